//! Prefetching (Figs. 18.2 and 18.3). For each request while the video's cascade lasts:
//!
//! - Global: if the user's HITS authority is above the threshold, the video goes to the user's
//!   region and to those of all their followers.
//! - Local (Subpolicy I): else, if the video is popular, take the `X` nearest regions in which the
//!   user has mutual followers; it goes to the `Y` of them with the highest mean authority.
//!
//! A region stands for the paper's time zone. Copies wait for off-peak hours.

use std::collections::BTreeMap;

use testbed_model::log::SourceKind;
use testbed_model::{
    Column, Condition, Geography, InputError, Parameter, RegionId, Request, Settings, Time, UserId,
    VideoId, grown,
};

use super::hits;
use super::peak::{self, Peak};
use super::timer::{self, Phase, Timers};
use crate::papers::new_followers::NewFollowers;
use crate::{Orders, Placement, PlacementPolicy, View};

/// HITS runs again at a slot's start once revealed links have grown by this factor.
const GROWTH: f64 = 1.25;

pub fn policy() -> PlacementPolicy {
    let summary =
        "Prefetches to the followers of authorities, and popular videos to central regions.";
    PlacementPolicy::new("prefetcher", summary, |settings, _| Prefetcher::new(settings))
        .source(super::SOURCE)
        .evicts_by("cascade-lfu")
        .fills_on_miss()
        .without_first_copies()
        .needs(Column::Friends)
        .needs(Column::Coordinates)
        .parameters([
            timer::parameter(),
            Parameter::new("authority", 0.02, "The HITS authority above which a prefetch is global.").only_if(&[Condition::Is("edge.policy", &["prefetcher"])]),
            Parameter::new(
                "popular",
                "mean",
                "The requests so far above which a video is popular; \"mean\" is that of all videos.",
            ).only_if(&[Condition::Is("edge.policy", &["prefetcher"])]),
            Parameter::new("nearest", 10, "X: the nearest regions with mutual followers.").only_if(&[Condition::Is("edge.policy", &["prefetcher"])]),
            Parameter::new("central", 5, "Y: how many of those get a popular video.").only_if(&[Condition::Is("edge.policy", &["prefetcher"])]),
        ])
        .parameters(peak::parameters())
}

struct Prefetcher {
    authority: f64,
    popular: Option<u64>,
    nearest: usize,
    central: usize,
    peak: Peak,
    timers: Timers,
    audience: Audience,
    centrality: Option<Centrality>,
    new_followers: NewFollowers,
    revealed_links: usize,
    /// Copies that wait for a lull, and until when.
    deferred: BTreeMap<(VideoId, RegionId), Time>,
}

#[derive(Default)]
struct Audience {
    by_video: Vec<u64>,
    videos: u64,
    requests: u64,
}

impl Audience {
    /// Counts a request, and returns the video's count.
    fn add(&mut self, video: VideoId) -> u64 {
        let count = grown(&mut self.by_video, video.index());
        self.videos += u64::from(*count == 0);
        self.requests += 1;
        *count += 1;
        *count
    }
}

struct Centrality {
    links: usize,
    by_user: Vec<f64>,
    /// The mean over each region's users who have a link.
    by_region: Vec<f64>,
}

impl Centrality {
    fn new(view: &View) -> Self {
        let follows = |user| view.friendships.follows(user).iter().map(move |other| (user, *other));
        let links: Vec<(UserId, UserId)> = view.users().flat_map(follows).collect();
        let by_user = hits::authorities(&links);
        let mut sums = vec![(0.0, 0.0f64); view.geography.regions().len()];
        for (user, authority) in view.users().zip(&by_user) {
            if !view.friendships.friends(user).is_empty() {
                let (sum, users) = &mut sums[view.home(user).index()];
                (*sum, *users) = (*sum + authority, *users + 1.0);
            }
        }
        let by_region = sums.iter().map(|(sum, users)| sum / users.max(1.0)).collect();
        Self { links: links.len(), by_user, by_region }
    }
}

