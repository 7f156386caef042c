//! The end of the report: the workload beside its targets, and how the run was made.

use super::html::{Text, each, table};
use super::results::Folder;
use crate::figures::capitalised;
use crate::quantity::{Scale, Unit, counted, grouped};
use crate::summary::distinct;
use crate::{Measurement, Summary, WorkloadSummary, notes};

const MOST_SCENARIO_CHARACTERS: usize = 100_000;
const MOST_LIVE_RUNS: usize = 200;

pub(super) fn workload(workload: &WorkloadSummary) -> String {
    let graph =
        workload.friendships.map_or("friendships known only from re-shares".to_owned(), |count| {
            counted(count, "friendship")
        });
    let catalogue = bytes(workload.catalogue_bytes);
    let sentence = format!("{}; {graph}; a catalogue of {catalogue}.", notes::workload(workload));
    let mut html = each("p", [capitalised(&sentence)]);
    html += &each("p", notes::assumptions(workload));
    let (aimed, others): (Vec<_>, Vec<_>) =
        workload.measurements.iter().partition(|m| m.target.is_some());
    if !aimed.is_empty() {
        html += &measurements(&["statistic, on the first seed", "measured", "target"], &aimed);
    }
    if !others.is_empty() {
        let table = measurements(&["statistic, on the first seed", "measured"], &others);
        html +=
            &format!("<details><summary>Statistics without a target</summary>{table}</details>");
    }
    html
}

fn measurements(header: &[&str], measurements: &[&Measurement]) -> String {
    let rows = measurements.iter().map(|Measurement { label, value, target, .. }| {
        let value = match *value {
            Some(count) if count >= 0.0 && count.fract() == 0.0 => grouped(count as usize),
            Some(value) => Scale::fitting(Unit::Plain, [value]).number(value),
            None => "n/a".to_owned(),
        };
        format!(
            "<tr><th>{}</th>{}</tr>",
            Text(label),
            each("td", [&value].into_iter().chain(target))
        )
    });
    table("facts", header, &rows.collect::<String>())
}

pub(super) fn making(Folder { path, summary, .. }: &Folder) -> String {
    let seeds = distinct(summary.runs.iter().map(|run| run.seed.to_string()));
    let mut facts = vec![
        ("Version", format!("testbed {}", summary.version)),
        (
            "Runs",
            format!("{} finished, {} failed", grouped(summary.runs.len()), summary.failed.len()),
        ),
        ("Seeds", seeds.join(", ")),
        ("Timing", notes::timing(summary)),
    ];
    let fixed = notes::fixed_policies(summary);
    facts.extend((!fixed.is_empty()).then(|| ("Not compared", fixed.join(", "))));
    let inputs = summary.inputs.iter();
    facts.extend(
        inputs.map(|file| ("Input", format!("{}, SHA-256 {}", file.path.display(), file.sha256))),
    );
    let facts = facts.iter().map(|(term, text)| format!("<dt>{term}</dt><dd>{}</dd>", Text(text)));
    let mut html = format!("<dl>{}</dl>{}", facts.collect::<String>(), fidelity(summary));
    for failed in &summary.failed {
        html += &folded(&format!("Why {} failed", failed.dir), &failed.error);
    }
    if let Ok(scenario) = std::fs::read_to_string(path.join("scenario.toml")) {
        let mut shown: String = scenario.chars().take(MOST_SCENARIO_CHARACTERS).collect();
        if shown.len() < scenario.len() {
            shown += "\n# The rest is in the file.";
        }
        html += &folded("scenario.toml, which runs it again", &shown);
    }
    html
}

fn folded(summary: &str, text: &str) -> String {
    format!("<details><summary>{}</summary><pre>{}</pre></details>", Text(summary), Text(text))
}

/// How well the host kept up in each live run.
fn fidelity(summary: &Summary) -> String {
    let rows = summary.runs.iter().filter_map(|run| {
        let fidelity = run.fidelity.as_ref()?;
        let cells = [
            grouped(fidelity.processes),
            fidelity.memory_bytes.map_or("n/a".to_owned(), bytes),
            grouped(fidelity.datagrams as usize),
            format!("{:.2}", fidelity.late_p50_ms),
            format!("{:.2}", fidelity.late_p99_ms),
            grouped(fidelity.kernel_drops as usize),
            if fidelity.distorted.is_some() { "distorted" } else { "within bounds" }.to_owned(),
        ];
        Some(format!("<tr><th>{}</th>{}</tr>", Text(&run.dir), each("td", cells)))
    });
    let rows: String = rows.take(MOST_LIVE_RUNS).collect();
    let header = [
        "live run",
        "processes",
        "memory",
        "datagrams",
        "late, median (ms)",
        "late, p99 (ms)",
        "kernel drops",
        "timings",
    ];
    if rows.is_empty() { rows } else { table("numbers", header, &rows) }
}

fn bytes(count: u64) -> String {
    let scale = Scale::fitting(Unit::Bytes, [count as f64]);
    format!("{} {}", scale.number(count as f64), scale.symbol)
}
