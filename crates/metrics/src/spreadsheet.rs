//! CSV cells that stay text in a spreadsheet.

use std::borrow::Cow;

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
    let cells: Vec<String> = cells.into_iter().map(|cell| field(cell.as_ref()).into()).collect();
    cells.join(",") + "\n"
}

/// A value as a cell, which is empty for `None`.
/// A cell that is empty where there is no value.
pub fn or_empty(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

/// A cell as it stands in the file.
#[inline]
pub(crate) fn field(text: &str) -> Cow<'_, str> {
    if text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_') {
        return Cow::Borrowed(text);
    }
    let cell = escape_cell(text);
    // Some spreadsheets also split at semicolons and tabs, which would start a new cell.
    if cell.contains([',', '"', '\n', '\r', ';', '\t']) {
        Cow::Owned(format!("\"{}\"", cell.replace('"', "\"\"")))
    } else {
        cell
    }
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
        let line = csv_line(["a,b", "say \"hi\"", "x;=1", "=1,2", "plain"]);
        assert_eq!(line, "\"a,b\",\"say \"\"hi\"\"\",\"x;=1\",\"'=1,2\",plain\n");
    }
}
