//! The record of what was repaired, skipped or assumed while a file was read.

use std::path::Path;

use testbed_model::{Parameter, Settings};

/// Sentences about one file, and counts by reason.
#[derive(Default)]
pub struct Notes {
    sentences: Vec<String>,
    /// Each reason, how often it applied, and the first line that it applied to.
    counts: Vec<(&'static str, usize, Option<u64>)>,
}

impl Notes {
    pub fn add(&mut self, sentence: impl Into<String>) {
        self.sentences.push(sentence.into());
    }

    /// Counts one line for a reason, which is worded in the plural.
    pub fn count_line(&mut self, reason: &'static str, line: u64) {
        self.tally(reason, 1, Some(line));
    }

    pub fn count(&mut self, reason: &'static str, count: usize) {
        if count > 0 {
            self.tally(reason, count, None);
        }
    }

    fn tally(&mut self, reason: &'static str, count: usize, line: Option<u64>) {
        match self.counts.iter_mut().find(|(known, ..)| *known == reason) {
            Some((_, total, _)) => *total += count,
            None => self.counts.push((reason, count, line)),
        }
    }

    pub fn extend(&mut self, other: Self) {
        self.sentences.extend(other.sentences);
        other.counts.into_iter().for_each(|(reason, count, line)| self.tally(reason, count, line));
    }

    /// Every note, each starting with the file's name.
    pub fn about(self, path: &Path) -> Vec<String> {
        let name = Path::new(path.file_name().unwrap_or(path.as_os_str())).display();
        let counts = self.counts.into_iter().map(|(reason, count, line)| match line {
            Some(line) => format!("{reason}: {count} (the first at line {line})"),
            None => format!("{reason}: {count}"),
        });
        self.sentences.into_iter().chain(counts).map(|note| format!("{name}: {note}")).collect()
    }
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
