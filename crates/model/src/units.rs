//! Quantities as scenarios write them. None accepts a bare number.

use std::fmt;
use std::marker::PhantomData;
use std::str::FromStr;

use crate::Span;
use crate::scale::{Scale, TextVisitor, serde_as_text, split};

/// A size, written as `"8 MB"` or `"2 GiB"`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Bytes(pub u64);

const BYTES: Scale = Scale {
    what: "a size",
    example: "8 MB",
    largest: 1e18,
    units: &[
        (&["TB"], 1e12),
        (&["TiB"], 1_099_511_627_776.0),
        (&["GB"], 1e9),
        (&["GiB"], 1_073_741_824.0),
        (&["MB"], 1e6),
        (&["MiB"], 1_048_576.0),
        (&["kB", "KB"], 1e3),
        (&["KiB"], 1024.0),
        (&["B", "byte", "bytes"], 1.0),
    ],
};

/// Bits a second, written as `"100 Mbit/s"`. Never zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Rate(pub u64);

const RATE: Scale = Scale {
    what: "a rate",
    example: "100 Mbit/s",
    largest: 1e18,
    units: &[
        (&["Tbit/s", "Tbps"], 1e12),
        (&["Gbit/s", "Gbps"], 1e9),
        (&["Mbit/s", "Mbps"], 1e6),
        (&["kbit/s", "Kbit/s", "kbps", "Kbps"], 1e3),
        (&["GB/s"], 8e9),
        (&["MB/s"], 8e6),
        (&["bit/s", "bps"], 1.0),
    ],
};

impl Rate {
    /// How long this many bytes take.
    #[inline]
    pub fn time_for(self, bytes: u64) -> Span {
        Span::from_secs_f64(bytes as f64 * 8.0 / self.0 as f64)
    }

    /// How many whole bytes pass in this time.
    pub fn bytes_in(self, span: Span) -> u64 {
        let bytes = u128::from(self.0) * span.micros().max(0) as u128 / 8_000_000;
        bytes.try_into().unwrap_or(u64::MAX)
    }
}

/// A fraction from 0 to 1, written as `"70%"`.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct Share(pub f64);

const SHARE: Scale = Scale {
    what: "a share of at most 100%",
    example: "70%",
    largest: 100.0,
    units: &[(&["%"], 1.0)],
};

/// A distance, written as `"500 km"`.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct Kilometres(pub f64);

const DISTANCE: Scale =
    Scale { what: "a distance", example: "500 km", largest: 1e9, units: &[(&["km"], 1.0)] };

macro_rules! quantity {
    ($name:ident, $scale:ident, |$number:ident| $parse:expr, |$value:ident, $f:ident| $write:expr) => {
        impl FromStr for $name {
            type Err = String;

            fn from_str(text: &str) -> Result<Self, String> {
                let $number = $scale.parse(text)?;
                $parse.map(Self)
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, $f: &mut fmt::Formatter<'_>) -> fmt::Result {
                let $value = self.0;
                $write
            }
        }

        serde_as_text!($name, $scale);
    };
}

quantity!(Bytes, BYTES, |n| Ok(n.round() as u64), |n, f| BYTES.write_whole(n.into(), f));
quantity!(Share, SHARE, |n| Ok(n / 100.0), |n, f| write!(f, "{}%", (n * 1e12).round() / 1e10));
quantity!(Kilometres, DISTANCE, |n| Ok(n), |n, f| write!(f, "{n} km"));
quantity!(
    Rate,
    RATE,
    |n| if n >= 1.0 { Ok(n.round() as u64) } else { Err("a rate is at least 1 bit/s".into()) },
    |n, f| RATE.write_whole(n.into(), f)
);

/// How much a cache holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Storage {
    /// This many videos of the catalogue's mean size.
    Videos(f64),
    /// A size.
    Bytes(Bytes),
    /// A share of the catalogue's total size.
    Catalogue(Share),
    /// No limit.
    Unlimited,
}

/// How much a node may send in a slot.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Upload {
    /// This many videos of the catalogue's mean size.
    Videos(f64),
    /// A rate, over the whole slot.
    Rate(Rate),
    /// No limit.
    Unlimited,
}

