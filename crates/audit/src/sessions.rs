//! Holds what each session says that its viewer saw against the segments that its player got.

use rustc_hash::FxHashMap;
use testbed_model::log::{SegmentRecord, SessionRecord, SourceKind};
use testbed_model::{NodeId, UserId, VideoId};

use crate::violation::{Findings, Rule};

/// For times that the logs round, in milliseconds and as a share.
const SLACK: (f64, f64) = (1.0, 1e-5);

#[derive(Clone, Copy)]
struct Segment {
    number: usize,
    position_ms: f64,
    bit_rate: f64,
    /// From the session's start; 0 if it was preloaded.
    came_ms: f64,
    /// Its bytes, if they were a measured download.
    counted_bytes: f64,
}

/// Gets every session first, and then the segments, each user's in order.
#[derive(Default)]
pub struct Sessions {
    /// By row, with the segments of its video that its player got during it.
    rows: Vec<(SessionRecord, Vec<Segment>)>,
    /// With the row during which each came.
    preloads: FxHashMap<(UserId, VideoId), Vec<(u32, Segment)>>,
    /// Of the measured segments: those that came whole, and parts that were given up.
    pub downloaded_bytes: f64,
    pub abandoned_bytes: f64,
}

impl Sessions {
    pub fn session(&mut self, session: &SessionRecord) {
        self.rows.push((*session, Vec::new()));
    }

    pub fn segment(&mut self, record: &SegmentRecord, findings: &mut Findings) {
        let download = &record.download;
        let is_its_own = |(session, _): &&mut (SessionRecord, _)| {
            let row = &session.request;
            (row.user, row.measured) == (download.user, download.measured)
                && (row.video == download.video) != record.is_preload
                && row.time <= download.time
        };
        let Some((_, segments)) = self.rows.get_mut(download.row as usize).filter(is_its_own)
        else {
            let detail =
                format!("the segment at {} does not belong to row {}", download.time, download.row);
            return findings.add(
                Rule::Playback,
                Some(NodeId::Peer(download.user)),
                Some(download.video),
                detail,
            );
        };
        let is_counted = download.measured
            && download.source.is_some()
            && download.source_kind != SourceKind::Own;
        let counted_bytes = if is_counted { download.bytes as f64 } else { 0.0 };
        self.downloaded_bytes += counted_bytes;
        if download.measured {
            self.abandoned_bytes += record.abandoned_bytes as f64;
        }
        let segment = Segment {
            number: record.part.segment(),
            position_ms: record.position_ms.into(),
            bit_rate: record.bit_rate as f64,
            came_ms: f64::from(record.asked_ms) + download.download_ms().map_or(0.0, f64::from),
            counted_bytes,
        };
        match download.source {
            None => {}
            Some(_) if record.is_preload => {
                let earlier = self.preloads.entry((download.user, download.video)).or_default();
                earlier.push((download.row, Segment { came_ms: 0.0, ..segment }));
            }
            // A scheduler may fetch them in any order.
            Some(_) => segments
                .insert(segments.partition_point(|other| other.number <= segment.number), segment),
        }
    }

    /// The sessions after the warm-up.
    pub fn measured(&self) -> impl Iterator<Item = &SessionRecord> + Clone {
        self.rows.iter().map(|(session, _)| session).filter(|session| session.request.measured)
    }

    pub fn check(&self, findings: &mut Findings) {
        for (session, own) in &self.rows {
            let request = &session.request;
            let preloads =
                self.preloads.get(&(request.user, request.video)).map_or(&[][..], Vec::as_slice);
            let played = |number| {
                let earlier = preloads
                    .iter()
                    .rev()
                    .filter(|(row, _)| *row < request.row)
                    .map(|(_, segment)| segment);
                let position = own.binary_search_by_key(&number, |segment| segment.number);
                position
                    .ok()
                    .map(|position| &own[position])
                    .or_else(|| earlier.into_iter().find(|segment| segment.number == number))
                    .copied()
            };
            let played: Option<Vec<Segment>> = (0..session.segments as usize).map(played).collect();
            if let Some(problem) = played
                .map_or(Some("played a segment that it did not get"), |played| {
                    fault(session, &played)
                })
            {
                findings.add(
                    Rule::Playback,
                    Some(NodeId::Peer(request.user)),
                    Some(request.video),
                    format!("row {} {problem}", request.row),
                );
            }
        }
    }
}

/// What a session's figures get wrong of the segments that it played, if anything.
fn fault(session: &SessionRecord, played: &[Segment]) -> Option<&'static str> {
    let watched = f64::from(session.watched_ms);
    let (Some(playback), Some(last)) = (session.request.playback, played.last()) else {
        return (watched > 0.0 || !played.is_empty()).then_some("was watched without playing");
    };
    let startup = f64::from(playback.startup_ms);
    let waited = startup + f64::from(playback.stalled_ms);
    let slack = SLACK.0 + SLACK.1 * (watched + waited);
    let ends = played.iter().skip(1).map(|next| next.position_ms).chain([watched]);
    let bits: f64 = played
        .iter()
        .zip(ends)
        .map(|(segment, end)| segment.bit_rate * (end - segment.position_ms))
        .sum();
    let changes = || played.windows(2).map(|pair| (pair[1].bit_rate - pair[0].bit_rate).abs());
    let megabits =
        (played.iter().map(|segment| segment.bit_rate).sum::<f64>() - changes().sum::<f64>()) / 1e6;
    let qoe = (megabits - 3.0 * waited / 1e3) / played.len() as f64;
    let bytes: f64 = played.iter().map(|segment| segment.counted_bytes).sum();
    let is_near = |stated: f32, logged: f64| {
        (f64::from(stated) - logged).abs() <= 1e-3 * (1.0 + logged.abs())
    };
    if played[0].came_ms > startup + slack
        || played.iter().any(|segment| segment.came_ms > waited + segment.position_ms + slack)
    {
        Some("played a segment before it came")
    } else if last.position_ms > watched + slack || !is_near(session.mean_bit_rate, bits / watched)
    {
        Some("has a bit rate that its segments do not give")
    } else if changes().filter(|change| *change > 0.0).count() != session.switches as usize
        || !is_near(session.qoe, qoe)
    {
        Some("has switches or a score that its segments do not give")
    } else if !(bytes - last.counted_bytes..=bytes).contains(&(session.used_bytes as f64)) {
        Some("used other bytes than its segments have")
    } else {
        None
    }
}
