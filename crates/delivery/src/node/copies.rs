//! Copies: a server's fills, which misses share, and pushes to a server or an app.

use std::cell::RefCell;
use std::rc::Rc;

use testbed_model::{NodeId, ServerId};

use super::host::{DownloadOf, Host, Node, Roles};
use super::work::{Download, Purpose, Pushes};
use crate::message::{EdgeOrders, Fetch, Reply};

const ONLY_CACHES: &str = "only servers and apps get orders";

impl<H: Host> Node<'_, H> {
    /// Gets what a fetch has missed.
    #[inline(never)]
    pub(super) fn begin_fill(
        &mut self,
        id: ServerId,
        fetch: &Fetch,
        asker: H::Asker,
        cause: &H::Cause,
    ) {
        let search = self.host.roles().edge(id).0.begin_fill(self.rules, fetch);
        let purpose = Purpose::Fill(*fetch, Some(asker));
        let download = Download::new(search, purpose, cause.clone(), self.host.clock());
        self.start(
            download,
            #[inline(always)]
            |node, download| _ = node.finish_fill(id, download),
        );
    }

    /// Keeps the copy, and answers the miss that began the fill.
    #[inline(always)]
    pub(super) fn finish_fill(&mut self, id: ServerId, download: &mut DownloadOf<H>) -> Reply {
        let Download { search, purpose: Purpose::Fill(fetch, asker), cause, .. } = download else {
            unreachable!("it is a fill")
        };
        let (edge, out) = self.host.roles().edge(id);
        let reply = edge.finish_fill(self.rules, fetch, search.found(), out);
        self.host.flush(self.id, cause);
        if let Some(asker) = asker.take() {
            self.host.reply(asker, reply);
        }
        reply
    }

    /// Ends a fill that took time, in which others may have missed the same object.
    pub(super) fn finish_shared_fill(&mut self, id: ServerId, download: &mut DownloadOf<H>) {
        let reply = self.finish_fill(id, download);
        let object = download.search.fetch().object.id();
        for (fetch, asker) in self.work().waiting.remove(&object).unwrap_or_default() {
            let (edge, out) = self.host.roles().edge(id);
            edge.finish_wait(&fetch, reply, out);
            self.host.reply(asker, reply);
        }
    }

    pub(super) fn take_orders(&mut self, orders: &EdgeOrders, cause: &H::Cause) {
        let searches = match self.id {
            NodeId::Edge(id) => {
                let (edge, out) = self.host.roles().edge(id);
                edge.handle_orders(self.rules, orders, out)
            }
            NodeId::Peer(user) => {
                let (peer, out) = self.host.roles().peer(user);
                peer.handle_orders(self.rules, orders, out)
            }
            _ => unreachable!("{ONLY_CACHES}"),
        };
        self.host.flush(self.id, cause);
        if !searches.is_empty() {
            let pushes = Rc::new(RefCell::new(searches.into_iter()));
            (0..self.rules.pushes_at_once).for_each(|_| self.begin_push(&pushes, cause));
        }
    }

    /// Begins the next of some pushes, and more if that is done at once.
    pub(super) fn begin_push(&mut self, pushes: &Pushes, cause: &H::Cause) {
        let next = || pushes.borrow_mut().next();
        while let Some(search) = next() {
            let purpose = Purpose::Push(pushes.clone());
            let download = Download::new(search, purpose, cause.clone(), self.host.clock());
            if !self.start(download, |node, download| node.finish_push(download)) {
                return;
            }
        }
    }

    pub(super) fn finish_push(&mut self, download: &DownloadOf<H>) {
        match self.id {
            NodeId::Edge(id) => {
                let (edge, out) = self.host.roles().edge(id);
                edge.finish_push(self.rules, &download.search, out);
            }
            NodeId::Peer(user) => {
                let (peer, out) = self.host.roles().peer(user);
                peer.finish_push(self.rules, &download.search, out);
            }
            _ => unreachable!("{ONLY_CACHES}"),
        }
        self.host.flush(self.id, &download.cause);
    }
}
