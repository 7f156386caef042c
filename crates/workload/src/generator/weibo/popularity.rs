//! How many imports and re-shares each video gets: two Zipf laws, with exact totals.

use rand::RngExt;
use rand_distr::StandardNormal;
use testbed_model::seed::Rng;

use super::model::Model;

/// The standard deviation of `ln(rank by re-shares / rank by imports)`. The paper ranks the two
/// apart, and does not say how they are related.
const RANK_SCATTER: f64 = 1.0;

/// One video's posts.
#[derive(Clone, Copy, Debug)]
pub struct Quota {
    pub imports: u32,
    pub reshares: u32,
}

/// Each video's quota, by import rank. Every video has an import, and none more posts than `users`.
pub fn quotas(model: &Model, users: u64, rng: &mut Rng) -> Vec<Quota> {
    let imports = ((1.0 - model.reshares) * model.posts as f64).round() as u64;
    let imports = imports.max(model.posts.div_ceil(users));
    let videos = model.videos.min(imports);
    // A cascade cannot find the last free users, so a hit reaches at most two thirds of them.
    let audience = (users * 2 / 3).max(model.posts.div_ceil(videos));
    let most_imports = (audience * imports / model.posts).max(imports.div_ceil(videos));
    let zipf = |rank: usize, exponent: f64| (rank as f64 + 1.0).powf(-exponent);

    let weights: Vec<f64> =
        (0..videos as usize).map(|rank| zipf(rank, model.import_exponent)).collect();
    let imported = apportion(imports, &weights, |_| (1, most_imports as u32));

    let mut scatter = |rank: usize| {
        (rank as f64 + 1.0).ln() + RANK_SCATTER * rng.sample::<f64, _>(StandardNormal)
    };
    let mut order: Vec<(f64, usize)> =
        (0..imported.len()).map(|rank| (scatter(rank), rank)).collect();
    order.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut weights = weights;
    for (rank, (_, video)) in order.into_iter().enumerate() {
        weights[video] = zipf(rank, model.reshare_exponent);
    }
    let room = |video: usize| (0, audience as u32 - imported[video]);
    let reshared = apportion(model.posts - imports, &weights, room);
    imported.iter().zip(reshared).map(|(&imports, reshares)| Quota { imports, reshares }).collect()
}

/// Whole numbers that sum to `total`, in proportion to `weights` as far as each one's
/// `(least, most)` allows. A share under 1 gets nothing, so a law ends where it reaches 1.
fn apportion(total: u64, weights: &[f64], bounds: impl Fn(usize) -> (u32, u32)) -> Vec<u32> {
    let bounds = &bounds;
    let counts = |log_scale: f64| {
        let scale = log_scale.exp();
        weights.iter().enumerate().map(move |(index, weight)| {
            let (least, most) = bounds(index);
            let exact = scale * weight;
            (if exact < 1.0 { 0 } else { (exact + 0.5) as u32 }).clamp(least, most)
        })
    };
    // From a scale that gives everyone the least, to one that gives everyone the most.
    let (mut low, mut high) = (-2.0, 128.0);
    for _ in 0..24 {
        let middle = (low + high) / 2.0;
        if counts(middle).map(u64::from).sum::<u64>() <= total {
            low = middle;
        } else {
            high = middle;
        }
    }
    let mut left = total - counts(low).map(u64::from).sum::<u64>();
    let round = |(below, above): (u32, u32)| {
        let extra = left.min(u64::from(above - below));
        left -= extra;
        below + extra as u32
    };
    counts(low).zip(counts(high)).map(round).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_a_bound_cuts_off_goes_to_the_others() {
        let weights = [1.0, 0.5, 0.25, 0.001];
        assert_eq!(apportion(70, &weights, |_| (0, 99)), [40, 20, 10, 0]);
        assert_eq!(apportion(70, &weights, |_| (1, 30)), [30, 26, 13, 1]);
        assert_eq!(apportion(5, &[1.0; 3], |_| (0, 9)), [2, 2, 1]);
        assert_eq!(apportion(8, &weights, |_| (0, 2)), [2; 4]);
    }
}
