//! One price: for bytes or for the 95th percentile of their rate, and for requests.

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
/// It may add a fee, as in `0.02 USD/GB + 0.75 USD/million requests`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Price {
    /// Such as `USD`.
    pub currency: String,
    /// What it is for.
    pub basis: Basis,
    /// From the first: the bytes a month or the bit/s from which a tier holds, and the price of one of those.
    pub tiers: Vec<(f64, f64)>,
    /// The fee for each request that is answered.
    pub per_request: f64,
}

impl Price {
    /// The period of every price.
    pub const MONTH: Span = Span::from_secs(30 * 86_400);
    /// A percentile is of the mean rates in intervals of this length.
    pub const INTERVAL: Span = Span::from_secs(300);

    /// A month's bill for these bytes or bit/s, without fees. Each tier's price holds for what lies within it.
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
        let (mut currency, mut basis, mut per_request) = (None, None, None);
        let mut tiers = Vec::new();
        let mut start = Some(0.0);
        for term in terms(text) {
            let unclear = || format!("`{term}` is not a price");
            let (charge, limit) = term.split_once(" up to ").unzip();
            let (amount, paid_in, unit) = money(charge.unwrap_or(term)).ok_or_else(unclear)?;
            if *currency.get_or_insert(paid_in) != paid_in {
                return Err(format!("`{term}` is not in the currency of what comes before it"));
            }
            if let Some(count) = requests(unit) {
                if per_request.replace(amount / count).is_some() || limit.is_some() {
                    return Err("a price has one fee for requests, without tiers".to_owned());
                }
                continue;
            }
            let (size, of) = quantity(&format!("1 {unit}")).ok_or_else(unclear)?;
            if *basis.get_or_insert(of) != of {
                return Err(format!("`{term}` is not in the kind of unit of the first tier"));
            }
            let from = start.ok_or("only the last tier may lack `up to`")?;
            tiers.push((from, amount / size));
            let end = |limit: &str| match quantity(limit.trim()) {
                Some((end, basis)) if basis == of && end > from => Ok(end),
                _ => Err(format!("`{limit}` cannot end the tier `{term}`")),
            };
            start = limit.map(end).transpose()?;
        }
        if tiers.is_empty() {
            tiers.push((0.0, 0.0));
        } else if start.is_some() {
            return Err("the last tier must have no `up to`".to_owned());
        }
        Ok(Self {
            currency: currency.unwrap_or_default().to_owned(),
            basis: basis.unwrap_or(Basis::Volume),
            tiers,
            per_request: per_request.unwrap_or(0.0),
        })
    }
}

/// The tiers and the fee. A comma after a digit parts nothing, as in `10,000 requests`.
fn terms(text: &str) -> impl Iterator<Item = &str> {
    let mut before = ' ';
    let parts = move |c: char| {
        let follows_digit = std::mem::replace(&mut before, c).is_ascii_digit();
        matches!(c, '+' | ';') || (c == ',' && !follows_digit)
    };
    text.split(parts).map(str::trim)
}

/// Of `0.02 USD/GB a month`: the amount, the currency and the unit.
fn money(text: &str) -> Option<(f64, &str, &str)> {
    let (money, unit) = text.split_once('/')?;
    let (amount, currency) =
        money.split_at(money.find(|c: char| !(c.is_ascii_digit() || c == '.'))?);
    let (currency, unit) = (currency.trim(), unit.trim());
    let is_word = (1..=8).contains(&currency.chars().count())
        && currency.chars().all(|c| c.is_alphabetic() || "$€£¥".contains(c));
    let periods = ["/month", " a month", " per month"];
    let unit = periods.iter().find_map(|period| unit.strip_suffix(period)).unwrap_or(unit);
    let amount = amount.parse::<f64>().ok().filter(|amount| is_word && *amount <= 1e12)?;
    Some((amount, currency, unit.trim()))
}

