//! Videos of different sizes, without which the Social Prefetcher's SIZE is LRU. Its paper used
//! YouTube's real sizes; a log-normal law stands in.

use rand_distr::{Distribution, StandardNormal};
use testbed_model::{InputError, Parameter, Workload, seed};

use super::{Transform, catalogue};
use crate::Recipe;

pub const TRANSFORM: Transform = Transform {
    name: "sizes",
    summary: "Multiplies each video's size by a log-normal factor of mean 1.",
    parameters: || vec![Parameter::new("size_spread", 0.8, "The standard deviation of ln size.")],
    apply,
};

fn apply(recipe: &Recipe, mut workload: Workload) -> Result<Workload, InputError> {
    let spread: f64 = recipe.settings.within("size_spread", 0.0..=3.0)?;
    let rng = &mut seed::rng(recipe.seed, "sizes");
    let mut videos = workload.videos().to_vec();
    for video in &mut videos {
        let normal: f64 = StandardNormal.sample(rng);
        let factor = (spread * normal - spread * spread / 2.0).exp();
        video.size = ((video.size as f64 * factor).round() as u64).clamp(1, 1 << 40);
    }
    let (posts, names) = (workload.posts().to_vec(), std::mem::take(&mut workload.video_names));
    Ok(catalogue::with_rows(workload, &videos, |video| names.get(video), posts))
}

#[cfg(test)]
mod tests {
    use super::super::topics;
    use super::*;
    use crate::generator::fixture::{SIZE, generated, transformed};

    #[test]
    fn sizes_keep_their_mean_and_get_the_spread() {
        let flat =
            [("topics", 5000.into()), ("posts", 20_000.into()), ("topic_exponent", 0.0.into())];
        let workload = generated(topics::GENERATOR, &flat).unwrap();
        let found = transformed(TRANSFORM, &[("size_spread", 0.5.into())], workload).unwrap();
        let mean = |of: fn(f64) -> f64| {
            let factors = found.videos().iter().map(|video| of(video.size as f64 / SIZE as f64));
            factors.sum::<f64>() / found.videos().len() as f64
        };
        assert!((mean(|factor| factor) - 1.0).abs() < 0.03);
        let variance = mean(|factor| factor.ln().powi(2)) - mean(f64::ln).powi(2);
        assert!((variance - 0.25).abs() < 0.02, "{variance}");
    }
}
