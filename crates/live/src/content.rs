//! A video's bytes: noise that its id and the run's seed determine, in pieces.

use rand::{Rng as _, SeedableRng};
use sha2::{Digest, Sha256};
use testbed_model::{VideoId, seed};

/// The size of every piece but the last. A node does other work between two pieces.
pub const PIECE: usize = 64 << 10;

pub type Hash = [u8; 32];

/// Cheap to clone, and what the store reads and writes without a copy.
pub type Piece = sled::IVec;

/// The first `size` bytes of a video, as the origin has them.
pub fn pieces(run_seed: u64, video: VideoId, size: u64) -> impl Iterator<Item = Piece> + use<> {
    let own_seed = seed::mix(seed::derive(run_seed, "content"), video.0.into());
    let mut noise = seed::Rng::seed_from_u64(own_seed);
    (0..size).step_by(PIECE).map(move |start| {
        let mut piece = vec![0; (size - start).min(PIECE as u64) as usize];
        noise.fill_bytes(&mut piece);
        piece.into()
    })
}

pub fn hash(pieces: impl Iterator<Item = Piece>) -> Hash {
    pieces.fold(Sha256::new(), Digest::chain_update).finalize().into()
}

/// A video as it arrives.
#[derive(Default)]
pub struct Assembly {
    pieces: Vec<Piece>,
    unfinished: Vec<u8>,
    hasher: Sha256,
}

impl Assembly {
    pub fn push(&mut self, mut bytes: &[u8]) {
        self.hasher.update(bytes);
        while !bytes.is_empty() {
            let (now, later) = bytes.split_at(bytes.len().min(PIECE - self.unfinished.len()));
            self.unfinished.extend_from_slice(now);
            if self.unfinished.len() == PIECE {
                self.pieces.push(self.unfinished[..].into());
                self.unfinished.clear();
            }
            bytes = later;
        }
    }

    /// The pieces, if they have this hash.
    pub fn verify(mut self, expected: &Hash) -> Option<Vec<Piece>> {
        if !self.unfinished.is_empty() {
            self.pieces.push(self.unfinished[..].into());
        }
        (self.hasher.finalize()[..] == expected[..]).then_some(self.pieces)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SIZE: u64 = 2 * PIECE as u64 + 5;

    fn assemble(bytes: &[u8]) -> Option<Vec<Piece>> {
        let mut assembly = Assembly::default();
        bytes.chunks(1400).for_each(|chunk| assembly.push(chunk));
        assembly.verify(&hash(pieces(1, VideoId(7), SIZE)))
    }

    #[test]
    fn only_the_true_bytes_pass_however_they_are_cut() {
        let original: Vec<Piece> = pieces(1, VideoId(7), SIZE).collect();
        let mut bytes = original.concat();
        assert_eq!(bytes.len() as u64, SIZE);
        assert_eq!(assemble(&bytes), Some(original));
        assert_eq!(assemble(&bytes[1..]), None);
        assert_eq!(assemble(&pieces(1, VideoId(8), SIZE).collect::<Vec<_>>().concat()), None);
        bytes[PIECE] ^= 1;
        assert_eq!(assemble(&bytes), None);
    }
}
