//! What the user asks for.

use std::path::PathBuf;

use testbed_policy::Registry;

/// What to reproduce, and on what.
pub struct Options<'a> {
    /// The policies, which must include the papers'.
    pub registry: &'a Registry,
    /// One of [`paper_names`](crate::paper_names), or `None` for all.
    pub paper: Option<&'a str>,
    /// In place of the generated workloads.
    pub trace: Option<Trace>,
    /// `KEY=VALUE` for every run, as `--set` takes them.
    pub assignments: &'a [String],
    /// Each experiment runs with the seeds from 1 to this.
    pub seeds: u64,
}

/// A real workload.
pub struct Trace {
    /// Its rows.
    pub file: PathBuf,
    /// Its friendships.
    pub graph: Option<PathBuf>,
    /// Its users' places.
    pub places: Option<PathBuf>,
    /// A scenario file, or a bundled scenario's name, whose regions the trace uses.
    pub regions: PathBuf,
}

impl Options<'_> {
    /// Whether one of the assignments is to `key`.
    pub(crate) fn sets(&self, key: &str) -> bool {
        self.assignments.iter().any(|assignment| key_of(assignment) == key)
    }
}

/// The key of a `KEY=VALUE`.
pub(crate) fn key_of(assignment: &str) -> &str {
    assignment.split('=').next().unwrap_or_default().trim()
}
