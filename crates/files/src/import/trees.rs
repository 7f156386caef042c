//! The Twitter15 and Twitter16 trees of Ma, Gao and Wong (ACL 2017). Each line is a link,
//! `['user', 'tweet', 'minutes']->['user', 'tweet', 'minutes']`, timed from the file's tweet. That
//! is the root, or a retweet of it: several files may then be parts of one root's cascade.

use std::path::Path;

use rustc_hash::{FxHashMap, FxHashSet};
use testbed_model::{Action, InputError, Span, Time};

use super::cascade::{LONGEST_DELAY, Parent, Share, Trace};
use super::files::{stem, text_lines};
use super::tally::Tally;
use crate::read::number::{Comma, Decimal};

/// Twitter's ids count milliseconds from this Unix time, above 22 lower bits.
const SNOWFLAKE_EPOCH_MILLIS: i64 = 1_288_834_974_657;
/// Ids were plain counters, below this, until November 2010.
const FIRST_SNOWFLAKE: u64 = 30_000_000_000;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Tweet<'a> {
    user: &'a str,
    id: &'a str,
    delay: Span,
}

impl<'a> Tweet<'a> {
    fn parse(text: &'a str) -> Option<Self> {
        let inside = text.trim().strip_prefix('[')?.strip_suffix(']')?;
        let mut fields = inside.split(',').map(|field| {
            let field = field.trim();
            field.strip_prefix("u'").unwrap_or(field).trim_matches(['\'', '"'])
        });
        let (user, id, minutes) = (fields.next()?, fields.next()?, fields.next()?);
        let micros = Decimal::parse(minutes, Comma::Unknown)?.scaled(60, 6)?;
        let is_valid = fields.next().is_none()
            && !user.is_empty()
            && micros.unsigned_abs() <= LONGEST_DELAY.micros() as u64;
        is_valid.then_some(Self { user, id, delay: Span::from_micros(micros) })
    }

    fn is_root_mark(&self) -> bool {
        self.user.eq_ignore_ascii_case("ROOT")
    }
}

pub fn read(
    path: &Path,
    text: &str,
    trace: &mut Trace,
    tally: &mut Tally,
) -> Result<(), InputError> {
    let links = links(text, tally);
    if links.is_empty() {
        return Err(InputError::new("no line of this file is a link of a tree").cure(
            "give the `tree` folder, whose lines are like ['1', '2', '0.0']->['3', '4', '1.5']",
        ));
    }
    let root = links.iter().position(|(parent, _)| parent.is_root_mark());
    tally.remark(
        "ROOT lines that are not first in their file",
        root.is_some_and(|line| line > 0).into(),
    );
    let name = root.map_or_else(|| stem(path), |line| links[line].1.id.to_owned());
    let start = born(&name, tally)? - root.map_or(Span::ZERO, |line| links[line].1.delay);

    let (mut shares, mut positions) = (Vec::<Share>::new(), FxHashMap::<Tweet, usize>::default());
    let mut position = |tweet, shares: &mut Vec<Share>| {
        *positions.entry(tweet).or_insert_with(|| {
            let Tweet { user, delay, .. } = tweet;
            shares.push(Share::new(start + delay, user, Action::Import));
            shares.len() - 1
        })
    };
    // Of a tweet's several lines, the ROOT line holds, or else the first that time allows.
    let fitness = |&(parent, child): &(Tweet, Tweet)| {
        (parent.is_root_mark(), parent != child && parent.delay <= child.delay)
    };
    let mut best: Vec<(Tweet, Tweet)> = Vec::new();
    for link in &links {
        match best.get_mut(position(link.1, &mut shares)) {
            Some(held) if fitness(link) > fitness(held) => *held = *link,
            Some(_) => {}
            None => best.push(*link),
        }
    }
    tally.skip("a second parent for a tweet that has one", links.len() - best.len());
    for (child, (parent, tweet)) in best.iter().enumerate() {
        tally.remark(
            "with a negative delay, so dated before the file's tweet",
            (tweet.delay < Span::ZERO).into(),
        );
        if !parent.is_root_mark() {
            shares[child].parent = Parent::Post(position(*parent, &mut shares));
            shares[child].action = Action::Reshare;
        }
    }
    tally.repair("parents without a line of their own: added", shares.len() - best.len());
    trace.add(&name, shares, tally)
}

fn links<'a>(text: &'a str, tally: &mut Tally) -> Vec<(Tweet<'a>, Tweet<'a>)> {
    let (mut links, mut seen) = (Vec::new(), FxHashSet::default());
    for (line, is_unended) in text_lines(text) {
        tally.read += 1;
        let link = line.split_once("->").and_then(|(a, b)| Tweet::parse(a).zip(Tweet::parse(b)));
        match link.filter(|(_, child)| !child.is_root_mark()) {
            Some(link) if seen.insert(link) => links.push(link),
            Some(_) => tally.skip("duplicates of an earlier line", 1),
            None if is_unended => tally.skip("a cut last line", 1),
            None => tally.skip("not a link between two tweets", 1),
        }
    }
    links
}

/// When the root was posted.
fn born(id: &str, tally: &mut Tally) -> Result<Time, InputError> {
    let id: u64 = id.parse().map_err(|_| {
        InputError::new("the root's id is not a number, so its time is unknown")
            .cure("give the tree a ROOT line, or name the file after the root's id")
    })?;
    tally.remark(
        "roots whose id holds no time, so dated 4 November 2010",
        (id < FIRST_SNOWFLAKE).into(),
    );
    Ok(Time::from_micros(((id >> 22) as i64 + SNOWFLAKE_EPOCH_MILLIS) * 1000))
}
