//! One trace, saved in each ordinary way.

use super::*;

const CLEAN: &str = "\
time,user,video,parent,region,size
1344125783.5,5600000000000000001,007,,北京,8000
1344125790,5600000000000000002,007,5600000000000000001,Shanghai,8000
1344125800,007,7,,Shanghai,1500000
";
const ROWS: [&str; 3] = [
    "1344125783.5 5600000000000000001 007 - import Beijing 8000",
    "1344125790 5600000000000000002 007 5600000000000000001 reshare Shanghai 8000",
    "1344125800 007 7 - import Shanghai 1500000",
];
const JSON_LINES: &str = r#"{"time": 1344125783.5, "user": 5600000000000000001, "video": "007", "region": "\u5317\u4eac", "size": 8e3}
{"Video": null, "x": 1}"#;

fn each_line(change: impl Fn(&str) -> String) -> String {
    CLEAN.lines().map(|line| change(line) + "\n").collect()
}

fn each_cell(change: impl Fn(&str) -> String) -> String {
    each_line(|line| line.split(',').map(&change).collect::<Vec<_>>().join(","))
}

/// The ways of saving that suit any text file.
pub fn encodings(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let marked = format!("\u{feff}{text}");
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(bytes).collect::<Vec<_>>()
    };
    let (head, tail) = text.as_bytes().split_at(text.len() / 2);
    vec![
        ("BOM", marked.clone().into()),
        ("UTF-16LE", utf16(&marked, u16::to_le_bytes)),
        ("UTF-16BE", utf16(&marked, u16::to_be_bytes)),
        ("CRLF", text.replace('\n', "\r\n").into()),
        ("CR", text.replace('\n', "\r").into()),
        ("no last line end", text.trim_end().into()),
        ("gzip", gzip(text.as_bytes())),
        ("gzip in two members", [gzip(head), gzip(tail)].concat()),
        ("zstd", zstd::encode_all(text.as_bytes(), 0).unwrap()),
        ("gzipped UTF-16", gzip(&utf16(&marked, u16::to_le_bytes))),
        ("bzip2 in two streams", [bzip2(head), bzip2(tail)].concat()),
    ]
}

