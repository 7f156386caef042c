//! Text ids to dense numbers.

use testbed_model::{InputError, NameIndex, Names};

use super::notes::{Notes, excerpt, how_many};
use super::number::{is_digits, is_missing};
use super::{limits, list};

/// Numbers each id in the order in which it is first seen.
#[derive(Default)]
pub struct Ids {
    index: NameIndex,
}

impl Ids {
    /// An id's number. A new id must pass [`check`].
    #[inline]
    pub fn number(&mut self, id: &str) -> Result<u32, InputError> {
        self.find(id).map_or_else(|| check(id).and_then(|()| self.add(id)), Ok)
    }

    /// The number of a label, which unlike an id may be a list.
    pub fn number_label(&mut self, label: &str) -> Result<u32, InputError> {
        self.find(label).map_or_else(|| check_spelling(label).and_then(|()| self.add(label)), Ok)
    }

    fn add(&mut self, id: &str) -> Result<u32, InputError> {
        if self.names().len() >= limits::ROWS {
            return Err(InputError::new(format!(
                "more than {} different ids, the limit",
                limits::ROWS
            ))
            .cure("use a part of the file"));
        }
        self.index.add(id).ok_or_else(|| out_of_memory(self.count(), "ids"))
    }

    /// Warns of ids from the number `first` on that may be lists without brackets.
    pub fn warn_of_lists(&self, first: usize, notes: &mut Notes) {
        if self.are_all_counted() {
            return;
        }
        let names = (first..self.count()).map(|number| self.names().get(number));
        let lists = names.filter(|id| list::may_be_list(id, |part| self.find(part).is_some()));
        if let Some(count) = how_many(lists) {
            notes.warn(format!(
                "ids that look like lists, each kept as one id: {count}; give each id a row of its own"
            ));
        }
    }

    /// An id's number, if it has one.
    #[inline]
    pub fn find(&self, id: &str) -> Option<u32> {
        self.index.find(id)
    }

    /// Tells the processor that an id will soon be looked up.
    #[inline]
    pub fn read_ahead(&self, id: &str) {
        self.index.read_ahead(id);
    }

    /// Whether every id is like `17` or `u17`, and so needs no closer look.
    pub fn are_all_counted(&self) -> bool {
        self.index.are_all_counted()
    }

    /// The ids, by number.
    pub fn names(&self) -> &Names {
        self.index.names()
    }

    /// How many there are.
    pub fn count(&self) -> usize {
        self.names().len()
    }
}

/// The error for a table of which `count` rows or ids fill the memory.
pub fn out_of_memory(count: usize, what: &str) -> InputError {
    InputError::new(format!("there is not enough memory for more than {count} {what}")).cure(
        "keep a part with `workload.from` and `workload.until`, or use a host with more memory",
    )
}

/// Refuses what cannot be an id, or no longer tells two ids apart.
pub fn check(id: &str) -> Result<(), InputError> {
    if list::items(id, false).is_some() {
        return Err(InputError::new(format!("`{}` is a list, not one id", excerpt(id))).cure(
            "give each id a row of its own; only a graph's column of friends may hold lists",
        ));
    }
    check_spelling(id)
}

fn check_spelling(id: &str) -> Result<(), InputError> {
    if id.contains('\n') {
        return refuse(id, "runs over several lines", "look for a stray quotation mark");
    }
    if was_rounded(id) {
        let cure = "export the column as text: a spreadsheet or a float column loses digits";
        return refuse(id, "is a rounded number, so different ids may have merged", cure);
    }
    check_length(id)
}

/// Refuses an id beyond [`limits::ID_BYTES`].
pub fn check_length(id: &str) -> Result<(), InputError> {
    if id.len() > limits::ID_BYTES {
        return refuse(
            id,
            &format!("is longer than {} bytes, the limit for an id", limits::ID_BYTES),
            "use shorter ids",
        );
    }
    Ok(())
}

fn refuse(id: &str, problem: &str, cure: &str) -> Result<(), InputError> {
    Err(InputError::new(format!("the id `{}` {problem}", excerpt(id))).cure(cure))
}

/// `5.6E+18`, or a float beyond 2⁵³. A hexadecimal id such as `56e18` has no sign or point.
fn was_rounded(id: &str) -> bool {
    if !id.starts_with(|c: char| c.is_ascii_digit()) || is_digits(id) {
        return false;
    }
    let scientific = id.split_once(['e', 'E']).is_some_and(|(mantissa, exponent)| {
        let fraction = mantissa[1..].strip_prefix(['.', ',']);
        match exponent.strip_prefix('+') {
            Some(exponent) => {
                is_digits(exponent) && fraction.map_or(mantissa.len() == 1, is_digits)
            }
            None => is_digits(exponent) && fraction.is_some_and(is_digits),
        }
    });
    scientific || id.strip_suffix(".0").is_some_and(|whole| whole.len() > 15 && is_digits(whole))
}

/// `17.0`, `1,001`, `NaN` or `[deleted]`: valid, but unlikely to be how another file spells the same user.
pub fn is_suspect(id: &str) -> bool {
    let is_mark = |c| matches!(c, '.' | ',' | ' ' | '\u{a0}');
    is_missing(id)
        || id.starts_with('[') && id.ends_with(']')
        || id.chars().all(|c| c.is_ascii_digit() || is_mark(c)) && id.matches(is_mark).count() == 1
}

/// New numbers for old ones, given out on first use.
pub struct Renumbering {
    new: Vec<u32>,
    old: Vec<u32>,
}

impl Renumbering {
    const UNUSED: u32 = u32::MAX;

    /// For old numbers below `count`.
    pub fn new(count: usize) -> Self {
        Self { new: vec![Self::UNUSED; count], old: Vec::new() }
    }

    /// The new number for an old one.
    #[inline]
    pub fn number(&mut self, old: u32) -> u32 {
        let new = &mut self.new[old as usize];
        if *new == Self::UNUSED {
            *new = self.old.len() as u32;
            self.old.push(old);
        }
        *new
    }

    /// Numbers the used ids again, by length and then by text, so that `u2` comes before `u10`.
    /// The first `fixed` keep their numbers.
    pub fn sort(&mut self, fixed: usize, names: &Names) {
        self.old[fixed..].sort_unstable_by_key(|&old| {
            let name = names.get(old as usize);
            (name.len(), name)
        });
        self.old.iter().zip(0..).for_each(|(&old, new)| self.new[old as usize] = new);
    }

    /// Whether an old number has a new one.
    pub fn is_used(&self, old: u32) -> bool {
        self.new[old as usize] != Self::UNUSED
    }

    /// The old numbers, in the new order.
    pub fn order(&self) -> impl ExactSizeIterator<Item = usize> + '_ {
        self.old.iter().map(|&old| old as usize)
    }

    /// The names in the new order.
    pub fn names(&self, old: &Names) -> Names {
        if self.order().eq(0..old.len()) {
            return old.clone();
        }
        self.order().map(|number| old.get(number)).collect()
    }
}
