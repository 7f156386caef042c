#![no_main]

// A first link makes the rest an edge list.
libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    testbed_fuzz::network(bytes);
    testbed_fuzz::network(&[b"a b 1\n", bytes].concat());
});
