//! The findings as Markdown: for each paper the checks, then the claims, then other comparisons.

use std::fmt;

use comfy_table::Table;
use comfy_table::presets::ASCII_MARKDOWN;

use crate::finding::Finding;
use crate::findings::{Findings, Section};
use crate::setup::{StandIn, StandIns};

impl fmt::Display for Findings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.papers.iter().try_for_each(|section| section.fmt(f))?;
        writeln!(f, "The papers' own data is private; the workloads named above stood in.")?;
        let Self { seeds, interval_over, rule, .. } = self;
        writeln!(f, "Intervals are Student's t over {seeds} seeds. {interval_over}\n\n{rule}")
    }
}

impl fmt::Display for Section {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "### {}\n", self.title)?;
        let StandIns { workload, peer_workload } = &self.stand_ins;
        workload.iter().try_for_each(|workload| writeln!(f, "Workload: {workload}"))?;
        if let Some(workload) = peer_workload {
            writeln!(f, "Workload of the rows marked \"Peers\": {workload}")?;
        }
        if let Some(reason) = &self.untested {
            return writeln!(f, "Untested: {reason}\n");
        }
        table(
            f,
            ["Check of the stand-in", "Expected", "Ours [95%]", "Verdict"],
            self.checks
                .iter()
                .map(|row| [row.claim.clone(), expected(row), ours(row), verdict(row)]),
        )?;
        table(
            f,
            ["Claim", "Paper", "Ours [95%]", "Compared", "Verdict"],
            self.claims.iter().map(|row| {
                [row.claim.clone(), expected(row), ours(row), compared(row), verdict(row)]
            }),
        )?;
        let comparisons = self.comparisons.iter();
        table(
            f,
            ["Beyond the paper", "Ours [95%]", "Compared", "Verdict"],
            comparisons.map(|row| [row.claim.clone(), ours(row), compared(row), verdict(row)]),
        )
    }
}

impl fmt::Display for StandIn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { scenario, settings, rows, users, videos, regions, .. } = self;
        match &self.trace {
            Some(trace) => write!(f, "the trace `{trace}`")?,
            None => {
                let generator = self.generator.as_deref().unwrap_or_default();
                write!(f, "the `{generator}` generator")?
            }
        }
        writeln!(f, "; {rows} rows, {users} users, {videos} videos, {regions} regions.")?;
        write!(f, "Scenario: `{scenario}`")?;
        if self.unsampled {
            write!(f, " without its sample")?;
        }
        if !settings.is_empty() {
            write!(f, " with `{}`", settings.join("`, `"))?;
        }
        writeln!(f, ".")?;
        self.warnings.iter().try_for_each(|warning| writeln!(f, "Warning: {warning}"))
    }
}

/// Writes nothing if there are no rows.
fn table<const COLUMNS: usize>(
    f: &mut fmt::Formatter<'_>,
    header: [&str; COLUMNS],
    rows: impl Iterator<Item = [String; COLUMNS]>,
) -> fmt::Result {
    let mut table = Table::new();
    table.load_style(ASCII_MARKDOWN).set_header(header).add_rows(rows);
    if table.is_empty() { Ok(()) } else { writeln!(f, "{table}\n") }
}

fn expected(row: &Finding) -> String {
    format!("{} ({})", row.paper, row.source)
}

fn ours(row: &Finding) -> String {
    let Some((mean, (low, high))) = row.ours.zip(row.interval) else { return String::new() };
    let [mean, low, high] = [mean, low, high].map(|value| row.scale.number(value));
    format!("{mean}{} [{low}, {high}]", row.scale.unit())
}

fn compared(row: &Finding) -> String {
    let digits =
        |value: f64| if value.abs() < 10.0 { format!("{value:.4}") } else { format!("{value:.1}") };
    row.compared.map(|pair| pair.map(digits).join(", ")).unwrap_or_default()
}

/// Of several reasons it gives the first; the table of checks shows the others.
fn verdict(row: &Finding) -> String {
    match (row.verdict.map(<&str>::from), row.reasons.first()) {
        (Some(verdict), Some(reason)) => format!("{verdict}: {reason}"),
        (Some(verdict), None) => verdict.to_owned(),
        (None, _) => format!("untested: {}", row.untested.unwrap_or("one seed gives no interval")),
    }
}
