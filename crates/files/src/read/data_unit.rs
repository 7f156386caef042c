//! Units of data and of its rate, as people write them: `Mbps`, `MB/s`, `kbit/sec`, `bytes`.

use std::fmt;

use super::table::fold;

const PREFIXES: [(&str, &str, f64); 8] = [
    ("Ki", "kibi", 1024.0),
    ("Mi", "mebi", 1_048_576.0),
    ("Gi", "gibi", 1_073_741_824.0),
    ("k", "kilo", 1e3),
    ("M", "mega", 1e6),
    ("G", "giga", 1e9),
    ("T", "tera", 1e12),
    ("", "", 1.0),
];
const A_SECOND: [&str; 8] = ["s", "ps", "sec", "psec", "second", "pers", "persec", "persecond"];

/// An amount of data, or such an amount a second.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct DataUnit {
    /// How many it has.
    pub bits: f64,
    /// Whether it is for each second. `Mbit` is, since people say so of links.
    pub is_rate: bool,
    prefix: &'static str,
    is_bytes: bool,
}

impl DataUnit {
    /// A capital `B` is a byte and a small one a bit, except in `MBPS`, where case tells nothing.
    pub fn parse(text: &str) -> Option<Self> {
        let mut prefixed = PREFIXES.iter().flat_map(|&(short, long, size)| {
            [long, short].map(|written| Some((short, size, after(text.trim(), written)?)))
        });
        prefixed.find_map(|found| {
            let (prefix, size, rest) = found?;
            let words = ["bytes", "byte", "bits", "bit", "b"];
            let (word, period) = words.iter().find_map(|word| Some((*word, after(rest, word)?)))?;
            let is_bytes = word.starts_with("byte")
                || (word == "b" && rest.starts_with('B') && period != "PS");
            // `TBS`, `bs` and the `bit` of `bit_rate` are no units, and `kb` may be either.
            let has_period = A_SECOND.contains(&&*fold(period)) && period.len() > 1;
            let is_clear = word.ends_with('s') || (!prefix.is_empty() && (is_bytes || word != "b"));
            let stands_alone = period.is_empty() && is_clear;
            (has_period || stands_alone).then_some(Self {
                bits: if is_bytes { 8.0 * size } else { size },
                is_rate: has_period || (word.starts_with("bit") && !prefix.is_empty()),
                prefix,
                is_bytes,
            })
        })
    }
}

fn after<'a>(text: &'a str, start: &str) -> Option<&'a str> {
    let (head, rest) = text.split_at_checked(start.len())?;
    head.eq_ignore_ascii_case(start).then_some(rest)
}

/// Spelled out, so that nobody takes bytes for bits.
impl fmt::Display for DataUnit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let word = if self.is_bytes { "byte" } else { "bit" };
        write!(f, "{}{word}{}", self.prefix, if self.is_rate { "/s" } else { "s" })
    }
}
