//! Which packets a path loses, drawn from a seed, and what a lost question costs.

use crate::seed;

/// Beyond this share next to nothing arrives, and drawing each loss would take too long.
const MOST_LOSS: f64 = 0.9;

/// A timeout doubles at most this often. By then every deadline has passed.
const MOST_DOUBLINGS: f64 = 8.0;

/// The longest that a receiver holds back an acknowledgement, in seconds.
pub(super) const ACK_DELAY: f64 = 0.002;

/// The timeout of a connection that has not measured its round trip: three times the guess of 150 ms.
const FIRST_TIMEOUT: f64 = 0.45;

/// The round trips that the asker of a question is taken to have measured.
const SAMPLES_OF_ASKER: u8 = 5;

/// How one direction of a path loses packets. It is Gilbert's model, as in the emulated network.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Loss {
    /// Of all packets.
    pub share: f64,
    /// The mean number that are lost in a row; `None` if each is lost on its own.
    pub burst: Option<f64>,
}

impl Loss {
    pub(super) fn share(self) -> f64 {
        self.share.min(MOST_LOSS)
    }

    /// The chance that a packet is lost if the one before was.
    pub(super) fn persistence(self) -> f64 {
        let share = self.share();
        self.burst.map_or(share, |burst| 1.0 - burst.recip().min((1.0 - share) / share))
    }

    /// The chance that a packet is lost if the one before was not.
    pub(super) fn onset(self) -> f64 {
        (1.0 - self.persistence()) * self.share() / (1.0 - self.share())
    }
}

/// A series of draws.
#[derive(Clone, Copy, Debug)]
pub(super) struct Luck(pub u64);

impl Luck {
    /// In `(0, 1]`.
    pub fn unit(&mut self) -> f64 {
        self.0 = self.0.wrapping_add(1);
        1.0 - seed::unit(seed::mix(0, self.0))
    }

    /// With a mean of 1.
    pub fn exponential(&mut self) -> f64 {
        -self.unit().ln()
    }

    /// With a mean of 0 and a variance of 1, by Box and Muller.
    pub fn normal(&mut self) -> f64 {
        (2.0 * self.exponential()).sqrt() * (std::f64::consts::TAU * self.unit()).cos()
    }

    /// How often in a row something of this chance happens.
    pub fn streak(&mut self, chance: f64) -> f64 {
        let draw = self.unit();
        if draw > chance { 0.0 } else { (draw.ln() / chance.ln()).floor() }
    }
}

/// The fates of a sender's next packets: so many arrive, and then so many are lost.
#[derive(Clone, Copy, Debug)]
pub(super) struct Fates {
    luck: Luck,
    arriving: f64,
    lost: f64,
}

/// The losses among packets that were sent together. Positions count from 0.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Gaps {
    pub lost: f64,
    /// The first loss that was asked about.
    pub first: Option<f64>,
    /// The position after the last loss.
    pub end: f64,
}

impl Fates {
    /// The first packet arrives: it is the answer to a question, and [`question_delay`] counts its loss.
    pub fn new(seed: u64, loss: Loss) -> Self {
        let mut fates = Self { luck: Luck(seed), arriving: 0.0, lost: 0.0 };
        fates.draw(loss);
        fates
    }

    fn draw(&mut self, loss: Loss) {
        self.arriving = 1.0 + (self.luck.exponential() / -(-loss.onset()).ln_1p()).floor();
        self.lost = 1.0 + self.luck.streak(loss.persistence());
    }

    /// Sends packets, and looks for the first loss from position `from` on.
    pub fn send(&mut self, packets: f64, from: f64, loss: Loss) -> Gaps {
        let (mut gaps, mut sent) = (Gaps::default(), 0.0);
        while sent + self.arriving < packets {
            let start = sent + self.arriving;
            let lost = self.lost.min(packets - start);
            sent = start + lost;
            let first = gaps.first.or((sent > from).then_some(start.max(from)));
            gaps = Gaps { lost: gaps.lost + lost, first, end: sent };
            (self.arriving, self.lost) = (0.0, self.lost - lost);
            if self.lost == 0.0 {
                self.draw(loss);
            }
        }
        self.arriving -= packets - sent;
        gaps
    }

