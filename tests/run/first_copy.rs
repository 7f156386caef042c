//! `edge.first_copy`: a new video is stored before its first download.

use super::Equator;

/// Ann lives in West, and both her friends in East.
fn run(settings: &[&str]) -> Equator {
    let posts = "10,ann,v,,West 20,eve,v,ann,East 30,ed,v,ann,East";
    Equator::run(posts, "ann,eve ann,ed", &[&["peer.policy=off"], settings].concat())
}

fn first_copies(run: &Equator) -> Vec<String> {
    let columns = ["time", "row", "video", "source_kind", "region"];
    run.lines("transfers.csv", &columns, |row| row["kind"] == "first_copy")
}

#[test]
fn without_one_the_first_download_is_from_the_origin() {
    let run = run(&["edge.first_copy=after"]);
    assert_eq!(run.sources()[0], "origin not_held");
    assert!(first_copies(&run).is_empty());
}

#[test]
fn the_copy_is_logged_counted_and_serves_the_first_row_at_once() {
    // A push at this rate would take 25 s.
    let run = run(&["network.edge_rate=320 kbit/s"]);
    assert_eq!(run.sources(), ["edge East not_held", "edge East", "edge East"]);
    assert_eq!(run.lines("transfers.csv", &["kind"], |_| true), ["first_copy"]);
    assert_eq!(first_copies(&run), ["10 0 v origin East"]);
    // The copy, and Ann's download from East.
    assert_eq!(
        [run.metric("replication_bytes"), run.metric("backbone_bytes")],
        [1_000_000, 2_000_000]
    );
}

#[test]
fn every_policy_can_be_given_each_rule() {
    for policy in ["psar", "popularity", "random", "pull", "forecast", "buzztraq", "prefetcher"] {
        let policy = format!("edge.policy={policy}");
        for (rule, region) in
            [("edge.first_copy=friends", "East"), ("edge.first_copy=home", "West")]
        {
            let run = run(&[&policy, rule]);
            assert_eq!(first_copies(&run), [format!("10 0 v origin {region}")], "{policy}");
            assert!(run.sources()[0].starts_with(&format!("edge {region}")), "{policy}");
        }
    }
}

#[test]
fn psar_and_its_baselines_add_no_second_copy_of_a_new_video() {
    for policy in ["edge.policy=psar", "edge.policy=popularity", "edge.policy=random"] {
        assert_eq!(run(&[policy, "edge.first_copy=home"]).metric("pushes"), 1, "{policy}");
    }
}

#[test]
fn popularity_chooses_the_least_loaded_region_and_pull_the_users() {
    let regions = |policy| {
        let posts = "1,a,v1,,East 2,a,v2,,East 3,a,v3,,East";
        Equator::run(posts, "", &[policy, "edge.first_copy=policy-or-home"]).lines(
            "transfers.csv",
            &["region"],
            |_| true,
        )
    };
    assert_eq!(regions("edge.policy=popularity"), ["West", "Mid", "East"]);
    assert_eq!(regions("edge.policy=pull"), ["East"; 3]);
}

#[test]
fn a_first_copy_is_valued_by_the_request_that_follows_it() {
    // `old` has two users, but most live in East, so its copy in West is no backup. Each new video's is.
    let posts = "1,a,old,,West 2,b,old,a,East 3,c,old,a,East 3600,d,v1,,West 3601,e,v2,,West";
    let settings = ["edge.first_copy=home", "edge.storage=2 videos", "policy.psar.replicate=false"];
    let run = Equator::run(posts, "x,y", &settings);
    assert_eq!(run.lines("nodes.csv", &["video"], |row| row["event"] == "evict"), ["old"]);
}

#[test]
fn without_the_controller_there_is_no_first_copy() {
    let run = run(&["edge.first_copy=home", "fault=[{kind='crash',node='controller',at='0s'}]"]);
    assert_eq!(run.sources()[0], "origin not_held");
}
