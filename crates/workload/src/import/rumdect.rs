//! The Weibo cascades of Ma et al. (IJCAI 2016): a JSON array of posts in each file.

use std::collections::hash_map::Entry;
use std::path::Path;

use rustc_hash::FxHashMap;
use testbed_model::{Action, InputError, Settings};

use super::cascade::{Share, Trace};
use super::{Tally, stem};
use crate::read::decode::Charset;
use crate::read::number::is_missing;
use crate::read::table::{Heading, Layout, Table};
use crate::read::{ids, time};

const fn heading(name: &'static str) -> Heading {
    Heading { name, aliases: &[], help: "" }
}

static LAYOUT: Layout = Layout {
    option: "",
    headings: &[
        heading("mid"),
        heading("uid"),
        heading("t"),
        heading("parent"),
        heading("province"),
    ],
    required: 3,
    header_is_optional: false,
};
const MID: usize = 0;
const UID: usize = 1;
const TIME: usize = 2;
const PARENT: usize = 3;
const PROVINCE: usize = 4;

/// By GB/T 2260 code.
#[rustfmt::skip]
const PROVINCES: [(&str, &str); 34] = [
    ("11", "Beijing"), ("12", "Tianjin"), ("13", "Hebei"), ("14", "Shanxi"),
    ("15", "Inner Mongolia"), ("21", "Liaoning"), ("22", "Jilin"), ("23", "Heilongjiang"),
    ("31", "Shanghai"), ("32", "Jiangsu"), ("33", "Zhejiang"), ("34", "Anhui"), ("35", "Fujian"),
    ("36", "Jiangxi"), ("37", "Shandong"), ("41", "Henan"), ("42", "Hubei"), ("43", "Hunan"),
    ("44", "Guangdong"), ("45", "Guangxi"), ("46", "Hainan"), ("50", "Chongqing"),
    ("51", "Sichuan"), ("52", "Guizhou"), ("53", "Yunnan"), ("54", "Tibet"), ("61", "Shaanxi"),
    ("62", "Gansu"), ("63", "Qinghai"), ("64", "Ningxia"), ("65", "Xinjiang"), ("71", "Taiwan"),
    ("81", "Hong Kong"), ("82", "Macau"),
];

pub fn read(
    path: &Path,
    charset: Charset,
    trace: &mut Trace,
    tally: &mut Tally,
) -> Result<(), InputError> {
    let mut table = Table::open(path, Some(&LAYOUT.mapped(&Settings::default())?), charset)?;
    let (mut shares, mut parents, mut root) = (Vec::<Share>::new(), Vec::new(), None);
    let mut by_mid = FxHashMap::<String, usize>::default();
    table.rows(|row, _| {
        tally.read += 1;
        let (mid, user, parent) = (row.get(MID), row.get(UID), row.get(PARENT));
        [mid, user, parent].into_iter().try_for_each(ids::check)?;
        let Some(time) =
            time::instant(row.get(TIME)).filter(|_| !mid.is_empty() && !user.is_empty())
        else {
            tally.skip("without an id, a user or a readable time", 1);
            return Ok(());
        };
        let Entry::Vacant(free) = by_mid.entry(mid.to_owned()) else {
            tally.skip("duplicates: an earlier post has the same `mid`", 1);
            return Ok(());
        };
        free.insert(shares.len());
        let parent = (!is_missing(parent)).then(|| parent.to_owned());
        if parent.is_none() {
            root.get_or_insert_with(|| mid.to_owned());
        }
        let action = if parent.is_some() { Action::Reshare } else { Action::Import };
        let region = region(row.get(PROVINCE), tally);
        shares.push(Share { time, user: user.to_owned(), parent: None, action, region });
        parents.push(parent);
        Ok(())
    })?;
    for (share, mid) in shares.iter_mut().zip(parents) {
        share.parent = mid.as_ref().and_then(|mid| by_mid.get(mid)).copied();
        tally.repair(
            "their parent is missing: kept without it",
            (mid.is_some() && share.parent.is_none()).into(),
        );
    }
    trace.add(&root.unwrap_or_else(|| stem(path)), shares, tally)
}

fn region(code: &str, tally: &mut Tally) -> &'static str {
    let name = PROVINCES.iter().find(|(known, _)| *known == code).map(|(_, name)| *name);
    match (name, code) {
        (Some(_), _) => {}
        (None, "100" | "400") => tally.remark("from \"other\" or overseas, so without a region", 1),
        (None, _) => tally.remark("with no known province code, so without a region", 1),
    }
    name.unwrap_or_default()
}
