//! The words by which servers' logs say whether a request was a hit.

/// `None` for a word that says neither.
///
/// A copy that was revalidated is a hit, since its bytes did not come again.
pub fn is_hit(status: &str) -> Option<bool> {
    const HITS: [&str; 8] =
        ["HIT", "STALE", "OLD", "UPDATING", "REVALIDATED", "UNMODIFIED", "TRUE", "1"];
    const MISSES: [&str; 11] = [
        "MISS", "HITMISS", "HITPASS", "PIPE", "EXPIRED", "BYPASS", "PASS", "DYNAMIC", "MODIFIED",
        "FALSE", "0",
    ];
    // Fastly lists each cache on the way, the one nearest to the user last.
    let status = status.rsplit(',').next()?.trim_matches([' ', '"']);
    let status = status.split_once(" from ").map_or(status, |(status, _)| status);
    let is_among = |known: &[&str]| {
        status
            .split(['_', '-'])
            .any(|word| known.iter().any(|known| known.eq_ignore_ascii_case(word)))
    };
    // CloudFront runs its words together. A shield's hit was a miss at the edge.
    let is = |word: &str| status.eq_ignore_ascii_case(word);
    if is_among(&MISSES) || is("OriginShieldHit") {
        return Some(false);
    }
    (is_among(&HITS) || is("RefreshHit")).then_some(true)
}

#[cfg(test)]
mod tests {
    use super::is_hit;

    #[test]
    fn each_server_s_words_are_understood() {
        let hits = [
            "HIT",
            "hit",
            "TCP_MEM_HIT",
            "TCP_REFRESH_UNMODIFIED",
            "RefreshHit",
            "TCP_REFRESH_FAIL_OLD",
            "MISS, HIT",
            "Hit from cloudfront",
            "HIT-STALE",
            "true",
        ];
        let misses = [
            "MISS",
            "TCP_MISS_ABORTED",
            "TCP_REFRESH_MODIFIED",
            "EXPIRED",
            "hitmiss",
            "HIT, MISS",
            "OriginShieldHit",
            "dynamic",
            "0",
        ];
        assert!(hits.iter().all(|word| is_hit(word) == Some(true)));
        assert!(misses.iter().all(|word| is_hit(word) == Some(false)));
        assert!(
            ["", "-", "Error", "white", "TCP_DENIED"].iter().all(|word| is_hit(word).is_none())
        );
    }
}
