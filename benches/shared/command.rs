//! Times whole commands on the shipped scenarios.

#![allow(dead_code, reason = "each benchmark uses a part")]

use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use serde_json::Value;

/// Runs the parts that the command line names, or else all.
pub fn run_parts(parts: &[(&str, fn())]) {
    let words: Vec<String> = std::env::args().skip(1).collect();
    let wanted: Vec<&String> = words.iter().filter(|word| !word.starts_with('-')).collect();
    // `cargo test --benches` runs this too, without `--bench`.
    if words.iter().any(|word| word == "--bench") {
        let is_wanted = |name: &str| wanted.is_empty() || wanted.iter().any(|word| *word == name);
        parts.iter().filter(|(name, _)| is_wanted(name)).for_each(|(_, part)| part());
    }
}

/// The peers that the papers assume.
pub const IDEAL: [&str; 3] = ["peer.session=1h", "peer.sharing=100%", "peer.nat=none"];

pub const OURS: &str = env!("CARGO_BIN_EXE_testbed");

pub struct Experiment {
    pub seconds: f64,
    /// With that of the processes which the command waited for.
    pub processor_seconds: f64,
    /// Of the command's own process.
    pub peak_gib: f64,
    pub runs: Vec<Value>,
}

pub fn run(scenario: &str, engine: &str, settings: &[&str]) -> Experiment {
    let file = format!("{}/topologies/{scenario}.toml", env!("CARGO_MANIFEST_DIR"));
    run_file(
        file,
        &[&[&*format!("engine={engine}"), "verdict=false", "seeds=1"], settings].concat(),
    )
}

pub fn run_file(scenario: impl AsRef<Path>, settings: &[&str]) -> Experiment {
    let out = tempfile::tempdir().unwrap();
    let mut command = Command::new(OURS);
    command.arg("run").arg(scenario.as_ref()).arg("--out").arg(out.path());
    let measured = measure(command.args(settings.iter().flat_map(|setting| ["--set", setting])));
    let summary = std::fs::read(out.path().join("summary.json")).unwrap();
    let summary: Value = serde_json::from_slice(&summary).unwrap();
    Experiment { runs: summary["runs"].as_array().unwrap().clone(), ..measured }
}

/// From start to exit.
pub fn measure(command: &mut Command) -> Experiment {
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    // A child's processor time is added to this process's only when it is waited for.
    let (began, used) = (Instant::now(), seconds_of_children());
    let (id, has_ended) = (child.id(), AtomicBool::new(false));
    let (status, seconds, peak_kib) = std::thread::scope(|scope| {
        let watcher = scope.spawn(|| {
            let mut peak_kib = 0.0;
            while !has_ended.load(Ordering::Relaxed) {
                peak_kib = peak_kib_of(id).unwrap_or(peak_kib);
                std::thread::sleep(Duration::from_millis(5));
            }
            peak_kib
        });
        let (status, seconds) = (child.wait().unwrap(), began.elapsed().as_secs_f64());
        has_ended.store(true, Ordering::Relaxed);
        (status, seconds, watcher.join().unwrap())
    });
    assert!(status.success(), "{command:?} failed");
    let processor_seconds = seconds_of_children() - used;
    Experiment {
        seconds,
        processor_seconds,
        peak_gib: peak_kib / f64::from(1 << 20),
        runs: Vec::new(),
    }
}

/// `cutime` and `cstime` of proc(5).
fn seconds_of_children() -> f64 {
    let stat = std::fs::read_to_string("/proc/self/stat").unwrap();
    let fields = stat.rsplit(')').next().unwrap().split_whitespace();
    let ticks: f64 = fields.skip(13).take(2).map(|ticks| ticks.parse::<f64>().unwrap()).sum();
    ticks / rustix::param::clock_ticks_per_second() as f64
}

fn peak_kib_of(process: u32) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse().ok()
}

pub fn metric(run: &Value, path: &str) -> f64 {
    run["metrics"].pointer(path).and_then(Value::as_f64).unwrap()
}
