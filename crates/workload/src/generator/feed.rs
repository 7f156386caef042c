//! A short-video feed: whoever opens one video scrolls on through others.

use rand::RngExt;
use testbed_model::{Action, InputError, Parameter, Post, Workload, seed};

use super::{Transform, catalogue};
use crate::Recipe;

pub const TRANSFORM: Transform = Transform {
    name: "feed",
    summary: "Lets the user of each row go on to view videos that others have lately posted.",
    parameters: || {
        vec![
            Parameter::new(
                "feed_length",
                4.0,
                "The mean number of further videos. After each, the user goes on with the same chance.",
            ),
            Parameter::new(
                "feed_window",
                "1h",
                "Each is the video of a row from this long before, so popular videos come up more.",
            ),
        ]
    },
    apply,
};

/// A feed's rows have one time. A user watches one video at a time, so they follow each other.
fn apply(recipe: &Recipe, workload: Workload) -> Result<Workload, InputError> {
    let mean: f64 = recipe.settings.within("feed_length", 0.0..=100.0)?;
    let window = recipe.settings.span("feed_window")?;
    let mut random = seed::rng(recipe.seed, "feed");
    let given = workload.posts();
    let mut posts = Vec::new();
    for (row, post) in given.iter().enumerate() {
        let first = posts.len();
        posts.push(*post);
        let recent =
            &given[given[..row].partition_point(|earlier| post.time - earlier.time > window)..row];
        while !recent.is_empty() && random.random_bool(mean / (mean + 1.0)) {
            let video = recent[random.random_range(0..recent.len())].video;
            if posts[first..].iter().all(|seen| seen.video != video) {
                posts.push(Post::new(post.time, post.user, video, Action::View, None));
            }
        }
    }
    Ok(catalogue::with_own_videos(workload, posts))
}
