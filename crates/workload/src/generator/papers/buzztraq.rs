//! Buzztraq's workload (Sastry et al., 2009, section 5.2). With probability `p_s`, a video's next
//! user is a friend of one of its last `TTL` users; otherwise it is anyone. Nobody comes twice.
//!
//! Only the order matters in the paper. Here every video has one access each `interval`, and each is
//! an independent repetition of the experiment.

use rand::RngExt;
use rand::seq::IndexedRandom;
use rustc_hash::FxHashSet;
use testbed_model::seed::{self, Rng};
use testbed_model::{
    Action, Category, Condition, Graph, InputError, Names, Parameter, Population, Post, Span, Time,
    UserId, Video, VideoId, Workload,
};

use super::{Generator, MOST_ROWS, UserModel};
use crate::Recipe;

pub const GENERATOR: Generator = Generator {
    name: "buzztraq",
    summary: "Accesses that come from friends of recent users, or at random, as in the Buzztraq paper.",
    parameters,
    generate,
};

fn parameters() -> Vec<Parameter> {
    let own = [
        Parameter::new("videos", 30, "The number of videos."),
        Parameter::new("accesses", 100, "The users of each video."),
        Parameter::new(
            "social",
            0.5,
            "p_s: the chance that the next user is a friend of a recent one.",
        ),
        Parameter::new("ttl", 5, "TTL: how many of a video's last users are recent."),
        Parameter::new("interval", "10min", "The time between two accesses of a video."),
        Parameter::new(
            "second_place",
            0.3,
            "The share of generated users who also declare a friend's region.",
        )
        .only_if(&[Condition::NO_GRAPH]),
    ];
    UserModel::parameters().into_iter().chain(own).collect()
}

fn generate(recipe: &Recipe, given: Option<Population>) -> Result<Workload, InputError> {
    let (settings, is_given, mut notes) = (recipe.settings, given.is_some(), Vec::new());
    let mut users = super::population(recipe, given, &mut notes)?;
    let graph = users.graph.clone().unwrap_or_default();
    let accesses = settings.within("accesses", 1..=users.homes.len())?;
    let videos = settings
        .within("videos", 1..=(MOST_ROWS / accesses as u64).clamp(1, 100_000_000) as u32)?;
    let cascade = Cascade {
        graph: &graph,
        users: users.homes.len() as u32,
        social: settings.within("social", 0.0..=1.0)?,
        ttl: settings.within("ttl", 1..=1_000_000)?,
    };
    let interval = settings.span("interval")?;
    if interval > Span::DAY || interval.secs() * accesses as f64 > 1e11 {
        return Err(settings
            .error("interval", "is too long")
            .cure("use at most \"1d\", or fewer `accesses`"));
    }
    let second_place = settings.within("second_place", 0.0..=1.0)?;
    if is_given {
        notes.push("The given users keep their own places; `second_place` adds none.".into());
    } else {
        add_second_places(
            &mut users,
            &graph,
            second_place,
            &mut seed::rng(recipe.seed, "second places"),
        );
    }

    let rng = &mut seed::rng(recipe.seed, "buzztraq");
    let mut posts = Vec::new();
    for video in 0..videos {
        let offset = (interval.micros() as f64 * f64::from(video) / f64::from(videos)) as i64;
        for (nth, (user, parent)) in (0..).zip(cascade.draw(accesses, rng)) {
            let time = Time::from_micros(nth * interval.micros() + offset);
            let action = if parent.is_some() { Action::Reshare } else { Action::Import };
            posts.push(Post::new(time, user, VideoId(video), action, parent));
        }
    }
    let catalogue = (0..videos).map(|id| Video::new(VideoId(id), recipe.video_size, Category(0)));
    let mut workload =
        Workload::new(users, catalogue.collect(), Names::numbered("v", videos as usize), posts);
    workload.provenance.notes = notes;
    Ok(workload)
}

