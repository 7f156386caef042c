//! Running Slurm's commands.

use std::io::Write;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use crate::Error;

/// A command that the terminal's Ctrl-C does not reach: an `sbatch` that it killed could leave a job
/// whose number nobody knows.
pub fn slurm(program: &str) -> Command {
    let mut command = Command::new(program);
    command.process_group(0);
    // A user's defaults for these two would hide jobs, or spare them.
    let is_filter = |name: &str| name.starts_with("SQUEUE_") || name.starts_with("SCANCEL_");
    for (name, _) in std::env::vars_os().filter(|(name, _)| name.to_str().is_some_and(is_filter)) {
        command.env_remove(name);
    }
    command
}

/// A command about the jobs of this cluster, or of the local one, whichever the user submits to.
pub fn on_cluster(program: &str, cluster: Option<&str>) -> Command {
    let mut command = slurm(program);
    command.env_remove("SLURM_CLUSTERS").args(cluster.map(|name| format!("--clusters={name}")));
    command
}

fn name(command: &Command) -> String {
    command.get_program().to_string_lossy().into_owned()
}

pub fn failed(program: &str, message: impl AsRef<str>) -> Error {
    Error::Failed { program: program.into(), message: message.as_ref().trim().into() }
}

pub fn spawn_piped(command: &mut Command) -> Result<Child, Error> {
    let child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
    child.map_err(|cause| Error::Unavailable { program: name(command), cause })
}

/// What a command prints when it is given `input`.
pub fn output(command: &mut Command, input: &[u8]) -> Result<String, Error> {
    let mut child = spawn_piped(command)?;
    // If it stops reading, its own message says why.
    let _ = child.stdin.take().map(|mut stdin| stdin.write_all(input));
    let output = child.wait_with_output()?;
    if !output.status.success() {
        return Err(failed(&name(command), String::from_utf8_lossy(&output.stderr)));
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

/// The value in `Key=value` or `Key = value`, among other such settings.
pub fn setting<'a>(text: &'a str, key: &str) -> Option<&'a str> {
    let is_gap = |c: char| c.is_whitespace() || c == '=' || c == ',';
    text.split(is_gap).filter(|word| !word.is_empty()).skip_while(|word| *word != key).nth(1)
}

/// Sleeps, but not past an interruption.
pub fn pause(time: Duration, interrupted: &AtomicBool) -> Result<(), Error> {
    let end = Instant::now() + time;
    while !interrupted.load(Ordering::Relaxed) {
        let Some(left) = end.checked_duration_since(Instant::now()) else { return Ok(()) };
        std::thread::sleep(left.min(Duration::from_millis(50)));
    }
    Err(Error::Interrupted)
}