    /// Sends probes until one arrives, and returns how many were lost.
    pub fn probe(&mut self, loss: Loss) -> f64 {
        if self.arriving > 0.0 {
            return 0.0;
        }
        let lost = self.lost;
        self.draw(loss);
        lost
    }
}

/// The probe timeout of RFC 9002, section 6.2, once a steady round trip has been measured `samples` times.
/// Its variation starts at half the round trip, and each sample takes off a quarter.
pub(super) fn timeout(round_trip: f64, samples: u8) -> f64 {
    round_trip + (2.0 * round_trip * 0.75f64.powi(samples.into())).max(0.001) + ACK_DELAY
}

/// The seconds until a probe is sent that arrives, if `lost` do not. They go in pairs, and each timeout
/// is twice the last.
pub(super) fn probing(timeout: f64, lost: f64) -> f64 {
    timeout * (2.0 * (lost / 2.0).floor().min(MOST_DOUBLINGS).exp2() - 1.0)
}

/// The seconds that loss adds to a question and its answer, which are a packet each, and to the
/// handshake before them if there is one. `losses` are those of the way there and of the way back.
pub fn question_delay(round_trip: f64, losses: [Loss; 2], has_handshake: bool, seed: u64) -> f64 {
    let mut luck = Luck(seed::derive(seed, "ask"));
    let mut seconds = 0.0;
    for loss in losses {
        // quinn's probes carry no data of a stream. It is sent again once they are acknowledged.
        while luck.unit() <= loss.share() {
            let timeout = timeout(round_trip, SAMPLES_OF_ASKER);
            seconds += probing(timeout, luck.streak(loss.persistence())) + round_trip;
        }
    }
    for loss in losses {
        if has_handshake && luck.unit() <= loss.share() {
            seconds += probing(FIRST_TIMEOUT, luck.streak(loss.persistence()));
        }
    }
    seconds
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn packets_are_lost_in_the_share_and_the_bursts_that_are_set() {
        for (burst, mean) in [(None, 1.0 / 0.95), (Some(4.0), 4.0)] {
            let loss = Loss { share: 0.05, burst };
            let mut fates = Fates::new(1, loss);
            let lost: Vec<f64> = (0..400_000).map(|_| fates.send(1.0, 0.0, loss).lost).collect();
            let all: f64 = lost.iter().sum();
            let bursts = lost.windows(2).filter(|pair| pair[0] < pair[1]).count() as f64;
            assert!((all / 20_000.0 - 1.0).abs() < 0.05, "{all}");
            assert!((all / bursts / mean - 1.0).abs() < 0.05, "{bursts}");
            // The same packets are lost however many are sent at once.
            assert_eq!(Fates::new(1, loss).send(400_000.0, 0.0, loss).lost, all);
        }
    }

    #[test]
    fn each_pair_of_lost_probes_doubles_the_timeout() {
        assert_eq!([0.0, 1.0, 2.0, 4.0].map(|lost| probing(1.0, lost)), [1.0, 1.0, 3.0, 7.0]);
    }

    #[test]
    fn a_question_is_late_as_often_as_one_of_its_packets_is_lost() {
        let [none, tenth] = [0.0, 0.1].map(|share| Loss { share, burst: None });
        // A timeout of 100 + 200 × 0.75⁵ + 2 ms, and a round trip.
        let least = 0.249_461;
        for (losses, has_handshake, expected) in [
            ([none, none], true, 0.0),
            ([tenth, none], false, 0.1),
            ([tenth, tenth], false, 1.0 - 0.81),
            ([tenth, tenth], true, 1.0 - 0.81 * 0.81),
        ] {
            let delays = (0..20_000).map(|seed| question_delay(0.1, losses, has_handshake, seed));
            let late: Vec<f64> = delays.filter(|delay| *delay > 0.0).collect();
            assert!((late.len() as f64 / 20_000.0 - expected).abs() < 0.01, "{}", late.len());
            let shortest = late.into_iter().reduce(f64::min);
            assert!(shortest.is_none_or(|delay| (delay - least).abs() < 1e-6), "{shortest:?}");
        }
    }
}
