use testbed_workload::import::{Format, convert};

use super::*;

/// The rows that were written, without the header, and the report.
pub fn import(
    format: Format,
    contents: impl AsRef<[u8]>,
) -> Result<(Vec<String>, String), InputError> {
    let case = Case::new();
    let out = case.folder.path().join("out.csv");
    let report = convert(format, &case.file("in", contents), None, &out)?.to_string();
    let rows = std::fs::read_to_string(out).unwrap().lines().skip(1).map(String::from).collect();
    Ok((rows, report.split_whitespace().collect::<Vec<_>>().join(" ")))
}

#[test]
fn rumdect_parents_become_users() {
    let (rows, report) = import(
        Format::Rumdect,
        r#"[{"mid": "5600000000000000002", "uid": 2, "t": 10, "parent": "5600000000000000001", "province": "400"},
            {"mid": 5600000000000000001, "uid": 1, "t": 10, "parent": null, "province": 11},
            {"mid": "5600000000000000002", "uid": 2, "t": 10, "parent": "5600000000000000001"},
            {"mid": "3", "uid": 3, "t": 9, "parent": "5600000000000000001", "province": "61"},
            {"mid": "4", "uid": 4, "t": 20, "parent": "99", "province": "14"},
            {"mid": "5", "uid": 5, "t": null, "parent": "4"}]"#,
    )
    .unwrap();
    assert_eq!(
        rows,
        [
            "9,3,5600000000000000001,,Shaanxi,reshare",
            "10,1,5600000000000000001,,Beijing,import",
            "10,2,5600000000000000001,1,,reshare",
            "20,4,5600000000000000001,,Shanxi,reshare",
        ]
    );
    let reasons = [
        "skipped 1 duplicates",
        "skipped 1 without",
        "repaired 1 dated before",
        "repaired 1 their parent is missing",
    ];
    assert_says(&report, &reasons);
    assert_says(&report, &["read 6 records", "wrote 4 rows"]);
}

#[test]
fn a_tree_is_timed_from_its_root_s_id() {
    // 4194304000000 is 1,000,000 << 22: a thousand seconds after Twitter's epoch.
    let text = "['a', 'ID', '0.0']->['b', '2', '-1.5']\n\
                ['ROOT', 'ROOT', '0.0']->['a', 'ID', '0.0']\n\
                ['a', 'ID', '0.0']->['a', 'ID', '0.0']\n\
                ['a', 'ID', '0.0']->['c', 'ID', '0.45']\n\
                ['a', 'ID', '0.0']->['c', 'ID', '0.45']\n\
                ['d', '4', '1.0']->['e', '5', '2.0']\n\
                ['a', 'ID', '0.0']->['f', '6";
    let (rows, report) = import(Format::TwitterTrees, text.replace("ID", "4194304000000")).unwrap();
    assert_eq!(
        rows.iter().map(|row| row.replace("4194304000000", "ID")).collect::<Vec<_>>(),
        [
            "1288835884.657,b,ID,,,reshare",
            "1288835974.657,a,ID,,,import",
            "1288836001.657,c,ID,a,,reshare",
            "1288836034.657,d,ID,,,import",
            "1288836094.657,e,ID,d,,reshare",
        ]
    );
    assert_says(
        &report,
        &[
            "1 a cut last line",
            "1 duplicates",
            "1 a second parent",
            "1 parents without a line",
            "1 ROOT lines",
            "1 with a negative delay",
        ],
    );
}

#[test]
fn cascade_lines_lose_only_their_cut_end() {
    let expected =
        ["1284967588,a,c1,,,import", "1284967600,b,c1,,,reshare", "1284967700,b,c2,,,import"];
    for end in ["c", "c 1.28", "c 1.2849678e+9"] {
        let text = format!("a 1.284967588e+9,b 1284967600,b 1284967600,\n\nb 1284967700,{end}");
        let (rows, report) = import(Format::CascadeLines, text).unwrap();
        assert_eq!(rows, expected, "{end}");
        assert_says(&report, &["read 5 records", "1 duplicates", "1 the cut end"]);
    }
    let (rows, _) =
        import(Format::CascadeLines, "a,1284967588 b,1284967600\nb,1284967700").unwrap();
    assert_eq!(rows, expected);
}

#[test]
fn an_edge_list_keeps_its_directions() {
    let (rows, report) =
        import(Format::Snap, "# A graph\nann bo\nbo ann\nann bo\nbo bo\n").unwrap();
    assert_eq!(rows, ["ann,bo", "bo,ann"]);
    assert_says(
        &report,
        &["read 4 records", "skipped 1 duplicates", "skipped 1 links from a user to themself"],
    );
}

#[test]
fn oracle_general_becomes_views() {
    let (rows, _) = import(Format::OracleGeneral, oracle(&[(5, 42, 512), (6, 7, 1)])).unwrap();
    assert_eq!(rows, ["5,client,42,512,view", "6,client,7,1,view"]);
}

#[test]
fn the_wrong_format_is_refused() {
    for format in
        [Format::Rumdect, Format::TwitterTrees, Format::CascadeLines, Format::OracleGeneral]
    {
        assert_refused(import(format, "time,user,video\n5,a,v\n"), &["in:", "help:"]);
    }
}

#[test]
fn a_folder_is_read_once_and_nothing_is_overwritten() {
    let case = Case::new();
    let post = r#"[{"mid": "1", "uid": "José", "t": 10, "province": "11"}]"#;
    let post = encoding_rs::WINDOWS_1252.encode(post).0;
    case.file("1.json", &post);
    case.file("1.json.gz", gzip(&post));
    let other = case.file("README", "mine");
    let run = |out| convert(Format::Rumdect, case.folder.path(), Some("latin1"), out);
    assert_refused(run(&other), &["exists already"]);
    let out = case.folder.path().join("new/trace.csv.zst");
    assert_says(&run(&out).unwrap().to_string(), &["second copy of a cascade", "not read: 1"]);
    assert_eq!(case.rows(std::fs::read(out).unwrap()), ["10 José 1 - import Beijing 1000"]);
}
