//! The workloads of Ruhela et al. (section 4.4): each post is about a topic, and a fraction of its
//! author's followers ask for an object of that topic.
//!
//! A topic is a category, or a video where there are none. Its objects replace the workload's videos.

use rand::RngExt;
use rand_distr::{Distribution, Exp1};
use testbed_model::seed::{self, Rng};
use testbed_model::{Category, InputError, Parameter, Span, Video, VideoId, Workload};

use super::views::{self, Audience};
use super::{Transform, catalogue, remove_top};
use crate::Recipe;

pub const TRANSFORM: Transform = Transform {
    name: "topic-views",
    summary: "Turns topics into objects and adds followers' views, as in the event-aided caching paper.",
    parameters,
    apply,
};

/// In hours.
#[derive(Clone, Copy)]
enum Delay {
    Exponential { mean: f64 },
    Uniform { longest: f64 },
}

const DELAYS: [(&str, Delay); 6] = [
    ("exponential-2d", Delay::Exponential { mean: 9.05 }),
    ("exponential-7d", Delay::Exponential { mean: 25.28 }),
    ("exponential-9min", Delay::Exponential { mean: 9.05 / 60.0 }),
    ("exponential-25min", Delay::Exponential { mean: 25.28 / 60.0 }),
    ("uniform-2d", Delay::Uniform { longest: 48.0 }),
    ("uniform-7d", Delay::Uniform { longest: 168.0 }),
];

impl Delay {
    fn draw(self, rng: &mut Rng) -> Span {
        let hours = match self {
            Self::Exponential { mean } => mean * Distribution::<f64>::sample(&Exp1, rng),
            Self::Uniform { longest } => longest * rng.random::<f64>(),
        };
        Span::from_secs((hours * 3600.0) as i64)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Objects {
    One,
    /// A follower watches the object that was posted.
    Social,
    /// A follower watches any object of the topic.
    NonSocial,
}

const OBJECTS: [(&str, Objects); 3] =
    [("one", Objects::One), ("many-sn", Objects::Social), ("many-non-sn", Objects::NonSocial)];

/// With many objects a topic, it has one for this many of its rows. Objects by topic are then as
/// Zipfian as the topics; the paper gives no figure.
const ROWS_AN_OBJECT: u64 = 20;

fn parameters() -> Vec<Parameter> {
    vec![
        views::parameter(),
        Parameter::new(
            "objects",
            "one",
            "One object a topic, or many, of which a follower watches the posted one (sn) or any.",
        )
        .choices(&OBJECTS.map(|(name, _)| name)),
        Parameter::new("delay", "exponential-2d", "The time from a post to a view of it.")
            .choices(&DELAYS.map(|(name, _)| name)),
        remove_top::parameter(0),
    ]
}

fn apply(recipe: &Recipe, mut workload: Workload) -> Result<Workload, InputError> {
    let audience = Audience::new(recipe.settings, &workload)?;
    let objects = recipe.settings.choice("objects", &OBJECTS)?;
    let delay = recipe.settings.choice("delay", &DELAYS)?;
    let (topic_of, names) = catalogue::topics(&workload);
    let names = names.clone();

    // Topic t has the objects from firsts[t] up to firsts[t + 1].
    let (mut firsts, mut videos) = (vec![0], Vec::new());
    for (topic, rows) in (0..).zip(catalogue::rows_by_topic(&workload)) {
        let count = if objects == Objects::One { 1 } else { rows.div_ceil(ROWS_AN_OBJECT) };
        videos
            .extend((0..count).map(|_| Video::new(VideoId(0), recipe.video_size, Category(topic))));
        firsts.push(videos.len() as u32);
    }
    let any_of =
        |topic: usize, rng: &mut Rng| VideoId(rng.random_range(firsts[topic]..firsts[topic + 1]));

    let (mut posts, rng) =
        (workload.posts().to_vec(), &mut seed::rng(recipe.seed, "topic objects"));
    for row in 0..posts.len() {
        let passed_on = workload.parent_row(row).map(|parent| posts[parent].video);
        posts[row].video =
            passed_on.unwrap_or_else(|| any_of(topic_of[posts[row].video.index()], rng));
    }
    // Objects are drawn from their own stream, so that all variants have the same viewers and times.
    audience.add_views(&mut posts, &mut seed::rng(recipe.seed, "topic views"), |post, timing| {
        let topic = videos[post.video.index()].category.index();
        (
            delay.draw(timing),
            if objects == Objects::NonSocial { any_of(topic, rng) } else { post.video },
        )
    });

    let name = |object: usize| {
        let topic = videos[object].category.index();
        match objects {
            Objects::One => names.get(topic),
            _ => format!("{}/{}", names.get(topic), object as u32 - firsts[topic]).into(),
        }
    };
    workload.category_names = names.clone();
    remove_top::apply(recipe, catalogue::with_rows(workload, &videos, name, posts))
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::super::topics;
    use super::*;
    use crate::generator::fixture::{generated, star, transformed, views};

    #[test]
    fn each_delay_has_the_papers_mean() {
        for (delay, hours) in [
            ("exponential-2d", 9.05),
            ("exponential-7d", 25.28),
            ("exponential-9min", 9.05 / 60.0),
            ("exponential-25min", 25.28 / 60.0),
            ("uniform-2d", 24.0),
            ("uniform-7d", 84.0),
        ] {
            let values = [("view_probability", 1.0.into()), ("delay", delay.into())];
            let found = transformed(TRANSFORM, &values, star(10_000, true)).unwrap();
            let of_hub = views(&found).filter(|view| view.parent().unwrap().0 == 0);
            let mean = of_hub.map(|view| view.time.secs() / 3600.0).sum::<f64>() / 10_000.0;
            assert!((mean / hours - 1.0).abs() < 0.04, "{delay}: {mean}");
        }
    }

    #[test]
    fn only_non_sn_followers_stray_from_the_posted_object() {
        for (objects, videos, strays) in
            [("one", 1, false), ("many-sn", 10, false), ("many-non-sn", 10, true)]
        {
            let posts =
                generated(topics::GENERATOR, &[("topics", 1.into()), ("posts", 200.into())]);
            let values = [("view_probability", 0.5.into()), ("objects", objects.into())];
            let found = transformed(TRANSFORM, &values, posts.unwrap()).unwrap();
            let posted = found.posts().iter().filter(|post| post.parent().is_none());
            let posted: BTreeSet<_> = posted.map(|post| (Some(post.user), post.video)).collect();
            let strayed = views(&found).any(|view| !posted.contains(&(view.parent(), view.video)));
            assert_eq!((found.videos().len(), strayed), (videos, strays), "{objects}");
        }
    }

    #[test]
    fn a_video_without_a_category_is_a_topic_and_the_top_one_can_go() {
        let found = transformed(TRANSFORM, &[("remove_top", 1.into())], star(9, true)).unwrap();
        let topics: Vec<_> = found
            .videos()
            .iter()
            .map(|video| found.category_names.get(video.category.index()))
            .collect();
        assert_eq!(topics, ["v1"]);
    }
}
