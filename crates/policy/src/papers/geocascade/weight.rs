//! A video's weight (section 5.3): the sum of the node localities of its posters. Geosocial counts
//! them all, and Geocascade only those in a cascade.
//!
//! A post is a cascade step (section 4.1) if someone whom its author follows posted the video at
//! most 48 hours before. The author joins the cascade, and so does the last such poster. As in the
//! paper, an edge learns a video's weight when the video is requested there.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use testbed_model::log::SourceKind;
use testbed_model::{
    Action, InputError, Kilometres, RegionId, Request, Settings, Span, Time, UserId, VideoId, grown,
};

use super::locality::Localities;
use crate::{Advice, Orders, Placement, View};

/// Localities are summed in whole units of 1 / this, so that the order of reports changes no sum.
const UNITS: f64 = (1u64 << 30) as f64;

pub struct Weights {
    /// The longest cascade step; `None` counts every poster.
    step: Option<Span>,
    localities: Localities,
    videos: Vec<Posters>,
}

#[derive(Default)]
struct Posters {
    by_user: FxHashMap<UserId, Poster>,
    weight: u64,
    /// The edges that know this weight.
    informed: SmallVec<[RegionId; 8]>,
}

#[derive(Default)]
struct Poster {
    /// The time and row of their latest post.
    latest: (Time, u32),
    /// Their part of the weight, once they count.
    locality: Option<u64>,
}

impl Posters {
    /// Of those in `follows`, which is sorted, the one who posted last, and when.
    fn last_of(&self, follows: &[UserId]) -> Option<((Time, u32), UserId)> {
        if follows.len() < self.by_user.len() {
            follows.iter().filter_map(|user| Some((self.by_user.get(user)?.latest, *user))).max()
        } else {
            let followed =
                self.by_user.iter().filter(|(user, _)| follows.binary_search(user).is_ok());
            followed.map(|(user, poster)| (poster.latest, *user)).max()
        }
    }

    /// Counts a poster, in place of what they counted before.
    fn count(&mut self, user: UserId, locality: f64) {
        let now = (locality * UNITS).round() as u64;
        let before = self.by_user.entry(user).or_default().locality.replace(now).unwrap_or(0);
        if now != before {
            self.weight = self.weight + now - before;
            self.informed.clear();
        }
    }

    fn advise(&mut self, video: VideoId, region: RegionId) -> Advice {
        if !self.informed.contains(&region) {
            self.informed.push(region);
        }
        Advice::new(video, self.weight as f64 / UNITS)
    }
}

impl Weights {
    pub fn geosocial(settings: &Settings) -> Result<Self, InputError> {
        let Kilometres(beta_km) = settings.get("beta")?;
        if beta_km <= 0.0 {
            return Err(settings
                .error("beta", "must be above zero")
                .cure("write it like \"2000 km\""));
        }
        Ok(Self { step: None, localities: Localities::new(beta_km), videos: Vec::new() })
    }

    pub fn geocascade(settings: &Settings) -> Result<Self, InputError> {
        Ok(Self { step: Some(settings.span("step")?), ..Self::geosocial(settings)? })
    }
}

impl Placement for Weights {
    fn on_request(&mut self, request: &Request, _: SourceKind, view: &View, orders: &mut Orders) {
        self.localities.observe(request, view);
        let (user, video) = (request.user, request.video.id);
        let posters = grown(&mut self.videos, video.index());
        let mut count =
            |posters: &mut Posters, user| posters.count(user, self.localities.of(user, view));
        if request.action != Action::View {
            match self.step {
                None => count(posters, user),
                Some(step) if request.tree.joins => {
                    let last = posters.last_of(view.friendships.follows(user));
                    if let Some((_, from)) =
                        last.filter(|((time, _), _)| request.time - *time <= step)
                    {
                        count(posters, from);
                        count(posters, user);
                    }
                }
                Some(_) => {}
            }
            posters.by_user.entry(user).or_default().latest = (request.time, request.row);
        }
        // The request may have revealed a follower of its parent.
        let counts =
            |parent: &UserId| posters.by_user.get(parent).is_some_and(|p| p.locality.is_some());
        if let Some(parent) =
            request.parent.filter(|parent| !view.friendships.is_given() && counts(parent))
        {
            count(posters, parent);
        }
        let region = view.home(user);
        if view.replicas.holds(region, video) && !posters.informed.contains(&region) {
            orders.advise(region, posters.advise(video, region));
        }
    }

