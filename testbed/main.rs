//! The `testbed` command.

use std::env;
use std::os::unix::process::CommandExt;
use std::process::{Command, ExitCode};

fn main() -> ExitCode {
    use_huge_pages();
    testbed::main(testbed::Registry::builtin())
}

/// A large sim run reads its memory all over, and is a fifth quicker on huge pages. glibc asks for them only
/// if it is told so as the program starts, so the program starts again in the same process.
fn use_huge_pages() {
    const TUNABLES: &str = "GLIBC_TUNABLES";
    let mut arguments = env::args_os();
    let (Some(name), Some(command)) = (arguments.next(), arguments.next()) else { return };
    if cfg!(target_env = "gnu")
        && ["run", "check", "analyze", "reproduce", "task"].iter().any(|runs| command == *runs)
        && env::var_os(TUNABLES).is_none()
        && let Ok(program) = env::current_exe()
    {
        // If that fails, ordinary pages will do.
        let _ = Command::new(program)
            .arg0(name)
            .arg(command)
            .args(arguments)
            .env(TUNABLES, "glibc.malloc.hugetlb=1")
            .exec();
    }
}
