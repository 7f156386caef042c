use std::io::{Read, Write};
use std::net::TcpStream;

use testbed_report::Watch;

use crate::example::{Example, assert_has};

fn ask(watch: &Watch, request: &str, host: &str) -> String {
    let mut stream = TcpStream::connect(watch.address()).unwrap();
    stream.write_all(format!("{request} HTTP/1.1\r\nHost: {host}\r\n\r\n").as_bytes()).unwrap();
    let mut response = String::new();
    stream.read_to_string(&mut response).unwrap();
    response
}

#[test]
fn runs_show_while_they_go_and_after_they_end() {
    let (example, watch) = (Example::new(), Watch::serve(0).unwrap());
    let get = |path| ask(&watch, &format!("GET {path}"), &watch.address().to_string());
    drop(example.feed(watch.begin_run("a \"b\"", example.context())));
    let _running = watch.begin_run("next", example.context());
    let gauges = [
        "# TYPE testbed_running gauge\ntestbed_running{run=\"a \\\"b\\\"\"} 0\ntestbed_running{run=\"next\"} 1\n",
        "testbed_rows_answered{run=\"a \\\"b\\\"\"} 10\n",
        // The second run has no ratio yet, which is not a ratio of 0.
        "testbed_local_hit_ratio{run=\"a \\\"b\\\"\"} 0.125\n# TYPE",
    ];
    assert_has(&get("/metrics"), &gauges);
    assert_has(&get("/state.json"), &[r#""cells":["12.50",null]"#, r#""name":"北京""#]);
    assert_has(&get("/?from=bookmark"), &["200 OK", "map-time"]);
}

#[test]
fn only_loopback_names_and_known_pages_are_served() {
    let watch = Watch::serve(0).unwrap();
    assert!(watch.address().ip().is_loopback());
    // A client that says nothing holds up nobody.
    let _silent = TcpStream::connect(watch.address()).unwrap();
    let cases = [
        ("GET /metrics", "localhost:8080", "200"),
        ("GET /metrics", "[::1]", "200"),
        ("GET /metrics", "example.org", "403"),
        ("GET /metrics", "localhost.example.org:80", "403"),
        ("GET /metrics", "", "403"),
        ("POST /metrics", "localhost", "405"),
        ("GET /../summary.json", "localhost", "404"),
    ];
    for (request, host, status) in cases {
        assert_eq!(&ask(&watch, request, host)[9..12], status, "{request} of {host}");
    }
}

#[test]
fn connections_beyond_the_slots_wait_their_turn() {
    let watch = Watch::serve(0).unwrap();
    let streams: Vec<_> = (0..100).map(|_| TcpStream::connect(watch.address()).unwrap()).collect();
    for mut stream in streams.iter().rev() {
        stream.write_all(b"HEAD / HTTP/1.1\r\nHost: localhost\r\n\r\n").unwrap();
    }
    for stream in streams {
        let response = std::io::read_to_string(stream).unwrap();
        assert!(
            response.starts_with("HTTP/1.1 200") && response.ends_with("\r\n\r\n"),
            "{response}"
        );
    }
}

#[test]
fn a_port_in_use_is_an_error() {
    let watch = Watch::serve(0).unwrap();
    let error = Watch::serve(watch.address().port()).err().unwrap();
    assert_eq!(error.kind(), std::io::ErrorKind::AddrInUse);
}
