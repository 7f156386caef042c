//! `testbed calibrate`. How close an idle machine comes is for the command itself to say.

use crate::common::Sandbox;

/// The measured figure and the verdict in the row that starts with these words.
fn reading<'a>(table: &'a str, start: [&str; 2]) -> (f64, &'a str) {
    let mut rows = table.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
    let row = rows.find(|row| row.starts_with(&start)).unwrap_or_else(|| panic!("{table}"));
    (row[4].parse().unwrap(), row[8])
}

#[test]
fn no_measurement_beats_its_setting_and_an_impossible_rate_fails() {
    let args = ["calibrate", "--rtt", "10ms", "--up", "1Tbit/s", "--down", "4Mbit/s"];
    let outcome = Sandbox::new().testbed(&args);
    assert!(reading(&outcome.stdout, ["rtt", "both"]).0 >= 10.0);
    assert!((0.4..4.4).contains(&reading(&outcome.stdout, ["rate", "down"]).0));
    assert_eq!(reading(&outcome.stdout, ["rate", "up"]).1, "OFF");
    assert_eq!(outcome.status, Some(1));
    assert!(
        outcome.stderr.contains("of 3 measurements are out of tolerance"),
        "{}",
        outcome.stderr
    );
}

#[test]
fn loss_and_jitter_show_in_real_traffic() {
    let table = Sandbox::new()
        .testbed(&["calibrate", "--rtt", "80ms", "--jitter", "10ms", "--loss", "2%"])
        .stdout;
    for direction in ["up", "down"] {
        assert!((1.0..4.0).contains(&reading(&table, ["loss", direction]).0), "{table}");
        assert!(reading(&table, ["jitter", direction]).0 > 8.0, "{table}");
    }
}

#[test]
fn in_virtual_time_delay_and_rate_are_within_one_percent_on_any_host() {
    let links = ["--rtt", "3ms", "--up", "250kbit/s", "--down", "8Mbit/s"];
    let table =
        Sandbox::new().succeed(&[&["calibrate", "--engine", "virtual"], &links[..]].concat());
    for (row, set) in [(["rtt", "both"], 3.0), (["rate", "up"], 0.25), (["rate", "down"], 8.0)] {
        assert!((reading(&table, row).0 / set - 1.0).abs() <= 0.01, "{table}");
    }
}

#[test]
fn what_cannot_be_measured_is_bad_input() {
    let sandbox = Sandbox::new();
    sandbox.refuse(&["calibrate", "--rtt", "40"], &["needs a unit"]);
    sandbox.refuse(&["calibrate", "--rtt", "1h"], &["--rtt", "at most 2s"]);
    sandbox.refuse(&["calibrate", "--down", "1kbit/s"], &["--down", "at least"]);
    sandbox.refuse(&["calibrate", "--jitter", "15ms"], &["--jitter", "half of --rtt"]);
    sandbox.refuse(&["calibrate", "--engine", "virtual", "--up", "1Tbit/s"], &["--up", "at most"]);
    sandbox.refuse(&["calibrate", "--loss", "100%"], &["--loss", "at most 30%"]);
}
