//! However a run ends, it leaves no process and no store.

use std::process::Command;

use rustix::process::Signal;

use crate::{Running, arguments, is_alive, pair, signal, wait_for};

/// A run that has started, and then waits most of an hour for its second row.
fn lingering() -> (Running, Vec<u32>) {
    let settings = ["replay.order=paced", "replay.speed=1", "network.capture=origin"];
    let running = Running::start(pair("0,ann,v,East 3000,bob,v,West", ""), &settings);
    running.nodes();
    let (processes, mut roles): (Vec<u32>, Vec<String>) = running.processes().into_iter().unzip();
    roles.sort();
    assert_eq!(
        roles,
        ["controller", "edge", "edge", "host", "origin", "peer", "peer", "replayer", "tracker"]
    );
    assert!(!running.has_cleaned_up());
    (running, processes)
}

#[test]
fn success_leaves_nothing() {
    let mut running = Running::start(pair("0,ann,v,East", ""), &[]);
    assert_eq!(running.finish().status, Some(0));
    assert!(running.has_cleaned_up());
}

#[test]
fn an_interrupt_leaves_nothing_by_the_time_the_command_returns() {
    let (mut running, processes) = lingering();
    signal(running.child.id(), Signal::INT);
    assert_eq!(running.finish().status, Some(1));
    assert!(!processes.into_iter().any(is_alive) && running.has_cleaned_up());
}

#[test]
fn killing_the_command_or_its_host_leaves_nothing() {
    for kills_host in [false, true] {
        let (mut running, processes) = lingering();
        signal(if kills_host { running.process("host") } else { running.child.id() }, Signal::KILL);
        assert_eq!(running.finish().status, kills_host.then_some(1));
        wait_for("the nodes to end", || (!processes.iter().copied().any(is_alive)).then_some(()));
        assert!(running.has_cleaned_up());
    }
}

#[test]
fn the_next_run_removes_what_a_command_and_host_killed_together_left_and_nothing_else() {
    let (going, _) = lingering();
    let (mut killed, processes) = lingering();
    // Stopped, neither can clean up after the other.
    let both = [killed.child.id(), killed.process("host")];
    for what in [Signal::STOP, Signal::KILL] {
        both.into_iter().for_each(|process| signal(process, what));
    }
    killed.finish();
    wait_for("the nodes to end", || (!processes.iter().copied().any(is_alive)).then_some(()));
    for (earlier, is_removed) in [(&killed, true), (&going, false)] {
        assert!(!earlier.has_cleaned_up());
        let next = pair("0,ann,v,East", "");
        let mut command = next.command(&arguments("out", &[]));
        assert!(
            command.env("TMPDIR", earlier.sandbox.path("tmp")).output().unwrap().status.success()
        );
        assert_eq!(earlier.has_cleaned_up(), is_removed);
    }
}

#[test]
fn an_unplanned_death_ends_the_run_with_that_nodes_log() {
    let (mut running, processes) = lingering();
    signal(running.process("tracker"), Signal::KILL);
    let outcome = running.finish();
    assert_eq!(outcome.status, Some(1));
    for phrase in ["tracker died", "SIGKILL", "listening", "tracker.log"] {
        assert!(outcome.stderr.contains(phrase), "no `{phrase}` in: {}", outcome.stderr);
    }
    assert!(!processes.into_iter().any(is_alive) && running.has_cleaned_up());
}

#[test]
fn a_low_soft_limit_on_files_is_raised_and_a_low_hard_one_is_found_before_starting() {
    let posts: String = (0..30).map(|user| format!("0,u{user},v,East ")).collect();
    let sandbox = pair(&posts, "");
    let run = |limit: &str, out| {
        let mut shell = Command::new("sh");
        shell.args([
            "-c",
            &format!("ulimit {limit} 32 && exec \"$@\""),
            "sh",
            env!("CARGO_BIN_EXE_testbed"),
        ]);
        shell.args(arguments(out, &[])).current_dir(sandbox.path("")).output().unwrap()
    };
    assert_eq!(run("-Sn", "soft").status.code(), Some(0));
    let refused = run("-n", "hard");
    assert_eq!(refused.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&refused.stderr).contains("ulimit -Hn"));
}

#[test]
fn bad_keys_of_the_live_engine_are_refused() {
    let sandbox = pair("0,ann,v,East", "");
    for (setting, phrase) in [
        ("network.capture=edge:Eastt", "did you mean `East`"),
        ("network.capture=[origin, peer:bob]", "no node `peer:bob`"),
        ("network.guest=me", "not a libp2p peer id"),
        ("replay.speed=0", "out of range"),
        ("peer.per_process=0", "out of range"),
        ("player.bit_rate=2", "unit"),
    ] {
        sandbox.refuse(&arguments("out", &[setting]), &[phrase]);
    }
}
