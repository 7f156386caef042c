//! The report names no user and no address. Every name in these inputs has `secret` in it.

use crate::common::Sandbox;

/// Two regions and a slow shared link. One region is named by an address, as in a measured network.
const SCENARIO: &str = r#"
    engine = "sim"
    replay = { order = "paced", speed = 1 }
    network = { payload = "full", capture = ["peer:FIRST"] }
    edge.policy = "pull"
    peer.policy = ["lru", "off"]
    region = [{ name = "West", lat = 0, lon = 0 }, { name = "192.0.2.1", lat = 0, lon = 3 }]
    link = [{ from = "West", to = "192.0.2.1", capacity = "5 Mbit/s" }]
    fault = [
        { kind = "crash", node = "peer", user = "FIRST", at = "9s" },
        { kind = "crash", node = "peer", user = "FIRST", at = "9s" },
    ]
"#;

/// Runs it from a home folder, and returns the page.
fn report(first_user: &str, trace: &str, settings: &[&str]) -> String {
    let sandbox = Sandbox::new();
    sandbox.write("home/secret owner/s.toml", SCENARIO.replace("FIRST", first_user));
    sandbox.write("home/secret owner/a/trace", trace).write("home/secret owner/b/trace", trace);
    let scenario = sandbox.path("home/secret owner/s.toml");
    let traces = "workload.trace=[home/secret owner/a/trace,home/secret owner/b/trace]";
    let mut args = vec!["run", scenario.to_str().unwrap(), "--out", "out", "--set", traces];
    args.extend(settings.iter().flat_map(|setting| ["--set", setting]));
    sandbox.succeed(&args);
    assert!(sandbox.read("out/summary.json").contains("secret owner/s.toml:"));

    let figures = sandbox.path("out/figures").read_dir().unwrap();
    let figures =
        figures.map(|entry| format!("out/figures/{}", entry.unwrap().file_name().display()));
    for file in figures.chain(["out/report.html".to_owned()]) {
        let text = format!("{file}\n{}", sandbox.read(&file));
        for name in ["secret", "owner/", "192.0.2.", "192-0-2-", "198.51.100.", "2001:db8"] {
            let around = |at: usize| text.get(at.saturating_sub(80)..at + name.len());
            assert_eq!(text.find(name).map(around), None, "{file}");
        }
    }
    let page = sandbox.read("out/report.html");
    for shown in ["workload.trace = trace (2)", "link-load", "Video 1", "are the same; both apply"]
    {
        assert!(page.contains(shown), "no `{shown}`");
    }
    page
}

#[test]
fn an_access_logs_clients_and_urls_are_left_out() {
    let clients = ["198.51.100.7", "198.51.100.8", "2001:db8::9", "198.51.100.10"];
    let lines = (0..24).map(|row| {
        format!(
            "{} - secret-login [01/Mar/2024:10:05:{row:02} +0000] \
             \"GET /secret-uploader/{}.mp4?token=secret HTTP/1.1\" 200 200000 \"-\" \"player\"\n",
            clients[row % 4],
            row % 3
        )
    });
    report(clients[0], &lines.collect::<String>(), &[]);
}

#[test]
fn a_traces_users_are_left_out_of_notes_and_of_a_viewers_session() {
    let rows = (0..12).map(|row| {
        let region = ["West", "192.0.2.1"][row % 2];
        format!("{row},secret{},clip-by-secret{},secret-lurker,{region}\n", row % 4, row % 3)
    });
    let trace = "time,user,video,parent,region\n".to_owned() + &rows.collect::<String>();
    let page = report("secret0", &trace, &["video.duration=4s"]);
    assert!(
        page.contains("parents who never post, kept as users: 1")
            && page.contains("session-buffer")
    );
}
