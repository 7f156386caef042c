//! Which requests reveal a follower, so that sums over a celebrity's followers can grow by one term.

use testbed_model::{Request, UserId, grown};

use crate::View;

/// How many followers each user was last seen to have.
#[derive(Default)]
pub struct NewFollowers(Vec<usize>);

impl NewFollowers {
    /// The user whom this request shows its user to follow, if that is news. Call it for every request.
    pub fn newly_followed(&mut self, request: &Request, view: &View) -> Option<UserId> {
        let parent = request.parent.filter(|_| !view.friendships.is_given())?;
        let followers = view.friendships.follower_count(parent);
        (std::mem::replace(grown(&mut self.0, parent.index()), followers) < followers)
            .then_some(parent)
    }
}
