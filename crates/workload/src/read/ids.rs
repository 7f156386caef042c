//! Text ids to dense numbers.

use rustc_hash::FxHashMap;
use testbed_model::{InputError, Names};

use super::limits;
use super::notes::excerpt;
use super::number::is_missing;

/// Numbers each id in the order in which it is first seen.
#[derive(Default)]
pub struct Ids {
    numbers: FxHashMap<Box<str>, u32>,
    names: Names,
}

impl Ids {
    pub fn number(&mut self, id: &str) -> Result<u32, InputError> {
        if let Some(number) = self.find(id) {
            return Ok(number);
        }
        check(id)?;
        if self.names.len() >= limits::ROWS {
            return Err(InputError::new(format!("more than {} different ids", limits::ROWS))
                .cure("use a part of the file"));
        }
        let number = self.names.len() as u32;
        self.numbers.insert(id.into(), number);
        self.names.push(id);
        Ok(number)
    }

    pub fn find(&self, id: &str) -> Option<u32> {
        self.numbers.get(id).copied()
    }

    pub fn names(&self) -> &Names {
        &self.names
    }

    pub fn count(&self) -> usize {
        self.names.len()
    }
}

/// Refuses what cannot be an id, or no longer tells two ids apart.
pub fn check(id: &str) -> Result<(), InputError> {
    if id.contains('\n') {
        return refuse(id, "runs over several lines", "look for a stray quotation mark");
    }
    if was_rounded(id) {
        let cure = "export the column as text: a spreadsheet or a float column loses digits";
        return refuse(id, "is a rounded number, so different ids may have merged", cure);
    }
    check_length(id)
}

pub fn check_length(id: &str) -> Result<(), InputError> {
    if id.len() > limits::ID_BYTES {
        return refuse(
            id,
            &format!("is longer than {} bytes", limits::ID_BYTES),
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
    let digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    if !id.starts_with(|c: char| c.is_ascii_digit()) || digits(id) {
        return false;
    }
    let scientific = id.split_once(['e', 'E']).is_some_and(|(mantissa, exponent)| {
        let fraction = mantissa[1..].strip_prefix(['.', ',']);
        match exponent.strip_prefix('+') {
            Some(exponent) => digits(exponent) && fraction.map_or(mantissa.len() == 1, digits),
            None => digits(exponent) && fraction.is_some_and(digits),
        }
    });
    scientific || id.strip_suffix(".0").is_some_and(|whole| whole.len() > 15 && digits(whole))
}

/// `17.0`, `1,001` or `NaN`: valid, but unlikely to be how another file spells the same user.
pub fn is_suspect(id: &str) -> bool {
    let is_mark = |c| matches!(c, '.' | ',' | ' ' | '\u{a0}');
    is_missing(id)
        || id.chars().all(|c| c.is_ascii_digit() || is_mark(c)) && id.matches(is_mark).count() == 1
}

/// New numbers for old ones, given out on first use.
pub struct Renumbering {
    new: Vec<u32>,
    old: Vec<u32>,
}

impl Renumbering {
    const UNUSED: u32 = u32::MAX;

    pub fn new(count: usize) -> Self {
        Self { new: vec![Self::UNUSED; count], old: Vec::new() }
    }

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

    pub fn is_used(&self, old: u32) -> bool {
        self.new[old as usize] != Self::UNUSED
    }

    /// The old numbers, in the new order.
    pub fn order(&self) -> impl ExactSizeIterator<Item = usize> + '_ {
        self.old.iter().map(|&old| old as usize)
    }

    pub fn names(&self, old: &Names) -> Names {
        self.order().map(|number| old.get(number)).collect()
    }
}