/// A former home is where some friends still live.
fn add_second_places(users: &mut Population, graph: &Graph, share: f64, rng: &mut Rng) {
    for (user, home) in (0..).map(UserId).zip(&users.homes) {
        if rng.random_bool(share) {
            let homes = graph.friends(user).iter().map(|friend| users.homes[friend.index()]);
            let abroad: Vec<_> = homes.filter(|region| region != home).collect();
            users.other_homes.extend(abroad.choose(rng).map(|region| (user, *region)));
        }
    }
}

struct Cascade<'a> {
    graph: &'a Graph,
    users: u32,
    social: f64,
    ttl: usize,
}

impl Cascade<'_> {
    /// One video's users, each with the friend who drew them.
    fn draw(&self, accesses: usize, rng: &mut Rng) -> Vec<(UserId, Option<UserId>)> {
        let (mut order, mut seen) = (Vec::new(), FxHashSet::default());
        while order.len() < accesses {
            let recent = &order[order.len().saturating_sub(self.ttl)..];
            let friend = rng.random_bool(self.social).then(|| self.friend_of(recent, &seen, rng));
            let next = friend.flatten().unwrap_or_else(|| {
                loop {
                    let anyone = UserId(rng.random_range(0..self.users));
                    if !seen.contains(&anyone) {
                        break (anyone, None);
                    }
                }
            });
            seen.insert(next.0);
            order.push(next);
        }
        order
    }

    /// A new friend of a recent user, or of the next one if that user has none left.
    fn friend_of(
        &self,
        recent: &[(UserId, Option<UserId>)],
        seen: &FxHashSet<UserId>,
        rng: &mut Rng,
    ) -> Option<(UserId, Option<UserId>)> {
        let first = rng.random_range(0..recent.len().max(1));
        recent[first..].iter().chain(&recent[..first]).find_map(|&(parent, _)| {
            let friends = self.graph.followers(parent).iter().copied();
            let new: Vec<UserId> = friends.filter(|friend| !seen.contains(friend)).collect();
            Some((*new.choose(rng)?, Some(parent)))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::generator::fixture::generated;

    #[test]
    fn a_share_of_users_are_friends_of_recent_ones_and_nobody_comes_twice() {
        let values = [
            ("videos", 40.into()),
            ("accesses", 101.into()),
            ("social", 0.25.into()),
            ("ttl", 3.into()),
            ("interval", "1min".into()),
        ];
        let workload = generated(GENERATOR, &values).unwrap();
        let (graph, mut social, mut oldest) = (workload.users.graph.as_ref().unwrap(), 0, 0.0f64);
        for (row, post) in workload.posts().iter().enumerate() {
            assert!(workload.request(row).tree.joins);
            if let Some(parent) = workload.parent_row(row).map(|row| workload.posts()[row]) {
                assert!(graph.friends(parent.user).contains(&post.user));
                oldest = oldest.max((post.time - parent.time).secs());
                social += 1;
            }
        }
        assert_eq!((workload.posts().len(), oldest), (4040, 180.0));
        // Binomial(4000, 1/4): mean 1000, standard deviation 27.
        assert!((900..1100).contains(&social), "{social}");
    }

    #[test]
    fn a_second_place_is_a_friends_home() {
        let values = [("locality", 0.0.into()), ("second_place", 0.5.into())];
        let users = generated(GENERATOR, &values).unwrap().users;
        assert!((440..560).contains(&users.other_homes.len()));
        for (user, region) in &users.other_homes {
            let friends = users.graph.as_ref().unwrap().friends(*user);
            assert!(friends.iter().any(|friend| users.homes[friend.index()] == *region));
            assert_ne!(users.homes[user.index()], *region);
        }
    }

    #[test]
    fn there_must_be_a_user_for_every_access() {
        let error = generated(GENERATOR, &[("users", 99.into())]).unwrap_err();
        assert!(error.to_string().contains("from 1 to 99"), "{error}");
    }
}
