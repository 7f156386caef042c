//! `--resume` never mixes runs that were made with different things.

use std::fs;

use super::EQUATOR;
use crate::common::Sandbox;

const RESUME: [&str; 3] = ["run", "out/scenario.toml", "--resume"];

/// A result of two seeds, as a kill after the first leaves it.
fn interrupted(files: &[(&str, &str)], settings: &[&str]) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("s.toml", EQUATOR).write("posts.csv", "time,user,video\n0,a,x\n1,b,x\n");
    files.iter().for_each(|(name, text)| _ = sandbox.write(name, text));
    let mut args = vec!["run", "s.toml", "--seeds", "2", "--out", "out"];
    args.extend(settings.iter().flat_map(|setting| ["--set", setting]));
    sandbox.succeed(&args);
    fs::remove_file(sandbox.path(&sandbox.log_name("out", 1, "run.json"))).unwrap();
    fs::remove_file(sandbox.path("out/summary.json")).unwrap();
    sandbox
}

/// `key` names a folder of two files, which hold `text`.
fn each_change_of_a_folder_is_named(key: &str, text: &str, altered: &str) {
    let files = [("parts/1.csv", text), ("parts/2.csv", text)];
    let sandbox = interrupted(&files, &[&format!("{key}=parts"), "replay.order=paced"]);
    fs::remove_file(sandbox.path("parts/2.csv")).unwrap();
    sandbox.refuse(&RESUME, &["parts/2.csv has been removed"]);
    sandbox.refuse(&["task", "out", "2"], &["parts/2.csv has been removed"]);
    sandbox.write("parts/2.csv", "").refuse(&RESUME, &["parts/2.csv has been removed or emptied"]);
    sandbox.write("parts/2.csv", altered).refuse(&RESUME, &["parts/2.csv has changed"]);
    sandbox.write("parts/2.csv", text).write("parts/3.csv", text);
    sandbox.refuse(&RESUME, &["parts/3.csv has been added"]);
    fs::remove_file(sandbox.path("parts/3.csv")).unwrap();
    sandbox.succeed(&RESUME);
    assert_eq!(sandbox.runs("out").len(), 2);
}

#[test]
fn a_trace_in_parts() {
    let [text, altered] = ["time,user,video\n0,a,x\n", "time,user,video\n0,a,y\n"];
    each_change_of_a_folder_is_named("workload.trace", text, altered);
}

#[test]
fn a_folder_of_bandwidth_traces() {
    each_change_of_a_folder_is_named("network.peer_trace", "0 5\n1 5\n", "0 5\n1 6\n");
}

#[test]
fn one_of_several_traces() {
    let other = ("other.csv", "time,user,video\n0,a,x\n");
    let sandbox = interrupted(&[other], &["workload.trace=[posts.csv, other.csv]"]);
    sandbox.write("other.csv", "time,user,video\n2,a,v\n");
    sandbox.refuse(&RESUME, &["other.csv has changed"]);
}

#[test]
fn the_size_of_an_hls_segment() {
    let playlist = "#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\n0.ts\n#EXT-X-ENDLIST\n";
    let files = [("hls/x.m3u8", playlist), ("hls/0.ts", &"x".repeat(2000))];
    let sandbox = interrupted(&files, &["video.manifest=hls"]);
    sandbox.write("hls/0.ts", "x".repeat(3000)).refuse(&RESUME, &["0.ts has changed"]);
}

#[test]
fn another_build_of_the_same_version() {
    let sandbox = interrupted(&[], &[]);
    let mut inputs: serde_json::Value =
        serde_json::from_str(&sandbox.read("out/inputs.json")).unwrap();
    let hash =
        twox_hash::XxHash3_128::oneshot(&std::fs::read(env!("CARGO_BIN_EXE_testbed")).unwrap());
    assert_eq!(inputs["build"], format!("{hash:032x}"));
    inputs["build"] = "0".repeat(32).into();
    sandbox.write("out/inputs.json", inputs.to_string()).refuse(&RESUME, &["another build"]);
}
