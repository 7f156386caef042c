//! Users' classes and providers, where a trace has columns for them.

use testbed_model::{InputError, Labels, grown};

use super::columns::{CLASS, ISP};
use crate::read::ids::{Ids, Renumbering};
use crate::read::notes::Notes;
use crate::read::number::is_missing;
use crate::read::table::Row;

const COLUMNS: [(usize, &str); 2] = [
    (CLASS, "rows that give a user another class; the first holds"),
    (ISP, "rows that give a user another provider; the first holds"),
];

/// For each of the [`COLUMNS`]: its values, and one of them by the users' numbers in the file's order.
#[derive(Default)]
pub struct UserLabels([(Ids, Vec<Option<u32>>); 2]);

impl UserLabels {
    /// Learns what a row says of its user.
    #[inline]
    pub fn add(&mut self, row: &Row, user: u32, notes: &mut Notes) -> Result<(), InputError> {
        for (&(heading, fault), (names, of_user)) in COLUMNS.iter().zip(&mut self.0) {
            if row.has(heading) && !is_missing(row.get(heading)) {
                let given = names.number_label(row.get(heading))?;
                if *grown(of_user, user as usize).get_or_insert(given) != given {
                    notes.fault_line(fault, row.line);
                }
            }
        }
        Ok(())
    }

    /// The classes and the providers of the users in this order.
    pub fn in_order(self, order: &Renumbering) -> [Labels; 2] {
        self.0.map(|(names, of_user)| {
            Labels { names: names.names().clone(), of_user }.of(order.order())
        })
    }
}
