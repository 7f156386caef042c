//! The UDP socket and the timer, as each operating system offers them.

#[cfg(target_os = "linux")]
mod linux;
#[cfg(any(test, not(target_os = "linux")))]
mod portable;

#[cfg(target_os = "linux")]
pub use linux::{Timer, Udp};
#[cfg(not(target_os = "linux"))]
pub use portable::{Timer, Udp};

#[cfg(test)]
mod tests {
    macro_rules! contract {
        ($system:ident) => {
            mod $system {
                use std::future::poll_fn;
                use std::time::{Duration, Instant};

                use super::super::$system::{Timer, Udp};

                #[tokio::test]
                async fn datagrams_keep_their_bounds() {
                    let bind = || Udp::bind(([127, 0, 0, 1], 0).into()).unwrap();
                    let (from, to) = (bind(), bind());
                    let sent: [&[u8]; 3] = [b"abc", b"def", b"g"];
                    assert_eq!(from.send(to.address().unwrap(), &sent), 0);
                    let mut received = Vec::new();
                    while received.len() < sent.len() {
                        let batch = poll_fn(|cx| to.poll_receive(cx)).await.unwrap();
                        assert_eq!(batch.remote, from.address().unwrap());
                        received.extend(batch.bytes.chunks(batch.stride).map(<[u8]>::to_vec));
                    }
                    assert_eq!(received, sent);
                }

                #[tokio::test]
                async fn the_timer_fires_each_time_and_never_early() {
                    let mut timer = Timer::new().unwrap();
                    for millis in [0, 3, 1] {
                        let due = Instant::now() + Duration::from_millis(millis);
                        timer.set(due).unwrap();
                        poll_fn(|cx| timer.poll_fired(cx)).await.unwrap();
                        assert!(Instant::now() >= due);
                    }
                }
            }
        };
    }

    #[cfg(target_os = "linux")]
    contract!(linux);
    contract!(portable);
}
