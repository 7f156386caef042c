//! One cascade a line, as `user time,user time,` or as `user,time user,time`. Nobody has a parent.

use rustc_hash::FxHashSet;
use testbed_model::{Action, InputError, Time};

use super::cascade::{Share, Trace};
use super::{Tally, text_lines};
use crate::read::time;

pub fn read(text: &str, trace: &mut Trace, tally: &mut Tally) -> Result<(), InputError> {
    // Whichever of the two marks comes first stands within an item.
    let first = text_lines(text).next().map_or("", |(line, _)| line);
    let commas_within = first.chars().find(|c| *c == ',' || c.is_whitespace()) == Some(',');
    let between = |c: char| if commas_within { c.is_whitespace() } else { c == ',' };
    let lines_end_in_commas = first.ends_with(',');

    for (line, is_unended) in text_lines(text) {
        let mut items =
            line.split(between).map(str::trim).filter(|item| !item.is_empty()).peekable();
        let (mut shares, mut seen) = (Vec::<Share>::new(), FxHashSet::default());
        while let Some(item) = items.next() {
            tally.read += 1;
            let post = parse(item);
            // A time that lost its last digits still reads as a number, but a far smaller one.
            let falls = post.zip(shares.last()).is_some_and(|((_, time), last)| time < last.time);
            let may_be_cut = is_unended && items.peek().is_none() && !line.ends_with(',');
            match post {
                _ if may_be_cut && (post.is_none() || falls || lines_end_in_commas) => {
                    tally.skip("the cut end of the last line", 1);
                }
                None => tally.skip("not a user and a time", 1),
                Some(post) if !seen.insert(post) => tally.skip("duplicates of an earlier item", 1),
                Some((user, time)) => {
                    tally.repair("earlier than the item before: put in time order", falls.into());
                    let user = user.to_owned();
                    shares.push(Share {
                        time,
                        user,
                        parent: None,
                        action: Action::Reshare,
                        region: "",
                    });
                }
            }
        }
        if let Some(earliest) = shares.iter_mut().min_by_key(|share| share.time) {
            earliest.action = Action::Import;
        }
        trace.add(&format!("c{}", trace.videos() + 1), shares, tally)?;
    }
    Ok(())
}

fn parse(item: &str) -> Option<(&str, Time)> {
    let (user, time) = item.split_once(|c: char| c == ',' || c.is_whitespace())?;
    let time = time.trim();
    // A space within a number would be taken to group its digits.
    let is_whole = !user.is_empty() && (time.contains(':') || !time.contains([' ', ',']));
    Some((user, time::instant(time).filter(|_| is_whole)?))
}
