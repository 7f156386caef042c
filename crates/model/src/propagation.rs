//! Measures of how videos spread, which policies decide by and `testbed analyze` reports.
//!
//! From PSAR (Wang et al., 2013): the temporal weight `z(τ) = τ^-s / Σ_{k=1..N} k^-s`, and the
//! global audience index `e = z(τ) · size / depth`, summed over a video's trees. `τ` is a tree's age
//! in slots, 1 in the slot of its birth. `depth` is the mean number of hops from the root over all
//! its users, the root included, and at least 1.
//!
//! From Geocascade (Scellato et al., 2011): node in-locality, the mean over a user's followers of
//! `exp(−distance / β)`.

use smallvec::SmallVec;

use crate::{Place, Request, Span, VideoId, grown};

/// The exponent of the re-share lag that the PSAR paper measured.
pub const LAG_EXPONENT: f64 = 1.5070;

/// `z(τ)`, which is 0 beyond the horizon `N`.
#[derive(Clone, Debug)]
pub struct TemporalWeight(Vec<f64>);

impl TemporalWeight {
    /// The weights for exponent `s` and a horizon in slots.
    pub fn new(s: f64, horizon: u32) -> Self {
        let raw = || (1..=horizon).map(|age| f64::from(age).powf(-s));
        let total: f64 = raw().sum();
        Self(raw().map(|weight| weight / total).collect())
    }
}

/// Every propagation tree so far.
#[derive(Clone, Debug)]
pub struct GlobalAudience {
    weight: TemporalWeight,
    /// In order of birth. Trees are joined while they are young, so few of these are in use at a time.
    trees: Vec<Shape>,
    /// By the row of a root, its tree's position plus one, or 0.
    positions: Vec<u32>,
    /// By video: for each slot in which trees were born, their `Σ size / depth`, oldest first.
    cohorts: Vec<SmallVec<[(i64, f64); 1]>>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Shape {
    size: u32,
    total_hops: u64,
}

impl Shape {
    fn strength(self) -> f64 {
        let size = f64::from(self.size);
        size / (self.total_hops as f64 / size.max(1.0)).max(1.0)
    }
}

impl GlobalAudience {
    /// No trees yet.
    pub fn new(weight: TemporalWeight) -> Self {
        Self { weight, trees: Vec::new(), positions: Vec::new(), cohorts: Vec::new() }
    }

    /// Adds the request's user to their tree, if the request joins one.
    pub fn observe(&mut self, request: &Request, slot: Span) {
        let Some(root) = request.tree.root.filter(|_| request.tree.joins) else { return };
        let position = grown(&mut self.positions, root as usize);
        if *position == 0 {
            self.trees.push(Shape::default());
            *position = self.trees.len() as u32;
        }
        let shape = &mut self.trees[*position as usize - 1];
        let before = shape.strength();
        shape.size += 1;
        shape.total_hops += u64::from(request.tree.hops);
        let (born, gain) = (request.tree.born.slot(slot), shape.strength() - before);
        let cohorts = grown(&mut self.cohorts, request.video.id.index());
        // Nearly always among the youngest few.
        match cohorts.iter().rposition(|(slot, _)| *slot <= born) {
            Some(position) if cohorts[position].0 == born => cohorts[position].1 += gain,
            older => cohorts.insert(older.map_or(0, |position| position + 1), (born, gain)),
        }
    }

    #[inline]
    fn cohorts(&self, video: VideoId) -> &[(i64, f64)] {
        self.cohorts.get(video.index()).map_or(&[], |cohorts| cohorts)
    }

    /// `e` for the slot with this number.
    #[inline]
    pub fn index(&self, video: VideoId, slot: i64) -> f64 {
        let mut audience = 0.0;
        for (born, strength) in self.cohorts(video).iter().rev() {
            let Some(weight) = self.weight.0.get(slot.wrapping_sub(*born).max(0) as usize) else {
                break;
            };
            audience += weight * strength;
        }
        audience
    }
}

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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn weights_are_a_zipf_law_up_to_the_horizon() {
        // s = 1, N = 3: 1 + 1/2 + 1/3 = 11/6.
        let weight = TemporalWeight::new(1.0, 3);
        for (age, expected) in [(1, 6.0 / 11.0), (2, 3.0 / 11.0), (3, 2.0 / 11.0)] {
            assert!((weight.0[age - 1] - expected).abs() < 1e-12);
        }
        assert_eq!(weight.0.len(), 3);
    }

    #[test]
    fn strength_is_size_over_mean_depth() {
        // A chain of five has hops 0 + 1 + 2 + 3 + 4, so depth 2; a star's 0.8 counts as 1.
        assert_eq!(Shape { size: 5, total_hops: 10 }.strength(), 2.5);
        assert_eq!(Shape { size: 5, total_hops: 4 }.strength(), 5.0);
    }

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
