//! The parts of the report that show one condition at a time, chosen at the top of the page.

use serde_json::json;

use super::gallery::Gallery;
use super::results::Results;
use super::{ReportError, answer};
use crate::chart::Palette;
use crate::comparison::{Comparison, Group};
use crate::figures::Sample;

/// Once they have this many bytes, no further condition or map is added.
const CHART_BUDGET: usize = 1_200_000;
const MAP_BUDGET: usize = 1_600_000;

/// Each field is markup with one panel for each condition that fitted.
#[derive(Default)]
pub(super) struct Panels {
    pub labels: Vec<String>,
    pub cards: String,
    pub sources: String,
    pub misses: String,
    pub upload: String,
    /// Each policy's first seed, as JSON for `report.js`.
    pub maps: Vec<String>,
}

impl Panels {
    pub fn draw(
        results: &Results,
        comparison: &Comparison<'_>,
        palette: &Palette,
        gallery: &mut Gallery,
    ) -> Result<Self, ReportError> {
        let mut panels = Self::default();
        for (index, group) in comparison.groups.iter().enumerate() {
            let parts = [&panels.cards, &panels.sources, &panels.misses, &panels.upload];
            if parts.iter().map(|part| part.len()).sum::<usize>() > CHART_BUDGET {
                break;
            }
            let hidden = if index == 0 { "" } else { " hidden" };
            let panel =
                |html: String| format!("<div data-condition=\"{index}\"{hidden}>{html}</div>");
            let sample = sample(results, group, palette)?;
            panels.labels.push(group.label.clone());
            panels.cards += &panel(answer::cards(comparison, group, palette));
            panels.sources += &panel(gallery.hang(&sample.sources())?);
            panels.misses += &panel(gallery.hang(&sample.misses())?);
            panels.upload += &panel(gallery.hang(&sample.upload())?);
            for (label, _, seeds) in &sample.policies {
                if panels.maps.iter().map(String::len).sum::<usize>() < MAP_BUDGET {
                    let map =
                        json!({ "condition": index, "label": label, "atlas": seeds[0].atlas });
                    panels.maps.push(map.to_string());
                }
            }
        }
        Ok(panels)
    }
}

fn sample(results: &Results, group: &Group<'_>, palette: &Palette) -> Result<Sample, ReportError> {
    let mut policies = Vec::new();
    for contender in &group.contenders {
        let seeds = contender.runs.iter().filter_map(|run| results.details(run).transpose());
        let seeds: Vec<_> = seeds.collect::<Result<_, _>>()?;
        if !seeds.is_empty() {
            policies.push((contender.label.clone(), palette.ink(&contender.label), seeds));
        }
    }
    Ok(Sample { condition: group.label.clone(), policies })
}
