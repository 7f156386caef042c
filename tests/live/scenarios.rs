//! Small scenarios, and comparisons with the sim, for the tests of both the live and the virtual engine.

use crate::common::{Row, Sandbox, topology};

/// Two regions without peer caches, whose edges cache on a miss.
const PAIR: &str = r#"
workload = { trace = "posts.csv", video_size = "1 MB" }
edge = { policy = "pull" }
peer = { policy = "off" }
region = [{ name = "West", lat = 0, lon = 0 }, { name = "East", lat = 0, lon = 1 }]
"#;

/// A sandbox with `s.toml`, which is [`PAIR`] and `more`. `posts` are lines of `time,user,video,region`.
pub fn pair(posts: &str, more: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let rows = posts.split_whitespace().collect::<Vec<_>>().join("\n");
    sandbox.write("s.toml", format!("{PAIR}{more}"));
    sandbox.write("posts.csv", format!("time,user,video,region\n{rows}\n"));
    sandbox
}

pub fn arguments<'a>(out: &'a str, settings: &[&'a str]) -> Vec<&'a str> {
    let settings = settings.iter().flat_map(|setting| ["--set", setting]);
    ["run", "s.toml", "--out", out].into_iter().chain(settings).collect()
}

/// A sandbox with `s.toml`, which is `faults` and the shipped `tiny`.
pub fn tiny(faults: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let tiny = std::fs::read_to_string(topology("tiny")).unwrap();
    sandbox.write("s.toml", format!("{faults}{tiny}"));
    sandbox
}

pub fn millis(row: &Row, column: &str) -> f64 {
    row[column].parse().unwrap()
}

/// Runs `engine` and the sim, each into the folder of its name. Returns the number of runs.
pub fn run_beside_sim(sandbox: &Sandbox, engine: &str, settings: &[&str]) -> usize {
    for engine in [engine, "sim"] {
        sandbox.succeed(&[&arguments(engine, settings)[..], &["--engine", engine]].concat());
    }
    sandbox.runs(engine).len()
}

/// Each node's lines keep their order; those of different nodes have none.
pub fn decisions(sandbox: &Sandbox, out: &str, run: usize, log: &str) -> Vec<Row> {
    let mut rows = sandbox.log(out, run, log);
    rows.iter_mut().for_each(|row| row.retain(|column, _| !column.ends_with("_ms")));
    match log {
        "nodes.csv" => rows.sort_by_key(|row| (row["node_kind"].clone(), row["node"].clone())),
        "transfers.csv" => rows.sort_by_key(|row| row["region"].clone()),
        _ => {}
    }
    rows
}

pub fn assert_serial_replay_gives_the_sims_logs(
    sandbox: &Sandbox,
    engine: &str,
    settings: &[&str],
) {
    for run in 0..run_beside_sim(sandbox, engine, &[settings, &["replay.order=serial"]].concat()) {
        for log in ["requests.csv", "transfers.csv", "nodes.csv", "control.csv"] {
            let [ours, sim] = [engine, "sim"].map(|out| decisions(sandbox, out, run, log));
            ours.iter().zip(&sim).for_each(|(ours, sim)| assert_eq!(ours, sim, "run {run}, {log}"));
            assert_eq!(ours.len(), sim.len(), "run {run}, {log}");
            assert!(!ours.is_empty() || log == "transfers.csv", "run {run}, {log}");
        }
    }
}

/// The origin is in A, and B is 20 ms away over a link of 20 Mbit/s.
pub const SHARED_LINK: &str =
    "region = [{ name = 'A', lat = 0, lon = 0 }, { name = 'B', lat = 0, lon = 1 }]
link = [{ from = 'A', to = 'B', rtt = '20 ms', capacity = '20 Mbit/s' }]
workload = { trace = 'trace.csv', video_size = '5 MB' }
edge = { policy = 'pull', fill = false }
peer.policy = 'off'
replay = { order = 'paced', speed = 1 }
network.payload = 'full'
";

/// Four users in B ask for four videos at once.
pub fn four_downloads() -> Sandbox {
    let sandbox = Sandbox::new();
    let rows: String = (0..4).map(|number| format!("0,u{number},v{number},B\n")).collect();
    sandbox
        .write("s.toml", SHARED_LINK)
        .write("trace.csv", format!("time,user,video,region\n{rows}"));
    sandbox
}
