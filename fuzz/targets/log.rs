#![no_main]

// The seeds are access logs of each kind. The first line is also tried as the format of the others.
libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    testbed_fuzz::trace(bytes);
    if let Some((format, lines)) = str::from_utf8(bytes).ok().and_then(|text| text.split_once('\n'))
    {
        testbed_fuzz::trace_with(lines.as_bytes(), &[("log_format", format)]);
    }
});
