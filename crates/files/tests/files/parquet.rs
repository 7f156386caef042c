//! Parquet's types.

use std::sync::Arc;

use ::parquet::column::writer::ColumnWriter;
use ::parquet::data_type::Int96;
use ::parquet::file::metadata::KeyValue;
use ::parquet::file::writer::SerializedFileWriter;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::*;

/// `ARROW:schema` as pyarrow 25 writes it for one column `time` of durations, in s, ms, us and ns.
const DURATIONS: [(&str, i64); 4] = [
    (
        "/////3gAAAAQAAAAAAAKAAwABgAFAAgACgAAAAABBAAMAAAACAAIAAAABAAIAAAABAAAAAEAAAAUAAAAEAAUAA\
         gABgAHAAwAAAAQABAAAAAAAAESEAAAABwAAAAEAAAAAAAAAAQAAAB0aW1lAAAGAAgABgAGAAAAAAAAAAAAAAA=",
        1,
    ),
    (
        "/////3AAAAAQAAAAAAAKAAwABgAFAAgACgAAAAABBAAMAAAACAAIAAAABAAIAAAABAAAAAEAAAAUAAAAEAAUAA\
         gABgAHAAwAAAAQABAAAAAAAAESEAAAABwAAAAEAAAAAAAAAAQAAAB0aW1lAAAAAAQABAAEAAAA",
        1000,
    ),
    (
        "/////3gAAAAQAAAAAAAKAAwABgAFAAgACgAAAAABBAAMAAAACAAIAAAABAAIAAAABAAAAAEAAAAUAAAAEAAUAA\
         gABgAHAAwAAAAQABAAAAAAAAESEAAAABwAAAAEAAAAAAAAAAQAAAB0aW1lAAAGAAgABgAGAAAAAAACAAAAAAA=",
        1_000_000,
    ),
    (
        "/////3gAAAAQAAAAAAAKAAwABgAFAAgACgAAAAABBAAMAAAACAAIAAAABAAIAAAABAAAAAEAAAAUAAAAEAAUAA\
         gABgAHAAwAAAAQABAAAAAAAAESEAAAABwAAAAEAAAAAAAAAAQAAAB0aW1lAAAGAAgABgAGAAAAAAADAAAAAAA=",
        1_000_000_000,
    ),
];

/// A column's values, each spelled as text.
#[derive(Default)]
struct Column<'a> {
    values: &'a [&'a str],
    definitions: Option<&'a [i16]>,
    repetitions: Option<&'a [i16]>,
}

