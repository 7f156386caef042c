//! The account of an import: what became of each record, and why.

use std::collections::BTreeMap;
use std::fmt;
use std::path::{Path, PathBuf};

use testbed_model::Provenance;

use crate::read::notes::{Notes, exceeds_tolerance};

/// What an import read and wrote, and why the two differ.
#[derive(Debug)]
pub struct Report {
    pub(super) files: usize,
    pub(super) tally: Tally,
    pub(super) out: PathBuf,
    pub(super) rows: usize,
    pub(super) contents: String,
}

/// Counts of records, by what happened to them and why.
#[derive(Debug, Default)]
pub struct Tally {
    pub read: usize,
    reasons: BTreeMap<(Outcome, &'static str), usize>,
    /// The notes and warnings on whole files.
    pub provenance: Provenance,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Outcome {
    Skipped,
    Repaired,
    Kept,
}

impl Tally {
    pub fn skip(&mut self, reason: &'static str, count: usize) {
        self.add(Outcome::Skipped, reason, count);
    }

    pub fn repair(&mut self, reason: &'static str, count: usize) {
        self.add(Outcome::Repaired, reason, count);
    }

    pub fn remark(&mut self, reason: &'static str, count: usize) {
        self.add(Outcome::Kept, reason, count);
    }

    /// Adds a sentence, once however many files it is true of.
    pub fn note(&mut self, sentence: &str) {
        if !self.provenance.notes.iter().any(|known| known == sentence) {
            self.provenance.notes.push(sentence.to_owned());
        }
    }

    pub fn record(&mut self, path: &Path, notes: Notes) {
        notes.record(path, &mut self.provenance);
    }

    fn add(&mut self, outcome: Outcome, reason: &'static str, count: usize) {
        if count > 0 {
            *self.reasons.entry((outcome, reason)).or_default() += count;
        }
    }

    /// The reason for which the most records were skipped, and their number.
    pub fn commonest_skip(&self) -> Option<(&'static str, usize)> {
        let skips = self.reasons.iter().filter(|((outcome, _), _)| *outcome == Outcome::Skipped);
        skips.map(|((_, reason), count)| (*reason, *count)).max_by_key(|(_, count)| *count)
    }

    fn total(&self, wanted: Outcome) -> usize {
        self.reasons.iter().filter(|((outcome, _), _)| *outcome == wanted).map(|(_, n)| n).sum()
    }
}

impl Report {
    /// What to check before trusting the result, such as over 1% of the records skipped or repaired.
    pub fn warnings(&self) -> Vec<String> {
        let Tally { read, provenance, .. } = &self.tally;
        let skipped = self.tally.total(Outcome::Skipped);
        let repaired = self.tally.total(Outcome::Repaired);
        let mut warnings = provenance.warnings.clone();
        if exceeds_tolerance(skipped + repaired, *read) {
            // One record may need several repairs.
            let share = 100.0 * (skipped + repaired).min(*read) as f64 / (*read).max(1) as f64;
            warnings.push(format!(
                "{share:.1}% of {read} records were skipped ({skipped}) or repaired ({repaired}); \
                 check that the reasons fit this data, and that the format is the right one"
            ));
        }
        warnings
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { files, tally, out, rows, contents } = self;
        let plural = if *files == 1 { "" } else { "s" };
        writeln!(f, "read {} records from {files} file{plural}", tally.read)?;
        for ((outcome, reason), count) in &tally.reasons {
            let outcome = match outcome {
                Outcome::Skipped => "skipped",
                Outcome::Repaired => "repaired",
                Outcome::Kept => "kept",
            };
            writeln!(f, "  {outcome:<8} {count:>7}  {reason}")?;
        }
        tally.provenance.notes.iter().try_for_each(|note| writeln!(f, "  note: {note}"))?;
        write!(f, "wrote {rows} rows to {}: {contents}", out.display())
    }
}
