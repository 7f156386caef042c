//! Whether the host kept up with the emulation, and what to lower if it did not.

use std::time::Duration;

use testbed_model::log::Fidelity;
use testbed_scenario::{Plan, ReplayOrder};

use crate::control::Counters;
use crate::options::Options;

/// The bounds on how late the median datagram, and the 99th percentile, may leave a queue.
const LATE_MEDIAN: Duration = Duration::from_millis(1);
const LATE_TAIL: Duration = Duration::from_millis(10);

/// The kernel may drop one datagram in this many.
const DATAGRAMS_A_DROP: u64 = 1000;

/// The host may have made an answer miss the deadline if it held a datagram for this part of it.
const SHARE_OF_DEADLINE: u32 = 4;

pub fn judge(plan: &Plan, options: &Options, counters: &Counters) -> Fidelity {
    let late = |share| counters.link.lateness.quantile(share).unwrap_or_default();
    let faults = faults(counters, plan.rules.deadline.duration());
    let distorted = (!faults.is_empty()).then(|| {
        let mut levers = match plan.live.order {
            ReplayOrder::Causal => vec!["`replay.window`"],
            ReplayOrder::Paced => vec!["`replay.speed`", "the links' rates"],
            ReplayOrder::Serial => vec!["`network.payload`"],
        };
        levers.extend((options.side_by_side > 1).then_some("`replay.parallel`"));
        format!(
            "{}. Lower {}, or use an idle or larger machine.",
            faults.join("; "),
            levers.join(" or ")
        )
    });
    Fidelity {
        datagrams: counters.link.datagrams,
        late_p50_ms: millis(late(0.5)),
        late_p99_ms: millis(late(0.99)),
        kernel_drops: counters.link.kernel_drops,
        distorted,
        ..Fidelity::default()
    }
}

fn millis(time: Duration) -> f64 {
    time.as_micros() as f64 / 1e3
}

/// Each bound that was passed.
fn faults(Counters { link, timeouts, rejected, .. }: &Counters, deadline: Duration) -> Vec<String> {
    let mut faults = Vec::new();
    for (share, which, bound) in [(0.5, "half", LATE_MEDIAN), (0.99, "1%", LATE_TAIL)] {
        if let Some(late) = link.lateness.quantile(share).filter(|late| *late > bound) {
            let late = millis(late);
            let bound = millis(bound);
            faults.push(format!(
                "{which} of datagrams were {late:.1} ms late or more (bound {bound} ms)"
            ));
        }
    }
    if link.kernel_drops * DATAGRAMS_A_DROP > link.datagrams {
        let dropped = link.kernel_drops;
        let sent = link.datagrams;
        faults.push(format!("the kernel dropped {dropped} of {sent} datagrams (bound 0.1%)"));
    }
    let worst = link.lateness.quantile(1.0).unwrap_or_default();
    if *timeouts > 0 && worst >= deadline / SHARE_OF_DEADLINE {
        faults.push(format!(
            "{timeouts} answers missed `network.deadline` while the host held datagrams for up to \
             {:.0} ms, so sources may be wrong too",
            millis(worst)
        ));
    }
    if *rejected > 0 {
        faults.push(format!("{rejected} messages were rejected, so sources may be wrong"));
    }
    faults
}

#[cfg(test)]
mod tests {
    use super::*;

    fn counters(late_micros: &[(u64, usize)], kernel_drops: u64) -> Counters {
        let mut counters = Counters::default();
        for &(micros, count) in late_micros {
            (0..count).for_each(|_| counters.link.lateness.record(Duration::from_micros(micros)));
        }
        (counters.link.datagrams, counters.link.kernel_drops) = (1000, kernel_drops);
        counters
    }

    #[test]
    fn each_bound_marks_a_run_just_beyond_it() {
        let faults = |counters: &Counters| faults(counters, Duration::from_millis(400));
        let punctual = counters(&[(0, 999), (99_000, 1)], 0);
        assert!(faults(&Counters { timeouts: 50, ..punctual }).is_empty());
        assert!(faults(&counters(&[(900, 500), (9_000, 490), (500_000, 10)], 1)).is_empty());
        let beyond = [
            (counters(&[(900, 499), (1_100, 501)], 0), "half of datagrams were 1.1 ms late"),
            (counters(&[(900, 989), (11_000, 11)], 0), "1% of datagrams were 11.0 ms late"),
            (counters(&[], 2), "dropped 2 of 1000"),
            (
                Counters { timeouts: 1, ..counters(&[(0, 999), (100_000, 1)], 0) },
                "1 answers missed",
            ),
            (Counters { rejected: 1, ..Counters::default() }, "1 messages were rejected"),
        ];
        for (counters, phrase) in beyond {
            assert!(matches!(&faults(&counters)[..], [one] if one.contains(phrase)), "{phrase}");
        }
    }
}
