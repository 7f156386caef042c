//! Finds the separator and the header of delimited text, from its first lines.

use testbed_model::InputError;

use super::layout::Columns;
use super::row::Header;
use super::split::{BLANKS, too_wide};
use super::top::{Candidate, Line, SEPARATORS, candidates, first_mark, is_comment, top_lines};
use crate::read::limits;
use crate::read::notes::Notes;
use crate::read::number::is_digits;
use crate::read::text::Text;

/// How a delimited file is laid out.
#[derive(Clone)]
pub struct Shape {
    /// What is between two cells.
    pub separator: String,
    /// The byte of the window, and the line, at which the rows start.
    pub start: (usize, u64),
    /// The columns' names, or what stands for them.
    pub names: Vec<String>,
    /// Whether the names come from a header.
    pub has_header: bool,
}

impl Shape {
    /// Looks at the window, which starts at line `first`. Without `columns`, the header is the
    /// first of the widest rows near the top. `earlier` is the shape of the part before this one.
    pub fn find(
        text: &Text,
        first: u64,
        columns: Option<&Columns>,
        earlier: Option<&Self>,
        notes: &mut Notes,
    ) -> Result<(Self, Header), InputError> {
        let lines = top_lines(text, first)?;
        let rows = || lines.iter().filter(|line| !is_comment(line.content));
        let named = columns.and_then(Columns::separator);
        let occurring = named.filter(|named| rows().any(|line| line.content.contains(named)));
        if named != occurring {
            notes.add("`workload.separator` is not in this file, so its own was detected");
        }
        let attempt = |separators: &[&str]| {
            let mut notes = Notes::default();
            let all = candidates(&lines, separators);
            let shape = Self::among(&all, text.window(), columns, earlier, first, &mut notes)?;
            // In a known form, no column is left over that could be a heading which it lacks.
            let is_known = !shape.has_header && columns.is_some_and(Columns::are_usual);
            let columns = columns
                .map(|columns| if is_known { columns.without_optional() } else { columns.clone() });
            let header = Header::new(shape.names.clone(), columns.as_ref())
                .map_err(|error| error.at_line(shape.start.1 - u64::from(shape.has_header)))?;
            Ok((shape, header, notes))
        };
        let found: Result<_, InputError> = match occurring {
            Some(separator) => attempt(&[separator]),
            None => attempt(&SEPARATORS).or_else(|error| {
                let mut unusual = rows().take(3).filter_map(|line| first_mark(line.content));
                unusual.find_map(|separator| attempt(&[separator]).ok()).ok_or(error)
            }),
        };
        let (shape, header, on_shape) =
            found.map_err(|error| limit_met(&lines, columns).unwrap_or(error))?;
        notes.extend(on_shape);
        Ok((shape, header))
    }

    fn among(
        all: &[Candidate],
        window: &str,
        columns: Option<&Columns>,
        earlier: Option<&Self>,
        first: u64,
        notes: &mut Notes,
    ) -> Result<Self, InputError> {
        let chosen = choose(all, columns);
        // `split` leaves the header in the first part only.
        let names_columns = |(top, has_header): (&Candidate, bool)| {
            has_header && columns.is_none_or(|columns| columns.recognised(&top.cells) > 0)
        };
        if let Some(earlier) = earlier.filter(|earlier| earlier.has_header || chosen.is_none())
            && !chosen.is_some_and(names_columns)
        {
            return Ok(Self { start: (0, first), ..earlier.clone() });
        }
        let (top, mut has_header) = chosen.ok_or_else(|| {
            InputError::new("this file holds no table")
                .cure("give it a header and at least one row")
        })?;
        let is_title = |line: &&str| !is_comment(line) && line.contains(char::is_alphanumeric);
        let titles = window[..top.start].lines().filter(is_title).count();
        notes.count("lines above the table, skipped", titles);
        let mut names = top.cells.clone();
        if let Some(columns) = columns {
            let known = known_header(all, top, columns);
            has_header &= known.is_none();
            if !has_header {
                names = (1..=names.len()).map(|number| format!("column {number}")).collect();
            }
            if !has_header && !columns.are_numbered_or_absent() {
                let assumed = known.unwrap_or_else(|| columns.assumed_header());
                notes.add(format!("no header, so the columns were read as {}", assumed.join(", ")));
                names.splice(..assumed.len(), assumed);
            }
        }
        let start = if has_header { top.end } else { (top.start, top.line) };
        let separator = top.separator.to_owned();
        Ok(Self { separator, start, names, has_header })
    }
}

