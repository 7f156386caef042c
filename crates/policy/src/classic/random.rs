//! Random replacement.

use testbed_model::seed;

use crate::{Access, Eviction, EvictionPolicy, Seat, SeatMap};

pub fn policy() -> EvictionPolicy {
    EvictionPolicy::new("random", "Drops a video drawn at random.", |config| Random {
        state: config.seed,
        ..Random::default()
    })
    .source("classic")
}

#[derive(Default)]
struct Random {
    state: u64,
    taken: Vec<Seat>,
    positions: SeatMap<usize>,
}

impl Eviction for Random {
    fn insert(&mut self, seat: Seat, _: &Access) {
        self.positions.set(seat, self.taken.len());
        self.taken.push(seat);
    }

    fn hit(&mut self, _: Seat, _: &Access) {}

    fn victim(&mut self, _: &Access) -> Seat {
        self.state = seed::mix(self.state, 0);
        self.taken[(self.state % self.taken.len() as u64) as usize]
    }

    fn remove(&mut self, seat: Seat) {
        let position = self.positions[seat];
        self.taken.swap_remove(position);
        if let Some(&moved) = self.taken.get(position) {
            self.positions[moved] = position;
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::testing::edge;

    #[test]
    fn the_newest_of_four_is_dropped_a_quarter_of_the_time() {
        let evicted = edge("random", 4).play(0..4004);
        let newest = evicted.iter().zip(3..).filter(|(video, newest)| *video == newest).count();
        // Binomial(4000, 1/4): mean 1000, standard deviation 27.
        assert!((900..1100).contains(&newest), "{newest}");
    }
}
