#![no_main]

// The first line is also tried as the separator.
libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    testbed_fuzz::trace(bytes);
    if let Some((first, rest)) = str::from_utf8(bytes).ok().and_then(|text| text.split_once('\n')) {
        let keys = [("separator", first), ("incomplete_rows", "skip")];
        testbed_fuzz::trace_with(rest.as_bytes(), &keys);
    }
});
