use super::*;

fn times(case: &Case, cells: &[&str]) -> Result<Vec<String>, InputError> {
    let rows: String = cells.iter().map(|cell| format!("\"{cell}\",a,v\n")).collect();
    let workload = case.trace(format!("time,user,video\n{rows}"))?;
    Ok(workload.posts().iter().map(|post| post.time.to_string()).collect())
}

#[test]
fn every_spelling_is_the_same_instant() {
    // `date -u -d '2012-08-25 13:16:20' +%s`
    for cell in [
        "1345900580",
        "1345900580.000",
        "1345900580000",
        "1345900580000000",
        "1345900580000000000",
        "1.34590058e+9",
        "1.34590058E+12",
        "1,345,900,580",
        "20120825131620",
        "2012-08-25T13:16:20Z",
        "2012-08-25T21:16:20+08:00",
        "20120825T131620Z",
        "2012-08-25 13:16:20",
        "2012-08-25T13:16:20.000",
        "2012-08-25 13:16:20 UTC",
        "2012-08-25 08:46:20 -0430",
        "Sat Aug 25 21:16:20 +0800 2012",
        "Sat, 25 Aug 2012 13:16:20 GMT",
        "August 25th, 2012 at 1:16:20 pm",
        "25-Aug-12 13:16:20",
        "8/25/2012 1:16:20 PM",
        "25/08/12 13:16:20",
        "25.08.2012 13:16:20",
        "2012/8/25 13:16:20",
        "2012年8月25日 下午1:16:20",
    ] {
        assert_eq!(times(&Case::new(), &[cell]), Ok(vec!["1345900580".into()]), "{cell}");
    }
    assert_eq!(
        times(&Case::new(), &["1/1/1970 12:01 AM", "1970-01-01 12:01 PM"]).unwrap(),
        ["60", "43260"]
    );
}

#[test]
fn day_and_month_are_settled_by_the_column_or_the_option() {
    assert_refused(
        times(&Case::new(), &["1/1/1970", "2/1/1970"]),
        &["trace:3:", "`workload.date_order`"],
    );
    assert_eq!(
        times(&Case::new().set("date_order", "day-first"), &["2/1/1970"]).unwrap(),
        ["86400"]
    );
    assert_eq!(
        times(&Case::new().set("date_order", "month-first"), &["2/1/1970"]).unwrap(),
        ["2678400"]
    );
    assert_eq!(times(&Case::new(), &["2/1/1970", "13/1/1970"]).unwrap(), ["86400", "1036800"]);
    assert_eq!(times(&Case::new(), &["2/1/1970", "1/13/1970"]).unwrap(), ["1036800", "2678400"]);
    assert_refused(times(&Case::new(), &["13/1/1970", "1/13/1970"]), &["trace:3:", "month first"]);
}

#[test]
fn an_ambiguous_number_names_the_format() {
    for cells in [&["41146.5530093"][..], &["20120825"], &["1345900580", "1345900580000"]] {
        assert_refused(times(&Case::new(), cells), &["`workload.time_format`"]);
    }
    for (format, cell, seconds) in [
        ("spreadsheet", "25570.5", "129600"),
        ("seconds", "41146.5530093", "41146.553009"),
        ("milliseconds", "1500", "1.5"),
        ("minutes", "0.45", "27"),
        ("%Y%m%d", "19700102", "86400"),
        ("%H.%M %d|%m|%Y %z", "01.30 01|01|1970 +0100", "1800"),
    ] {
        assert_eq!(times(&Case::new().set("time_format", format), &[cell]).unwrap(), [seconds]);
    }
}

#[test]
fn a_mark_before_three_digits_is_not_guessed() {
    assert_refused(
        times(&Case::new().set("time_format", "seconds"), &["1,500"]),
        &["decimals or thousands"],
    );
    let table = |other: &str| format!("time;user;video\n1.500;a;v\n{other};a;v\n");
    assert_refused(Case::new().trace(table("999")), &["trace:2:", "decimals or thousands"]);
    assert!(Case::new().rows(table("2.25"))[0].starts_with("1.5 "));
    assert_refused(Case::new().trace("time\tuser\tvideo\tsize\n1\ta\tv\t8.000\n"), &["`8.000`"]);
}