/// How many a fee is for: `request`, `million requests`, `10,000 requests` or `10k requests`.
fn requests(unit: &str) -> Option<f64> {
    let count = unit.strip_suffix("requests").or(unit.strip_suffix("request"))?.trim();
    let words = [("thousand", 1e3), ("k", 1e3), ("million", 1e6), ("M", 1e6), ("", 1.0)];
    let (digits, size) =
        words.iter().find_map(|(word, size)| Some((count.strip_suffix(word)?.trim(), size)))?;
    let is_grouped = digits.split(',').skip(1).all(|group| group.len() == 3);
    let number: u32 = if digits.is_empty() { 1 } else { digits.replace(',', "").parse().ok()? };
    (is_grouped && number > 0).then(|| f64::from(number) * size)
}

fn quantity(text: &str) -> Option<(f64, Basis)> {
    let volume = text.parse().ok().map(|Bytes(bytes)| (bytes as f64, Basis::Volume));
    volume.or_else(|| text.parse().ok().map(|Rate(bits)| (bits as f64, Basis::Percentile)))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;

    const COUNTS: [(&str, f64); 6] = [
        ("request", 1.0),
        ("1000 requests", 1e3),
        ("10,000 requests", 1e4),
        ("10k requests", 1e4),
        ("million requests", 1e6),
        ("2 million requests", 2e6),
    ];

    proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

        #[test]
        fn a_written_price_bills_each_unit_at_its_tier(
            // The cents for a unit, and how many units the tier has.
            tiers in prop::collection::vec((0u32..500, 1u32..20), 1..5),
            (unit, size) in prop::sample::select(&[("GB", 1e9), ("TiB", 1_099_511_627_776.0), ("Mbps", 1e6)]),
            fee in prop::option::of((1u32..500, prop::sample::select(&COUNTS), 0usize..5)),
            joint in prop::sample::select(&[", ", ",", "; ", " + "]),
            used in 0usize..90,
        ) {
            let euros = |cents: u32| format!("{}.{:02} EUR", cents / 100, cents % 100);
            let (mut terms, mut each_unit) = (Vec::new(), Vec::new());
            for (number, (cents, units)) in tiers.iter().enumerate() {
                let is_last = number + 1 == tiers.len();
                each_unit.extend(vec![*cents; if is_last { used } else { *units as usize }]);
                let limit = format!(" up to {} {unit}", each_unit.len());
                terms.push(format!("{}/{unit}{}", euros(*cents), if is_last { "" } else { &limit }));
            }
            if let Some((cents, (count, _), place)) = fee {
                terms.insert(place.min(terms.len()), format!("{}/{count}", euros(cents)));
            }
            let price: Price = terms.join(joint).parse().unwrap();
            let cents = f64::from(each_unit[..used].iter().sum::<u32>());
            prop_assert!((100.0 * price.of_month(used as f64 * size) - cents).abs() < 1e-6);
            let (cents, count) = fee.map_or((0, 1.0), |(cents, (_, count), _)| (cents, count));
            prop_assert!((100.0 * price.per_request * count - f64::from(cents)).abs() < 1e-9);
            prop_assert_eq!(price.basis == Basis::Percentile, unit == "Mbps");
        }

        #[test]
        fn whatever_is_accepted_gives_a_finite_bill(
            text in "([0-9.,]{1,3} ?(USD|€|é)/(GB|Mbps|[0-9,]{0,3}[kM ]?requests)( up to [0-9] (GB|Gbps))?[,+]?){0,3}",
        ) {
            if let Ok(price) = text.parse::<Price>() {
                prop_assert!((0.0..f64::INFINITY).contains(&(price.of_month(1e18) + price.per_request)));
                prop_assert!(!price.currency.is_empty());
            }
        }
    }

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
            "1 USD/GB +",
            "1 USD/GB + 1 USD/Mbps",
            "1 USD/GB + 1 EUR/request",
            "1 USD/million",
            "1 USD/0 requests",
            "1 USD/1,5 million requests",
            "1 USD/10.000 requests",
            "1 USD/request + 2 USD/request",
            "1 USD/request up to 1 TB, 1 USD/GB",
            "1 USD/GB up to 1 Mbps, 2 USD/GB",
            "1 USD/GB up to 1 TB, 2 EUR/GB",
            "1 USD/GB up to 2 TB, 1 USD/GB up to 1 TB, 1 USD/GB",
        ] {
            assert!(text.parse::<Price>().is_err(), "{text}");
        }
    }
}
