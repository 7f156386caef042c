#![no_main]

use testbed_files::import::Format;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| testbed_fuzz::import(Format::Rumdect, bytes));
