//! The commands in the README and the tutorial of 868fe23, on smaller workloads.
//!
//! `tests/python/test_release.py` has the README's Python, and `tests/reproduce.rs` runs `reproduce`.

use testbed::{EvictionPolicy, Experiment, Registry};

use super::youngest::Youngest;
use crate::common::{Sandbox, topology};

const SMALLER: &str = "--set workload.users=12 --set workload.videos=10 --set workload.posts=40";

/// Runs a command in a clone, and returns what it printed. An underscore stands for a quoted space.
fn shell(sandbox: &Sandbox, command: &str) -> String {
    for name in ["tiny", "weibo", "short-video", "cdn"] {
        sandbox.write(&format!("topologies/{name}.toml"), std::fs::read(topology(name)).unwrap());
    }
    let words: Vec<String> = command.split(' ').map(|word| word.replace('_', " ")).collect();
    sandbox.succeed(&words.iter().map(String::as_str).collect::<Vec<_>>())
}

#[test]
fn the_readmes_commands() {
    let sandbox = Sandbox::new();
    sandbox.write("posts.csv", "time,user,video,parent\n0,a,x,\n60,b,x,a\n").write(
        "access.log",
        "192.0.2.1 - - [01/Mar/2024:10:00:00 +0000] \"GET /a.mp4 HTTP/1.1\" 200 5000 \"-\" \"-\"\n\
         192.0.2.2 - - [01/Mar/2024:10:10:00 +0000] \"GET /a.mp4 HTTP/1.1\" 200 5000 \"-\" \"-\"\n",
    );
    shell(&sandbox, "init weibo");
    assert!(shell(&sandbox, "policies").contains("psar"));
    let commands = [
        (format!("run topologies/weibo.toml {SMALLER}"), "live"),
        (format!("run weibo.toml --engine sim --seeds 10 {SMALLER}"), "sim"),
        (format!("run weibo.toml --engine virtual {SMALLER}"), "virtual"),
        ("run weibo.toml --engine sim --trace posts.csv".to_owned(), "sim"),
        (
            format!("run weibo.toml --engine sim --set edge.policy=[psar,pull,forecast] {SMALLER}"),
            "sim",
        ),
        (format!("run topologies/short-video.toml {SMALLER}"), "sim"),
        ("run topologies/cdn.toml --trace access.log".to_owned(), "sim"),
    ];
    for (number, (command, engine)) in commands.iter().enumerate() {
        // So short a trace would end within a warm-up.
        shell(&sandbox, &format!("{command} --set warmup=0s --out {number}"));
        let run = &sandbox.runs(&number.to_string())[0];
        assert!(run["engine"] == *engine && run["metrics"]["requests"] != 0, "{command}");
    }
}

#[test]
fn the_tutorials_commands() {
    let sandbox = Sandbox::new();
    shell(&sandbox, "run topologies/tiny.toml --out results/tutorial/live");
    assert!(sandbox.path("results/tutorial/live/report.html").exists());
    let sizes = "run topologies/weibo.toml --engine sim --seeds 3 --out results/tutorial/sizes \
                 --set peer.policy=lru --set peer.storage=[2_videos,_5_videos,_unlimited]";
    shell(&sandbox, &format!("{sizes} {SMALLER}"));
    assert_eq!(sandbox.runs("results/tutorial/sizes").len(), 9);
}

#[test]
fn the_tutorials_policy_gets_its_figure() {
    let (sandbox, mut registry) = (Sandbox::new(), Registry::builtin());
    registry.add_eviction(EvictionPolicy::new("youngest", "Drops the oldest post.", |_| {
        Youngest::default()
    }));
    let experiment = Experiment::from_file(topology("weibo"))
        .policies(&registry)
        .set("engine", "sim")
        .set("seeds", 2)
        .set("workload.users", 30)
        .set("workload.videos", 40)
        .set("workload.posts", 200)
        .set("peer.policy", ["youngest", "lru"])
        .set("peer.storage", ["1 video", "2 videos", "5 videos", "10 videos"]);
    experiment.save_to(sandbox.path("out")).run().unwrap();
    assert!(sandbox.read("out/figures/local-hit-ratio-by-peer-storage.svg").contains("youngest"));
}
