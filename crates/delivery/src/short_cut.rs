//! A row through a plain cache needs no search: its user's edge cannot refuse it, and has the object or gets
//! it from the origin.
//!
//! A transport that answers at once may take this way, which is more than twice as fast as a [`crate::Node`]'s. The
//! roles do the same and log the same.

use testbed_model::access_log::Logged;
use testbed_model::log::{Record, Refusal, RequestRecord, Sink};
use testbed_model::{NodeId, Request, ServerId, ServerKind};

use crate::message::{Fetch, Reply};
use crate::node::Roles;
use crate::rules::Rules;
use crate::search::{Decision, Found, Upstream};
use crate::sources::Source;

/// The short cut of one run.
#[derive(Clone, Copy)]
pub struct ShortCut<'a> {
    rules: &'a Rules,
    /// Whether misses take it too.
    fills_from_origin: bool,
}

/// How a fetch has been served that way.
#[derive(Clone, Copy)]
pub struct Served {
    /// The user's own.
    pub edge: ServerId,
    /// Why it did not have the object, if it did not.
    pub miss: Option<Refusal>,
}

impl<'a> ShortCut<'a> {
    /// `None` where a row involves peers, a player or the controller.
    pub fn of(rules: &'a Rules) -> Option<Self> {
        let Rules { edge, sources, .. } = rules;
        let own_edge = Source::Server { kind: ServerKind::Edge, cached_only: false };
        let is_plain = (rules.peer.is_none() && rules.video.is_none())
            && (edge.fills && !edge.controlled && edge.first_copy.is_none())
            && sources.get(0) == Some(own_edge);
        is_plain.then(|| Self { rules, fills_from_origin: sources.get(1) == Some(Source::Origin) })
    }

    /// What a row's user asks for.
    #[inline(always)]
    pub fn fetch(self, request: &Request, logged: Option<Logged>) -> Fetch {
        let (object, bytes) = self.rules.wanted(request.video, logged);
        Fetch::of(request, object, bytes)
    }

    /// Has that served, unless it needs a search. All nodes must be up, and within reach.
    #[inline(always)]
    pub fn serve(self, roles: &mut impl Roles, fetch: &Fetch) -> Option<Served> {
        let (rules, object) = (self.rules, fetch.object);
        let id = rules.edge.servers.edge(rules.region(fetch.from), object.video().id)?;
        let (edge, out) = roles.edge(id);
        if edge.may_refuse(rules, fetch.time, out)
            || !(self.fills_from_origin || edge.holds(object.id()))
        {
            return None;
        }
        let miss = match edge.handle_fetch(rules, fetch, out) {
            Decision::Serve(_) => None,
            Decision::Fill => {
                let (fill, sender) = (&fetch.fill_by(NodeId::Edge(id)), NodeId::Origin);
                let upstream = Upstream { source: sender, edge_refusal: None, expires: None };
                let found = Found { fetch: fill, sender, upstream, push: None };
                match edge.finish_fill(rules, fetch, Some(found), out) {
                    Reply::Filled { reason, .. } => reason,
                    _ => unreachable!("a fill that has found its object passes it on"),
                }
            }
            _ => unreachable!("the edge can refuse nothing, and no other fill is under way"),
        };
        Some(Served { edge: id, miss })
    }

    /// Logs a row, whose first byte and last have come after so many seconds.
    #[inline(always)]
    pub fn log(
        self,
        roles: &mut impl Roles,
        (request, fetch): (&Request, &Fetch),
        Served { edge, miss }: Served,
        times: (f64, f64),
    ) {
        let (peer, out) = roles.peer(request.user);
        let record = |source, via| RequestRecord {
            part: fetch.object.id().part(),
            via,
            bytes: fetch.bytes,
            edge_refusal: miss,
            timing: Some(self.rules.timing(0.0, times)),
            ..peer.record(self.rules, request, Some(source))
        };
        // Apart, so that a sink is compiled for each.
        match miss {
            None => out.record(&Record::Request(record(NodeId::Edge(edge), None))),
            Some(_) => out.record(&Record::Request(record(NodeId::Origin, Some(edge)))),
        }
    }
}
