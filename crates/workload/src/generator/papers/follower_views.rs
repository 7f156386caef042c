//! Geocascade's workload (Scellato et al., 2011, section 6.1): each follower of a poster watches
//! with probability `p`, after a delay drawn from those of the workload's own cascade steps.

use rand::seq::IndexedRandom;
use testbed_model::{Action, InputError, Span, Workload, seed};

use super::views::{self, Audience};
use super::{Transform, catalogue};
use crate::Recipe;

pub const TRANSFORM: Transform = Transform {
    name: "follower-views",
    summary: "Adds views by each poster's followers, as in the Geocascade paper.",
    parameters: || vec![views::parameter()],
    apply,
};

/// The paper's limit on a cascade step.
const LONGEST_STEP: Span = Span::from_secs(48 * 3600);

fn apply(recipe: &Recipe, workload: Workload) -> Result<Workload, InputError> {
    let audience = Audience::new(recipe.settings, &workload)?;
    let mut posts = workload.posts().to_vec();
    let reshares = posts.iter().enumerate().filter(|(_, post)| post.action == Action::Reshare);
    let steps: Vec<Span> = reshares
        .filter_map(|(row, post)| Some(post.time - posts[workload.parent_row(row)?].time))
        .filter(|step| *step <= LONGEST_STEP)
        .collect();
    if steps.is_empty() {
        let problem = "`follower-views` draws its delays from re-shares, and there is none within 48 h of its parent";
        return Err(InputError::new(problem).cure("add a `parent` column, or use \"topic-views\""));
    }
    audience.add_views(&mut posts, &mut seed::rng(recipe.seed, "follower views"), |post, rng| {
        (steps.choose(rng).copied().unwrap_or_default(), post.video)
    });
    Ok(catalogue::with_own_videos(workload, posts))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::generator::fixture::{star, transformed, views};

    #[test]
    fn followers_watch_with_the_probability_after_a_step_of_the_cascade() {
        let found =
            transformed(TRANSFORM, &[("view_probability", 0.25.into())], star(4000, true)).unwrap();
        let of_hub: Vec<_> = views(&found).filter(|view| view.parent().unwrap().0 == 0).collect();
        // Binomial(4000, 1/4): mean 1000, standard deviation 27.
        assert!((900..1100).contains(&of_hub.len()), "{}", of_hub.len());
        assert!(of_hub.iter().all(|view| view.time.secs() == 60.0 && view.video.0 == 0));
    }

    #[test]
    fn without_a_graph_the_followers_are_those_who_reshare() {
        let everyone = [("view_probability", 1.0.into())];
        let found = transformed(TRANSFORM, &everyone, star(50, false)).unwrap();
        assert_eq!(views(&found).map(|view| view.user.0).collect::<Vec<_>>(), [1]);
        assert!(found.users.graph.is_none());
    }

    #[test]
    fn a_trace_without_parents_is_refused() {
        for (given, phrase) in [(true, "draws its delays"), (false, "needs a graph")] {
            let workload = star(5, given);
            let import = workload.posts()[..1].to_vec();
            let error = transformed(TRANSFORM, &[], catalogue::with_own_videos(workload, import))
                .unwrap_err();
            assert!(error.to_string().contains(phrase), "{error}");
        }
    }
}
