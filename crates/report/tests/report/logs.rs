use std::fs;

use tempfile::TempDir;
use testbed_metrics::{LogFormat, LogWriter, Meter, read_logs};
use testbed_model::Time;
use testbed_model::log::Record;

use crate::example::{Example, assert_has};

fn written(example: &Example) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    example
        .feed(LogWriter::create(folder.path(), example.context(), LogFormat::Csv).unwrap())
        .finish()
        .unwrap();
    folder
}

#[test]
fn every_record_comes_back_whatever_its_names_and_times() {
    let mut example = Example::new();
    let awkward = [-1, -1_500_000, 1_344_125_783_000_010, 250_000_000_000_000_001];
    for (record, micros) in example.records.iter_mut().zip(awkward) {
        let Record::Request(request) = record else { unreachable!() };
        request.time = Time::from_micros(micros);
    }
    let mut records = Vec::new();
    let folder = written(&example);
    read_logs(folder.path(), &example.geography, Some(&example.workload), &mut records).unwrap();
    assert_eq!(records, example.records);
}

#[test]
fn the_metrics_follow_from_the_log_alone() {
    let example = Example::new();
    let mut meter = Meter::over(&example.geography);
    let names = read_logs(written(&example).path(), &example.geography, None, &mut meter).unwrap();
    assert_eq!(meter.finish(), example.feed(Meter::over(&example.geography)).finish());
    assert_eq!(names.videos.get(1), "=cmd()");
}

#[test]
fn requests_are_spelled_as_the_interface_says() {
    let text = fs::read_to_string(written(&Example::new()).path().join("requests.csv")).unwrap();
    let columns =
        "time,user,video,region,source_kind,source,source_region,distance_km,bytes,measured,";
    assert!(text.starts_with(columns), "{text}");
    // 3° of the equator are 333.585 km.
    let fill =
        "\n3600,''u3,'=cmd(),'=cmd(),origin,origin,北京,333.585,10,1,3.0,30.0,,,,1,,not_held,3\n";
    assert_has(&text, &[fill, ",failed,,,,100,1,,,,,,0,,unreachable,8\n"]);
}

#[test]
fn a_damaged_log_is_refused_with_its_file_and_line() {
    let example = Example::new();
    let damages = [
        ("requests.csv", ",friend,", ",fiend,", ["requests.csv:3:", "`fiend`"]),
        ("requests.csv", ",1.0,10.0,", ",1.0,NaN,", ["requests.csv:3:", "download_ms"]),
        ("requests.csv", ",0,100,1,1.0", ",7,100,1,1.0", ["requests.csv:3:", "0.000 km apart"]),
        ("requests.csv", "time,", "when,", ["requests.csv:1:", "header"]),
        ("transfers.csv", "北京,origin", "Paris,origin", ["transfers.csv:2:", "`Paris`"]),
        ("nodes.csv", "\n0,edge", "\n0.1234567,edge", ["nodes.csv:2:", "`time`"]),
        ("control.csv", "7,84", "7", ["control.csv:2:", "help:"]),
    ];
    for (file, old, new, phrases) in damages {
        let folder = written(&example);
        let path = folder.path().join(file);
        fs::write(&path, fs::read_to_string(&path).unwrap().replacen(old, new, 1)).unwrap();
        let error =
            read_logs(folder.path(), &example.geography, None, &mut Vec::new()).unwrap_err();
        assert_has(&error.to_string(), &phrases);
    }
}

#[test]
fn an_unfinished_log_leaves_no_file() {
    let (example, folder) = (Example::new(), tempfile::tempdir().unwrap());
    let writer =
        example.feed(LogWriter::create(folder.path(), example.context(), LogFormat::Csv).unwrap());
    assert!(!folder.path().join("requests.csv").exists());
    drop(writer);
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_an_error_and_leaves_no_file() {
    let (example, folder) = (Example::new(), tempfile::tempdir().unwrap());
    std::os::unix::fs::symlink("/dev/full", folder.path().join("requests.csv.partial")).unwrap();
    let writer =
        example.feed(LogWriter::create(folder.path(), example.context(), LogFormat::Csv).unwrap());
    assert_eq!(writer.finish().unwrap_err().kind(), std::io::ErrorKind::StorageFull);
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
}
