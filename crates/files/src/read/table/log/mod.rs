//! Access logs as tables of downloads. A `format` takes each line apart into the values of `field`,
//! and `request` and `viewer` give those their meaning. All cores do that, a `batch` of lines each.

mod batch;
mod field;
mod format;
mod json;
mod known;
mod notation;
mod request;
mod template;
#[cfg(test)]
mod tests;
mod viewer;
mod w3c;

use std::borrow::Cow;

use testbed_model::InputError;

use self::batch::{Batch, Line, Reading, Sent};
use self::field::Values;
pub use self::format::Declared;
use self::format::{Format, is_like_request, unfit};
pub use self::viewer::{Viewers, ip};
use self::w3c::{FIELDS, Fields, Splitters};
use super::layout::{Columns, fold};
use super::row::Sink;
use crate::read::decode::count_lines;
use crate::read::notes::{exceeds_tolerance, excerpt};
use crate::read::text::{Split, Text, first_line};
use crate::read::{cores, limits};

/// The columns of every log. `video` has no query string, and `url` has it. A row finds the
/// last two by their positions.
const NAMES: [&str; 9] =
    ["time", "user", "video", "size", "url", "login", "cache", "address", "site"];
const USER: usize = 1;
const VIDEO: usize = 2;
const URL: usize = 4;
const ADDRESS: usize = 7;

const BATCH_LINES: usize = 512;
/// A line's ids are fetched from memory this many lines before its turn.
const AHEAD: usize = 8;

/// What the scenario says of logs.
#[derive(Clone)]
pub struct Options {
    pub declared: Declared,
    /// Whether any number of requests may be in another format.
    pub skips_unfit: bool,
}

/// One file of a log.
pub struct Log {
    reading: Reading,
    /// Whether the format has changed since the window's lines were read.
    is_stale: bool,
    options: Options,
    lines: usize,
    /// How many lines look like requests but do not fit, and the error for the first.
    unfit: Option<(usize, InputError)>,
    /// Whether the last line so far is one of them. It may only be cut short.
    ends_unfit: bool,
}

/// How a text falls into lines. An object of JSON counts as one.
fn split_of(text: &Text) -> Split {
    if json::is_stream(text.window()) { json::first_object } else { first_line }
}

/// The first lines that are not blank, with their numbers. The window starts at line `first`.
fn top(text: &Text, first: u64) -> impl Iterator<Item = (u64, &str)> {
    let (split, mut next, mut rest) = (split_of(text), first, text.window());
    let lines = std::iter::from_fn(move || {
        let (line, after) = split(Some(rest).filter(|rest| text.holds_row(rest))?).ok()?;
        let number = next;
        next += count_lines(&rest[..rest.len() - after.len()]);
        rest = after;
        Some((number, line))
    });
    lines.filter(|(_, line)| !line.trim().is_empty()).take(limits::PREAMBLE_LINES)
}

impl Log {
    /// The log that a text is, if any of its first lines fits a format. One that is declared must.
    pub fn recognise(
        text: &Text,
        first: u64,
        columns: &Columns,
        options: &Options,
    ) -> Result<Option<Self>, InputError> {
        let own = columns.named().map(fold).filter(|name| !NAMES.contains(&&**name));
        let mut mapped: Vec<String> = own.collect();
        mapped.sort();
        mapped.dedup();
        let lines: Vec<&str> = top(text, first).map(|(_, line)| line).collect();
        let mut splitters = Splitters::default();
        for mut format in Format::candidates(&options.declared, &lines, &mapped) {
            // A part of a W3C log may have no requests.
            let mut fits = matches!(format, Format::W3c(_));
            let mut lacks = vec![true; mapped.len()];
            for line in lines.iter().filter(|line| !line.starts_with('#')) {
                let message = known::message(line);
                let mut values = Values::new();
                let found =
                    format.read((line, message.as_deref()), &mapped, &mut splitters, &mut values);
                let Some(found) = found else { continue };
                format.prefer(found);
                fits = true;
                values.mapped.iter().for_each(|(at, _)| lacks[*at] = false);
                if !lacks.contains(&true) {
                    break;
                }
            }
            if fits {
                let log = Self {
                    reading: Reading { format, mapped, takes_urls: false },
                    is_stale: false,
                    options: options.clone(),
                    lines: 0,
                    unfit: None,
                    ends_unfit: false,
                };
                let has_lines = lines.iter().any(|line| !line.starts_with('#'));
                return match lacks.iter().position(|lacks| *lacks && has_lines) {
                    Some(at) => Err(log.lacks(at)),
                    None => Ok(Some(log)),
                };
            }
        }
        let line = top(text, first).find(|(_, line)| !line.starts_with('#'));
        match (&options.declared, line) {
            (Declared::Nothing, _) | (_, None) => Ok(None),
            (declared, Some((number, line))) => Err(unfit(declared, number, line)),
        }
    }

    fn lacks(&self, mapped: usize) -> InputError {
        InputError::new(format!(
            "this log has no field `{}`",
            excerpt(&self.reading.mapped[mapped])
        ))
        .cure(format!(
            "in `workload.columns`, name one of its own fields, or: {}",
            NAMES.join(", ")
        ))
    }

    /// The error for a text that is in no known format, if it starts as access logs do.
    pub fn suspected(text: &Text, first: u64) -> Option<InputError> {
        let rows: Vec<_> = top(text, first).filter(|(_, line)| !line.starts_with('#')).collect();
        let mut requests = rows.iter().filter(|(_, line)| is_like_request(line));
        let (number, line) = requests.next()?;
        // Below one line that is no request, they are more likely the rows of a table.
        let is_log =
            *number != rows.get(1).map_or(0, |row| row.0) && requests.count() * 2 + 2 > rows.len();
        is_log.then(|| unfit(&Declared::Nothing, *number, line))
    }

