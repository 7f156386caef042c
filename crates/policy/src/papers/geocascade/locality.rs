//! Node in-locality (equation 1): `L = mean over a user's followers of exp(−distance / β)`.

use testbed_model::{Place, Request, UserId};

use crate::View;
use crate::papers::revelations::Revelations;
use crate::replicas::grown;

/// The scaling factor β that Scellato et al. chose.
pub const BETA_KM: f64 = 2000.0;

/// The node locality of a user at `home`: 1 if all `followers` live there too, and nearer 0 the
/// further away they are. `None` without followers.
pub fn node_locality(
    home: Place,
    followers: impl IntoIterator<Item = Place>,
    beta_km: f64,
) -> Option<f64> {
    let (count, sum) = followers.into_iter().fold((0.0, 0.0), |(count, sum), follower| {
        (count + 1.0, sum + (-home.distance_km(follower) / beta_km).exp())
    });
    (count > 0.0).then(|| sum / count)
}

/// Each user's locality over the followers known so far.
pub struct Localities {
    beta_km: f64,
    known: Vec<Option<f64>>,
    revelations: Revelations,
}

impl Localities {
    pub fn new(beta_km: f64) -> Self {
        Self { beta_km, known: Vec::new(), revelations: Revelations::default() }
    }

    /// Takes in the follower that a request reveals, if any.
    pub fn observe(&mut self, request: &Request, view: &View) {
        let Some(parent) = self.revelations.newly_followed(request, view) else { return };
        let closeness = self.over(parent, &[request.user], view);
        if let Some(mean) = grown(&mut self.known, parent.index()) {
            *mean += (closeness - *mean) / view.friendships.followers(parent).len() as f64;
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_londoner_with_followers_in_four_cities() {
        // geographiclib 2.1, on a sphere of 6,371,008.8 m, puts London, Paris, New York and Tokyo
        // at 0, 344.438, 5,570.452 and 9,558.448 km from London.
        let cities = [(51.51, -0.13), (48.85, 2.35), (40.71, -74.01), (35.69, 139.69)];
        let cities = cities.map(|(lat, lon)| Place { lat, lon });
        let locality = node_locality(cities[0], cities, BETA_KM).unwrap();
        assert!((locality - 0.477_978_100).abs() < 1e-9, "{locality}");
        assert_eq!(node_locality(cities[0], [], BETA_KM), None);
    }
}
