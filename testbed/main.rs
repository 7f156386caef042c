fn main() -> std::process::ExitCode {
    testbed::main(testbed::Registry::builtin())
}
