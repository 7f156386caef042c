//! The Weibo cascades of CED (Song et al., 2018). `rumor-repost/N_POST_AUTHOR.json` is an array
//! of a post's reposts, and the file of that name in `original-microblog` has the post's own time.

use std::path::Path;

use jiff::Timestamp;
use jiff::tz::Offset;
use serde::Deserialize;
use testbed_model::{Action, InputError, Time};

use super::cascade::{Share, Trace};
use super::files::{self, stem};
use super::json::{self, BEIJING_NOTE, BEIJING_OFFSET, Scalar, weibo_time};
use super::linked::LinkedPosts;
use super::tally::Tally;
use crate::read::decode::Charset;
use crate::read::number::is_missing;

const ORIGINALS: &str = "original-microblog";
const CURE: &str = "give the `CED_Dataset` folder or one of its `repost` folders, whose files are \
                    arrays of objects with `uid`, `mid`, `parent` and `date`";

#[derive(Deserialize)]
struct Repost {
    uid: Scalar,
    date: Scalar,
    #[serde(default)]
    mid: Scalar,
    /// Empty for a repost of the original.
    #[serde(default)]
    parent: Scalar,
}

#[derive(Deserialize)]
struct Original {
    #[serde(default)]
    time: Scalar,
}

/// Whether a file describes an original post, and so is read with that post's reposts.
pub fn is_original(path: &Path) -> bool {
    path.parent().is_some_and(|folder| folder.ends_with(ORIGINALS))
}

pub fn read(
    path: &Path,
    charset: Charset,
    trace: &mut Trace,
    tally: &mut Tally,
) -> Result<(), InputError> {
    let reposts: Vec<Repost> = json::objects(&files::text(path, charset, tally)?, CURE)?;
    tally.note(BEIJING_NOTE);
    let posted = original_time(path, charset, tally)?;
    let start = posted.or(reposts.iter().filter_map(|repost| weibo_time(&repost.date.0)).min());

    let stem = stem(path);
    let mut posts = LinkedPosts::default();
    let root = post_and_author(&stem).zip(start);
    if let Some(((id, author), time)) = root {
        tally.read += 1;
        let undated =
            "originals without a time in `original-microblog`: dated at their first repost";
        tally.repair(undated, posted.is_none().into());
        posts.push(id, None, Share::new(time, author, Action::Import), tally);
    }
    let root_id = root.map(|((id, _), _)| id);
    for Repost { uid: Scalar(user), date: Scalar(date), mid: Scalar(id), parent: Scalar(parent) } in
        &reposts
    {
        tally.read += 1;
        let dated = weibo_time(date);
        let Some(time) = dated.or_else(|| without_year(date, start?)).filter(|_| !user.is_empty())
        else {
            tally.skip("without a user or a readable time", 1);
            continue;
        };
        tally.repair("dated without a year: given the first that fits", dated.is_none().into());
        let parent = if is_missing(parent) { root_id } else { Some(parent.as_str()) };
        let unknown =
            "of an unknown author, as the file is not named N_POST_AUTHOR: kept without a parent";
        tally.repair(unknown, parent.is_none().into());
        posts.push(id, parent, Share::new(time, user, Action::Reshare), tally);
    }
    trace.add(root_id.unwrap_or(&stem), posts.into_shares(tally), tally)
}

fn post_and_author(stem: &str) -> Option<(&str, &str)> {
    let (_number, rest) = stem.split_once('_')?;
    rest.split_once('_').filter(|(post, author)| !post.is_empty() && !author.is_empty())
}

fn original_time(
    reposts: &Path,
    charset: Charset,
    tally: &mut Tally,
) -> Result<Option<Time>, InputError> {
    let name = reposts.file_name().unwrap_or_default();
    let path = reposts.with_file_name("..").join(ORIGINALS).join(name);
    if !path.is_file() {
        return Ok(None);
    }
    let originals: Vec<Original> = files::text(&path, charset, tally)
        .and_then(|text| json::objects(&text, "give an object with the post's `time`"))
        .map_err(|error| error.in_file(&path))?;
    Ok(originals.first().and_then(|original| weibo_time(&original.time.0)))
}

/// `09月16日 15:05`, as Weibo shows a date of the current year: the first such minute from `start` on.
fn without_year(date: &str, start: Time) -> Option<Time> {
    let (month, rest) = date.split_once('月')?;
    let (day, clock) = rest.split_once('日')?;
    let in_beijing = Timestamp::from_microsecond((start + BEIJING_OFFSET).micros()).ok()?;
    let first_year = Offset::UTC.to_datetime(in_beijing).year();
    let in_year = |year| weibo_time(&format!("{year}-{month:0>2}-{day:0>2} {}", clock.trim()));
    let minute = start.slot_start(testbed_model::Span::from_secs(60));
    let time = (first_year..=first_year + 4).filter_map(in_year).find(|time| *time >= minute)?;
    Some(time.max(start))
}
