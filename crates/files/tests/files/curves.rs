//! Bandwidth traces and retention tables, as spreadsheets write them.

use testbed_model::Provenance;

use super::*;

#[test]
fn a_point_that_may_group_thousands_is_refused_among_semicolons() {
    let case = Case::new();
    let read = |text: &str| {
        read::bandwidth_traces(&case.file("t", text), &case.settings, &mut Provenance::default())
    };
    for (text, place) in [
        ("time_s;rate_kbps\n0;800\n1;2.000\n", "t:3"),
        ("time_s;rate_kbps\n0;0,5\n1;2.000\n", "t:3"),
        ("duration_ms;rate_mbps\n1.000;2\n", "t:2"),
        ("time_s;rate\n0;2.000 kbit/s\n", "t:2"),
        ("0;1\n1;2.000\n", "t:2"),
    ] {
        assert_refused(read(text), &[place, "decimals or thousands", "without a point"]);
    }
    let plain = read("time_s,rate_mbps\n0,0.5\n1,2\n").unwrap();
    for clear in [
        "time_s;rate_mbps\n0;0.500\n1;2.000\n",
        "time_s;rate_kbps\n0;500\n1;2.000,0\n",
        "time_s,rate_mbps\n0,0.5\n1,2.000\n",
        "0 0\n1 0.5\n2 2.000\n",
    ] {
        assert_eq!(read(clear).unwrap(), plain, "{clear}");
    }
    assert_refused(case.trace("time;user;video;watch_ms\n0;a;v;2.000\n"), &["trace:2", "`2.000`"]);
}

#[test]
fn a_total_is_no_retention_curve() {
    let case = Case::new();
    let read = |last: &str| {
        let text = format!("video,second,retention\na,1,0.5\na,2,0.2\n{last}");
        read::retention(&case.file("t", text), &mut Provenance::default())
    };
    assert_eq!(read("Total Recall,1,0.9\nTotal Recall,2,0.8\n").unwrap().len(), 2);
    assert_refused(read("Total,1,0.5\nTotal,2,0.2\n"), &["t:4", "`Total` sums up", "delete it"]);
    assert_refused(read("Summe,3,0.7\n"), &["t:4", "`Summe` has only one row", "delete it"]);
}
