//! Nodes and links as GML, GraphML and edge lists give them, and the shortest paths between them.

use std::ops::Add;

use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;
use rustc_hash::FxHashMap;
use testbed_model::{InputError, Place, Rate, Region, Share, Span};

use super::element::Element;
use super::network_file::NetworkFile;
use super::options::Options;
use super::paths::{FileLink, Paths};
use super::places::Places;
use super::units;
use crate::read::limits;
use crate::read::notes::{Notes, excerpt};

/// For links of unknown length, where no link has a known one.
const USUAL_LINK: Span = Span::from_micros(5000);

/// A graph as its file has it.
#[derive(Debug, Default, PartialEq)]
pub struct Topology {
    pub directed: bool,
    /// The seconds in the unit of a latency that has none, where the format settles that.
    pub bare_unit: Option<f64>,
    pub nodes: Vec<Element>,
    pub links: Vec<Element>,
}

/// The cost of a link or a path. The shortest is the quickest, and then the least lossy.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
struct Cost {
    micros: i64,
    loss: f64,
    /// Whether a link's delay was a guess.
    guessed: bool,
    /// So that a link without delay makes no circle of equally short paths.
    hops: u32,
}

impl Add for Cost {
    type Output = Self;

    fn add(self, next: Self) -> Self {
        Self {
            micros: self.micros + next.micros,
            loss: self.loss + next.loss * (1.0 - self.loss),
            guessed: self.guessed || next.guessed,
            hops: self.hops + next.hops,
        }
    }
}

struct Link {
    ends: (usize, usize),
    delay: Option<Span>,
    loss: Option<f64>,
    /// From the first end to the second, and back.
    capacities: (Option<Rate>, Option<Rate>),
}

