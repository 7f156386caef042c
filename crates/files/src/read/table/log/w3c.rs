//! The W3C extended log format, as CloudFront and IIS write it.

use std::borrow::Cow;

use testbed_model::InputError;

use super::request::{NAMES, Request};
use crate::read::limits;
use crate::read::table::split::{BLANKS, Splitter};

/// The start of the line that names the fields.
pub const FIELDS: &str = "#Fields:";

/// Where a W3C log has each thing.
pub struct Fields {
    names: Vec<String>,
    /// By [`Self::WANTED`].
    wanted: [Option<usize>; Self::WANTED.len()],
    /// The first `#Fields:` line's own fields, which the user may map, and where they are.
    pub further: Vec<(String, Option<usize>)>,
    /// For lines without tabs, and for lines with them.
    splitters: [Splitter; 2],
}

impl Fields {
    /// The names that each thing may have, the best first.
    const WANTED: [&[&str]; 13] = [
        &["date"],
        &["time", "timestamp"],
        &["c-ip", "c-dns"],
        &["cs-username"],
        &["cs-method"],
        &["cs(host)", "cs-host"],
        &["cs-uri-stem", "cs-uri-path", "cs-uri", "cs-url"],
        &["cs-uri-query"],
        &["sc-status"],
        &["sc-content-len"],
        &["sc-bytes", "bytes"],
        &["sc-range-end"],
        &[
            "x-edge-response-result-type",
            "x-edge-result-type",
            "x-cache",
            "sc-cache",
            "s-cachestatus",
            "s-action",
        ],
    ];

    /// `None` unless the line names the fields, with a time and a path among them.
    pub fn of(line: &str) -> Option<Self> {
        let names = line.strip_prefix(FIELDS)?.split_ascii_whitespace().take(limits::COLUMNS);
        let names: Vec<String> = names.map(str::to_lowercase).collect();
        let position = |name: &&str| names.iter().position(|known| known == name);
        let wanted = Self::WANTED.map(|spellings| spellings.iter().find_map(position));
        let [_, Some(_), _, _, _, _, Some(_), ..] = wanted else { return None };
        let is_own = |name: &str| name != "date" && !NAMES.contains(&name);
        let further = names.iter().zip(0..).filter(|(name, _)| is_own(name));
        let further = further.map(|(name, at)| (name.clone(), Some(at))).collect();
        Some(Self { names, wanted, further, splitters: [BLANKS, "\t"].map(Splitter::new) })
    }

    /// Follows a later `#Fields:` line.
    pub fn change(&mut self, line: &str) -> Result<(), InputError> {
        let Self { names, wanted, .. } = Self::of(line).ok_or_else(|| {
            InputError::new("these fields lack a time or a path")
                .cure("log `date`, `time` and `cs-uri-stem`, or delete this part of the log")
        })?;
        for (name, at) in &mut self.further {
            *at = names.iter().position(|known| known == name);
        }
        self.names = names;
        self.wanted = wanted;
        Ok(())
    }

    /// A line's cells; `None` if it has too few.
    pub fn split<'a>(&mut self, line: &'a str) -> Option<Vec<Cow<'a, str>>> {
        let mut cells = Vec::with_capacity(self.names.len());
        self.splitters[usize::from(line.contains('\t'))].row(line, &mut cells).ok()?;
        (cells.len() >= self.names.len()).then_some(cells)
    }

    /// What the cells of [`Self::split`] say.
    pub fn request<'a>(&self, cells: &'a [Cow<str>]) -> Option<Request<'a>> {
        let cell = |at: Option<usize>| at.map(|at| &*cells[at]).filter(|cell| *cell != "-");
        let [
            date,
            time,
            client,
            login,
            method,
            host,
            path,
            query,
            status,
            length,
            sent,
            range_end,
            cache,
        ] = self.wanted.map(cell);
        let [_, _, has_client, _, has_method, .., has_status, _, _, _, _] =
            self.wanted.map(|at| at.is_some());
        let or = |cell: Option<&'a str>, is_logged, usual| {
            cell.unwrap_or(if is_logged { "" } else { usual })
        };
        Some(Request {
            // The format's times are in UTC.
            time: match date {
                Some(date) => format!("{date}T{}Z", time?).into(),
                None => time?.into(),
            },
            client: or(client, has_client, "client"),
            login: login.unwrap_or_default(),
            method: or(method, has_method, "GET"),
            host: host.unwrap_or_default(),
            target: match (path.unwrap_or_default(), query) {
                (path, Some(query)) if !path.is_empty() => format!("{path}?{query}").into(),
                (path, _) => path.into(),
            },
            status: or(status, has_status, "200"),
            bytes: length.or(sent).unwrap_or_default(),
            range_end: range_end.unwrap_or_default(),
            cache: cache.unwrap_or_default(),
        })
    }
}
