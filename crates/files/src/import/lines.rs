//! One cascade a line, as `user time,user time,` or as `user,time user,time`. Nobody has a parent.
//! A line may start `root user time`, where `root` posted first, at no time of their own.

use rustc_hash::FxHashSet;
use testbed_model::{Action, InputError, Time};

use super::cascade::{Share, Trace};
use super::files::text_lines;
use super::tally::Tally;
use crate::read::time;

pub fn read(text: &str, trace: &mut Trace, tally: &mut Tally) -> Result<(), InputError> {
    // Whichever of the two marks comes first stands within an item.
    let first = text_lines(text).next().map_or("", |(line, _)| line);
    let commas_within = first.chars().find(|c| *c == ',' || c.is_whitespace()) == Some(',');
    let between = |c: char| if commas_within { c.is_whitespace() } else { c == ',' };
    let lines_end_in_commas = first.ends_with(',');
    let mut is_sorted = true;

    for (line, is_unended) in text_lines(text) {
        let mut items =
            line.split(between).map(str::trim).filter(|item| !item.is_empty()).peekable();
        let mut shares = Vec::<Share>::new();
        let mut seen = FxHashSet::default();
        let root = items.peek_mut().and_then(split_off_root);
        while let Some(item) = items.next() {
            tally.read += 1;
            let post = parse(item);
            let times = post.zip(shares.last()).map(|((_, time), last)| (time, last.time));
            let falls = times.is_some_and(|(time, last)| time < last);
            // A time that lost its last digits still reads as a number, but a far smaller one.
            let is_too_small = times.is_some_and(|(time, last)| {
                time.micros() < last.micros() / 2
                    && (is_sorted || time.micros() < last.micros() / 9)
            });
            let may_be_cut = is_unended && items.peek().is_none() && !line.ends_with(',');
            match post {
                _ if may_be_cut && (post.is_none() || is_too_small || lines_end_in_commas) => {
                    tally.skip("the cut end of the last line", 1);
                }
                None => tally.skip("not a user and a time", 1),
                Some(post) if !seen.insert(post) => tally.skip("duplicates of an earlier item", 1),
                Some((user, time)) => {
                    tally.repair("earlier than the item before: put in time order", falls.into());
                    is_sorted &= !falls;
                    shares.push(Share::new(time, user, Action::Reshare));
                }
            }
        }
        if let Some((root, time)) = root.zip(shares.iter().map(|share| share.time).min())
            && !seen.contains(&(root, time))
        {
            tally.read += 1;
            tally.remark("roots before a line's first user, dated at its first time", 1);
            shares.insert(0, Share::new(time, root, Action::Reshare));
        }
        if let Some(earliest) = shares.iter_mut().min_by_key(|share| share.time) {
            earliest.action = Action::Import;
        }
        trace.add(&format!("c{}", trace.videos() + 1), shares, tally)?;
    }
    Ok(())
}

/// If the item is `root user time`, takes its first word.
fn split_off_root<'a>(item: &mut &'a str) -> Option<&'a str> {
    let (root, rest) = item.split_once(is_mark).filter(|_| parse(item).is_none())?;
    let rest = rest.trim_start();
    parse(rest).filter(|_| !root.is_empty())?;
    *item = rest;
    Some(root)
}

fn is_mark(c: char) -> bool {
    c == ',' || c.is_whitespace()
}

fn parse(item: &str) -> Option<(&str, Time)> {
    let (user, time) = item.split_once(is_mark)?;
    let time = time.trim();
    // A space within a number would be taken to group its digits.
    let is_whole = !user.is_empty() && (time.contains(':') || !time.contains(is_mark));
    Some((user, time::instant(time).filter(|_| is_whole)?))
}
