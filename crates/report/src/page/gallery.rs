//! Puts each chart in the page, and saves it as SVG and CSV.

use std::collections::BTreeSet;
use std::io;
use std::path::{Path, PathBuf};

use super::html::Text;
use crate::chart::{Chart, Width};
use crate::files::{create_folder, write_whole};

const FOLDER: &str = "figures";
const NOTHING: &str = "<p class=\"quiet\">There is nothing to draw: these runs measured no download, \
                       or had <code>log = \"off\"</code>.</p>";

pub(super) struct Gallery {
    folder: PathBuf,
    names: BTreeSet<String>,
}

impl Gallery {
    pub fn create(out: &Path) -> io::Result<Self> {
        let folder = out.join(FOLDER);
        create_folder(&folder)?;
        Ok(Self { folder, names: BTreeSet::new() })
    }

    /// The markup for those of `charts` that have anything to show.
    pub fn hang(&mut self, charts: &[Chart]) -> io::Result<String> {
        let figures =
            charts.iter().filter(|chart| !chart.is_empty()).map(|chart| self.figure(chart));
        let figures: String = figures.collect::<io::Result<_>>()?;
        if figures.is_empty() {
            return Ok(NOTHING.to_owned());
        }
        let halves = if charts[0].width == Width::Half { " halves" } else { "" };
        Ok(format!("<div class=\"figures{halves}\">{figures}</div>"))
    }

    fn figure(&mut self, chart: &Chart) -> io::Result<String> {
        // Values that differ only in what a file's name cannot hold get a number.
        let (mut name, mut copy) = (chart.name.clone(), 1);
        while !self.names.insert(name.clone()) {
            copy += 1;
            name = format!("{}-{copy}", chart.name);
        }
        let svg = chart.svg()?;
        write_whole(&self.folder.join(format!("{name}.svg")), svg.as_bytes())?;
        write_whole(&self.folder.join(format!("{name}.csv")), chart.csv().as_bytes())?;
        let class = if chart.width == Width::Whole { " class=\"wide\"" } else { "" };
        let (title, caption) = (Text(&chart.title), Text(&chart.caption));
        Ok(format!(
            "<figure id=\"{name}\"{class}><header><h4>{title}</h4>\
             <a href=\"{FOLDER}/{name}.svg\">SVG</a><a href=\"{FOLDER}/{name}.csv\">CSV</a></header>\
             <div class=\"scroll\" role=\"img\" aria-label=\"{title}\">{svg}</div>\
             <figcaption>{caption}</figcaption></figure>"
        ))
    }
}
