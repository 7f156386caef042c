//! The batch script of a job array.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

/// Indices count from 0 in each array, to stay under its limit, and the script maps them to tasks.
pub fn batch(command: &[OsString], tasks: &[usize], logs: &Path) -> Vec<u8> {
    let tasks: Vec<String> = tasks.iter().map(usize::to_string).collect();
    let start =
        format!("#!/bin/sh\nset -- {}\nshift \"$SLURM_ARRAY_TASK_ID\"\nexec ", tasks.join(" "));
    let words: Vec<Vec<u8>> = command.iter().map(|word| quoted(word)).collect();
    let (words, logs) = (words.join(&b' '), quoted(logs.as_os_str()));
    [start.as_bytes(), &words, b" \"$1\" >>", &logs, b"/task-\"$1\".log 2>&1\n"].concat()
}

/// One word of the shell's, whatever it holds.
fn quoted(word: &OsStr) -> Vec<u8> {
    let mut quoted = vec![b'\''];
    for &byte in word.as_bytes() {
        match byte {
            b'\'' => quoted.extend(b"'\\''"),
            // sbatch refuses a script with a DOS line end.
            b'\r' => quoted.extend(b"\r''"),
            other => quoted.push(other),
        }
    }
    quoted.push(b'\'');
    quoted
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::command::output;

    #[test]
    fn the_script_passes_any_argument_as_text() {
        let folder = tempfile::Builder::new().prefix("it's %j $HOME").tempdir().unwrap();
        let words = ["a b", "'; echo x; '", "$(id) `id` \\", "\r\n#SBATCH -N9", "", "*"];
        let command =
            ["printf", "<%s>"].iter().chain(&words).map(OsString::from).collect::<Vec<_>>();
        let script = batch(&command, &[4, 17, 9], folder.path());
        output(std::process::Command::new("sh").env("SLURM_ARRAY_TASK_ID", "1"), &script).unwrap();
        let log = std::fs::read_to_string(folder.path().join("task-17.log")).unwrap();
        assert_eq!(log, format!("<{}><17>", words.join("><")));
    }
}
