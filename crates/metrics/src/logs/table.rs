//! One file of the log in memory, column by column.

use super::line::Line;

/// The rows of one log, in Arrow's layout, so that a data frame can take them as they are.
#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    /// In the order of the file.
    pub columns: Vec<Column>,
    /// The length of each column.
    pub rows: usize,
    /// The column of the next cell.
    next: usize,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Column {
    pub name: String,
    /// A row without a value has a zero, or no text.
    pub values: Values,
    /// A bit for each row, the lowest first: whether it has a value.
    pub validity: Vec<u8>,
}

/// The cells of one column.
#[derive(Clone, Debug, PartialEq)]
pub enum Values {
    /// Counts, sizes, and flags as 0 or 1.
    Integers(Vec<i64>),
    /// Milliseconds, and a session's figures.
    Floats(Vec<f32>),
    /// Seconds and kilometres.
    Doubles(Vec<f64>),
    /// Names and words.
    Text {
        /// Where each begins, and then where the last ends.
        offsets: Vec<i64>,
        /// All of them in a row.
        text: String,
    },
}

impl Column {
    fn new(name: &str) -> Self {
        Self { name: name.to_owned(), values: Values::of_column(name), validity: Vec::new() }
    }
}

impl Table {
    pub(super) fn new<'a>(names: impl IntoIterator<Item = &'a str>) -> Self {
        Self { columns: names.into_iter().map(Column::new).collect(), rows: 0, next: 0 }
    }

    /// Takes the next cell as a file spells it; `None` if it is not of its column's type.
    pub(super) fn parse(&mut self, cell: &str) -> Option<()> {
        match self.cell(!cell.is_empty()) {
            values if cell.is_empty() => values.push_nothing(),
            Values::Integers(all) => all.push(cell.parse().ok()?),
            Values::Floats(all) => all.push(cell.parse().ok()?),
            Values::Doubles(all) => all.push(cell.parse().ok()?),
            values => values.push_text(crate::unescape_cell(cell)),
        }
        Some(())
    }

    #[inline]
    fn cell(&mut self, has_value: bool) -> &mut Values {
        let column = &mut self.columns[self.next];
        self.next += 1;
        if self.rows.is_multiple_of(8) {
            column.validity.push(0);
        }
        column.validity[self.rows / 8] |= u8::from(has_value) << (self.rows % 8);
        &mut column.values
    }
}

impl Values {
    /// None yet. A column's name tells its type.
    pub(super) fn of_column(name: &str) -> Self {
        match name {
            "time" | "arrival" | "start" | "seconds" | "distance_km" => Self::Doubles(Vec::new()),
            "mean_bit_rate" | "qoe" | "online" => Self::Floats(Vec::new()),
            _ if name.ends_with("_ms") => Self::Floats(Vec::new()),
            "measured" | "filled" | "preload" | "piece" | "row" | "stalls" | "switches"
            | "messages" | "segments" | "segment" | "rung" | "part" | "bit_rate" | "shares"
            | "up_bps" | "down_bps" => Self::Integers(Vec::new()),
            _ if name.ends_with("bytes") => Self::Integers(Vec::new()),
            _ => Self::Text { offsets: vec![0], text: String::new() },
        }
    }

    fn push_nothing(&mut self) {
        match self {
            Self::Integers(all) => all.push(0),
            Self::Floats(all) => all.push(0.0),
            Self::Doubles(all) => all.push(0.0),
            Self::Text { .. } => self.push_text(""),
        }
    }

    #[inline]
    fn push_text(&mut self, cell: &str) {
        let Self::Text { offsets, text } = self else {
            unreachable!("text in a column of numbers")
        };
        text.push_str(cell);
        offsets.push(text.len() as i64);
    }
}

impl Line for Table {
    fn word(&mut self, word: &'static str) -> &mut Self {
        self.name(word)
    }

    fn name(&mut self, name: &str) -> &mut Self {
        self.cell(!name.is_empty()).push_text(name);
        self
    }

    fn empty(&mut self, cells: usize) -> &mut Self {
        (0..cells).for_each(|_| self.cell(false).push_nothing());
        self
    }

    fn integer(&mut self, number: impl Into<u64>) -> &mut Self {
        let Values::Integers(all) = self.cell(true) else {
            unreachable!("not a column of integers")
        };
        all.push(number.into().try_into().unwrap_or(i64::MAX));
        self
    }

    fn float(&mut self, number: f32) -> &mut Self {
        let Values::Floats(all) = self.cell(true) else { unreachable!("not a column of floats") };
        all.push(number);
        self
    }

    fn decimal<const PLACES: u32>(&mut self, scaled: i64) -> &mut Self {
        let Values::Doubles(all) = self.cell(true) else { unreachable!("not a column of doubles") };
        all.push(scaled as f64 / 10u64.pow(PLACES) as f64);
        self
    }

    fn end(&mut self) {
        self.rows += 1;
        self.next = 0;
    }
}
