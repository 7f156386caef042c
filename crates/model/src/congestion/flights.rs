//! A transfer under loss, followed flight by flight. A flight is what the window lets out in one round
//! trip. The rules are quinn's, and sizes are in packets.

use std::cell::RefCell;

use rustc_hash::FxHashMap;

use super::luck::{self, ACK_DELAY, Fates, Gaps, Luck};
use super::window::{
    Congestion, CongestionControl, INITIAL_WINDOW, LEAST_WINDOW, PACKET_BYTES, Round, Window,
    pacing,
};
use crate::seed;

/// What a source sends to open a connection, and the round trips that it measures meanwhile.
const OPENING_PACKETS: f64 = 8.0;
const OPENING_SAMPLES: u8 = 3;

/// quinn's first window is 12,000 bytes, or this much of a packet more than it can use.
const FIRST_SPARE: f64 = 0.26;

const PACKETS_AN_ACK: f64 = 4.0;

/// So many lost probes span three timeouts, which is persistent congestion (RFC 9002, section 7.6).
const PERSISTENT: f64 = 4.0;

/// The part of a transfer that is drawn as a whole has at least this many bursts of loss, on average.
const LEAST_STRETCH: f64 = 8.0;

/// The state of one transfer.
#[derive(Clone, Copy, Debug)]
pub(super) struct Flights {
    fates: Fates,
    /// For all but the fates of packets, which are then the same whatever the window does.
    luck: Luck,
    /// Each flight takes off its chance of losing all acknowledgements. At zero, that happens.
    until_silence: f64,
    count: f64,
    /// The packets of the next flight that left before the last cut. They neither cut nor grow the window.
    before_cut: f64,
    /// Where in the next flight the last repair is.
    last_repair: f64,
    /// The most that the path and its queue hold.
    room: f64,
    /// The seconds that a packet took when the path was last full.
    spacing: f64,
    /// If what was to be the last flight has a gap: the share of it after that, and the seconds from the
    /// gap to its repair.
    repair: Option<(f64, f64)>,
    /// The seconds until the next flight can arrive.
    wait: f64,
}

impl Flights {
    pub fn new(window: &mut Window, path: &Congestion, seed: u64) -> Self {
        let mut luck = Luck(seed::derive(seed, "ack"));
        if window.samples == 0 && window.bytes == INITIAL_WINDOW {
            window.samples = OPENING_SAMPLES;
            window.bytes += FIRST_SPARE * PACKET_BYTES;
            if luck.streak(1.0 - path.loss.onset()) < OPENING_PACKETS {
                window.cut(window.cut_at, path);
            }
        }
        Self {
            fates: Fates::new(seed, path.loss),
            until_silence: luck.exponential(),
            luck,
            count: 0.0,
            before_cut: 0.0,
            last_repair: 0.0,
            room: f64::INFINITY,
            spacing: 0.0,
            repair: None,
            wait: 0.0,
        }
    }

    /// Sends the next flights. A round has as many as all before it, so that a transfer has few rounds.
    pub fn round(&mut self, window: &mut Window, left: f64, now: f64, path: &Congestion) -> Round {
        let packets = (left / PACKET_BYTES).ceil().max(1.0);
        let (mut arrived, mut seconds) = (0.0, std::mem::take(&mut self.wait));
        // A queue comes and goes as windows are cut, so its length now holds for one flight only.
        seconds += if self.size(window) < packets { path.queueing } else { 0.0 };
        let (mut clock, until) = (now + seconds, 2.0 * self.count);
        while arrived == 0.0 || (self.count < until && self.size(window) < packets - arrived) {
            if let Some((more, took)) = self.stretch(window, packets - arrived, path) {
                window.cut_at += took.max(more * self.spacing);
                (arrived, seconds) = (arrived + more, seconds + took);
                break;
            }
            let (more, took) = self.fly(window, packets - arrived, clock, path);
            clock += took.max(more * self.spacing);
            (arrived, seconds) = (arrived + more, seconds + took);
        }
        let bytes = (arrived * PACKET_BYTES).min(left);
        Round { bytes, limit: if seconds > 0.0 { bytes / seconds } else { f64::INFINITY } }
    }

