//! Buzztraq's regions (Sastry et al., 2009, section 3.2): k-means over the users' places, with
//! membership by geodesic distance. A centre is the mean of its users' directions from the Earth's
//! centre. The tightest of a few k-means++ starts is kept.

use rand::seq::IndexedRandom;
use testbed_model::seed::{self, Rng};
use testbed_model::{Geography, InputError, Place, Population, Region, RegionId};

const STARTS: usize = 8;
const MOST_ROUNDS: usize = 100;
/// Geodesics and great circles differ in proportion by under 1.1%, and the chord's square by at
/// most twice that: a centre beyond this factor of the least cannot be the nearest.
const CONTENDING: f64 = 1.03;

#[derive(Clone, Copy)]
struct Point {
    place: Place,
    direction: [f64; 3],
}

impl Point {
    fn new(place: Place) -> Self {
        let (lat, lon) = (place.lat.to_radians(), place.lon.to_radians());
        Self { place, direction: [lat.cos() * lon.cos(), lat.cos() * lon.sin(), lat.sin()] }
    }

    fn towards([x, y, z]: [f64; 3]) -> Self {
        Self::new(Place { lat: z.atan2(x.hypot(y)).to_degrees(), lon: y.atan2(x).to_degrees() })
    }

    fn chord_squared(&self, other: &Self) -> f64 {
        self.direction.iter().zip(other.direction).map(|(a, b)| (a - b) * (a - b)).sum()
    }

    fn nearest(&self, centres: &[Self]) -> usize {
        let least =
            centres.iter().map(|centre| self.chord_squared(centre)).fold(f64::MAX, f64::min);
        let contends = |centre: &usize| self.chord_squared(&centres[*centre]) <= least * CONTENDING;
        let km = |centre: &usize| self.place.geodesic_km(centres[*centre].place);
        (0..centres.len()).filter(contends).min_by(|a, b| km(a).total_cmp(&km(b))).unwrap_or(0)
    }
}

/// A distinct place, and how many users declare it.
type WeightedPoint = (Point, f64);

/// Replaces the regions with `count` k-means clusters of the users' places, and moves each user to
/// their cluster. A cluster takes the name of its most populous old region, and the others' as aliases.
pub fn cluster_regions(
    users: &mut Population,
    geography: &Geography,
    count: usize,
    seed: u64,
) -> Result<Geography, InputError> {
    let located = |region: &Region| {
        let problem = format!("region `{}` has no coordinates", region.name);
        region.place.ok_or_else(|| InputError::new(problem).cure("give it `lat` and `lon`"))
    };
    let old: Vec<Place> = geography.regions().iter().map(located).collect::<Result<_, _>>()?;
    let own = |user: usize| users.places.get(user).copied().flatten();
    let homes =
        users.homes.iter().enumerate().map(|(user, home)| own(user).unwrap_or(old[home.index()]));
    let homes: Vec<Place> = homes.collect();
    let points = points(
        homes
            .iter()
            .copied()
            .chain(users.other_homes.iter().map(|(_, region)| old[region.index()])),
    );
    if points.len() < count {
        let problem = format!("the users have only {} distinct places", points.len());
        return Err(InputError::new(problem).cure("ask for at most that many clusters"));
    }
    let rng = &mut seed::rng(seed, "clusters");
    let attempts = (0..STARTS).map(|_| converge(&points, initial_centres(&points, count, rng)));
    let (_, centres) = attempts.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();

    let cluster = |place: &Place| RegionId(Point::new(*place).nearest(&centres) as u16);
    let of_old: Vec<RegionId> = old.iter().map(cluster).collect();
    let mut regions = name(&centres, geography, &of_old, &users.homes);
    users.homes = homes.iter().map(cluster).collect();
    users.homes.iter().for_each(|home| regions[home.index()].weight += 1.0);
    users.other_homes.iter_mut().for_each(|(_, region)| *region = of_old[region.index()]);
    users.other_homes.retain(|(user, region)| users.homes[user.index()] != *region);
    users.other_homes.sort_unstable();
    users.other_homes.dedup();
    Ok(Geography::new(regions, |_, _| 0.0))
}

fn points(places: impl Iterator<Item = Place>) -> Vec<WeightedPoint> {
    let mut places: Vec<Place> = places.collect();
    places.sort_by(|a, b| a.lat.total_cmp(&b.lat).then(a.lon.total_cmp(&b.lon)));
    places.chunk_by(Place::eq).map(|same| (Point::new(same[0]), same.len() as f64)).collect()
}

/// k-means++: each centre is a user's place, drawn by its squared distance from those so far.
fn initial_centres(points: &[WeightedPoint], count: usize, rng: &mut Rng) -> Vec<Point> {
    let mut gaps: Vec<(&WeightedPoint, f64)> =
        points.iter().map(|point| (point, f64::from(f32::MAX))).collect();
    let mut next = |_| {
        let centre = gaps
            .choose_weighted(rng, |((_, users), gap)| users * gap)
            .map_or(points[0].0, |(point, _)| point.0);
        gaps.iter_mut().for_each(|((point, _), gap)| *gap = gap.min(point.chord_squared(&centre)));
        centre
    };
    (0..count).map(&mut next).collect()
}

