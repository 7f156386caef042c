//! Views of posts by their authors' followers.

use std::sync::Arc;

use rand::RngExt;
use testbed_model::seed::Rng;
use testbed_model::{
    Action, Graph, InputError, Parameter, Post, Settings, Span, VideoId, Workload,
};

use super::MOST_ROWS;

pub fn parameter() -> Parameter {
    Parameter::new(
        "view_probability",
        0.003,
        "p: the chance that a follower watches what a user posts.",
    )
}

/// Who watches.
pub struct Audience {
    graph: Arc<Graph>,
    probability: f64,
}

impl Audience {
    /// Without a graph, a user's followers are all who ever re-share from them.
    pub fn new(settings: &Settings, workload: &Workload) -> Result<Self, InputError> {
        let probability = settings.within("view_probability", 0.0..=1.0)?;
        let graph = match &workload.users.graph {
            Some(graph) => graph.clone(),
            None if workload.has_parents() => {
                let links =
                    workload.posts().iter().filter_map(|post| Some((post.user, post.parent()?)));
                Arc::new(Graph::directed(workload.users.homes.len(), &links.collect::<Vec<_>>()))
            }
            None => {
                let problem =
                    "needs a graph, or a `parent` column in the trace, to know the followers";
                return Err(InputError::new(problem).cure("add one, or remove the transform"));
            }
        };
        let posts = workload.posts().iter().filter(|post| post.action != Action::View);
        let views =
            probability * posts.map(|post| graph.followers(post.user).len() as f64).sum::<f64>();
        if views > MOST_ROWS as f64 {
            let problem = format!("would make about {views:.0} views");
            let cure = format!("lower it to get at most {MOST_ROWS}");
            return Err(settings.error("view_probability", problem).cure(cure));
        }
        Ok(Self { graph, probability })
    }

    /// Adds the views after `posts`, which are in time order. `watch` gives the delay and the video
    /// of one view of a post. A view after the last post is left out.
    pub fn add_views(
        &self,
        posts: &mut Vec<Post>,
        rng: &mut Rng,
        mut watch: impl FnMut(&Post, &mut Rng) -> (Span, VideoId),
    ) {
        let Some(end) = posts.last().map(|post| post.time).filter(|_| self.probability > 0.0)
        else {
            return;
        };
        // The followers passed over before the next viewer are geometric: a celebrity's post costs
        // its views, and not its followers.
        let skipped =
            |rng: &mut Rng| ((-rng.random::<f64>()).ln_1p() / (-self.probability).ln_1p()) as usize;
        for row in 0..posts.len() {
            let post = posts[row];
            if post.action == Action::View {
                continue;
            }
            let mut followers = self.graph.followers(post.user).iter();
            while let Some(&follower) = followers.nth(skipped(rng)) {
                let (delay, video) = watch(&post, rng);
                if delay <= end - post.time {
                    posts.push(Post::new(
                        post.time + delay,
                        follower,
                        video,
                        Action::View,
                        Some(post.user),
                    ));
                }
            }
        }
    }
}
