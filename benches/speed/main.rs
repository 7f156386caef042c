//! Whole commands beside those of the first release, and beside libCacheSim. Linux only.
//!
//! `cargo bench --bench speed -- PART` runs one of the parts that `main` lists. The release is built from
//! git, unless `TESTBED_RELEASE` names its command. `trace` needs `TESTBED_DATA`.

#[path = "../shared/command.rs"]
mod command;
mod one_cache;

use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use command::{Experiment, OURS, measure, run, run_file, side_by_side};
use one_cache::output;
use testbed_model::seed;

const RELEASE: &str = "38536d6";
const ROOT: &str = env!("CARGO_MANIFEST_DIR");

fn main() {
    command::run_parts(&[
        ("build", build),
        ("trace", trace),
        ("celebrity", celebrity),
        ("cache", one_cache::compare),
        ("full", full),
        ("live", live),
    ]);
}

/// The release's files.
fn release_source() -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(RELEASE);
    if !folder.exists() {
        output(Command::new("git").args(["clone", "--no-checkout", ROOT]).arg(&folder));
    }
    output(Command::new("git").args(["checkout", RELEASE]).current_dir(&folder));
    folder
}

fn cargo_build(source: &Path, target: &Path) -> Command {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["build", "--release", "--locked", "--target-dir"]).arg(target).current_dir(source);
    cargo
}

fn release() -> PathBuf {
    std::env::var_os("TESTBED_RELEASE").map(PathBuf::from).unwrap_or_else(|| {
        let source = release_source();
        output(&mut cargo_build(&source, &source.join("target")));
        source.join("target/release/testbed")
    })
}

/// Each side's best of so many turns, since noise only ever adds.
fn compare(label: &str, turns: usize, work: impl Fn(&Path) -> Experiment) {
    let programs = [release(), OURS.into()];
    let mut best = [(f64::MAX, f64::MAX); 2];
    for _ in 0..turns {
        for ((seconds, memory), program) in best.iter_mut().zip(&programs) {
            let measured = work(program);
            *seconds = seconds.min(measured.processor_seconds);
            *memory = memory.min(measured.peak_gib);
        }
    }
    let [(theirs, their_memory), (ours, our_memory)] = best;
    println!(
        "  {label:<26} {theirs:5.2} s {their_memory:.2} GiB, now {ours:5.2} s {our_memory:.2} GiB: \
         {:.2} times as fast, in {:.2} of the memory",
        theirs / ours,
        our_memory / their_memory
    );
}

fn build() {
    let source = release_source();
    let _ = fs::remove_dir_all(source.join("target"));
    let target = tempfile::tempdir().unwrap();
    let [theirs, ours] = side_by_side([
        cargo_build(&source, &source.join("target")),
        cargo_build(ROOT.as_ref(), target.path()),
    ]);
    println!(
        "A clean build: {theirs:.0} s of processor time, now {ours:.0} s: {:.2} of it",
        ours / theirs
    );
}

fn trace() {
    let Some(data) = std::env::var_os("TESTBED_DATA") else {
        return println!("No TESTBED_DATA, so no real trace");
    };
    println!("The release's weibo.toml on a real trace, in processor time");
    let scenario = release_source().join("topologies/weibo.toml");
    let file = Path::new(&data).join("weibo/weibo-2012.csv.gz");
    let trace = format!("workload.trace={}", file.display());
    let rows: [(&str, &[&str]); 4] = [
        ("with logs and audit", &["peer.policy=psar"]),
        ("without", &["peer.policy=psar", "log=off"]),
        ("and no peers, forecast", &["peer.policy=off", "log=off", "edge.policy=forecast"]),
        ("and no peers, pull", &["peer.policy=off", "log=off", "edge.policy=pull"]),
    ];
    for (label, settings) in rows {
        compare(label, 5, |program| {
            run_file(program, &scenario, &[&["engine=sim", &trace], settings].concat())
        });
    }
    let check = ["--engine=sim", "--set=peer.policy=off", "--set", &trace];
    compare("reading it (`check`)", 15, |program| {
        measure(Command::new(program).arg("check").arg(&scenario).args(check))
    });
}

/// Users who are known from an earlier row re-share one post, in random order.
fn celebrity() {
    println!("One user's followers, in processor time");
    let folder = tempfile::tempdir().unwrap();
    let [trace, graph] = ["trace.csv", "graph.csv"].map(|name| folder.path().join(name));
    let sized = |followers: u64| {
        let mut order: Vec<u64> = (0..followers).collect();
        order.sort_by_key(|user| seed::mix(1, *user));
        let (mut rows, mut links) =
            ("time,user,video,parent\n".to_owned(), "user,friend\n".to_owned());
        for user in 0..followers {
            writeln!(rows, "{},u{user},old{},", 1 + user * 1000 / followers, user % 1000).unwrap();
            writeln!(links, "u{user},star").unwrap();
        }
        rows += "2000,star,hit,\n";
        for (user, position) in order.iter().zip(0..) {
            writeln!(rows, "{},u{user},hit,star", 2001 + position * 1000 / followers).unwrap();
        }
        fs::write(&trace, rows).and_then(|()| fs::write(&graph, links)).unwrap();
        let files = [("trace", &trace), ("graph", &graph)]
            .map(|(key, file)| format!("workload.{key}={}", file.display()));
        let settings = ["peer.policy=psar", "log=off", &files[0], &files[1]];
        [3, 4].map(|count| {
            (0..3)
                .map(|_| run("weibo", "sim", &settings[..count]).processor_seconds)
                .fold(f64::MAX, f64::min)
        })
    };
    let [few, many] = [50_000, 500_000].map(sized);
    for (side, label) in ["without a graph", "with one"].into_iter().enumerate() {
        let (few, many) = (few[side], many[side]);
        println!("  {label:<16} 50,000: {few:.2} s, 500,000: {many:.2} s: {:.1} times", many / few);
    }
}

fn full() {
    println!("The release's weibo-full.toml, in processor time");
    let scenario = release_source().join("topologies/weibo-full.toml");
    compare("as it is", 3, |program| run_file(program, &scenario, &[]));
}

fn live() {
    let Experiment { seconds, processor_seconds, runs, .. } = run("weibo", "live", &[]);
    let sum = |path: &str| runs.iter().filter_map(|run| run.pointer(path)?.as_f64()).sum::<f64>();
    let distorted = runs.iter().filter(|run| !run["fidelity"]["distorted"].is_null()).count();
    println!(
        "The main job, live: {seconds:.0} s, {processor_seconds:.0} s of processor time, {:.0} datagrams a request, \
         {distorted} runs distorted",
        sum("/fidelity/datagrams") / sum("/metrics/requests")
    );
}
