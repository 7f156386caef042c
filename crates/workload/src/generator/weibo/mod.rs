//! The `weibo` generator: cascades of imports and re-shares over a social graph, fitted to the
//! measurements of Tencent Weibo in sections 3 and 4 of the PSAR paper (Wang et al., 2013).

mod audience;
mod cascade;
mod lag;
mod popularity;
#[cfg(test)]
mod tests;

use rand::RngExt;
use testbed_model::propagation::LAG_EXPONENT;
use testbed_model::{
    Category, InputError, Names, Parameter, Population, Post, Settings, Span, Video, VideoId,
    Workload, seed,
};

use self::cascade::Cascades;
use super::Generator;
use super::users::UserModel;
use crate::Recipe;

pub(super) const GENERATOR: Generator = Generator {
    name: "weibo",
    summary: "Cascades over a social graph, fitted to the PSAR paper's measurements.",
    parameters,
    generate,
};

const MOST_POSTS: u64 = 1_000_000_000;
const MOST_VIDEOS: u64 = 100_000_000;

fn parameters() -> Vec<Parameter> {
    let own = [
        Parameter::new("videos", 2000, "The number of videos."),
        Parameter::new("duration", "3d", "The social time that the workload covers."),
        Parameter::optional(
            "posts",
            "The exact number of rows. By default, 20 a user in a small population and 1.3 in a large one.",
        ),
        Parameter::new(
            "reshares",
            0.45,
            "The share of posts that are re-shares; the rest are imports.",
        ),
        Parameter::new(
            "import_exponent",
            0.8906,
            "The Zipf exponent of a video's imports by rank.",
        ),
        Parameter::new(
            "reshare_exponent",
            0.9519,
            "The Zipf exponent of a video's re-shares by rank.",
        ),
        Parameter::new(
            "lag_exponent",
            LAG_EXPONENT,
            "The Zipf exponent of re-shares by their tree's age in hours.",
        ),
        Parameter::new("longest_lag", "48h", "The age at which a tree stops growing."),
        Parameter::new(
            "lifetime",
            "5min",
            "The mean age of a video at its imports, for each post that it gets.",
        ),
        Parameter::new(
            "regional",
            0.7,
            "The chance that an import comes from the region of an earlier one.",
        ),
        Parameter::new("categories", 5, "The number of video categories."),
        Parameter::new(
            "preference",
            40.0,
            "How many times likelier a user is to post from their favourite category than from another.",
        ),
    ];
    UserModel::parameters().into_iter().chain(own).collect()
}

/// The scenario's keys, checked.
struct Model {
    videos: u64,
    posts: u64,
    /// In whole seconds.
    duration: i64,
    reshares: f64,
    import_exponent: f64,
    reshare_exponent: f64,
    lag_exponent: f64,
    longest_lag: Span,
    lifetime: Span,
    regional: f64,
    categories: u8,
    preference: f64,
}

impl Model {
    fn read(settings: &Settings, users: u64) -> Result<Self, InputError> {
        let videos = settings.within("videos", 1..=MOST_VIDEOS)?;
        let posts = match settings.value("posts") {
            Some(_) => settings.within("posts", 1..=MOST_POSTS)?,
            None => default_posts(users, videos),
        };
        if posts > users * videos {
            let problem = format!("{users} users cannot make {posts} posts of {videos} videos");
            let cure = "a user posts a video once: lower `posts`, or raise `users` or `videos`";
            return Err(settings.error("posts", problem).cure(cure));
        }
        let longest_lag = settings.span("longest_lag")?;
        if longest_lag.secs() > 3650.0 * Span::DAY.secs() {
            return Err(settings.error("longest_lag", "is too long").cure("use at most \"3650d\""));
        }
        Ok(Self {
            videos,
            posts,
            duration: settings.span("duration")?.secs().ceil() as i64,
            reshares: settings.within("reshares", 0.0..=0.999)?,
            import_exponent: settings.within("import_exponent", 0.0..=5.0)?,
            reshare_exponent: settings.within("reshare_exponent", 0.0..=5.0)?,
            lag_exponent: settings.within("lag_exponent", 0.0..=5.0)?,
            longest_lag,
            lifetime: settings.span("lifetime")?,
            regional: settings.within("regional", 0.0..=1.0)?,
            categories: settings.within("categories", 1..=i64::from(audience::MOST_CATEGORIES))?
                as u8,
            preference: settings.within("preference", 1.0..=1000.0)?,
        })
    }
}

