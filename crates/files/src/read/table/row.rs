//! What every format hands over: a header, then rows of cells.

use std::borrow::Cow;
use std::cell::RefCell;

use testbed_model::{InputError, Span};

use super::layout::{Columns, Positions};
use super::split::too_wide;
use crate::read::limits;
use crate::read::notes::{Notes, excerpt};
use crate::read::number::{self, Comma, Points};

/// The positions of the viewer's address and of the edge location among a log's columns.
const ADDRESS: usize = 7;
const SITE: usize = 8;

/// The columns of one file.
#[derive(Default)]
pub struct Header {
    /// As the file has them.
    pub names: Vec<String>,
    positions: Positions,
    /// Of the cells that were read as numbers.
    pub points: RefCell<Points>,
}

impl Header {
    /// Without `columns`, every column is read, by position.
    pub fn new(names: Vec<String>, columns: Option<&Columns>) -> Result<Self, InputError> {
        if names.len() > limits::COLUMNS {
            return Err(too_wide());
        }
        let every = || Ok((0..names.len()).map(Some).collect());
        let positions = columns.map_or_else(every, |columns| columns.locate(&names))?;
        Ok(Self { names, positions, points: RefCell::default() })
    }

    /// Whether there is a column for this heading.
    pub fn has(&self, heading: usize) -> bool {
        self.positions[heading].is_some()
    }

    /// Whether the column at this position is under any heading.
    pub fn is_read(&self, position: usize) -> bool {
        self.positions.contains(&Some(position))
    }

    /// Names the columns that are under no heading.
    pub fn note_unread(&self, notes: &mut Notes) {
        let unread = (0..self.names.len()).filter(|at| !self.is_read(*at));
        let names = unread.map(|at| excerpt(&self.names[at])).filter(|name| !name.is_empty());
        let names: Vec<String> = names.take(40).collect();
        if !names.is_empty() {
            notes.add(format!("columns not read: {}", names.join(", ")));
        }
    }
}

/// What a line of an access log says of its reply, beside its size.
#[derive(Clone, Copy, PartialEq)]
pub struct Reply {
    /// Whether its status is 206.
    pub is_range: bool,
    /// A range's first byte.
    pub start: Option<u64>,
    /// The whole file's size.
    pub file_bytes: Option<u64>,
    /// How long the segment plays, by CMCD's `d`.
    pub segment_ms: Option<u32>,
    /// Whether CMCD's `ot` says that it is sound alone.
    pub is_sound: bool,
}

impl Reply {
    /// One of which nothing is said.
    pub const PLAIN: Self =
        Self { is_range: false, start: None, file_bytes: None, segment_ms: None, is_sound: false };
}

/// Takes a row, and may note something about it.
pub type Visit<'a> = &'a mut dyn FnMut(&Row, &mut Notes) -> Result<(), InputError>;

/// Where a format sends one file's rows.
pub struct Sink<'a> {
    /// The file's columns.
    pub header: &'a mut Header,
    /// The headings that are looked for.
    pub columns: Option<&'a Columns>,
    /// About this file.
    pub notes: &'a mut Notes,
    /// The table's reader.
    pub visit: Visit<'a>,
}

impl Sink<'_> {
    /// Hands over a row, and counts it. An error gets the line.
    #[inline]
    pub fn row(&mut self, line: u64, cells: &[Cow<str>], comma: Comma) -> Result<(), InputError> {
        self.notes.add_records(1);
        let row = Row {
            line,
            comma,
            reply: None,
            took: Span::ZERO,
            soon: None,
            cells,
            header: self.header,
        };
        (self.visit)(&row, self.notes).map_err(|error| error.at_line(line))
    }

    /// The same for a line of an access log.
    #[inline]
    pub fn request(
        &mut self,
        line: u64,
        cells: &[Cow<str>],
        (reply, took): (&Reply, Span),
        soon: Option<[&str; 2]>,
    ) -> Result<(), InputError> {
        self.notes.add_records(1);
        let (comma, reply) = (Comma::Unknown, Some(reply));
        let row = Row { line, comma, reply, took, soon, cells, header: self.header };
        (self.visit)(&row, self.notes).map_err(|error| error.at_line(line))
    }

    /// Adds a column that the rows so far did not have. Returns whether it may be read.
    pub fn widen(&mut self, name: &str) -> Result<bool, InputError> {
        let new = [name.to_owned()];
        let is_unknown = self.columns.is_some_and(|columns| columns.recognised(&new) == 0);
        if is_unknown && self.header.names.len() < limits::COLUMNS {
            self.header.names.extend(new);
            return Ok(false);
        }
        let wider = Header::new([&self.header.names[..], &new].concat(), self.columns)?;
        for (before, after) in self.header.positions.iter().zip(&wider.positions) {
            if let (Some(before), Some(after)) = (*before, *after)
                && before != after
            {
                let [before, after] = [before, after].map(|at| excerpt(&wider.names[at]));
                return Err(InputError::new(format!("`{after}` is called `{before}` further up"))
                    .cure("use one name in every row, or map the column by its name"));
            }
        }
        *self.header = wider;
        Ok(true)
    }
}

/// One row, by the headings of the table's layout.
pub struct Row<'a> {
    /// Where it starts; in Parquet, its number.
    pub line: u64,
    /// What the table's separator says about commas in numbers.
    pub comma: Comma,
    /// `None` unless the table is an access log.
    pub reply: Option<&'a Reply>,
    /// How long before its time the row's request began, where a log gives the end.
    pub took: Span,
    /// The likely user and video of a row that is soon to come, for reading ahead.
    pub soon: Option<[&'a str; 2]>,
    cells: &'a [Cow<'a, str>],
    header: &'a Header,
}

impl Row<'_> {
    /// Whether the row's file has a column for this heading.
    #[inline]
    pub fn has(&self, heading: usize) -> bool {
        self.header.has(heading)
    }

    /// The cell under a heading; empty where the table has no such column.
    #[inline]
    pub fn get(&self, heading: usize) -> &str {
        self.header.positions[heading].and_then(|at| self.cells.get(at)).map_or("", |cell| cell)
    }

    /// The viewer's address, if the table is an access log.
    #[inline]
    pub fn address(&self) -> Option<&str> {
        self.reply.map(|_| &*self.cells[ADDRESS])
    }

    /// The edge location; empty unless an access log gives one.
    #[inline]
    pub fn site(&self) -> &str {
        self.reply.map_or("", |_| &self.cells[SITE])
    }

    /// The cell under a heading, as a number. An unclear point is refused once the file has been read.
    pub fn number(&self, heading: usize) -> Option<f64> {
        let cell = self.get(heading);
        if self.comma == Comma::Decimal {
            self.header.points.borrow_mut().see(cell, self.line);
        }
        number::real(cell, self.comma)
    }

    /// The cell under a heading that every row must fill.
    pub fn required(&self, heading: usize) -> Result<&str, InputError> {
        match self.get(heading) {
            "" => Err(InputError::new(format!("`{}` is empty", excerpt(self.column(heading))))
                .cure("fill it in, or delete the row")),
            cell => Ok(cell),
        }
    }

    /// An error which says that a cell is not `expected`.
    pub fn invalid(&self, heading: usize, expected: &str) -> InputError {
        let cell = excerpt(self.get(heading));
        let column = excerpt(self.column(heading));
        InputError::new(format!("`{cell}` in column `{column}` is not {expected}"))
    }

    /// The file's name for a heading's column.
    #[inline]
    pub fn column(&self, heading: usize) -> &str {
        self.header.positions[heading].map_or("", |at| &self.header.names[at])
    }
}
