//! What the targets share. Every reader takes a path, so each input goes through a file.

use std::path::PathBuf;
use std::sync::LazyLock;

use testbed_files::import::{Format, convert};
use testbed_files::{Recipe, read};
use testbed_model::{Geography, Provenance, Settings, Span};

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

pub fn bandwidth(bytes: &[u8]) {
    let named = Settings::default().with("trace_columns.rate", "2 in bytes");
    with_file(bytes, |path, _| {
        for settings in [&Settings::default(), &named] {
            drop(read::bandwidth_traces(&path, settings, &mut Provenance::default()));
        }
    });
}

/// A manifest that is accepted has videos, and each plays for some time.
fn check_manifest(path: &std::path::Path) {
    if let Ok(manifest) = read::manifest(path, Span::from_secs(2), &mut Provenance::default()) {
        assert!(!manifest.videos.is_empty());
        assert!(manifest.videos.iter().all(|(_, video)| video.duration() > Span::ZERO));
    }
}

pub fn manifest(bytes: &[u8]) {
    with_file(bytes, |path, _| check_manifest(&path));
}

/// The playlist's folder has one segment, named `1`.
pub fn playlist(bytes: &[u8]) {
    with_file(b"segment", |path, _| {
        let playlist = path.with_file_name("index.m3u8");
        std::fs::write(&playlist, bytes).unwrap();
        check_manifest(&playlist);
    });
}

/// Nobody watches more than all of a video.
pub fn retention(bytes: &[u8]) {
    with_file(bytes, |path, _| {
        for curve in read::retention(&path, &mut Provenance::default()).unwrap_or_default() {
            assert!(
                [0.0, 0.5, 0.99]
                    .iter()
                    .all(|draw| (0.0..=1.0).contains(&curve.share_watched(*draw)))
            );
        }
    });
}
