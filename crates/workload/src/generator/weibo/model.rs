//! The generator's parameters, as a scenario has set them.

use testbed_model::{InputError, Settings, Span};

const MOST_POSTS: u64 = 1_000_000_000;
const MOST_VIDEOS: u64 = 100_000_000;

pub const MOST_CATEGORIES: u8 = 0x40;

/// The scenario's keys, checked.
pub struct Model {
    pub videos: u64,
    pub posts: u64,
    /// In whole seconds.
    pub duration: i64,
    pub reshares: f64,
    pub import_exponent: f64,
    pub reshare_exponent: f64,
    pub lag_exponent: f64,
    pub longest_lag: Span,
    pub lifetime: Span,
    pub regional: f64,
    pub categories: u8,
    pub preference: f64,
}

impl Model {
    pub fn read(settings: &Settings, users: u64) -> Result<Self, InputError> {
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
            categories: settings.within("categories", 1..=i64::from(MOST_CATEGORIES))? as u8,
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
