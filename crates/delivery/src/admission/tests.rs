use testbed_model::seed;

use super::*;

const A: VideoId = VideoId(0);
const B: VideoId = VideoId(1);
const C: VideoId = VideoId(2);
const THREE_TO_ONE: &[(VideoId, f64)] = &[(A, 3.0), (B, 1.0)];
const SIZE: u64 = 1000;

/// A request for A or for B, at a fraction of a slot.
type Arrival = (f64, VideoId);

/// Plays slots at an edge that can send `budget` videos in each. Returns how often A and B were served.
fn served(budget: u64, weights: &[(VideoId, f64)], slots: &[Vec<Arrival>]) -> [usize; 2] {
    let mut edge = Admission::new(Some(budget * SIZE), Span::HOUR);
    let mut served = [0; 2];
    for (slot, arrivals) in slots.iter().enumerate() {
        let time = |part: f64| Time::default() + Span::from_secs_f64((slot as f64 + part) * 3600.0);
        weights.iter().for_each(|&(video, weight)| _ = edge.reserve(video, weight, time(0.0)));
        for &(part, video) in arrivals {
            served[video.index()] += usize::from(edge.admit(video, SIZE, time(part)).is_some());
        }
    }
    served
}

/// B and A in turn, evenly over this part of a slot.
fn alternating(requests: u64, part: f64) -> Vec<Arrival> {
    let arrival = |n: u64| (part * n as f64 / requests as f64, [B, A][n as usize % 2]);
    (0..requests).map(arrival).collect()
}

/// A thousand slots of Poisson arrivals, each for A or B at random.
fn poisson(a_slot: f64) -> Vec<Vec<Arrival>> {
    let slot = |slot: u64| {
        let draw = move |n: u64| seed::unit(seed::mix(seed::mix(7, slot), n));
        let arrivals = (0..).scan(0.0, |part, n| {
            *part -= (1.0 - draw(2 * n)).ln() / a_slot;
            (*part < 0.999_999).then_some((*part, if draw(2 * n + 1) < 0.5 { A } else { B }))
        });
        arrivals.collect()
    };
    (0..1000).map(slot).collect()
}

#[test]
fn an_idle_edge_serves_a_video_without_a_reservation() {
    assert_eq!(served(1, &[(C, 1.0)], &[vec![(0.0, A)]]), [1, 0]);
}

#[test]
fn a_burst_of_half_the_budget_is_served_whole() {
    assert_eq!(served(100, &[(A, 99.0), (B, 1.0)], &[alternating(50, 0.001)]), [25, 25]);
}

#[test]
fn steady_demand_for_the_whole_budget_is_served_whole() {
    assert_eq!(served(100, THREE_TO_ONE, &vec![alternating(100, 1.0); 3]), [150, 150]);
}

#[test]
fn twice_the_budget_is_divided_by_the_weights() {
    assert_eq!(served(100, THREE_TO_ONE, &[alternating(200, 1.0)]), [75, 25]);
    assert_eq!(served(12, THREE_TO_ONE, &[alternating(24, 1.0)]), [9, 3]);
    assert_eq!(served(100, &[], &[alternating(200, 1.0)]), [50, 50]);
}

#[test]
fn nothing_is_kept_for_a_video_that_nobody_asks_for() {
    let weights = [(A, 3.0), (B, 1.0), (C, 96.0)];
    for part in [0.01, 1.0] {
        assert_eq!(served(100, &weights, &[alternating(200, part)]), [75, 25]);
    }
}

#[test]
fn an_overload_that_goes_on_binds_from_the_start_of_the_next_slot() {
    // In the first slot B has 25 before the overload is certain; in the second, its 10.
    let weights = [(A, 9.0), (B, 1.0)];
    assert_eq!(served(100, &weights, &vec![alternating(200, 1.0); 2]), [75 + 90, 25 + 10]);
}

#[test]
fn an_overload_is_forgotten_after_an_idle_slot() {
    let slots = [alternating(200, 1.0), Vec::new(), alternating(50, 0.001)];
    assert_eq!(served(100, &[(A, 9.0), (B, 1.0)], &slots), [75 + 25, 25 + 25]);
}

#[test]
fn at_half_load_reservations_refuse_at_most_a_point_more() {
    for budget in [1, 2, 3, 4, 6, 10, 20, 100] {
        let slots = poisson(budget as f64 / 2.0);
        let requests = slots.iter().map(Vec::len).sum::<usize>() as f64;
        let total = |weights| served(budget, weights, &slots).iter().sum::<usize>() as f64;
        for weights in [THREE_TO_ONE, &[(A, 1.0)]] {
            let more = (total(&[]) - total(weights)) / requests;
            assert!(more <= 0.01, "{more} at a budget of {budget}");
        }
    }
}

#[test]
fn at_double_load_the_budget_is_used_and_the_weights_decide() {
    for budget in [8, 10, 20, 100] {
        let [a, b] = served(budget, THREE_TO_ONE, &poisson(2.0 * budget as f64));
        assert!(a + b > 900 * budget as usize && a >= 2 * b, "{a} and {b} of {budget} a slot");
    }
}

#[test]
fn a_burst_of_pushes_is_no_sign_of_overload() {
    let mut edge = Admission::new(Some(10 * SIZE), Span::HOUR);
    let now = Time::default();
    edge.reserve(A, 1.0, now);
    assert!((0..7).all(|_| edge.admit_push(A, SIZE, now).is_some()));
    assert_eq!((0..5).filter(|_| edge.admit(B, SIZE, now).is_some()).count(), 3);
}

#[test]
fn shares_follow_the_videos_that_come_and_go_within_a_slot() {
    let mut edge = Admission::new(Some(80), Span::HOUR);
    let now = Time::from_secs(10);
    assert_eq!([edge.reserve(A, 3.0, now), edge.reserve(B, 1.0, now)], [80, 0]);
    assert_eq!([A, B, C].map(|video| edge.share(video, now)), [0.75, 0.25, 0.0]);
    edge.release(A);
    edge.reserve(C, 1.0, now);
    assert_eq!([A, B, C].map(|video| edge.share(video, now)), [0.0, 0.5, 0.5]);
    assert_eq!(edge.share(B, now + Span::HOUR), 0.0);
}
