//! Files larger than the window that they are read through, and the limits.

use super::*;

const HEADER: &str = "time,user,video\n";

/// Reading to the end would find this file cut short.
fn unending(start: &str, repeated: &str) -> Vec<u8> {
    let piece =
        zstd::encode_all(repeated.repeat((1 << 20) / repeated.len()).as_bytes(), 1).unwrap();
    let mut bytes = [zstd::encode_all(start.as_bytes(), 1).unwrap(), piece.repeat(2000)].concat();
    bytes.pop();
    bytes
}

#[test]
fn a_limit_is_met_before_the_rest_is_read() {
    let whole = read::text(&Case::new().file("a.toml", unending("", "x")));
    assert_refused(whole, &["limit for a compressed file"]);
    let log = "h - - [01/Jan/2020:00:00:00 +0000] \"GET /v HTTP/1.1\" 200 1\n";
    for (start, line) in [("", 1), ("# ", 1), (HEADER, 2), (r#"{"time": ""#, 1), (log, 2)] {
        let error = Case::new().trace(unending(start, "x"));
        assert_refused(error, &[&format!("trace:{line}:"), "1 MiB, the limit for a row"]);
    }
    assert_refused(
        Case::new().trace(unending(HEADER, "5,a,v\n")),
        &["limit for a compressed file"],
    );
}

#[test]
fn each_limit_is_named() {
    let rows = "5,a,v\n".repeat(200);
    for (text, phrase) in [
        (format!("{HEADER}5,{},v\n", "a".repeat(1025)), "1024 bytes, the limit for an id"),
        (format!("{HEADER}{rows}5,a,{}\n", "v".repeat(1 << 20)), "trace:202: this row is longer"),
        (format!("{HEADER}5,a,\"v\n{}", rows.repeat(1000)), "not closed within 1 MiB"),
        (format!("{HEADER}{rows}5,a,v{}\n", ",".repeat(10_000)), "more than 10000 columns"),
        (format!("time,user,video{}\n{rows}", ",x".repeat(9998)), "more than 10000 columns"),
        (format!("{}{HEADER}{rows}", "A title\n".repeat(100)), "first 100 lines"),
        ("time,user,video,size\n5,a,v,2 TiB\n".to_owned(), "1 TiB, the limit for a video"),
    ] {
        assert_refused(Case::new().trace(text), &[phrase]);
    }
    let case = Case::new();
    let sparse = case.file("large", "");
    std::fs::File::create(&sparse).unwrap().set_len((16 << 30) + 1).unwrap();
    assert_refused(read::trace(&sparse, None, None, &case.recipe()), &["more than 16 GiB"]);
}

#[test]
fn rows_are_whole_wherever_the_window_ends() {
    // About 6 MB, in rows of many lengths. The first byte beyond ASCII comes late.
    let user = |row: usize| if row < 900 { format!("u{row}") } else { format!("北京{row}") };
    let filler = |row: usize| "x".repeat(2000 + row * 37 % 4001);
    let expected: Vec<String> = (0..1500).map(|row| format!("{row} {} v", user(row))).collect();
    let csv = (0..1500).map(|row| format!("{row},\"{}\r\n\",{},v\r\n", filler(row), user(row)));
    let csv = format!("time,text,user,video\r\n{}", csv.collect::<String>());
    let object = |row| {
        format!(
            "{{\"time\": {row},\n\"text\": \"{}\", \"user\": \"{}\", \"video\": \"v\"}}",
            filler(row),
            user(row)
        )
    };
    let json = format!("[{}]", (0..1500).map(object).collect::<Vec<_>>().join(",\n"));
    assert!(Case::new().posts(&csv) == expected && Case::new().posts(&json) == expected);
    let gb18030 = encoding_rs::GB18030.encode(&csv).0;
    assert!(Case::new().set("encoding", "gb18030").posts(&gb18030) == expected);
    // The header has a line, and each row two.
    assert_refused(Case::new().trace(&gb18030), &["trace:1803:", "`workload.encoding`"]);
    assert_refused(Case::new().trace(csv + "soon,,a,v\r\n"), &["trace:3002:"]);

    let late = json.replace("{\"time\": 1499,", "{\"time\": 1499, \"parent\": \"u1\",");
    assert_says(&Case::new().rows(late)[1499], &["v u1 reshare"]);
    let keys: String = (0..10_000).map(|key| format!("\"k{key}\": 0, ")).collect();
    let wide = json.replace("{\"time\": 1499,", &format!("{{{keys}\"time\": 1499,"));
    assert_refused(Case::new().trace(wide), &["more than 10000 columns"]);
}

#[test]
fn a_line_end_may_lie_across_two_pieces() {
    // Pieces are a power of two long, and in one of these files every such byte is a CR.
    for padding in 0..2 {
        let text = format!("{}{HEADER}{}x,a,v", " ".repeat(padding), "\r\n".repeat(150_000));
        assert_refused(Case::new().trace(text + "\n"), &["trace:150002:"]);
    }
}
