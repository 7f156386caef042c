//! Small traces for worked examples.

use std::sync::Arc;

use testbed_model::{
    Action, Category, Geography, Graph, Names, Population, Post, RegionId, Span, Time, UserId,
    Video, VideoId, Workload,
};

/// Regions on the equator, 0°, 1°, 4°, 9°, 16° and 25° east.
pub fn equator() -> Geography {
    Geography::of(&[0.0, 1.0, 4.0, 9.0, 16.0, 25.0].map(|lon| ("", 0.0, lon)))
}

pub struct Trace {
    users: Population,
    posts: Vec<Post>,
}

impl Trace {
    /// Users who live in these regions.
    pub fn new(homes: &[u16]) -> Self {
        let names = Names::numbered("u", homes.len());
        let homes = homes.iter().copied().map(RegionId).collect();
        Self { users: Population { names, homes, ..Population::default() }, posts: Vec::new() }
    }

    pub fn friends(&mut self, pairs: &[(u32, u32)]) -> &mut Self {
        let pairs: Vec<_> = pairs.iter().map(|&(a, b)| (UserId(a), UserId(b))).collect();
        self.users.graph = Some(Arc::new(Graph::mutual(self.users.homes.len(), &pairs)));
        self
    }

    pub fn row(
        &mut self,
        minute: i64,
        user: u32,
        video: u32,
        action: Action,
        parent: Option<u32>,
    ) -> &mut Self {
        let time = Time::from_secs(60 * minute);
        self.posts.push(Post::new(time, UserId(user), VideoId(video), action, parent.map(UserId)));
        self
    }

    pub fn import(&mut self, minute: i64, user: u32, video: u32) -> &mut Self {
        self.row(minute, user, video, Action::Import, None)
    }

    pub fn reshare(&mut self, minute: i64, user: u32, video: u32, parent: u32) -> &mut Self {
        self.row(minute, user, video, Action::Reshare, Some(parent))
    }

    /// A video's category is its id's last digit.
    pub fn workload(&self) -> Workload {
        let count = self.posts.iter().map(|post| post.video.0 + 1).max().unwrap_or(0);
        let videos = (0..count).map(|id| Video::new(VideoId(id), 1, Category(id % 10))).collect();
        let names = Names::numbered("v", count as usize);
        Workload::new(self.users.clone(), videos, names, self.posts.clone())
    }

    #[track_caller]
    pub fn assert(&self, expected: &[(&str, f64)]) {
        assert_measures(&self.workload(), expected);
    }
}

#[track_caller]
pub fn assert_measures(workload: &Workload, expected: &[(&str, f64)]) {
    let all = super::analyze(workload, &equator(), Span::HOUR);
    for (key, expected) in expected {
        let found = all.iter().find(|found| found.key == *key).unwrap().value;
        let near = found.is_some_and(|found| (found - expected).abs() < 1e-6);
        assert!(near, "{key} is {found:?}, not {expected}");
    }
}
