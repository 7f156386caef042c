//! The readers and the importers, through real files.

mod bandwidth;
mod curves;
mod forms;
mod graphs;
mod imports;
mod layouts;
mod log_places;
mod logs;
mod networks;
mod parquet;
mod playlists;
mod properties;
mod streams;
mod times;
mod traces;
mod videos_in_logs;

use std::fmt::Debug;
use std::io::Write;
use std::path::PathBuf;

use testbed_files::{Recipe, read};
use testbed_model::{Geography, InputError, Region, Settings, Workload};

const VIDEO_SIZE: u64 = 1000;

/// A folder of files, and the settings to read them with.
struct Case {
    folder: tempfile::TempDir,
    geography: Geography,
    settings: Settings,
    seed: u64,
}

impl Case {
    /// Beijing, Shanghai and São Paulo, with weights 1, 3 and 0.
    fn new() -> Self {
        let places =
            [("Beijing", 39.9, 116.4), ("Shanghai", 31.2, 121.5), ("São Paulo", -23.5, -46.6)];
        let mut regions: Vec<Region> = Geography::of(&places).regions().to_vec();
        regions[0].aliases = vec!["北京".into(), "11".into()];
        (regions[1].weight, regions[2].weight) = (3.0, 0.0);
        Self {
            folder: tempfile::tempdir().unwrap(),
            geography: Geography::new(regions, |_, _| 0.0),
            settings: Settings::default().section("workload"),
            seed: 1,
        }
    }

    fn set(mut self, key: &str, value: impl Into<toml::Value>) -> Self {
        self.settings = self.settings.with(key, value);
        self
    }

    fn file(&self, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        let path = self.folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(&path, contents).unwrap();
        path
    }

    fn recipe(&self) -> Recipe<'_> {
        Recipe {
            geography: &self.geography,
            seed: self.seed,
            video_size: VIDEO_SIZE,
            settings: &self.settings,
        }
    }

    fn trace(&self, contents: impl AsRef<[u8]>) -> Result<Workload, InputError> {
        read::trace(&self.file("trace", contents), None, None, &self.recipe())
    }

    /// Each post as `time user video parent action home size`.
    #[track_caller]
    fn rows(&self, contents: impl AsRef<[u8]>) -> Vec<String> {
        self.describe(&self.trace(contents).unwrap_or_else(|error| panic!("{error}")))
    }

    /// Each post as `time user video`.
    #[track_caller]
    fn posts(&self, contents: impl AsRef<[u8]>) -> Vec<String> {
        let start = |row: String| row.rsplitn(5, ' ').last().unwrap().to_owned();
        self.rows(contents).into_iter().map(start).collect()
    }

    /// The notes, then the warnings, which start with `warning: `.
    #[track_caller]
    fn remarks(&self, contents: impl AsRef<[u8]>) -> String {
        remarks(&self.trace(contents).unwrap_or_else(|error| panic!("{error}")))
    }

    fn describe(&self, workload: &Workload) -> Vec<String> {
        let names = &workload.users.names;
        let row = |post: &testbed_model::Post| {
            format!(
                "{} {} {} {} {} {} {}",
                post.time,
                names.get(post.user.index()),
                workload.video_names.get(post.video.index()),
                post.parent().map_or("-".into(), |parent| names.get(parent.index())),
                post.action.name(),
                self.geography.name(workload.users.homes[post.user.index()]),
                workload.videos()[post.video.index()].size,
            )
        };
        workload.posts().iter().map(row).collect()
    }
}

fn remarks(Workload { provenance, .. }: &Workload) -> String {
    let warnings = provenance.warnings.iter().map(|warning| format!("warning: {warning}"));
    provenance.notes.iter().cloned().chain(warnings).collect::<Vec<_>>().join("\n")
}

#[track_caller]
fn assert_refused<T: Debug>(result: Result<T, InputError>, phrases: &[&str]) {
    assert_says(&result.unwrap_err().to_string(), phrases);
}

#[track_caller]
fn assert_says(text: &str, phrases: &[&str]) {
    for phrase in phrases {
        assert!(text.contains(phrase), "no `{phrase}` in: {text}");
    }
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// oracleGeneral records of `(time, id, size)`.
fn oracle(records: &[(u32, u64, u32)]) -> Vec<u8> {
    let record = |&(time, id, size): &(u32, u64, u32)| {
        [&time.to_le_bytes()[..], &id.to_le_bytes(), &size.to_le_bytes(), &[0xff; 8]].concat()
    };
    records.iter().flat_map(record).collect()
}
