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
