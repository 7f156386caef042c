//! Puts each chart in the page, and saves it as SVG and CSV.

use std::collections::BTreeSet;
use std::io;
use std::path::{Path, PathBuf};

use maud::{Markup, PreEscaped, html};
use testbed_metrics::{create_folder, write_whole};

use crate::chart::{Chart, Width};

const FOLDER: &str = "figures";

pub(super) struct FigureWriter {
    folder: PathBuf,
    names: BTreeSet<String>,
}

impl FigureWriter {
    pub fn create(out: &Path) -> io::Result<Self> {
        let folder = out.join(FOLDER);
        create_folder(&folder)?;
        Ok(Self { folder, names: BTreeSet::new() })
    }

    /// Saves those of `charts` that have anything to show, and returns their markup.
    pub fn add(&mut self, charts: &[Chart]) -> io::Result<Markup> {
        Ok(html! {
            @if charts.iter().all(Chart::is_empty) {
                p.quiet {
                    "There is nothing to draw: these runs measured no download, or had "
                    code { "log = \"off\"" } "."
                }
            } @else {
                div.figures.halves[charts[0].width == Width::Half] {
                    @for chart in charts.iter().filter(|chart| !chart.is_empty()) {
                        (self.figure(chart)?)
                    }
                }
            }
        })
    }

    fn figure(&mut self, chart: &Chart) -> io::Result<Markup> {
        // Values that differ only in what a file's name cannot hold get a number.
        let mut name = chart.name.clone();
        let mut copy = 1;
        while !self.names.insert(name.clone()) {
            copy += 1;
            name = format!("{}-{copy}", chart.name);
        }
        let svg = chart.svg()?;
        write_whole(&self.folder.join(format!("{name}.svg")), svg.as_bytes())?;
        write_whole(&self.folder.join(format!("{name}.csv")), chart.csv().as_bytes())?;
        Ok(html! {
            figure.wide[chart.width == Width::Whole] id=(name) {
                header {
                    h4 { (chart.title) }
                    a href={ (FOLDER) "/" (name) ".svg" } { "SVG" }
                    a href={ (FOLDER) "/" (name) ".csv" } { "CSV" }
                }
                // plotters has escaped the text in it.
                div.scroll role="img" aria-label=(chart.title) { (PreEscaped(svg)) }
                figcaption { (chart.caption) }
            }
        })
    }
}