#[test]
fn impossible_times_are_refused() {
    for cell in ["2012-02-30", "2012-08-25 25:00", "2012-08-25 13:16 CST", "13:16", "nan", "1e99"] {
        assert_refused(times(&Case::new(), &[cell]), &["trace:2:", "is not a time"]);
    }
}

#[test]
fn a_window_keeps_its_start_and_not_its_end() {
    let case = Case::new().set("from", 10).set("until", "1970-01-01T00:00:30Z");
    assert_eq!(times(&case, &["9", "10", "29", "30"]).unwrap(), ["10", "29"]);
    assert_refused(times(&case, &["1", "2"]), &["from 1 to 2"]);
    assert_refused(times(&case.set("from", 30), &["1"]), &["`workload.until`"]);
}

#[test]
fn digits_that_could_be_dates_name_their_pattern() {
    for (cells, pattern, hours) in [
        (["2019123122", "2020010102"], "%Y%m%d%H", 4),
        (["19123122", "20010102"], "%y%m%d%H", 4),
        (["191231", "200102"], "%y%m%d", 48),
        (["201912", "202001"], "%Y%m", 31 * 24),
        (["2019365", "2020001"], "%Y%j", 24),
        (["31122019", "02012020"], "%d%m%Y", 48),
        (["2112312200", "2201010100"], "%y%m%d%H%M", 3),
        (["211231220000", "220101010000"], "%y%m%d%H%M%S", 3),
    ] {
        let cure = format!("or \"{pattern}\"");
        assert_refused(times(&Case::new(), &cells), &["`workload.time_format`", &cure]);
        let read = times(&Case::new().set("time_format", pattern), &cells).unwrap();
        let [first, last] = [0, 1].map(|row| read[row].parse::<i64>().unwrap());
        assert_eq!(last - first, hours * 3600, "{pattern}");
    }
    for cell in ["19990101000000500", "19990101000000.5"] {
        assert_eq!(times(&Case::new(), &[cell]).unwrap(), ["915148800.5"]);
    }
    // 1 March 2024 in Unix seconds is also 17-09-25 12:00.
    assert!(times(&Case::new(), &["1709251200", "1709251300"]).is_ok());
    let rows: String = (10..22).map(|hour| format!("170925{hour}00,a,v\n")).collect();
    assert_says(
        &Case::new().remarks(format!("time,user,video\n{rows}")),
        &["warning", "%y%m%d%H%M"],
    );
}

#[test]
fn a_bound_that_looks_like_a_date_is_not_taken_for_seconds() {
    let case = Case::new().set("from", 20120826);
    assert_refused(times(&case, &["2012-08-25", "2012-08-27"]), &["`workload.from`", "2012-08-26"]);
    assert_eq!(times(&case, &["5", "30000000"]).unwrap(), ["30000000"]);
}

#[test]
fn a_unit_in_the_header_or_the_cell_holds() {
    let read = |case: &Case, name: &str, cell: &str| {
        case.posts(format!("{name},user,video\n{cell},a,v\n"))
    };
    for (name, cell) in [
        ("time_ms", "90000"),
        ("Time (min)", "1.5"),
        ("timestampUs", "90000000"),
        ("ts_ns", "9e10"),
        ("time", "0 days 00:01:30"),
        ("time", "90000ms"),
    ] {
        assert_eq!(read(&Case::new(), name, cell), ["90 a v"], "{name}");
    }
    for (name, cell, seconds) in [
        ("elapsed_hours", "2", "7200"),
        ("day", "2", "172800"),
        ("ms_since_start", "2000", "2"),
        ("min_time", "2", "2"),
        ("time_of_day", "2", "2"),
        ("items", "2", "2"),
        ("hour", "1600000000", "1600000000"),
    ] {
        let case = Case::new().set("columns.time", name);
        assert_eq!(read(&case, name, cell), [format!("{seconds} a v")], "{name}");
    }
    assert_eq!(read(&Case::new().set("time_format", "seconds"), "time_ms", "90"), ["90 a v"]);
}

