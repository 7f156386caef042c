//! What the warnings say, and when there are none.

use testbed::Experiment;
use testbed_scenario::Review;

use super::fixture::{self, base, keys};
use crate::common::topology;

/// The warnings of an experiment, without running it.
fn review(experiment: &Experiment, on_slurm: bool) -> Vec<String> {
    let scenario = experiment.scenario().unwrap();
    let mut review = Review::new(&scenario, on_slurm);
    let world = scenario.world(&scenario.variants()[0], 1).unwrap();
    for variant in scenario.variants() {
        review.add(variant, &world, &scenario.plan(variant, &world).unwrap()).unwrap();
    }
    review.warnings()
}

fn warnings(changes: &str) -> String {
    let sandbox = fixture::sandbox();
    review(&fixture::experiment(&sandbox, &base(&keys(changes))), false).join("\n")
}

#[test]
fn one_line_names_every_key_and_why() {
    assert_eq!(warnings(""), "");
    assert_eq!(
        warnings("network = { jitter = '1 ms', capture = ['origin'] }; policy.lfu.window = '1h'"),
        "no effect: `network.capture`, `network.jitter` (read only if `engine` is \"live\" or \
         \"virtual\"); `policy.lfu.window` (read only if a cache evicts by `lfu`)"
    );
}

#[test]
fn the_run_the_check_and_the_report_say_it() {
    let sandbox = fixture::sandbox();
    let _ = fixture::experiment(&sandbox, &base(&keys("network.jitter = ['0 ms', '200 ms']")));
    let phrase = "no effect: `network.jitter`";
    assert_eq!(sandbox.succeed(&["check", "s.toml"]).matches(phrase).count(), 1);
    assert_eq!(sandbox.succeed(&["run", "s.toml", "--out", "out"]).matches(phrase).count(), 1);
    assert!(sandbox.read("out/report.html").contains("no effect: "));
    // The stored scenario lists every default, and draws the same line and no more.
    let stored = review(&Experiment::from_file(sandbox.path("out/scenario.toml")), false);
    assert_eq!(stored, review(&Experiment::from_file(sandbox.path("s.toml")), false));
}

#[test]
fn keys_of_the_replay_follow_the_engine_the_order_and_the_launcher() {
    for (changes, read) in [
        ("engine = 'live'; replay.speed = 5", false),
        ("engine = 'live'; replay = { speed = 5, order = 'paced' }", true),
        ("engine = 'virtual'; replay.window = 5", true),
        ("engine = 'virtual'; replay = { window = 5, order = 'serial' }", false),
        ("engine = 'live'; player.buffer = '1s'", false),
        ("engine = 'live'; player.buffer = '1s'; network.payload = 'full'", true),
        ("engine = 'live'; peer.per_process = 5", true),
        ("engine = 'virtual'; peer.per_process = 5", false),
        ("engine = 'live'; replay.hosts = 3", false),
    ] {
        assert_eq!(warnings(changes).is_empty(), read, "{changes}");
    }
    let hosts = Experiment::bundled("tiny").set("replay.hosts", 3);
    assert_eq!(review(&hosts, true), [""; 0]);
}

#[test]
fn a_key_that_some_runs_read_draws_a_warning_only_if_it_repeats_runs() {
    assert_eq!(warnings("peer.policy = ['lru', 'off']"), "");
    assert_eq!(
        warnings("peer = { policy = ['lru', 'off'], storage = ['1 videos', '2 videos'] }"),
        "no effect: `peer.storage` in some runs, which repeat each other (read only if \
         `peer.policy` is not \"off\")"
    );
}

#[test]
fn a_policys_keys_follow_the_part_that_it_plays() {
    assert_eq!(warnings("edge.policy = 'pull'; policy.psar.s = 2"), "");
    assert_eq!(warnings("edge.policy = 'popularity'; policy.psar.threshold = 2"), "");
    assert!(warnings("edge.policy = 'pull'; policy.psar.threshold = 2").contains("is `psar`"));
    assert!(
        warnings("peer.policy = 'forecast'; policy.forecast.admission = false").contains("edges")
    );
}

