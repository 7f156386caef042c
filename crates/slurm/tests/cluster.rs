//! Against the cluster of `.ci/slurm start`.

use std::ffi::OsString;
use std::io::{Read, Write};
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use testbed_slurm::{Allocation, Array, Error, FailedTask, Progress};

/// Each test needs both nodes.
fn cluster() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    assert!(std::env::var_os("SLURM_CONF").is_some(), "run `eval \"$(.ci/slurm start)\"` first");
    TURN.lock().unwrap_or_else(PoisonError::into_inner)
}

fn array(name: &str, script: &str, tasks: Vec<usize>, logs: &tempfile::TempDir) -> Array {
    let command = ["sh", "-c", script, "it's $0"].map(OsString::from).into();
    Array { name: name.into(), command, tasks, logs: logs.path().join("logs %j") }
}

fn assert_leaves_the_queue(name: &str) {
    for _ in 0..300 {
        let listed = Command::new("squeue").args(["--noheader", "--name", name]).output().unwrap();
        if listed.status.success() && listed.stdout.is_empty() {
            return;
        }
        std::thread::sleep(Duration::from_millis(100));
    }
    panic!("{name} is still queued");
}

#[test]
#[ignore = "needs Slurm"]
fn an_array_beyond_the_size_limit_runs_each_task_once_and_names_the_failures() {
    let (_turn, logs) = (cluster(), tempfile::tempdir().unwrap());
    let array =
        array("sizes", r#"echo "$0 $1"; [ "$1" != 70 ]"#, vec![5, 0, 9000, 3, 70, 1], &logs);
    let mut last = Progress::default();
    let failed = array.run(&AtomicBool::new(false), |progress| last = progress).unwrap();
    let log = |task| array.logs.join(format!("task-{task}.log"));
    assert_eq!(failed, [FailedTask { task: 70, state: "FAILED".into(), log: log(70) }]);
    assert_eq!(last, Progress { waiting: 0, running: 0, succeeded: 5, failed: 1 });
    for &task in &array.tasks {
        assert_eq!(std::fs::read_to_string(log(task)).unwrap(), format!("it's $0 {task}\n"));
    }
}

#[test]
#[ignore = "needs Slurm"]
fn an_interruption_cancels_running_and_queued_tasks() {
    let (_turn, logs) = (cluster(), tempfile::tempdir().unwrap());
    let interrupted = AtomicBool::new(false);
    let outcome = array("cancelled", "exec sleep 100", (0..7).collect(), &logs)
        .run(&interrupted, |progress| interrupted.store(progress.running > 0, Ordering::Relaxed));
    assert!(matches!(outcome, Err(Error::Interrupted)));
    assert_leaves_the_queue("cancelled");
}

#[test]
#[ignore = "needs Slurm"]
fn an_allocation_runs_a_process_on_each_host_and_is_released() {
    let _turn = cluster();
    let allocation = Allocation::obtain("held", 2, &AtomicBool::new(false), |_| {}).unwrap();
    let greetings = allocation.hosts().iter().map(|host| {
        assert!(host.address.is_loopback());
        let mut srun = allocation.command_on(host);
        srun.args(["sh", "-c", r#"read -r word; echo "$word $SLURMD_NODENAME""#]);
        let mut agent = srun.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        agent.stdin.take().unwrap().write_all(b"hello\n").unwrap();
        String::from_utf8(agent.wait_with_output().unwrap().stdout).unwrap()
    });
    assert_eq!(greetings.collect::<String>(), "hello node1\nhello node2\n");

    // With both hosts taken, a second request queues, and is withdrawn.
    let interrupted = AtomicBool::new(false);
    let queued = Allocation::obtain("queued", 1, &interrupted, |_| {
        interrupted.store(true, Ordering::Relaxed)
    });
    assert!(matches!(queued, Err(Error::Interrupted)));
    assert_leaves_the_queue("queued");

    let mut srun = allocation.command_on(&allocation.hosts()[1]);
    srun.args(["sh", "-c", "echo; exec sleep 100"]).stdout(Stdio::piped()).stderr(Stdio::null());
    let mut straggler = srun.spawn().unwrap();
    straggler.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    drop(allocation);
    assert!(!straggler.wait().unwrap().success());
    assert_leaves_the_queue("held");
}
