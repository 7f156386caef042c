use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use testbed_files::import::{Format, convert};

use super::*;

/// The rows that were written, without the header, and the report.
pub fn import(
    format: Format,
    contents: impl AsRef<[u8]>,
) -> Result<(Vec<String>, String), InputError> {
    let (rows, report) = import_from(format, &[("in", contents)], "in")?;
    Ok((rows, report.split(" warning: ").next().unwrap().to_owned()))
}

/// The same for `path` among these files. The report ends with its warnings.
fn import_from(
    format: Format,
    files: &[(&str, impl AsRef<[u8]>)],
    path: &str,
) -> Result<(Vec<String>, String), InputError> {
    let case = Case::new();
    let folder = case.folder.path();
    for (name, contents) in files {
        std::fs::create_dir_all(folder.join(name).parent().unwrap()).unwrap();
        case.file(name, contents);
    }
    let report = convert(format, &folder.join(path), None, &folder.join("out.csv"))?;
    let warnings = report.warnings().into_iter().map(|warning| format!(" warning: {warning}"));
    let report = report.to_string() + &warnings.collect::<String>();
    let written = std::fs::read_to_string(folder.join("out.csv")).unwrap();
    let rows = written.lines().skip(1).map(String::from).collect();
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
    for format in [
        Format::Rumdect,
        Format::TwitterTrees,
        Format::CascadeLines,
        Format::CascadePaths,
        Format::Ced,
        Format::Checked,
        Format::OracleGeneral,
    ] {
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

#[test]
fn a_line_s_root_posts_first() {
    let expected = [
        "500,r,c1,,,import",
        "500,a,c1,,,reshare",
        "600,b,c1,,,reshare",
        "900,s,c2,,,import",
        "900,c,c2,,,reshare",
    ];
    for text in
        ["r a 500,b 600,\ns c 900,\n", "r,a,500 b,600\ns,c,900\n", "r\ta\t500,b\t600\ns\tc\t900"]
    {
        let (rows, report) = import(Format::CascadeLines, text).unwrap();
        assert_eq!(rows, expected, "{text}");
        assert!(!report.contains("skipped"), "{report}");
    }
}

#[test]
fn an_unsorted_last_item_is_not_taken_for_a_cut_one() {
    let (rows, _) = import(Format::CascadeLines, "a 1300000500,b 1300000100").unwrap();
    assert_eq!(rows, ["1300000100,b,c1,,,import", "1300000500,a,c1,,,reshare"]);
}

#[test]
fn trees_of_one_root_are_one_cascade() {
    // The root is a thousand seconds after Twitter's epoch. Each file counts from its own retweet.
    let tree = |root_delay: &str, user: &str| {
        let root = format!("['r', '4194304000000', '{root_delay}']");
        format!("['ROOT', 'ROOT', '0.0']->{root}\n{root}->['{user}', '9', '1.0']\n")
    };
    let files = [
        ("t/1.txt", tree("-2.0", "a")),
        ("t/2.txt", tree("-9.0", "b")),
        ("t/3.txt", tree("-2.0", "a")),
    ];
    let (rows, report) = import_from(Format::TwitterTrees, &files, "t").unwrap();
    let expected = [
        "1288835974.657,r,4194304000000,,,import",
        "1288836154.657,a,4194304000000,r,,reshare",
        "1288836574.657,b,4194304000000,r,,reshare",
    ];
    assert_eq!(rows, expected);
    assert_says(&report, &["skipped 3 in a second copy", "kept 1 in a further part"]);
}

#[test]
fn a_post_is_a_copy_only_with_the_same_user_and_time() {
    let first = r#"[{"mid": 1, "uid": "a", "t": 10}, {"mid": 2, "uid": "b", "t": 20, "parent": 1},
                    {"mid": 2, "uid": "c", "t": 30, "parent": 1}, {"uid": "d", "t": 40, "parent": 2}]"#;
    let second =
        r#"[{"mid": 1, "uid": "a", "t": 10}, {"mid": 5, "uid": "e", "t": 50, "parent": 1}]"#;
    let (rows, _) =
        import_from(Format::Rumdect, &[("w/1.json", first), ("w/2.json", second)], "w").unwrap();
    let expected = [
        "10,a,1,,,import",
        "20,b,1,a,,reshare",
        "30,c,1,a,,reshare",
        "40,d,1,b,,reshare",
        "50,e,1,a,,reshare",
    ];
    assert_eq!(rows, expected);
}

#[test]
fn over_a_hundredth_skipped_is_a_warning() {
    for (good, warns) in [(98, true), (99, false)] {
        let items: String = (0..good).map(|user| format!("u{user} 5,")).collect();
        let (_, report) =
            import_from(Format::CascadeLines, &[("in", format!("{items}bad,\n"))], "in").unwrap();
        assert_eq!(
            report.contains("warning: 1.0% of 99 records were skipped (1)"),
            warns,
            "{report}"
        );
        assert_eq!(report.contains("warning"), warns, "{report}");
    }
}

#[test]
fn paths_give_parents_in_any_order() {
    let text = "7\ta\t1500000000\t5\ta:0 a/b/c:90 a/b:30 a/x/d:40 a/b:70\n\
                7 z 1600000000 1 z/y:5\n\
                8\tp\t1970-01-02\t2\tp:0 p/q:3\n";
    let (rows, report) = import(Format::CascadePaths, text).unwrap();
    let expected = [
        "86400,p,8,,,import",
        "345600,q,8,p,,reshare",
        "1500000000,a,7,,,import",
        "1500000030,b,7,a,,reshare",
        "1500000040,d,7,x,,reshare",
        "1500000070,b,7,a,,reshare",
        "1500000090,c,7,b,,reshare",
        "1600000000,z,7/z/1600000000,,,import",
        "1600000005,y,7/z/1600000000,z,,reshare",
    ];
    assert_eq!(rows, expected);
    assert_says(&report, &["read 9 records", "read as days", "kept 1 their parent has no post"]);
    assert!(!report.contains("skipped") && !report.contains("repaired"), "{report}");
}

#[test]
fn paths_may_have_passed_through_a_spreadsheet() {
    for text in ["4,a,500,2.0,a:0 a/b:7\n", "\"4\";\"a\";\"500\";\"2\";\"a:0 a/b:7\"\n"] {
        let (rows, _) = import(Format::CascadePaths, text).unwrap();
        assert_eq!(rows, ["500,a,4,,,import", "507,b,4,a,,reshare"], "{text}");
    }
}

#[test]
fn a_file_of_which_nothing_is_kept_is_told_why() {
    let post = r#"{"id": "p", "date": "02/04/2020 08:52", "user_id": "a"}"#;
    assert_refused(import(Format::Checked, post), &["skipped 1: without a readable time"]);
}

#[test]
fn caida_s_relationships_are_links() {
    let text = "# source: topology|BGP\n".repeat(300) + "7|9|-1\n9|12|0|bgp\n";
    for text in [text.replace("|bgp", ""), text.replace("-1", "-1|bgp")] {
        assert_eq!(import(Format::Snap, text).unwrap().0, ["7,9", "9,12"]);
    }
}

/// 08:00 on 1 January 2013 in Beijing.
const NEW_YEAR: i64 = 1_356_998_400;

#[test]
fn ced_takes_the_author_from_the_name_and_the_time_from_the_original() {
    let reposts = r#"[{"kids": [], "uid": "c", "parent": "m1", "mid": "m2", "date": "01月02日 08:00"},
                      {"kids": ["m2"], "uid": 22, "parent": "", "mid": "m1", "date": "2013-01-01 08:00:05"}]"#;
    let original = format!(r#"{{"user": {{"time": 5}}, "time": {}}}"#, NEW_YEAR - 86_400);
    let files = [
        ("d/rumor-repost/3_xY_11.json", reposts),
        ("d/original-microblog/3_xY_11.json", &original),
    ];
    let expected = |posted| {
        [
            format!("{posted},11,xY,,,import"),
            format!("{},22,xY,11,,reshare", NEW_YEAR + 5),
            format!("{},c,xY,22,,reshare", NEW_YEAR + 86_400),
        ]
    };
    for path in ["d", "d/rumor-repost", files[0].0] {
        assert_eq!(import_from(Format::Ced, &files, path).unwrap().0, expected(NEW_YEAR - 86_400));
    }
    let (rows, report) = import_from(Format::Ced, &files[..1], "d").unwrap();
    assert_eq!(rows, expected(NEW_YEAR + 5));
    assert_says(&report, &["repaired 1 originals without a time", "Beijing time"]);
    assert_refused(
        import_from(Format::Ced, &files, "d/original-microblog"),
        &["3_xY_11.json:1:", "`uid`"],
    );
}

#[test]
fn checked_keeps_reposts_and_not_comments() {
    let long_text = "x".repeat(2 << 20);
    let post = format!(
        r#"{{"id": "p", "date": "2013-01-01 08:00", "user_id": "a", "text": "{long_text}",
            "comments": [{{"id": "k", "date": "2013-01-01 08:01", "user_id": "z"}}],
            "reposts": [{{"id": "r2", "date": "2013-01-01T00:03:00Z", "user_id": ""}},
                        {{"id": "r1", "date": "2013-01-01 08:02", "user_id": "b"}}]}}"#
    );
    let files = [("d/fake_news/p.json", &*post), ("d/keyword_list.txt", "mask")];
    let expected = [
        format!("{NEW_YEAR},a,p,,,import"),
        format!("{},b,p,a,,reshare", NEW_YEAR + 120),
        format!("{},user-of-r2,p,a,,reshare", NEW_YEAR + 180),
    ];
    assert_eq!(import_from(Format::Checked, &files, "d").unwrap().0, expected);
}

