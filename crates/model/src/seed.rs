//! Randomness from the run's seed. Each purpose has its own stream, so that adding a draw in one
//! place changes no other.

use rand::SeedableRng;

/// The generator behind every seeded draw. Its output is the same on every platform and release.
pub type Rng = rand_pcg::Pcg64Mcg;

/// A generator for one purpose.
pub fn rng(seed: u64, purpose: &str) -> Rng {
    Rng::seed_from_u64(derive(seed, purpose))
}

/// A seed for one purpose, or for one named thing.
pub fn derive(seed: u64, name: &str) -> u64 {
    name.bytes().fold(mix(seed, name.len() as u64), |state, byte| mix(state, byte.into()))
}

/// Hashes two numbers into one, with SplitMix64's finaliser.
#[inline]
pub fn mix(a: u64, b: u64) -> u64 {
    let scramble = |mut x: u64| {
        x = x.wrapping_add(0x9e37_79b9_7f4a_7c15);
        x = (x ^ (x >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        x ^ (x >> 31)
    };
    scramble(scramble(a) ^ b)
}

/// A hash as a fraction in `[0, 1)`.
#[inline]
pub fn unit(hash: u64) -> f64 {
    (hash >> 11) as f64 / (1u64 << 53) as f64
}
