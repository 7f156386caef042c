//! Who may say what to whom. Roles trust their input, so nothing reaches one that has not passed here.

use testbed_delivery::{Digest, EdgeOrders, Fetch, Holders, Notice, Reply};
use testbed_model::{NodeId, RegionId, Request, Time, UserId, Video, VideoId};

use super::surroundings::Surroundings;
use crate::protocol::{Call, Cue, Member, Want};

use NodeId::{Controller, Edge, Origin, Peer, Tracker};

/// The checks of the node `own`.
pub struct Gate<'a> {
    pub own: NodeId,
    pub world: &'a Surroundings,
}

impl Gate<'_> {
    pub fn passes_call(&self, sender: Member, call: &Call) -> bool {
        let from = match (sender, call) {
            (Member::Replayer(_), Call::Cue(to, cue)) => {
                return *to == self.own && self.passes_cue(cue);
            }
            (Member::Node(from), _) => from,
            _ => return false,
        };
        match (from, self.own, call) {
            (Peer(_), Peer(_) | Tracker, Call::Notice(Notice::Digest(digest)))
            | (Edge(_), Tracker | Controller, Call::Notice(Notice::Digest(digest))) => {
                digest.from == from && self.is_digest(digest)
            }
            (
                Peer(user),
                Controller,
                Call::Notice(Notice::Answered(request, _) | Notice::NewVideo(request)),
            ) => request.user == user && self.is_request(request),
            (Controller, Edge(_), Call::Notice(Notice::Orders(orders))) => self.are_orders(orders),
            (Peer(_) | Edge(_), Tracker, Call::Locate(question)) => {
                question.from == from
                    && self.is_moment(question.time, question.row)
                    && self.has_video(question.video)
            }
            (Peer(_) | Edge(_), Edge(_), Call::Holds(video)) => self.has_video(*video),
            (Peer(_), Edge(_), Call::Settle) => true,
            _ => false,
        }
    }

    pub fn passes_want(&self, sender: Member, want: &Want) -> bool {
        match (sender, self.own, want) {
            (Member::Guest, Peer(_) | Edge(_) | Origin, Want::Sample(video)) => {
                self.has_video(*video)
            }
            (Member::Node(from @ Peer(user)), Peer(_) | Edge(_) | Origin, Want::Video(fetch)) => {
                fetch.user == Some(user) && self.is_fetch(from, fetch)
            }
            (Member::Node(from @ Edge(_)), Edge(_) | Origin, Want::Video(fetch)) => {
                fetch.user.is_none_or(|user| self.has_user(user)) && self.is_fetch(from, fetch)
            }
            _ => false,
        }
    }

    pub fn passes_holders(&self, holders: &Holders) -> bool {
        holders.peers.iter().all(|user| self.has_user(*user) && Peer(*user) != self.own)
            && holders.edges.iter().all(|region| self.has_region(*region))
    }

    /// Only a peer's own edge passes on a video, and only from a server.
    pub fn passes_reply(&self, asked: NodeId, reply: &Reply) -> bool {
        let Reply::Filled { source, .. } = *reply else { return true };
        asked == Edge(self.world.rules().region(self.own))
            && (source == Origin || matches!(source, Edge(region) if self.has_region(region)))
    }

    fn passes_cue(&self, cue: &Cue) -> bool {
        match cue {
            Cue::Row(request, mail) => {
                self.own == Peer(request.user) && self.is_request(request) && self.is_mail(mail)
            }
            Cue::Mail(mail) => matches!(self.own, Peer(_)) && self.is_mail(mail),
            Cue::Slot(start) => self.own == Controller && self.is_time(*start),
            Cue::Digests(time) => matches!(self.own, Peer(_)) && self.is_time(*time),
            Cue::Resume { time, .. } => self.is_time(*time),
            Cue::Connect => true,
        }
    }

    fn is_mail(&self, mail: &[Digest]) -> bool {
        let is_from_peer =
            |digest: &Digest| matches!(digest.from, Peer(user) if self.has_user(user));
        mail.iter().all(|digest| is_from_peer(digest) && self.is_digest(digest))
    }

    fn is_digest(&self, digest: &Digest) -> bool {
        self.is_time(digest.time)
            && digest.added.iter().all(|video| self.is_video(video))
            && digest.removed.iter().all(|video| self.has_video(*video))
    }

    fn is_request(&self, request: &Request) -> bool {
        let Request { row, time, user, video, parent, tree, .. } = *request;
        self.is_moment(time, row)
            && self.is_video(&video)
            && parent.is_none_or(|parent| parent != user && self.has_user(parent))
            && self.is_moment(tree.born, tree.root.unwrap_or(0))
            && tree.hops <= self.world.common.rows
    }

    fn are_orders(&self, orders: &EdgeOrders) -> bool {
        let EdgeOrders { time, row, advice, drops, copies, weights } = orders;
        let mut advice = advice.iter().chain(copies.iter().flat_map(|copy| &copy.advice));
        let is_weight = |weight: f64| weight.is_finite() && weight > 0.0;
        self.is_moment(*time, *row)
            && advice.all(|advice| self.has_video(advice.video))
            && drops.iter().all(|video| self.has_video(*video))
            && copies.iter().all(|copy| {
                self.is_video(&copy.video)
                    && copy.weight.is_none_or(is_weight)
                    && copy.before_row.is_none_or(|row| self.is_moment(*time, row))
                    && copy.sources.iter().all(|from| self.has_region(*from))
            })
            && weights.iter().all(|(video, weight)| self.has_video(*video) && is_weight(*weight))
    }

    fn is_fetch(&self, from: NodeId, fetch: &Fetch) -> bool {
        fetch.from == from
            && self.is_moment(fetch.time, fetch.row)
            && self.is_time(fetch.tree_born)
            && self.is_video(&fetch.video)
            && !self.world.is_stale(fetch.time)
    }

    fn is_moment(&self, time: Time, row: u32) -> bool {
        self.is_time(time) && row < self.world.common.rows
    }

    fn is_time(&self, time: Time) -> bool {
        let (first, last) = self.world.common.period;
        (first..=last).contains(&time)
    }

    fn is_video(&self, video: &Video) -> bool {
        self.world.catalogue.get(video.id.index()).is_some_and(|(listed, _)| listed == *video)
    }

    fn has_video(&self, video: VideoId) -> bool {
        self.world.catalogue.has(video.index())
    }

    fn has_user(&self, user: UserId) -> bool {
        user.index() < self.world.rules().homes.len()
    }

    fn has_region(&self, region: RegionId) -> bool {
        region.index() < self.world.rules().geography.regions().len()
    }
}
