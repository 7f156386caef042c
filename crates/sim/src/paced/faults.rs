//! What a fault does to the downloads that are under way.

use testbed_delivery::Reply;
use testbed_model::NodeId;

use super::downloads::UNREACHABLE;
use super::state::{Download, Purpose, Replay, State};

impl Replay<'_> {
    /// Ends the downloads of a node that has crashed, and lets those that it served sit out its silence.
    pub fn handle_crash(&mut self, node: NodeId) {
        let is_concerned =
            |download: &Download| download.search.fetch().from == node || download.source == node;
        let concerned = self.downloads.iter().filter(|(_, download)| is_concerned(download));
        let mut publishers = Vec::new();
        for key in concerned.map(|(key, _)| key).collect::<Vec<_>>() {
            let Download { ref search, state, .. } = self.downloads[key];
            if search.fetch().from == node {
                self.abandon_body(key);
                if let Purpose::Push(_, publisher) = self.downloads.remove(key).purpose {
                    publishers.push(publisher);
                }
            } else if matches!(
                state,
                State::Fill
                    | State::Body(..)
                    | State::Tail
                    | State::Reply(Reply::Served | Reply::ServedUntil(_) | Reply::Filled { .. })
            ) {
                self.break_off(key);
                self.wait(key, self.deadline_for(node), UNREACHABLE);
            }
        }
        self.waiting.retain(|(server, _), _| NodeId::Edge(*server) != node);
        self.transfers.disconnect(node);
        publishers.into_iter().for_each(|publisher| self.release(publisher));
    }

    /// Puts what is left of each transfer on its path as that is now.
    pub fn handle_link_change(&mut self) {
        let mut stopped = Vec::new();
        for (_, download) in &self.downloads {
            if let State::Body(reply, flow) = download.state {
                stopped.push((reply, self.transfers.stop(flow)));
            }
        }
        for (reply, transfer) in stopped {
            let flow = self.transfers.start(transfer, &mut self.paths);
            self.enter(transfer.download, State::Body(reply, flow));
        }
    }
}
