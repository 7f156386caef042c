//! The record of what was repaired, skipped or assumed while a file was read.

use std::path::Path;

use testbed_model::{Parameter, Provenance, Settings};

/// Whether so many of a file's records were skipped or repaired that it is a warning: over 1%.
pub fn exceeds_tolerance(faulty: usize, records: usize) -> bool {
    faulty.saturating_mul(100) > records
}

/// How often one reason applied.
struct Count {
    reason: &'static str,
    total: usize,
    first_line: Option<u64>,
    /// Which file of a folder has that line.
    part: Option<String>,
    /// Whether data was lost or changed, and the user did not choose which.
    is_fault: bool,
}

/// Sentences about one file, and counts by reason. Reasons are worded in the plural.
#[derive(Default)]
pub struct Notes {
    sentences: Vec<String>,
    warnings: Vec<String>,
    counts: Vec<Count>,
    records: usize,
}

impl Notes {
    /// Adds a note.
    pub fn add(&mut self, sentence: impl Into<String>) {
        self.sentences.push(sentence.into());
    }

    /// Adds a warning: something to check before trusting the results.
    pub fn warn(&mut self, sentence: impl Into<String>) {
        self.warnings.push(sentence.into());
    }

    /// Counts one line for a reason that is never a warning.
    pub fn count_line(&mut self, reason: &'static str, line: u64) {
        self.tally(Count { reason, total: 1, first_line: Some(line), part: None, is_fault: false });
    }

    /// Counts for a reason that is never a warning.
    pub fn count(&mut self, reason: &'static str, total: usize) {
        self.tally(Count { reason, total, first_line: None, part: None, is_fault: false });
    }

    /// Counts one record that was skipped or repaired.
    pub fn fault_line(&mut self, reason: &'static str, line: u64) {
        self.tally(Count { reason, total: 1, first_line: Some(line), part: None, is_fault: true });
    }

    /// Counts records that were skipped or repaired.
    pub fn fault(&mut self, reason: &'static str, total: usize) {
        self.tally(Count { reason, total, first_line: None, part: None, is_fault: true });
    }

    /// Adds to the records that faults are a share of. A `Table` counts its own rows.
    pub fn add_records(&mut self, records: usize) {
        self.records += records;
    }

    #[inline]
    fn tally(&mut self, count: Count) {
        if count.total == 0 {
            return;
        }
        match self.counts.iter_mut().find(|known| known.reason == count.reason) {
            Some(known) => known.total += count.total,
            None => self.counts.push(count),
        }
    }

    /// Adds what was noted elsewhere about the same file.
    pub fn extend(&mut self, other: Self) {
        for sentence in other.sentences {
            // The parts of a folder repeat each other.
            if !self.sentences.contains(&sentence) {
                self.sentences.push(sentence);
            }
        }
        self.warnings.extend(other.warnings);
        self.records += other.records;
        other.counts.into_iter().for_each(|count| self.tally(count));
    }

    /// For records that the notes which these are to join have counted already.
    pub fn without_records(self) -> Self {
        Self { records: 0, ..self }
    }

    /// All that was counted, in one sentence; empty if nothing was.
    pub fn counted(&self) -> String {
        self.counts.iter().map(Count::sentence).collect::<Vec<_>>().join("; ")
    }

    /// What was skipped or repaired, in one sentence; empty if nothing was.
    pub fn faults(&self) -> String {
        let faults = self.counts.iter().filter(|count| count.is_fault);
        faults.map(Count::sentence).collect::<Vec<_>>().join("; ")
    }

    /// Says which file of a folder the lines so far are in.
    pub fn name_part(&mut self, path: &Path) {
        self.counts.iter_mut().for_each(|count| count.part = Some(file_name(path)));
    }

    /// Hands over the notes and warnings, each starting with the file's name. Faults are notes
    /// while together they are at most 1% of the records, and one warning beyond that.
    pub fn record(mut self, path: &Path, provenance: &mut Provenance) {
        let faulty = self.counts.iter().filter(|count| count.is_fault).map(|c| c.total).sum();
        if self.records > 0 && exceeds_tolerance(faulty, self.records) {
            // One record may have several faults.
            let share = 100.0 * faulty.min(self.records) as f64 / self.records as f64;
            self.warnings.push(format!(
                "{share:.1}% of {} records were skipped or repaired: {}",
                self.records,
                self.faults()
            ));
            self.counts.retain(|count| !count.is_fault);
        }
        let name = file_name(path);
        let named = |sentence| format!("{name}: {sentence}");
        let counts = self.counts.iter().map(Count::sentence);
        provenance.notes.extend(self.sentences.into_iter().chain(counts).map(named));
        provenance.warnings.extend(self.warnings.into_iter().map(named));
    }
}

impl Count {
    fn sentence(&self) -> String {
        let Self { reason, total, .. } = self;
        match (self.first_line, &self.part) {
            (Some(line), Some(part)) => format!("{reason}: {total} (the first at {part}:{line})"),
            (Some(line), None) => format!("{reason}: {total} (the first at line {line})"),
            (None, _) => format!("{reason}: {total}"),
        }
    }
}

fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or(path.as_os_str()).to_string_lossy().into_owned()
}

/// A user's text, short and printable enough for a message.
pub fn excerpt(text: &str) -> String {
    const MOST_CHARACTERS: usize = 60;
    let printable = |c: char| if c.is_control() { ' ' } else { c };
    let mut short: String = text.chars().take(MOST_CHARACTERS).map(printable).collect();
    if text.chars().nth(MOST_CHARACTERS).is_some() {
        short.push_str("...");
    }
    short
}

/// How many ids there are, with the first as an example; `None` if there are none.
pub fn how_many(mut ids: impl Iterator<Item = impl AsRef<str>>) -> Option<String> {
    let example = excerpt(ids.next()?.as_ref());
    Some(format!("{} (such as `{example}`)", ids.count() + 1))
}

/// A note for each key that is set to something of its own, but that `is_idle` for these files.
pub fn idle_keys(
    section: &str,
    declared: &[Parameter],
    settings: &Settings,
    is_idle: impl Fn(&str) -> bool,
) -> Vec<String> {
    let is_set = |key: &&Parameter| settings.value(&key.name) != key.default.as_ref();
    let idle = declared
        .iter()
        .filter(is_set)
        .filter(|key| is_idle(key.name.split('.').next().unwrap_or_default()));
    idle.map(|key| format!("`{section}.{}` has no effect on these files", key.name)).collect()
}