    /// Takes the seconds that a round took.
    pub fn handle_round(&mut self, round: Round, seconds: f64, path: &Congestion) {
        let is_path_full = seconds > 1.05 * round.bytes / round.limit;
        self.spacing = if is_path_full { seconds * PACKET_BYTES / round.bytes } else { 0.0 };
        self.room = (path.round_trip + path.queue) / self.spacing;
        if let Some((after, delay)) = self.repair.take() {
            self.wait = (delay - after * seconds).max(0.0);
        }
    }

    /// The packets of a full flight. quinn stays below its window.
    fn size(&self, window: &Window) -> f64 {
        (window.packets().ceil() - 1.0).max(self.before_cut)
    }

    /// Sends one flight of the `left` packets. Returns how many arrive, and the seconds until the next
    /// flight, or until its own end if there is nothing new to send.
    fn fly(&mut self, window: &mut Window, left: f64, now: f64, path: &Congestion) -> (f64, f64) {
        let Congestion { round_trip, loss, .. } = *path;
        let sent = self.size(window).min(left);
        let paced = || pacing(sent.max(self.last_repair) * PACKET_BYTES, window.bytes, round_trip);
        let last = (sent == left).then(paced);
        let gaps = self.fates.send(sent, self.before_cut, loss);
        let arrived = sent - gaps.lost;
        let acks = (arrived / PACKETS_AN_ACK).ceil();
        window.samples = window.samples.saturating_add(acks as u8);
        self.count += 1.0;
        self.last_repair = if last.is_some() { 0.0 } else { gaps.end };

        // A loss shows when a later packet is acknowledged. If none is, the sender has to probe.
        let mut lost_probes = 0.0;
        let mut silence = 0.0;
        if arrived == 0.0 || gaps.end == left {
            lost_probes = self.fates.probe(loss);
            silence = luck::probing(luck::timeout(round_trip, window.samples), lost_probes);
        } else if last.is_none() {
            self.until_silence -= loss.share() * loss.persistence().powi(acks as i32 - 1);
            if self.until_silence <= 0.0 {
                self.until_silence = self.luck.exponential();
                let lost = self.luck.streak(loss.persistence());
                silence = luck::probing(luck::timeout(round_trip, window.samples), lost);
            }
        }
        // Only a flight's last acknowledgement is held back.
        let cycle = round_trip + silence + ACK_DELAY / acks.max(1.0);
        self.adapt(window, (sent, left), gaps, now + cycle.max(sent * self.spacing), path);
        if lost_probes >= PERSISTENT && path.control != CongestionControl::Bbr {
            (window.bytes, self.before_cut) = (LEAST_WINDOW * PACKET_BYTES, 0.0);
        }
        match last {
            Some(seconds) if arrived > 0.0 => {
                self.repair = (gaps.lost > 0.0).then_some((1.0 - gaps.end / sent, cycle));
                self.before_cut = 0.0;
                (arrived, seconds)
            }
            _ => (arrived, cycle),
        }
    }

    /// Changes the window as the acknowledgements of a flight come in.
    fn adapt(
        &mut self,
        window: &mut Window,
        (sent, left): (f64, f64),
        gaps: Gaps,
        now: f64,
        path: &Congestion,
    ) {
        // BBR paces by the rate that it measures, and takes no loss for congestion.
        if path.control == CongestionControl::Bbr {
            let grown = window.packets() + (sent - gaps.lost).min(left - sent);
            return window.set_packets(grown.min(self.room));
        }
        let overflow = (sent > self.room).then_some(self.room.floor().max(self.before_cut));
        let first_loss = gaps.first.or(overflow.filter(|position| *position < sent));
        let before = window.packets();
        // A window grows only while there is more to send.
        let acked = (first_loss.unwrap_or(sent) - self.before_cut).min(left - sent);
        window.grow(acked, now, path.round_trip.max(sent * self.spacing), path.control);
        self.before_cut = first_loss.map_or(0.0, |position| {
            let released = (position + window.packets() - before).floor();
            window.cut(now, path);
            released
        });
    }

