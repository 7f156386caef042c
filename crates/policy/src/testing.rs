//! Fixtures for worked examples.

use testbed_model::{Category, Settings, Span, Time, Video, VideoId};

use crate::{Access, Cache, CacheConfig, Cause, Registry, Tier};

/// The cache's own user asks for `video`, of `size` bytes, `seconds` into the trace.
pub fn access(seconds: i64, video: u32, size: u64) -> Access {
    let video = Video::new(VideoId(video), size, Category(0));
    Access::unprompted(Time::from_secs(seconds), 0, video, Cause::Own)
}

/// One on-demand cache under a registered policy.
pub struct Bench {
    pub cache: Cache,
}

impl Bench {
    pub fn edge(policy: &str, capacity: u64) -> Self {
        Self::at(
            policy,
            &CacheConfig::new(Tier::Edge, capacity, Span::HOUR, 1),
            &Settings::default(),
        )
    }

    pub fn at(policy: &str, site: &CacheConfig, settings: &Settings) -> Self {
        let factory =
            Registry::builtin().eviction(policy, site.tier).unwrap().prepare(settings).unwrap();
        Self { cache: Cache::new(site.capacity, factory(site)) }
    }

    pub fn seat(&self, video: VideoId) -> Option<crate::Seat> {
        self.cache.seat(testbed_model::ObjectId::whole(video))
    }

    /// A hit or an insertion; returns the videos evicted.
    pub fn request(&mut self, access: &Access) -> Vec<u32> {
        let mut evicted = Vec::new();
        match self.cache.seat(access.object.id()) {
            Some(seat) => self.cache.hit(seat, access),
            None => _ = self.cache.insert(access, |gone| evicted.push(gone.video().id.0)),
        }
        evicted
    }

    /// Requests one-byte videos at time 0; returns the videos evicted, in order.
    pub fn play(&mut self, videos: impl IntoIterator<Item = u32>) -> Vec<u32> {
        videos.into_iter().flat_map(|video| self.request(&access(0, video, 1))).collect()
    }

    /// The videos held, sorted.
    pub fn held(&self) -> Vec<u32> {
        let mut held: Vec<u32> = self.cache.objects().map(|held| held.video().id.0).collect();
        held.sort_unstable();
        held
    }
}
