//! Logs to rows, before the rows are made into videos.

mod declared;
mod known;
mod long;
mod meaning;

use testbed_model::{InputError, Provenance, Settings};

use crate::read::folder::Parts;
use crate::read::table::Reply;
use crate::read::time::{Cell, Times};
use crate::read::{cache_status, options, parameters, trace};

/// `date -u -d 2024-03-01T10:00:00 +%s`
const TEN: i64 = 1_709_287_200;
const REQUEST: &str = r#"[01/Mar/2024:10:00:00 +0000] "GET /a.mp4 HTTP/1.1" 200 900"#;

/// What a log was read as.
struct Read {
    /// Each as `seconds-after-ten user video size`, then `hit` or `miss`, then `@site`.
    rows: Vec<String>,
    replies: Vec<Reply>,
    provenance: Provenance,
}

fn read(log: &str, keys: &[(&str, &str)]) -> Result<Read, InputError> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, log).unwrap();
    let set = |settings: Settings, (key, value): &(&str, &str)| settings.with(key, *value);
    let settings = keys.iter().fold(Settings::default().section("workload"), set);
    let settings = settings.with_defaults(&parameters());
    let mut table =
        options::table(Parts::open(file.path())?, &trace::LAYOUT, &trace::LEEWAY, &settings)?;
    let mut times = Times::new(&settings, false)?;
    let (mut rows, mut replies) = (Vec::new(), Vec::new());
    table.rows(|row, notes| {
        let get =
            |name| row.get(trace::LAYOUT.headings.iter().position(|it| it.name == name).unwrap());
        let cell = Cell {
            text: get("time"),
            column: "time",
            date: "",
            comma: row.comma,
            earlier: row.took,
            line: row.line,
        };
        let seconds = (times.read(&cell, notes)?.0.micros() - TEN * 1_000_000) as f64 / 1e6;
        let hit =
            cache_status::is_hit(get("cache")).map_or("", |is| if is { " hit" } else { " miss" });
        let at = if row.site().is_empty() { "" } else { " @" };
        rows.push(format!(
            "{seconds} {} {} {}{hit}{at}{}",
            get("user"),
            get("video"),
            get("size"),
            row.site()
        ));
        replies.extend(row.reply.copied());
        Ok(())
    })?;
    let mut provenance = Provenance::default();
    table.close(&mut provenance);
    Ok(Read { rows, replies, provenance })
}

#[track_caller]
fn rows(log: &str, keys: &[(&str, &str)]) -> Vec<String> {
    let read = read(log, keys).unwrap_or_else(|error| panic!("{error}\n{log}"));
    assert_eq!(read.rows.len(), read.replies.len(), "read as a plain table: {log}");
    read.rows
}

#[track_caller]
fn assert_refused(log: &str, keys: &[(&str, &str)], phrases: &[&str]) {
    let error = read(log, keys).map(|read| read.rows).expect_err(log).to_string();
    assert!(phrases.iter().all(|phrase| error.contains(phrase)), "{error}");
}
