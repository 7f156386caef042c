//! What an access log says beyond who asked for which video: the part, and the bytes that were sent.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{Object, Part, Span, Time, Video, VideoId};

/// A reply may count this many bytes of headers beside its body.
pub const HEADER_BYTES: u64 = 2000;

/// One request of a log, as a peer is told to repeat it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Logged {
    /// What the reply sent: less than the object if it was cut off, and more if it counts headers.
    pub bytes: u64,
    /// `None` for a video that is one file.
    pub part: Option<Part>,
    /// Whether a viewing begins with it.
    pub begins_viewing: bool,
    /// False for a playlist, a picture or the like, which peers do not share.
    pub is_video: bool,
}

/// What a part is to a player.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Content {
    /// A segment with a picture.
    Picture {
        /// It is the same for the segments of one rendition.
        rendition: u32,
        /// It rises through the video.
        number: u64,
    },
    /// A segment of a sound track.
    Sound,
    /// A header, or a range of a file that is not made of segments.
    Other,
}

/// The sizes of the parts that a log asks for. A video's are numbered from 0, as they first appear.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Parts {
    /// By video, where its parts begin; and then where the last video's end.
    starts: Vec<u32>,
    sizes: Vec<u32>,
}

impl Parts {
    /// From each video's sizes. A video that is one file has none.
    pub fn new<S: IntoIterator<Item = u32>>(videos: impl Iterator<Item = S>) -> Self {
        let mut parts = Self { starts: vec![0], sizes: Vec::new() };
        for sizes in videos {
            parts.sizes.extend(sizes);
            parts.starts.push(parts.sizes.len() as u32);
        }
        parts
    }

    /// The sizes of a video's parts.
    #[inline]
    pub fn of(&self, video: VideoId) -> &[u32] {
        &self.sizes[self.starts[video.index()] as usize..self.starts[video.index() + 1] as usize]
    }

    /// A part's place among those of all videos.
    pub fn position(&self, video: VideoId, part: Part) -> usize {
        self.starts[video.index()] as usize + part.segment()
    }

    /// A part of a video, or all of one that has no parts; `None` if there is no such object.
    #[inline]
    pub fn object(&self, video: Video, part: Option<Part>) -> Option<Object> {
        let sizes = self.of(video.id);
        let Some(part) = part else { return sizes.is_empty().then(|| Object::whole(video)) };
        let size = sizes.get(part.segment()).filter(|_| part.rung() == 0)?;
        Some(Object::part(video, part, *size))
    }

    /// A video, or each of its parts.
    pub fn objects(&self, video: Video) -> impl Iterator<Item = Object> {
        let parts = (0..self.of(video.id).len()).map(Part::nth);
        parts.chain([None]).filter_map(move |part| self.object(video, part))
    }
}

/// The requests of the log that a workload was read from.
#[derive(Clone, Debug, PartialEq)]
pub struct AccessLog {
    /// In time order.
    pub lines: Vec<Logged>,
    /// When each was made. Empty while the workload's rows are these lines, and say that.
    pub times: Vec<Time>,
    /// By line, whether the server had it in its cache. Empty unless the log says.
    pub hits: Vec<Option<bool>>,
    /// `None` once the workload's rows are viewings, and no longer these lines.
    pub parts: Option<Arc<Parts>>,
    /// By [`Parts::position`].
    pub contents: Vec<Content>,
    /// The entry of the catalogue that holds all files which are no video's. It is not a video.
    pub other_files: Option<VideoId>,
    /// The length of a segment, if the players reported it.
    pub segment: Option<Span>,
    /// A few paths, each with how it was understood.
    pub examples: Vec<(String, String)>,
}

/// What some replies sent.
pub fn bytes_of(lines: &[Logged]) -> u64 {
    lines.iter().fold(0, |sum, line| sum.saturating_add(line.bytes))
}
