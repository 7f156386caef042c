//! Nodes and links as GML and GraphML give them, and the shortest paths between them.

use std::ops::Add;

use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::FxHashMap;
use testbed_model::{InputError, Place, Rate, Region, Share, Span};

use super::{NetworkFile, Options, Sites};
use crate::read::limits;
use crate::read::notes::{Notes, excerpt};
use crate::read::number::{self, Comma};
use crate::read::table::fold;

/// For links of unknown length, where no link has a known one.
const USUAL_LINK: Span = Span::from_micros(5000);

/// A node or a link.
#[derive(Debug, Default, PartialEq)]
pub struct Element {
    pub line: u64,
    /// Each name, folded, with its value. The first of a name holds.
    attributes: Vec<(String, String)>,
}

#[derive(Debug, Default, PartialEq)]
pub struct Topology {
    pub directed: bool,
    pub nodes: Vec<Element>,
    pub links: Vec<Element>,
}

impl Element {
    pub fn at_line(line: u64) -> Self {
        Self { line, attributes: Vec::new() }
    }

    pub fn set(&mut self, name: &str, value: &str) {
        self.attributes.push((fold(name), value.trim().to_owned()));
    }

    fn get(&self, names: &[&str]) -> Option<&str> {
        let value = |name: &&str| self.attributes.iter().find(|(key, _)| key == name);
        names.iter().filter_map(value).map(|(_, value)| &**value).find(|value| !value.is_empty())
    }

    fn required(&self, name: &str) -> Result<&str, InputError> {
        self.get(&[name]).ok_or_else(|| {
            InputError::new(format!("this has no `{name}`"))
                .at_line(self.line)
                .cure("give each node an id, and each edge a source and a target")
        })
    }

    fn parsed<T>(
        &self,
        names: &[&str],
        example: &str,
        parse: impl FnOnce(&str) -> Option<T>,
    ) -> Result<Option<T>, InputError> {
        let invalid = |text| {
            InputError::new(format!("`{}` is not a valid {}", excerpt(text), names[0]))
                .at_line(self.line)
                .cure(format!("write it like {example}"))
        };
        self.get(names).map(|text| parse(text).ok_or_else(|| invalid(text))).transpose()
    }

    fn place(&self) -> Result<Option<Place>, InputError> {
        let degrees = |most: f64| {
            move |text: &str| number::real(text, Comma::Decimal).filter(|d| d.abs() <= most)
        };
        let lat = self.parsed(&["latitude", "lat"], "40.71", degrees(90.0))?;
        let lon = self.parsed(&["longitude", "lon", "lng"], "-74.01", degrees(180.0))?;
        Ok(lat.zip(lon).and_then(|(lat, lon)| Place::new(lat, lon)))
    }

    fn rates(&self) -> Result<Option<(Rate, Rate)>, InputError> {
        let up = self.parsed(&["hostbandwidthup"], "\"100 Mbit\"", shadow_rate)?;
        let down = self.parsed(&["hostbandwidthdown"], "\"100 Mbit\"", shadow_rate)?;
        if up.is_some() != down.is_some() {
            return Err(InputError::new("this node has a bandwidth for one direction only")
                .at_line(self.line)
                .cure("give both `host_bandwidth_up` and `host_bandwidth_down`"));
        }
        Ok(up.zip(down))
    }

    fn latency(&self) -> Result<Option<Span>, InputError> {
        self.parsed(&["latency", "delay"], "\"10 ms\", with its unit", |text| {
            let nanoseconds = || number::real(text.strip_suffix("ns")?.trim(), Comma::Unknown);
            let span =
                text.parse().ok().or_else(|| Some(Span::from_secs_f64(nanoseconds()? / 1e9)));
            span.filter(|span| (Span::ZERO..=limits::DELAY).contains(span))
        })
    }

    fn loss(&self) -> Result<Option<f64>, InputError> {
        self.parsed(&["packetloss"], "0.01", |text| {
            number::real(text, Comma::Decimal).filter(|share| (0.0..=1.0).contains(share))
        })
    }
}

/// Shadow writes bits a second as `100 Mbit` or `76200 Kibit`.
fn shadow_rate(text: &str) -> Option<Rate> {
    const PREFIXES: [(&str, &str, &str, &str); 4] = [
        ("K", "kilo", "Ki", "kibi"),
        ("M", "mega", "Mi", "mebi"),
        ("G", "giga", "Gi", "gibi"),
        ("T", "tera", "Ti", "tebi"),
    ];
    let Some(rest) = text.strip_suffix("bit").or(text.strip_suffix("bits")) else {
        return text.parse().ok();
    };
    let number = rest.trim_end_matches(char::is_alphabetic);
    let prefix = &rest[number.len()..];
    let size = PREFIXES.iter().zip(1..).find_map(|(&(short, long, binary, long_binary), power)| {
        let is = |a: &str, b| prefix.eq_ignore_ascii_case(a) || prefix == b;
        let base =
            if is(short, long) { 1000.0 } else { is(binary, long_binary).then_some(1024.0)? };
        Some(f64::powi(base, power))
    });
    let bits =
        number::real(number.trim(), Comma::Unknown)? * size.or(prefix.is_empty().then_some(1.0))?;
    format!("{bits} bit/s").parse().ok()
}

/// The cost of a link or a path. The shortest is the quickest, and then the least lossy.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
struct Cost {
    micros: i64,
    loss: f64,
    /// Whether a link's delay was a guess.
    guessed: bool,
}

impl Add for Cost {
    type Output = Self;

    fn add(self, next: Self) -> Self {
        Self {
            micros: self.micros + next.micros,
            loss: self.loss + next.loss * (1.0 - self.loss),
            guessed: self.guessed || next.guessed,
        }
    }
}

