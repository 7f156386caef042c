//! One cache for a policy's unit tests.

use testbed_model::{Category, InputError, ObjectId, Settings, Time, Video, VideoId};

use crate::cache::Cache;
use crate::eviction::{Access, CacheConfig, Cause, Eviction, Seat};
use crate::registry::Registry;

/// A cache that stores whatever is asked for, with videos named by numbers: for working an eviction
/// policy through an example.
#[non_exhaustive]
pub struct TestCache {
    /// The same cache that a peer or an edge has, for sending signals and counting bytes.
    pub cache: Cache,
}

impl TestCache {
    /// An empty cache of `capacity` bytes.
    pub fn new(capacity: u64, policy: impl Eviction + 'static) -> Self {
        Self { cache: Cache::new(capacity, Box::new(policy)) }
    }

    /// An empty cache under a registered policy, as [`Registry::build_eviction`] makes it.
    pub fn named(
        registry: &Registry,
        name: &str,
        config: &CacheConfig,
        settings: &Settings,
    ) -> Result<Self, InputError> {
        Ok(Self {
            cache: Cache::new(config.capacity, registry.build_eviction(name, config, settings)?),
        })
    }

    /// The cache's own user asks for `video`, of `size` bytes, `seconds` into the trace.
    pub fn access(seconds: i64, video: u32, size: u64) -> Access {
        let video = Video::new(VideoId(video), size, Category(0));
        Access::unprompted(Time::from_secs(seconds), 0, video, Cause::Own)
    }

    /// A hit or an insertion. Returns the videos evicted.
    pub fn request(&mut self, access: &Access) -> Vec<u32> {
        let mut evicted = Vec::new();
        match self.cache.seat(access.object.id()) {
            Some(seat) => self.cache.hit(seat, access),
            None => _ = self.cache.insert(access, |gone| evicted.push(gone.video().id.0)),
        }
        evicted
    }

    /// Requests one-byte videos at time 0. Returns the videos evicted, in order.
    pub fn play(&mut self, videos: impl IntoIterator<Item = u32>) -> Vec<u32> {
        videos.into_iter().flat_map(|video| self.request(&Self::access(0, video, 1))).collect()
    }

    /// The videos held, sorted.
    pub fn held(&self) -> Vec<u32> {
        let mut held: Vec<u32> = self.cache.objects().map(|held| held.video().id.0).collect();
        held.sort_unstable();
        held
    }

    /// Where a whole video is, for a [`crate::Signal`] about it.
    pub fn seat(&self, video: VideoId) -> Option<Seat> {
        self.cache.seat(ObjectId::whole(video))
    }
}
