//! CSV and its relatives: finds the header and the delimiter, then yields the rows.

use std::borrow::Cow;

use testbed_model::InputError;

use super::layout::Columns;
use super::split::{BLANKS, Splitter, too_long};
use super::{Header, Visit};
use crate::read::limits;
use crate::read::notes::Notes;

const DELIMITERS: [u8; 5] = [b'\t', b';', b',', b'|', BLANKS];

pub struct Delimited {
    text: String,
    delimiter: u8,
    /// The byte and the line at which the rows start.
    start: (usize, u64),
    has_header: bool,
}

/// One line near the top, split at one delimiter.
struct Candidate {
    cells: Vec<String>,
    delimiter: u8,
    line: u64,
    start: usize,
    end: usize,
    is_comment: bool,
}

impl Delimited {
    /// Without `columns`, the header is the first of the widest rows near the top.
    pub fn open(
        text: String,
        columns: Option<&Columns>,
        notes: &mut Notes,
    ) -> Result<(Self, Header), InputError> {
        let candidates = candidates(&text)?;
        let (top, has_header) = choose(&candidates, columns).ok_or_else(|| {
            InputError::new("this file holds no table")
                .cure("give it a header and at least one row")
        })?;
        let is_title = |line: &&str| !is_comment(line) && line.contains(char::is_alphanumeric);
        notes.count(
            "lines above the table, skipped",
            text[..top.start].lines().filter(is_title).count(),
        );
        let mut names = top.cells.clone();
        if let Some(columns) = columns.filter(|_| !has_header) {
            names = (1..=names.len()).map(|number| format!("column {number}")).collect();
            if !columns.are_numbered() {
                let assumed = columns.assumed_header();
                notes.add(format!("no header, so the columns were read as {}", assumed.join(", ")));
                names.splice(..assumed.len(), assumed);
            }
        }
        let start = if has_header { (top.end, top.line + 1) } else { (top.start, top.line) };
        let header = Header { names, line: Some(top.line) };
        Ok((Self { delimiter: top.delimiter, text, start, has_header }, header))
    }

    pub fn has_semicolons(&self) -> bool {
        self.delimiter == b';'
    }

    pub fn scan(
        &self,
        header: &[String],
        notes: &mut Notes,
        visit: Visit,
    ) -> Result<(), InputError> {
        let mut rows = Splitter::new(&self.text[self.start.0..], self.delimiter, self.start.1);
        let width = header.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
        let mut cells: Vec<Cow<str>> = Vec::new();
        while !rows.rest().is_empty() {
            let line = rows.line();
            if self.starts_comment(rows.rest(), width) {
                notes.count_line("comment lines among the rows, skipped", line);
                rows.skip_line();
                continue;
            }
            rows.row(&mut cells)?;
            if cells.iter().all(|cell| cell.is_empty()) {
                continue;
            }
            if self.has_header && cells.iter().eq(header) {
                notes.count_line("repeats of the header, skipped", line);
                continue;
            }
            if cells.iter().skip(header.len()).any(|cell| !cell.is_empty()) {
                return Err(ragged(cells.len(), width, line)
                    .cure("put quotation marks around a cell that holds the delimiter"));
            }
            if cells.len() < width {
                if rows.rest().is_empty() && !self.text.ends_with('\n') {
                    return Err(ragged(cells.len(), width, line)
                        .cure("the file seems cut short: complete its last line, or delete it"));
                }
                notes.fault_line("rows with too few cells, whose last were taken as empty", line);
            }
            if rows.line() > line + 1 {
                notes.count_line("rows with a quoted cell that runs over several lines", line);
            }
            visit(line, &cells)?;
        }
        Ok(())
    }

    /// A row of full width that starts with `#tag` is data: ids may be hashtags.
    fn starts_comment(&self, rest: &str, width: usize) -> bool {
        let cells =
            || rest.lines().next().unwrap_or_default().split(self.delimiter as char).count();
        is_comment(rest) && (!self.has_header || rest[1..].starts_with(' ') || cells() < width)
    }
}

fn ragged(cells: usize, width: usize, line: u64) -> InputError {
    InputError::new(format!("this row has {cells} cells, but the table has {width} columns"))
        .at_line(line)
}

fn is_comment(line: &str) -> bool {
    line.starts_with(['#', '%']) || line.starts_with("```")
}

