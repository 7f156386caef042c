//! Turns each video's quota into posts: who imports it and when, and the tree under each import.

use std::ops::Range;

use rand::RngExt;
use rand_distr::Exp1;
use testbed_model::seed::{self, Rng};
use testbed_model::{Action, Category, Graph, Post, RegionId, Span, Time, UserId, VideoId};

use super::Model;
use super::lag::Lag;
use super::popularity::Quota;
use crate::generator::society::pareto;

/// The tail index of a tree's luck, which with its root's followers decides its size.
const LUCK_TAIL: f64 = 1.5;
/// Users looked at for one post before taking any who is free.
const MOST_TRIES: usize = 48;
/// Willing users looked at in search of one who has posted nothing: all of the paper's users post.
const SECOND_LOOKS: usize = 3;
const NEVER: VideoId = VideoId(u32::MAX);

pub struct Cascades<'a> {
    model: &'a Model,
    graph: &'a Graph,
    homes: &'a [RegionId],
    residents: Vec<Vec<UserId>>,
    lag: Lag,
    audience: Audience,
    rng: Rng,
    posts: Vec<Post>,
    /// The tree that is growing: each member, and the followers of all members up to them.
    tree: Vec<(UserId, usize)>,
}

/// Who will post the video that is being spread.
struct Audience {
    video: VideoId,
    category: Category,
    categories: u64,
    /// The chance to post from a category other than the favourite.
    indifference: f64,
    taste_seed: u64,
    /// By user: the last video given to them.
    latest: Vec<VideoId>,
}

impl Audience {
    fn is_free(&self, user: UserId) -> bool {
        self.latest[user.index()] != self.video
    }

    /// Draws from `offer` until a user who has not posted the video is willing to. Each offer comes
    /// with whatever the caller wants to have back.
    fn choose<T: Copy>(
        &self,
        rng: &mut Rng,
        mut offer: impl FnMut(&mut Rng) -> (UserId, T),
    ) -> Option<(UserId, T)> {
        let (mut willing, mut unwilling, mut looks) = (None, None, 0);
        for _ in 0..MOST_TRIES {
            let offered @ (user, _) = offer(rng);
            let favourite = seed::mix(self.taste_seed, user.0.into()) % self.categories;
            if favourite != u64::from(self.category.0) && rng.random::<f64>() >= self.indifference {
                unwilling = unwilling.or_else(|| self.is_free(user).then_some(offered));
            } else if self.is_free(user) {
                willing = Some(offered);
                looks += 1;
                if self.latest[user.index()] == NEVER || looks == SECOND_LOOKS {
                    break;
                }
            }
        }
        willing.or(unwilling)
    }
}

impl<'a> Cascades<'a> {
    pub fn new(model: &'a Model, graph: &'a Graph, homes: &'a [RegionId], seed: u64) -> Self {
        let regions = homes.iter().max().map_or(0, |last| last.index() + 1);
        let mut residents = vec![Vec::new(); regions];
        (0..).zip(homes).for_each(|(user, home)| residents[home.index()].push(UserId(user)));
        let audience = Audience {
            video: NEVER,
            category: Category(0),
            categories: model.categories.into(),
            indifference: 1.0 / model.preference,
            taste_seed: seed::derive(seed, "weibo tastes"),
            latest: vec![NEVER; homes.len()],
        };
        Self {
            model,
            graph,
            homes,
            residents,
            lag: Lag::new(model.lag_exponent, model.longest_lag),
            audience,
            rng: seed::rng(seed, "weibo cascades"),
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
        (self.audience.video, self.audience.category) = (video, category);
        let first = self.posts.len();
        let release = self.rng.random_range(0..self.model.duration);
        let lifetime = self.model.lifetime.secs() * f64::from(quota.imports).sqrt();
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
        let Self { model, homes, residents, audience, rng, posts, .. } = self;
        let everyone = homes.len() as u32;
        let regional = !earlier.is_empty() && rng.random::<f64>() < model.regional;
        let neighbour = regional.then(|| {
            let users = &residents[homes[posts[rng.random_range(earlier)].user.index()].index()];
            audience.choose(rng, |rng| (users[rng.random_range(0..users.len())], ()))
        });
        let user = neighbour
            .flatten()
            .or_else(|| audience.choose(rng, |rng| (UserId(rng.random_range(0..everyone)), ())))
            .map(|(user, ())| user)
            .or_else(|| {
                let start = rng.random_range(0..everyone);
                (start..everyone).chain(0..start).map(UserId).find(|user| audience.is_free(*user))
            })
            .expect("no quota exceeds the number of users");
        // Imports past the end wrap to the start, where they stand for videos released before it.
        let age = (rng.sample::<f64, _>(Exp1) * lifetime) as i64;
        let time = Time::from_secs((release + age) % model.duration);
        self.post(time, user, None);
    }

    /// Splits `reshares` among the imports from row `first` on.
    fn share_out(&mut self, first: usize, reshares: u32) -> Vec<u32> {
        if reshares == 0 {
            return Vec::new();
        }
        let mut total = 0.0;
        let mut cumulative = Vec::with_capacity(self.posts.len() - first);
        for root in &self.posts[first..] {
            total += self.graph.followers(root.user).len() as f64
                * self.lag.weight_within(seconds_left(self.model, root))
                * pareto(LUCK_TAIL, &mut self.rng);
            cumulative.push(total);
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
        let (root, graph, first) = (self.posts[root], self.graph, self.posts.len());
        let mut exposures = graph.followers(root.user).len();
        self.tree.clear();
        self.tree.push((root.user, exposures));
        while exposures > 0 && self.tree.len() <= reshares as usize {
            // Every link from a member to a follower is equally likely to carry the video.
            let tree = &self.tree;
            let offer = |rng: &mut Rng| {
                let link = rng.random_range(0..exposures);
                let (parent, end) = tree[tree.partition_point(|&(_, end)| end <= link)];
                (graph.followers(parent)[end - 1 - link], parent)
            };
            let Some((user, parent)) = self.audience.choose(&mut self.rng, offer) else { break };
            exposures += graph.followers(user).len();
            self.tree.push((user, exposures));
            self.post(root.time, user, Some(parent));
        }
        let limit = seconds_left(self.model, &root);
        let grown = &mut self.posts[first..];
        let mut lags: Vec<i64> =
            grown.iter().map(|_| self.lag.draw(limit, &mut self.rng)).collect();
        lags.sort_unstable();
        for (post, lag) in grown.iter_mut().zip(lags) {
            post.time = root.time + Span::from_secs(lag);
        }
        reshares - grown.len() as u32
    }

    fn post(&mut self, time: Time, user: UserId, parent: Option<UserId>) {
        let action = if parent.is_some() { Action::Reshare } else { Action::Import };
        self.audience.latest[user.index()] = self.audience.video;
        self.posts.push(Post::new(time, user, self.audience.video, action, parent));
    }
}

fn seconds_left(model: &Model, post: &Post) -> i64 {
    model.duration - post.time.secs() as i64
}