impl Prefetcher {
    fn new(settings: &Settings) -> Result<Self, InputError> {
        Ok(Self {
            authority: settings.within("authority", 0.0..=1.0)?,
            popular: settings.unless("popular", "mean")?,
            nearest: settings.within("nearest", 1..=Geography::MOST_REGIONS)?,
            central: settings.within("central", 0..=Geography::MOST_REGIONS)?,
            peak: Peak::new(settings)?,
            timers: Timers::new(settings)?,
            audience: Audience::default(),
            centrality: None,
            new_followers: NewFollowers::default(),
            revealed_links: 0,
            deferred: BTreeMap::new(),
        })
    }

    fn targets(&mut self, user: UserId, requests: u64, view: &View) -> Vec<RegionId> {
        let centrality = self.centrality.get_or_insert_with(|| Centrality::new(view));
        let links = view.friendships;
        if centrality.by_user.get(user.index()).is_some_and(|score| *score > self.authority) {
            return homes_from(user, links.followers(user).iter().chain([&user]), view).collect();
        }
        if requests <= self.popular.unwrap_or(self.audience.requests / self.audience.videos) {
            return Vec::new();
        }
        // A re-share shows only one direction of a link, so a revealed link is taken as mutual.
        let both_ways = |other: &&UserId| {
            [links.follows(user), links.followers(user)]
                .iter()
                .all(|list| list.binary_search(other).is_ok())
        };
        let mutual =
            links.friends(user).iter().filter(|other| !links.is_given() || both_ways(other));
        let mut regions: Vec<RegionId> =
            homes_from(user, mutual, view).take(self.nearest).collect();
        let of = |region: &RegionId| centrality.by_region[region.index()];
        regions.sort_by(|a, b| of(b).total_cmp(&of(a)));
        regions.truncate(self.central);
        regions
    }
}

/// The regions of `others`, each once, from the nearest to `user`.
fn homes_from<'a, 'b>(
    user: UserId,
    others: impl Iterator<Item = &'b UserId>,
    view: &View<'a>,
) -> impl Iterator<Item = RegionId> + 'a {
    let mut inhabited = vec![false; view.geography.regions().len()];
    others.for_each(|other| inhabited[view.home(*other).index()] = true);
    let nearest_first = view.geography.nearest_first(view.home(user)).iter().copied();
    nearest_first.filter(move |region| inhabited[region.index()])
}

impl Placement for Prefetcher {
    fn on_request(&mut self, request: &Request, _: SourceKind, view: &View, orders: &mut Orders) {
        let (user, video) = (request.user, request.video.id);
        self.revealed_links +=
            usize::from(self.new_followers.newly_followed(request, view).is_some());
        let requests = self.audience.add(video);
        if self.timers.tick(request) == Phase::Ends {
            return;
        }
        let place = |region: RegionId| view.geography.regions()[region.index()].place;
        for region in self.targets(user, requests, view) {
            if view.replicas.holds(region, video) {
                continue;
            }
            let ends = place(view.home(user)).zip(place(region));
            let due = ends.map_or(view.now, |(from, to)| self.peak.next_lull(view.now, from, to));
            if due > view.now {
                let planned = self.deferred.entry((video, region)).or_insert(due);
                *planned = due.min(*planned);
            } else {
                self.deferred.remove(&(video, region));
                orders.push(video, region);
            }
        }
    }

    fn on_slot(&mut self, view: &View, orders: &mut Orders) {
        let outdated =
            |known: &Centrality| self.revealed_links as f64 > GROWTH * known.links as f64;
        if self.centrality.as_ref().is_none_or(outdated) {
            self.centrality = Some(Centrality::new(view));
        }
        for ((video, region), _) in self.deferred.extract_if(.., |_, due| *due <= view.now) {
            orders.push(video, region);
        }
    }

    fn is_waiting(&self) -> bool {
        !self.deferred.is_empty()
    }
}

