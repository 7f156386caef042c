//! What a viewer has of one video, and the row of the log that it comes to.

use testbed_model::log::{Playback, RequestRecord, SessionRecord};
use testbed_model::{Encoding, Rate, Request, Video};
use testbed_policy::qoe;

/// A video's segments that have arrived, from the first.
pub struct Loaded {
    pub video: Video,
    /// Each one's rung, and whether its bytes were a measured download.
    pub segments: Vec<(usize, bool)>,
}

impl Loaded {
    pub fn new(video: Video) -> Self {
        Self { video, segments: Vec::new() }
    }

    /// The session in which it was watched for these seconds. `first` is its first segment's request.
    pub fn record(
        &self,
        encoding: &Encoding,
        request: &Request,
        first: RequestRecord,
        playback: Playback,
        watched: f64,
    ) -> SessionRecord {
        let mut record = SessionRecord {
            request: RequestRecord {
                time: request.time,
                bytes: request.video.size,
                playback: Some(playback),
                ..first
            },
            watched_ms: (1e3 * watched) as f32,
            segments: 0,
            mean_bit_rate: 0.0,
            switches: 0,
            used_bytes: 0,
            qoe: 0.0,
        };
        let mut waited = f64::from(playback.startup_ms + playback.stalled_ms) / 1e3;
        if watched == 0.0 {
            return SessionRecord { qoe: qoe(Rate(0), None, waited) as f32, ..record };
        }
        let mut last = None;
        let mut bits = 0.0;
        let mut score = 0.0;
        for (segment, &(rung, is_counted)) in self.segments.iter().enumerate() {
            let length = encoding.length(segment).secs();
            let played = length.min(watched - encoding.start(segment).secs());
            if played <= 0.0 {
                break;
            }
            let rate = encoding.ladder()[rung];
            bits += played * rate.0 as f64;
            score += qoe(rate, last, std::mem::take(&mut waited));
            record.segments += 1;
            record.switches += u32::from(last.replace(rate).is_some_and(|last| last != rate));
            if is_counted {
                record.used_bytes +=
                    (encoding.size(segment, rung) as f64 * played / length).round() as u64;
            }
        }
        SessionRecord {
            mean_bit_rate: (bits / watched) as f32,
            qoe: (score / f64::from(record.segments)) as f32,
            ..record
        }
    }
}
