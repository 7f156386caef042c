//! CSV cells that stay text in a spreadsheet.

use std::borrow::Cow;
use std::io::Write;

use csv::{ByteRecord, QuoteStyle, Writer, WriterBuilder};

/// Puts an apostrophe before text that a spreadsheet would take for a formula, and before text
/// that starts with one, so that [`unescape_cell`] undoes it. Negative numbers stay as they are.
pub fn escape_cell(text: &str) -> Cow<'_, str> {
    let negative_number = || text.starts_with('-') && text.parse().is_ok_and(f64::is_finite);
    let formula = text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    if text.starts_with(['\'', '\t', '\r', '\n']) || formula && !negative_number() {
        Cow::Owned(format!("'{text}"))
    } else {
        Cow::Borrowed(text)
    }
}

/// The text that [`escape_cell`] was given.
pub fn unescape_cell(cell: &str) -> &str {
    cell.strip_prefix('\'').unwrap_or(cell)
}

/// One line of CSV with its newline, each cell escaped and quoted as needed.
pub fn csv_line<T: AsRef<str>>(cells: impl IntoIterator<Item = T>) -> String {
    let mut row = ByteRecord::new();
    cells.into_iter().for_each(|cell| push_text(&mut row, cell.as_ref(), &mut Vec::new()));
    let mut writer = writer(Vec::new(), row.as_slice().len() + row.len() + 3);
    writer.write_byte_record(&row).expect("memory takes any row");
    String::from_utf8(writer.into_inner().expect("memory takes any row")).expect("cells are text")
}

/// A cell that is empty where there is no value.
pub fn or_empty(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

/// For rows whose text has been through [`push_text`].
pub(crate) fn writer<W: Write>(file: W, buffer_bytes: usize) -> Writer<W> {
    WriterBuilder::new()
        .quote_style(QuoteStyle::Never)
        .buffer_capacity(buffer_bytes)
        .from_writer(file)
}

/// Adds a cell, escaped and quoted as needed. The writer cannot be left to choose what to quote: some
/// spreadsheets also split at semicolons and tabs, which would start a new cell.
#[inline]
pub(crate) fn push_text(row: &mut ByteRecord, text: &str, scratch: &mut Vec<u8>) {
    if text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_') {
        return row.push_field(text.as_bytes());
    }
    let cell = escape_cell(text);
    if !cell.contains([',', '"', '\n', '\r', ';', '\t']) {
        return row.push_field(cell.as_bytes());
    }
    scratch.clear();
    scratch.resize(2 * cell.len() + 2, b'"');
    let (_, _, inside) = csv_core::quote(cell.as_bytes(), &mut scratch[1..], b'"', b'"', true);
    row.push_field(&scratch[..inside + 2]);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn formulas_become_text_and_come_back() {
        for text in ["=cmd()", "+1", "-1+2", "@SUM(A1)", " =1", "\t1", "'quoted", "-inf", "＝1"] {
            assert_eq!(escape_cell(text), format!("'{text}"));
            assert_eq!(unescape_cell(&escape_cell(text)), text);
        }
        for text in ["", "北京", "a=b", "-12.5", "-1e-7", "it's"] {
            assert_eq!(escape_cell(text), text);
        }
    }

    #[test]
    fn separators_are_quoted() {
        let line = csv_line(["a,b", "say \"hi\"", "x;=1", "=1,2", "x\t=1", "plain"]);
        assert_eq!(line, "\"a,b\",\"say \"\"hi\"\"\",\"x;=1\",\"'=1,2\",\"x\t=1\",plain\n");
    }
}