/// The first lines that are not blank, each under every delimiter that splits it.
fn candidates(text: &str) -> Result<Vec<Candidate>, InputError> {
    let (mut found, mut cells, mut end, mut searched) = (Vec::new(), Vec::new(), 0, 0);
    for (content, line) in text.split_inclusive('\n').zip(1..) {
        let start = end;
        end += content.len();
        if content.len() > limits::LINE_BYTES {
            return Err(too_long().at_line(line));
        }
        if content.trim().is_empty() || content.trim_start_matches('"').starts_with("sep=") {
            continue;
        }
        let is_comment = is_comment(content);
        for delimiter in DELIMITERS {
            let bare = content.trim_start_matches(['#', '%']);
            let splits = Splitter::new(bare, delimiter, line).row(&mut cells).is_ok();
            let is_row = cells.len() > 1 || delimiter == b',';
            if splits && is_row && cells.iter().any(|cell| !cell.is_empty()) {
                let cells = cells.iter().map(|cell| cell.to_string()).collect();
                found.push(Candidate { cells, delimiter, line, start, end, is_comment });
            }
        }
        searched += 1;
        if searched == limits::PREAMBLE_LINES {
            break;
        }
    }
    Ok(found)
}

/// The table's top row, and whether it is a header.
fn choose<'a>(all: &'a [Candidate], columns: Option<&Columns>) -> Option<(&'a Candidate, bool)> {
    let rows = || all.iter().filter(|row| !row.is_comment);
    let filled = |row: &Candidate| row.cells.iter().filter(|cell| !cell.is_empty()).count();
    let Some(columns) = columns else {
        // A matrix's header may leave its corner empty.
        let cells = |row: &Candidate| filled(row) + usize::from(row.cells[0].is_empty());
        let width = |row: &&Candidate| (cells(row) > 1, row.delimiter != BLANKS, cells(row));
        return Some((rows().rev().max_by_key(width)?, true));
    };
    // A title may name the columns too, but the rows below it are not split as it is.
    let fits_below = |row: &Candidate| {
        let next = rows().find(|below| below.line > row.line).map(|below| below.line);
        let mut splits = rows().filter(|below| Some(below.line) == next);
        splits.any(|below| below.delimiter == row.delimiter && below.cells.len() == row.cells.len())
    };
    let score = |row: &&Candidate| {
        let is_header = columns.recognised(&row.cells) > 0 && columns.locate(&row.cells).is_ok();
        let is_prose = row.delimiter == BLANKS && !fits_below(row);
        let known =
            if row.is_comment && !fits_below(row) { 0 } else { columns.recognised(&row.cells) };
        (is_header && known > 0 && !is_prose, !row.is_comment && known > 1, known, fits_below(row))
    };
    let best = all.iter().rev().max_by_key(score)?;
    let (is_header, _, known, _) = score(&best);
    let first = rows().find(|row| filled(row) > 1);
    if columns.are_numbered() {
        return if known > 1 { Some((best, true)) } else { first.map(|row| (row, false)) };
    }
    match first {
        _ if is_header || known > 1 => Some((best, true)),
        _ if let Some(top) =
            first_of_numbers(all).filter(|top| columns.may_start_with(&top.cells)) =>
        {
            Some((top, false))
        }
        Some(first) if columns.may_start_with(&first.cells) => Some((first, false)),
        _ if known > 0 => Some((best, true)),
        first => first.or(rows().next()).map(|row| (row, true)),
    }
}

/// Where an edge list of numbers starts, below a title or a header such as `node_1,node_2`. Under
/// an unknown header of more than two columns, nothing tells which two are the link.
fn first_of_numbers(all: &[Candidate]) -> Option<&Candidate> {
    let rows = || all.iter().filter(|row| !row.is_comment);
    let is_number =
        |cell: &String| !cell.is_empty() && cell.bytes().all(|byte| byte.is_ascii_digit());
    let is_link =
        |row: &&Candidate| row.cells.get(..2).is_some_and(|ends| ends.iter().all(is_number));
    let top = rows().find(is_link)?;
    let alike = || {
        rows().filter(|row| row.delimiter == top.delimiter && row.cells.len() == top.cells.len())
    };
    let above = alike().filter(|row| row.line < top.line).count();
    let only_numbers = alike().filter(|row| row.line > top.line).all(|row| is_link(&row));
    (only_numbers && above <= usize::from(top.cells.len() == 2)).then_some(top)
}
