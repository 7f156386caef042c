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

/// Whether these variables are set. If not, runs the calling test again in a process that has them.
fn has_environment(variables: &[(&str, &str)]) -> bool {
    if variables.iter().all(|(name, value)| std::env::var(name).is_ok_and(|set| set == *value)) {
        return true;
    }
    let mut again = Command::new(std::env::current_exe().unwrap());
    again.args(["--ignored", "--exact", std::thread::current().name().unwrap()]);
    let outcome = again.envs(variables.iter().copied()).output().unwrap();
    let said = String::from_utf8_lossy(&outcome.stdout);
    assert!(outcome.status.success() && said.contains(" 1 passed"), "{said}");
    false
}

/// How many jobs of this name the two clusters have.
fn queued(name: &str) -> usize {
    let mut squeue = Command::new("squeue");
    let listed = squeue.args(["--noheader", "--clusters=all", "--name", name]).output().unwrap();
    assert!(listed.status.success());
    String::from_utf8(listed.stdout).unwrap().lines().filter(|line| line.contains("main")).count()
}

fn assert_leaves_the_queue(name: &str) {
    for _ in 0..300 {
        if queued(name) == 0 {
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
    assert_eq!(last, Progress { succeeded: 5, failed: 1, ..Progress::default() });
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

#[test]
#[ignore = "needs Slurm"]
fn tasks_beyond_the_submit_limit_follow_as_room_appears() {
    let _turn = cluster();
    // This account may have three jobs in the queue.
    if !has_environment(&[("SBATCH_ACCOUNT", "small")]) {
        return;
    }
    let logs = tempfile::tempdir().unwrap();
    let array = array("limited", r#"echo "$1"; [ "$1" != 6 ]"#, (0..8).collect(), &logs);
    let mut seen = Vec::new();
    let failed = array.run(&AtomicBool::new(false), |progress| seen.push(progress)).unwrap();
    assert_eq!(Vec::from_iter(failed.iter().map(|failure| failure.task)), [6]);
    assert!((1..=5).contains(&seen[0].unsubmitted), "{seen:?}");
    assert_eq!(seen.last(), Some(&Progress { succeeded: 7, failed: 1, ..Progress::default() }));
    for task in 0..8 {
        let log = std::fs::read_to_string(array.logs.join(format!("task-{task}.log")));
        assert_eq!(log.unwrap(), format!("{task}\n"));
    }
}

#[test]
#[ignore = "needs Slurm"]
fn a_queue_that_other_jobs_fill_is_waited_for() {
    let _turn = cluster();
    if !has_environment(&[("SBATCH_ACCOUNT", "small")]) {
        return;
    }
    let mut others = Command::new("sbatch");
    others.args(["--quiet", "--hold", "--array=0-2", "--job-name=others", "--wrap=true"]);
    assert!(others.status().unwrap().success());
    let logs = tempfile::tempdir().unwrap();
    let mut refusals = 0;
    let outcome =
        array("patient", "true", vec![1, 2], &logs).run(&AtomicBool::new(false), |progress| {
            refusals += usize::from(progress.unsubmitted == 2);
            if refusals == 4 {
                assert!(Command::new("scancel").arg("--name=others").status().unwrap().success());
            }
        });
    assert_eq!(outcome.unwrap(), []);
    assert!(refusals >= 4);
}

#[test]
#[ignore = "needs Slurm"]
fn a_submit_limit_of_zero_is_an_error() {
    let _turn = cluster();
    if !has_environment(&[("SBATCH_ACCOUNT", "closed")]) {
        return;
    }
    let logs = tempfile::tempdir().unwrap();
    let outcome = array("closed", "true", vec![1, 2], &logs).run(&AtomicBool::new(false), |_| {});
    assert!(matches!(outcome, Err(Error::NoRoom(_))), "{outcome:?}");
}

#[test]
#[ignore = "needs Slurm"]
fn tasks_on_another_cluster_are_followed_and_cancelled_there() {
    let _turn = cluster();
    if !has_environment(&[("SBATCH_CLUSTERS", "other")]) {
        return;
    }
    let logs = tempfile::tempdir().unwrap();
    let finished = array("remote", r#"sleep 1; echo "$SLURMD_NODENAME""#, vec![4], &logs);
    assert_eq!(finished.run(&AtomicBool::new(false), |_| {}).unwrap(), []);
    assert_eq!(std::fs::read_to_string(finished.logs.join("task-4.log")).unwrap(), "node3\n");

    let interrupted = AtomicBool::new(false);
    let outcome =
        array("remote", "exec sleep 100", (0..3).collect(), &logs).run(&interrupted, |progress| {
            assert!(queued("remote") > 0);
            interrupted.store(progress.running > 0, Ordering::Relaxed);
        });
    assert!(matches!(outcome, Err(Error::Interrupted)));
    assert_leaves_the_queue("remote");
}

/// What a shell script prints on the allocation's first host.
fn printed_on_first_host(allocation: &Allocation, script: &str) -> String {
    let mut srun = allocation.command_on(&allocation.hosts()[0]);
    let outcome = srun.args(["sh", "-c", script]).stdin(Stdio::null()).output().unwrap();
    assert!(outcome.status.success(), "{}", String::from_utf8_lossy(&outcome.stderr));
    String::from_utf8(outcome.stdout).unwrap()
}

#[test]
#[ignore = "needs Slurm"]
fn an_allocation_on_another_cluster_is_used_there() {
    let _turn = cluster();
    if !has_environment(&[("SALLOC_CLUSTERS", "other")]) {
        return;
    }
    let allocation = Allocation::obtain("far", 1, &AtomicBool::new(false), |_| {}).unwrap();
    assert_eq!(printed_on_first_host(&allocation, "echo $SLURMD_NODENAME"), "node3\n");
    drop(allocation);
    assert_leaves_the_queue("far");
}

#[test]
#[ignore = "needs Slurm"]
fn a_process_gets_its_whole_host_whatever_it_inherits() {
    let _turn = cluster();
    // Slurm 22.05 reads the first of these, and 23.11 the next two as well.
    let inherited = [
        ("SRUN_CPUS_PER_TASK", "1"),
        ("SLURM_CPUS_PER_TASK", "1"),
        ("SLURM_TRES_PER_TASK", "cpu=1"),
        ("SLURM_LABELIO", "1"),
    ];
    if !has_environment(&inherited) {
        return;
    }
    let allocation = Allocation::obtain("whole", 1, &AtomicBool::new(false), |_| {}).unwrap();
    let mut plain = Command::new("srun");
    plain.args(["--jobid", allocation.job(), "--ntasks=1", "--whole", "--overlap"]);
    let plain = plain.args(["printenv", "SLURM_CPUS_ON_NODE"]).stdin(Stdio::null()).output();
    assert_eq!(String::from_utf8(plain.unwrap().stdout).unwrap(), "0: 1\n");

    let script = "echo $SLURM_CPUS_ON_NODE ${SLURM_CPUS_PER_TASK-none} ${SLURM_TRES_PER_TASK-none}";
    assert_eq!(printed_on_first_host(&allocation, script), "2 none none\n");
    drop(allocation);
    assert_leaves_the_queue("whole");
}
