//! The top of the report: which policy did best, by how much, and at what cost.

use super::html::{Text, each, table};
use crate::Estimate;
use crate::chart::Palette;
use crate::comparison::{Comparison, Contender, Group, Verdict};
use crate::figures::capitalised;
use crate::quantity::{BACKBONE, LOCAL_DOWNLOAD, Quantity, Scale};

const MOST_BARS: usize = 8;

/// The contenders that have a metric, from the best.
struct Standings<'a> {
    quantity: Quantity,
    ranked: Vec<(&'a Contender<'a>, Estimate)>,
}

impl<'a> Standings<'a> {
    fn of(group: &'a Group<'a>, quantity: Quantity) -> Self {
        let estimates = group.contenders.iter().filter_map(|c| Some((c, c.estimate(&quantity)?)));
        let mut ranked: Vec<_> = estimates.collect();
        let sign = if quantity.higher_is_better { -1.0 } else { 1.0 };
        ranked.sort_by(|a, b| (sign * a.1.mean).total_cmp(&(sign * b.1.mean)));
        Self { quantity, ranked }
    }

    /// Those that may win: a clairvoyant policy is only a ceiling.
    fn field(&self) -> impl Iterator<Item = &(&'a Contender<'a>, Estimate)> {
        self.ranked.iter().filter(|(contender, _)| !contender.is_clairvoyant())
    }

    fn is_level(&self) -> bool {
        self.ranked.windows(2).all(|pair| pair[0].1.mean == pair[1].1.mean)
    }

    /// The outcome in a few words, and the winner if one beat every other.
    fn outcome(&self, scale: &Scale) -> (String, Option<&'a Contender<'a>>) {
        let mut field = self.field();
        let (Some((leader, best)), Some((_, second))) = (field.next(), field.next()) else {
            return (if self.ranked.is_empty() { "not available" } else { "" }.to_owned(), None);
        };
        let beaten = |rival| leader.verdict(rival, &self.quantity) == Verdict::Better;
        if self.field().any(|(contender, _)| contender.is_distorted(&self.quantity)) {
            ("timings distorted".to_owned(), None)
        } else if self.is_level() {
            ("no difference".to_owned(), None)
        } else if best.mean == second.mean {
            ("a tie for first".to_owned(), None)
        } else if best.margin.is_none() && scale.hides(best.mean - second.mean) {
            ("all but a tie".to_owned(), None)
        } else if best.margin.is_none() {
            (format!("{} leads on one seed", leader.label), None)
        } else if self.field().skip(1).all(|(rival, _)| beaten(rival)) {
            (format!("{} is best", leader.label), Some(*leader))
        } else {
            ("no clear winner".to_owned(), None)
        }
    }

    /// The leader against the runner-up and the baseline, with the cost of each lead.
    fn margins(&self, group: &Group<'_>, scale: &Scale, backbone: &Scale) -> Vec<String> {
        let Some((leader, _)) = self.field().next().filter(|_| !self.is_level()) else {
            return Vec::new();
        };
        let rivals = self.field().enumerate().skip(1);
        let rivals =
            rivals.filter(|(rank, (rival, _))| *rank == 1 || rival.label == group.baseline().label);
        let sentences = rivals.filter_map(|(_, (rival, _))| {
            let gap = scale.difference_with_unit(&leader.minus(rival, &self.quantity)?);
            let cost = leader.minus(rival, &BACKBONE).filter(|_| self.quantity != BACKBONE);
            let cost = cost.map(|cost| {
                format!(", at {} on the backbone", backbone.difference_with_unit(&cost))
            });
            Some(format!(
                "{} against {}: {gap}{}.",
                leader.label,
                rival.label,
                cost.unwrap_or_default()
            ))
        });
        sentences.collect()
    }

    fn bars(&self, scale: &Scale, palette: &Palette) -> String {
        let longest =
            self.ranked.iter().map(|(_, value)| value.mean).fold(f64::MIN_POSITIVE, f64::max);
        let bars = self.ranked.iter().take(MOST_BARS).map(|(contender, value)| {
            format!(
                "<span class=\"name\">{}</span><span class=\"track\">\
                 <i style=\"width:{:.1}%;background:#{:06X}\"></i></span><span class=\"value\">{}</span>",
                Text(&contender.label),
                100.0 * value.mean / longest,
                palette.ink(&contender.label).rgb(),
                scale.estimate(value),
            )
        });
        format!("<div class=\"bars\">{}</div>", bars.collect::<String>())
    }
}

