#![no_main]

use std::fmt::Display;
use std::str::FromStr;

use testbed_model::{Bytes, Kilometres, Price, Rate, Share, Span, Storage, Upload};

/// What is accepted is printed in a form that is accepted.
fn reprint<T: FromStr + Display>(text: &str) {
    if let Ok(value) = text.parse::<T>() {
        assert!(value.to_string().parse::<T>().is_ok(), "{text} prints as {value}");
    }
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    reprint::<Bytes>(text);
    reprint::<Kilometres>(text);
    reprint::<Rate>(text);
    reprint::<Share>(text);
    reprint::<Span>(text);
    if let Ok(price) = text.parse::<Price>() {
        assert!((0.0..f64::INFINITY).contains(&(price.of_month(1e18) + price.per_request)));
    }
    let _ = text.parse::<Storage>().map(|storage| storage.bytes(3, u64::MAX));
    let _ = text.parse::<Upload>().map(|upload| upload.bytes(Span::DAY, 3, u64::MAX));
});
