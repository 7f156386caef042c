//! The Weibo cascades of Ma et al. (IJCAI 2016): a JSON array of posts in each file.

use std::path::Path;

use testbed_model::{Action, InputError, Settings};

use super::cascade::{Share, Trace};
use super::files::stem;
use super::linked::LinkedPosts;
use super::tally::Tally;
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
    let mut posts = LinkedPosts::default();
    let mut root = None;
    table.rows(|row, _| {
        tally.read += 1;
        let [mid, user, parent] = [MID, UID, PARENT].map(|heading| row.get(heading));
        [mid, user, parent].into_iter().try_for_each(ids::check)?;
        let Some(time) = time::instant(row.get(TIME)).filter(|_| !user.is_empty()) else {
            tally.skip("without a user or a readable time", 1);
            return Ok(());
        };
        let parent = (!is_missing(parent)).then_some(parent);
        if parent.is_none() && !mid.is_empty() {
            root.get_or_insert_with(|| mid.to_owned());
        }
        let action = if parent.is_some() { Action::Reshare } else { Action::Import };
        let region = region(row.get(PROVINCE), tally);
        posts.push(mid, parent, Share { region, ..Share::new(time, user, action) }, tally);
        Ok(())
    })?;
    trace.add(&root.unwrap_or_else(|| stem(path)), posts.into_shares(tally), tally)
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
