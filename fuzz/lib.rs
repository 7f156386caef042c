//! What the targets share. Every reader takes a path, so each input goes through a file.

use std::path::PathBuf;
use std::sync::LazyLock;

use testbed_model::{Geography, Settings};
use testbed_workload::import::{Format, convert};
use testbed_workload::{Recipe, read};

static GEOGRAPHY: LazyLock<Geography> =
    LazyLock::new(|| Geography::of(&[("Beijing", 39.9, 116.4), ("Shanghai", 31.2, 121.5)]));

fn with_file(bytes: &[u8], run: impl FnOnce(PathBuf, &Recipe)) {
    let folder = tempfile::tempdir().unwrap();
    let (path, settings) = (folder.path().join("1"), &Settings::default().section("workload"));
    std::fs::write(&path, bytes).unwrap();
    run(path, &Recipe { geography: &GEOGRAPHY, seed: 1, video_size: 1, settings });
}

/// A trace that is accepted has rows, and each can be replayed.
pub fn trace(bytes: &[u8]) {
    trace_with(bytes, &[]);
}

/// The same, with these keys of `[workload]`.
pub fn trace_with(bytes: &[u8], keys: &[(&str, &str)]) {
    with_file(bytes, |path, recipe| {
        let set = |settings: Settings, (key, value): &(&str, &str)| settings.with(key, *value);
        let settings = &keys.iter().fold(recipe.settings.clone(), set);
        if let Ok(workload) = read::trace(&path, None, None, &Recipe { settings, ..*recipe }) {
            assert!(!workload.posts().is_empty());
            for request in workload.requests() {
                assert!(
                    request.video.size > 0 && request.user.index() < workload.users.homes.len()
                );
            }
        }
    });
}

/// The same file as a graph and as a places table.
pub fn graph(bytes: &[u8]) {
    with_file(bytes, |path, recipe| {
        for places in [None, Some(&*path)] {
            if let Ok((users, _)) = read::population(&path, places, recipe) {
                assert_eq!(users.names.len(), users.homes.len());
            }
        }
    });
}

/// A network that is accepted has a route for each pair, and none that goes back in time.
pub fn network(bytes: &[u8]) {
    with_file(bytes, |path, _| {
        if let Ok(network) = read::network(&path, None, &Settings::default().section("network")) {
            assert_eq!(network.delays.len(), network.regions.len().pow(2));
            assert!(network.delays.iter().flatten().all(|delay| delay.micros() >= 0));
        }
    });
}

pub fn import(format: Format, bytes: &[u8]) {
    with_file(bytes, |path, _| drop(convert(format, &path, None, &path.with_file_name("out"))));
}
