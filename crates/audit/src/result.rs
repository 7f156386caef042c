//! Audits a whole result folder.

use std::path::Path;

use testbed_model::InputError;
use testbed_report::{RunSummary, Summary};

use crate::facts::Facts;
use crate::metrics::shown;
use crate::run::audit_run;
use crate::violation::{Rule, Violation};

/// Audits each run of a result. Calls `report` with the run's folder and its violations, and
/// returns whether the result is complete and has none.
pub fn audit_result(
    folder: &Path,
    mut report: impl FnMut(&str, &[Violation]),
) -> Result<bool, InputError> {
    let summary = Summary::read(folder)?;
    let has_logs = |run: &RunSummary| {
        Facts::exist(&folder.join(&run.dir)) || testbed_metrics::has_logs(&folder.join(&run.dir))
    };
    if !summary.runs.is_empty() && !summary.runs.iter().any(has_logs) {
        let cure = "run the scenario again with --set log=on";
        return Err(InputError::new("this result has no logs to audit").in_file(folder).cure(cure));
    }
    let mut sound = true;
    let mut conclude = |name: &str, violations: Vec<Violation>| {
        sound &= violations.is_empty();
        report(name, &violations);
    };
    for run in &summary.runs {
        conclude(&run.dir, audit_run(&folder.join(&run.dir), &run.metrics, &run.unmeasured));
    }
    let violation = |rule, detail: String| vec![Violation { rule, detail }];
    for run in &summary.failed {
        conclude(&run.dir, violation(Rule::Answered, format!("the run failed: {}", run.error)));
    }
    if !summary.complete && summary.failed.is_empty() {
        conclude(
            "summary.json",
            violation(Rule::Answered, "the experiment did not finish".to_owned()),
        );
    }
    let differences =
        csv_difference(folder, &summary).unwrap_or_else(|error| Some(error.to_string()));
    conclude(
        "summary.csv",
        differences.map_or(Vec::new(), |detail| violation(Rule::Summary, detail)),
    );
    Ok(sound)
}

/// The first place where `summary.csv` is not `summary.json`.
fn csv_difference(folder: &Path, summary: &Summary) -> Result<Option<String>, InputError> {
    let rows = testbed_stored::summary_rows(folder)?;
    if rows.len() != summary.runs.len() {
        return Ok(Some(format!("it has {} rows for {} runs", rows.len(), summary.runs.len())));
    }
    for (row, run) in rows.iter().zip(&summary.runs) {
        for (key, figure) in run.metrics.flattened() {
            let Some(cell) = row.get(&key) else {
                return Ok(Some(format!("it has no column `{key}`")));
            };
            if cell.parse().ok() != figure {
                return Ok(Some(format!(
                    "{}: `{key}` is `{cell}`, and {} in summary.json",
                    run.dir,
                    shown(figure)
                )));
            }
        }
    }
    Ok(None)
}