    /// The packets and the seconds of all but the end of a long transfer, once its window has settled.
    /// That time is the sum of many cycles of growth and cut, so one draw can stand for them.
    fn stretch(&mut self, window: &Window, left: f64, path: &Congestion) -> Option<(f64, f64)> {
        // It begins and ends at a cut, so that it is made of whole cycles.
        if window.peak == 0.0 || self.last_repair == 0.0 {
            return None;
        }
        let between_bursts = path.loss.onset().recip();
        let packets = (left - between_bursts - 2.0 * window.packets()).floor();
        if packets < LEAST_STRETCH * between_bursts {
            return None;
        }
        let Pace { round_trips, variance } = Pace::of(path);
        // It is still well above its mean, from slow start or from a pause.
        if window.packets() > LEAST_WINDOW + 1.25 / round_trips {
            return None;
        }
        // Log-normal, so that it is never negative.
        let spread = (variance / packets).ln_1p();
        let factor = (spread.sqrt() * self.luck.normal() - spread / 2.0).exp();
        Some((packets, packets * round_trips * path.round_trip * factor))
    }
}

/// How a settled window sends.
#[derive(Clone, Copy)]
struct Pace {
    /// For each packet, on average.
    round_trips: f64,
    /// The time of `n` packets has a variance of this over `n`, as a share of its mean's square.
    variance: f64,
}

impl Pace {
    /// It is measured once for paths that are alike, and does not depend on which comes first.
    fn of(path: &Congestion) -> Self {
        thread_local!(static KNOWN: RefCell<FxHashMap<[u64; 4], Pace>> = RefCell::default());
        // The leading three bits of the fraction: steps of 6 to 12%.
        let round_trip = (path.round_trip.to_bits() >> 49 << 49) | 1 << 48;
        let Congestion { loss, control, .. } = *path;
        let key = [round_trip, loss.share.to_bits(), loss.onset().to_bits(), control as u64];
        let path = Congestion { round_trip: f64::from_bits(round_trip), ..*path };
        KNOWN.with_borrow_mut(|known| *known.entry(key).or_insert_with(|| Self::measure(&path)))
    }

    fn measure(path: &Congestion) -> Self {
        const BLOCKS: usize = 100;
        let block = 20.0 / path.loss.onset();
        let mut window = Window::default();
        let mut flights = Flights::new(&mut window, path, 0);
        let mut now = 0.0;
        let mut send_block = || {
            let (began, mut packets) = (now, 0.0);
            while packets < block {
                let (arrived, seconds) = flights.fly(&mut window, f64::INFINITY, now, path);
                (packets, now) = (packets + arrived, now + seconds);
            }
            (now - began) / path.round_trip / packets
        };
        // The first has slow start in it.
        send_block();
        let paces: [f64; BLOCKS] = std::array::from_fn(|_| send_block());
        let round_trips = paces.iter().sum::<f64>() / BLOCKS as f64;
        let squares: f64 = paces.iter().map(|pace| (pace / round_trips - 1.0).powi(2)).sum();
        Self { round_trips, variance: block * squares / BLOCKS as f64 }
    }
}

#[cfg(test)]
mod tests {
    use super::super::tests::{path, seconds};
    use super::*;

    fn mean_and_deviation(times: impl Iterator<Item = f64>) -> (f64, f64) {
        let times: Vec<f64> = times.collect();
        let count = times.len() as f64;
        let mean = times.iter().sum::<f64>() / count;
        (mean, (times.iter().map(|time| (time - mean).powi(2)).sum::<f64>() / count).sqrt())
    }

    #[test]
    fn one_draw_stands_for_the_flights_of_a_long_transfer() {
        for burst in [None, Some(1.5)] {
            let mut path = path(0.015);
            path.loss.burst = burst;
            let flight_by_flight = |seed| {
                let mut window = Window::default();
                let mut flights = Flights::new(&mut window, &path, seed::mix(seed, 0));
                let (mut left, mut now) = (5000.0, 0.0);
                while left > 0.0 {
                    let (arrived, seconds) = flights.fly(&mut window, left, now, &path);
                    (left, now) = (left - arrived, now + seconds);
                }
                now
            };
            let expected = mean_and_deviation((0..500).map(flight_by_flight));
            let found = mean_and_deviation(
                (0..500).map(|seed| seconds(5000.0, &path, f64::INFINITY, seed)),
            );
            assert!((found.0 / expected.0 - 1.0).abs() < 0.05, "{found:?} {expected:?}");
            assert!((found.1 / expected.1 - 1.0).abs() < 0.25, "{found:?} {expected:?}");
        }
    }
}
