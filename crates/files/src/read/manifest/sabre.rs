//! The JSON in which Sabre describes a movie.

use serde_json::Value;
use testbed_model::{Encoding, InputError, Rate, Span};

const CURE: &str = "give `segment_duration_ms`, rising `bitrates_kbps`, and in `segment_sizes_bits` a list for each segment, with a size for each bit rate";

pub fn recognises(text: &str) -> bool {
    text.trim_start().starts_with('{')
        && ["\"segment_sizes_bits\"", "\"bitrates_kbps\""].iter().any(|key| text.contains(key))
}

pub fn parse(text: &str) -> Result<Encoding, InputError> {
    let movie: Value = serde_json::from_str(text).map_err(|error| {
        InputError::new(format!("this is not valid JSON: {error}"))
            .at_line(error.line() as u64)
            .cure(CURE)
    })?;
    let invalid = |key: &str| {
        InputError::new(format!("`{key}` is missing, or is not of numbers above zero")).cure(CURE)
    };
    let positive = |value: &Value| value.as_f64().filter(|number| *number > 0.0);
    let list = |value: &Value| value.as_array()?.iter().map(positive).collect::<Option<Vec<f64>>>();
    let millis =
        positive(&movie["segment_duration_ms"]).ok_or_else(|| invalid("segment_duration_ms"))?;
    let ladder = list(&movie["bitrates_kbps"]).ok_or_else(|| invalid("bitrates_kbps"))?;
    let segment = |bits: &Value| {
        let bytes = list(bits)?.into_iter().map(|bits| (bits / 8.0).ceil() as u64).collect();
        Some((Span::from_secs_f64(millis / 1e3), bytes))
    };
    let segments = movie["segment_sizes_bits"]
        .as_array()
        .and_then(|all| all.iter().map(segment).collect::<Option<Vec<_>>>());
    let segments = segments.ok_or_else(|| invalid("segment_sizes_bits"))?;
    let ladder = ladder.into_iter().map(|kbps| Rate((1e3 * kbps).round() as u64)).collect();
    Encoding::measured(ladder, &segments).map_err(|problem| InputError::new(problem).cure(CURE))
}
