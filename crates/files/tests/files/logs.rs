//! Servers' access logs as traces.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::*;

/// `date -u -d 2021-06-30 +%s`
const MIDNIGHT: i64 = 1_625_011_200;

/// Seconds after midnight, the client's number, the method, the path, the status and the bytes.
type Line<'a> = (i64, u8, &'a str, &'a str, u16, u64);

/// The same requests as nginx, Apache, CloudFront, IIS and Squid log them.
fn logs(lines: &[Line]) -> [String; 5] {
    let mut logs = [
        "",
        "",
        "#Version: 1.0\n#Fields: date time x-edge-location sc-bytes c-ip cs-method cs-uri-stem sc-status cs-uri-query\n",
        "#Software: IIS\n#Fields: date time cs-method cs-uri-stem cs-uri-query c-ip sc-status sc-bytes\n",
        "",
    ]
    .map(String::from);
    for &(seconds, client, method, url, status, bytes) in lines {
        let at = jiff::Timestamp::from_second(MIDNIGHT + seconds).unwrap();
        let west = jiff::tz::TimeZone::fixed(jiff::tz::Offset::from_hours(-7).unwrap());
        let local = at.to_zoned_datetime(west).strftime("%d/%b/%Y:%T %z").to_string();
        let (path, query) = url.split_once('?').unwrap_or((url, "-"));
        let ip = format!("203.0.113.{client}");
        let common = format!("{ip} - - [{local}] \"{method} {url} HTTP/1.1\" {status} {bytes}");
        logs[0] += &format!("{common} \"-\" \"A \\\"player\\\" [1; 2, 3]\" 0.2\n");
        logs[1] += &format!("{common}\n");
        logs[2] += &format!(
            "{}\tPEK1\t{bytes}\t{ip}\t{method}\t{path}\t{status}\t{query}\n",
            at.strftime("%F\t%T")
        );
        logs[3] +=
            &format!("{} {method} {path} {query} {ip} {status} {bytes}\n", at.strftime("%F %T"));
        logs[4] += &format!(
            "{}.000      0 {ip} TCP_MISS/{status} {bytes} {method} {url} - DIRECT/- video/mp4\n",
            MIDNIGHT + seconds
        );
    }
    logs
}

/// Each row as its seconds after midnight, the client's number, the video and its size.
#[track_caller]
fn downloads(case: &Case, log: &str) -> Vec<(i64, u8, String, u64)> {
    let download = |row: String| {
        let cells: Vec<&str> = row.split(' ').collect();
        assert_eq!(cells[4], "view");
        let client = cells[1].rsplit('.').next().unwrap().parse().unwrap();
        (
            cells[0].parse::<i64>().unwrap() - MIDNIGHT,
            client,
            cells[2].to_owned(),
            cells[6].parse().unwrap(),
        )
    };
    case.rows(log).into_iter().map(download).collect()
}

#[test]
fn a_log_with_numbered_columns_is_a_plain_table() {
    let [.., squid] = logs(&[(0, 1, "GET", "/v?a", 404, 1)]);
    let case = Case::new().set("columns.time", 1).set("columns.user", 3).set("columns.video", 7);
    assert_eq!(case.posts(&squid), [format!("{MIDNIGHT} 203.0.113.1 /v?a")]);
    assert_refused(Case::new().trace(&squid), &["leaves no rows", "failed, skipped: 1"]);
}

proptest! {
    #![proptest_config(Config { cases: 48, rng_seed: RngSeed::Fixed(18), failure_persistence: None, ..Config::default() })]

    #[test]
    fn every_format_gives_the_same_downloads(
        lines in vec((0..200_000i64, 0..4u8, "/[a-b,;|%=\\[]{1,2}", prop::bool::weighted(0.8), 1..999u64), 1..12),
        cut in 1..60usize,
    ) {
        let status = |is_served| if is_served { 200 } else { 503 };
        let mut lines: Vec<Line> = lines.iter().map(|(time, client, path, is_served, bytes)| (*time, *client, "GET", &**path, status(*is_served), *bytes)).collect();
        lines[0].4 = 200;
        let served = || lines.iter().filter(|line| line.4 == 200);
        let size = |path| served().filter(|line| line.3 == path).map(|line| line.5).max().unwrap();
        let mut expected: Vec<_> = served().map(|line| (line.0, line.1, line.3.to_owned(), size(line.3))).collect();
        expected.sort_by_key(|download| download.0);
        for log in logs(&lines) {
            prop_assert_eq!(&downloads(&Case::new(), &log), &expected, "{}", log);
            let error = Case::new().trace(&log[..log.len() - cut]).err();
            prop_assert!(error.iter().all(|error| error.to_string().contains("/trace:")), "{:?}", error);
        }
    }
}
