//! The shared links' loads, and the bottlenecks of the slowest downloads, under one condition.

use std::collections::BTreeMap;

use maud::{Markup, html};
use testbed_metrics::{Details, LinkUse};

use super::captions::ChartText;
use super::delivery::ConditionDetails;
use crate::chart::{Axis, Chart, Form, Point};
use crate::grouping::distinct;
use crate::html;
use crate::text::slug;

const LOAD: ChartText = ChartText {
    stem: "link-load",
    title: "",
    caption: "With headers, for the first seed. The run’s links.csv has every shared link.",
    y: "capacity in use (%)",
};

const MOST_CHARTS: usize = 6;
const MOST_NAMED: usize = 3;

impl ConditionDetails {
    /// The load over time of each of the busiest links.
    pub fn link_loads(&self) -> Vec<Chart> {
        let mut all: Vec<_> = self
            .policies
            .iter()
            .filter_map(|(.., seeds)| seeds[0].links.as_ref())
            .flat_map(|links| &links.loads)
            .collect();
        all.sort_by(|a, b| b.1.iter().sum::<f32>().total_cmp(&a.1.iter().sum()));
        let chart = |name: &String| {
            let series = self.series(|seeds| {
                let Some(LinkUse { seconds, loads, .. }) = &seeds[0].links else {
                    return Vec::new();
                };
                let shares =
                    loads.iter().filter(|(link, _)| link == name).flat_map(|(_, shares)| shares);
                let point = |(position, share): (usize, &f32)| {
                    Point::of((position as f64 + 0.5) * seconds, [f64::from(*share)], 100.0)
                };
                shares.enumerate().filter_map(point).collect()
            });
            let chart = self.chart(
                &LOAD,
                Form::Curve,
                Axis::linear("time since the first row (s)"),
                series,
            );
            Chart { title: name.clone(), name: slug(&format!("{} {name}", chart.name)), ..chart }
        };
        distinct(all.into_iter().map(|(name, _)| name))
            .into_iter()
            .take(MOST_CHARTS)
            .map(chart)
            .collect()
    }

    /// A row for each policy; nothing unless the runs were paced.
    pub fn bottlenecks(&self) -> Markup {
        let rows: Vec<_> =
            self.policies.iter().map(|(label, _, seeds)| (label, commonest(seeds))).collect();
        if rows.iter().all(|(_, named)| named.is_empty()) {
            return html! {};
        }
        let rows = html! {
            @for (label, named) in &rows { tr { th { (label) } td { (named.join("; ")) } } }
        };
        html! {
            p { "The bottleneck of a download is the fullest link on its way while it lasted, if one was over 70% full." }
            (html::table("facts", ["policy", "bottleneck of the slowest 5% of downloads"], &rows))
        }
    }
}

/// Such as `A -> B (80%)`, over all seeds.
fn commonest(seeds: &[Details]) -> Vec<String> {
    let mut counts: BTreeMap<&str, f64> = BTreeMap::new();
    for (name, count) in
        seeds.iter().flat_map(|seed| &seed.links).flat_map(|links| &links.bottlenecks)
    {
        *counts.entry(name).or_default() += f64::from(*count);
    }
    let total: f64 = counts.values().sum();
    let mut counts = Vec::from_iter(counts);
    counts.sort_by(|a, b| b.1.total_cmp(&a.1));
    let named = |(name, count): &(&str, f64)| format!("{name} ({:.0}%)", 100.0 * count / total);
    counts.iter().take(MOST_NAMED).map(named).collect()
}