fn bzip2(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn xz_is_read_in_one_stream_or_several() {
    // From `printf 'time,user,video\n5,a,v\n' | xz`.
    let xz = b"\xfd7zXZ\0\0\x04\xe6\xd6\xb4F\x02\0!\x01\x16\0\0\0t/\xe5\xa3\x01\0\x15t\
        ime,user,video\x0a5,a,v\x0a\0\0\0N\x1c,\x09\
        y\xdd\xf5\xdb\0\x01.\x16V\x09U\xdf\x1f\xb6\xf3}\x01\0\0\0\0\x04YZ";
    assert_eq!(Case::new().posts(xz), ["5 a v"]);
    assert_eq!(Case::new().posts(xz.repeat(2)), ["5 a v"; 2]);
    assert_refused(Case::new().trace(&xz[..xz.len() - 20]), &["cut short"]);
}

#[test]
fn every_ordinary_form_reads_as_the_clean_file() {
    let (header, body) = CLEAN.split_once('\n').unwrap();
    let reversed = |line: &str| line.split(',').rev().collect::<Vec<_>>().join(",");
    let unsorted: Vec<&str> = body.lines().rev().collect();
    let layouts = [
        ("clean", CLEAN.to_owned()),
        ("tabs", CLEAN.replace(',', "\t")),
        ("bars", CLEAN.replace(',', "|")),
        ("decimal commas", CLEAN.replace(',', ";").replace('.', ",")),
        (
            "grouped by points",
            CLEAN
                .replace(',', ";")
                .replace('.', ",")
                .replace(";8000", ";8.000")
                .replace("1500000", "1.500.000"),
        ),
        (
            "grouped by commas",
            CLEAN.replace(",8000", ",\"8,000\"").replace("1500000", "\"1,500,000\""),
        ),
        ("sizes with units", CLEAN.replace(",8000", ",8 kB").replace("1500000", "1.5 MB")),
        ("Excel's sep line", format!("sep=;\n{}", CLEAN.replace(',', ";"))),
        ("quoted", each_cell(|cell| format!("\"{cell}\""))),
        ("kept as text for Excel", each_cell(|cell| format!("=\"{cell}\""))),
        ("padded", each_cell(|cell| format!(" {cell}\u{a0} "))),
        ("NA for none", each_cell(|cell| if cell.is_empty() { "NA" } else { cell }.into())),
        ("other order", each_line(reversed)),
        ("trailing commas", each_line(|line| format!("{line},"))),
        (
            "an index column",
            each_line(|line| format!("{},{line}", if line == header { "" } else { "0" })),
        ),
        (
            "a text column",
            each_line(|line| {
                format!("{line},{}", if line == header { "text" } else { "\"a,\n\"\"b\"\"\"" })
            }),
        ),
        ("upper case", format!("{}\n{body}", header.to_uppercase())),
        ("common names", format!("Timestamp,User ID,video_id,parent_user,province,bytes\n{body}")),
        ("a title", format!("Posts by time, user and video\n\n{CLEAN}")),
        ("a title that lists the columns", format!("time user video\n{CLEAN}")),
        ("a padded title", format!("Posts,,,,,\n,,,,,\n{CLEAN}")),
        ("comments", format!("# time, user, video\n# \"2012\n{CLEAN}# the end\n")),
        ("a commented header", format!("# {CLEAN}")),
        ("empty rows", each_line(|line| format!("{line}\n\n,,,,,"))),
        ("a repeated header", each_line(|line| format!("{line}\n{header}"))),
        ("unsorted", format!("{header}\n{}\n", unsorted.join("\n"))),
    ];
    let case = Case::new();
    let layouts = layouts.map(|(name, text)| (name, text.into_bytes()));
    for (name, bytes) in layouts.into_iter().chain(encodings(CLEAN)) {
        let workload = case.trace(bytes).unwrap_or_else(|error| panic!("{name}: {error}"));
        assert_eq!(case.describe(&workload), ROWS, "{name}");
        assert_eq!(workload.users.names.get(2), "007", "{name}");
    }
}

#[test]
fn json_keeps_long_numbers_whole() {
    let objects = [
        JSON_LINES.lines().next().unwrap(),
        r#"{"parent": 5600000000000000001, "user": 5600000000000000002, "time": "1344125790", "video": "007", "region": "Shanghai", "geo": {"a": []}}"#,
        r#"{"time": 1344125800, "user": "007", "video": 7, "parent": null, "region": "Shanghai", "size": 1500000}"#,
    ];
    assert_eq!(Case::new().rows(objects.join("\n\n")), ROWS);
    assert_eq!(Case::new().rows(format!("[\n{}\n]", objects.join(",\n"))), ROWS);
    assert_eq!(Case::new().rows(format!("```json\n{}\n```\n", objects.join("\n"))), ROWS);
    let python = r#"{"time": 1, "user": "a\"NaN\\", "video": "NaN", "parent": NaN, "region": 11}"#;
    assert_eq!(Case::new().rows(python), [r#"1 a"NaN\ NaN - import Beijing 1000"#]);
    assert_refused(Case::new().trace(JSON_LINES), &["could both be `video`"]);
    assert_refused(
        Case::new().trace(format!("{}\n{{\"time\": 1", objects[0])),
        &["trace:2:", "JSON"],
    );
}

#[test]
fn columns_are_mapped_by_name_or_number() {
    let expected = ["5 a v - import Beijing 1000"];
    let named = Case::new()
        .set("columns.time", "When")
        .set("columns.user", "video")
        .set("columns.video", 3);
    assert_eq!(named.rows("when,video,user,region\n5,a,v,11\n"), expected);
    let numbered = [("time", 2), ("user", 1), ("video", 3), ("region", 4)];
    let numbered = numbered
        .iter()
        .fold(Case::new(), |case, (key, at)| case.set(&format!("columns.{key}"), *at));
    assert_eq!(numbered.rows("a 5 v 11\n"), expected);
    let unread = Case::new()
        .set("columns.size", false)
        .trace("time,user,video,size\n5,a,v,large\n")
        .unwrap();
    assert_eq!(unread.provenance.notes[0], "trace: columns not read: size");
    assert_refused(
        Case::new().trace("tiem,user,video\n5,a,v\n"),
        &["trace:1:", "`workload.columns.time = \"tiem\"`"],
    );
    assert_refused(Case::new().trace("5,a,v\n"), &["no column `time`", "no header"]);
}

#[test]
fn an_encoding_is_named_and_never_guessed() {
    let table = |user: &str| format!("time,user,video\n5,a,v\n6,{user},v\n");
    // Each of these is valid in the others too.
    for (label, user) in
        [("windows-1252", "São"), ("windows-1251", "Борисова"), ("gb18030", "北京")]
    {
        let encoding = encoding_rs::Encoding::for_label(label.as_bytes()).unwrap();
        let bytes = encoding.encode(&table(user)).0.into_owned();
        for case in [Case::new(), Case::new().set("encoding", "auto")] {
            assert_refused(case.trace(&bytes), &["trace:3:", "UTF-8", "`workload.encoding`"]);
        }
        let named = Case::new().set("encoding", label);
        assert_eq!(named.posts(bytes)[1], format!("6 {user} v"));
        assert_eq!(named.posts(format!("\u{feff}{}", table(user)))[1], format!("6 {user} v"));
    }
    let unmarked: Vec<u8> = table("北京").encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_refused(Case::new().trace(&unmarked), &["UTF-16", "`workload.encoding`"]);
    let utf16 = Case::new().set("encoding", "utf-16le");
    assert_eq!(utf16.posts(&unmarked)[1], "6 北京 v");
    assert_refused(utf16.trace(&unmarked[..unmarked.len() - 1]), &["trace:3:", "UTF-16LE"]);
}

#[test]
fn a_file_without_an_encoding_key_is_to_be_saved_as_utf_8() {
    let (case, provenance) = (Case::new(), &mut Default::default());
    let (path, length) = (case.file("f", b"video,second\n\xe9,1\n"), testbed_model::Span::HOUR);
    let phrases = ["f:2:", "save the file as UTF-8"];
    assert_refused(read::text(&path), &phrases);
    assert_refused(read::retention(&path, provenance), &phrases);
    assert_refused(read::bandwidth_traces(&path, &case.settings, provenance), &phrases);
    assert_refused(read::manifest(&path, length, provenance), &phrases);
    let playlist = case.file("f.m3u8", b"#EXTM3U\n#EXTINF:2,\xe9\n");
    assert_refused(read::manifest(&playlist, length, provenance), &["f.m3u8:2:", phrases[1]]);
}

#[test]
fn damage_is_refused_at_its_line() {
    let case = Case::new();
    for (row, phrase) in [
        ("6,b,v,\"never closed\n7,c,v,x\n", "never closed"),
        ("6,b,v,\"ends in a doubled mark\"\"", "never closed"),
        ("6,b,v,\"open\n7,c,v,\"x\"\n", "followed by more text"),
        ("6,b,v,\"a\"b\"\n", "followed by more text"),
        ("6,b,v,x,more\n", "5 cells"),
        ("6,b,v", "cut short"),
        ("6,,v,x\n", "`user` is empty"),
        ("6,5.6E+18,v,x\n", "rounded"),
        ("Total,2,,\n", "`Total` is not a time"),
    ] {
        assert_refused(
            case.trace(format!("time,user,video,text\n5,a,v,x\n{row}")),
            &["trace:3:", phrase],
        );
    }
    assert_refused(case.trace(&gzip(CLEAN.as_bytes())[..60]), &["cut short"]);
    assert_refused(case.trace(b"PK\x03\x04..."), &["xlsx", "CSV"]);
    assert_refused(case.trace(""), &["no table"]);
    assert_refused(case.trace("time,user,video\n"), &["no rows"]);
}

#[test]
fn a_scenario_is_decoded_like_any_text() {
    let (case, text) = (Case::new(), "[[region]]\nname = \"北京\"\n");
    for (name, bytes) in encodings(text) {
        assert_eq!(
            read::text(&case.file("a.toml", bytes)).unwrap().trim_end(),
            text.trim_end(),
            "{name}"
        );
    }
}
