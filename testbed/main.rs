//! The `testbed` command.

use std::process::ExitCode;

/// It puts a large heap on huge pages, on which a large sim run is a fifth quicker.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    testbed::main(testbed::Registry::builtin())
}