    fn advice(&mut self, video: VideoId, region: RegionId, _: &View) -> Option<Advice> {
        Some(grown(&mut self.videos, video.index()).advise(video, region))
    }
}

#[cfg(test)]
mod tests {
    use testbed_model::Graph;

    use super::*;
    use crate::papers::fixture::{TestController, links, settings};

    /// 15° of the equator, so that a follower one region away counts 1/e.
    const BETA: &str = "1667.9262035 km";
    const AWAY: f64 = 1.0 / std::f64::consts::E;
    const HOUR: i64 = 3600;

    /// Users 0 to 2 live in region 0, and 3 and 4 in region 1.
    fn controller(policy: &str, step: &str, graph: Option<Graph>) -> TestController {
        let values = [("beta", BETA.into()), ("step", step.into())];
        TestController::new(policy, &settings(policy, &values), &[0, 0, 0, 1, 1], graph)
    }

    /// Localities: user 0 has (1 + 1/e) / 2, user 1 has 1/e, user 2 has 1, user 3 has 1, user 4 has 0.
    fn graph() -> Option<Graph> {
        Some(Graph::directed(5, &links(&[(1, 0), (3, 0), (3, 1), (0, 2), (4, 3)])))
    }

    #[track_caller]
    fn assert_weight(controller: &mut TestController, expected: f64) {
        let weight = controller.score(0);
        assert!((weight - expected).abs() < 1e-6, "{weight} is not {expected}");
    }

    #[test]
    fn geosocial_counts_each_poster_once_and_no_viewer() {
        let mut controller = controller("geosocial-lru", "48h", graph());
        controller.post(0, 0, 0, None);
        controller.post(1, 1, 0, None);
        controller.post(2, 1, 0, None);
        controller.view(3, 2, 0);
        assert_weight(&mut controller, (1.0 + AWAY) / 2.0 + AWAY);
    }

    #[test]
    fn a_cascade_step_comes_from_the_last_followed_poster() {
        let mut controller = controller("geocascade-lru", "48h", graph());
        controller.post(0, 1, 0, None);
        controller.post(1, 0, 0, None); // 0 does not follow 1
        assert_weight(&mut controller, 0.0);
        controller.post(2, 3, 0, None); // 3 follows both, and 0 posted last
        assert_weight(&mut controller, (1.0 + AWAY) / 2.0 + 1.0);
    }

    #[test]
    fn a_step_takes_at_most_its_limit() {
        for (step, delay, weight) in
            [("48h", 48 * HOUR, 1.0 + AWAY), ("48h", 48 * HOUR + 1, 0.0), ("1h", 2 * HOUR, 0.0)]
        {
            let mut controller = controller("geocascade-lfu", step, graph());
            controller.post(0, 1, 0, None);
            controller.post(delay, 3, 0, None);
            assert_weight(&mut controller, weight);
        }
    }

    #[test]
    fn without_a_graph_a_locality_grows_with_the_reshares() {
        for policy in ["geosocial-lru", "geocascade-lru"] {
            let mut controller = controller(policy, "48h", None);
            controller.post(0, 0, 0, None);
            assert_weight(&mut controller, 0.0);
            controller.post(1, 3, 0, Some(0));
            assert_weight(&mut controller, AWAY);
            controller.post(2, 1, 0, Some(0));
            controller.post(3, 1, 0, Some(0));
            assert_weight(&mut controller, (1.0 + AWAY) / 2.0);
        }
    }

    #[test]
    fn an_edge_hears_of_a_new_weight_at_its_next_request() {
        let mut controller = controller("geosocial-lru", "48h", graph());
        controller.replicas.set(RegionId(0), VideoId(0), true);
        assert_eq!(controller.post(0, 3, 0, None), []);
        assert_eq!(controller.view(1, 0, 0), [(0, Advice::new(VideoId(0), 1.0))]);
        assert_eq!(controller.view(2, 1, 0), []);
    }
}