#[test]
fn zones_are_read_by_name_and_by_any_offset() {
    // `date -u -d '2012-08-25 13:16' +%s`
    let instant = Ok(vec!["1345900560".to_owned()]);
    for directive in ["%z", "%:z", "%Z", "%Q"] {
        let case = Case::new().set("time_format", format!("%F %R {directive}"));
        for end in [
            "21:16 +08:00",
            "21:16 +0800",
            "21:16 +08",
            "13:16 Z",
            "13:16 UTC",
            "21:16 Asia/Shanghai",
            "09:16 America/New_York",
            "06:16 PDT",
            "21:16 GMT+8",
        ] {
            assert_eq!(times(&case, &[&format!("2012-08-25 {end}")]), instant, "{directive} {end}");
        }
        assert_refused(times(&case, &["2012-08-25 13:16 Mars/Olympus"]), &["is not a time"]);
    }
    for cell in [
        "2012-08-25 21:16 Asia/Shanghai",
        "2012-08-25T15:16[Europe/Paris]",
        "Sat Aug 25 06:16:00 PDT 2012",
        "25/Aug/2012:21:16:00 +0800",
    ] {
        assert_eq!(times(&Case::new(), &[cell]), instant, "{cell}");
    }
    assert_refused(times(&Case::new(), &["2012-08-25 21:16 CST"]), &["`workload.time_zone`"]);
    for zone in ["Asia/Shanghai", "+08:00"] {
        let case = Case::new().set("time_zone", zone).set("from", "2012-08-25 21:16");
        for cell in [
            "2012-08-25 21:16",
            "2012-08-25 21:16 CST",
            "2012-08-25 13:16 UTC",
            "201208252116",
            "1345900560",
        ] {
            assert_eq!(times(&case, &["2012-08-25 21:15", cell]), instant, "{zone} {cell}");
        }
    }
    assert_refused(times(&Case::new().set("time_zone", "CST"), &["1"]), &["`workload.time_zone`"]);
}

#[test]
fn a_date_and_a_time_of_day_may_have_a_column_each() {
    for (header, cells) in [
        ("date,time", "1970-01-02,01:00:00"),
        ("Time,Date", "1:00 AM,02.01.1970"),
        ("date,time", "1970-01-02 00:00:00,09:00+08:00"),
        ("date,hour", "1970-01-02,1"),
        ("date,note", "1970-01-02 01:00,x"),
        ("date,time", "1999-09-09,90000"),
    ] {
        assert_eq!(
            Case::new().posts(format!("{header},user,video\n{cells},a,v\n")),
            ["90000 a v"],
            "{cells}"
        );
    }
    let packed = "date,time,user,video\n1970-01-01,235900,a,v\n1970-01-02,000100,a,v\n";
    assert_says(
        &Case::new().remarks(packed),
        &["warning: trace: the column of dates was not read"],
    );
    assert_eq!(
        Case::new().set("time_format", "%F %H%M%S").posts(packed),
        ["86340 a v", "86460 a v"]
    );
    let named = "on,time,user,video\n19990101,0:01,a,v\n";
    assert_refused(Case::new().trace(named), &["`workload.columns.date`"]);
    assert_eq!(Case::new().set("columns.date", "on").posts(named), ["915148860 a v"]);
}

#[test]
fn every_trace_says_how_its_times_were_read() {
    for (first, last, note) in [
        (
            "0",
            "90",
            "as seconds (`workload.time_format` names another unit); they span 90 s, from 0 s to 90 s",
        ),
        (
            "915148800000",
            "915159600000",
            "as Unix milliseconds; they span 3 hours, from 1999-01-01 00:00:00 to 1999-01-01 03:00:00 UTC",
        ),
        ("1999-01-01", "1999-01-04", "as dates in UTC (`workload.time_zone`); they span 3 days"),
        (
            "1/2/1999",
            "1/13/1999",
            "as dates, month first, in UTC (`workload.time_zone`); they span 11 days",
        ),
    ] {
        assert_says(
            &Case::new().remarks(format!("time,user,video\n{first},a,v\n{last},a,v\n")),
            &[note],
        );
    }
    let idle = Case::new().set("time_zone", "+08:00").set("date_order", "day-first");
    let notes = idle.remarks("time,user,video\n5,a,v\n");
    assert_says(
        &notes,
        &["`workload.time_zone` has no effect", "`workload.date_order` has no effect"],
    );
}

#[test]
fn a_window_waits_for_the_order_of_day_and_month() {
    // Only the last row shows that the first two are 1 February and 2 January.
    let case = Case::new().set("from", "1970-02-01");
    assert_eq!(times(&case, &["2/1/1970", "1/2/1970", "1/13/1970"]).unwrap(), ["2678400"]);
}
