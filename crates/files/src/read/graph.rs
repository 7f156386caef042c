//! A table of friendships: a link a row, or a user and a list of friends.

use std::path::Path;

use testbed_model::{InputError, Provenance, Settings, UserId};

use super::folder::Parts;
use super::ids::Ids;
use super::list;
use super::notes::{Notes, excerpt};
use super::options::{self, Incomplete};
use super::table::{Heading, Layout, Leeway, Row, fold};

/// The columns of a graph.
pub static GRAPH: Layout = Layout {
    option: "workload.graph_columns",
    headings: &[
        Heading {
            name: "user",
            aliases: &["userid", "uid", "source", "src", "from", "fromnodeid", "follower"],
            help: "The graph's column of users; in a directed graph, of followers.",
        },
        Heading {
            name: "friend",
            aliases: &["friendid", "target", "dst", "to", "tonodeid", "followee", "followed"],
            help: "The graph's column of friends; in a directed graph, of those followed.",
        },
    ],
    required: 2,
    header_is_optional: true,
};

const USER: usize = 0;
const FRIEND: usize = 1;

static LEEWAY: Leeway = Leeway {
    rank: |heading, header, at| {
        let names = ["friends", "friendlist", "friendslist", "friendids", "following", "followees"];
        (heading == FRIEND && names.contains(&&*fold(&header[at]))).then_some(0)
    },
    ..Leeway::NONE
};

/// Every different link, in order. Unless the graph is directed, the lower number comes first.
pub fn links(
    path: &Path,
    settings: &Settings,
    ids: &mut Ids,
    provenance: &mut Provenance,
) -> Result<Vec<(UserId, UserId)>, InputError> {
    let mut table = options::table(Parts::open(path)?, &GRAPH, &LEEWAY, settings)?;
    let incomplete = Incomplete::of(settings)?;
    let mut links = Links { all: Vec::new(), is_directed: settings.get("directed")?, ids };
    let mut columns = [USER, FRIEND].map(|heading| Column { heading, ..Column::default() });
    table.rows(|row, notes| {
        let [users, friends] = columns.each_mut().map(|column| column.items(row));
        let (one, many, is_reversed) = match (users, friends) {
            (None, None) => {
                return match [USER, FRIEND].into_iter().find(|end| row.get(*end).is_empty()) {
                    Some(end) => {
                        incomplete.handle(row, end, "links with one end only, skipped", notes)
                    }
                    None => links.add(row.get(USER), row.get(FRIEND), row.line, notes),
                };
            }
            (None, Some(friends)) => (USER, friends, false),
            (Some(users), None) => (FRIEND, users, true),
            (Some(users), Some(friends)) if users.len() == 1 => {
                return friends
                    .iter()
                    .try_for_each(|friend| links.add(&users[0], friend, row.line, notes));
            }
            (Some(_), Some(_)) => {
                return Err(row.invalid(USER, "one id").cure("give each user a row of their own"));
            }
        };
        if row.get(one).is_empty() {
            return incomplete.handle(row, one, "links with one end only, skipped", notes);
        }
        let one = row.get(one);
        // A user who has no friends is still a user.
        links.ids.number(one)?;
        if many.len() != 1 {
            notes.count_line("rows with a list of ids, read as a link to each", row.line);
        }
        notes.add_records(many.len().saturating_sub(1));
        many.iter().try_for_each(|other| {
            if other.contains(['[', ']', '{', '}', '"']) || other.contains("':") {
                return Err(InputError::new(format!(
                    "`{}` in this list is not one id",
                    excerpt(other)
                ))
                .cure("write a list of ids alone, such as [2, 3], or one link a row"));
            }
            let [user, friend] = if is_reversed { [other, one] } else { [one, other] };
            links.add(user, friend, row.line, notes)
        })
    })?;
    let Links { mut all, ids, .. } = links;
    let given = all.len();
    all.sort_unstable();
    all.dedup();
    if all.is_empty() {
        table.notes.warn("no links, so nobody has a friend");
    }
    table.notes.count("links that repeat another, merged", given - all.len());
    ids.warn_of_lists(0, &mut table.notes);
    table.close(provenance);
    Ok(all)
}

/// One end of the links.
#[derive(Default)]
struct Column {
    heading: usize,
    name: String,
    /// Whether its name, or a cell above, shows that it holds lists.
    has_lists: bool,
}

impl Column {
    /// The row's list, if it has one here.
    #[inline]
    fn items<'a>(&mut self, row: &'a Row) -> Option<Vec<std::borrow::Cow<'a, str>>> {
        if self.name != row.column(self.heading) {
            self.name = row.column(self.heading).to_owned();
            self.has_lists = list::is_plural(&self.name);
        }
        let items = list::items(row.get(self.heading), self.has_lists)?;
        self.has_lists = true;
        Some(items)
    }
}

struct Links<'a> {
    all: Vec<(UserId, UserId)>,
    is_directed: bool,
    ids: &'a mut Ids,
}

impl Links<'_> {
    #[inline]
    fn add(
        &mut self,
        user: &str,
        friend: &str,
        line: u64,
        notes: &mut Notes,
    ) -> Result<(), InputError> {
        let user = UserId(self.ids.number(user)?);
        let friend = UserId(self.ids.number(friend)?);
        if user == friend {
            notes.fault_line("links from a user to themself, skipped", line);
        } else if self.is_directed {
            self.all.push((user, friend));
        } else {
            self.all.push((user.min(friend), user.max(friend)));
        }
        Ok(())
    }
}
