//! Separators, comments, missing columns and folders.

use super::*;

const POSTS: [&str; 2] = ["5 a v", "6 b w"];

fn table(separator: &str) -> String {
    "time,user,video\n5,a,v\n6,b,w\n".replace(',', separator)
}

#[test]
fn any_separator_is_detected_or_named() {
    for separator in ["::", "~", "\u{1}", "^^", "§", "<SEP>", "-", "xx"] {
        let text = table(separator);
        assert_eq!(Case::new().set("separator", separator).posts(&text), POSTS, "{separator}");
        match separator {
            "<SEP>" | "-" | "xx" => {
                assert_refused(Case::new().trace(&text), &["`workload.separator`"])
            }
            _ => assert_eq!(Case::new().posts(&text), POSTS, "{separator}"),
        }
    }
    let numbered =
        || Case::new().set("columns.time", 3).set("columns.user", 1).set("columns.video", 2);
    assert_eq!(numbered().posts("a::v:1::5\n"), ["5 a v:1"]);
    assert_eq!(numbered().set("separator", "|").posts("a,b|v;w|5\n"), ["5 a,b v;w"]);
    assert_says(&Case::new().set("separator", "tab").remarks(table(",")), &["is not in this file"]);
    assert_refused(Case::new().set("separator", "").trace(table(",")), &["`workload.separator`"]);
}

#[test]
fn a_separator_in_quotation_marks_is_text() {
    let numbered =
        Case::new().set("columns.time", 1).set("columns.user", 2).set("columns.video", 3);
    assert_eq!(numbered.posts("5,\"a;b\",\"v\tw\"\n"), ["5 a;b v\tw"]);
    assert_eq!(numbered.posts("5 \"a,b\" \"v w\"\n"), ["5 a,b v w"]);
    assert_eq!(numbered.posts("5,a,v,\"two;\nlines\"\n6,b,w,x\n"), POSTS);
    assert_eq!(numbered.posts("5, \"a, \"\"b\"\"\" ,v\n"), ["5 a, \"b\" v"]);
    for separator in ["::", "§", " \t"] {
        let text = table(separator).replace('a', &format!("\"a{separator}\"\"a\""));
        assert_eq!(Case::new().posts(text)[0], format!("5 a{separator}\"a v"));
    }
    assert_eq!(numbered.posts("5 \"a\\\"b\" \"v\"\n"), ["5 a\"b v"]);
    let spark = "time,user,video\n5,a,\"the \\\"best\\\" one, ever\"\n";
    assert_eq!(Case::new().posts(spark), ["5 a the \"best\" one, ever"]);
}

#[test]
fn a_comment_may_be_of_any_length() {
    for lines in [150, 6000] {
        let comment = format!("# {}\n", "x".repeat(900)).repeat(lines);
        assert_eq!(Case::new().posts(format!("{comment}{}", table(","))), POSTS);
        assert_eq!(Case::new().posts(format!("{comment}#{}", table("\t"))), POSTS);
        let bad = Case::new().trace(format!("{comment}{}x,c,v\n", table(",")));
        assert_refused(bad, &[&format!("trace:{}:", lines + 4)]);
    }
}

#[test]
fn a_trace_without_users_is_one_client_s() {
    let mut case = Case::new();
    case.geography = Geography::of(&[("here", 1.0, 1.0)]);
    let expected = ["5 client 7 - view here 900", "6 client 8 - view here 40"];
    for text in [
        "5 7 900\n6 8 40\n",
        "5\t7\t900\t1\t0\n6\t8\t40\t2\t1\n",
        "time,id,size\n5,7,900\n6,8,40\n",
        "timestamp,obj_id,obj_size\n5,7,900\n6,8,40\n",
    ] {
        assert_eq!(case.rows(text), expected, "{text}");
        assert_says(&case.remarks(text), &["requests of one client"]);
    }
    let by_region = Case::new().posts("time,video,region\n5,v,11\n6,v,Shanghai\n");
    assert_eq!(by_region, ["5 client@Beijing v", "6 client@Shanghai v"]);
}

#[test]
fn a_column_that_could_be_the_users_is_not_passed_over() {
    let text = "time,author,video\n5,a,v\n";
    assert_refused(Case::new().trace(text), &["`workload.columns.user = false`"]);
    assert_eq!(Case::new().set("columns.user", false).posts(text), ["5 client v"]);
    // Ratings: user, film, stars and time.
    assert_refused(
        Case::new().trace("1 31 4 960000000\n1 52 3 960000060\n"),
        &["no column `time`"],
    );
    assert_refused(Case::new().trace("id,time,user,text\n1,5,a,x\n"), &["no column `video`"]);
}

#[test]
fn a_folder_of_parts_is_one_table() {
    let case = Case::new();
    let last = case.file("t/part-10.csv.gz", gzip(b"video,user,time\nv,d,5\n"));
    case.file("t/part-2.json", r#"{"time": 5, "user": "c", "video": "v"}"#);
    let first = case.file("t/part-0.csv", "time,user,video\n5,a,v\n");
    case.file("t/part-1.csv", "5,b,v\n");
    for beside in ["_SUCCESS", ".part-0.csv.crc", "README.md"] {
        case.file(&format!("t/{beside}"), "\0");
    }
    case.file("t/part-3.csv", "");
    case.file("t/part-4.csv.gz", gzip(b""));
    case.file("t/part-5.csv", "time,user,video\n");
    let graph = case.file("g", "a,b\n1,2\n");
    let read = || read::trace(first.parent().unwrap(), Some(&graph), None, &case.recipe());
    let workload = read().unwrap();
    assert!(workload.users.names.iter().eq(["a", "b", "c", "d", "1", "2"]));
    let files: Vec<_> = workload.provenance.files.iter().map(|file| &file.path).collect();
    assert_eq!((files.len(), files[0], files[5], files[6]), (7, &first, &last, &graph));

    case.file("t/part-6/more.csv", "time,user,video\n5,e,v\nsoon,f,v\n");
    assert_refused(read(), &["more.csv:3:", "`soon`"]);
}

#[test]
fn a_file_that_is_not_text_is_named_for_what_it_is() {
    let noise: Vec<u8> =
        (0..3000u32).map(|n| (n.wrapping_mul(2_654_435_761) >> 24) as u8).collect();
    let case = Case::new();
    for (start, what) in [
        (&b""[..], "binary file"),
        (b"SQLite format 3\0", "SQLite"),
        (b"\x80\x04\x95", "pickle"),
        (b"ARROW1\0\0", "Feather"),
    ] {
        let error = case.trace([start, &noise].concat()).unwrap_err().to_string();
        assert!(error.contains(what) && !error.contains("not valid"), "{error}");
    }
    assert_refused(case.trace(gzip(&gzip(table(",").as_bytes()))), &["compressed twice"]);
    assert_refused(case.trace("<!DOCTYPE html>\n<p>Sign in</p>"), &["a web page"]);
    let holed = format!("time,user,video\n{}\0\0\0\n", "5,a,v\n".repeat(1000));
    assert_refused(case.trace("time,user,video\n5,a\0,v\n"), &["trace:2:", "zero bytes"]);
    assert_refused(case.trace(holed), &["trace:1002:", "zero bytes"]);
}