    /// How the log is read, for the user.
    pub fn description(&self) -> String {
        format!("read as {}", self.reading.format.description())
    }

    /// The columns that the rows have.
    pub fn names(&self) -> Vec<String> {
        NAMES.into_iter().map(String::from).chain(self.reading.mapped.iter().cloned()).collect()
    }

    /// Hands over each line that is a download, and counts the others.
    pub fn scan(
        mut self,
        text: &mut Text,
        first: u64,
        viewers: &mut Viewers,
        sink: &mut Sink,
    ) -> Result<(), InputError> {
        self.reading.takes_urls = sink.header.is_read(URL);
        let mut splitters = Splitters::default();
        text.records(first, split_of(text), |lines| {
            let reading = self.reading.clone();
            self.is_stale = false;
            cores::in_order(
                &Vec::from_iter(lines.chunks(BATCH_LINES)),
                |lines| Batch::of(lines, &reading, &mut Splitters::default()),
                |lines, batch| {
                    for (line, _) in &batch.lines {
                        if let Line::Download(sent) = line {
                            viewers.read_ahead(sent.client);
                        }
                    }
                    lines.iter().enumerate().try_for_each(|(at, &line)| {
                        let again = self
                            .is_stale
                            .then(|| Batch::of(&[line], &self.reading, &mut splitters));
                        let read = again.as_ref().map_or((batch, at), |again| (again, 0));
                        self.take(line, read, viewers, sink).map_err(|error| error.at_line(line.0))
                    })
                },
            )
        })?;
        self.check_fit(usize::from(self.ends_unfit))
    }

    /// Refuses a log of which over 1% are requests in another format, beyond those `forgiven`.
    fn check_fit(&mut self, forgiven: usize) -> Result<(), InputError> {
        let is_over = |(count, _): &mut (usize, _)| {
            !self.options.skips_unfit
                && exceeds_tolerance(count.saturating_sub(forgiven), self.lines)
        };
        self.unfit.take_if(is_over).map_or(Ok(()), |(_, error)| Err(error))
    }

    /// Takes the next line, which has this position in a batch.
    fn take(
        &mut self,
        (number, text): (u64, &str),
        (batch, position): (&Batch, usize),
        viewers: &mut Viewers,
        sink: &mut Sink,
    ) -> Result<(), InputError> {
        let (line, format) = &batch.lines[position];
        if *format > 0 {
            self.reading.format.prefer(*format);
            self.is_stale = true;
        }
        if !matches!(line, Line::Comment) {
            self.lines += 1;
            self.ends_unfit = matches!(line, Line::Unfit { is_like_request: true });
        }
        match line {
            Line::Comment => return self.take_comment(text),
            Line::Download(sent) => {
                let soon = match batch.lines.get(position + AHEAD) {
                    Some((Line::Download(it), _)) => {
                        Some([batch.cell(it, ADDRESS), batch.cell(it, VIDEO)])
                    }
                    _ => None,
                };
                return self.hand_over(number, (batch, sent), soon, viewers, sink);
            }
            Line::Other(reason) => sink.notes.count_line(reason, number),
            Line::TooLong => sink
                .notes
                .fault_line("requests whose path is beyond the limit for an id, skipped", number),
            Line::Unfit { .. } => {
                sink.notes.fault_line("lines that are not in the log's format, skipped", number);
                if self.ends_unfit {
                    let error = || (0, unfit(&self.options.declared, number, text));
                    self.unfit.get_or_insert_with(error).0 += 1;
                }
                self.check_fit(limits::PREAMBLE_LINES)?;
            }
        }
        sink.notes.add_records(1);
        Ok(())
    }

    /// A server that restarts may go on with other fields.
    fn take_comment(&mut self, line: &str) -> Result<(), InputError> {
        let Reading { format, mapped, .. } = &mut self.reading;
        if let (Format::W3c(fields), true) = (format, line.starts_with(FIELDS)) {
            *fields = Fields::of(line, mapped).ok_or_else(|| {
                InputError::new("these fields lack a time or a path")
                    .cure("log `date`, `time` and `cs-uri-stem`, or delete this part of the log")
            })?;
            self.is_stale = true;
        }
        Ok(())
    }

    fn hand_over(
        &self,
        number: u64,
        (batch, sent): (&Batch, &Sent),
        soon: Option<[&str; 2]>,
        viewers: &mut Viewers,
        sink: &mut Sink,
    ) -> Result<(), InputError> {
        if sent.has_query && sink.header.is_read(VIDEO) {
            let reason = "query strings, ignored unless `workload.columns.video = \"url\"`";
            sink.notes.count_line(reason, number);
        }
        let cell = |column| Cow::Borrowed(batch.cell(sent, column));
        // In place: `array::from_fn` copies each cell again, which takes as long as to look up an id.
        let mut row = [const { Cow::Borrowed("") }; NAMES.len()];
        row.iter_mut().enumerate().for_each(|(column, own)| *own = cell(column));
        if sink.header.is_read(USER) {
            row[USER] = viewers.name(batch.cell(sent, ADDRESS), sent.client).into();
        }
        let reply = (&sent.reply, sent.took);
        if self.reading.mapped.is_empty() {
            return sink.request(number, &row, reply, soon);
        }
        let mapped = (NAMES.len()..).take(self.reading.mapped.len()).map(cell);
        sink.request(number, &Vec::from_iter(row.into_iter().chain(mapped)), reply, soon)
    }
}
