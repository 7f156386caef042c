#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| testbed_fuzz::trace(
    format!("time\tuser\tvideo\n{}\ta\tv\n", text.replace("\n", "\ta\tv\n")).as_bytes()
));
