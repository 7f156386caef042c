//! `[price]`: what the operator pays, and the quality that a design must keep.

use testbed_model::{
    Basis, Condition, Geography, InputError, Kilometres, Parameter, Price, Prices, Settings, Share,
    Span,
};

const CURE: &str =
    "write it like \"0.02 USD/GB\", \"5 USD/Mbps\" or \"0.08 USD/GB up to 10 TB, 0.05 USD/GB\"";

/// The metrics that cost can be weighed against. In each, less is better.
const QUALITIES: [&str; 6] = [
    "download_distance_km",
    "download_ms",
    "download_ms_p95",
    "startup_ms",
    "rebuffer_ratio",
    "stalls_per_download",
];

pub fn parameters() -> Vec<Parameter> {
    use Parameter as P;
    vec![
        P::optional("price.edge", "For what edges and shields send: by the byte, like \"0.02 USD/GB\"; in tiers; or for a month of the 95th percentile, like \"5 USD/Mbps\"."),
        P::optional("price.origin", "Likewise, for what the origin sends."),
        P::optional("price.backbone", "Likewise, for what crosses between regions or leaves the origin."),
        P::optional("price.peer", "Likewise, for what peers send."),
        P::optional("price.dedicated", "In place of `price.peer`, for dedicated peers.").only_if(&[Condition::DedicatedPeers]),
        P::optional("price.storage", "For a month of what edges and shields hold, like \"0.015 USD/GB\"."),
        P::optional("price.quality", "The metric that cost is weighed against. The default is `rebuffer_ratio` where videos have segments, and else the distance.").choices(&QUALITIES).only_if(&[Condition::Priced]),
        P::optional("price.bound", "The most that it may be, such as \"300 km\", \"80 ms\" or \"1%\". The cheapest design within it is named.").only_if(&[Condition::Priced]),
    ]
}

/// The prices among a scenario's keys.
pub fn prices(settings: &Settings) -> Result<Prices, InputError> {
    let mut currency: Option<String> = None;
    let mut price = |key: &str| {
        let Some(text) = settings.optional::<String>(key).map_err(|error| error.cure(CURE))? else {
            return Ok(None);
        };
        let price: Price =
            text.parse().map_err(|problem: String| settings.error(key, problem).cure(CURE))?;
        let first = currency.get_or_insert_with(|| price.currency.clone());
        if *first != price.currency {
            return Err(settings
                .error(key, format!("is in {}, and another price in {first}", price.currency))
                .cure("give all prices in one currency"));
        }
        Ok(Some(price))
    };
    let mut prices = Prices::default();
    prices.edge = price("price.edge")?;
    prices.origin = price("price.origin")?;
    prices.backbone = price("price.backbone")?;
    prices.peer = price("price.peer")?;
    prices.dedicated = price("price.dedicated")?.or(prices.peer.clone());
    prices.storage = price("price.storage")?;
    if prices.storage.as_ref().is_some_and(|price| price.basis != Basis::Volume) {
        return Err(settings
            .error("price.storage", "is for a rate")
            .cure("write it like \"0.015 USD/GB\", for a month"));
    }
    Ok(prices)
}

/// The metric that cost is weighed against, and its bound in that metric's own unit.
pub fn quality(
    settings: &Settings,
    geography: &Geography,
) -> Result<(&'static str, Option<f64>), InputError> {
    let metric = match settings.value("price.quality") {
        Some(_) => settings.choice("price.quality", &QUALITIES.map(|name| (name, name)))?,
        None if crate::video::has_segments(settings) => "rebuffer_ratio",
        None if geography.diameter_km().is_some() => "download_distance_km",
        None => "download_ms",
    };
    const KEY: &str = "price.bound";
    let bound = match metric {
        "download_distance_km" => {
            settings.optional(KEY).map(|bound| bound.map(|Kilometres(km)| km))
        }
        "rebuffer_ratio" => settings.optional(KEY).map(|bound| bound.map(|Share(share)| share)),
        "stalls_per_download" => settings.optional(KEY),
        _ => settings.optional(KEY).map(|bound| bound.map(Span::millis)),
    };
    let cure = format!("it is a bound on `{metric}`; `price.quality` names another metric");
    Ok((metric, bound.map_err(|error| error.cure(cure))?))
}
