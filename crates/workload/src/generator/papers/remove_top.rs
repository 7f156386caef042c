//! Removal of the top `K` topics (Ruhela et al., section 5.1.3).

use testbed_model::{InputError, Parameter, Workload};

use super::{Transform, catalogue};
use crate::Recipe;

pub const TRANSFORM: Transform = Transform {
    name: "remove-top",
    summary: "Removes the categories with the most rows, or such videos if there are no categories.",
    parameters: || vec![parameter(1)],
    apply,
};

pub fn parameter(default: i64) -> Parameter {
    Parameter::new("remove_top", default, "K: how many of the topics with the most rows to remove.")
}

pub fn apply(recipe: &Recipe, workload: Workload) -> Result<Workload, InputError> {
    let count: usize = recipe.settings.get("remove_top")?;
    if count == 0 {
        return Ok(workload);
    }
    let mut rows = catalogue::rows_by_topic(&workload);
    let topics = rows.iter().filter(|rows| **rows > 0).count();
    if count >= topics {
        let error =
            recipe.settings.error("remove_top", format!("would remove all {topics} topics"));
        return Err(error.cure(format!("use at most {}", topics.saturating_sub(1))));
    }
    catalogue::largest_first(&rows).into_iter().take(count).for_each(|topic| rows[topic] = 0);
    let (topic_of, _) = catalogue::topics(&workload);
    let posts = workload.posts().iter().filter(|post| rows[topic_of[post.video.index()]] > 0);
    let posts = posts.copied().collect();
    Ok(catalogue::with_own_videos(workload, posts))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::generator::fixture::{star, transformed};

    #[test]
    fn the_busiest_video_goes_with_its_rows() {
        let found = transformed(TRANSFORM, &[], star(3, true)).unwrap();
        assert_eq!((found.posts().len(), found.videos().len()), (1, 1));
        assert_eq!(found.video_names.get(0), "v1");
    }

    #[test]
    fn something_must_be_left() {
        let error = transformed(TRANSFORM, &[("remove_top", 2.into())], star(3, true)).unwrap_err();
        assert!(error.to_string().contains("use at most 1"), "{error}");
    }
}
