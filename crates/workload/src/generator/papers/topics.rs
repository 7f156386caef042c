//! Posts on topics, which stand in for the tweets of Ruhela et al. The paper says that popularity is
//! Zipfian and that topics have events; the exponent and the shape of a burst are assumptions.
//!
//! Each topic is a category with one video. Its posts come evenly over the whole duration, but for a
//! share in one burst, which begins at a random time and decays exponentially.

use rand::RngExt;
use rand_distr::{Distribution, Exp1, Zipf};
use testbed_model::{
    Action, Category, InputError, Names, Parameter, Population, Post, Time, UserId, Video, VideoId,
    Workload, seed,
};

use super::{Generator, MOST_ROWS, UserModel};
use crate::Recipe;

pub const GENERATOR: Generator = Generator {
    name: "topics",
    summary: "Posts on topics of Zipf popularity, each with a burst, for event-aided caching.",
    parameters,
    generate,
};

fn parameters() -> Vec<Parameter> {
    let own = [
        Parameter::new("topics", 2000, "The number of topics; the rarest may get no post."),
        Parameter::new("posts", 10_000, "The number of posts."),
        Parameter::new("duration", "10d", "The social time that the workload covers."),
        Parameter::new("topic_exponent", 1.0, "The Zipf exponent of a topic's posts by rank."),
        Parameter::new("burst_share", 0.5, "The share of a topic's posts that are in its burst."),
        Parameter::new(
            "burst_length",
            "12h",
            "The mean time from a burst's start to a post of it.",
        ),
    ];
    UserModel::parameters().into_iter().chain(own).collect()
}

fn generate(recipe: &Recipe, given: Option<Population>) -> Result<Workload, InputError> {
    let settings = recipe.settings;
    let topics: u32 = settings.within("topics", 1..=100_000_000)?;
    let count = settings.within("posts", 1..=MOST_ROWS)?;
    let (duration, burst_length) =
        (settings.span("duration")?.secs(), settings.span("burst_length")?.secs());
    let burst_share = settings.within("burst_share", 0.0..=1.0)?;
    let by_rank = Zipf::new(topics.into(), settings.within("topic_exponent", 0.0..=5.0)?)
        .map_err(|error| settings.error("topic_exponent", error.to_string()))?;
    let mut notes = Vec::new();
    let users = super::population(recipe, given, &mut notes)?;

    let (rng, bursts) =
        (&mut seed::rng(recipe.seed, "topics"), seed::derive(recipe.seed, "bursts"));
    let post = |_| {
        let rank = (by_rank.sample(rng) as u32).clamp(1, topics) - 1;
        let seconds = if rng.random_bool(burst_share) {
            let decay: f64 = Exp1.sample(rng);
            // A burst that outlasts the workload comes round, as one already under way at its start.
            (seed::unit(seed::mix(bursts, rank.into())) * duration + decay * burst_length)
                % duration
        } else {
            rng.random::<f64>() * duration
        };
        let user = UserId(rng.random_range(0..users.homes.len() as u32));
        Post::new(Time::from_secs(seconds as i64), user, VideoId(rank), Action::Import, None)
    };
    let mut posts: Vec<Post> = (0..count).map(post).collect();
    posts.sort_by_key(|post| post.time);

    // An id that is a rank would tell a policy the future.
    let mut ids = rustc_hash::FxHashMap::default();
    for post in &mut posts {
        let next = VideoId(ids.len() as u32);
        post.video = *ids.entry(post.video).or_insert(next);
    }
    let video = |id| Video::new(VideoId(id), recipe.video_size, Category(id));
    let videos = (0..ids.len() as u32).map(video).collect();
    let mut workload = Workload::new(users, videos, Names::numbered("v", ids.len()), posts);
    workload.category_names = Names::numbered("t", ids.len());
    workload.provenance.notes = notes;
    Ok(workload)
}

#[cfg(test)]
mod tests {
    use super::super::catalogue;
    use super::*;
    use crate::generator::fixture::generated;

    #[test]
    fn topics_are_zipfian() {
        // Exponent 2 over three topics: 36/49, 9/49 and 4/49.
        let values = [("topics", 3.into()), ("posts", 4900.into()), ("topic_exponent", 2.0.into())];
        let mut rows = catalogue::rows_by_topic(&generated(GENERATOR, &values).unwrap());
        rows.sort_unstable();
        for (found, expected) in rows.into_iter().zip([400, 900, 3600]) {
            assert!(found.abs_diff(expected) < 100, "{found} is not {expected}");
        }
    }

    #[test]
    fn a_burst_holds_its_share_of_the_posts() {
        let values = [
            ("topics", 1.into()),
            ("duration", "100h".into()),
            ("burst_share", 0.3.into()),
            ("burst_length", "1s".into()),
        ];
        let workload = generated(GENERATOR, &values).unwrap();
        let within_a_minute = |(row, first): (usize, &Post)| {
            workload.posts()[row..]
                .partition_point(|post| post.time.secs() < first.time.secs() + 60.0)
        };
        let busiest = workload.posts().iter().enumerate().map(within_a_minute).max().unwrap();
        // Binomial(10000, 0.3): mean 3000, standard deviation 46.
        assert!((2850..3150).contains(&busiest), "{busiest}");
        assert!((99.0..100.0).contains(&(workload.posts()[9999].time.secs() / 3600.0)));
    }
}
