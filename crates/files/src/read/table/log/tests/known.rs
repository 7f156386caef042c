//! The formats that need no key.

use super::*;

/// Each case is a line, with `REQUEST` for the middle of the common format, and its row.
#[track_caller]
fn check(cases: &[(&str, &str)]) {
    for (line, row) in cases {
        assert_eq!(rows(&line.replace("REQUEST", REQUEST), &[]), [*row], "{line}");
    }
}

#[test]
fn the_common_format_and_its_relatives() {
    check(&[
        ("192.0.2.1 - - REQUEST", "0 192.0.2.1 /a.mp4 900"),
        ("pc.example ident ann lee REQUEST HIT", "0 pc.example /a.mp4 900 hit"),
        (r#"::1  -  -  REQUEST  "-" "a \" Hit \\" "MISS""#, "0 ::1 /a.mp4 900 miss"),
        (r#"10.0.0.1 - - REQUEST "-" "a" "-""#, "0 10.0.0.1 /a.mp4 900"),
        (
            r#"10.0.0.1 - - REQUEST "-" "a" "unknown, 192.0.2.1, 10.0.0.2" EXPIRED"#,
            "0 192.0.2.1 /a.mp4 900 miss",
        ),
        (r#"10.0.0.1 - - REQUEST "-" "a" rt=2.500 cs="HIT" 0.3"#, "-2.5 10.0.0.1 /a.mp4 900 hit"),
        ("tv.example:8443 [2001:db8::1]:50000 - - REQUEST", "0 2001:db8::1 tv.example/a.mp4 900"),
        ("tv.example 192.0.2.1:50000 - - REQUEST", "0 192.0.2.1 tv.example/a.mp4 900"),
        ("192.0.2.1 tv.example - REQUEST", "0 192.0.2.1 tv.example/a.mp4 900"),
        (r#""192.0.2.1, 10.0.0.1" - - REQUEST"#, "0 192.0.2.1 /a.mp4 900"),
        ("192.0.2.1, 10.0.0.1 - - REQUEST", "0 192.0.2.1 /a.mp4 900"),
        ("192.0.2.1, 10.0.0.2 10.0.0.1 - - REQUEST", "0 192.0.2.1 /a.mp4 900"),
        ("- 192.0.2.1 - - REQUEST", "0 192.0.2.1 /a.mp4 900"),
        ("- - 192.0.2.1 REQUEST", "0 192.0.2.1 /a.mp4 900"),
        ("::ffff:192.0.2.1 REQUEST", "0 192.0.2.1 /a.mp4 900"),
        ("\0\0\0\0\0\0\0\x00192.0.2.1 - - REQUEST", "0 192.0.2.1 /a.mp4 900"),
    ]);
}

#[test]
fn the_lines_of_proxies_and_stores() {
    let alb = r#"h2 2024-03-01T10:00:09.000000Z app/lb/1 192.0.2.1:50000 10.0.0.1:80 0.001 0.002 0.000 200 200 90 900 "GET https://tv.example:443/a.mp4 HTTP/2.0" "a b" - -"#;
    check(&[
        (
            r#"10.0.0.1 - - REQUEST "-" "a" 90 3.000 [web-80] [] 10.1.0.1:80, 10.1.0.2:80 0, 900 0.1, 2.9 502, 200 f00d"#,
            "-3 10.0.0.1 /a.mp4 900",
        ),
        (
            r#"10.0.0.1 - - REQUEST "-" "a" 7 "web@docker" "http://10.1.0.1:80" 3000ms"#,
            "0 10.0.0.1 /a.mp4 900",
        ),
        (
            r#"[tv] 10.0.0.1 / 192.0.2.1 - - REQUEST "-" "a" "HIT" "tv.example" "-""#,
            "0 192.0.2.1 tv.example/a.mp4 900 hit",
        ),
        (
            r#"[01/Mar/2024:11:00:00 +0100] HIT - 200 - GET https tv.example "/a.mp4" [Client 192.0.2.1] [Length 900] [Gzip -] [Sent-to app] "a" "-""#,
            "0 192.0.2.1 tv.example/a.mp4 900 hit",
        ),
        (
            "1709287260.500  60250 192.0.2.1 TCP_REFRESH_FAIL_OLD/200 900 GET http://tv.example/a.mp4? - HIER_NONE/- video/mp4",
            "0.25 192.0.2.1 tv.example/a.mp4 900 hit",
        ),
        (alb, "9 192.0.2.1 tv.example/a.mp4 900"),
        (
            &format!(r#"{alb} arn:x "Root=1" "-" "-" 0 2024-03-01T10:00:01.500000Z "forward" "-""#),
            "1.5 192.0.2.1 tv.example/a.mp4 900",
        ),
        (&alb[3..], "9 192.0.2.1 tv.example/a.mp4 900"),
        (
            r#"f00d films [01/Mar/2024:10:00:00 +0000] 192.0.2.1 - 1A REST.GET.OBJECT a.mp4 "GET /a.mp4 HTTP/1.1" 206 - 900 5000 7 6 "-" "a b" - id= SigV4"#,
            "0 192.0.2.1 films/a.mp4 900",
        ),
    ]);
}

const CADDY: &str = r#"{"ts":1709287202.5,"logger":"http.log.access.log0","request":{"remote_ip":"10.0.0.1","method":"GET","host":"tv.example","uri":"/a.mp4","headers":{"X-Forwarded-For":["192.0.2.1"]}},"duration":2.25,"size":900,"status":200}"#;

#[test]
fn logs_that_name_their_fields() {
    check(&[
        (CADDY, "0.25 192.0.2.1 tv.example/a.mp4 900"),
        (
            r#"{"ClientHost":"192.0.2.1","DownstreamContentSize":900,"DownstreamStatus":200,"Duration":5000000,"RequestHost":"tv.example","RequestMethod":"GET","RequestPath":"/a.mp4","StartUTC":"2024-03-01T10:00:00Z","time":"2024-03-01T10:00:05Z"}"#,
            "0 192.0.2.1 tv.example/a.mp4 900",
        ),
        (
            r#"{"EdgeStartTimestamp":1709287200000000000,"ClientIP":"192.0.2.1","ClientRequestPath":"/a.mp4","EdgeResponseStatus":200,"EdgeResponseBytes":900,"CacheCacheStatus":"hit","EdgeColoCode":"AMS"}"#,
            "0 192.0.2.1 /a.mp4 900 hit @AMS",
        ),
        (
            r#"{"timestamp":"2024-03-01T10:00:00+0000","client_ip":"192.0.2.1","url":"/a.mp4","response_state":"HIT-CLUSTER","response_status":200,"response_body_size":900,"fastly_server":"cache-lcy123-LCY","fastly_is_edge":true}"#,
            "0 192.0.2.1 /a.mp4 900 hit @LCY",
        ),
        (
            r#"{"reqTimeSec":"1709287200.5","cliIP":"192.0.2.1","reqHost":"tv.example","reqPath":"a.mp4","statusCode":"200","bytes":"900","cacheStatus":"0"}"#,
            "0.5 192.0.2.1 tv.example/a.mp4 900 miss",
        ),
        (
            r#"{"timestamp":"2024-03-01T10:00:00Z","httpRequest":{"requestUrl":"https://tv.example/a.mp4","status":200,"responseSize":"900","remoteIp":"192.0.2.1","cacheLookup":true},"jsonPayload":{"cacheId":"del-12, sin-34"}}"#,
            "0 192.0.2.1 tv.example/a.mp4 900 miss @SIN",
        ),
        (
            r#"{"date":"2024-03-01","time":"10:00:04","time-taken":"4.000","c-ip":"192.0.2.1","cs-uri-stem":"/a.mp4","sc-status":"200","sc-bytes":"1300","sc-content-len":"900","x-edge-location":"FRA56-P3"}"#,
            "0 192.0.2.1 /a.mp4 900 @FRA",
        ),
        (
            "#Fields: date time c-ip cs-uri-stem sc-bytes sc-content-len x-edge-location\n2024-03-01\t10:00:00\t192.0.2.1\t/a.mp4\t900\t5000\tIAD89-C1",
            "0 192.0.2.1 /a.mp4 900 @IAD",
        ),
        (
            "#Software: IIS\n#Fields: date time cs-uri-stem c-ip sc-bytes time-taken\n2024-03-01 10:00:04 /a.mp4 192.0.2.1 900 3000",
            "1 192.0.2.1 /a.mp4 900",
        ),
    ]);
}

#[test]
fn json_may_be_an_array_or_be_indented() {
    let indented = CADDY.replace(',', ",\n  ");
    for log in
        [format!("[{CADDY},{CADDY}]"), format!("[\n{indented},\n{indented}\n]\n"), CADDY.repeat(2)]
    {
        assert_eq!(rows(&log, &[]), ["0.25 192.0.2.1 tv.example/a.mp4 900"; 2]);
    }
}

#[test]
fn what_syslog_and_containers_add_is_dropped() {
    let line = format!("192.0.2.1 - - {REQUEST}");
    for (line, keys) in
        [(&*line, &[][..]), (&line, &[("log_format", "%h %l %u %t \"%r\" %s %b")]), (CADDY, &[])]
    {
        let docker = serde_json::json!({ "log": format!("{line}\n"), "stream": "stdout" });
        let prefixed = [
            "Mar  1 10:00:07 edge1 nginx[17]: ",
            "<190>Mar 11 10:00:07 nginx: ",
            "2024-03-01T10:00:07.1+00:00 edge1 nginx: ",
            "<190>1 2024-03-01T10:00:07Z edge1 nginx 17 - - ",
            "<190>1 2024-03-01T10:00:07Z edge1 nginx 17 - [meta a=\"b\"] ",
            "2024-03-01T10:00:07.123456789Z stdout F ",
            "web-1  | ",
            "web-1  | 2024-03-01T10:00:07.1Z ",
        ];
        for log in
            prefixed.map(|prefix| format!("{prefix}{line}")).into_iter().chain([docker.to_string()])
        {
            assert_eq!(rows(&format!("starting up\n{log}\n"), keys), rows(line, keys), "{log}");
        }
    }
}

#[test]
fn a_log_in_no_known_format_asks_for_its_format() {
    let ask = ["`workload.log_format`"];
    for line in [
        format!("192.0.2.1 - - {}", REQUEST.replace("] ", "] 0.067 ")),
        format!(r#"192.0.2.1 - - {REQUEST} "-" "a" "session-7""#),
        format!(r#"192.0.2.1 - - {REQUEST} "-" "a" tv.example"#),
        // Either address may be the viewer's.
        format!("10.0.0.1 192.0.2.1 - - {REQUEST}"),
        "1709287200|192.0.2.1|GET|/a.mp4|200|900".to_owned(),
        r#"{"time":1709287200,"user":"a","url":"/a.mp4","verb":"GET","code":404}"#.to_owned(),
    ] {
        assert_refused(&format!("{line}\n").repeat(3), &[], &[":1:", ask[0]]);
    }
    // The format may change on the way, but the last line may be cut short.
    let (good, other) = (format!("a - - {REQUEST}\n"), format!("a - - {REQUEST} \"-\" \"a"));
    assert_eq!(rows(&format!("{good}{other}"), &[]).len(), 1);
    let changed = format!("{good}{other}\n{good}");
    assert_refused(&changed, &[], &[":2:", ask[0]]);
    assert_eq!(rows(&changed, &[("incomplete_rows", "skip")]).len(), 2);
    assert_eq!(rows(&(changed + &good.repeat(100)), &[]).len(), 102);
}

#[test]
fn a_name_admits_only_its_format() {
    let line = format!("10.0.0.1 192.0.2.1 - - {REQUEST}");
    assert_eq!(rows(&line, &[("log_format", "forwarded_common")]), ["0 10.0.0.1 /a.mp4 900"]);
    assert_eq!(rows(CADDY, &[("log_format", "Caddy")]).len(), 1);
    assert_refused(CADDY, &[("log_format", "squid")], &["does not fit `workload.log_format`"]);
    assert_refused(&line, &[("log_format", "combned")], &["unknown format", "combined"]);
}

#[test]
fn a_table_of_posts_may_have_a_url_and_a_status() {
    let table = read(r#"{"time":1709287200,"user":"a","video":"v","url":"/v","status":404}"#, &[]);
    assert_eq!(table.unwrap().rows, ["0 a v "]);
}