/// Lloyd's rounds. Returns the sum of squares, and the centres.
fn converge(points: &[WeightedPoint], mut centres: Vec<Point>) -> (f64, Vec<Point>) {
    let mut members = Vec::new();
    for _ in 0..MOST_ROUNDS {
        let nearest: Vec<usize> = points.iter().map(|(point, _)| point.nearest(&centres)).collect();
        if nearest == members {
            break;
        }
        members = nearest;
        let mut sums = vec![[0.0; 3]; centres.len()];
        for ((point, users), centre) in points.iter().zip(&members) {
            sums[*centre]
                .iter_mut()
                .zip(point.direction)
                .for_each(|(sum, part)| *sum += users * part);
        }
        for (centre, sum) in centres.iter_mut().zip(sums).filter(|(_, sum)| *sum != [0.0; 3]) {
            *centre = Point::towards(sum);
        }
    }
    let square = |((point, users), centre): (&WeightedPoint, &usize)| {
        users * point.chord_squared(&centres[*centre])
    };
    (points.iter().zip(&members).map(square).sum(), centres)
}

/// Regions of weight 0 that answer to the old regions' names, so that a scenario can still use those.
fn name(
    centres: &[Point],
    old: &Geography,
    of_old: &[RegionId],
    homes: &[RegionId],
) -> Vec<Region> {
    let mut residents = vec![0; of_old.len()];
    homes.iter().for_each(|home| residents[home.index()] += 1);
    let mut spellings = vec![Vec::new(); centres.len()];
    for region in super::catalogue::largest_first(&residents) {
        spellings[of_old[region].index()]
            .extend(old.regions()[region].spellings().map(String::from));
    }
    let mut unused =
        (1..).map(|nth| format!("cluster {nth}")).filter(|name| old.find(name).is_none());
    let region = |(centre, spellings): (&Point, Vec<String>)| {
        let mut spellings = spellings.into_iter();
        let name = spellings.next().or_else(|| unused.next()).unwrap_or_default();
        Region { name, aliases: spellings.collect(), place: Some(centre.place), weight: 0.0 }
    };
    centres.iter().zip(spellings).map(region).collect()
}

#[cfg(test)]
mod tests {
    use testbed_model::UserId;

    use super::*;

    fn islands() -> (Population, Geography) {
        let places = [("a", 0.0, 178.0), ("b", 0.0, -176.0), ("c", 10.0, 0.0), ("d", -10.0, 0.0)];
        let homes = [0, 1, 2, 3, 3, 2, 0, 1].map(RegionId).to_vec();
        (Population { homes, ..Population::default() }, Geography::of(&places))
    }

    #[test]
    fn clusters_span_the_date_line_and_keep_the_old_names() {
        let (mut users, old) = islands();
        let new = cluster_regions(&mut users, &old, 2, 1).unwrap();
        let (pacific, atlantic) = (new.find("b").unwrap(), new.find("d").unwrap());
        assert_eq!((new.name(pacific), new.name(atlantic)), ("a", "c"));
        assert_eq!(users.homes[..4], [pacific, pacific, atlantic, atlantic]);
        for (region, lon) in [(pacific, -179.0), (atlantic, 0.0)] {
            let Region { place, weight, .. } = &new.regions()[region.index()];
            assert!(place.unwrap().distance_km(Place { lat: 0.0, lon }) < 1e-6 && *weight == 4.0);
        }
    }

    #[test]
    fn own_coordinates_and_second_places_move_too() {
        let (mut users, old) = islands();
        users.places = vec![Place::new(80.0, 90.0)];
        users.other_homes =
            vec![(UserId(1), RegionId(0)), (UserId(1), RegionId(2)), (UserId(1), RegionId(3))];
        let new = cluster_regions(&mut users, &old, 3, 1).unwrap();
        assert_eq!(new.name(users.homes[0]), "cluster 1");
        assert_eq!(users.other_homes, [(UserId(1), new.find("c").unwrap())]);
    }

    #[test]
    fn membership_goes_by_the_ellipsoid() {
        // geographiclib: 10° north is 1,105.9 km away, and 9.97° east 1,109.9 km.
        let at = |lat, lon| Point::new(Place { lat, lon });
        assert_eq!(at(0.0, 0.0).nearest(&[at(0.0, 9.97), at(10.0, 0.0)]), 1);
    }

    #[test]
    fn there_must_be_a_place_for_every_cluster() {
        let (mut users, old) = islands();
        let error = cluster_regions(&mut users, &old, 5, 1).unwrap_err();
        assert!(error.to_string().contains("only 4 distinct places"), "{error}");
    }
}