#[test]
fn a_file_or_a_table_that_overrides_a_key_is_named() {
    assert_eq!(
        warnings(
            "network = { file = 'shadow.gml', loss = ['0%', '5%'] }; edge.sizing = 'weighted'"
        ),
        "no effect: `edge.sizing` (read only if the regions' weights differ); `network.loss` \
         (`network.file` overrides it)"
    );
    let sandbox = fixture::sandbox();
    sandbox.write("edges.txt", "A B 4\n");
    let changes = keys("network = { file = 'edges.txt', base_rtt = '1 ms' }");
    assert_eq!(
        review(&fixture::experiment(&sandbox, &base(&changes)), false),
        ["no effect: `network.base_rtt` on 2 of 4 routes (`network.file` overrides it)"]
    );
    let one_route = "network = { clusters = 1, loss = '1%' }";
    assert_eq!(warnings(one_route), "");
    let text = "workload = { generator = 'weibo', users = 9, videos = 9, posts = 30 }\n\
        network.loss = '1%'\nregion = [{ name = 'A', lat = 0, lon = 0 }]\n\
        link = [{ from = 'A', to = 'A', loss = '2%' }]";
    assert_eq!(
        review(&Experiment::from_toml(text), false),
        ["no effect: `network.loss` ([[link]] tables override it on every route)"]
    );
}

#[test]
fn two_tables_that_set_the_same_thing_are_named_by_line() {
    let sandbox = fixture::sandbox();
    sandbox.write(
        "s.toml",
        "workload.trace = 'trace.csv'\nnetwork.file = 'shadow.gml'\n\
         link = [\n{ from = 'A', to = 'B', rtt = '1 ms' },\n{ from = 'A', to = 'B', loss = '1%' },\n\
         { from = 'B', to = 'A', rtt = '2 ms' },\n]\n\
         region = [\n{ name = 'A', weight = 1 },\n{ name = 'a', weight = 2 },\n]\n\
         fault = [\n{ kind = 'churn', share = '5%' },\n{ kind = 'churn', share = '5%' },\n]",
    );
    let found = review(&Experiment::from_file(sandbox.path("s.toml")), false);
    assert_eq!(
        found.join("\n").replace(&*sandbox.path("s.toml").to_string_lossy(), "s"),
        "the [[link]] tables at s:4 and s:6 both set `rtt` of one route; the later wins\n\
         the [[region]] tables at s:9 and s:10 both set `weight` of one region; the later wins\n\
         the [[fault]] tables at s:13 and s:14 are the same; both apply"
    );
}

#[test]
fn shadows_bandwidths_are_those_of_every_host() {
    let sandbox = fixture::sandbox();
    let changes = keys("network.file = 'shadow.gml'; origin.region = 'B'");
    let scenario = fixture::experiment(&sandbox, &base(&changes)).scenario().unwrap();
    let variant = &scenario.variants()[0];
    let plan = scenario.plan(variant, &scenario.world(variant, 1).unwrap()).unwrap();
    let network = &plan.rules.network;
    let rate = |text: &str| toml::Value::from(text).try_into().unwrap();
    let a = (rate("4 Mbit/s"), rate("8 Mbit/s"));
    let b = (rate("1 Mbit/s"), rate("2 Mbit/s"));
    let links = network.peers.iter().chain(&network.edges).chain([&network.origin]);
    assert_eq!(links.map(|link| (link.up, link.down)).collect::<Vec<_>>(), [a, b, a, b, b]);
}

#[test]
fn shipped_scenarios_draw_no_warning() {
    for file in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/topologies")).unwrap() {
        let path = file.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap();
        let mut experiment = Experiment::from_file(topology(name));
        if ["weibo-full", "psar-paper"].contains(&name) {
            experiment = (experiment.set("workload.users", 500))
                .set("workload.videos", 30_000)
                .set("workload.posts", 40_000);
        }
        assert_eq!(review(&experiment, false), [""; 0], "{name}");
    }
}
