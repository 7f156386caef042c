//! Small workloads for tests.

use std::sync::Arc;

use testbed_model::{
    Action, Category, Geography, Graph, InputError, Names, Parameter, Population, Post, RegionId,
    Settings, Time, UserId, Video, VideoId, Workload,
};
use toml::Value;

use super::{Generator, Transform};
use crate::Recipe;

pub const SIZE: u64 = 1_000_000;

fn with_recipe<T>(
    parameters: &[Parameter],
    values: &[(&str, Value)],
    make: impl FnOnce(&Recipe) -> T,
) -> T {
    let section = Settings::default().section("workload");
    let settings =
        values.iter().fold(section, |settings, (key, value)| settings.with(key, value.clone()));
    let geography = &Geography::of(&[("a", 0.0, 0.0), ("b", 0.0, 10.0), ("c", 0.0, 20.0)]);
    make(&Recipe {
        geography,
        seed: 1,
        video_size: SIZE,
        settings: &settings.with_defaults(parameters),
    })
}

pub fn generated(generator: Generator, values: &[(&str, Value)]) -> Result<Workload, InputError> {
    with_recipe(&(generator.parameters)(), values, |recipe| (generator.generate)(recipe, None))
}

pub fn transformed(
    transform: Transform,
    values: &[(&str, Value)],
    workload: Workload,
) -> Result<Workload, InputError> {
    with_recipe(&(transform.parameters)(), values, |recipe| (transform.apply)(recipe, workload))
}

/// User 0 posts `v0` at time 0, user 1 re-shares it a minute later, and user 2 posts `v1` a year
/// on. In the graph, if it is `given`, users 1 to `followers` follow user 0.
pub fn star(followers: u32, given: bool) -> Workload {
    let links: Vec<_> = (1..=followers).map(|user| (UserId(user), UserId(0))).collect();
    let graph = given.then(|| Arc::new(Graph::directed(links.len() + 1, &links)));
    let users =
        Population { homes: vec![RegionId(0); links.len() + 1], graph, ..Population::default() };
    let post = |seconds, user, video, action, parent| {
        Post::new(Time::from_secs(seconds), UserId(user), VideoId(video), action, parent)
    };
    let posts = vec![
        post(0, 0, 0, Action::Import, None),
        post(60, 1, 0, Action::Reshare, Some(UserId(0))),
        post(365 * 86_400, 2, 1, Action::Import, None),
    ];
    let videos = [0, 1].map(|id| Video::new(VideoId(id), SIZE, Category(0)));
    Workload::new(users, videos.to_vec(), Names::numbered("v", 2), posts)
}

pub fn views(workload: &Workload) -> impl Iterator<Item = &Post> {
    workload.posts().iter().filter(|post| post.action == Action::View)
}
