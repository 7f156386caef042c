//! The rows of a trace.

use serde::{Deserialize, Serialize};

use crate::{Time, UserId, VideoId};

/// What a user did. Each is a download.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Action {
    /// Posted the video from outside, which starts a propagation tree.
    Import,
    /// Passed on a post.
    Reshare,
    /// Watched without posting.
    View,
}

impl Action {
    /// The word in a trace's `action` column.
    pub fn name(self) -> &'static str {
        match self {
            Self::Import => "import",
            Self::Reshare => "reshare",
            Self::View => "view",
        }
    }
}

/// One row of a trace.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Post {
    /// When, in social time.
    pub time: Time,
    /// Who downloads.
    pub user: UserId,
    /// What they download.
    pub video: VideoId,
    /// Whether they also post it.
    pub action: Action,
    /// `NO_PARENT` in place of an `Option`, which would make a row a third larger.
    parent: u32,
}

const NO_PARENT: u32 = u32::MAX;

impl Post {
    /// A row. `parent` is the user whose post was seen.
    #[inline]
    pub fn new(
        time: Time,
        user: UserId,
        video: VideoId,
        action: Action,
        parent: Option<UserId>,
    ) -> Self {
        Self { time, user, video, action, parent: parent.map_or(NO_PARENT, |parent| parent.0) }
    }

    /// The user whose post was seen, as the trace has it: it may be the user themself.
    #[inline]
    pub fn parent(&self) -> Option<UserId> {
        (self.parent != NO_PARENT).then_some(UserId(self.parent))
    }
}
