//! A trace replayer: it is the users of some peers, and the clock of some servers.

use std::sync::Arc;
use std::time::Duration;

use testbed_net::{Contact, Error, Inbox, Incoming, runtime};

use crate::protocol::{Answer, Call, Member, Messages, Net};
use crate::shared::Shared;

/// The least of this many round trips is a path's own.
const ECHOES: usize = 20;
const ECHO_TIMEOUT: Duration = Duration::from_secs(30);

pub async fn serve(shared: Arc<Shared>, net: Net, mut inbox: Inbox<Messages>) {
    let failed = |error: Error| Answer::Failed(error.to_string());
    while let Some(incoming) = inbox.next().await {
        let Incoming::Call { from, request, reply } = incoming else { continue };
        match (shared.identify(from), request) {
            (Some(Member::Supervisor), Call::Forward { via, to, command }) => {
                let answer = net.call(
                    shared.contact(Member::Node(via)),
                    &Call::Command(to, command),
                    shared.config.timeouts.command,
                );
                runtime::spawn_local(
                    async move { reply.send(&answer.await.unwrap_or_else(failed)) },
                );
            }
            (Some(Member::Supervisor), Call::Probe(other)) => {
                let measured = round_trip(net.clone(), shared.contact(Member::Replayer(other)));
                runtime::spawn_local(async move {
                    reply.send(&measured.await.map_or_else(failed, Answer::RoundTrip));
                });
            }
            (Some(Member::Replayer(_)), Call::Echo) => reply.send(&Answer::Done),
            (sender, _) => tracing::debug!(?sender, "a call is turned away"),
        }
    }
}

async fn round_trip(net: Net, other: Contact) -> Result<Duration, Error> {
    let mut least = Duration::MAX;
    for _ in 0..ECHOES {
        let sent = runtime::now();
        net.call(other, &Call::Echo, ECHO_TIMEOUT).await?;
        least = least.min(runtime::now() - sent);
    }
    Ok(least)
}