/// The limit that kept the header from being found, if one did.
fn limit_met(lines: &[Line], columns: Option<&Columns>) -> Option<InputError> {
    let rows: Vec<&Line> = lines.iter().filter(|line| !is_comment(line.content)).collect();
    let most_cells = |line: &Line| {
        SEPARATORS.iter().map(|separator| line.content.split(separator).count()).max().unwrap_or(0)
    };
    if let Some(wide) = rows.iter().find(|line| most_cells(line) > limits::COLUMNS) {
        return Some(too_wide().at_line(wide.number));
    }
    // For rows of data under an unknown header, the missing column is the better message.
    let is_prose = |line: &&Line| {
        !line.content.contains(['\t', ';', ',', '|'])
            && line.content.starts_with(char::is_alphabetic)
    };
    let names_any =
        |row: &Candidate| columns.is_some_and(|columns| columns.recognised(&row.cells) > 1);
    let is_cut = rows.len() == limits::PREAMBLE_LINES && rows.iter().all(is_prose);
    (is_cut && !candidates(lines, &SEPARATORS).iter().any(names_any)).then(|| {
        InputError::new(format!("no header in the first {} lines, the limit", rows.len()))
            .cure("start the lines above the table with `#`; or, where it has no header, map its columns by number")
    })
}

/// The table's top row, and whether it is a header.
fn choose<'a, 's>(
    all: &'a [Candidate<'s>],
    columns: Option<&Columns>,
) -> Option<(&'a Candidate<'s>, bool)> {
    let rows = || all.iter().filter(|row| !row.is_comment);
    let filled = |row: &Candidate| row.cells.iter().filter(|cell| !cell.is_empty()).count();
    let Some(columns) = columns else {
        // A matrix's header may leave its corner empty.
        let cells = |row: &Candidate| filled(row) + usize::from(row.cells[0].is_empty());
        let width = |row: &&Candidate| (cells(row) > 1, row.separator != BLANKS, cells(row));
        return Some((rows().rev().max_by_key(width)?, true));
    };
    // A title may name the columns too, but the rows below it are not split as it is.
    let fits_below = |row: &Candidate| {
        let next = rows().find(|below| below.line > row.line).map(|below| below.line);
        let mut splits = rows().filter(|below| Some(below.line) == next);
        splits.any(|below| below.separator == row.separator && below.cells.len() == row.cells.len())
    };
    let score = |row: &&Candidate| {
        let is_prose = row.separator == BLANKS && !fits_below(row);
        let known =
            if row.is_comment && !fits_below(row) { 0 } else { columns.recognised(&row.cells) };
        let is_header = known > 0 && !is_prose && columns.locate(&row.cells).is_ok();
        let is_plain = is_header && columns.fit_plainly(&row.cells);
        (is_plain, is_header, !row.is_comment && known > 1, known, fits_below(row))
    };
    let best = all.iter().rev().max_by_key(score)?;
    let (_, is_header, _, known, _) = score(&best);
    let first = rows().find(|row| filled(row) > 1);
    if columns.are_numbered() {
        return if known > 1 { Some((best, true)) } else { first.map(|row| (row, false)) };
    }
    match first {
        _ if is_header || known > 1 => Some((best, true)),
        Some(first) if columns.are_numbered_or_absent() => Some((first, false)),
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

/// The header of a known form that has none, if the rows from `top` on are in that form.
fn known_header(all: &[Candidate], top: &Candidate, columns: &Columns) -> Option<Vec<String>> {
    let is_below = |row: &&Candidate| {
        !row.is_comment && row.line >= top.line && row.separator == top.separator
    };
    let rows: Vec<&[String]> = all.iter().filter(is_below).map(|row| &row.cells[..]).collect();
    let is_open = columns.are_usual() && !top.is_comment && ["\t", BLANKS].contains(&top.separator);
    let names = (columns.leeway().header_for)(&rows).filter(|_| is_open)?;
    Some(names.iter().map(|name| (*name).to_owned()).collect())
}

/// Where an edge list of numbers starts, below a title or a header such as `node_1,node_2`. Under
/// an unknown header of more than two columns, nothing tells which two are the link.
fn first_of_numbers<'a, 's>(all: &'a [Candidate<'s>]) -> Option<&'a Candidate<'s>> {
    let rows = || all.iter().filter(|row| !row.is_comment);
    let is_link = |row: &&Candidate| {
        row.cells.get(..2).is_some_and(|ends| ends.iter().all(|end| is_digits(end)))
    };
    let top = rows().find(is_link)?;
    let alike = || {
        rows().filter(|row| row.separator == top.separator && row.cells.len() == top.cells.len())
    };
    let above = alike().filter(|row| row.line < top.line).count();
    let only_numbers = alike().filter(|row| row.line > top.line).all(|row| is_link(&row));
    (only_numbers && above <= usize::from(top.cells.len() == 2)).then_some(top)
}