/// The paper's posts a user or a video, whichever gives more; but a small population gets 20 a
/// user, without which no peer's cache would fill.
fn default_posts(users: u64, videos: u64) -> u64 {
    const PAPER_POSTS: u64 = 1_923_507;
    let as_the_paper = (users * PAPER_POSTS / 1_465_328).max(videos * PAPER_POSTS / 350_860);
    as_the_paper.max((20 * users).min(100_000)).min(videos * (users / 2).max(2).min(users))
}

fn generate(recipe: &Recipe, given: Option<Population>) -> Result<Workload, InputError> {
    let mut notes = Vec::new();
    let user_model = UserModel::read(recipe.settings)?;
    let count = given.as_ref().map_or(user_model.users as usize, |users| users.homes.len());
    let model = Model::read(recipe.settings, count as u64)?;
    let users = match given {
        Some(users) => {
            notes.push(format!(
                "The given graph and its {count} users replace `users`, `friends`, `locality` and `degree_tail`."
            ));
            users
        }
        None => user_model.generate(recipe.geography, recipe.seed)?,
    };
    let graph =
        users.graph.as_deref().filter(|graph| graph.friendships() > 0).ok_or_else(|| {
            InputError::new("the graph has no friendships for videos to spread along")
                .for_key("workload.graph")
                .cure("give a graph with `user,friend` rows, or leave it out to have one generated")
        })?;

    let rng = &mut seed::rng(recipe.seed, "weibo");
    let quotas = popularity::quotas(&model, count as u64, rng);
    if (quotas.len() as u64) < model.videos {
        notes.push(format!(
            "{} posts have imports for only {} of the {} videos; raise `posts` to get them all.",
            model.posts,
            quotas.len(),
            model.videos
        ));
    }
    let categories: Vec<Category> =
        quotas.iter().map(|_| Category(rng.random_range(0..model.categories).into())).collect();
    let mut cascades = Cascades::new(&model, graph, &users.homes, recipe.seed);
    for (rank, (quota, category)) in quotas.iter().zip(&categories).enumerate() {
        cascades.spread(VideoId(rank as u32), *category, *quota);
    }
    let mut posts = cascades.into_posts();
    let planned: usize = quotas.iter().map(|quota| quota.reshares as usize).sum();
    let unplaced = planned - posts.iter().filter(|post| post.parent().is_some()).count();
    if unplaced > planned / 100 {
        notes.push(format!("{unplaced} of {planned} re-shares found no follower left to make them, and became imports."));
    }
    posts.sort_by_key(|post| post.time);
    let videos = number_by_first_post(&mut posts, &categories, recipe.video_size);

    let names = Names::numbered("v", videos.len());
    let mut workload = Workload::new(users, videos, names, posts);
    workload.category_names = Names::numbered("c", model.categories as usize);
    workload.provenance.generator = Some(GENERATOR.name.to_owned());
    workload.provenance.notes = notes;
    Ok(workload)
}

/// Renumbers the videos, since an id that is a rank would tell a policy the future.
fn number_by_first_post(posts: &mut [Post], categories: &[Category], size: u64) -> Vec<Video> {
    let mut ids = vec![None; categories.len()];
    let mut videos = Vec::with_capacity(categories.len());
    for post in posts {
        let rank = post.video.index();
        post.video = *ids[rank].get_or_insert_with(|| {
            let id = VideoId(videos.len() as u32);
            videos.push(Video::new(id, size, categories[rank]));
            id
        });
    }
    videos
}
