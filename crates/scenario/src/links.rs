//! `[network]` and `[[link]]`: every route and access link as numbers.

use testbed_model::{
    AccessLink, Geography, InputError, Link, Network, Parameter, Rate, RegionId, Settings, Span,
};
use testbed_workload::read::NetworkFile;

use crate::regions;

pub fn parameters() -> Vec<Parameter> {
    vec![
        Parameter::optional("from", "Required: a region."),
        Parameter::optional("to", "Required: a region, which may be the same."),
        Parameter::optional("rtt", "The round trip between the two, half of it each way."),
        Parameter::optional("jitter", "In place of `network.jitter`."),
        Parameter::optional("loss", "In place of `network.loss`."),
        Parameter::optional("rate", "A limit for each sender on this route."),
        Parameter::new("one_way", false, "Change only the direction from `from` to `to`."),
    ]
}

/// `settings` is `[network]`.
pub fn network(
    settings: &Settings,
    links: &[Settings],
    geography: &Geography,
    file: Option<&NetworkFile>,
) -> Result<Network, InputError> {
    let count = geography.regions().len();
    let (base, per_1000km): (Span, Span) =
        (settings.get("base_rtt")?, settings.get("rtt_per_1000km")?);
    let (jitter, loss) = (settings.get("jitter")?, settings.get("loss")?);
    let route = |from: RegionId, to: RegionId| {
        let position = from.index() * count + to.index();
        let rtt = base.secs() + per_1000km.secs() * geography.separation_km(from, to) / 1000.0;
        let delay =
            file.and_then(|file| file.delays[position]).unwrap_or(Span::from_secs_f64(rtt / 2.0));
        Link {
            delay,
            jitter,
            loss: file.and_then(|file| file.losses[position]).unwrap_or(loss),
            rate: None,
        }
    };
    let mut routes: Vec<Link> =
        geography.ids().flat_map(|from| geography.ids().map(move |to| route(from, to))).collect();
    for link in links {
        let (from, to) =
            (regions::named(link, "from", geography)?, regions::named(link, "to", geography)?);
        amend(&mut routes[from.index() * count + to.index()], link)?;
        if !link.optional("one_way")?.unwrap_or(false) {
            amend(&mut routes[to.index() * count + from.index()], link)?;
        }
    }

    let queue = settings.span("queue")?;
    let server = |(up, down)| AccessLink { delay: Span::ZERO, up, down, queue };
    let (edge_rate, origin_rate): (Rate, Rate) =
        (settings.get("edge_rate")?, settings.get("origin_rate")?);
    let edge =
        |region| server(file.and_then(|file| file.rates[region]).unwrap_or((edge_rate, edge_rate)));
    let peer = AccessLink {
        delay: settings.get("peer_delay")?,
        up: settings.get("peer_up")?,
        down: settings.get("peer_down")?,
        queue,
    };
    Ok(Network {
        routes,
        peer,
        peers: Vec::new(),
        edges: (0..count).map(edge).collect(),
        origin: server((origin_rate, origin_rate)),
    })
}

fn amend(route: &mut Link, link: &Settings) -> Result<(), InputError> {
    let half = |rtt: Span| Span::from_micros(rtt.micros() / 2);
    route.delay = link.optional("rtt")?.map_or(route.delay, half);
    route.jitter = link.optional("jitter")?.unwrap_or(route.jitter);
    route.loss = link.optional("loss")?.unwrap_or(route.loss);
    route.rate = link.optional("rate")?.or(route.rate);
    Ok(())
}
