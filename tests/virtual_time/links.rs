//! Shared links, bandwidth traces and bursts of loss, in the paced sim and over QUIC.

use crate::cell::Cell;
use crate::common::{Row, Sandbox};
use crate::random_network::RandomNetwork;
use crate::scenarios::{SHARED_LINK, arguments, four_downloads};

const IDEAL: [&str; 2] = ["engine=sim", "network.transport=ideal"];

#[track_caller]
fn seconds(sandbox: &Sandbox, out: &str, settings: &[&str]) -> Vec<f64> {
    seconds_to("download_ms", sandbox, out, settings)
}

#[track_caller]
fn seconds_to(column: &str, sandbox: &Sandbox, out: &str, settings: &[&str]) -> Vec<f64> {
    sandbox.succeed(&arguments(out, settings));
    let seconds = |row: &Row| row[column].parse::<f64>().unwrap() / 1e3;
    sandbox.log(out, 0, "requests.csv").iter().map(seconds).collect()
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64], tolerance: f64) {
    let is_near = |(a, b): (&f64, &f64)| (a / b - 1.0).abs() <= tolerance;
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(is_near),
        "{found:?} is not {expected:?}"
    );
}

#[test]
fn four_downloads_share_a_link_and_the_report_names_it() {
    let sandbox = four_downloads();
    // 160 Mbit at 20 Mbit/s, after the round trips to the edge, the tracker and the origin.
    assert_near(&seconds(&sandbox, "ideal", &IDEAL), &[8.0 + 0.009 + 2.0 * 0.024; 4], 1e-6);
    for engine in ["sim", "virtual"] {
        let times = seconds(&sandbox, engine, &[&format!("engine={engine}")]);
        assert!(
            (8.0..9.5).contains(&times.iter().copied().fold(0.0, f64::max)),
            "{engine}: {times:?}"
        );
        let loads = sandbox.log(engine, 0, "links.csv");
        let bytes: f64 = loads
            .iter()
            .filter(|row| row["link"] == "A -> B")
            .map(|row| row["bytes"].parse::<f64>().unwrap())
            .sum();
        // Headers add 60 bytes to each 1,420.
        assert_near(&[bytes], &[20e6 * 1480.0 / 1420.0], 0.01);
        assert!(sandbox.read(&format!("{engine}/report.html")).contains("A -&gt; B (100%)"));
    }
}

#[test]
fn computing_costs_its_time_for_each_node_that_is_asked_and_each_handshake() {
    let sandbox = Sandbox::new();
    let regions = "{ name = 'A', lat = 0, lon = 0 }, { name = 'B', lat = 0, lon = 1 }";
    let rest = "workload.trace = 'trace.csv'\nedge.policy = 'pull'\npeer.policy = 'off'";
    sandbox
        .write("s.toml", format!("engine = 'virtual'\nregion = [{regions}]\n{rest}"))
        .write("trace.csv", "time,user,video,region\n0,a,v,A\n7200,a,v,A\n14400,b,v,B\n");
    let [free, asking, dialling] = [(0, 0), (10, 0), (0, 10)].map(|(request, handshake)| {
        let request = format!("replay.request_time={request}ms");
        let handshake = format!("replay.handshake_time={handshake}ms");
        seconds_to(
            "first_byte_ms",
            &sandbox,
            &format!("{request}{handshake}"),
            &[&request, &handshake],
        )
    });
    let added_ms = |times: Vec<f64>| -> Vec<f64> {
        times.iter().zip(&free).map(|(time, free)| (1e3 * (time - free)).round()).collect()
    };
    // On a miss the edge asks the tracker, and then the origin or the other edge, which it must dial.
    assert_eq!(added_ms(asking), [30.0, 10.0, 30.0]);
    assert_eq!(added_ms(dialling), [0.0, 0.0, 10.0]);
}

#[test]
fn the_audit_finds_a_link_that_carried_too_much() {
    let sandbox = four_downloads();
    sandbox.succeed(&arguments("out", &IDEAL));
    let name = sandbox.log_name("out", 0, "links.csv");
    sandbox.write(&name, sandbox.read(&name).replace(",0.1,250000", ",0.1,270000"));
    let outcome = sandbox.testbed(&["audit", "out"]);
    assert_eq!(outcome.status, Some(1));
    assert!((outcome.stdout + &outcome.stderr).contains("link A -> B carried 270000 bytes"));
}

#[test]
fn a_sim_that_is_not_paced_says_that_nothing_contends() {
    let sandbox = four_downloads();
    let said = sandbox.testbed(&arguments("out", &[&IDEAL[..], &["replay.order=causal"]].concat()));
    assert!((said.stdout + &said.stderr).contains("has the shared links to itself"));
    assert_eq!(sandbox.log("out", 0, "requests.csv")[3]["download_ms"], "2057.0");
}

