//! `report.html`: one file that works offline, and stays a few megabytes whatever the experiment.

mod answer;
mod conditions;
mod gallery;
pub(crate) mod html;
mod provenance;
mod results;

use std::io;
use std::path::{Path, PathBuf};

use conditions::Panels;
use gallery::Gallery;
use html::{Text, each};
use results::{Folder, Results};
use testbed_model::InputError;

use crate::chart::Palette;
use crate::comparison::Comparison;
use crate::figures::{Sweep, capitalised, sweeps};
use crate::quantity::counted;
use crate::{notes, write_atomically};

const SCRIPT: &str = include_str!("../../web/report.js");
/// Once they have this many bytes, no further sweep is added.
const SWEEP_BUDGET: usize = 600_000;
const MOST_TABLED_CONDITIONS: usize = 200;
const MOST_WARNINGS: usize = 500;

/// Why there is no report.
#[derive(Debug, thiserror::Error)]
pub enum ReportError {
    /// A result folder cannot be read.
    #[error(transparent)]
    Input(#[from] InputError),
    /// The report cannot be written.
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// Writes `report.html` and `figures/` in `out`, from the summaries and details of these result
/// folders. Returns the page's path.
pub fn write_report(folders: &[impl AsRef<Path>], out: &Path) -> Result<PathBuf, ReportError> {
    let results = Results::read(folders)?;
    let body = body(&results, &mut Gallery::create(out)?)?;
    let title = format!("{}: testbed report", results.summary.scenario);
    let path = out.join("report.html");
    write_atomically(&path, html::document(&title, &body, SCRIPT, "'none'"))?;
    Ok(path)
}

struct Section {
    id: &'static str,
    /// In the navigation bar.
    short: &'static str,
    heading: &'static str,
    html: String,
}

fn body(results: &Results, gallery: &mut Gallery) -> Result<String, ReportError> {
    let comparison = Comparison::of(&results.summary);
    let policies = Comparison::of_policies(&results.summary);
    let labels = comparison.contenders().chain(policies.contenders());
    let palette = Palette::new(labels.map(|contender| contender.label.as_str()));
    let panels = Panels::draw(results, &comparison, &palette, gallery)?;
    let tabled = &comparison.groups[..comparison.groups.len().min(MOST_TABLED_CONDITIONS)];
    let of_all = |shown| left_out(shown, comparison.groups.len(), "conditions");

    let answer = [
        warnings(&comparison),
        answer::winners(&comparison, tabled, &palette),
        "<p class=\"condition\"></p>".to_owned() + &panels.cards,
        each("p", [notes::intervals(&comparison) + " " + &notes::timing(&results.summary)]),
        of_all(panels.labels.len()),
    ];
    let numbers = answer::numbers(&comparison, tabled, &palette) + &of_all(tabled.len());
    let maps = html::data("maps", &format!("[{}]", panels.maps.join(",")));
    let chosen = |html: &str| format!("<p class=\"condition\"></p>{html}");
    let section = |id, short, heading, html| Section { id, short, heading, html };
    let mut sections = vec![
        section("answer", "Answer", "Which did best", answer.concat()),
        section("sweeps", "Sweeps", "Across the grid", grid(&policies, &palette, gallery)?),
        section("where", "Map", "Where the videos went", chosen(&(html::map() + &maps))),
        section("sources", "Sources", "Who served the downloads", chosen(&panels.sources)),
        section("misses", "Misses", "Why downloads were not local", chosen(&panels.misses)),
        section("edges", "Edges", "What the edges sent", chosen(&panels.upload)),
        section("numbers", "Numbers", "All the numbers", numbers),
        section(
            "workload",
            "Workload",
            "The workload",
            by_folder(results, |folder| provenance::workload(&folder.summary.workload)),
        ),
        section("making", "Method", "How it was made", by_folder(results, provenance::making)),
    ];
    if results.summary.runs.is_empty() {
        sections.retain(|section| ["answer", "workload", "making"].contains(&section.id));
    }
    sections.retain(|section| !section.html.is_empty());

    let links = sections.iter().map(|s| format!("<a href=\"#{}\">{}</a>", s.id, s.short));
    let main = sections.iter().map(|Section { id, heading, html, .. }| {
        format!("<section id=\"{id}\"><h2>{heading}</h2>{html}</section>\n")
    });
    Ok(format!(
        "{}<nav><div><span>{}</span><select id=\"condition\" aria-label=\"Condition\"{}>{}</select></div></nav>\
         <main>{}</main>",
        masthead(results, &comparison),
        links.collect::<String>(),
        if panels.labels.len() > 1 { "" } else { " hidden" },
        each("option", &panels.labels),
        main.collect::<String>(),
    ))
}

fn masthead(results: &Results, comparison: &Comparison<'_>) -> String {
    let summary = &results.summary;
    let workloads = results.folders.iter().map(|folder| notes::workload(&folder.summary.workload));
    let workloads = crate::summary::distinct(workloads.map(|text| capitalised(&text)));
    let engines =
        crate::summary::distinct(summary.runs.iter().map(|run| format!("{} engine", run.engine)));
    let keys = &comparison.contender_keys;
    let compared = (!keys.is_empty()).then(|| format!("compares {}", keys.join(" / ")));
    let counts = [counted(summary.runs.len(), "run"), counted(comparison.seeds(), "seed")];
    format!(
        "<header class=\"masthead\"><div><small>testbed report</small><h1>{}</h1>{}<ul>{}</ul></div></header>",
        Text(&summary.scenario),
        each("p", workloads),
        each(
            "li",
            compared.into_iter().chain(engines).chain(counts).chain(notes::fixed_policies(summary))
        ),
    )
}

fn warnings(comparison: &Comparison<'_>) -> String {
    let all = notes::warnings(comparison);
    if all.is_empty() {
        return String::new();
    }
    format!(
        "<div class=\"warnings\" role=\"alert\"><b>Check this before you trust the results</b><ul>{}</ul>{}</div>",
        each("li", all.iter().take(MOST_WARNINGS)),
        left_out(MOST_WARNINGS, all.len(), "warnings"),
    )
}

fn grid(policies: &Comparison<'_>, palette: &Palette, gallery: &mut Gallery) -> io::Result<String> {
    let (mut html, mut shown) = (String::new(), 0);
    let all = sweeps(policies, palette);
    let count = all.len();
    for Sweep { heading, charts } in all {
        if html.len() > SWEEP_BUDGET {
            break;
        }
        html += &(each("h3", [heading]) + &gallery.hang(&charts)?);
        shown += 1;
    }
    Ok(html + &left_out(shown, count, "sweeps"))
}

fn by_folder(results: &Results, describe: impl Fn(&Folder) -> String) -> String {
    let several = results.folders.len() > 1;
    let named = |folder: &Folder| each("h3", several.then_some(&folder.name)) + &describe(folder);
    results.folders.iter().map(named).collect()
}

fn left_out(shown: usize, all: usize, what: &str) -> String {
    let note = format!("This shows the first {shown} of {all} {what}; summary.csv has every run.");
    each("p", (shown < all).then_some(note))
}
