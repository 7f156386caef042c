//! SIZE (section 18.4.2), which the paper defines twice:
//!
//! - `largest`: the largest video leaves; of equals, the one used longest ago (Table 18.2).
//! - `size-age`: the largest `size × ΔT` leaves, where `ΔT` counts the cache's requests since the
//!   video's last (the size-adjusted LRU of Aggarwal, Wolf and Yu, 1999).

use std::cmp::Reverse;

use testbed_model::{InputError, Parameter, Settings};

use super::tournament::Tournament;
use crate::{Access, Eviction, EvictionPolicy, Ranking, Seat};

pub fn policy() -> EvictionPolicy {
    EvictionPolicy::configured(
        "size",
        "Drops the largest video, or the largest size × age.",
        |settings| {
            let build = prepare(settings)?;
            Ok(move |_: &_| build())
        },
    )
    .source(super::SOURCE)
    .parameters([parameter()])
}

fn parameter() -> Parameter {
    let help = "The largest leaves, or the largest size × requests since its last use.";
    Parameter::new("rule", "largest", help).choices(&["largest", "size-age"])
}

/// Reads `[policy.size]`, from whichever section `settings` shows.
pub fn prepare(settings: &Settings) -> Result<fn() -> Size, InputError> {
    let largest: fn() -> Size = || Size::Largest(Ranking::default());
    let aged: fn() -> Size = || Size::Aged { products: Tournament::default(), requests: 0 };
    let settings = settings.section("policy.size").with_defaults(&[parameter()]);
    settings.choice("rule", &[("largest", largest), ("size-age", aged)])
}

pub enum Size {
    Largest(Ranking<Reverse<u64>>),
    Aged { products: Tournament, requests: u64 },
}

impl Eviction for Size {
    fn insert(&mut self, seat: Seat, access: &Access) {
        self.hit(seat, access);
    }

    fn hit(&mut self, seat: Seat, access: &Access) {
        match self {
            Self::Largest(sizes) => sizes.set(seat, Reverse(access.object.size())),
            Self::Aged { products, requests } => {
                *requests += 1;
                products.set(seat, access.object.size(), *requests);
            }
        }
    }

    fn victim(&mut self, _: &Access) -> Seat {
        let victim = match self {
            Self::Largest(sizes) => sizes.lowest(),
            Self::Aged { products, requests } => products.largest(*requests + 1),
        };
        victim.expect("the cache is not empty")
    }

    fn remove(&mut self, seat: Seat) {
        match self {
            Self::Largest(sizes) => sizes.remove(seat),
            Self::Aged { products, .. } => products.remove(seat),
        }
    }
}

#[cfg(test)]
mod tests {
    use testbed_model::Span;

    use crate::papers::fixture::settings;
    use crate::testing::{access, built_in};
    use crate::{CacheConfig, Tier};

    #[test]
    fn the_two_definitions_differ() {
        // Sizes 3, 4 and 4, last used 3, 2 and 1 requests ago: the products are 9, 8 and 4.
        for (rule, victim) in [("largest", 2), ("size-age", 1)] {
            let config = CacheConfig::new(Tier::Peer, 11, Span::HOUR, 1);
            let mut test = built_in("size", &config, &settings("size", &[("rule", rule.into())]));
            for (video, size) in [(1, 3), (2, 4), (3, 4)] {
                test.request(&access(0, video, size));
            }
            assert_eq!(test.play([4]), [victim], "{rule}");
        }
    }
}
