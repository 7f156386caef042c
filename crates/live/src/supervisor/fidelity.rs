//! Whether the host kept up with the emulation, and what to lower if it did not.

use std::time::Duration;

use testbed_model::log::Fidelity;
use testbed_scenario::{Plan, ReplayOrder};

use crate::Options;
use crate::pipe::Tally;

/// The bounds on how late the median datagram, and the 99th percentile, may leave a queue.
const LATE_MEDIAN: Duration = Duration::from_millis(1);
const LATE_TAIL: Duration = Duration::from_millis(10);

/// The kernel may drop one datagram in this many.
const DATAGRAMS_A_DROP: u64 = 1000;

pub fn judge(plan: &Plan, options: &Options, tally: &Tally) -> Fidelity {
    let late = |share| tally.link.lateness.quantile(share).unwrap_or_default();
    let faults = faults(tally);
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
        datagrams: tally.link.datagrams,
        late_p50_ms: millis(late(0.5)),
        late_p99_ms: millis(late(0.99)),
        kernel_drops: tally.link.kernel_drops,
        distorted,
        ..Fidelity::default()
    }
}

pub fn millis(time: Duration) -> f64 {
    time.as_micros() as f64 / 1e3
}

/// Each bound that was passed.
fn faults(Tally { link, overdue, failed, .. }: &Tally) -> Vec<String> {
    let mut faults = Vec::new();
    for (share, which, bound) in [(0.5, "half", LATE_MEDIAN), (0.99, "1%", LATE_TAIL)] {
        if let Some(late) = link.lateness.quantile(share).filter(|late| *late > bound) {
            let (late, bound) = (millis(late), millis(bound));
            faults.push(format!(
                "{which} of datagrams were {late:.1} ms late or more (bound {bound} ms)"
            ));
        }
    }
    if link.kernel_drops * DATAGRAMS_A_DROP > link.datagrams {
        let (dropped, sent) = (link.kernel_drops, link.datagrams);
        faults.push(format!("the kernel dropped {dropped} of {sent} datagrams (bound 0.1%)"));
    }
    if *overdue > 0 {
        faults
            .push(format!("{overdue} answers came after `network.deadline`, and were waited for"));
    }
    if *failed > 0 {
        faults
            .push(format!("{failed} messages failed without a fault, so sources may be wrong too"));
    }
    faults
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tally(late_micros: &[(u64, usize)], kernel_drops: u64) -> Tally {
        let mut tally = Tally::default();
        for &(micros, count) in late_micros {
            (0..count).for_each(|_| tally.link.lateness.record(Duration::from_micros(micros)));
        }
        (tally.link.datagrams, tally.link.kernel_drops) = (1000, kernel_drops);
        tally
    }

    #[test]
    fn each_bound_marks_a_run_just_beyond_it() {
        assert!(faults(&tally(&[(900, 500), (9_000, 490), (500_000, 10)], 1)).is_empty());
        let beyond = [
            (tally(&[(900, 499), (1_100, 501)], 0), "half of datagrams were 1.1 ms late"),
            (tally(&[(900, 989), (11_000, 11)], 0), "1% of datagrams were 11.0 ms late"),
            (tally(&[], 2), "dropped 2 of 1000"),
            (Tally { overdue: 1, ..Tally::default() }, "1 answers came after"),
            (Tally { failed: 1, ..Tally::default() }, "1 messages failed"),
        ];
        for (tally, phrase) in beyond {
            assert!(matches!(&faults(&tally)[..], [one] if one.contains(phrase)), "{phrase}");
        }
    }
}
