//! A controller for worked examples, whose edges obey at once and never fill up.

use std::sync::Arc;

use testbed_model::log::SourceKind;
use testbed_model::{
    Action, Category, Friendships, Geography, Graph, Names, Population, Post, RegionId, Settings,
    Span, Time, UserId, Video, VideoId, Workload,
};

use crate::{Advice, EdgeLimits, Order, Orders, Placement, Registry, Replicas, Tier, View};

/// Regions lie on the equator at these longitudes.
const LONGITUDES: [f64; 5] = [0.0, 15.0, 45.0, 90.0, 180.0];

pub struct TestController {
    policy: Box<dyn Placement>,
    geography: Geography,
    pub users: Population,
    friendships: Friendships,
    pub replicas: Replicas,
    posts: Vec<Post>,
}

/// `[policy.NAME]` with these values.
pub fn settings(policy: &str, values: &[(&str, toml::Value)]) -> Settings {
    let section = Settings::default().section(&format!("policy.{policy}"));
    values.iter().fold(section, |settings, (key, value)| settings.with(key, value.clone()))
}

/// Links as `(follower, followed)`.
pub fn links(pairs: &[(u32, u32)]) -> Vec<(UserId, UserId)> {
    pairs.iter().map(|&(a, b)| (UserId(a), UserId(b))).collect()
}

impl TestController {
    /// The placement policy called `name`, or else that eviction policy's advisor.
    pub fn new(name: &str, settings: &Settings, homes: &[u16], graph: Option<Graph>) -> Self {
        let registry = Registry::builtin();
        let policy = match registry.placement(name) {
            Ok(placement) => placement.build(settings, 1),
            Err(_) => registry.eviction(name, Tier::Edge).unwrap().build_advisor(settings, 1),
        };
        let (homes, graph) = (homes.iter().copied().map(RegionId).collect(), graph.map(Arc::new));
        Self {
            policy: policy.unwrap().unwrap(),
            geography: Geography::of(&LONGITUDES.map(|lon| ("", 0.0, lon))),
            friendships: Friendships::new(graph.clone()),
            users: Population { homes, graph, ..Population::default() },
            replicas: Replicas::default(),
            posts: Vec::new(),
        }
    }

    /// `user` posts `video`, whose topic has the same number.
    pub fn post(&mut self, seconds: i64, user: u32, video: u32, parent: Option<u32>) -> Advised {
        let action = if parent.is_some() { Action::Reshare } else { Action::Import };
        let (time, parent) = (Time::from_secs(seconds), parent.map(UserId));
        self.answer(Post::new(time, UserId(user), VideoId(video), action, parent))
    }

    pub fn view(&mut self, seconds: i64, user: u32, video: u32) -> Advised {
        let time = Time::from_secs(seconds);
        self.answer(Post::new(time, UserId(user), VideoId(video), Action::View, None))
    }

    pub fn slot(&mut self, seconds: i64) -> Advised {
        self.call(Time::from_secs(seconds), |policy, view, orders| policy.on_slot(view, orders))
    }

    pub fn is_waiting(&self) -> bool {
        self.policy.is_waiting()
    }

    /// The score that would go with a new copy.
    pub fn score(&mut self, video: u32) -> f64 {
        let mut advice = None;
        self.call(Time::default(), |policy, view, _| {
            advice = policy.advice(VideoId(video), RegionId(0), view);
        });
        advice.unwrap().score
    }

    pub fn holders(&self, video: u32) -> Vec<u16> {
        self.replicas.regions(VideoId(video)).iter().map(|region| region.0).collect()
    }

    fn answer(&mut self, post: Post) -> Advised {
        self.posts.push(post);
        let videos = (0..9).map(|id| Video::new(VideoId(id), 1, Category(id))).collect();
        let past =
            Workload::new(Population::default(), videos, Names::default(), self.posts.clone());
        let request = past.request(self.posts.len() - 1);
        request.parent.inspect(|parent| self.friendships.reveal(request.user, *parent));
        self.call(post.time, |policy, view, orders| {
            policy.on_request(&request, SourceKind::Origin, view, orders);
        })
    }

    fn call(
        &mut self,
        now: Time,
        event: impl FnOnce(&mut dyn Placement, &View, &mut Orders),
    ) -> Advised {
        let Self { geography, users, friendships, replicas, .. } = self;
        let servers = EdgeLimits::default();
        let view = View::new(now, Span::HOUR, geography, users, friendships, replicas, &servers);
        let (mut orders, mut advised) = (Orders::default(), Vec::new());
        event(&mut *self.policy, &view, &mut orders);
        for (region, order) in orders.take() {
            match order {
                Order::Advise(advice) => advised.push((region.0, advice)),
                Order::Drop(video) => self.replicas.set(region, video, false),
                Order::Push(video) => self.replicas.set(region, video, true),
            }
        }
        advised
    }
}

/// The advice that each region was given.
pub type Advised = Vec<(u16, Advice)>;
