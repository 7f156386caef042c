//! Node in-locality (equation 1): `L = mean over a user's followers of exp(−distance / β)`.

use testbed_model::propagation::node_locality;
use testbed_model::{Request, UserId, grown};

use crate::View;
use crate::papers::new_followers::NewFollowers;

/// Each user's locality over the followers known so far.
pub struct Localities {
    beta_km: f64,
    known: Vec<Option<f64>>,
    new_followers: NewFollowers,
}

impl Localities {
    pub fn new(beta_km: f64) -> Self {
        Self { beta_km, known: Vec::new(), new_followers: NewFollowers::default() }
    }

    /// Takes in the follower that a request reveals, if any.
    pub fn observe(&mut self, request: &Request, view: &View) {
        let Some(parent) = self.new_followers.newly_followed(request, view) else { return };
        let closeness = self.over(parent, &[request.user], view);
        if let Some(mean) = grown(&mut self.known, parent.index()) {
            *mean += (closeness - *mean) / view.friendships.follower_count(parent) as f64;
        }
    }

    /// A user with no followers has no audience nearby, and so locality 0.
    pub fn of(&mut self, user: UserId, view: &View) -> f64 {
        let known = *grown(&mut self.known, user.index());
        let locality =
            known.unwrap_or_else(|| self.over(user, view.friendships.followers(user), view));
        *self.known[user.index()].insert(locality)
    }

    fn over(&self, user: UserId, followers: &[UserId], view: &View) -> f64 {
        let places = followers.iter().filter_map(|follower| view.place(*follower));
        view.place(user).and_then(|home| node_locality(home, places, self.beta_km)).unwrap_or(0.0)
    }
}
