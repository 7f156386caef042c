#![no_main]

// The seeds are access logs, one of each format.
libfuzzer_sys::fuzz_target!(|bytes: &[u8]| testbed_fuzz::trace(bytes));
