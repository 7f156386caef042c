//! What bytes cost: by their number, or by the 95th percentile of their rate.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::{Bytes, Rate, Span};

/// What a price is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Basis {
    /// Each byte sent; or for storage, each byte held for a month.
    Volume,
    /// Each bit/s of the 95th percentile, for a month.
    Percentile,
}

/// A price like `0.02 USD/GB` or `5 USD/Mbps`, or one in tiers like `0.08 USD/GB up to 10 TB, 0.05 USD/GB`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Price {
    /// Such as `USD`.
    pub currency: String,
    /// What it is for.
    pub basis: Basis,
    /// From the first: the bytes a month or the bit/s from which a tier holds, and the price of one of those.
    pub tiers: Vec<(f64, f64)>,
}

impl Price {
    /// The period of every price.
    pub const MONTH: Span = Span::from_secs(30 * 86_400);
    /// A percentile is of the mean rates in intervals of this length.
    pub const INTERVAL: Span = Span::from_secs(300);

    /// A month's bill for these bytes or bit/s. Each tier's price holds for what lies within it.
    pub fn of_month(&self, amount: f64) -> f64 {
        let ends = self.tiers.iter().skip(1).map(|(start, _)| *start).chain([f64::INFINITY]);
        self.tiers
            .iter()
            .zip(ends)
            .map(|(&(start, price), end)| price * (amount.min(end) - start).max(0.0))
            .sum()
    }

    /// The price of one more byte or bit/s, in a month that has this many.
    pub fn marginal(&self, amount: f64) -> f64 {
        self.tiers.iter().rfind(|(start, _)| *start <= amount).map_or(0.0, |(_, price)| *price)
    }
}

impl FromStr for Price {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut price: Option<Self> = None;
        let mut start = Some(0.0);
        for tier in text.split([',', ';']).map(str::trim) {
            let (charge, limit) = tier
                .split_once(" up to ")
                .map_or((tier, None), |(charge, limit)| (charge, Some(limit.trim())));
            let (each, currency, basis) =
                self::charge(charge).ok_or_else(|| format!("`{tier}` is not a price"))?;
            let price = price.get_or_insert_with(|| Self {
                currency: currency.to_owned(),
                basis,
                tiers: Vec::new(),
            });
            if price.currency != currency || price.basis != basis {
                return Err(format!(
                    "`{tier}` is not in the currency or the kind of unit of the first tier"
                ));
            }
            let from = start.ok_or("only the last tier may lack `up to`")?;
            price.tiers.push((from, each));
            let end = |limit: &str| quantity(limit).filter(|(end, of)| *of == basis && *end > from);
            start = limit
                .map(|limit| {
                    end(limit)
                        .map(|(end, _)| end)
                        .ok_or_else(|| format!("`{limit}` cannot end the tier `{tier}`"))
                })
                .transpose()?;
        }
        price
            .filter(|_| start.is_none())
            .ok_or_else(|| "the last tier must have no `up to`".to_owned())
    }
}

/// Of `0.02 USD/GB`: the price of a byte or of a bit/s, the currency, and which of the two.
fn charge(text: &str) -> Option<(f64, &str, Basis)> {
    let (money, unit) = text.split_once('/')?;
    let (amount, currency) =
        money.split_at(money.find(|c: char| !(c.is_ascii_digit() || c == '.'))?);
    let currency = currency.trim();
    let is_word = (1..=8).contains(&currency.chars().count())
        && currency.chars().all(|c| c.is_alphabetic() || "$€£¥".contains(c));
    let unit = ["/month", " a month", " per month"]
        .iter()
        .find_map(|period| unit.trim().strip_suffix(period))
        .unwrap_or(unit);
    let (size, basis) = quantity(&format!("1 {}", unit.trim()))?;
    let amount = amount.parse::<f64>().ok().filter(|amount| is_word && *amount <= 1e12)?;
    Some((amount / size, currency, basis))
}

fn quantity(text: &str) -> Option<(f64, Basis)> {
    let volume = text.parse().ok().map(|Bytes(bytes)| (bytes as f64, Basis::Volume));
    volume.or_else(|| text.parse().ok().map(|Rate(bits)| (bits as f64, Basis::Percentile)))
}

/// The `[price]` table. What has no price is free.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Prices {
    /// For what edges and shields send.
    pub edge: Option<Price>,
    /// For what the origin sends.
    pub origin: Option<Price>,
    /// For what crosses between regions or leaves the origin.
    pub backbone: Option<Price>,
    /// For what users' peers send.
    pub peer: Option<Price>,
    /// For what dedicated peers send.
    pub dedicated: Option<Price>,
    /// For what edges and shields hold.
    pub storage: Option<Price>,
}

impl Prices {
    /// Whether it costs anything to copy a video to an edge.
    pub fn charge_copies(&self) -> bool {
        self.edge.is_some() || self.origin.is_some() || self.backbone.is_some()
    }

    /// That of every price; `None` if there is none.
    pub fn currency(&self) -> Option<&str> {
        let all =
            [&self.edge, &self.origin, &self.backbone, &self.peer, &self.dedicated, &self.storage];
        all.into_iter().flatten().next().map(|price| price.currency.as_str())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_tier_prices_what_lies_within_it() {
        let price: Price =
            "3 EUR/GB up to 10 GB, 2 EUR/GB up to 1 TB; 1000 EUR/TB".parse().unwrap();
        let bills = [4e9, 20e9, 1001e9].map(|bytes| price.of_month(bytes).round());
        assert_eq!(bills, [12.0, 30.0 + 20.0, 30.0 + 1980.0 + 1.0]);
        assert_eq!("5 USD/Mbit/s/month".parse::<Price>().unwrap().of_month(2e6), 10.0);
    }

    #[test]
    fn what_could_be_misread_is_refused() {
        for text in [
            "",
            "0.02",
            "0.02/GB",
            "0,02 USD/GB",
            "-1 USD/GB",
            "1 USD/video",
            "1 USD/GB up to 1 TB",
            "1 USD/GB, 2 USD/GB",
            "1 USD/GB up to 1 Mbps, 2 USD/GB",
            "1 USD/GB up to 1 TB, 2 EUR/GB",
            "1 USD/GB up to 2 TB, 1 USD/GB up to 1 TB, 1 USD/GB",
        ] {
            assert!(text.parse::<Price>().is_err(), "{text}");
        }
    }
}
