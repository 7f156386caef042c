use std::fs;

use testbed_metrics::Meter;
use testbed_report::Summary;

use crate::example::{Example, assert_has, runs};

#[test]
fn a_summary_reads_back_and_has_a_row_a_run() {
    let (example, folder) = (Example::new(), tempfile::tempdir().unwrap());
    let mut summary = example.summary(runs("=cmd()", &[0.0, 0.5]));
    summary.runs[0].metrics = example.feed(Meter::new(example.context())).finish();
    summary.write(folder.path()).unwrap();
    assert_eq!(Summary::read(folder.path()).unwrap(), summary);

    let mut csv = csv::Reader::from_path(folder.path().join("summary.csv")).unwrap();
    let rows: Vec<std::collections::BTreeMap<String, String>> =
        csv.deserialize().map(Result::unwrap).collect();
    let cells = |key: &str| rows.iter().map(|row| row[key].as_str()).collect::<Vec<_>>();
    assert_eq!(cells("peer.policy"), ["'=cmd()"; 2]);
    assert_eq!(cells("local_hit_ratio"), ["0.125", "0.5"]);
    assert_eq!(cells("download_ms_max"), ["90", ""]);
}

#[test]
fn what_cannot_be_read_says_why() {
    let folder = tempfile::tempdir().unwrap();
    let error = || Summary::read(folder.path()).unwrap_err().to_string();
    assert_has(&error(), &["no summary.json", "--resume"]);
    let path = folder.path().join("summary.json");
    fs::write(&path, r#"{"format": 3, "runs": "of another shape"}"#).unwrap();
    assert_has(&error(), &["format 3", "newer testbed"]);
    fs::write(&path, "{\n\"format\": 2,\n\"runs\": [").unwrap();
    assert_has(&error(), &["summary.json:3:", "damaged"]);

    let mut summary = Example::new().summary(runs("lru", &[0.5]));
    summary.runs[0].dir = "../elsewhere".into();
    summary.write(folder.path()).unwrap();
    assert_has(&error(), &["outside the result folder"]);
}
