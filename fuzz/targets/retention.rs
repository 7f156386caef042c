#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| testbed_fuzz::retention(bytes));
