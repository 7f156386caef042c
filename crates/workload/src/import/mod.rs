//! Converters from public datasets to the testbed's files. Every record is written or counted.

mod cascade;
mod lines;
mod rumdect;
mod trees;

use std::collections::BTreeMap;
use std::fmt;
use std::path::{Path, PathBuf};

use rustc_hash::FxHashSet;
use testbed_model::{Action, InputError, Provenance, Settings, Time};

use self::cascade::Trace;
use crate::read::decode::{Charset, decode};
use crate::read::ids::Ids;
use crate::read::notes::Notes;
use crate::read::source::Source;
use crate::read::table::Table;
use crate::read::{limits, oracle, users};
use crate::write;

/// A public dataset's format.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Format {
    /// Weibo cascades as JSON, one a file.
    Rumdect,
    /// Twitter15 and Twitter16 retweet trees, one a file.
    TwitterTrees,
    /// One cascade a line.
    CascadeLines,
    /// An edge list, which becomes a graph.
    Snap,
    /// libCacheSim's binary trace.
    OracleGeneral,
}

/// What an import read and wrote, and why the two differ.
#[derive(Debug)]
pub struct Report {
    files: usize,
    tally: Tally,
    out: PathBuf,
    rows: usize,
    contents: String,
}

/// Counts of records, by what happened to them and why.
#[derive(Debug, Default)]
struct Tally {
    read: usize,
    reasons: BTreeMap<(Fate, &'static str), usize>,
    /// Sentences on whole files.
    notes: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Fate {
    Skipped,
    Repaired,
    Kept,
}

impl Tally {
    fn skip(&mut self, reason: &'static str, count: usize) {
        self.add(Fate::Skipped, reason, count);
    }

    fn repair(&mut self, reason: &'static str, count: usize) {
        self.add(Fate::Repaired, reason, count);
    }

    fn remark(&mut self, reason: &'static str, count: usize) {
        self.add(Fate::Kept, reason, count);
    }

    fn add(&mut self, fate: Fate, reason: &'static str, count: usize) {
        if count > 0 {
            *self.reasons.entry((fate, reason)).or_default() += count;
        }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { files, tally, out, rows, contents } = self;
        let plural = if *files == 1 { "" } else { "s" };
        writeln!(f, "read {} records from {files} file{plural}", tally.read)?;
        for ((fate, reason), count) in &tally.reasons {
            let fate = match fate {
                Fate::Skipped => "skipped",
                Fate::Repaired => "repaired",
                Fate::Kept => "kept",
            };
            writeln!(f, "  {fate:<8} {count:>7}  {reason}")?;
        }
        tally.notes.iter().try_for_each(|note| writeln!(f, "  note: {note}"))?;
        write!(f, "wrote {rows} rows to {}: {contents}", out.display())
    }
}

/// Converts the file at `path`, or each file in that folder, to the new file `out`. `encoding`
/// names that of text without a byte-order mark.
pub fn convert(
    format: Format,
    path: &Path,
    encoding: Option<&str>,
    out: &Path,
) -> Result<Report, InputError> {
    write::ensure_free(out)?;
    let (charset, mut tally) = (Charset::labelled(encoding, "--encoding")?, Tally::default());
    let files = match format {
        Format::Rumdect => files(path, "json", &mut tally)?,
        Format::TwitterTrees | Format::CascadeLines => files(path, "txt", &mut tally)?,
        Format::Snap | Format::OracleGeneral => vec![path.to_owned()],
    };
    let written = match format {
        Format::Snap => edge_list(path, charset, out, &mut tally),
        Format::OracleGeneral => requests(path, out, &mut tally),
        _ => cascades(format, &files, charset, out, &mut tally),
    };
    let (rows, contents) = written.map_err(|error| error.in_file(path))?;
    Ok(Report { files: files.len(), tally, out: out.to_owned(), rows, contents })
}

fn cascades(
    format: Format,
    files: &[PathBuf],
    charset: Charset,
    out: &Path,
    tally: &mut Tally,
) -> Result<(usize, String), InputError> {
    let mut trace = Trace::default();
    for path in files {
        let added = match format {
            Format::Rumdect => rumdect::read(path, charset, &mut trace, tally),
            Format::TwitterTrees => text(path, charset, tally)
                .and_then(|text| trees::read(path, &text, &mut trace, tally)),
            _ => text(path, charset, tally).and_then(|text| lines::read(&text, &mut trace, tally)),
        };
        added.map_err(|error| error.in_file(path))?;
    }
    if trace.is_empty() {
        return Err(nothing_read());
    }
    trace.write(out)
}

/// Links keep their direction, so that `workload.directed` can still choose.
fn edge_list(
    path: &Path,
    charset: Charset,
    out: &Path,
    tally: &mut Tally,
) -> Result<(usize, String), InputError> {
    let columns = users::GRAPH.mapped(&Settings::default())?.or_headerless();
    let mut table = Table::open(path, Some(&columns), charset)?;
    let (mut ids, mut links, mut seen) = (Ids::default(), Vec::new(), FxHashSet::default());
    table.rows(|row, _| {
        tally.read += 1;
        match (row.get(0), row.get(1)) {
            ("", _) | (_, "") => tally.skip("with one end only", 1),
            (a, b) if a == b => tally.skip("links from a user to themself", 1),
            (a, b) => match (ids.number(a)?, ids.number(b)?) {
                link if !seen.insert(link) => tally.skip("duplicates of an earlier link", 1),
                (a, b) => {
                    tally.remark("the reverse of an earlier link", seen.contains(&(b, a)).into());
                    links.push([a, b]);
                }
            },
        }
        Ok(())
    })?;
    let mut provenance = Provenance::default();
    table.close(&mut provenance);
    tally.notes.extend(provenance.notes);
    if links.is_empty() {
        return Err(nothing_read());
    }
    write::table(out, &["user", "friend"], |rows| {
        let name = |user: u32| ids.names().get(user as usize);
        links.iter().try_for_each(|&[a, b]| rows.write_record([&*name(a), &name(b)]))
    })?;
    Ok((links.len(), format!("links among {} users", ids.count())))
}

fn requests(path: &Path, out: &Path, tally: &mut Tally) -> Result<(usize, String), InputError> {
    let source = Source::open(path, limits::FILE_BYTES)?;
    if !oracle::recognises(&source) {
        return Err(nothing_read());
    }
    let always = Time::from_micros(i64::MIN)..Time::from_micros(i64::MAX);
    let (oracle::Requests { posts, ids, sizes, records, notes }, _) =
        oracle::Requests::read(source, always)?;
    tally.read = records;
    tally.notes.extend(notes.about(path));
    write::table(out, &["time", "user", "video", "size", "action"], |rows| {
        posts.iter().try_for_each(|post| {
            let (id, size) =
                (ids[post.video.index()].to_string(), sizes[post.video.index()].to_string());
            rows.write_record([
                &*post.time.to_string(),
                oracle::USER,
                &id,
                &size,
                Action::View.name(),
            ])
        })
    })?;
    Ok((posts.len(), format!("views of {} objects by one user", ids.len())))
}

fn nothing_read() -> InputError {
    InputError::new("nothing here is in this format")
        .cure("check the path; `testbed import --help` describes the formats")
}

/// The file itself, or the folder's files of one kind, compressed or not, by name.
fn files(path: &Path, extension: &str, tally: &mut Tally) -> Result<Vec<PathBuf>, InputError> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let entries =
        path.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut files: Vec<PathBuf> = entries.map_err(|cause| InputError::unreadable(path, &cause))?;
    let listed = files.len();
    files.retain(|file| {
        let name = file.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        !name.starts_with('.')
            && name.split('.').skip(1).any(|part| part == extension)
            && !file.is_dir()
    });
    if files.is_empty() {
        return Err(InputError::new(format!("this folder has no .{extension} file"))
            .in_file(path)
            .cure("give the folder that holds the cascades themselves, or one file"));
    }
    if files.len() < listed {
        tally.notes.push(format!(
            "entries that are not .{extension} files, not read: {}",
            listed - files.len()
        ));
    }
    files.sort();
    Ok(files)
}

fn text(path: &Path, charset: Charset, tally: &mut Tally) -> Result<String, InputError> {
    let mut notes = Notes::default();
    let text = decode(Source::open(path, limits::FILE_BYTES)?.bytes()?.0, charset, &mut notes)?;
    notes.count(
        "comment lines, skipped",
        text.lines().filter(|line| line.trim_start().starts_with('#')).count(),
    );
    tally.notes.extend(notes.about(path));
    Ok(text)
}

/// The lines that are neither blank nor comments, each with whether it lacks a line end.
fn text_lines(text: &str) -> impl Iterator<Item = (&str, bool)> {
    let lines = text.split_inclusive('\n').map(|line| (line.trim(), !line.ends_with('\n')));
    lines.filter(|(line, _)| !line.is_empty() && !line.starts_with('#'))
}

/// A file's name without any extension.
fn stem(path: &Path) -> String {
    path.file_prefix().unwrap_or_default().to_string_lossy().into_owned()
}
