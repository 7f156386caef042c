#![no_main]

// Each line is a time. The first is also tried as the column's name, its pattern and its zone.
libfuzzer_sys::fuzz_target!(|text: &str| {
    let table = |name: &str, cells: &str| {
        format!("{name}\tuser\tvideo\n{}\ta\tv\n", cells.replace("\n", "\ta\tv\n"))
    };
    testbed_fuzz::trace(table("time", text).as_bytes());
    if let Some((first, cells)) = text.split_once('\n') {
        testbed_fuzz::trace_with(table(first, cells).as_bytes(), &[("columns.time", first)]);
        for key in ["time_format", "time_zone"] {
            testbed_fuzz::trace_with(table("time", cells).as_bytes(), &[(key, first)]);
        }
    }
});
