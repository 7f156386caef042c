//! The `testbed` command.

fn main() -> std::process::ExitCode {
    testbed::main(testbed::Registry::builtin())
}
