//! Converters from public datasets to the testbed's files. Every record is written or counted.

mod cascade;
mod ced;
mod checked;
mod files;
mod json;
mod lines;
mod linked;
mod paths;
mod rumdect;
mod tally;
mod trees;

use std::path::{Path, PathBuf};

use rustc_hash::FxHashSet;
use testbed_model::{Action, InputError, Settings, Time};

use self::cascade::Trace;
pub use self::tally::Report;
use self::tally::Tally;
use crate::read::decode::Charset;
use crate::read::ids::Ids;
use crate::read::source::Source;
use crate::read::table::Table;
use crate::read::{graph, limits, oracle};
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
    /// One cascade a line, with each post's path from the author: DeepHawkes and CasFlow.
    CascadePaths,
    /// CED's Weibo reposts, a JSON file for each original post.
    Ced,
    /// CHECKED's Weibo posts, with their reposts inside.
    Checked,
    /// An edge list, which becomes a graph.
    Snap,
    /// libCacheSim's binary trace.
    OracleGeneral,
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
    let mut files = match format {
        Format::Rumdect | Format::Ced | Format::Checked => files::list(path, "json", &mut tally)?,
        Format::TwitterTrees | Format::CascadeLines | Format::CascadePaths => {
            files::list(path, "txt", &mut tally)?
        }
        Format::Snap | Format::OracleGeneral => vec![path.to_owned()],
    };
    if format == Format::Ced && !files.iter().all(|file| ced::is_original(file)) {
        files.retain(|file| !ced::is_original(file));
    }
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
        add_cascades(format, path, charset, &mut trace, tally)
            .map_err(|error| error.in_file(path))?;
    }
    if trace.is_empty() {
        return Err(nothing_read(tally));
    }
    trace.write(out)
}

fn add_cascades(
    format: Format,
    path: &Path,
    charset: Charset,
    trace: &mut Trace,
    tally: &mut Tally,
) -> Result<(), InputError> {
    let mut text = || files::text(path, charset, tally);
    match format {
        Format::Rumdect => rumdect::read(path, charset, trace, tally),
        Format::Ced => ced::read(path, charset, trace, tally),
        Format::Checked => checked::read(&text()?, trace, tally),
        Format::TwitterTrees => trees::read(path, &text()?, trace, tally),
        Format::CascadePaths => paths::read(&text()?, trace, tally),
        _ => lines::read(&text()?, trace, tally),
    }
}

/// Links keep their direction, so that `workload.directed` can still choose.
fn edge_list(
    path: &Path,
    charset: Charset,
    out: &Path,
    tally: &mut Tally,
) -> Result<(usize, String), InputError> {
    let columns = graph::GRAPH.mapped(&Settings::default())?.or_headerless();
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
    table.close(&mut tally.provenance);
    if links.is_empty() {
        return Err(nothing_read(tally));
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
        return Err(nothing_read(tally));
    }
    let always = Time::from_micros(i64::MIN)..Time::from_micros(i64::MAX);
    let (oracle::Requests { posts, ids, sizes, records, notes }, _) =
        oracle::Requests::read(source, always)?;
    tally.read = records;
    tally.record(path, notes);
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

fn nothing_read(tally: &Tally) -> InputError {
    let why = tally.commonest_skip().map(|(reason, count)| format!("; skipped {count}: {reason}"));
    InputError::new(format!("nothing here is in this format{}", why.unwrap_or_default()))
        .cure("check the path; `testbed import --help` describes the formats")
}
