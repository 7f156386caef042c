//! The workloads of Geocascade, Buzztraq, the Social Prefetcher and event-aided caching.

mod buzztraq;
mod clusters;
mod follower_views;
mod remove_top;
mod sizes;
mod topic_views;
mod topics;
mod views;

pub use clusters::cluster_regions;
use testbed_model::{InputError, Population};

use super::users::UserModel;
use super::{Generator, Transform, catalogue};
use crate::Recipe;

/// The most rows that these generators and transforms make.
const MOST_ROWS: u64 = 500_000_000;

pub(super) fn generators() -> Vec<Generator> {
    vec![buzztraq::GENERATOR, topics::GENERATOR]
}

pub(super) const TRANSFORMS: [Transform; 4] =
    [follower_views::TRANSFORM, topic_views::TRANSFORM, remove_top::TRANSFORM, sizes::TRANSFORM];

/// The given users with a note that says so, or else generated ones.
fn population(
    recipe: &Recipe,
    given: Option<Population>,
    notes: &mut Vec<String>,
) -> Result<Population, InputError> {
    let user_model = UserModel::read(recipe.settings)?;
    let Some(users) = given else { return user_model.generate(recipe.geography, recipe.seed) };
    let count = users.homes.len();
    if count == 0 {
        let error = InputError::new("the graph has no users").for_key("workload.graph");
        return Err(error.cure("give a graph with `user,friend` rows, or leave it out"));
    }
    notes.push(format!(
        "The given graph and its {count} users replace `users`, `friends`, `locality` and `degree_tail`."
    ));
    Ok(users)
}