const STORAGE: Scale = Scale {
    what: "storage (videos, a size, a share of the catalogue, or \"unlimited\")",
    example: "20 videos",
    largest: 1e12,
    units: &[(&["videos", "video"], 1.0)],
};
const UPLOAD: Scale =
    Scale { what: "an upload budget (videos a slot, a rate, or \"unlimited\")", ..STORAGE };

impl Storage {
    /// The capacity in bytes, for a catalogue of `videos` videos and `total` bytes; `None` if unlimited.
    pub fn bytes(self, videos: usize, total: u64) -> Option<u64> {
        match self {
            Self::Videos(count) => Some(mean_sized(count, videos, total)),
            Self::Bytes(bytes) => Some(bytes.0),
            Self::Catalogue(share) => Some((share.0 * total as f64).round() as u64),
            Self::Unlimited => None,
        }
    }
}

impl Upload {
    /// The bytes a slot, for a catalogue of `videos` videos and `total` bytes; `None` if unlimited.
    pub fn bytes(self, slot: Span, videos: usize, total: u64) -> Option<u64> {
        match self {
            Self::Videos(count) => Some(mean_sized(count, videos, total)),
            Self::Rate(rate) => Some(rate.bytes_in(slot)),
            Self::Unlimited => None,
        }
    }
}

fn mean_sized(count: f64, videos: usize, total: u64) -> u64 {
    (count * (total as f64 / videos.max(1) as f64)).round() as u64
}

impl FromStr for Storage {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match split(text) {
            None if text.trim() == "unlimited" => Ok(Self::Unlimited),
            Some((_, "%")) => text.parse().map(Self::Catalogue),
            Some((_, unit)) if BYTES.size_of(unit).is_some() => text.parse().map(Self::Bytes),
            _ => STORAGE.parse(text).map(Self::Videos),
        }
    }
}

impl FromStr for Upload {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match split(text) {
            None if text.trim() == "unlimited" => Ok(Self::Unlimited),
            Some((_, unit)) if RATE.size_of(unit).is_some() => text.parse().map(Self::Rate),
            _ => UPLOAD.parse(text).map(Self::Videos),
        }
    }
}

impl<'de> serde::Deserialize<'de> for Storage {
    fn deserialize<D: serde::Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        from.deserialize_str(TextVisitor(&STORAGE, PhantomData))
    }
}

impl<'de> serde::Deserialize<'de> for Upload {
    fn deserialize<D: serde::Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        from.deserialize_str(TextVisitor(&UPLOAD, PhantomData))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;

    #[test]
    fn storage_resolves_against_the_catalogue() {
        let bytes = |text: &str| text.parse::<Storage>().unwrap().bytes(10, 80_000_000);
        assert_eq!(bytes("5 videos"), Some(40_000_000));
        assert_eq!(bytes("2 GiB"), Some(2 << 30));
        assert_eq!(bytes("15%"), Some(12_000_000));
        assert_eq!(bytes("unlimited"), None);
    }

    #[test]
    fn upload_is_a_rate_times_the_slot() {
        let bytes = |text: &str| text.parse::<Upload>().unwrap().bytes(Span::HOUR, 10, 80);
        assert_eq!(bytes("1 Gbit/s"), Some(450_000_000_000));
        assert_eq!(bytes("40 videos"), Some(320));
    }

    #[test]
    fn a_bare_number_is_refused_with_an_example() {
        assert_eq!(
            "8".parse::<Bytes>(),
            Err("`8` needs a unit; write a size like \"8 MB\"".to_owned())
        );
        for text in ["-1 MB", "1e30 MB", "8 Mb", "MB", "nan MB"] {
            assert!(text.parse::<Bytes>().is_err(), "{text}");
        }
        assert!("101%".parse::<Share>().is_err());
        assert!("0 Mbit/s".parse::<Rate>().is_err());
    }

    proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

        #[test]
        fn printed_quantities_parse_back(amount in 1u64..1 << 50) {
            prop_assert_eq!(Bytes(amount).to_string().parse(), Ok(Bytes(amount)));
            prop_assert_eq!(Rate(amount).to_string().parse(), Ok(Rate(amount)));
            let span = Span::from_micros(amount as i64);
            prop_assert_eq!(span.to_string().parse(), Ok(span));
        }

        #[test]
        fn text_without_a_digit_is_never_a_size(text in "[^0-9]{0,12}") {
            prop_assert!(text.parse::<Bytes>().is_err());
        }
    }
}