struct Link {
    ends: (usize, usize),
    delay: Option<Span>,
    loss: Option<f64>,
}

impl Topology {
    pub fn network(
        &self,
        options: &Options,
        sites: &Sites,
        notes: &mut Notes,
    ) -> Result<NetworkFile, InputError> {
        if self.nodes.len() > limits::NODES {
            return Err(InputError::new(format!("more than {} nodes", limits::NODES))
                .cure("use a part of the network"));
        }
        let mut nodes = self.regions(notes)?;
        sites.apply(&mut nodes, notes);
        let links = self.links(&nodes, options, notes)?;
        let kept = options.select(&nodes, notes)?;
        let graph = self.graph(&links, options, notes);
        let has_losses = links.iter().any(|link| link.loss.is_some());
        let mut network = NetworkFile::default();
        for &from in &kept {
            let costs =
                petgraph::algo::dijkstra(&graph, NodeIndex::new(from), None, |e| *e.weight());
            for &to in &kept {
                let (a, b) = (NodeIndex::new(from), NodeIndex::new(to));
                let cost = if from == to {
                    // Only Shadow's loop on a node says what a path within a region takes.
                    let loops = graph.edges_connecting(a, a).map(|edge| *edge.weight());
                    loops.min_by_key(|cost| cost.micros)
                } else {
                    notes.count(
                        "routes with no path, left to the latency model",
                        (!costs.contains_key(&b)).into(),
                    );
                    costs.get(&b).copied()
                };
                let light = options.direct(&nodes[from], &nodes[to]).unwrap_or_default();
                let least = |cost: Cost| if cost.guessed { light } else { Span::ZERO };
                network
                    .delays
                    .push(cost.map(|cost| Span::from_micros(cost.micros).max(least(cost))));
                network.losses.push(cost.filter(|_| has_losses).map(|cost| Share(cost.loss)));
            }
            network.rates.push(self.nodes[from].rates()?);
            network.regions.push(nodes[from].clone());
        }
        Ok(network)
    }

    /// A region for each node, named by its label, and by its id too where the label repeats.
    fn regions(&self, notes: &mut Notes) -> Result<Vec<Region>, InputError> {
        let mut taken = rustc_hash::FxHashSet::default();
        let mut regions = Vec::new();
        for node in &self.nodes {
            let id = node.required("id")?;
            let label = node.get(&["label", "name"]).unwrap_or(id);
            let mut name = label.to_owned();
            while !taken.insert(name.to_lowercase()) {
                name = format!("{name} ({id})");
                if name.len() > limits::ID_BYTES {
                    break;
                }
            }
            crate::read::ids::check_length(&name).map_err(|error| error.at_line(node.line))?;
            notes.count("nodes whose label repeats, named `label (id)`", (name != label).into());
            regions.push(Region::new(&name, node.place()?));
        }
        Ok(regions)
    }

    fn links(
        &self,
        nodes: &[Region],
        options: &Options,
        notes: &mut Notes,
    ) -> Result<Vec<Link>, InputError> {
        let mut by_id = FxHashMap::default();
        for (index, node) in self.nodes.iter().enumerate() {
            if by_id.insert(node.required("id")?, index).is_some() {
                let problem =
                    format!("a second node has the id `{}`", excerpt(node.required("id")?));
                return Err(InputError::new(problem)
                    .at_line(node.line)
                    .cure("give each its own id"));
            }
        }
        let (mut links, mut joined) = (Vec::new(), rustc_hash::FxHashSet::default());
        for link in &self.links {
            let end = |name| {
                let id = link.required(name)?;
                by_id.get(id).copied().ok_or_else(|| {
                    InputError::new(format!("this edge's {name} `{}` is no node's id", excerpt(id)))
                        .at_line(link.line)
                        .cure("add the node, or delete the edge")
                })
            };
            let ((a, b), given) = ((end("source")?, end("target")?), link.latency()?);
            if a == b && given.is_none() {
                notes.count_line("loops without a latency, skipped", link.line);
                continue;
            }
            if !joined.insert(if self.directed { (a, b) } else { (a.min(b), a.max(b)) }) {
                notes.count_line("parallel links, of which the quickest holds", link.line);
            }
            let by_length = options.direct(&nodes[a], &nodes[b]).filter(|_| given.is_none());
            notes.count(
                "links without a latency, timed by their length",
                by_length.is_some().into(),
            );
            links.push(Link { ends: (a, b), delay: given.or(by_length), loss: link.loss()? });
        }
        Ok(links)
    }

    fn graph(&self, links: &[Link], options: &Options, notes: &mut Notes) -> DiGraph<(), Cost> {
        let mut known: Vec<Span> = links.iter().filter_map(|link| link.delay).collect();
        known.sort_unstable();
        let median = known.get(known.len() / 2).copied().unwrap_or(USUAL_LINK);
        let guess = options.unknown_link.unwrap_or(median);
        if known.len() < links.len() {
            let (count, millis) = (links.len() - known.len(), guess.millis());
            notes.add(format!(
                "links with neither a latency nor a length, given {millis} ms: {count}"
            ));
        }
        let mut graph = DiGraph::new();
        self.nodes.iter().for_each(|_| _ = graph.add_node(()));
        for link in links {
            let (a, b) = (NodeIndex::new(link.ends.0), NodeIndex::new(link.ends.1));
            let micros = link.delay.unwrap_or(guess).micros();
            let cost =
                Cost { micros, loss: link.loss.unwrap_or(0.0), guessed: link.delay.is_none() };
            graph.add_edge(a, b, cost);
            if !self.directed {
                graph.add_edge(b, a, cost);
            }
        }
        graph
    }
}