impl Topology {
    pub fn network(
        &self,
        options: &Options,
        places: &Places,
        notes: &mut Notes,
    ) -> Result<NetworkFile, InputError> {
        if self.nodes.len() > limits::NODES {
            return Err(InputError::new(format!("more than {} nodes", limits::NODES))
                .cure("use a part of the network"));
        }
        let mut nodes = self.regions(places, notes)?;
        places.apply(&mut nodes, notes);
        let links = self.links(&nodes, options, notes)?;
        notes.add_records(self.links.len());
        let kept = options.select(&nodes, notes)?;
        let graph = self.graph(&links, options, notes);
        let links_with_names = graph.edge_references().map(|edge| {
            let ends = (edge.source().index(), edge.target().index());
            let name = format!("{} -> {}", nodes[ends.0].name, nodes[ends.1].name);
            FileLink { ends, name, capacity: edge.weight().1 }
        });
        let paths =
            Paths { links: links_with_names.collect(), nodes: kept.clone(), ..Paths::default() };
        let has_losses = links.iter().any(|link| link.loss.is_some());
        let mut network = NetworkFile { paths, ..NetworkFile::default() };
        for &from in &kept {
            let costs =
                petgraph::algo::dijkstra(&graph, NodeIndex::new(from), None, |e| e.weight().0);
            let mut last_links = vec![None; nodes.len()];
            for edge in graph.edge_references() {
                let through = costs.get(&edge.source()).map(|cost| *cost + edge.weight().0);
                if through.is_some() && through.as_ref() == costs.get(&edge.target()) {
                    last_links[edge.target().index()].get_or_insert(edge.id().index() as u32);
                }
            }
            network.paths.last_links.push(last_links);
            for &to in &kept {
                let (a, b) = (NodeIndex::new(from), NodeIndex::new(to));
                let cost = if from == to {
                    // Only Shadow's loop on a node says what a path within a region takes.
                    graph.find_edge(a, a).map(|edge| graph[edge].0)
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
    fn regions(&self, places: &Places, notes: &mut Notes) -> Result<Vec<Region>, InputError> {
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
            regions.push(Region::new(&name, None));
        }
        let own = self.own_places(&regions, places, notes)?;
        regions.iter_mut().zip(own).for_each(|(region, place)| region.place = place);
        Ok(regions)
    }

    /// The coordinates in the file itself. Those that are no degrees are an error only where the
    /// places table cannot stand in.
    fn own_places(
        &self,
        regions: &[Region],
        places: &Places,
        notes: &mut Notes,
    ) -> Result<Vec<Option<Place>>, InputError> {
        let own: Vec<_> = self.nodes.iter().map(Element::place).collect();
        // One is a slip. More are a drawing, whose other points only look like degrees.
        let invalid = own.iter().filter(|place| place.is_err()).count();
        if invalid > 1 && regions.iter().any(|region| places.locates(region)) {
            notes.add(format!(
                "the nodes' own coordinates are not used, since those of {invalid} are not degrees"
            ));
            return Ok(vec![None; own.len()]);
        }
        let unless_located = |(place, region): (Result<Option<Place>, _>, _)| {
            if places.locates(region) {
                return Ok(None);
            }
            let is_origin = place.as_ref().is_ok_and(|place| *place == Place::new(0.0, 0.0));
            notes.count(
                "nodes at 0,0, which often stands for no place, kept there",
                is_origin.into(),
            );
            place
        };
        own.into_iter().zip(regions).map(unless_located).collect()
    }

    /// Whether any latency is a number without a unit.
    pub fn has_bare_latency(&self) -> bool {
        self.links
            .iter()
            .filter_map(Element::latency_text)
            .any(|text| units::split(text).1.is_empty())
    }

    /// Whether any link's delay must come from its length or from a guess.
    pub fn lacks_a_latency(&self) -> bool {
        self.links.iter().any(|link| link.latency_text().is_none())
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
            let (a, b) = (end("source")?, end("target")?);
            let given = link.latency(options.latency_unit.or(self.bare_unit))?;
            let jitter = link.get(&["jitter"]).map(|text| units::latency(text, Some(1.0)));
            if jitter.is_some_and(|jitter| jitter != Some(Span::ZERO)) {
                notes.count_line(
                    "links whose jitter is not used, as in Shadow; `network.jitter` applies",
                    link.line,
                );
            }
            if a == b && given.is_none() {
                notes.fault_line("loops without a latency, skipped", link.line);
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
            let capacities = link.capacities()?;
            if capacities == (None, None) && link.mentions_a_rate() {
                notes.count_line(
                    "links with a rate that is not read, as it is not called `capacity`",
                    link.line,
                );
            } else if self.directed && capacities.1.is_some() && capacities.1 != capacities.0 {
                notes.count_line(
                    "one-way links, whose `edge_bandwidth_up` is not read; give the link back its `edge_bandwidth_down`",
                    link.line,
                );
            }
            links.push(Link {
                ends: (a, b),
                delay: given.or(by_length),
                loss: link.loss()?,
                capacities,
            });
        }
        Ok(links)
    }

    /// Each edge has its cost and its capacity.
    fn graph(
        &self,
        links: &[Link],
        options: &Options,
        notes: &mut Notes,
    ) -> DiGraph<(), (Cost, Option<Rate>)> {
        let mut known: Vec<Span> = links.iter().filter_map(|link| link.delay).collect();
        known.sort_unstable();
        let median = known.get(known.len() / 2).copied().unwrap_or(USUAL_LINK);
        let guess = options.unknown_link.unwrap_or(median);
        if known.len() < links.len() {
            let (count, millis) = (links.len() - known.len(), guess.millis());
            let sentence =
                format!("links with neither a latency nor a length, given {millis} ms: {count}");
            // A link to a node that is no region may lie on no path at all.
            if known.is_empty() && options.unknown_link.is_none() {
                notes.warn(sentence);
            } else {
                notes.add(sentence);
            }
        }
        let mut graph: DiGraph<(), (Cost, Option<Rate>)> = DiGraph::new();
        let mut edges = FxHashMap::default();
        self.nodes.iter().for_each(|_| _ = graph.add_node(()));
        for link in links {
            let (a, b) = (NodeIndex::new(link.ends.0), NodeIndex::new(link.ends.1));
            let micros = link.delay.unwrap_or(guess).micros();
            let cost = Cost {
                micros,
                loss: link.loss.unwrap_or(0.0),
                guessed: link.delay.is_none(),
                hops: 1,
            };
            let back = (!self.directed && a != b).then_some((b, a, link.capacities.1));
            for (from, to, rate) in std::iter::once((a, b, link.capacities.0)).chain(back) {
                let Some(&edge) = edges.get(&(from, to)) else {
                    edges.insert((from, to), graph.add_edge(from, to, (cost, rate)));
                    continue;
                };
                let (best, capacity) = &mut graph[edge];
                if cost < *best {
                    (*best, *capacity) = (cost, rate);
                } else if cost == *best {
                    // Traffic spreads over parallel links that are equally quick.
                    *capacity = capacity.zip(rate).map(|(a, b)| Rate(a.0.saturating_add(b.0)));
                }
            }
        }
        graph
    }
}
