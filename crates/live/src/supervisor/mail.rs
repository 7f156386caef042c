//! Relayed digests. A peer acts on its friends' digests only when its own user asks for a video, so
//! they can wait for that moment, and then need no connection between each two friends.

use std::collections::BTreeMap;
use std::rc::Rc;

use futures::{StreamExt, TryStreamExt};
use testbed_delivery::Digest;
use testbed_model::{NodeId, Time, UserId};

use super::{CUES_AT_ONCE, Supervisor};
use crate::Error;
use crate::protocol::{Answer, Cue};

/// The digests in one message.
const BUNDLE: usize = 200;

/// What waits for each peer, with the rows that caused it.
#[derive(Default)]
pub struct Mailboxes(BTreeMap<UserId, Vec<(usize, Rc<Digest>)>>);

impl Mailboxes {
    pub fn post(&mut self, row: usize, digest: Digest, friends: &[UserId]) {
        let digest = Rc::new(digest);
        friends
            .iter()
            .for_each(|friend| self.0.entry(*friend).or_default().push((row, digest.clone())));
    }

    fn take(&mut self, user: UserId) -> Vec<Digest> {
        let mut mail = self.0.remove(&user).unwrap_or_default();
        mail.sort_by_key(|(row, _)| *row);
        mail.into_iter().map(|(_, digest)| Rc::unwrap_or_clone(digest)).collect()
    }
}

impl Supervisor<'_, '_> {
    /// Delivers a peer's mail but for the last bundle, which is to go with its row.
    pub(super) async fn last_of_mail(&self, user: UserId) -> Result<Vec<Digest>, Error> {
        let mut mail = self.mail.borrow_mut().take(user);
        let last = mail.split_off(mail.len().saturating_sub(BUNDLE));
        for bundle in mail.chunks(BUNDLE) {
            self.cue(NodeId::Peer(user), Cue::Mail(bundle.to_vec())).await?;
        }
        Ok(last)
    }

    /// Ends a digest period for these users, before this row.
    pub(super) async fn exchange_digests(
        &self,
        time: Time,
        mut users: Vec<UserId>,
        row: usize,
    ) -> Result<(), Error> {
        users.retain(|user| self.conditions.is_up(NodeId::Peer(*user)));
        let serial = self.plan.live.order == testbed_scenario::ReplayOrder::Serial;
        let cue = |user| self.cue(NodeId::Peer(user), Cue::Digests(time));
        let mut answers =
            futures::stream::iter(users).map(cue).buffered(if serial { 1 } else { CUES_AT_ONCE });
        while let Some(answer) = answers.try_next().await? {
            if let Answer::Post(digest, friends) = answer {
                self.mail.borrow_mut().post(row, digest, &friends);
            }
        }
        Ok(())
    }

    /// Before a fault: what was sent in time must not arrive after it.
    pub(super) async fn deliver_all_mail(&self) -> Result<(), Error> {
        let users: Vec<UserId> = self.mail.borrow().0.keys().copied().collect();
        let deliver = async |user| {
            let last = self.last_of_mail(user).await?;
            self.cue(NodeId::Peer(user), Cue::Mail(last)).await.map(drop)
        };
        futures::stream::iter(users).map(Ok).try_for_each_concurrent(CUES_AT_ONCE, deliver).await
    }
}