#[test]
fn traffic_contends_on_the_links_of_a_file_s_paths() {
    // B and C are reached through the router R. The direct link to C is wider, and slower.
    let graph = r#"graph [ node [ id 0 label "A" lat 0 lon 0 ] node [ id 1 label "R" ]
        node [ id 2 label "B" lat 0 lon 0 ] node [ id 3 label "C" lat 0 lon 0 ]
        edge [ source 0 target 1 latency "1 ms" LinkSpeedRaw 12000000 ]
        edge [ source 0 target 1 latency "1 ms" LinkSpeedRaw 12000000 ]
        edge [ source 1 target 2 latency "1 ms" capacity "8 Mbit" ]
        edge [ source 1 target 3 latency "1 ms" ]
        edge [ source 0 target 3 latency "9 ms" capacity "1 Gbit" ] ]"#;
    let (_, rest) = SHARED_LINK.split_once("workload").unwrap();
    let sandbox = Sandbox::new();
    sandbox
        .write("net.gml", graph)
        .write("s.toml", format!("workload{rest}network.file = 'net.gml'\n"));
    sandbox.write("trace.csv", "time,user,video,region\n0,b,x,B\n0,c,y,C\n");
    // The pair of links from A carries 24 Mbit/s. B's own holds it to 8, which leaves C 16.
    assert_near(&seconds(&sandbox, "ideal", &IDEAL), &[5.025, 2.525], 1e-6);
    let narrow = [&IDEAL[..], &["network.link_capacity=4 Mbit/s"]].concat();
    assert_near(&seconds(&sandbox, "narrow", &narrow), &[5.025, 10.025], 1e-6);
    assert_near(
        &seconds(&sandbox, "virtual", &["engine=virtual", narrow[2]]),
        &[5.25, 10.45],
        0.03,
    );
}

#[test]
fn a_download_follows_its_peer_s_trace_in_every_form() {
    // 1 MB in each of the first two seconds, nothing in the third, and then 2 MB: 5 MB take 5 s.
    let packets = (1..=2000).flat_map(|ms| vec![ms - 1; (ms * 2 / 3) - ((ms - 1) * 2 / 3)]);
    let packets =
        packets.chain((3001..=4000).flat_map(|ms| vec![ms; (ms * 4 / 3) - ((ms - 1) * 4 / 3)]));
    let forms = [
        r#"[{"duration_ms":2000,"bandwidth_kbps":8000},{"duration_ms":1000,"bandwidth_kbps":0},{"duration_ms":1000,"bandwidth_kbps":16000}]"#.to_owned(),
        "10.0\t1\n12.0\t8\n13.0\t0\n14.0\t16\n".to_owned(),
        "Time (ms);Throughput (Mbit/s)\n0;8,0\n2000;0\n3000;16\n".to_owned(),
        "duration,rate\n2s,8 Mbit/s\n1s,0 bit/s\n1s,16 Mbit/s\n".to_owned(),
        packets.map(|ms| format!("{ms}\n")).collect(),
    ];
    let sandbox = four_downloads();
    sandbox.write("trace.csv", "time,user,video,region\n0,a,x,A\n");
    let traced = ["network.peer_trace=rates", "network.trace_offset=0s"];
    for (number, form) in forms.iter().enumerate() {
        sandbox.write("rates/one", form);
        // The first byte comes after three round trips of 9 ms.
        assert_near(
            &seconds(&sandbox, &format!("form{number}"), &[IDEAL, traced].concat()),
            &[5.027],
            0.002,
        );
    }
    assert_near(
        &seconds(&sandbox, "lone", &[&IDEAL[..], &traced, &["replay.order=serial"]].concat()),
        &[5.027],
        0.002,
    );
    // 2 MB in the first two seconds, and the other 3 MB and 0.21 MB of headers at 2 MB/s.
    sandbox.write("rates/one", "duration_s,rate_mbps\n2,8\n9,16\n");
    let over_quic = seconds(&sandbox, "virtual", &[&traced[..], &["engine=virtual"]].concat());
    assert_near(&over_quic, &[3.63], 0.03);
}

#[test]
fn a_sender_sits_out_any_outage_that_the_deadline_allows() {
    let sandbox = four_downloads();
    sandbox.write("trace.csv", "time,user,video,region\n0,a,x,A\n");
    sandbox.write("rates", "duration_s,rate_mbps\n1,8\n40,0\n900,16\n");
    let traced = ["network.peer_trace=rates", "network.trace_offset=0s", "network.deadline=1h"];
    let times = seconds(&sandbox, "out", &[&traced[..], &["engine=virtual"]].concat());
    // QUIC doubles its pauses, so it notices the end of an outage within as long again.
    assert!((43.0..85.0).contains(&times[0]), "{times:?}");
}

#[test]
fn a_trace_s_latency_is_the_access_link_s_round_trip() {
    let sandbox = four_downloads();
    sandbox.write("trace.csv", "time,user,video,region\n0,a,x,A\n15,a,y,A\n");
    sandbox.write("rates.csv", "duration_s,rate_mbps,latency_ms\n10,1000,45\n10,1000,195\n");
    for engine in ["engine=sim", "engine=virtual"] {
        let settings = [
            engine,
            "network.peer_trace=rates.csv",
            "network.trace_offset=0s",
            "workload.video_size=1 kB",
            "replay.request_time=0s",
        ];
        // To the edge, the tracker and the origin, each with the region's own 5 ms.
        assert_near(&seconds(&sandbox, engine, &settings), &[0.15, 0.6], 0.01);
    }
}