#[cfg(test)]
mod tests {
    use testbed_model::Graph;
    use toml::Value;

    use crate::papers::fixture::{TestController, links, settings};

    const HOUR: i64 = 3600;

    /// User `n` lives in region `n`. Everyone follows 3; 0 has 1, 2 and 3 as mutual followers, and
    /// follows 4. Only 3 has an authority above 0.6, and 0 has the next highest.
    fn controller(values: &[(&str, Value)]) -> TestController {
        let pairs =
            [(0, 3), (1, 3), (2, 3), (4, 3), (1, 0), (2, 0), (3, 0), (0, 1), (0, 2), (0, 4)];
        let values = [&[("authority", 0.6.into())], values].concat();
        let graph = Graph::directed(5, &links(&pairs));
        TestController::new(
            "prefetcher",
            &settings("prefetcher", &values),
            &[0, 1, 2, 3, 4],
            Some(graph),
        )
    }

    #[test]
    fn an_authority_sends_a_video_to_all_its_followers() {
        let mut controller = controller(&[]);
        controller.post(0, 1, 0, None);
        controller.post(0, 3, 1, None);
        assert_eq!((controller.holders(0), controller.holders(1)), (vec![], vec![0, 1, 2, 3, 4]));
    }

    #[test]
    fn a_popular_video_goes_to_the_most_central_of_the_nearest_regions() {
        for (x, y, holders) in
            [(10, 5, vec![1, 2, 3]), (3, 1, vec![3]), (2, 1, vec![1]), (3, 0, vec![])]
        {
            let mut controller = controller(&[("nearest", x.into()), ("central", y.into())]);
            controller.post(0, 0, 1, None);
            controller.post(0, 0, 0, None);
            assert!(controller.holders(0).is_empty(), "one request is the mean");
            controller.view(0, 0, 0);
            assert_eq!(controller.holders(0), holders, "X = {x}, Y = {y}");
        }
    }

    #[test]
    fn popularity_can_be_a_fixed_count() {
        let mut controller = controller(&[("popular", 0.into())]);
        controller.post(0, 0, 0, None);
        assert_eq!(controller.holders(0), [1, 2, 3]);
    }

    #[test]
    fn the_request_that_ends_a_cascade_prefetches_nothing() {
        for (threshold, copies) in [("24h", 0), ("48h", 5), ("unlimited", 5)] {
            let mut controller = controller(&[("threshold", threshold.into())]);
            controller.post(0, 1, 0, None);
            controller.post(25 * HOUR, 3, 0, None);
            assert_eq!(controller.holders(0).len(), copies, "{threshold}");
            controller.post(25 * HOUR, 3, 0, None);
            assert_eq!(controller.holders(0).len(), 5);
        }
    }

    #[test]
    fn a_copy_to_a_region_at_its_peak_waits() {
        // At 180°, a peak from 13 to 15 is from 1 to 3 in UTC.
        let mut controller =
            controller(&[("peak_start", "13h".into()), ("peak_length", "2h".into())]);
        controller.post(HOUR, 3, 0, None);
        controller.slot(2 * HOUR);
        assert_eq!((controller.holders(0), controller.is_waiting()), (vec![0, 1, 2, 3], true));
        controller.slot(3 * HOUR);
        assert_eq!((controller.holders(0), controller.is_waiting()), (vec![0, 1, 2, 3, 4], false));
    }

    #[test]
    fn without_a_graph_authority_comes_from_the_reshares_before_the_slot() {
        let settings = settings("prefetcher", &[("popular", 9.into())]);
        let mut controller = TestController::new("prefetcher", &settings, &[0, 1, 2], None);
        controller.post(0, 0, 0, None);
        controller.post(1, 2, 0, Some(0));
        controller.post(2, 0, 1, None);
        controller.slot(HOUR);
        controller.post(HOUR, 0, 2, None);
        assert_eq!((controller.holders(1), controller.holders(2)), (vec![], vec![0, 2]));
    }
}
