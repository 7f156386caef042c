//! Which lines are downloads, whose they are, and what they sent.

use super::*;

/// Each row's user, for lines of `address|agent|url|session id|CMCD-Session`.
fn users(lines: &[&str]) -> Vec<String> {
    let format = "$msec|$remote_addr|$http_user_agent|$request_uri|$http_x_playback_session_id|$http_cmcd_session";
    let log: String = lines.iter().map(|line| format!("{TEN}|{line}\n")).collect();
    let user = |row: String| row.split(' ').nth(1).unwrap().to_owned();
    rows(&log, &[("log_format", format)]).into_iter().map(user).collect()
}

#[test]
fn a_viewer_is_an_address_and_an_agent() {
    let lines = ["a|tv|/v||", "a|phone|/v||", "b|tv|/v||", "a|tv|/w||", "a|phone|/w||"];
    assert_eq!(users(&lines), ["a", "a#2", "b", "a", "a#2"]);
}

#[test]
fn a_session_id_tells_viewers_apart_and_follows_them() {
    for with in [
        "/v?CMCD=br%3D1%2Csid%3D%22ID%22||",
        "/v?CMCD=sid%253D%2522ID%2522||",
        "/v?a=1&session_id=ID||",
        "/v|ID|",
        r"/v||cid=\x22c\x22,sid=\x22ID\x22",
    ] {
        let line = |address, id| format!("{address}|tv|{}", with.replace("ID", id));
        let (one, two, moved) = (line("a", "1"), line("a", "2"), line("b", "1"));
        let none = "a|tv|/index.m3u8||";
        assert_eq!(
            users(&[none, &one, &two, none, &one, &moved]),
            ["a", "a", "a#2", "a#2", "a", "a"],
            "{with}"
        );
    }
    // This one may be a stream's.
    assert_eq!(
        users(&["a|tv|/v?sid=1||", "b|tv|/v?sid=1||", "a|tv|/v?sid=2||"]),
        ["a", "b", "a#2"]
    );
}

#[test]
fn any_field_may_be_mapped() {
    let log = format!("{TEN} a ann 7 /watch?v=1&CMCD=d%3D2000 9");
    let format =
        ("log_format", "$msec $remote_addr $remote_user $cookie_uid $request_uri $bytes_sent");
    for (key, row) in [
        (("columns.user", "login"), "0 ann /watch 9"),
        (("columns.user", "cookie_uid"), "0 7 /watch 9"),
        (("columns.video", "url"), "0 a /watch?v=1 9"),
    ] {
        assert_eq!(rows(&log, &[format, key]), [row]);
    }
    assert_refused(&log, &[format, ("columns.user", "uid")], &["no field `uid`", "address"]);
    let w3c = "#Fields: date time x-who cs-uri-stem\n2024-03-01 10:00:00 ann /v\n\
               #Fields: cs-uri-stem x-who time date\n/w bo 10:00:01 2024-03-01\n";
    assert_eq!(rows(w3c, &[("columns.user", "x-who")]), ["0 ann /v ", "1 bo /w "]);
}

#[test]
fn what_is_not_a_download_is_counted_without_a_warning() {
    let log: String = [
        r#""method":"get","status":200.0,"bytes":9.0"#,
        r#""method":"HEAD","status":200,"bytes":9"#,
        r#""status":304,"bytes":9"#,
        r#""status":404,"bytes":9"#,
        r#""status":200,"bytes":0"#,
        r#""status":200,"bytes":"-""#,
        r#""status":200,"bytes":9,"fastly_is_edge":false"#,
        r#""status":200,"bytes":9,"ClientRequestSource":"edgeWorkerFetch""#,
        r#""status":200,"bytes":9,"WorkerSubrequest":true"#,
    ]
    .map(|fields| format!("{{\"time\":{TEN},\"user\":\"u\",\"url\":\"/v\",{fields}}}\n"))
    .concat();
    let Read { rows, provenance, .. } = read(&log, &[]).unwrap();
    assert_eq!((rows, provenance.warnings), (vec!["0 client /v 9".to_owned()], vec![]));
    for count in [
        "GET, skipped: 1",
        "304, skipped: 1",
        "failed, skipped: 1",
        "0 bytes, skipped: 2",
        "viewers, skipped: 3",
    ] {
        assert!(provenance.notes.iter().any(|note| note.contains(count)), "{count}");
    }
}

#[test]
fn a_reply_says_which_part_of_what_it_sent() {
    let range = |start, file_bytes| Reply { is_range: true, start, file_bytes, ..Reply::PLAIN };
    let sound = Reply { segment_ms: Some(4004), is_sound: true, ..Reply::PLAIN };
    for (fields, reply) in [
        (
            r#"206,"sent_http_content_range":"bytes 100-108/5000","http_range":"bytes=0-""#,
            range(Some(100), Some(5000)),
        ),
        (r#"206,"http_range":"bytes=100-","sent_http_content_length":9"#, range(Some(100), None)),
        (r#"206,"range":"bytes=-9","objSize":5000"#, range(Some(4991), Some(5000))),
        (r#"206,"sc-range-start":"100""#, range(Some(100), None)),
        ("206", range(None, None)),
        (
            r#"200,"http_range":"bytes=100-","sc-content-len":5000"#,
            Reply { file_bytes: Some(5000), ..Reply::PLAIN },
        ),
        (r#"200,"http_cmcd_object":"br=128,d=4004,ot=a""#, sound),
        (r#"200,"args":"CMCD=d%3D4004%2Cdl%3D1%2Cot%3Da""#, sound),
        (r#"200,"cmcd":"//1.0@V/d=4004,ot=av""#, Reply { is_sound: false, ..sound }),
    ] {
        let read =
            read(&format!(r#"{{"time":{TEN},"uri":"/v","bytes":9,"status":{fields}}}"#), &[])
                .unwrap();
        assert!(read.replies == [reply] && read.rows == ["0 client /v 9"], "{fields}");
    }
}
