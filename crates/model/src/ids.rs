//! Dense indices. The text ids of a trace live in [`crate::Names`].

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

/// One server of a region. [`NodeId`] says of which tier.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ServerId {
    pub(crate) region: RegionId,
    pub(crate) number: u16,
}

impl ServerId {
    /// The first server of a region.
    #[inline]
    pub const fn of(region: RegionId) -> Self {
        Self { region, number: 0 }
    }

    /// Where it stands.
    #[inline]
    pub fn region(self) -> RegionId {
        self.region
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
    /// An edge server.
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
            Self::Edge(_) => "edge",
            Self::Peer(_) => "peer",
        }
    }
}
