//! What every node of a run is given in advance. `docs/reference/live.md` lists it for users.

use std::sync::OnceLock;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use testbed_delivery::Rules;
use testbed_model::{Object, ObjectId, Time, Video, VideoId};
use testbed_net::{Contact, PeerId};
use testbed_scenario::{LiveSettings, Payload};

use crate::content::Hash;
use crate::protocol::Member;
use crate::queues::Queues;
use crate::roster::Roster;
use crate::table::Table;

/// A video with the hash that its site publishes of it, or of one of its parts.
pub type Listing = (Video, Hash);

/// The settings of a run. They say nothing of its faults, or of what users will do.
#[derive(Clone, Serialize, Deserialize)]
pub struct RunConfig {
    pub rules: Rules,
    pub live: LiveSettings,
    pub payload: Payload,
    pub timeouts: Timeouts,
    /// The bounds of what a message may claim. Roles never see them.
    pub rows: u32,
    pub period: (Time, Time),
    /// By video, where its parts begin in the catalogue. Empty where videos have no parts.
    pub first_parts: Vec<u32>,
    /// Whether the replayers carry digests between friends.
    pub relays_digests: bool,
    pub largest_message: usize,
}

impl RunConfig {
    /// How many links are shared, if any is.
    pub fn shared_links(&self) -> Option<usize> {
        Some(self.rules.network.shared.all().len()).filter(|links| *links > 0)
    }
}

/// How long a node waits. None of them depends on what has happened to the other end.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Timeouts {
    /// The silence after which the origin, or the receiver of a notice, is taken for unreachable.
    pub silence: Duration,
    /// The silence after which a replay goes on without a notice, which stays on its way.
    pub notice: Duration,
    /// For a row or a slot, with all that follows from it. Beyond this, the run hangs.
    pub command: Duration,
}

pub struct Shared {
    pub config: RunConfig,
    /// By id. Where videos have parts, by video and then by part.
    pub catalogue: Table<Listing>,
    /// Set once every member has its address.
    pub roster: OnceLock<Roster>,
    /// For the link emulator alone; `None` where no link is shared.
    pub queues: Option<Queues>,
}

impl Shared {
    pub fn new(config: RunConfig, catalogue: Table<Listing>, queues: Option<Queues>) -> Self {
        Self { config, catalogue, roster: OnceLock::new(), queues }
    }

    pub fn rules(&self) -> &Rules {
        &self.config.rules
    }

    /// An object that exists, with its hash.
    pub fn listing(&self, id: ObjectId) -> Option<(Object, Hash)> {
        let first = self.first_listing(id.video())?;
        let (video, hash) = self.catalogue.get(first)?;
        let (object, position) = self.rules().object(video, id.part())?;
        Some((object, if position == 0 { hash } else { self.catalogue.get(first + position)?.1 }))
    }

    /// A video that exists.
    pub fn video(&self, id: VideoId) -> Option<Video> {
        Some(self.catalogue.get(self.first_listing(id)?)?.0)
    }

    /// Where a video that exists begins in the catalogue.
    pub fn first_listing(&self, id: VideoId) -> Option<usize> {
        match &self.config.first_parts[..] {
            [] => Some(id.index()).filter(|position| *position < self.catalogue.count()),
            firsts => firsts.get(id.index()).map(|first| *first as usize),
        }
    }

    pub fn contact(&self, member: Member) -> Contact {
        let contact = self.roster.get().and_then(|roster| roster.contact(member));
        contact.unwrap_or_else(|| panic!("{member:?} is not in the roster"))
    }

    pub fn identify(&self, id: PeerId) -> Option<Member> {
        self.roster.get()?.identify(id)
    }
}
