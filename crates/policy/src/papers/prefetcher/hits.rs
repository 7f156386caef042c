//! HITS authority: Kleinberg, "Authoritative Sources in a Hyperlinked Environment", JACM 1999.
//!
//! A user's authority is the sum of their followers' hub scores, and a hub score is the sum of the
//! authorities that the user follows. The authorities' squares sum to 1.

use testbed_model::UserId;

const MOST_ROUNDS: usize = 100;
/// The rounds end when no authority moves by more than this.
const TOLERANCE: f64 = 1e-8;

/// Each user's authority, up to the last user in `links`, which are `(follower, followed)`.
pub fn authorities(links: &[(UserId, UserId)]) -> Vec<f64> {
    let users = links.iter().map(|(a, b)| a.max(b).index() + 1).max().unwrap_or(0);
    let (mut hubs, mut authorities) = (vec![1.0; users], vec![0.0; users]);
    let mut next = vec![0.0f64; users];
    for _ in 0..MOST_ROUNDS {
        next.fill(0.0);
        links.iter().for_each(|(from, to)| next[to.index()] += hubs[from.index()]);
        let norm = next.iter().map(|score| score * score).sum::<f64>().sqrt();
        let mut moved = 0.0f64;
        for (authority, score) in authorities.iter_mut().zip(&next) {
            moved = moved.max((score / norm - *authority).abs());
            *authority = score / norm;
        }
        if moved <= TOLERANCE {
            break;
        }
        hubs.fill(0.0);
        links.iter().for_each(|(from, to)| hubs[from.index()] += authorities[to.index()]);
    }
    authorities
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::papers::fixture::links;

    #[test]
    fn authorities_are_those_of_networkx() {
        // networkx 3.6.1's `hits`, rescaled to length 1.
        let expected = [0.0, 0.486_519, 0.839_121, 0.0, 0.243_259, 0.0];
        let pairs = [(0, 1), (0, 2), (1, 2), (3, 2), (3, 1), (2, 4), (4, 0), (5, 4), (5, 2)];
        let found = authorities(&links(&pairs));
        assert_eq!(found.len(), 6);
        for (found, expected) in found.iter().zip(expected) {
            assert!((found - expected).abs() < 1e-6, "{found} is not {expected}");
        }
    }

    #[test]
    fn no_links_give_no_authorities() {
        assert!(authorities(&[]).is_empty());
    }
}
