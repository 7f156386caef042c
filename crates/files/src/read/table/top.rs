//! The first lines of delimited text, split in every way that they could be.

use testbed_model::InputError;

use super::split::{BLANKS, Splitter};
use crate::read::decode::count_lines;
use crate::read::limits;
use crate::read::text::{Text, too_long};

/// The usual separators.
pub const SEPARATORS: [&str; 5] = ["\t", ";", ",", "|", BLANKS];

/// A line near the top that may be the header or the first row.
pub struct Line<'a> {
    pub content: &'a str,
    /// The window from this line on, as a quoted cell may go on below.
    rest: &'a str,
    pub number: u64,
    pub start: usize,
}

/// One of those lines, split at one separator.
pub struct Candidate<'a> {
    pub cells: Vec<String>,
    pub separator: &'a str,
    pub line: u64,
    pub start: usize,
    /// The byte and the line at which the next row starts.
    pub end: (usize, u64),
    pub is_comment: bool,
}

/// Whether a text starts with a comment line.
#[inline]
pub fn is_comment(line: &str) -> bool {
    matches!(line.as_bytes(), [b'#' | b'%', ..] | [b'`', b'`', b'`', ..] | [b'/', b'/', b' ', ..])
}

/// Drops a comment that fills the window. Returns the number of the window's first line.
pub fn skip_long_comment(text: &mut Text) -> Result<u64, InputError> {
    let mut line = 1;
    loop {
        let lines = text.window().split_inclusive('\n');
        let above = lines.take_while(|line| is_comment(line) || line.trim().is_empty());
        let bytes: usize = above.map(str::len).sum();
        // The end of the comment stays, as it may be the header.
        let kept = bytes.saturating_sub(limits::LINE_BYTES);
        let end = memchr::memrchr(b'\n', &text.window().as_bytes()[..kept]);
        let Some(end) = end.filter(|_| !text.has_ended()) else { return Ok(line) };
        line += count_lines(&text.window()[..=end]);
        text.advance(end + 1)?;
    }
}

/// The first lines that are not blank. Of a long comment, only the start and the last line count.
pub fn top_lines(text: &Text, first: u64) -> Result<Vec<Line<'_>>, InputError> {
    let mut found: Vec<Line> = Vec::new();
    let mut rows = 0;
    let mut end = 0;
    for (content, number) in text.window().split_inclusive('\n').zip(first..) {
        let start = end;
        end += content.len();
        if content.len() > limits::LINE_BYTES + 1 {
            return Err(too_long().at_line(number));
        }
        if content.trim().is_empty() || content.trim_start_matches('"').starts_with("sep=") {
            continue;
        }
        if !content.ends_with('\n') && !text.has_ended() {
            break;
        }
        if found.len() > limits::PREAMBLE_LINES && is_comment(content) {
            found.pop_if(|above| is_comment(above.content));
        }
        found.push(Line { content, rest: &text.window()[start..], number, start });
        rows += usize::from(!is_comment(content));
        if rows == limits::PREAMBLE_LINES {
            break;
        }
    }
    Ok(found)
}

/// Each line under every separator that splits it.
pub fn candidates<'a>(lines: &[Line], separators: &[&'a str]) -> Vec<Candidate<'a>> {
    let mut all = Vec::new();
    let mut cells = Vec::new();
    let mut splitters: Vec<Splitter> = separators.iter().copied().map(Splitter::new).collect();
    // Lines above this are inside a quoted cell.
    let mut next = 0;
    for &Line { content, rest, number: line, start } in lines {
        if line < next {
            continue;
        }
        let is_comment = is_comment(content);
        let bare = if is_comment { content.trim_start_matches(['#', '%']) } else { rest };
        let mut splits = Vec::new();
        for (&separator, splitter) in separators.iter().zip(&mut splitters) {
            let Ok((below, taken)) = splitter.row(bare, &mut cells) else { continue };
            let is_row = cells.len() > 1 || separator == "," || separators.len() == 1;
            if is_row && cells.iter().any(|cell| !cell.is_empty()) {
                let cells = cells.iter().map(|cell| cell.to_string()).collect();
                let length = if is_comment { content.len() } else { rest.len() - below.len() };
                let end = (start + length, line + taken);
                splits.push(Candidate { cells, separator, line, start, end, is_comment });
            }
        }
        // A separator that is only found between quotation marks is not the table's.
        let separates = |split: &Candidate| {
            split.cells.len() > 1
                && content.split('"').step_by(2).any(|bare| bare.contains(split.separator))
        };
        if splits.iter().any(separates)
            && (content.matches('"').count() % 2 == 0
                || splits.iter().any(|split| split.end.1 > line + 1))
        {
            splits.retain(|split| split.separator == BLANKS || separates(split));
        }
        next = splits.iter().map(|split| split.end.1).min().unwrap_or(line);
        all.append(&mut splits);
    }
    all
}

/// The first run of marks that could be a separator, such as `::`.
pub fn first_mark(line: &str) -> Option<&str> {
    let is_mark =
        |c: char| !c.is_alphanumeric() && !c.is_whitespace() && !"\"'_.-+/()[]".contains(c);
    let from = &line[line.find(is_mark)?..];
    Some(&from[..from.find(|c| !is_mark(c)).unwrap_or(from.len())])
}
