//! Whole commands side by side: `testbed run` against libCacheSim on one cache, and the paper's
//! population against ten times that.
//!
//! `cargo bench --bench scale -- cache` or `-- growth` runs one part. libCacheSim comes from PyPI,
//! into a virtual environment under the target folder. Linux only.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use rand::RngExt;
use testbed_model::seed;

const REQUESTS: u32 = 10_000_000;
const OBJECTS: usize = 1_000_000;
const ZIPF_EXPONENT: f64 = 0.9;
const CACHED_OBJECTS: u32 = 100_000;
/// Each side's best time counts, since noise only ever adds.
const REPEATS: usize = 3;

/// Prints the seconds that libCacheSim takes to open and replay a trace, and its miss ratio.
const REFERENCE: &str = "import sys, time, libcachesim as l; start = time.perf_counter(); \
    trace = l.TraceReader(sys.argv[1], l.TraceType.ORACLE_GENERAL_TRACE); \
    misses = getattr(l, sys.argv[2])(int(sys.argv[3])).process_trace(trace)[0]; \
    print(time.perf_counter() - start, misses)";

fn main() {
    let parts: Vec<String> =
        std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let wanted = |part| parts.is_empty() || parts.iter().any(|other| other == part);
    // `cargo test --benches` runs this too, without `--bench`.
    if !std::env::args().any(|word| word == "--bench") {
        return;
    }
    if wanted("cache") {
        single_cache();
    }
    if wanted("growth") {
        growth();
    }
}

struct Measured {
    seconds: f64,
    peak_gib: f64,
    metrics: serde_json::Value,
}

/// Times `testbed run` from start to exit, under `launcher` if there is one.
fn run(launcher: &[&str], scenario: &Path, settings: &[String]) -> Measured {
    let out = tempfile::tempdir().unwrap();
    let words = [launcher, &[env!("CARGO_BIN_EXE_testbed"), "run"]].concat();
    let mut command = Command::new(words[0]);
    command
        .args(&words[1..])
        .arg(scenario)
        .arg("--out")
        .arg(out.path())
        .stdout(Stdio::null())
        .stderr(Stdio::null());
    command.args(settings.iter().flat_map(|setting| ["--set", setting]));
    let (start, mut child, mut peak_kib) = (Instant::now(), command.spawn().unwrap(), 0.0);
    while child.try_wait().unwrap().is_none() {
        let status = fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
        let line = status.lines().find(|line| line.starts_with("VmHWM"));
        peak_kib =
            line.and_then(|line| line.split_whitespace().nth(1)?.parse().ok()).unwrap_or(peak_kib);
        std::thread::sleep(Duration::from_millis(5));
    }
    let seconds = start.elapsed().as_secs_f64();
    assert!(child.wait().unwrap().success(), "{command:?} failed");
    let summary: serde_json::Value =
        serde_json::from_slice(&fs::read(out.path().join("summary.json")).unwrap()).unwrap();
    Measured {
        seconds,
        peak_gib: peak_kib / f64::from(1 << 20),
        metrics: summary["runs"][0]["metrics"].clone(),
    }
}

fn write_zipf_trace(path: &Path) {
    let weights = (1..=OBJECTS).map(|rank| (rank as f64).powf(-ZIPF_EXPONENT));
    let cumulative: Vec<f64> = weights
        .scan(0.0, |sum, weight| {
            *sum += weight;
            Some(*sum)
        })
        .collect();
    let (mut rng, mut file) =
        (seed::rng(1, "zipf trace"), BufWriter::new(File::create(path).unwrap()));
    for request in 0..REQUESTS {
        let draw = rng.random::<f64>() * cumulative[OBJECTS - 1];
        let object = cumulative.partition_point(|sum| *sum < draw) as u64 + 1;
        let fields = [
            &(request / 1000).to_le_bytes()[..],
            &object.to_le_bytes(),
            &1u32.to_le_bytes(),
            &(-1i64).to_le_bytes(),
        ];
        file.write_all(&fields.concat()).unwrap();
    }
    file.flush().unwrap();
}

fn output(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

fn single_cache() {
    let environment = Path::new(env!("CARGO_TARGET_TMPDIR")).join("libcachesim");
    output(Command::new("python3").args(["-m", "venv"]).arg(&environment));
    output(Command::new(environment.join("bin/pip")).args(["install", "libcachesim"]));
    let folder = tempfile::tempdir().unwrap();
    let (trace, scenario) =
        (folder.path().join("zipf.oracleGeneral.bin"), folder.path().join("one-cache.toml"));
    write_zipf_trace(&trace);
    let text = format!(
        "engine = 'sim'\nlog = 'off'\nregion = [{{ name = 'one', lat = 0, lon = 0 }}]\npeer.policy = 'off'\n\
         workload.trace = 'zipf.oracleGeneral.bin'\nedge = {{ policy = 'pull', storage = '{CACHED_OBJECTS} B' }}\n"
    );
    fs::write(&scenario, text).unwrap();

    println!("One cache, in millions of requests a second (miss ratio); the target is 2 times");
    for (ours, theirs) in [("lru", "LRU"), ("sieve", "Sieve"), ("s3-fifo", "S3FIFO")] {
        let mut best = [(f64::MAX, 0.0); 2];
        for _ in 0..REPEATS {
            let Measured { seconds, metrics, .. } =
                run(&[], &scenario, &[format!("edge.eviction={ours}")]);
            let mut python = Command::new(environment.join("bin/python"));
            let printed = output(
                python
                    .args(["-c", REFERENCE])
                    .arg(&trace)
                    .args([theirs, &CACHED_OBJECTS.to_string()]),
            );
            let numbers: Vec<f64> =
                printed.split_whitespace().filter_map(|word| word.parse().ok()).collect();
            best[0] = (best[0].0.min(seconds), metrics["origin_ratio"].as_f64().unwrap());
            best[1] = (best[1].0.min(numbers[0]), numbers[1]);
        }
        let [testbed, reference] = best.map(|(seconds, misses)| {
            format!("{:.2} ({misses:.4})", f64::from(REQUESTS) / 1e6 / seconds)
        });
        println!(
            "  {ours:<8} testbed {testbed}  libCacheSim {reference}  {:.2} times",
            best[1].0 / best[0].0
        );
    }
}

fn growth() {
    println!(
        "topologies/weibo-full.toml on one core; the targets are 20 s and 1.5 GiB, then 13 and 11 times"
    );
    let scenario = Path::new(env!("CARGO_MANIFEST_DIR")).join("topologies/weibo-full.toml");
    let [one, ten] = [1, 10].map(|scale| {
        let sizes = [("users", 1_465_328), ("videos", 350_860), ("posts", 1_923_507)];
        let settings = sizes.map(|(key, size)| format!("workload.{key}={}", size * scale));
        let measured = run(&["taskset", "--cpu-list", "0"], &scenario, &settings);
        println!("  {scale:>2}x  {:.1} s  {:.2} GiB", measured.seconds, measured.peak_gib);
        measured
    });
    println!(
        "  growth: {:.1} times the time, {:.1} times the memory",
        ten.seconds / one.seconds,
        ten.peak_gib / one.peak_gib
    );
}
