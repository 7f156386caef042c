//! Bandwidth traces: their units, their times, and which column is the rate.

use testbed_model::{BandwidthTrace, Period, Provenance, Rate, Span};

use super::*;

/// The trace, and the notes on it. `keys` are of `network.trace_columns`.
fn read(text: &str, keys: &[(&str, &str)]) -> Result<(BandwidthTrace, String), InputError> {
    let set = |settings: Settings, (key, value): &(&str, &str)| {
        settings.with(&format!("trace_columns.{key}"), *value)
    };
    let settings = keys.iter().fold(Settings::default().section("network"), set);
    let mut provenance = Provenance::default();
    let mut all = read::bandwidth_traces(&Case::new().file("t", text), &settings, &mut provenance)?;
    Ok((all.remove(0), provenance.notes.join("\n")))
}

/// `expected` has each period's seconds and bit/s. Returns the notes.
#[track_caller]
fn assert_periods(text: &str, keys: &[(&str, &str)], expected: &[(i64, u64)]) -> String {
    let period = |&(seconds, rate): &(i64, u64)| Period {
        length: Span::from_secs(seconds),
        rate: Rate(rate),
        round_trip: None,
    };
    let (trace, notes) = read(text, keys).unwrap_or_else(|error| panic!("{text}: {error}"));
    assert_eq!(Some(trace), BandwidthTrace::new(expected.iter().map(period).collect()), "{text}");
    notes
}

#[test]
fn a_capital_b_is_a_byte_and_a_small_one_a_bit() {
    for (bits, names) in [
        (
            1_000_000,
            "rate_mbps|Mbps|RATE_MBPS|rate (Mb/s)|bw [Mbit/sec]|rateMbps|ratembps|MBit/s|Mbits/sec",
        ),
        (1_000_000, "bandwidth_mbit|rate in Mbps|megabits_per_second|wifi_mbps|mbps_down"),
        (8_000_000, "rate_MBps|MB/s|Throughput (MB/s)|speed[MBytes/sec]|throughputMBps|rate_MB_s"),
        (8_000, "rate_kBps|KB/s|bandwidth (KBps)|kbytes_per_sec"),
        (8_192, "rate (KiB/s)"),
        (1_000, "bit_rate_kbps|Kb/s|DL rate (kbit/s)"),
        (8, "rate_Bps|bytes_per_second|bytes/s|throughput_bytes"),
        (1, "rate_bps|bits_per_second"),
    ] {
        for name in names.split('|') {
            let text = format!("time (sec),{name}\n0,3\n2,5\n");
            assert_says(&assert_periods(&text, &[], &[(2, 3 * bits), (2, 5 * bits)]), &[name]);
        }
    }
    let in_cells = "duration,rate\n1s,1 MBps\n1s,1 Mb/s\n1s,2 kB/s\n";
    assert_periods(in_cells, &[], &[(1, 8_000_000), (1, 1_000_000), (1, 16_000)]);
    assert_refused(read("time_s,rate\n0,1 MB\n", &[]), &["t:2", "network.trace_columns.rate"]);
}

#[test]
fn the_downlink_s_rate_is_told_from_columns_like_it() {
    for other in
        "bytes|Speed|speed (km/h)|up_mbps|loss_rate|video_bitrate_kbps|bitrate_kbps|TBS".split('|')
    {
        let text = format!("time_s,{other},throughput_kbps\n0,9,4\n");
        let notes = assert_periods(&text, &[], &[(1, 4000)]);
        assert_says(&notes, &["`throughput_kbps` in kbit/s"]);
    }
    let tracker = "Timestamp,Speed,UL_bitrate,DL_bitrate\n2021.05.06_07.08.09,50,2,7\n";
    assert_periods(tracker, &[], &[(1, 7000)]);
    assert_refused(read("time_s,DL_bitrate\n0,7\n", &[]), &["t:2", "\"DL_bitrate in kbit/s\""]);
}

#[test]
fn keys_name_the_columns_that_cannot_be_told() {
    let two = "time_s,wifi_mbps,lte_mbps\n0,1,2\n";
    assert_refused(read(two, &[]), &["`wifi_mbps` and `lte_mbps`", "network.trace_columns.rate"]);
    assert_periods(two, &[("rate", "lte_mbps")], &[(1, 2_000_000)]);
    assert_refused(read(two, &[("rate", "lte_mbs")]), &["no column `lte_mbs`", "`lte_mbps`"]);
    let keys = [("time", "zeit in ms"), ("rate", "3 in kB/s")];
    assert_periods("zeit,a,b\n0,0,1\n3000,0,2\n", &keys, &[(3, 8000), (3, 16_000)]);

    let bare = "77 1000 0.5 999\n77 3000 0.5 500\n77 4000 0.5 100\n";
    assert_refused(read(bare, &[]), &["no header", "network.trace_columns.rate"]);
    assert_periods(bare, &[("time", "2 in ms"), ("rate", "4 in bytes")], &[(2, 2000), (1, 800)]);
}

#[test]
fn bytes_are_what_passed_in_their_row_s_time() {
    assert_periods("duration_s,bytes\n2,1000\n4,1000\n", &[], &[(2, 4000), (4, 2000)]);
    assert_periods("time_s,bytes_received\n0,300\n0,200\n2,100\n", &[], &[(2, 2000), (2, 400)]);
    let rising = "time_s,rx_bytes\n0,1\n1,2\n2,3\n";
    assert_refused(read(rising, &[]), &["running total", "network.trace_columns.rate"]);
    assert_periods(rising, &[("rate", "rx_bytes")], &[(1, 8), (1, 16), (1, 24)]);
}

#[test]
fn dates_are_times() {
    for (header, first, second) in [
        ("Timestamp", "2021.12.31_23.59.58", "2022.01.01_00.00.01"),
        ("time_s", "2021-12-31 23:59:58", "2022-01-01 00:00:01"),
        ("datetime", "2021-06-01T12:00:00.5Z", "2021-06-01T14:00:03.5+02:00"),
        ("time", "03/04/2021 23:59:58", "04/04/2021 00:00:01"),
        ("time", "04/03/2021 23:59:58", "04/04/2021 00:00:01"),
        ("date,time", "2021-02-28,23:59:58", "2021-03-01,00:00:01"),
        ("time", "09:59:58", "10:00:01"),
        ("time", "20210601095958", "20210601100001"),
        ("timestamp", "1622548798", "1622548801"),
        ("ts", "1622548798000", "1622548801000"),
    ] {
        let text = format!("{header},rate_bps\n{first},5\n{second},7\n");
        assert_periods(&text, &[], &[(3, 5), (3, 7)]);
    }
    let mixed = "time,rate_bps\n13/01/2021,1\n01/14/2021,1\n";
    assert_refused(read(mixed, &[]), &["t:3", "one order"]);
}

#[test]
fn without_a_header_a_rate_is_of_the_time_before_its_stamp() {
    assert_periods("0\t9\n1\t2\n5\t3\n", &[], &[(1, 2_000_000), (4, 3_000_000)]);
    assert_periods("7 2\n", &[], &[(1, 2_000_000)]);
    let with_header = "time_s,rate_bps\n0,9\n1,2\n5,3\n";
    assert_periods(with_header, &[], &[(1, 9), (4, 2), (4, 3)]);
}
