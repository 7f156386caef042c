//! The geographic measures of Scellato, Mascolo, Musolesi and Crowcroft, "Track Globally, Deliver
//! Locally", WWW 2011.
//!
//! A tree's geodiversity is the geometric mean of the distances between all pairs of its users, and
//! its georange that of their distances from its root. As there, a tree needs three users.

use testbed_model::propagation::{BETA_KM, node_locality};
use testbed_model::{Friendships, Geography, Place, UserId, Workload};

use super::popularity::active_users;
use super::statistics::{mean, median, share};
use super::trees::{Forest, Member};
use super::{Measurement, has_places};

/// One zero would make a geometric mean zero.
const FLOOR_KM: f64 = 1.0;
/// A tree with more distinct places is measured on this many of its users, evenly spaced.
const MOST_PLACES: usize = 2000;

pub fn measure(workload: &Workload, forest: &Forest, geography: &Geography) -> Vec<Measurement> {
    let active = active_users(workload.posts(), workload.users.homes.len());
    let has_places = has_places(workload, active);
    let (mut diversities, mut ranges) = (Vec::new(), Vec::new());
    for tree in forest.trees().filter(|tree| tree[0].hops == 0) {
        let located =
            |member: &Member| place(workload, geography, member.user).filter(|_| has_places);
        let places: Vec<Place> = tree.iter().filter_map(located).collect();
        if places.len() >= 3 && located(&tree[0]).is_some() {
            diversities.push(geodiversity(&places));
            ranges.extend(georange(places[0], &places[1..]));
        }
    }
    let near = |distances: &[f64]| share(distances.iter().map(|km| *km < 1000.0));
    let (diversities_near, ranges_near) = (near(&diversities), near(&ranges));
    vec![
        Measurement::new(
            "node_locality",
            "Mean node in-locality, β = 2,000 km",
            has_places.then(|| mean(localities(workload, geography))).flatten(),
        ),
        Measurement::new(
            "geodiversity_km",
            "Median geodiversity of a tree, km",
            median(diversities),
        ),
        Measurement::new(
            "geodiversity_under_1000_km",
            "Share of trees with geodiversity under 1,000 km",
            diversities_near,
        )
        .target("0.4 (Geocascade)"),
        Measurement::new("georange_km", "Median georange of a tree, km", median(ranges)),
        Measurement::new(
            "georange_under_1000_km",
            "Share of trees with georange under 1,000 km",
            ranges_near,
        )
        .target("0.9 (Geocascade)"),
    ]
}

/// A user's own coordinates, or else their region's.
fn place(workload: &Workload, geography: &Geography, user: UserId) -> Option<Place> {
    let own = workload.users.places.get(user.index()).copied().flatten();
    own.or(geography.regions()[workload.users.homes[user.index()].index()].place)
}

/// The workload's graph, or else every link that its rows reveal.
pub fn friendships(workload: &Workload) -> Friendships {
    let mut links = Friendships::new(workload.users.graph.clone());
    for post in workload.posts() {
        post.parent().into_iter().for_each(|parent| links.reveal(post.user, parent));
    }
    links
}

/// The node in-locality of each user who has a follower among the [`friendships`].
pub fn localities(workload: &Workload, geography: &Geography) -> impl Iterator<Item = f64> {
    let links = friendships(workload);
    (0..workload.users.homes.len() as u32).map(UserId).filter_map(move |user| {
        let place = |user: &UserId| place(workload, geography, *user);
        node_locality(place(&user)?, links.followers(user).iter().filter_map(place), BETA_KM)
    })
}

fn log_distance(a: Place, b: Place) -> f64 {
    a.distance_km(b).max(FLOOR_KM).ln()
}

fn georange(root: Place, others: &[Place]) -> Option<f64> {
    mean(others.iter().map(|other| log_distance(root, *other))).map(f64::exp)
}

fn geodiversity(places: &[Place]) -> f64 {
    let mut sorted = places.to_vec();
    sorted.sort_by(|a, b| a.lat.total_cmp(&b.lat).then(a.lon.total_cmp(&b.lon)));
    let groups: Vec<(Place, f64)> =
        sorted.chunk_by(Place::eq).map(|same| (same[0], same.len() as f64)).collect();
    if groups.len() > MOST_PLACES {
        let nth = |index| sorted[index * sorted.len() / MOST_PLACES];
        return geodiversity(&(0..MOST_PLACES).map(nth).collect::<Vec<_>>());
    }
    let mut total = 0.0;
    for (index, &(place, users)) in groups.iter().enumerate() {
        total += users * (users - 1.0) / 2.0 * FLOOR_KM.ln();
        total += groups[..index]
            .iter()
            .map(|&(other, others)| users * others * log_distance(place, other))
            .sum::<f64>();
    }
    let users = places.len() as f64;
    (total / (users * (users - 1.0) / 2.0)).exp()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::fixture::{Trace, assert_measures};

    /// 6371.0088 km · π / 180
    const DEGREE: f64 = 111.195_080_233_5;

    fn chain(homes: &[u16]) -> Trace {
        let mut trace = Trace::new(homes);
        trace.import(0, 0, 0);
        (1..homes.len() as u32).for_each(|user| _ = trace.reshare(1, user, 0, user - 1));
        trace
    }

    #[test]
    fn three_users_on_the_equator() {
        // At 0°, 1° and 9°: the pairs are 1°, 9° and 8° apart.
        let locality = ((-DEGREE / 2000.0).exp() + (-8.0 * DEGREE / 2000.0).exp()) / 2.0;
        chain(&[0, 1, 3]).assert(&[
            ("georange_km", 3.0 * DEGREE),
            ("geodiversity_km", 72f64.cbrt() * DEGREE),
            ("geodiversity_under_1000_km", 1.0),
            ("node_locality", locality),
        ]);
    }

    #[test]
    fn neighbours_are_a_kilometre_apart() {
        // Two at 0° and two at 4°: two pairs at the floor, and four at 4°.
        let expected = (4.0 * DEGREE).powf(2.0 / 3.0);
        chain(&[0, 0, 2, 2]).assert(&[("georange_km", expected), ("geodiversity_km", expected)]);
    }

    #[test]
    fn own_coordinates_beat_the_regions() {
        let mut workload = chain(&[0, 0, 0]).workload();
        workload.users.places = vec![None, Place::new(0.0, 10.0), Place::new(0.0, 40.0)];
        assert_measures(
            &workload,
            &[("georange_km", 20.0 * DEGREE), ("georange_under_1000_km", 0.0)],
        );
    }

    #[test]
    fn a_huge_tree_is_sampled_fairly() {
        // Between two uniform points of a line of length L, the mean of ln d is ln L − 3/2.
        let line: Vec<Place> =
            (0..9000).filter_map(|step| Place::new(0.0, f64::from(step) / 100.0)).collect();
        assert!((geodiversity(&line) / (90.0 * DEGREE * (-1.5f64).exp()) - 1.0).abs() < 0.01);
    }
}
