//! Turns each video's quota into posts: who imports it and when, and the tree under each import.

use std::ops::Range;

use rand::RngExt;
use rand_distr::Exp1;
use testbed_model::seed::{self, Rng};
use testbed_model::{Action, Category, Graph, Post, RegionId, Span, Time, UserId, VideoId};

use super::audience::Audience;
use super::lag::Lag;
use super::model::Model;
use super::popularity::Quota;
use crate::generator::users::pareto;

/// The tail index of a tree's random factor, which with its root's willing followers decides its size.
const TREE_SIZE_TAIL: f64 = 1.5;
/// A tree with more links to followers offers each re-share along this many, drawn at random.
const MOST_OFFERS: usize = 16;
/// The paper's small trees are the more clustered. In one with fewer re-shares than this, a user who
/// has a second friend in it is `TRIANGLE_WEIGHT` times as willing.
const SMALL_TREE: u32 = 9;
const TRIANGLE_WEIGHT: f64 = 30.0;

pub struct Cascades<'a> {
    model: &'a Model,
    graph: &'a Graph,
    homes: &'a [RegionId],
    lag: Lag,
    audience: Audience,
    rng: Rng,
    video: VideoId,
    posts: Vec<Post>,
    /// The tree that is growing.
    tree: Vec<Member<'a>>,
}

struct Member<'a> {
    user: UserId,
    followers: &'a [UserId],
    /// The followers of this member and all before.
    links: usize,
}

impl<'a> Cascades<'a> {
    pub fn new(model: &'a Model, graph: &'a Graph, homes: &'a [RegionId], seed: u64) -> Self {
        Self {
            model,
            graph,
            homes,
            lag: Lag::new(model.lag_exponent, model.longest_lag),
            audience: Audience::new(model, homes, seed),
            rng: seed::rng(seed, "weibo cascades"),
            video: VideoId(0),
            posts: Vec::with_capacity(model.posts as usize),
            tree: Vec::new(),
        }
    }

    /// Every post, each after its parent's but not in time order.
    pub fn into_posts(self) -> Vec<Post> {
        self.posts
    }

    /// Adds exactly the quota's number of posts. A re-share that finds no friend left to make it
    /// passes to the next tree, and from the last becomes an import.
    pub fn spread(&mut self, video: VideoId, category: Category, quota: Quota) {
        self.video = video;
        self.audience.start_video(category);
        let first = self.posts.len();
        let release = self.rng.random_range(0..self.model.duration);
        let lifetime = self.model.lifetime.secs() * f64::from(quota.imports + quota.reshares);
        (0..quota.imports).for_each(|_| self.import(first..self.posts.len(), release, lifetime));
        let imports = first..self.posts.len();
        let mut unplaced = 0;
        for (root, reshares) in imports.clone().zip(self.share_out(first, quota.reshares)) {
            unplaced = self.grow(root, reshares + unplaced);
        }
        while unplaced > 0 {
            self.import(imports.clone(), release, lifetime);
            unplaced = self.grow(self.posts.len() - 1, unplaced - 1);
        }
    }

    /// Adds an import, perhaps from the region of one of the `earlier` rows.
    fn import(&mut self, earlier: Range<usize>, release: i64, lifetime: f64) {
        let Self { model, homes, audience, rng, posts, .. } = self;
        let regional = !earlier.is_empty() && rng.random::<f64>() < model.regional;
        let region = regional.then(|| homes[posts[rng.random_range(earlier)].user.index()]);
        let user = audience.importer(region, rng);
        // Imports past the end wrap to the start, where they stand for videos released before it.
        let age = (rng.sample::<f64, _>(Exp1) * lifetime) as i64 % model.duration;
        let time = Time::from_secs((release + age) % model.duration);
        self.post(time, user, None);
    }

    /// Splits `reshares` among the imports from row `first` on.
    fn share_out(&mut self, first: usize, reshares: u32) -> Vec<u32> {
        if reshares == 0 || self.posts.len() == first + 1 {
            return vec![reshares];
        }
        // In separate passes, so that the reads of the graph overlap.
        let roots = &self.posts[first..];
        let followers: Vec<_> = roots.iter().map(|root| self.graph.followers(root.user)).collect();
        let mut cumulative: Vec<f64> =
            followers.iter().map(|users| self.audience.total_preference(users)).collect();
        let mut total = 0.0;
        for (weight, root) in cumulative.iter_mut().zip(roots) {
            let time = self.lag.weight_within(self.seconds_left(root));
            total += *weight * time * pareto(TREE_SIZE_TAIL, &mut self.rng);
            *weight = total;
        }
        let mut shares = vec![0; cumulative.len()];
        cumulative.pop();
        for _ in 0..reshares {
            let point = self.rng.random::<f64>() * total;
            shares[cumulative.partition_point(|&sum| sum <= point)] += 1;
        }
        shares
    }

    /// Grows a tree from the import in row `root`. Returns how many re-shares found nobody.
    fn grow(&mut self, root: usize, reshares: u32) -> u32 {
        if reshares == 0 {
            return 0;
        }
        let (root, first) = (self.posts[root], self.posts.len());
        self.tree.clear();
        let mut newest = root.user;
        for _ in 0..reshares {
            let followers = self.graph.followers(newest);
            let links = self.tree.last().map_or(0, |last| last.links) + followers.len();
            self.tree.push(Member { user: newest, followers, links });
            let Some((user, parent)) = self.draw_resharer(links, reshares < SMALL_TREE) else {
                break;
            };
            self.post(root.time, user, Some(parent));
            newest = user;
        }
        let limit = self.seconds_left(&root);
        let grown = &mut self.posts[first..];
        let mut lags: Vec<i64> =
            grown.iter().map(|_| self.lag.draw(limit, &mut self.rng)).collect();
        lags.sort_unstable();
        for (post, lag) in grown.iter_mut().zip(lags) {
            post.time = root.time + Span::from_secs(lag);
        }
        reshares - grown.len() as u32
    }

    /// A follower of the tree, drawn by willingness, and the member whom they follow.
    fn draw_resharer(&mut self, links: usize, is_small: bool) -> Option<(UserId, UserId)> {
        let Self { tree, audience, rng, .. } = self;
        let mut offers = [(0.0, UserId(0), UserId(0)); MOST_OFFERS];
        let offers = &mut offers[..links.min(MOST_OFFERS)];
        let mut total = 0.0;
        for (nth, offer) in offers.iter_mut().enumerate() {
            let link = if links > MOST_OFFERS { rng.random_range(0..links) } else { nth };
            let parent = &tree[tree.partition_point(|member| member.links <= link)];
            let user = parent.followers[parent.links - 1 - link];
            let knows = |other: &Member| {
                other.user != parent.user && other.followers.binary_search(&user).is_ok()
            };
            let closeness = if is_small && tree.iter().any(knows) { TRIANGLE_WEIGHT } else { 1.0 };
            total += closeness * audience.willingness(user);
            *offer = (total, user, parent.user);
        }
        let point = rng.random::<f64>() * total;
        offers.iter().find(|(sum, ..)| *sum > point).map(|&(_, user, parent)| (user, parent))
    }

    fn post(&mut self, time: Time, user: UserId, parent: Option<UserId>) {
        let action = if parent.is_some() { Action::Reshare } else { Action::Import };
        self.audience.record_post(user);
        self.posts.push(Post::new(time, user, self.video, action, parent));
    }

    fn seconds_left(&self, post: &Post) -> i64 {
        self.model.duration - post.time.secs() as i64
    }
}