fn plain<'a>(values: &'a [&'a str]) -> Column<'a> {
    Column { values, ..Column::default() }
}

fn parquet(fields: &str, columns: &[Column], metadata: Option<(&str, &str)>) -> Vec<u8> {
    let schema =
        ::parquet::schema::parser::parse_message_type(&format!("message m {{ {fields} }}"));
    let mut file =
        SerializedFileWriter::new(Vec::new(), Arc::new(schema.unwrap()), Default::default())
            .unwrap();
    if let Some((key, value)) = metadata {
        file.append_key_value_metadata(KeyValue::new(key.to_owned(), value.to_owned()));
    }
    let mut group = file.next_row_group().unwrap();
    for &Column { values, definitions, repetitions } in columns {
        let mut column = group.next_column().unwrap().unwrap();
        macro_rules! write {
            ($writer:ident, $convert:expr) => {
                $writer.write_batch(
                    &values.iter().copied().map($convert).collect::<Vec<_>>(),
                    definitions,
                    repetitions,
                )
            };
        }
        // Nanoseconds of the day, then the Julian day of 1 January 1970.
        let int96 = |nanos: u64| Int96::from(vec![nanos as u32, (nanos >> 32) as u32, 2_440_588]);
        let bytes = |hex| u128::from_str_radix(hex, 16).unwrap().to_be_bytes().to_vec();
        match column.untyped() {
            ColumnWriter::Int32ColumnWriter(to) => write!(to, |text| text.parse().unwrap()),
            ColumnWriter::Int64ColumnWriter(to) => write!(to, |text| text.parse().unwrap()),
            ColumnWriter::Int96ColumnWriter(to) => write!(to, |text| int96(text.parse().unwrap())),
            ColumnWriter::DoubleColumnWriter(to) => write!(to, |text| text.parse().unwrap()),
            ColumnWriter::ByteArrayColumnWriter(to) => write!(to, Into::into),
            ColumnWriter::FixedLenByteArrayColumnWriter(to) => {
                write!(to, |text| bytes(text).into())
            }
            _ => unreachable!(),
        }
        .unwrap();
        column.close().unwrap();
    }
    group.close().unwrap();
    file.into_inner().unwrap()
}

/// One row, of the user `a` and the video `007`.
fn timed(field: &str, time: &str, metadata: Option<(&str, &str)>) -> Vec<u8> {
    let fields = format!("required {field}; required binary user (UTF8); required binary video;");
    parquet(&fields, &[plain(&[time]), plain(&["a"]), plain(&["007"])], metadata)
}

#[test]
fn times_keep_their_unit_and_zone() {
    let case = Case::new().set("time_zone", "+01:00");
    for (field, time, seconds) in [
        ("int64 time", "5", "5"),
        ("int64 time (TIMESTAMP(MILLIS,true))", "5000", "5"),
        ("int64 time (TIMESTAMP(NANOS,false))", "3605000000000", "5"),
        ("int96 time", "5000123600", "5.000124"),
        ("int32 time (DATE)", "1", "82800"),
    ] {
        let file = timed(field, time, None);
        assert_eq!(case.posts(&file), [format!("{seconds} a 007")], "{field}");
        assert_eq!(case.posts(gzip(&file)), case.posts(&file));
        assert_refused(case.trace(&file[..90]), &["Parquet"]);
    }
    let fields = "required int32 date (DATE); required int64 time (TIME(NANOS,false)); required int32 video;";
    let file = parquet(fields, &[plain(&["1"]), plain(&["2500000000"]), plain(&["7"])], None);
    assert_eq!(Case::new().posts(file), ["86402.5 client 7"]);
}

#[test]
fn durations_have_the_unit_that_arrow_or_pandas_gives() {
    for (schema, second) in DURATIONS {
        let file = timed("int64 time", &(90 * second).to_string(), Some(("ARROW:schema", schema)));
        assert_eq!(Case::new().posts(file), ["90 a 007"], "{second}");
    }
    let pandas = r#"{"columns": [{"name": "time", "numpy_type": "timedelta64[ns]"}]}"#;
    let file = timed("int64 time (TIME_MICROS)", "90000000", Some(("pandas", pandas)));
    assert_eq!(Case::new().posts(file), ["90 a 007"]);
}

#[test]
fn ids_are_spelled_as_text_tables_have_them() {
    let id = "f81d4fae7dec11d0a76500a0c91e6bf6";
    let with_user = |field: &str, user| {
        let fields = format!("required int64 time; required {field}; required int32 video;");
        parquet(&fields, &[plain(&["5"]), plain(&[user]), plain(&["7"])], None)
    };
    for (field, value, user) in [
        ("fixed_len_byte_array(16) user (UUID)", id, "f81d4fae-7dec-11d0-a765-00a0c91e6bf6"),
        ("fixed_len_byte_array(16) user", id, id),
        ("double user", "17", "17"),
    ] {
        assert_eq!(Case::new().posts(with_user(field, value)), [format!("5 {user} 7")]);
    }
    assert_refused(Case::new().trace(with_user("double user", "5.6e18")), &["trace:1:", "rounded"]);
}

#[test]
fn a_list_of_friends_may_be_empty_or_absent() {
    let fields = "required int32 user; optional group friends (LIST) { repeated group list { optional int64 element; } }";
    let friends = Column {
        values: &["2", "3", "1"],
        definitions: Some(&[3, 3, 1, 0, 3]),
        repetitions: Some(&[0, 1, 0, 0, 0]),
    };
    let case = Case::new();
    let read =
        |bytes: &[u8]| read::population(&case.file("g", bytes), None, &case.recipe()).unwrap().0;
    let file = parquet(fields, &[plain(&["1", "2", "3", "4"]), friends], None);
    assert_eq!(read(&file), read(b"user,friend\n1,2\n1,3\n4,1\n"));
}

proptest! {
    #![proptest_config(Config { cases: 64, rng_seed: RngSeed::Fixed(18), failure_persistence: None, ..Config::default() })]

    #[test]
    fn gaps_stay_in_their_rows_across_batches(gap in 2..40usize, rows in 1..1500usize) {
        let times: Vec<String> = (0..rows).map(|row| row.to_string()).collect();
        let times: Vec<&str> = times.iter().map(String::as_str).collect();
        let definitions: Vec<i16> = (0..rows).map(|row| (row % gap != 1).into()).collect();
        let kept: Vec<&str> = (0..rows).filter(|row| row % gap != 1).map(|row| times[row]).collect();
        let videos = Column { values: &kept, definitions: Some(&definitions), repetitions: None };
        let file = parquet("required int64 time; optional int32 video;", &[plain(&times), videos], None);
        let expected: Vec<String> = kept.iter().map(|row| format!("{row} client {row}")).collect();
        prop_assert_eq!(Case::new().set("incomplete_rows", "skip").posts(file), expected);
    }

    #[test]
    fn a_damaged_arrow_schema_changes_no_more_than_the_unit(at in 0..120usize, byte: u8) {
        let mut schema = STANDARD.decode(DURATIONS[3].0).unwrap();
        schema[at] = byte;
        let file = timed("int64 time", "2000", Some(("ARROW:schema", &STANDARD.encode(schema))));
        let time = Case::new().trace(file).unwrap().posts()[0].time.micros();
        prop_assert!([2, 2000, 2_000_000, 2_000_000_000].contains(&time));
    }
}
