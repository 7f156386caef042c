//! Format strings.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select, subsequence};
use proptest::test_runner::{Config, RngSeed};

use super::*;
use crate::read::limits;

#[test]
fn a_format_may_be_pasted_in_any_way() {
    let line = format!("192.0.2.1 {REQUEST} \"a b\" HIT");
    for format in [
        r#"$remote_addr [$time_local] "$request" $status $body_bytes_sent "$http_user_agent" $upstream_cache_status"#,
        "log_format video escape=default '$remote_addr [$time_local] ' # who's there\n\t'\"$request\" ${status} $bytes_sent '\n \"\\\"$http_user_agent\\\" $upstream_cache_status\";\n",
        r#"'$remote_addr [$time_local] "$request_method $uri$is_args$args $server_protocol" ' '$status $body_bytes_sent "$x" $sent_http_x_cache';"#,
        r#"LogFormat "%a %t \"%r\" %>s %O \"%!200{User-Agent}i\" %{X-Cache}o" video"#,
        r#""%h [%{%d/%b/%Y:%T}t %{%z}t] \"%m %U%q %H\" %s %B \"%{User-agent}i\" %{Varnish:handling}x""#,
        r#"%h %t \"%r\" %s %b \"%{User-agent}i\" %{Varnish:hitmiss}x"#,
        r#"varnishncsa -F '%h %t "%r" %s %b "%{User-agent}i" %{Varnish:hitmiss}x'"#,
    ] {
        assert_eq!(
            rows(&line, &[("log_format", format)]),
            ["0 192.0.2.1 /a.mp4 900 hit"],
            "{format}"
        );
    }
}

#[test]
fn each_layout_is_read_as_declared() {
    for (format, line, row) in [
        (
            r#""$msec" "$remote_addr" "$uri" "$bytes_sent""#,
            r#""1709287200.000" "a" "/v" "9""#,
            "0 a /v 9",
        ),
        (
            "$msec $request_time $remote_addr:$remote_port $scheme://$host$request_uri $bytes_sent",
            "1709287201.000 0.250 2001:db8::1:443 https://tv.example/v?a 9",
            "0.75 2001:db8::1 tv.example/v 9",
        ),
        (
            "$time_local $http_x_forwarded_for $request $http_user_agent $status $bytes_sent",
            "01/Mar/2024:10:00:00 +0000 192.0.2.1, 10.0.0.1 GET /v HTTP/1.1 a 404 b, c 200 9",
            "0 192.0.2.1 /v 9",
        ),
        (
            "$msec $http_range $remote_addr $uri $bytes_sent $pop",
            "1709287200.000  a /v 9 ",
            "0 a /v 9",
        ),
        (
            r"$timestamp\t$c_ip\t$cs_uri_stem\t$sc_bytes\t$x_edge_location",
            "1709287200.5\ta\t/v\t9\tNRT12-C3",
            "0.5 a /v 9 @NRT",
        ),
        (
            r#"log_format j escape=json '{"t":"$time_iso8601", "a":"$http_user_agent","who":"$remote_addr",' '"r":{"u":"$uri","n":$bytes_sent}}';"#,
            r#"{"t": "2024-03-01T10:00:00+00:00","a": "\",\"", "who": "a", "r": {"u": "/v", "n": 9}}"#,
            "0 a /v 9",
        ),
        // Apache logs the start, unless it is told otherwise.
        ("%t %D %h %U %b", "[01/Mar/2024:10:00:00 +0000] 5000000 a /v 9", "0 a /v 9"),
        ("%{end:msec}t %{ms}T %h %U %b 100%%", "1709287205000 250 a /v 9 100%", "4.75 a /v 9"),
        (
            "%{%d/%m/%Y %T}t.%{msec_frac}t %h %U %b",
            "01/03/2024 10:00:00.125 a /v 9",
            "0.125 a /v 9",
        ),
        (
            "%{sec}t.%{usec_frac}t %h %{Host}i%U%q %b",
            "1709287200.500000 a tv.example/v?a 9",
            "0.5 a tv.example/v 9",
        ),
        // Less than the clock's step.
        (
            "[$time_local] $request_time $uri $bytes_sent",
            "[01/Mar/2024:10:00:00 +0000] 0.400 /v 9",
            "0 client /v 9",
        ),
    ] {
        assert_eq!(rows(line, &[("log_format", format)]), [row], "{format}");
    }
}

#[test]
fn a_format_that_cannot_serve_is_refused() {
    let long = "$msec $uri ".repeat(limits::FORMAT_BYTES);
    for (format, phrase) in [
        ("$remote_addr $uri", "no time"),
        ("%h %t", "no path"),
        ("%t %r %{Host", "`%{Host` does not start with a variable"),
        ("$msec $uri $status$bytes_sent", "nothing stands between"),
        (&long, "8192 bytes, the limit"),
        ("$msec $uri", "does not fit"),
        ("$msec $uri $status $bytes_sent $host", "does not fit"),
    ] {
        assert_refused(
            "1709287200.000 /v 9000 1\n",
            &[("log_format", format)],
            &["log_format", phrase],
        );
    }
}

