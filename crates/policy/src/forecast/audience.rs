//! Where a user's followers live.

use rustc_hash::FxHashMap;
use testbed_model::{RegionId, UserId};

use crate::View;

/// A user with more followers than this has them counted once, and again when they have grown.
const MOST_WALKED: usize = 32;

/// Followers by region, in order of region.
type CountsByRegion = Vec<(RegionId, f32)>;

#[derive(Default)]
pub struct Audiences {
    /// With the number of followers at the time of the count.
    counted: FxHashMap<UserId, (usize, CountsByRegion)>,
    latest: CountsByRegion,
}

impl Audiences {
    /// The followers of `user` that are known so far.
    pub fn of(&mut self, user: UserId, view: &View) -> &[(RegionId, f32)] {
        let followers = view.friendships.follower_count(user);
        if followers <= MOST_WALKED {
            count(user, view, &mut self.latest);
            return &self.latest;
        }
        let (counted, counts) = self.counted.entry(user).or_default();
        if followers > *counted + *counted / 8 {
            *counted = followers;
            count(user, view, counts);
            counts.shrink_to_fit();
        }
        counts
    }
}

fn count(user: UserId, view: &View, counts: &mut CountsByRegion) {
    let followers = view.friendships.followers(user);
    counts.clear();
    counts.extend(followers.iter().map(|follower| (view.home(*follower), 1.0)));
    counts.sort_unstable_by_key(|(region, _)| *region);
    counts.dedup_by(|next, kept| {
        let same = next.0 == kept.0;
        if same {
            kept.1 += next.1;
        }
        same
    });
}
