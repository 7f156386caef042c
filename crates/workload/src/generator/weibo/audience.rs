//! Who is willing to post the video that is being spread.

use rand::RngExt;
use testbed_model::seed::{self, Rng};
use testbed_model::{Category, RegionId, UserId};

use super::model::{MOST_CATEGORIES, Model};

/// Every user in the paper's trace has a post, so one who has none yet is this much more willing.
const FIRST_POST: f64 = 8.0;
/// Users drawn in search of one who has no post yet, and in search of any who is free.
const DRAWS_FOR_NEW_USER: usize = 3;
const MOST_DRAWS: usize = 32;
const PREFERENCE_SAMPLE: usize = 32;

// A user's state is one byte, so that millions fit the processor's cache.
const FAVOURITE: u8 = MOST_CATEGORIES - 1;
const POSTED_ANY: u8 = 0x40;
const POSTED_THIS: u8 = 0x80;

pub struct Audience {
    category: u8,
    /// The willingness to post from a category other than the favourite.
    other_category_weight: f64,
    states: Vec<u8>,
    /// Those who have posted the video.
    posters: Vec<UserId>,
    everyone: UserPool,
    regions: Vec<UserPool>,
}

/// Users in the order of their favourite category.
struct UserPool {
    users: Vec<UserId>,
    /// Where each category's fans start, and then the end.
    starts: Vec<usize>,
}

impl UserPool {
    fn new(mut users: Vec<UserId>, favourites: &[u8], categories: u8) -> Self {
        users.sort_by_key(|user| favourites[user.index()]);
        let start = |category| users.partition_point(|user| favourites[user.index()] < category);
        Self { starts: (0..=categories).map(start).collect(), users }
    }

    /// A user, where the category's fans weigh 1 and the others `other_category_weight`.
    fn draw(&self, category: usize, other_category_weight: f64, rng: &mut Rng) -> UserId {
        let fans = &self.users[self.starts[category]..self.starts[category + 1]];
        let (fans_weight, any) = (
            (1.0 - other_category_weight) * fans.len() as f64,
            other_category_weight * self.users.len() as f64,
        );
        let among = if rng.random::<f64>() * (fans_weight + any) < fans_weight {
            fans
        } else {
            &self.users
        };
        among[rng.random_range(0..among.len())]
    }
}

impl Audience {
    pub fn new(model: &Model, homes: &[RegionId], seed: u64) -> Self {
        let rng = &mut seed::rng(seed, "weibo tastes");
        let favourites: Vec<u8> =
            homes.iter().map(|_| rng.random_range(0..model.categories)).collect();
        let users = || (0..homes.len() as u32).map(UserId);
        let mut residents = vec![Vec::new(); homes.iter().max().map_or(0, |last| last.index() + 1)];
        users().for_each(|user| residents[homes[user.index()].index()].push(user));
        let pool = |users| UserPool::new(users, &favourites, model.categories);
        Self {
            category: 0,
            other_category_weight: 1.0 / model.preference,
            posters: Vec::new(),
            everyone: pool(users().collect()),
            regions: residents.into_iter().map(pool).collect(),
            states: favourites,
        }
    }

    /// Starts on another video.
    pub fn start_video(&mut self, category: Category) {
        self.category = category.0 as u8;
        self.posters.drain(..).for_each(|user| self.states[user.index()] &= !POSTED_THIS);
    }

    /// Notes that `user` posts the video.
    pub fn record_post(&mut self, user: UserId) {
        self.states[user.index()] |= POSTED_ANY | POSTED_THIS;
        self.posters.push(user);
    }

    /// A weight, which is 0 for a user who has posted the video.
    pub fn willingness(&self, user: UserId) -> f64 {
        // Indexed by the two flags: a branch here would be mispredicted half the time.
        [FIRST_POST, 1.0, 0.0, 0.0][usize::from(self.states[user.index()] >> 6)]
            * self.preference(user)
    }

    /// The total preference of `users` for the video, judged by the first few.
    pub fn total_preference(&self, users: &[UserId]) -> f64 {
        let sample = &users[..users.len().min(PREFERENCE_SAMPLE)];
        let preference: f64 = sample.iter().map(|user| self.preference(*user)).sum();
        preference * users.len() as f64 / sample.len().max(1) as f64
    }

    /// A user who has not posted the video: from `region`, if one is given and has any to be found.
    pub fn importer(&self, region: Option<RegionId>, rng: &mut Rng) -> UserId {
        let everyone = self.states.len() as u32;
        region
            .and_then(|region| self.search(&self.regions[region.index()], rng))
            .or_else(|| self.search(&self.everyone, rng))
            .or_else(|| {
                let start = rng.random_range(0..everyone);
                (start..everyone)
                    .chain(0..start)
                    .map(UserId)
                    .find(|user| self.willingness(*user) > 0.0)
            })
            .expect("no quota exceeds the number of users")
    }

    fn search(&self, pool: &UserPool, rng: &mut Rng) -> Option<UserId> {
        let mut found = None;
        for draws in 1..=MOST_DRAWS {
            let user = pool.draw(self.category.into(), self.other_category_weight, rng);
            match self.states[user.index()] & !FAVOURITE {
                0 => return Some(user),
                POSTED_ANY => found = found.or(Some(user)),
                _ => {}
            }
            if found.is_some() && draws >= DRAWS_FOR_NEW_USER {
                break;
            }
        }
        found
    }

    fn preference(&self, user: UserId) -> f64 {
        let is_fan = self.states[user.index()] & FAVOURITE == self.category;
        [self.other_category_weight, 1.0][usize::from(is_fan)]
    }
}
