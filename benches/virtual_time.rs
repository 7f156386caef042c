//! The virtual engine beside the live one and the sim, as whole commands.
//!
//! `cargo bench --bench virtual_time -- main`, `-- times` or `-- peers` runs one part. Linux only.

use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;

const PARTS: [(&str, fn()); 3] =
    [("main", main_job), ("times", download_times), ("peers", many_peers)];

fn main() {
    let words: Vec<String> = std::env::args().skip(1).collect();
    let wanted: Vec<&String> = words.iter().filter(|word| !word.starts_with('-')).collect();
    // `cargo test --benches` runs this too, without `--bench`.
    if words.iter().any(|word| word == "--bench") {
        let is_wanted = |name: &str| wanted.is_empty() || wanted.iter().any(|word| *word == name);
        PARTS.iter().filter(|(name, _)| is_wanted(name)).for_each(|(_, part)| part());
    }
}

struct Experiment {
    seconds: f64,
    /// Of the command's own process.
    peak_gib: f64,
    runs: Vec<Value>,
}

fn run(scenario: &str, engine: &str, settings: &[&str]) -> Experiment {
    let out = tempfile::tempdir().unwrap();
    let file = format!("{}/topologies/{scenario}.toml", env!("CARGO_MANIFEST_DIR"));
    let mut command = Command::new(env!("CARGO_BIN_EXE_testbed"));
    command.args(["run", &file, "--engine", engine, "--out"]).arg(out.path());
    command.args(settings.iter().flat_map(|setting| ["--set", setting]));
    let began = Instant::now();
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    let mut peak_kib = 0.0;
    while child.try_wait().unwrap().is_none() {
        peak_kib = peak_kib_of(child.id()).unwrap_or(peak_kib);
        std::thread::sleep(Duration::from_millis(50));
    }
    let seconds = began.elapsed().as_secs_f64();
    assert!(child.wait().unwrap().success(), "{command:?} failed");
    let summary = std::fs::read(out.path().join("summary.json")).unwrap();
    let summary: Value = serde_json::from_slice(&summary).unwrap();
    let runs = summary["runs"].as_array().unwrap().clone();
    Experiment { seconds, peak_gib: peak_kib / f64::from(1 << 20), runs }
}

fn peak_kib_of(process: u32) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse().ok()
}

fn metric(run: &Value, path: &str) -> f64 {
    run["metrics"].pointer(path).and_then(Value::as_f64).unwrap()
}

fn main_job() {
    let engines = ["live", "virtual", "sim"];
    let results = engines.map(|engine| run("weibo", engine, &[]));
    println!("weibo: seconds, share of live's, and each run's local hit and download ratios in %");
    for (engine, result) in engines.iter().zip(&results) {
        print!("{engine:<9}{:>7.1}{:>7.2}", result.seconds, result.seconds / results[0].seconds);
        for run in &result.runs {
            let [hits, downloads] =
                ["/local_hit_ratio", "/local_download_ratio"].map(|path| 100.0 * metric(run, path));
            print!("{hits:>9.2}{downloads:>6.2}");
        }
        println!();
    }
}

fn download_times() {
    println!("download times in ms: live, virtual, and their ratio");
    for scenario in ["tiny", "flash-crowd"] {
        let live = run(scenario, "live", &["replay.parallel=1"]);
        for (live, ours) in live.runs.iter().zip(run(scenario, "virtual", &[]).runs) {
            let mark =
                if live["fidelity"]["distorted"].is_null() { "" } else { "  live is distorted" };
            for quantile in ["p50", "p95"] {
                let path = format!("/download_ms/{quantile}");
                let [theirs, ours] = [live, &ours].map(|run| metric(run, &path));
                let name = format!("{scenario} {} {quantile}", live["dir"].as_str().unwrap());
                println!("{name:<40}{theirs:>9.1}{ours:>9.1}{:>7.3}{mark}", ours / theirs);
            }
        }
    }
}

/// One run takes one thread.
fn many_peers() {
    let settings = ["peer.policy=psar", "workload.users=10000", "workload.posts=50000"];
    let Experiment { seconds, peak_gib, runs } = run("weibo", "virtual", &settings);
    let failed = metric(&runs[0], "/failed");
    println!("10,000 peers, 50,000 requests: {seconds:.0} s, {peak_gib:.2} GiB, {failed} failed");
}
