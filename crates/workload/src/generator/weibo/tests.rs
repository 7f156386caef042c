use std::collections::BTreeSet;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use testbed_model::{Action, Geography, Place, Region, Time};

use super::*;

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
        assert!((0..users).all(|user| !graph.friends(testbed_model::UserId(user)).is_empty()));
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
fn more_posts_than_users_can_make_are_refused() {
    let error = make(&regions(1), 1, "users = 3, videos = 2, posts = 7", None).unwrap_err();
    assert_eq!(error.unplaced_key(), Some("workload.posts"));
}
