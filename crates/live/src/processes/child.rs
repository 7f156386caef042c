//! A node process: what stands between its host's pipe and the nodes within.

use std::io::{self, Write};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use testbed_net::runtime;
use testbed_policy::Registry;

use super::folder::Folder;
use crate::control::{FromProcess, ProcessConfig, ProcessId, ToProcess};
use crate::node::{self, Environment};
use crate::pipe;
use crate::store::DiskStores;

pub fn serve_as_nodes(registry: &Registry) -> io::Result<()> {
    // A process that hangs in a policy would never see its pipe close.
    #[cfg(target_os = "linux")]
    rustix::process::set_parent_process_death_signal(Some(rustix::process::Signal::KILL))?;
    end_on_panic();
    let level = std::env::var("TESTBED_LOG").ok().and_then(|level| level.parse().ok());
    let level = level.unwrap_or(tracing::Level::INFO);
    let _ = tracing_subscriber::fmt().with_max_level(level).with_writer(io::stderr).try_init();

    let socket = UnixStream::from(io::stdin().as_fd().try_clone_to_owned()?);
    socket.set_nonblocking(true).map_err(|_| io::Error::other("only `run` can start a node"))?;
    runtime::run_live(async {
        let mut from_host = tokio::net::UnixStream::from_std(socket.try_clone()?)?;
        let mut until_killed = socket.try_clone()?;
        let (folder, process, config): (Folder, ProcessId, ProcessConfig) =
            pipe::receive(&mut from_host).await?;
        let shared = Arc::new(folder.open_shared()?);
        let environment = Environment {
            shared: shared.clone(),
            stores: Rc::new(DiskStores::new(folder.database(process), shared.config.payload)),
            output: Rc::new(move |message| send(&socket, &message)),
        };
        let open_roster = || {
            shared
                .roster
                .get_or_init(|| folder.open_roster().expect("the roster has been published"));
        };
        // Others may dial a node that is restarted as soon as it has its socket.
        if config.members.iter().any(|member| member.restart.is_some()) {
            open_roster();
        }
        let messages = futures::stream::unfold(from_host, |mut from_host| async {
            let message: ToProcess = pipe::receive(&mut from_host).await.ok()?;
            open_roster();
            Some((message, from_host))
        });
        node::run_process(environment, config, registry, messages).await?;
        // Blocking the thread stops every task. Closing the stores would be wasted work.
        until_killed.set_nonblocking(false)?;
        io::copy(&mut until_killed, &mut io::sink())?;
        std::process::exit(0)
    })?
}

/// A task that panics must not leave the rest of the process running without it.
fn end_on_panic() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        std::process::exit(101);
    }));
}

fn send(mut socket: &UnixStream, message: &FromProcess) {
    let frame = pipe::frame(message).expect("a message is small");
    let mut rest = &frame[..];
    while !rest.is_empty() {
        match socket.write(rest) {
            Ok(written) => rest = &rest[written..],
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                std::thread::sleep(Duration::from_millis(1));
            }
            Err(_) => std::process::exit(0),
        }
    }
}
