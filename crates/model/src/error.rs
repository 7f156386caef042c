//! The one error for bad input: what is wrong, where, and how to cure it.

use std::fmt;
use std::path::Path;

/// A fault in something that the user wrote. The command line exits with status 2 on it.
#[derive(Clone, Debug, PartialEq)]
pub struct InputError(Box<Details>);

#[derive(Clone, Debug, Default, PartialEq)]
struct Details {
    problem: String,
    cure: Option<String>,
    file: Option<String>,
    line: Option<u64>,
    key: Option<String>,
}

impl InputError {
    /// An error that says what is wrong.
    pub fn new(problem: impl Into<String>) -> Self {
        let problem = problem.into();
        Self(Box::new(Details { problem, ..Details::default() }))
    }

    /// A file that could not be opened or read.
    pub fn unreadable(path: &Path, cause: &dyn fmt::Display) -> Self {
        Self::new(format!("cannot read this file: {cause}"))
            .in_file(path)
            .cure("check the path and the file's permissions")
    }

    /// Adds what the user should do about it.
    pub fn cure(mut self, cure: impl Into<String>) -> Self {
        self.0.cure = Some(cure.into());
        self
    }

    /// Names the file, unless one is named already.
    pub fn in_file(mut self, path: &Path) -> Self {
        self.0.file.get_or_insert_with(|| path.display().to_string());
        self
    }

    /// Names the line, from 1, unless one is named already.
    pub fn at_line(mut self, line: u64) -> Self {
        self.0.line.get_or_insert(line);
        self
    }

    /// Names the scenario key at fault, from which its file and line are found.
    pub fn for_key(mut self, key: impl Into<String>) -> Self {
        self.0.key.get_or_insert_with(|| key.into());
        self
    }

    /// The scenario key at fault, while no file is named.
    pub fn unplaced_key(&self) -> Option<&str> {
        self.0.key.as_deref().filter(|_| self.0.file.is_none())
    }
}

impl fmt::Display for InputError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Details { problem, cure, file, line, key } = &*self.0;
        match (file, line) {
            (Some(file), Some(line)) => write!(f, "{file}:{line}: ")?,
            (Some(file), None) => write!(f, "{file}: ")?,
            (None, Some(line)) => write!(f, "line {line}: ")?,
            (None, None) => {}
        }
        if let Some(key) = key {
            write!(f, "`{key}`: ")?;
        }
        f.write_str(problem)?;
        cure.iter().try_for_each(|cure| write!(f, "\n  help: {cure}"))
    }
}

impl std::error::Error for InputError {}

/// The candidate that `word` most resembles, if any is near enough to be what was meant.
pub fn closest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word: String = word.to_lowercase().chars().take(64).collect();
    let likeness =
        |other: &str| strsim::normalized_damerau_levenshtein(&word, &other.to_lowercase());
    candidates
        .into_iter()
        .map(|candidate| (likeness(candidate), candidate))
        .filter(|(likeness, _)| *likeness >= 0.5)
        .min_by(|a, b| b.0.total_cmp(&a.0))
        .map(|(_, candidate)| candidate)
}

/// A cure for an unknown `word`: the likely spelling, then the valid ones.
pub fn one_of<'a>(word: &str, valid: impl IntoIterator<Item = &'a str>) -> String {
    const MOST_LISTED: usize = 50;
    let valid: Vec<&str> = valid.into_iter().collect();
    let guess = closest(word, valid.iter().copied());
    let guess = guess.map(|meant| format!("did you mean `{meant}`? ")).unwrap_or_default();
    let rest = if valid.len() > MOST_LISTED { ", ..." } else { "" };
    format!("{guess}valid: {}{rest}", valid[..valid.len().min(MOST_LISTED)].join(", "))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_names_file_line_key_and_cure() {
        let error = InputError::new("unknown policy").for_key("peer.policy");
        let error =
            error.in_file(Path::new("a.toml")).at_line(7).cure(one_of("lur", ["lru", "off"]));
        assert_eq!(
            error.to_string(),
            "a.toml:7: `peer.policy`: unknown policy\n  help: did you mean `lru`? valid: lru, off"
        );
    }

    #[test]
    fn nothing_is_suggested_for_a_distant_word() {
        assert_eq!(closest("zebra", ["storage", "upload"]), None);
    }
}
