//! Shows how far an experiment has come: a bar on a terminal, and plain lines elsewhere.

use std::io::IsTerminal;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};
use testbed_experiment::Handle;

const REFRESH: Duration = Duration::from_millis(200);
const BETWEEN_LINES: Duration = Duration::from_secs(10);

/// Does `work`, and meanwhile shows `handle`'s progress on standard error.
pub fn shown<T>(handle: &Handle, work: impl FnOnce() -> T) -> T {
    let (done, finished) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            let terminal = std::io::stderr().is_terminal();
            let style = ProgressStyle::with_template("{wide_bar} {msg}")
                .unwrap_or(ProgressStyle::default_bar());
            let bar = if terminal {
                ProgressBar::no_length().with_style(style)
            } else {
                ProgressBar::hidden()
            };
            let start = Instant::now();
            while finished.recv_timeout(if terminal { REFRESH } else { BETWEEN_LINES })
                == Err(RecvTimeoutError::Timeout)
            {
                let total = handle.total();
                let rows = handle.answered().min(total);
                let status = status(rows, total, start.elapsed());
                if terminal {
                    bar.set_length(total);
                    bar.set_position(rows);
                    bar.set_message(status);
                } else {
                    eprintln!("{status}");
                }
            }
            bar.finish_and_clear();
        });
        let result = work();
        drop(done);
        result
    })
}

fn status(rows: u64, total: u64, elapsed: Duration) -> String {
    if rows == 0 {
        return format!("starting: 0 of {total} requests");
    }
    let left = elapsed.mul_f64((total - rows) as f64 / rows as f64);
    format!(
        "{}%: {rows} of {total} requests, about {} left",
        100 * rows / total,
        HumanDuration(left)
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_time_left_follows_from_the_pace_so_far() {
        assert_eq!(
            status(250, 1000, Duration::from_secs(10)),
            "25%: 250 of 1000 requests, about 30 seconds left"
        );
    }
}
