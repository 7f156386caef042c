//! A trace replayer: it is the users of some peers, and the clock of some servers.

use std::sync::Arc;
use std::time::{Duration, Instant};

use testbed_net::{Contact, Error, Inbox, Incoming};
use tokio::task::spawn_local;

use super::surroundings::Surroundings;
use crate::protocol::{Answer, Call, Delivery, Member, Net, SETTLING};

/// The least of this many round trips is a path's own.
const ECHOES: usize = 20;
const ECHO_PATIENCE: Duration = Duration::from_secs(30);

pub async fn serve(world: Arc<Surroundings>, net: Net, mut inbox: Inbox<Delivery>) {
    let failed = |error: Error| Answer::Failed(error.to_string());
    while let Some(incoming) = inbox.next().await {
        let Incoming::Call { from, request, reply } = incoming else { continue };
        match (world.identify(from), request) {
            (Some(Member::Supervisor), Call::Relay { via, to, cue }) => {
                let answer =
                    net.call(world.contact(Member::Node(via)), &Call::Cue(to, cue), SETTLING);
                spawn_local(async move { reply.send(&answer.await.unwrap_or_else(failed)) });
            }
            (Some(Member::Supervisor), Call::Probe(other)) => {
                let measured = round_trip(net.clone(), world.contact(Member::Replayer(other)));
                spawn_local(async move {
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
        let sent = Instant::now();
        net.call(other, &Call::Echo, ECHO_PATIENCE).await?;
        least = least.min(sent.elapsed());
    }
    Ok(least)
}
