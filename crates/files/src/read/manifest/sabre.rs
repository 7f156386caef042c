//! The JSON in which Sabre describes a movie.

use std::fmt;

use serde::de::{Error, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use testbed_model::{Encoding, InputError, Part, Rate, Span};

const CURE: &str = "give `segment_duration_ms`, rising `bitrates_kbps`, and in `segment_sizes_bits` a list for each segment, with a size for each bit rate";

#[derive(Deserialize)]
struct Movie {
    segment_duration_ms: f64,
    bitrates_kbps: Rungs,
    segment_sizes_bits: AtMost<Rungs, { Part::MOST_SEGMENTS }>,
}

type Rungs = AtMost<f64, { Part::MOST_RUNGS }>;

/// A list that is refused as soon as it is too long, and so before it fills the memory.
struct AtMost<T, const MOST: usize>(Vec<T>);

impl<'de, T: Deserialize<'de>, const MOST: usize> Deserialize<'de> for AtMost<T, MOST> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_seq(Self(Vec::new()))
    }
}

impl<'de, T: Deserialize<'de>, const MOST: usize> Visitor<'de> for AtMost<T, MOST> {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a list")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> Result<Self, A::Error> {
        while let Some(item) = items.next_element()? {
            if self.0.len() == MOST {
                let (segments, rungs) = (Part::MOST_SEGMENTS, Part::MOST_RUNGS);
                return Err(Error::custom(format!(
                    "a list has more than {MOST} entries (the limits are {segments} segments and {rungs} bit rates)"
                )));
            }
            self.0.push(item);
        }
        Ok(self)
    }
}

pub fn recognises(text: &str) -> bool {
    text.trim_start().starts_with('{')
        && ["\"segment_sizes_bits\"", "\"bitrates_kbps\""].iter().any(|key| text.contains(key))
}

pub fn parse(text: &str) -> Result<Encoding, InputError> {
    let movie: Movie = serde_json::from_str(text).map_err(|error| {
        let what = if error.is_data() { "a movie that can be read" } else { "valid JSON" };
        // It may quote a string of any length.
        let why: String = error.to_string().chars().take(200).collect();
        InputError::new(format!("this is not {what}: {why}"))
            .at_line(error.line() as u64)
            .cure(CURE)
    })?;
    let check = |key: &str, numbers: &[f64]| {
        let error = || InputError::new(format!("`{key}` is not of numbers above zero")).cure(CURE);
        numbers.iter().all(|number| *number > 0.0).then_some(()).ok_or_else(error)
    };
    let AtMost(ladder) = movie.bitrates_kbps;
    check("segment_duration_ms", &[movie.segment_duration_ms])?;
    check("bitrates_kbps", &ladder)?;
    let length = Span::from_secs_f64(movie.segment_duration_ms / 1e3);
    let mut segments = Vec::new();
    for AtMost(sizes) in movie.segment_sizes_bits.0 {
        check("segment_sizes_bits", &sizes)?;
        segments.push((length, sizes.into_iter().map(|bits| (bits / 8.0).ceil() as u64).collect()));
    }
    let ladder = ladder.into_iter().map(|kbps| Rate((1e3 * kbps).round() as u64)).collect();
    Encoding::measured(ladder, &segments).map_err(|problem| InputError::new(problem).cure(CURE))
}
