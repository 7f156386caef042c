use serde_json::{Value, json};
use testbed_metrics::DetailCollector;
use testbed_model::log::{NodeEvent, NodeRecord, Record};
use testbed_model::{Time, Workload};

use crate::example::{Example, SCRIPT};

fn details(example: &Example) -> Value {
    serde_json::to_value(example.feed(DetailCollector::new(example.context())).finish()).unwrap()
}

fn column(tallies: &Value, key: &str) -> Value {
    tallies.as_array().unwrap().iter().map(|tally| tally[key].clone()).collect()
}

#[test]
fn the_series_of_the_worked_example() {
    let details = details(&Example::new());
    // Frames are half an hour long.
    assert_eq!(column(&details["timeline"], "downloads"), json!([0, 0, 3, 0, 5]));
    assert_eq!(column(&details["timeline"], "own_edge"), json!([0, 0, 0, 0, 1]));
    assert_eq!(column(&details["timeline"], "local_peers"), json!([0, 0, 1, 0, 0]));
    assert_eq!(details["sources"], json!([1, 1, 1, 2, 2, 1]));
    // The third user reaches the first through the second.
    assert_eq!(details["hops"], json!([1, 1, 0]));
    // The videos have 6 and 4 requests, and 2 copies each.
    assert_eq!(column(&details["by_popularity"], "downloads"), json!([0, 0, 0, 8]));
    assert_eq!(column(&details["by_copies"], "servers"), json!([0, 0, 5]));
    // 111.2, 222.4 and 333.6 km, rounded up to 32 steps a doubling.
    assert_eq!(details["distance_km"], json!([[0.0, 3], [112.0, 1], [224.0, 2], [336.0, 1]]));
    let refusals =
        json!([["not_held", 2], ["evicted", 1], ["budget", 1], ["unreachable", 1], [null, 1]]);
    assert_eq!(details["edge_refusals"], refusals);
    assert_eq!(details["friend_refusals"], json!([["offline", 1], [null, 6]]));
    // Over two measured slots.
    let second =
        json!({ "budget": 100, "reserved": 90.0, "sent_reserved": 50.0, "sent_unreserved": 0.0 });
    assert_eq!(details["edges"][1], second);
}

#[test]
fn the_map_follows_each_cascade_and_its_replicas() {
    let map = &details(&Example::new())["map"];
    assert_eq!(map["animation"]["frames"][2]["load"], json!([[0, 1, 1], [1, 1, 0], [2, 1, 0]]));
    let [larger, smaller] = [0, 1].map(|rank| &map["cascades"][rank]);
    assert_eq!((&larger["name"], &larger["requests"]), (&json!(SCRIPT), &json!(6)));
    // A push and a re-share, both from the first region to the second.
    assert_eq!(larger["animation"]["frames"][2]["flows"], json!([[3, 0, 1, 1], [4, 0, 1, 1]]));
    assert_eq!(larger["replicas"], json!([[1, 2, 4]]));
    // The smaller starts an hour in, as its one replica is evicted, and has frames of ten minutes.
    assert_eq!(
        [&smaller["animation"]["start"], &smaller["animation"]["frame_seconds"]],
        [3600.0, 600.0]
    );
    assert_eq!(smaller["replicas"], json!([[0, 0, 0]]));
}

#[test]
fn a_trace_of_centuries_has_no_more_frames_than_one_of_days() {
    let mut example = Example::new();
    let Workload { users, video_names, .. } = example.workload.clone();
    let mut posts = example.workload.posts().to_vec();
    posts[9].time = Time::from_secs(10_000_000_000);
    example.workload = Workload::new(users, example.workload.videos().to_vec(), video_names, posts);
    assert!(details(&example)["timeline"].as_array().unwrap().len() <= 8);
}

#[test]
fn a_budget_that_is_divided_again_within_a_slot_counts_once() {
    let mut example = Example::new();
    let is_reserve = |entry: &NodeRecord| entry.event == NodeEvent::Reserve;
    let twice = |record: &Record| match record {
        Record::Node(entry) if is_reserve(entry) => vec![*record; 2],
        _ => vec![*record],
    };
    example.records = example.records.iter().flat_map(twice).collect();
    // 80 and 100 bytes, over two slots.
    assert_eq!(details(&example)["edges"][1]["reserved"], 90.0);
}

#[test]
fn a_first_copy_is_drawn_and_counted_as_a_push() {
    assert_eq!(details(&Example::with_first_copies()), details(&Example::new()));
}