proptest! {
    #![proptest_config(Config { cases: 64, rng_seed: RngSeed::Fixed(18), failure_persistence: None, ..Config::default() })]

    /// Post `n` is by user `n`, and follows an earlier post by some minutes.
    #[test]
    fn a_tree_is_the_same_in_every_layout(steps in vec((any::<prop::sample::Index>(), 1..600i64), 0..12)) {
        let mut posts = vec![(0, NEW_YEAR, "0".to_owned())];
        for (user, (parent, minutes)) in (1..).zip(steps) {
            let parent = parent.index(posts.len());
            posts.push((parent, posts[parent].1 + minutes * 60, format!("{}/{user}", posts[parent].2)));
        }
        let date = |time: i64| jiff::Timestamp::from_second(time + 8 * 3600).unwrap().strftime("%F %T").to_string();
        let reposts = || posts.iter().enumerate().skip(1).rev();
        let mut expected: Vec<String> = reposts().map(|(user, (parent, time, _))| format!("{time},{user},m0,{parent},,reshare")).collect();
        expected.push(format!("{NEW_YEAR},0,m0,,,import"));
        expected.sort();

        let items: Vec<String> = posts.iter().rev().map(|(_, time, path)| format!("{path}:{}", time - NEW_YEAR)).collect();
        let paths = format!("m0\t0\t{NEW_YEAR}\t{}\t{}\n", posts.len(), items.join(" "));
        let ced = reposts().map(|(user, (parent, time, _))| {
            let parent = if *parent == 0 { String::new() } else { format!("m{parent}") };
            serde_json::json!({"uid": user, "mid": format!("m{user}"), "parent": parent, "date": date(*time)})
        });
        let mut nested = vec![Vec::new(); posts.len()];
        let object = |user: usize, reposts: &[serde_json::Value]| {
            serde_json::json!({"id": format!("m{user}"), "user_id": user, "date": date(posts[user].1), "reposts": reposts})
        };
        for (user, (parent, ..)) in reposts() {
            let repost = object(user, &nested[user]);
            nested[*parent].push(repost);
        }
        for (format, text) in [
            (Format::CascadePaths, paths),
            (Format::Ced, serde_json::Value::from_iter(ced).to_string()),
            (Format::Checked, object(0, &nested[0]).to_string()),
        ] {
            let files = [("r/1_m0_0.json", text), ("original-microblog/1_m0_0.json", format!("{{\"time\": {NEW_YEAR}}}"))];
            let (mut rows, _) = import_from(format, &files, files[0].0).unwrap();
            rows.sort();
            prop_assert_eq!(&rows, &expected, "{:?}", format);
        }
    }
}
