//! `testbed run` with real processes. The tests find those through `/proc`.

#![cfg(target_os = "linux")]

#[path = "../common/mod.rs"]
mod common;

mod agreement;
mod calibrate;
mod endings;
mod guest;
mod links;
mod scenarios;
mod serve;
mod slurm;

use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use common::{Outcome, Sandbox};
use rustix::process::{Pid, Signal, kill_process};
use scenarios::{arguments, pair};

#[track_caller]
fn wait_for<T>(what: &str, mut look: impl FnMut() -> Option<T>) -> T {
    let began = Instant::now();
    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(began.elapsed() < Duration::from_secs(120), "waited in vain for {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

fn is_alive(process: u32) -> bool {
    let status = std::fs::read_to_string(format!("/proc/{process}/status"));
    status.is_ok_and(|status| !status.contains("State:\tZ"))
}

fn signal(process: u32, signal: Signal) {
    let _ = kill_process(Pid::from_raw(process as i32).unwrap(), signal);
}

/// A run in the background, with a temporary folder of its own. It does not outlive the test.
struct Running {
    sandbox: Sandbox,
    child: Child,
}

impl Running {
    fn start(sandbox: Sandbox, settings: &[&str]) -> Self {
        std::fs::create_dir(sandbox.path("tmp")).unwrap();
        let mut command = sandbox.command(&arguments("out", settings));
        let errors = std::fs::File::create(sandbox.path("stderr")).unwrap();
        let output = std::fs::File::create(sandbox.path("stdout")).unwrap();
        command
            .env("TMPDIR", sandbox.path("tmp"))
            .stdin(Stdio::null())
            .stdout(output)
            .stderr(errors);
        Self { child: command.spawn().unwrap(), sandbox }
    }

    /// The run's `nodes.json`, which a capture or a guest makes it write once it has started.
    fn nodes(&self) -> Vec<serde_json::Value> {
        wait_for("the nodes to start", || {
            let run = std::fs::read_dir(self.sandbox.path("out/runs")).ok()?.next()?.ok()?;
            serde_json::from_slice(&std::fs::read(run.path().join("nodes.json")).ok()?).ok()
        })
    }

    /// The descendants with their roles, each after its parent.
    fn processes(&self) -> Vec<(u32, String)> {
        let read = |process: u32, file: &str| {
            std::fs::read_to_string(format!("/proc/{process}/{file}")).ok()
        };
        let with_parent = |entry: std::fs::DirEntry| {
            let process: u32 = entry.file_name().to_str()?.parse().ok()?;
            let parent: u32 =
                read(process, "stat")?.rsplit_once(')')?.1.split(' ').nth(2)?.parse().ok()?;
            Some((process, parent))
        };
        let all: Vec<_> =
            std::fs::read_dir("/proc").unwrap().flatten().filter_map(with_parent).collect();
        let children =
            |of: u32| all.iter().filter(move |(_, parent)| *parent == of).map(|(child, _)| *child);
        let descendants =
            children(self.child.id()).flat_map(|host| [host].into_iter().chain(children(host)));
        let with_role =
            |process| Some((process, read(process, "cmdline")?.split('\0').nth(2)?.to_owned()));
        descendants.filter_map(with_role).collect()
    }

    fn process(&self, role: &str) -> u32 {
        self.processes().into_iter().find(|(_, other)| other == role).unwrap().0
    }

    fn is_running(&mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    fn finish(&mut self) -> Outcome {
        let status = wait_for("the run to end", || self.child.try_wait().unwrap()).code();
        Outcome { status, stdout: self.sandbox.read("stdout"), stderr: self.sandbox.read("stderr") }
    }

    fn has_cleaned_up(&self) -> bool {
        std::fs::read_dir(self.sandbox.path("tmp")).unwrap().next().is_none()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}
