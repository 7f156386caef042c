//! An edge list, as Rocketfuel has its latencies: two nodes and a one-way latency on each line.

use std::path::Path;

use rustc_hash::FxHashSet;
use testbed_model::InputError;

use super::element::Element;
use super::topology::Topology;
use super::units;
use crate::read::limits;
use crate::read::notes::{Notes, excerpt};
use crate::read::number::{self, Comma};
use crate::read::table::fold;

/// A space stands for any run of white space. It is last, since names and units may hold spaces.
const SEPARATORS: [char; 5] = ['\t', ';', '|', ',', ' '];
const COMMENT_MARKS: [char; 2] = ['#', '%'];
const MILLISECOND: f64 = 1e-3;
/// The lines by which a layout is judged.
const SAMPLE_LINES: usize = 10;
const END_NAMES: [(&str, &str); 8] = [
    ("source", "target"),
    ("source", "destination"),
    ("from", "to"),
    ("src", "dst"),
    ("src", "dest"),
    ("node1", "node2"),
    ("a", "b"),
    ("u", "v"),
];

/// Where a line has what.
pub struct Layout {
    separator: char,
    /// The columns of the two nodes and the latency.
    columns: [usize; 3],
    header: Option<Header>,
}

struct Header {
    line: u64,
    cells: Vec<String>,
    /// The unit in the latency's heading, or nothing.
    unit: String,
    is_round_trip: bool,
}

impl Layout {
    /// `None` if the text is no edge list.
    pub fn of(text: &str) -> Option<Self> {
        // A header may be a comment. A title may have a header's words, but no link fits it.
        let with_header = |(number, line): (u64, &str)| {
            SEPARATORS.into_iter().find_map(|separator| {
                let names = cells(line.trim_start_matches(COMMENT_MARKS), separator);
                let layout = Self::from_header(number, &names, separator)?;
                let fits = |(_, line)| {
                    let link = layout.link(&cells(line, separator));
                    link.is_ok_and(|[.., latency]| is_latency(&latency))
                };
                let below = lines(text).filter(|(later, _)| *later > number);
                below.take(SAMPLE_LINES).any(fits).then_some(layout)
            })
        };
        let headerless = |separator| {
            let rows: Vec<_> = lines(text)
                .map(|(_, line)| cells(line, separator))
                .take(SAMPLE_LINES)
                .filter(|row| !row.is_empty())
                .collect();
            let is_link = |row: &Vec<String>| {
                matches!(&row[..], [from, to, latency]
                    if !from.is_empty() && !to.is_empty() && is_latency(latency))
            };
            let is_list = !rows.is_empty() && rows.iter().take(2).all(is_link) && !is_matrix(&rows);
            is_list.then_some(Self { separator, columns: [0, 1, 2], header: None })
        };
        let header = (1..).zip(text.lines()).take(limits::PREAMBLE_LINES).find_map(with_header);
        header.or_else(|| SEPARATORS.into_iter().find_map(headerless))
    }

    fn from_header(line: u64, cells: &[String], separator: char) -> Option<Self> {
        let names: Vec<String> = cells.iter().map(|name| fold(name)).collect();
        let column = |wanted: &str| names.iter().position(|name| name == wanted);
        let (from, to) = END_NAMES.iter().find_map(|(from, to)| column(from).zip(column(to)))?;
        names.iter().enumerate().find_map(|(latency, name)| {
            let unit =
                ["latency", "delay", "rtt"].iter().find_map(|word| name.strip_prefix(word))?;
            let header = Header {
                line,
                cells: cells.to_vec(),
                unit: unit.to_owned(),
                is_round_trip: name.starts_with("rtt"),
            };
            let layout = Self { separator, columns: [from, to, latency], header: Some(header) };
            // `rtt,A,B` starts a matrix.
            let is_corner = latency == 0 && names[from].len() == 1;
            (!is_corner && (unit.is_empty() || units::seconds_in(unit).is_some())).then_some(layout)
        })
    }