#[test]
fn a_bad_trace_is_refused_with_its_place() {
    let sandbox = four_downloads();
    for (text, phrases) in [
        ("time,rate\n0,5\n", ["rates:2", "`time_s`"]),
        ("0 5\n2 5\n1 5\n", ["rates:3", "no earlier than the one before"]),
        ("0 5\n1 -5\n", ["rates:2", "rate is out of range"]),
        ("5\n7\n6\n", ["rates:3", "whole milliseconds"]),
        ("0 0\n1 0\n", ["rates", "nothing could ever pass"]),
        ("a,b\n1,2\n", ["rates", "no columns of time and rate"]),
    ] {
        sandbox.write("rates", text);
        sandbox.refuse(&arguments("out", &["engine=sim", "network.peer_trace=rates"]), &phrases);
    }
}

#[test]
fn loss_in_bursts_cuts_the_window_less_often() {
    let sandbox = four_downloads();
    // Long enough that the luck of slow start does not decide.
    sandbox.write("trace.csv", "time,user,video,region,size\n0,a,x,A,40000000\n");
    for engine in ["engine=sim", "engine=virtual"] {
        let time = |burst: &str| {
            seconds(&sandbox, &format!("{engine}{burst}"), &[engine, "network.loss=1%", burst])[0]
        };
        // By Mathis, half the cuts give a window √2 times as large.
        let ratio = time("network.loss_burst=1") / time("network.loss_burst=2");
        assert!((1.1..1.8).contains(&ratio), "{engine}: {ratio}");
    }
}

#[test]
fn a_transfer_outlives_a_short_partition_and_moves_on_from_a_crash() {
    let sandbox = four_downloads();
    // The second user's friend has the video, sends it at 20 Mbit/s, and fails after a second.
    sandbox.write("trace.csv", "time,user,video,region,parent\n0,a,x,A,\n10,b,x,B,a\n20,c,y,A,\n");
    let with = |out: &str, fault: &str| {
        sandbox.write("s.toml", format!("fault = [{fault}]\n{SHARED_LINK}"));
        let friends = ["peer.policy=lru", "peer.sources=friends edge"];
        let time = seconds(&sandbox, out, &[IDEAL, friends].concat())[1];
        (sandbox.log(out, 0, "requests.csv")[1]["source_kind"].clone(), (1e3 * time).round())
    };
    let cut = "{ kind = 'partition', region = 'B', at = '11s', for = '2s' }";
    assert_eq!(with("cut", cut), ("friend".to_owned(), 28.0 + 2000.0 + 2000.0));
    // A second, the deadline, three round trips, and all the bytes again.
    let crash = "{ kind = 'crash', node = 'peer', user = 'a', at = '11s' }";
    assert_eq!(with("crash", crash), ("origin".to_owned(), 1000.0 + 3000.0 + 57.0 + 2000.0));
}

#[test]
fn the_model_of_quic_is_near_the_real_one() {
    let median = |rtt_ms, megabits, bytes, flows| {
        let (turns, loss_percent, loss_burst) = (1, 0.0, 1.0);
        // Which flow meets a full queue first moves one seed's median by a tenth.
        [Cell { rtt_ms, megabits, bytes, flows, turns, loss_percent, loss_burst }.ratios_over(5)[0]]
    };
    assert_near(&median(200.0, 100.0, 1_000_000, 1), &[1.0], 0.15);
    assert_near(&median(40.0, 5.0, 300_000, 6), &[1.0], 0.15);
    // Bodies that fit in a first window leave a real queue one after another, and the sim's all at once.
    assert_near(&median(9.0, 50.0, 8192, 20), &[1.0], 0.25);
}

#[test]
fn times_under_loss_spread_as_they_do_over_quic() {
    // In causal order, in paced order, and in bursts.
    for (bytes, flows, turns, loss_burst) in
        [(150_000, 1, 30, 1.0), (20_000, 15, 1, 1.0), (100_000, 1, 30, 2.0)]
    {
        let (rtt_ms, megabits, loss_percent) = (40.0, 200.0, 2.0);
        let cell = Cell { rtt_ms, megabits, bytes, flows, turns, loss_percent, loss_burst };
        let ratios = cell.ratios();
        assert!(ratios.iter().all(|ratio| (1.0 / 1.3..1.3).contains(ratio)), "{cell}: {ratios:?}");
    }
}

#[test]
#[ignore = "needs SimGrid"]
fn flows_end_when_simgrid_s_do_on_a_hundred_random_networks() {
    for number in 0..100 {
        let network = RandomNetwork::new(number, 2 + number as usize % 12, 60, 20.0);
        let sandbox = Sandbox::new();
        network.write(&sandbox);
        sandbox.succeed(&["run", "s.toml", "--out", "out"]);
        assert_near(&network.logged_seconds(&sandbox, "out"), &network.simgrid_seconds(), 1e-4);
    }
}