/// A card for each metric under one condition.
pub(super) fn cards(comparison: &Comparison<'_>, group: &Group<'_>, palette: &Palette) -> String {
    let backbone = comparison.scale(&BACKBONE);
    let cards = comparison.quantities().into_iter().map(|(quantity, scale)| {
        let standings = Standings::of(group, quantity);
        let (outcome, winner) = standings.outcome(&scale);
        let headline = match &standings.ranked[..] {
            [(only, value)] => {
                let doubt = if only.is_distorted(&quantity) { ", distorted" } else { "" };
                format!("{} {}{doubt}", scale.number(value.mean), scale.symbol)
            }
            _ => outcome,
        };
        let mut sentences = standings.margins(group, &scale, &backbone);
        if quantity == LOCAL_DOWNLOAD && comparison.contender_keys.contains(&"peer.policy") {
            sentences
                .push("Peers that serve more leave the edges the harder downloads.".to_owned());
        }
        format!(
            "<article class=\"card\"><h3 title=\"{}\">{} <small>{} is better</small></h3>\
             <p class=\"outcome\">{}{}</p>{}<div class=\"margins\">{}</div></article>",
            quantity.meaning,
            capitalised(&scale.titled(quantity.label)),
            if quantity.higher_is_better { "higher" } else { "lower" },
            winner.map(|winner| swatch(winner, palette)).unwrap_or_default(),
            Text(headline),
            standings.bars(&scale, palette),
            each("p", sentences),
        )
    });
    format!("<div class=\"cards\">{}</div>", cards.collect::<String>())
}

/// Who won each metric under each condition; empty unless there are several of both.
pub(super) fn winners(
    comparison: &Comparison<'_>,
    groups: &[Group<'_>],
    palette: &Palette,
) -> String {
    if groups.len() < 2 || groups.iter().all(|group| group.contenders.len() < 2) {
        return String::new();
    }
    let quantities = comparison.quantities();
    let rows = groups.iter().map(|group| {
        let cells = quantities.iter().map(|(quantity, scale)| {
            match Standings::of(group, *quantity).outcome(scale) {
                (_, Some(winner)) => {
                    format!("<td>{}<b>{}</b></td>", swatch(winner, palette), Text(&winner.label))
                }
                (outcome, None) => format!("<td class=\"quiet\">{}</td>", Text(outcome)),
            }
        });
        format!(
            "<tr><th>{}</th>{}</tr>",
            Text(group.condition.join(", ")),
            cells.collect::<String>()
        )
    });
    let labels = quantities.iter().map(|(quantity, _)| quantity.label.to_owned());
    let header = std::iter::once(comparison.condition_keys.join(", ")).chain(labels);
    table("words", header, &rows.collect::<String>())
}

/// Every mean, with its difference from the baseline.
pub(super) fn numbers(
    comparison: &Comparison<'_>,
    groups: &[Group<'_>],
    palette: &Palette,
) -> String {
    let quantities = comparison.quantities();
    let mut rows = String::new();
    for group in groups {
        if !group.label.is_empty() {
            let span = quantities.len() + 1;
            rows += &format!(
                "<tr class=\"band\"><th colspan=\"{span}\">{}</th></tr>",
                Text(&group.label)
            );
        }
        for contender in &group.contenders {
            let baseline = &group.baseline().label;
            let against = (*baseline != contender.label).then(|| format!("against {baseline}"));
            let name = format!("{}{}", swatch(contender, palette), Text(&contender.label));
            let cells: String =
                quantities.iter().map(|column| cell(group, contender, column)).collect();
            rows += &format!("<tr><th>{name}{}</th>{cells}</tr>", each("small", against));
        }
    }
    let labels = quantities.iter().map(|(quantity, scale)| scale.titled(quantity.label));
    table("numbers", std::iter::once(comparison.contender_keys.join(" / ")).chain(labels), &rows)
}

fn cell(
    group: &Group<'_>,
    contender: &Contender<'_>,
    (quantity, scale): &(Quantity, Scale),
) -> String {
    let Some(mean) = contender.estimate(quantity) else {
        return "<td class=\"quiet\">n/a</td>".into();
    };
    let difference = group.difference(contender, quantity).map(|difference| {
        let word = match contender.verdict(group.baseline(), quantity) {
            Verdict::Better => "better",
            Verdict::Worse => "worse",
            Verdict::Undecided => "",
        };
        format!("<small class=\"{word}\">{word} {}</small>", scale.difference(&difference))
    });
    let doubt = if contender.is_distorted(quantity) { "<mark>distorted</mark> " } else { "" };
    format!("<td>{doubt}{}{}</td>", scale.estimate(&mean), difference.unwrap_or_default())
}

fn swatch(contender: &Contender<'_>, palette: &Palette) -> String {
    format!(
        "<i class=\"swatch\" style=\"background:#{:06X}\"></i>",
        palette.ink(&contender.label).rgb()
    )
}