    /// A line gives the direction from its first node, and the other too unless that has its own.
    pub fn parse(
        &self,
        path: &Path,
        text: &str,
        notes: &mut Notes,
    ) -> Result<Topology, InputError> {
        if path.file_name().is_some_and(|name| name.to_string_lossy().contains("weights.intra")) {
            return Err(InputError::new("Rocketfuel's weights are routing costs, not latencies")
                .cure("give the `latencies.intra` beside this file"));
        }
        let mut topology =
            Topology { directed: true, bare_unit: Some(MILLISECOND), ..Topology::default() };
        let mut names = FxHashSet::default();
        let mut links = Vec::new();
        for (number, line) in lines(text) {
            let cells = cells(line, self.separator);
            let is_heading = |header: &Header| number <= header.line || cells == header.cells;
            if cells.is_empty() || self.header.as_ref().is_some_and(is_heading) {
                continue;
            }
            let link = self.link(&cells).map_err(|error| error.at_line(number))?;
            for name in link[..2].iter().filter(|name| names.insert((*name).clone())) {
                let mut node = Element::at_line(number);
                node.set("id", name);
                topology.nodes.push(node);
            }
            links.push((number, link));
        }
        let listed: FxHashSet<_> = links.iter().map(|(_, [from, to, _])| (from, to)).collect();
        for (number, [from, to, latency]) in &links {
            let back = (!listed.contains(&(to, from))).then_some((to, from));
            notes.count("links listed one way, taken for both", back.is_some().into());
            for (source, target) in [(from, to)].into_iter().chain(back) {
                let mut link = Element::at_line(*number);
                link.set("source", source);
                link.set("target", target);
                link.set("latency", latency);
                topology.links.push(link);
            }
        }
        Ok(topology)
    }

    /// A row's two nodes, and its one-way latency with the header's unit.
    fn link(&self, cells: &[String]) -> Result<[String; 3], InputError> {
        let width = self.header.as_ref().map_or(3, |header| header.cells.len());
        let [from, to, latency] =
            self.columns.map(|column| cells.get(column).map_or("", |cell| cell));
        if from.is_empty() || to.is_empty() || latency.is_empty() || cells.len() > width {
            return Err(InputError::new(format!("`{}` is not a link", excerpt(&cells.join(" "))))
                .cure("write two nodes and a latency, with the separator of the first line"));
        }
        let mut latency = latency.to_owned();
        if let Some(header) = &self.header {
            if units::split(&latency).1.is_empty() {
                latency += &header.unit;
            }
            let (number, unit) = units::split(&latency);
            let number = number::real(number, Comma::Unknown);
            if let Some(round_trip) = number.filter(|_| header.is_round_trip) {
                latency = format!("{}{unit}", round_trip / 2.0);
            }
        }
        Ok([from.to_owned(), to.to_owned(), latency])
    }
}

/// Whether a cell could be a latency, in whatever unit.
fn is_latency(cell: &str) -> bool {
    units::latency(cell, Some(1e-9)).is_some()
}

/// The lines that are neither blank nor comments, with their numbers.
fn lines(text: &str) -> impl Iterator<Item = (u64, &str)> {
    let has_data = |line: &str| !line.is_empty() && !line.starts_with(COMMENT_MARKS);
    (1..).zip(text.lines()).filter(move |(_, line)| has_data(line.trim()))
}

/// A line's cells, unquoted and trimmed, without empty ones at its end.
fn cells(line: &str, separator: char) -> Vec<String> {
    let is_separator = |c: char| c == separator || (separator == ' ' && c.is_whitespace());
    let mut is_quoted = false;
    let pieces = line.split(|c| {
        is_quoted ^= c == '"';
        !is_quoted && is_separator(c)
    });
    let unquoted = |piece: &str| {
        let inside = piece.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
        inside.map_or(piece.to_owned(), |inside| inside.trim().replace("\"\"", "\""))
    };
    let pieces = pieces.map(str::trim).filter(|piece| separator != ' ' || !piece.is_empty());
    let mut cells: Vec<String> = pieces.take(limits::COLUMNS).map(unquoted).collect();
    while cells.last().is_some_and(String::is_empty) {
        cells.pop();
    }
    // Between spaces, `4 ms` is still one cell.
    if separator == ' ' && cells.len() == 4 && units::seconds_in(&cells[3]).is_some() {
        let unit = cells.remove(3);
        cells[2] += &unit;
    }
    cells
}

/// A matrix of two regions that are named by numbers has three columns too, but a diagonal of zeros.
fn is_matrix(rows: &[Vec<String>]) -> bool {
    let [names, body @ ..] = rows else { return false };
    let is_row = |row: &Vec<String>| {
        let column = (1..3).find(|column| row.first() == Some(&names[*column]));
        column.is_some_and(|column| {
            row.get(column).is_none_or(|cell| cell.trim_matches(['0', '.', ',']).is_empty())
        })
    };
    body.len() == 2 && body.iter().all(is_row)
}
