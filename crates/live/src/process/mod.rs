//! A node process: a server, a replayer, or one or more peers.

mod actor;
mod download;
mod gate;
mod player;
mod replayer;
mod serve;
mod store;
mod surroundings;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use testbed_delivery::RoleFactory;
use testbed_model::NodeId;
use testbed_net::{Inbox, Node};
use testbed_policy::Registry;
use tokio::task::spawn_local;

use self::actor::Actor;
pub use self::store::log_sizes;
use self::store::{Database, Store};
use self::surroundings::Surroundings;
use crate::pipe::{self, Note, Part, Prompt, Setup, Tally};
use crate::protocol::{Delivery, Member, Net};
use crate::roster::Folder;

/// Takes a note for the supervisor. Once it returns, no crash of this process can lose the note.
type Notes = Rc<dyn Fn(Note)>;

/// The nodes of this process.
type Actors = Rc<BTreeMap<NodeId, Rc<Actor>>>;

pub fn serve(registry: &Registry) -> io::Result<()> {
    // A process that hangs in a policy would never see its pipe close.
    #[cfg(target_os = "linux")]
    rustix::process::set_parent_process_death_signal(Some(rustix::process::Signal::KILL))?;
    end_on_panic();
    let level = std::env::var("TESTBED_LOG").ok().and_then(|level| level.parse().ok());
    let level = level.unwrap_or(tracing::Level::INFO);
    let _ = tracing_subscriber::fmt().with_max_level(level).with_writer(io::stderr).try_init();

    let socket = UnixStream::from(io::stdin().as_fd().try_clone_to_owned()?);
    socket.set_nonblocking(true).map_err(|_| io::Error::other("only `run` can start a node"))?;
    crate::runtime()?.block_on(async {
        let mut from_host = tokio::net::UnixStream::from_std(socket.try_clone()?)?;
        let notes: Notes = Rc::new(move |note| send(&socket, &note));
        let (folder, setup): (Folder, Setup) = pipe::receive(&mut from_host).await?;
        let bound = Bound::new(folder, setup)?;
        notes(Note::Bound(bound.members.iter().map(|(_, net, _)| net.address()).collect()));
        pipe::receive::<Prompt>(&mut from_host).await?;
        let (world, actors) = (bound.world.clone(), bound.start(registry, &notes)?);
        notes(Note::Ready);
        while let Ok(prompt) = pipe::receive(&mut from_host).await {
            notes(follow(prompt, &world, &actors).await);
        }
        // Closing stores would be wasted work: the host removes them.
        std::process::exit(0)
    })
}

async fn follow(prompt: Prompt, world: &Surroundings, actors: &Actors) -> Note {
    match prompt {
        Prompt::Start | Prompt::Rewire => world.catch_up(),
        Prompt::Begin => {
            world.catch_up();
            actors.values().for_each(|actor| _ = actor.net.take_stats());
        }
        Prompt::Report { flush } => {
            let mut tally = Tally::default();
            for actor in actors.values() {
                tally.merge(&actor.report(flush).await);
            }
            return Note::Tally(Box::new(tally));
        }
    }
    Note::Ready
}

/// A task that panics must not leave the rest of the process running without it.
fn end_on_panic() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        std::process::exit(101);
    }));
}

fn send(mut socket: &UnixStream, note: &Note) {
    let frame = pipe::frame(note).expect("a note is small");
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

/// Members that have their sockets, and wait for the roster.
struct Bound {
    world: Arc<Surroundings>,
    members: Vec<(Part, Net, Inbox<Delivery>)>,
}

impl Bound {
    fn new(folder: Folder, setup: Setup) -> io::Result<Self> {
        let world = Arc::new(Surroundings::open(folder, setup.host)?);
        let bind = |part: Part| {
            let (net, inbox) = Node::start(world.config(&part)?)?;
            Ok((part, net, inbox))
        };
        let members = setup.parts.into_iter().map(bind).collect::<io::Result<_>>()?;
        Ok(Self { world, members })
    }

    fn start(self, registry: &Registry, notes: &Notes) -> io::Result<Actors> {
        let Self { world, members } = self;
        let factory = RoleFactory::new(registry, &world.common.rules).map_err(io::Error::other)?;
        let database = Database::new(world.folder.store(members[0].0.member), world.common.payload);
        let (mut actors, mut inboxes) = (BTreeMap::new(), Vec::new());
        for (part, net, inbox) in members {
            tracing::info!(member = ?part.member, address = %net.address(), "listening");
            if let Member::Node(id) = part.member {
                let store = Store::open(database.clone(), format!("{id:?}"));
                let actor =
                    Actor::new(id, part, &factory, world.clone(), net, store, notes.clone())?;
                actors.insert(id, actor.clone());
                inboxes.push((actor, inbox));
            } else {
                spawn_local(replayer::serve(world.clone(), net, inbox));
            }
        }
        let actors = Rc::new(actors);
        for (actor, inbox) in inboxes {
            spawn_local(actor.serve(inbox, actors.clone()));
        }
        Ok(actors)
    }
}
