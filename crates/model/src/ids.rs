//! Dense indices. The text ids of a trace live in [`crate::Names`].

use std::borrow::Cow;
use std::fmt;

use serde::{Deserialize, Serialize};

macro_rules! id {
    ($(#[$doc:meta])* $name:ident($int:ty)) => {
        $(#[$doc])*
        #[derive(
            Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
        )]
        pub struct $name(pub $int);

        impl $name {
            /// The id as a position in a table.
            #[inline]
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }
    };
}

id!(
    /// A user, who is also a peer.
    UserId(u32)
);
id!(
    /// A video.
    VideoId(u32)
);
id!(
    /// A region.
    RegionId(u16)
);
id!(
    /// A video's category or topic.
    Category(u32)
);

/// What a caching server is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum ServerKind {
    /// Users ask it, and the controller gives it orders.
    Edge,
    /// A parent cache between the edges and the origin.
    Shield,
    /// A cheap peer that has no user, and stands between users and their edge.
    Dedicated,
}

impl ServerKind {
    /// Every kind, in order of declaration.
    pub const ALL: [Self; 3] = [Self::Edge, Self::Shield, Self::Dedicated];

    /// The word in the logs.
    pub fn name(self) -> &'static str {
        match self {
            Self::Edge => "edge",
            Self::Shield => "shield",
            Self::Dedicated => "dedicated",
        }
    }

    /// The kind that the logs spell this way.
    pub fn from_name(word: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|kind| kind.name() == word)
    }
}

/// One caching server of a region.
///
/// It is one word, as a [`UserId`] is, so that a [`NodeId`] stays in registers.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(from = "Halves", into = "Halves")]
pub struct ServerId(u32);

/// A server's region, and its kind times [`ServerId::MOST`] plus its number.
#[derive(Serialize, Deserialize)]
struct Halves(RegionId, u16);

impl From<Halves> for ServerId {
    #[inline]
    fn from(Halves(region, code): Halves) -> Self {
        Self(Self::of(region).0 | u32::from(code))
    }
}

impl From<ServerId> for Halves {
    fn from(server: ServerId) -> Self {
        Self(server.region(), server.code())
    }
}

impl fmt::Debug for ServerId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (region, code) = (self.region(), self.code());
        f.debug_struct("ServerId").field("region", &region).field("code", &code).finish()
    }
}

impl ServerId {
    /// The most servers of one kind in a region.
    pub const MOST: u16 = 1 << 12;

    /// The first edge of a region.
    #[inline]
    pub const fn of(region: RegionId) -> Self {
        Self((region.0 as u32) << u16::BITS)
    }

    /// `number` is under [`Self::MOST`].
    #[inline]
    pub fn new(kind: ServerKind, region: RegionId, number: u16) -> Self {
        Halves(region, kind as u16 * Self::MOST + number).into()
    }

    #[inline]
    fn code(self) -> u16 {
        self.0 as u16
    }

    /// Where it stands.
    #[inline]
    pub fn region(self) -> RegionId {
        RegionId((self.0 >> u16::BITS) as u16)
    }

    /// What it is for.
    #[inline]
    pub fn kind(self) -> ServerKind {
        match self.code() / Self::MOST {
            0 => ServerKind::Edge,
            1 => ServerKind::Shield,
            _ => ServerKind::Dedicated,
        }
    }

    /// Its place among those of its kind and region, from 0.
    #[inline]
    pub fn number(self) -> u16 {
        self.code() % Self::MOST
    }

    /// From its region's name: `Oslo` for the first of its kind there, `Oslo#2` for the second.
    pub fn name(self, region: &str) -> Cow<'_, str> {
        match self.number() {
            0 => region.into(),
            number => format!("{region}#{}", number + 1).into(),
        }
    }

    /// The server with this [name](Self::name). `find` knows the regions.
    pub fn from_name(
        kind: ServerKind,
        name: &str,
        find: impl Fn(&str) -> Option<RegionId>,
    ) -> Option<Self> {
        if let Some(region) = find(name) {
            return Some(Self::new(kind, region, 0));
        }
        let (region, position) = name.rsplit_once('#')?;
        let position =
            position.parse().ok().filter(|position| (1..=Self::MOST).contains(position))?;
        Some(Self::new(kind, find(region)?, position - 1))
    }
}

/// A participant in delivery.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum NodeId {
    /// Runs the placement policy.
    Controller,
    /// Knows who holds what.
    Tracker,
    /// Has every video.
    Origin,
    /// A caching server: an edge, a shield or a dedicated peer.
    Edge(ServerId),
    /// A user's device.
    Peer(UserId),
}

impl NodeId {
    /// The role's name, as logs spell it.
    pub fn kind(self) -> &'static str {
        match self {
            Self::Controller => "controller",
            Self::Tracker => "tracker",
            Self::Origin => "origin",
            Self::Edge(server) => server.kind().name(),
            Self::Peer(_) => "peer",
        }
    }

    /// Whether it is a server of this kind.
    #[inline]
    pub fn is_a(self, kind: ServerKind) -> bool {
        matches!(self, Self::Edge(server) if server.kind() == kind)
    }
}
