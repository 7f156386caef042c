//! The rows of CSV and its relatives.

use testbed_model::InputError;

use super::row::Sink;
use super::shape::Shape;
use super::split::Splitter;
use super::top::is_comment;
use crate::read::number::Comma;
use crate::read::text::{Text, first_line};

/// Hands over every row below the header.
pub fn scan(text: &mut Text, shape: &Shape, sink: &mut Sink) -> Result<(), InputError> {
    let (mut start, mut line) = shape.start;
    let mut splitter = Splitter::new(&shape.separator);
    while !text.window().is_empty() {
        let taken;
        (taken, line) = scan_window(text, (start, line), &mut splitter, shape, sink)?;
        start = 0;
        text.advance(taken)?;
    }
    Ok(())
}

/// Starts at a byte of the window and a line, and returns those at which to go on.
fn scan_window(
    text: &Text,
    (start, mut next_line): (usize, u64),
    splitter: &mut Splitter,
    shape: &Shape,
    sink: &mut Sink,
) -> Result<(usize, u64), InputError> {
    let names = &shape.names;
    let width = names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
    let comma = if shape.separator == ";" { Comma::Decimal } else { Comma::Unknown };
    let mut cells = Vec::new();
    let mut rest = &text.window()[start..];
    while text.holds_row(rest) {
        let line = next_line;
        if starts_comment(rest, shape, width) {
            sink.notes.count_line("comment lines among the rows, skipped", line);
            (_, rest) = first_line(rest).map_err(|error| error.at_line(line))?;
            next_line += 1;
            continue;
        }
        let lines;
        (rest, lines) = splitter.row(rest, &mut cells).map_err(|error| error.at_line(line))?;
        next_line += lines;
        if cells.iter().all(|cell| cell.is_empty()) {
            continue;
        }
        if shape.has_header && cells.iter().eq(names) {
            sink.notes.count_line("repeats of the header, skipped", line);
            continue;
        }
        if cells.iter().skip(names.len()).any(|cell| !cell.is_empty()) {
            return Err(ragged(cells.len(), width, line)
                .cure("put quotation marks around a cell that holds the separator"));
        }
        if cells.len() < width {
            if rest.is_empty() && !text.window().ends_with('\n') {
                return Err(ragged(cells.len(), width, line)
                    .cure("the file seems cut short: complete its last line, or delete it"));
            }
            sink.notes.fault_line("rows with too few cells, whose last were taken as empty", line);
        }
        if lines > 1 {
            sink.notes.count_line("rows with a quoted cell that runs over several lines", line);
        }
        sink.row(line, &cells, comma)?;
    }
    Ok((text.window().len() - rest.len(), next_line))
}

/// A row of full width that starts with `#tag` is data: ids may be hashtags.
#[inline]
fn starts_comment(rest: &str, shape: &Shape, width: usize) -> bool {
    let cells = || rest.lines().next().unwrap_or_default().split(&shape.separator).count();
    is_comment(rest) && (!shape.has_header || rest[1..].starts_with(' ') || cells() < width)
}

fn ragged(cells: usize, width: usize, line: u64) -> InputError {
    InputError::new(format!("this row has {cells} cells, but the table has {width} columns"))
        .at_line(line)
}
