//! What saves a run time changes nothing in its log.

use testbed_delivery::{ShortCut, Source, Sources};
use testbed_experiment::{Experiment, SharedWorkload};
use testbed_model::log::{Record, Refusal};
use testbed_policy::Registry;
use testbed_scenario::{Monitor, Plan};

use crate::common::Sandbox;

const ONE_CACHE: &str = r#"
engine = "sim"
region = [{ name = "West", lat = 0, lon = 0 }, { name = "East", lat = 0, lon = 30 }]
workload = { generator = "weibo", users = 100, videos = 200, posts = 2000, duration = "1d" }
peer.policy = "off"
edge = { policy = "pull", storage = "10 videos", sources = "origin" }
"#;

fn log(plan: &Plan) -> Vec<Record> {
    let mut log = Vec::new();
    testbed_sim::run(plan, &Registry::builtin(), &mut log, &Monitor::default()).unwrap();
    for record in &mut log {
        if let Record::Request(request) = record {
            // It is a position among the sources.
            request.tried.sources = 0;
        }
    }
    log
}

/// The log of a plan that can take the short cut, once a search has been seen to give the same.
#[track_caller]
fn log_both_ways(settings: &[(&str, &str)]) -> Vec<Record> {
    let set = |experiment: Experiment, &(key, value): &(&str, &str)| match value.parse::<i64>() {
        Ok(number) => experiment.set(key, number),
        Err(_) => experiment.set(key, value),
    };
    let experiment = settings.iter().fold(Experiment::from_toml(ONE_CACHE), set);
    let mut plan = SharedWorkload::new(&experiment, 1).unwrap().plan(&experiment).unwrap();
    assert!(ShortCut::of(&plan.rules).is_some(), "{settings:?}");
    let direct = log(&plan);

    // The run has no friends, but only a search finds that out.
    let sources = plan.rules.sources.all();
    plan.rules.sources =
        Sources::new(&[Source::Friends { local: true }, sources[0]], &sources[1..]);
    assert!(ShortCut::of(&plan.rules).is_none() && direct == log(&plan), "{settings:?}");
    direct
}

#[test]
fn a_row_through_a_plain_cache_logs_what_a_search_does() {
    let cases: [(&[(&str, &str)], _); 10] = [
        (&[], Refusal::Evicted),
        (&[("edge.upload", "20 videos")], Refusal::Budget),
        (&[("network.edge_rate", "100 kbit/s")], Refusal::Busy),
        (&[("edge.expiry", "10m")], Refusal::Evicted),
        (&[("edge.admit", "second"), ("warmup", "6h")], Refusal::NotHeld),
        (&[("edge.servers", "3")], Refusal::Evicted),
        (&[("edge.sources", "edges origin")], Refusal::Evicted),
        (&[("edge.sources", "edges origin"), ("edge.expiry", "10m")], Refusal::Evicted),
        (&[("network.payload", "8 KiB")], Refusal::Evicted),
        (&[("network.deadline", "1ms")], Refusal::Evicted),
    ];
    for (settings, refusal) in cases {
        let log = log_both_ways(settings);
        let mut rows = log.iter().filter_map(Record::row);
        assert!(rows.any(|row| row.edge_refusal == Some(refusal)), "{settings:?}");
    }
}

#[test]
fn so_does_a_reply_in_a_log_that_was_cut_off() {
    let line = |row: u64| {
        let bytes = if row.is_multiple_of(3) { 300_000 } else { 2_000_000 };
        let request = format!("\"GET /v{}/seg-{}.ts HTTP/1.1\" 200 {bytes}", row % 5, row % 7);
        format!("192.0.2.{} - - [01/Mar/2024:10:00:{:02} +0000] {request}\n", row % 11, row / 4)
    };
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, String::from_iter((0..200).map(line))).unwrap();
    let trace = ("workload.trace", file.path().to_str().unwrap());
    let log = log_both_ways(&[trace, ("workload.generator", "none"), ("warmup", "0s")]);
    assert!(
        log.iter().filter_map(Record::row).any(|row| row.via.is_some() && row.bytes == 300_000)
    );
}

#[test]
fn a_trace_that_is_read_once_gives_each_seed_its_own_homes() {
    let sandbox = Sandbox::new();
    let row =
        |user| format!("{user},u{user},v{},{}\n", user % 7, if user % 3 == 0 { "Mid" } else { "" });
    let rows: String = (1..60).map(row).collect();
    sandbox
        .write("s.toml", super::EQUATOR)
        .write("posts.csv", format!("time,user,video,region\n{rows}"));
    sandbox.succeed(&["run", "s.toml", "--out", "grid", "--set", "seeds=2"]);
    sandbox.succeed(&["run", "s.toml", "--out", "alone", "--set", "seed=2"]);
    let requests = |out, run| sandbox.read(&sandbox.log_name(out, run, "requests.csv"));
    assert_eq!(requests("grid", 1), requests("alone", 0));
    assert_ne!(requests("grid", 0), requests("alone", 0));
}
