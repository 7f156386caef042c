//! The cascades of DeepHawkes (Cao et al., CIKM 2017) and CasFlow, one a line: its id, its author,
//! its start, a count, and then each post as its path from the author and its delay, `a/b/c:300`.

use rustc_hash::{FxHashMap, FxHashSet};
use testbed_model::{Action, InputError, Span, Time};

use super::cascade::{LONGEST_DELAY, Parent, Share, Trace};
use super::files::text_lines;
use super::tally::Tally;
use crate::read::number::{Comma, Decimal};
use crate::read::time;

/// What a line says before its posts.
struct Head<'a> {
    id: &'a str,
    author: &'a str,
    start: Time,
    count: usize,
    /// The seconds in the unit of its delays.
    unit: i64,
}

/// One post of a line.
#[derive(Clone, Copy)]
struct Item<'a> {
    user: &'a str,
    parent: Option<&'a str>,
    delay: Span,
}

pub fn read(text: &str, trace: &mut Trace, tally: &mut Tally) -> Result<(), InputError> {
    for (line, _) in text_lines(text) {
        match head(line) {
            Some((head, items)) => cascade(&head, items, trace, tally)?,
            None => {
                let posts =
                    line.split_whitespace().filter(|word| word.contains(':')).count().max(1);
                tally.read += posts;
                tally.skip(
                    "in a line that does not start with an id, an author, a time and a count",
                    posts,
                );
            }
        }
    }
    Ok(())
}

/// A line's head, and the rest of it.
fn head(line: &str) -> Option<(Head<'_>, &str)> {
    // Only where a mark separates the fields can the start be a date and a time with a space.
    let mark = ['\t', ';', ','].into_iter().find(|mark| line.matches(*mark).count() >= 3);
    let is_gap = |c: char| mark.map_or(c.is_whitespace(), |mark| c == mark);
    let mut rest = line;
    let [id, author, start, count] = [(); 4].map(|()| {
        let field;
        (field, rest) = rest.split_once(is_gap).unwrap_or((rest, ""));
        rest = rest.trim_start();
        field.trim().trim_matches('"')
    });
    // CasFlow's citation cascades start on a date, and count days.
    let is_date = Decimal::parse(start, Comma::Unknown).is_none() && !start.contains(':');
    let unit = if is_date { 86_400 } else { 1 };
    let count = Decimal::parse(count, Comma::Thousands)?.whole()?.try_into().ok()?;
    let head = Head { id, author, start: time::instant(start)?, count, unit };
    (!id.is_empty() && !author.is_empty()).then_some((head, rest.trim_matches(['"', ',', ';'])))
}

fn item(text: &str, unit: i64) -> Option<Item<'_>> {
    let (path, delay) = text.rsplit_once(':')?;
    let micros = Decimal::parse(delay, Comma::Unknown)?.scaled(unit, 6)?;
    let mut users = path.rsplit('/');
    let item = Item { user: users.next()?, parent: users.next(), delay: Span::from_micros(micros) };
    let is_valid = !item.user.is_empty()
        && item.parent != Some("")
        && micros.unsigned_abs() <= LONGEST_DELAY.micros() as u64;
    is_valid.then_some(item)
}

fn cascade(
    head: &Head,
    text: &str,
    trace: &mut Trace,
    tally: &mut Tally,
) -> Result<(), InputError> {
    if head.unit > 1 {
        tally.note("in cascades that start on a date with no time, delays were read as days");
    }
    let mut items = Vec::new();
    let mut seen = FxHashSet::default();
    for word in text.split_whitespace() {
        tally.read += 1;
        match item(word, head.unit) {
            None => tally.skip("not a path and a delay", 1),
            Some(_) if !seen.insert(word) => tally.skip("duplicates of an earlier item", 1),
            Some(item) => items.push(item),
        }
    }
    let is_short = text.split_whitespace().count() < head.count;
    tally.remark("cascades with fewer posts than their count, perhaps cut", is_short.into());
    if !items.iter().any(|item| item.user == head.author && item.parent.is_none()) {
        // The head is then the only record of the author's post.
        tally.read += 1;
        items.insert(0, Item { user: head.author, parent: None, delay: Span::ZERO });
    }

    items.sort_by_key(|item| item.delay);
    let mut first_posts = FxHashMap::default();
    items.iter().enumerate().for_each(|(at, item)| _ = first_posts.entry(item.user).or_insert(at));
    let mut share = |item: &Item| {
        let action = if item.parent.is_some() { Action::Reshare } else { Action::Import };
        let parent = match item.parent.map(|user| (user, first_posts.get(user))) {
            None => Parent::None,
            Some((_, Some(&position))) => Parent::Post(position),
            Some((user, None)) => {
                tally.remark("their parent has no post of their own, so is only named", 1);
                Parent::User(user.to_owned())
            }
        };
        Share { parent, ..Share::new(head.start + item.delay, item.user, action) }
    };
    let shares: Vec<Share> = items.iter().map(&mut share).collect();

    // Each of these datasets counts its cascades from 1.
    let is_taken = trace.began_otherwise(head.id, &shares);
    tally.remark("cascades with another's id, named ID/AUTHOR/START", is_taken.into());
    let Head { id, author, start, .. } = head;
    let name = if is_taken { format!("{id}/{author}/{start}") } else { (*id).to_owned() };
    trace.add(&name, shares, tally)
}
