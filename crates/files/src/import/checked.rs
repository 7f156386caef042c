//! The Weibo posts of CHECKED (Yang, Zhou and Zafarani, 2021): an object for each, with its reposts
//! inside it. Comments are not downloads of the video, and are not read.

use serde::Deserialize;
use testbed_model::{Action, InputError};

use super::cascade::{Share, Trace};
use super::json::{self, BEIJING_NOTE, Scalar, weibo_time};
use super::linked::LinkedPosts;
use super::tally::Tally;

const CURE: &str = "give CHECKED's `dataset` folder, whose files are objects with `id`, `date`, \
                    `user_id` and `reposts`";

#[derive(Deserialize)]
struct Post {
    id: Scalar,
    #[serde(default)]
    date: Scalar,
    #[serde(default)]
    user_id: Scalar,
    #[serde(default)]
    reposts: Option<Vec<Post>>,
}

pub fn read(text: &str, trace: &mut Trace, tally: &mut Tally) -> Result<(), InputError> {
    tally.note(BEIJING_NOTE);
    for post in json::objects::<Post>(text, CURE)? {
        if post.id.0.is_empty() {
            return Err(
                InputError::new("a post's `id` is empty, so its cascade has no name").cure(CURE)
            );
        }
        let mut posts = LinkedPosts::default();
        add(&post, None, &mut posts, tally);
        trace.add(&post.id.0, posts.into_shares(tally), tally)?;
    }
    Ok(())
}

/// Adds a post and its reposts. The JSON parser bounds their depth.
fn add(post: &Post, parent: Option<&str>, posts: &mut LinkedPosts, tally: &mut Tally) {
    let Post { id: Scalar(id), date: Scalar(date), user_id: Scalar(user), reposts } = post;
    tally.read += 1;
    match weibo_time(date).filter(|_| !id.is_empty() || !user.is_empty()) {
        None => tally.skip("without a readable time, or with neither an id nor a user", 1),
        Some(time) => {
            tally.repair("without a user: given one of their own", user.is_empty().into());
            let user = if user.is_empty() { &format!("user-of-{id}") } else { user };
            let action = if parent.is_some() { Action::Reshare } else { Action::Import };
            posts.push(id, parent, Share::new(time, user, action), tally);
        }
    }
    reposts.iter().flatten().for_each(|repost| add(repost, Some(id), posts, tally));
}
