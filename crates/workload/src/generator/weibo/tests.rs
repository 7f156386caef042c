use std::collections::BTreeSet;
use std::sync::Arc;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use testbed_model::{
    Action, Geography, Graph, Place, Post, Region, RegionId, Settings, Span, Time, UserId,
};

use super::*;
use crate::analysis;

fn regions(count: usize) -> Geography {
    let region = |rank: usize| Region {
        weight: 150_000.0 - 35_000.0 * (1.443 * (1.0 + rank as f64 * 40.0 / count as f64)).ln(),
        ..Region::new(
            &format!("r{rank}"),
            Place::new(20.0 + (rank * 7 % 25) as f64, 95.0 + (rank * 11 % 31) as f64),
        )
    };
    Geography::new((0..count).map(region).collect(), |_, _| 0.0)
}

fn make(
    geography: &Geography,
    seed: u64,
    keys: &str,
    given: Option<Population>,
) -> Result<Workload, InputError> {
    let keys: toml::Table = keys.replace(", ", "\n").parse().unwrap();
    let section = Settings::default().section("workload");
    let settings =
        keys.into_iter().fold(section, |settings, (key, value)| settings.with(&key, value));
    let settings = &settings.with_defaults(&parameters());
    generate(&Recipe { geography, seed, video_size: 1, settings }, given)
}

/// What holds of every generated workload.
fn assert_sound(workload: &Workload, seconds: i64) {
    let graph = workload.users.graph.as_ref().unwrap();
    let mut posted = BTreeSet::new();
    for post in workload.posts() {
        assert!((Time::from_secs(0)..Time::from_secs(seconds)).contains(&post.time));
        assert_eq!(post.time.secs().fract(), 0.0);
        assert_eq!(post.action == Action::Reshare, post.parent().is_some());
        if let Some(parent) = post.parent() {
            assert!(graph.followers(parent).contains(&post.user));
            assert!(posted.contains(&(post.video, parent)), "a child came before its parent");
        }
        assert!(posted.insert((post.video, post.user)), "a user posted a video twice");
    }
    assert!(workload.videos().is_sorted_by_key(|video| video.born));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 200, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_size_works(
        users in prop_oneof![2..6u32, 2..200u32],
        videos in prop_oneof![1..4usize, 1..200usize],
        count in 1..12usize,
        seconds in prop_oneof![1..5i64, 1..400_000i64],
    ) {
        let keys = format!("users = {users}, videos = {videos}, duration = '{seconds}s'");
        let workload = make(&regions(count), 1, &keys, None).unwrap();
        assert_sound(&workload, seconds);
        assert_eq!((workload.users.homes.len(), workload.videos().len()), (users as usize, videos));
        let graph = workload.users.graph.as_ref().unwrap();
        assert!((0..users).all(|user| !graph.friends(UserId(user)).is_empty()));
    }

    #[test]
    fn the_number_of_posts_is_exact(
        users in 2..30usize,
        videos in 1..30usize,
        fill in prop_oneof![0.0..1.0, Just(1.0)],
        reshares in 0.0..0.99,
        exponent in 0.0..5.0,
    ) {
        let posts = (((users * videos) as f64 * fill) as usize).max(1);
        let keys = format!(
            "users = {users}, videos = {videos}, posts = {posts}, reshares = {reshares:?}, \
             import_exponent = {exponent:?}, reshare_exponent = {exponent:?}"
        );
        let workload = make(&regions(3), 2, &keys, None).unwrap();
        assert_sound(&workload, 3 * 86_400);
        assert_eq!(workload.posts().len(), posts);
    }
}

#[test]
fn a_seed_decides_everything() {
    let with_seed = |seed| make(&regions(5), seed, "users = 60, videos = 50", None).unwrap();
    assert_eq!(with_seed(1), with_seed(1));
    assert_ne!(with_seed(1).posts(), with_seed(2).posts());
}

#[test]
fn every_key_changes_the_posts() {
    let posts = |keys: &str| make(&regions(5), 1, keys, None).unwrap().posts().to_vec();
    let usual = posts("");
    for parameter in parameters() {
        let value = match parameter.default {
            Some(toml::Value::Float(number)) => format!("{:?}", number * 0.8),
            Some(toml::Value::Integer(number)) => (number + 1).to_string(),
            Some(_) => "'7h'".to_owned(),
            None => "5000".to_owned(),
        };
        assert!(posts(&format!("{} = {value}", parameter.name)) != usual, "{}", parameter.name);
    }
}

#[test]
fn the_papers_measurements_hold_at_a_thirtieth_of_its_size() {
    let geography = regions(41);
    let keys = "users = 48844, videos = 11695, posts = 64117, duration = '20d'";
    let measured =
        analysis::measure(&make(&geography, 1, keys, None).unwrap(), &geography, Span::HOUR);
    let value = |key: &str| measured.iter().find(|found| found.key == key).unwrap().value.unwrap();
    for (key, target, tolerance) in [
        ("import_exponent", 0.8906, 0.03),
        ("reshare_exponent", 0.9519, 0.03),
        ("lag_exponent", 1.5070, 0.06),
        ("region_slope", 0.255, 0.03),
        ("slot_overlap", 0.49, 0.1),
        ("friends_per_user", 8.0, 0.1),
    ] {
        assert!((value(key) - target).abs() < tolerance, "{key} is {}", value(key));
    }
    for (key, least) in [
        ("trees_under_100_users", 0.9),
        ("trees_within_depth_10", 0.9),
        ("videos_under_5_regions", 0.9),
        ("reshares_within_24h", 0.95),
        ("clustering_small_trees", value("clustering_large_trees")),
    ] {
        assert!(value(key) > least, "{key} is {}", value(key));
    }
    assert!(value("reshare_share") < 0.5);
}

#[test]
fn cascades_follow_the_direction_of_a_given_graph() {
    // Everyone follows user 0, who follows nobody.
    let follows: Vec<_> = (1..50).map(|user| (UserId(user), UserId(0))).collect();
    let users = Population {
        names: Names::numbered("x", 50),
        homes: vec![RegionId(1); 50],
        graph: Some(Arc::new(Graph::directed(50, &follows))),
        ..Population::default()
    };
    let workload = make(&regions(3), 1, "videos = 40, posts = 900", Some(users.clone())).unwrap();
    assert_sound(&workload, 3 * 86_400);
    assert_eq!((workload.posts().len(), &workload.users), (900, &users));
    let parents: BTreeSet<_> = workload.posts().iter().filter_map(Post::parent).collect();
    assert_eq!(parents, BTreeSet::from([UserId(0)]));
    assert!(workload.provenance.notes.iter().any(|note| note.contains("became imports")));
}

#[test]
fn more_posts_than_users_can_make_are_refused() {
    let error = make(&regions(1), 1, "users = 3, videos = 2, posts = 7", None).unwrap_err();
    assert_eq!(error.unplaced_key(), Some("workload.posts"));
}
