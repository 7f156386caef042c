//! A matrix of measured round-trip times, in milliseconds, with names along both sides.

use rustc_hash::FxHashMap;
use testbed_model::{Geography, InputError, Region, Span, one_of};

use super::network_file::NetworkFile;
use super::options::{Options, too_many_regions};
use super::places::Places;
use crate::read::notes::{Notes, excerpt};
use crate::read::number::is_missing;
use crate::read::table::{Row, Table};
use crate::read::{ids, limits};

pub struct Matrix {
    nodes: Vec<Region>,
    /// `[from][to]`; `None` where nothing was measured.
    round_trips: Vec<Vec<Option<Span>>>,
}

impl Matrix {
    pub fn read(table: &mut Table) -> Result<Self, InputError> {
        let header = table.header();
        let width = header.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
        let names = header.get(1..width).unwrap_or_default().to_vec();
        if names.is_empty() {
            return Err(misshapen(
                "this is not GraphML, GML, an edge list or a matrix of round-trip times",
            ));
        }
        if names.len() > Geography::MOST_REGIONS {
            return Err(too_many_regions());
        }
        let mut columns = FxHashMap::default();
        for (column, name) in names.iter().enumerate() {
            ids::check_length(name)?;
            if name.is_empty() || columns.insert(name.to_lowercase(), column).is_some() {
                return Err(misshapen(&format!("column {} has no name of its own", column + 2)));
            }
        }
        let mut round_trips = vec![Vec::new(); names.len()];
        table.rows(|row, _| {
            let name = row.get(0);
            let &from = columns.get(&name.to_lowercase()).ok_or_else(|| {
                InputError::new(format!(
                    "the row `{}` is not among the columns of this matrix",
                    excerpt(name)
                ))
                .cure(one_of(name, names.iter().map(String::as_str)))
            })?;
            if !round_trips[from].is_empty() {
                return Err(misshapen(&format!("a second row is named `{}`", excerpt(name))));
            }
            round_trips[from] =
                (1..width).map(|to| round_trip(row, to)).collect::<Result<_, _>>()?;
            Ok(())
        })?;
        if let Some(absent) = round_trips.iter().position(Vec::is_empty) {
            return Err(misshapen(&format!("the column `{}` has no row", excerpt(&names[absent]))));
        }
        Ok(Self { nodes: names.iter().map(|name| Region::new(name, None)).collect(), round_trips })
    }

    pub fn network(
        mut self,
        options: &Options,
        places: &Places,
        notes: &mut Notes,
    ) -> Result<NetworkFile, InputError> {
        places.apply(&mut self.nodes, notes);
        let kept = options.select(&self.nodes, notes)?;
        let mut delays = vec![None; kept.len() * kept.len()];
        for (a, &from) in kept.iter().enumerate() {
            for (b, &to) in kept.iter().enumerate().skip(a) {
                [delays[a * kept.len() + b], delays[b * kept.len() + a]] =
                    self.pair(from, to, options, notes);
            }
        }
        Ok(NetworkFile {
            regions: kept.iter().map(|&node| self.nodes[node].clone()).collect(),
            losses: vec![None; delays.len()],
            rates: vec![None; kept.len()],
            delays,
            ..NetworkFile::default()
        })
    }

    /// The one-way delays there and back.
    fn pair(&self, a: usize, b: usize, options: &Options, notes: &mut Notes) -> [Option<Span>; 2] {
        let (there, back) = (self.round_trips[a][b], self.round_trips[b][a]);
        notes.count(
            "pairs measured one way, taken for both",
            (there.is_some() != back.is_some()).into(),
        );
        let half = |round_trip: Span| Span::from_micros((round_trip.micros() + 1) / 2);
        let delays = [there.or(back).map(half), back.or(there).map(half)];
        let light = options.direct(&self.nodes[a], &self.nodes[b]);
        if a != b && delays[0].is_none() {
            notes.count("pairs that are zero or empty, left to the latency model", 1);
        }
        let Some(light) = light.filter(|light| delays.iter().flatten().any(|delay| delay < light))
        else {
            return delays;
        };
        if options.raises_to_light {
            notes.count("pairs faster than light in fibre, raised to it", 1);
            return delays.map(|delay| delay.max(Some(light)));
        }
        notes.count("pairs faster than light in fibre, kept as measured", 1);
        delays
    }
}

fn round_trip(row: &Row, column: usize) -> Result<Option<Span>, InputError> {
    let cell = row.get(column);
    if is_missing(cell) {
        return Ok(None);
    }
    let millis = row.number(column).map(|millis| Span::from_secs_f64(millis / 1e3));
    match millis.or_else(|| cell.parse().ok()) {
        Some(Span::ZERO) => Ok(None),
        Some(span) if (Span::ZERO..=limits::DELAY).contains(&span) => Ok(Some(span)),
        _ => Err(row.invalid(column, "a round-trip time").cure(
            "write milliseconds with a decimal point, at most 1 hour, or leave the cell empty",
        )),
    }
}

fn misshapen(problem: &str) -> InputError {
    InputError::new(problem)
        .cure("a matrix has the same names in its first row, after one corner cell, and in its first column; an edge list has two nodes and a latency on each line")
}