#[test]
fn a_line_with_countless_readings_is_given_up() {
    let format = format!("$msec $uri {}$status", "$http_user_agent ".repeat(50));
    for filler in ["a ", " "] {
        let line = format!("1709287200.000 /v {}z", filler.repeat(200_000));
        assert_refused(&line, &[("log_format", &format)], &["does not fit"]);
    }
}

/// Variables in nginx's and in Apache's notation. The first four are in every format.
const VARIABLES: [[&str; 2]; 10] = [
    ["[$time_local]", "%t"],
    ["$remote_addr", "%h"],
    ["$request", "%r"],
    ["$body_bytes_sent", "%b"],
    ["$status", "%>s"],
    ["$host", "%v"],
    ["$upstream_cache_status", "%{Varnish:hitmiss}x"],
    ["$http_user_agent", "%{User-Agent}i"],
    ["$http_x_forwarded_for", "%{X-Forwarded-For}i"],
    ["$ssl_cipher", "%{SSL_CIPHER}x"],
];

/// A format, a log of it, and its rows.
fn logs() -> impl Strategy<Value = (String, String, Vec<String>)> {
    let used = subsequence((4..VARIABLES.len()).collect::<Vec<_>>(), 0..=6);
    let order = used.prop_map(|more| (0..4).chain(more).collect::<Vec<_>>()).prop_shuffle();
    let wraps = vec(select(&[("", ""), ("\"", "\""), ("k=", ""), ("k=\"", "\"")][..]), 10);
    let line = (
        0..60,
        "/[a-z0-9/._=%é-]{1,9}",
        1..u32::MAX,
        any::<bool>(),
        r#"([a-z0-9/;()] ?|\\"|\\x22){0,9}z"#,
    );
    (order, wraps, select(&[" ", "\t", "|", " - "][..]), 0..2usize, vec(line, 1..5)).prop_map(
        |(order, wraps, between, notation, lines)| {
            let write = |value: &dyn Fn(usize) -> String| {
                // Nothing could tell where a bare user agent ends.
                let wrap = |at: usize| if at == 7 { ("\"", "\"") } else { wraps[at] };
                let field = |at: &usize| format!("{}{}{}", wrap(*at).0, value(*at), wrap(*at).1);
                order.iter().map(field).collect::<Vec<_>>().join(between)
            };
            let (mut log, mut rows) = (String::new(), Vec::new());
            for (n, (second, path, bytes, is_hit, agent)) in lines.into_iter().enumerate() {
                let cache = if is_hit { "hit" } else { "miss" };
                let values = [
                    &format!("[01/Mar/2024:12:00:{second:02} +0200]"),
                    &format!("2001:db8::{n}"),
                    &format!("GET {path}?t=1 HTTP/2.0"),
                    &bytes.to_string(),
                    "200",
                    "tv.example",
                    cache,
                    &agent,
                    &format!("192.0.2.{n}, 10.0.0.1"),
                    "-",
                ];
                log += &(write(&|at| values[at].to_owned()) + "\n");
                let user =
                    if order.contains(&8) { format!("192.0.2.{n}") } else { values[1].into() };
                let [host, cache] =
                    [5, 6].map(|at| if order.contains(&at) { values[at] } else { "" });
                rows.push(
                    format!("{second} {user} {host}{path} {bytes} {cache}").trim_end().to_owned(),
                );
            }
            let format = write(&|at| VARIABLES[at][notation].to_owned());
            let directive =
                [format!("log_format a '{format}';"), format!("LogFormat {format:?} a")];
            (directive[notation].clone(), log, rows)
        },
    )
}

fn edited(text: &str, edits: &[(Index, usize, String)]) -> String {
    let mut chars: Vec<char> = text.chars().collect();
    for (at, dropped, added) in edits {
        let at = at.index(chars.len() + 1);
        chars.splice(at..chars.len().min(at + dropped), added.chars());
    }
    chars.into_iter().collect()
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(26), failure_persistence: None, ..Config::default() })]

    #[test]
    fn lines_of_any_format_are_read_back((format, log, expected) in logs()) {
        prop_assert_eq!(rows(&log, &[("log_format", &format)]), expected);
    }

    #[test]
    fn damage_adds_no_rows_and_no_panic(
        (format, log, expected) in logs(),
        edits in vec((any::<Index>(), 0..4usize, r#"[ "'\\$%{}\[\]:,é0-]{0,2}"#), 1..4),
    ) {
        let (other_format, other_log) = (edited(&format, &edits), edited(&log, &edits));
        for (log, keys) in [(&log, &[("log_format", &*other_format)][..]), (&other_log, &[("log_format", &format)]), (&other_log, &[])] {
            prop_assert!(read(log, keys).iter().all(|read| read.rows.len() <= expected.len()));
        }
    }
}
