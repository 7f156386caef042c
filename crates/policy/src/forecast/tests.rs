//! The controller's part, with edges that obey at once and never fill up.

use testbed_model::log::SourceKind;
use testbed_model::{
    Action, Category, Friendships, Geography, Names, Population, Post, RegionId, Request, Settings,
    Span, Time, UserId, Video, VideoId, Workload, seed,
};

use crate::{EdgeLimits, Order, Orders, Placement, Registry, Replicas, View};

const REGIONS: u16 = 4;

/// Each video has its `regions` ask for it in turn, a minute apart, and the next follows in an hour.
/// User `n` lives in region `n`.
fn rounds(videos: u32, regions: impl Fn(u32) -> Vec<u32>) -> Vec<Request> {
    let mut posts = Vec::new();
    for video in 0..videos {
        for (turn, user) in (0..).zip(regions(video)) {
            let time = Time::from_secs(3600 * i64::from(video) + 60 * turn);
            posts.push(Post::new(time, UserId(user), VideoId(video), Action::View, None));
        }
    }
    let videos = (0..videos).map(|id| Video::new(VideoId(id), 10, Category(0))).collect();
    Workload::new(Population::default(), videos, Names::default(), posts).requests().collect()
}

#[derive(Default)]
struct Totals {
    misses: [u32; REGIONS as usize],
    pushes: [u32; REGIONS as usize],
}

fn play(backbone: f64, requests: &[Request]) -> Totals {
    let settings = Settings::default().with("policy.forecast.backbone", backbone);
    let built = Registry::builtin().placement("forecast").unwrap().build(&settings, 1);
    let mut policy: Box<dyn Placement> = built.unwrap().unwrap();
    let geography = Geography::of(&[0.0, 90.0, 180.0, -90.0].map(|lon| ("", 0.0, lon)));
    let users = Population { homes: (0..REGIONS).map(RegionId).collect(), ..Default::default() };
    let unlimited = vec![u64::MAX; REGIONS.into()];
    let servers =
        EdgeLimits { capacities: unlimited.clone(), uploads: unlimited, ..EdgeLimits::default() };
    let (friendships, mut replicas) = (Friendships::new(None), Replicas::default());
    let mut totals = Totals::default();
    for request in requests {
        let (video, region) = (request.video.id, users.homes[request.user.index()]);
        let missed = !replicas.holds(region, video);
        replicas.set(region, video, true);
        let view = View::new(
            request.time,
            Span::HOUR,
            &geography,
            &users,
            &friendships,
            &replicas,
            &servers,
        );
        if missed {
            totals.misses[region.index()] += 1;
            policy.advice(video, region, &view);
        }
        let mut orders = Orders::default();
        policy.on_request(request, SourceKind::Edge, &view, &mut orders);
        for (region, order) in orders.take() {
            match order {
                Order::Push(video) => {
                    totals.pushes[region.index()] += 1;
                    replicas.set(region, video, true);
                }
                Order::Advise(advice) => assert!(advice.score.is_finite() && advice.score > 0.0),
                Order::Drop(_) => unreachable!("edges make their own room"),
            }
        }
    }
    totals
}

#[test]
fn it_learns_where_videos_go_next() {
    // Region 0 is first, which nothing can foresee. Regions 1 and 2 always follow, and 3 never.
    let Totals { misses, pushes } = play(1.45, &rounds(400, |_| vec![0, 1, 2]));
    assert_eq!(misses[0], 400);
    assert!(misses[1] + misses[2] < 80, "{misses:?}");
    assert!(pushes[3] < 100, "{pushes:?}");
}

#[test]
fn it_does_not_push_what_never_spreads() {
    let Totals { pushes, .. } = play(1.45, &rounds(400, |video| vec![video % 4]));
    assert!(pushes.iter().sum::<u32>() < 20, "{pushes:?}");
}

#[test]
fn more_bytes_buy_fewer_misses_and_the_budget_holds() {
    // One of three other regions follows, so `pull` fetches 1,200 copies, and it takes three pushes
    // to save one miss. 1.3 times the bytes leave 360 spare, enough to save 180 misses at most.
    let requests = rounds(600, |video| vec![0, 1 + (seed::mix(1, video.into()) % 3) as u32]);
    let spent = [0.0, 1.3, 3.0].map(|backbone| {
        let Totals { misses, pushes } = play(backbone, &requests);
        (misses.iter().sum::<u32>(), pushes.iter().sum::<u32>())
    });
    let [none, some, plenty] = spent;
    assert_eq!(none, (1200, 0));
    assert!(some.0 < 1200 - 90 && some.0 + some.1 <= 1560, "{spent:?}");
    assert!(plenty.0 < 660 && plenty.1 <= 1800, "{spent:?}");
}

#[test]
fn reports_may_come_out_of_order() {
    let mut requests = rounds(400, |_| vec![0, 1, 2]);
    requests.chunks_mut(3).for_each(|round| round.swap(1, 2));
    let Totals { misses, .. } = play(1.45, &requests);
    assert!(misses[1] + misses[2] < 80, "{misses:?}");
}
