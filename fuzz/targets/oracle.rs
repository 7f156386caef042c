#![no_main]

// Each 16 bytes become a record whose next access is "never", by which the format is recognised.
libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let records = bytes.chunks(16).flat_map(|fields| [fields, &[0xff; 8]].concat());
    testbed_fuzz::trace(&records.collect::<Vec<u8>>());
});
