//! `workload.sessions`: an access log's viewings, which the testbed's player plays again.

use testbed_model::{Encoding, InputError, Media, Settings, Span, VideoId, Workload};
use testbed_workload::Viewings;
use toml::Value;

const KEY: &str = "workload.sessions";

pub fn is_asked_for(settings: &Settings) -> bool {
    settings.value(KEY) == Some(&Value::Boolean(true))
}

/// The viewings that have taken the place of a log's requests.
pub struct Sessions {
    viewings: Viewings,
    /// The length of a segment in the log, if it or the scenario tells.
    pub segment: Option<Span>,
}

impl Sessions {
    /// For videos that have segments; `None` unless the trace is an access log.
    pub fn of(settings: &Settings, workload: &mut Workload) -> Result<Option<Self>, InputError> {
        let is_wanted = settings.optional::<bool>(KEY)?;
        let Some(viewings) = Viewings::replace_rows(workload) else {
            let error = settings.error(KEY, "needs an access log as the trace").cure("remove it");
            return if is_wanted == Some(true) { Err(error) } else { Ok(None) };
        };
        if is_wanted == Some(false) {
            return Err(settings
                .error(KEY, "replays the log's own requests, so `[video]` would have no effect")
                .cure("remove one of the two"));
        }
        let late = viewings.share_of_late_starts();
        let problem = format!(
            "{:.0}% of the viewings begin in the middle of their video, and the player begins each at its start",
            100.0 * late
        );
        if late > 0.5 {
            let cure = "replay the log as logged, without `[video]`; a live stream's can be replayed only so";
            return Err(settings.error(KEY, problem).cure(cure));
        }
        workload
            .provenance
            .warnings
            .extend((late > 0.1).then(|| problem + ", so caches hit too often"));
        let given = settings.value("video.segment").map(|_| settings.span("video.segment"));
        let found = viewings.segment().filter(|_| given.is_none());
        workload.provenance.notes.extend(found.map(|length| {
            format!(
                "the log's players show segments of {} s; `video.segment` sets another length",
                length.secs()
            )
        }));
        Ok(Some(Self { segment: given.transpose()?.or(found), viewings }))
    }

    fn known_segment(&self, settings: &Settings) -> Result<Span, InputError> {
        let unknown = || {
            settings
                .error(
                    "video.segment",
                    "is needed: no viewing in the log is long enough to show it",
                )
                .cure("give the length of the segments, such as \"6s\"")
        };
        self.segment.or((!self.viewings.has_segments()).then_some(Span::ZERO)).ok_or_else(unknown)
    }

    /// By video, how long it is, if it was fetched in segments.
    pub fn durations(
        &self,
        settings: &Settings,
        workload: &Workload,
    ) -> Result<Vec<Option<Span>>, InputError> {
        let segment = self.known_segment(settings)?;
        Ok(workload
            .videos()
            .iter()
            .map(|video| self.viewings.duration(video.id, segment))
            .collect())
    }

    /// Gives those videos the ladders and sizes that the log shows.
    pub fn use_logged_sizes(
        &self,
        settings: &Settings,
        workload: &Workload,
        media: &mut Media,
    ) -> Result<(), InputError> {
        let segment = self.known_segment(settings)?;
        for video in workload.videos().iter().map(|video| video.id) {
            let Some(encoding) = self.viewings.encoding(video, segment) else { continue };
            let refused = |problem| {
                let name = workload.video_names.get(video.index());
                settings
                    .error(KEY, format!("cannot play `{name}`: {problem}"))
                    .cure("see how `testbed check` reads the paths, and mend that with `workload.video_pattern`")
            };
            media.of_video[video.index()] = media.encodings.len() as u32;
            media.encodings.push(encoding.map_err(refused)?);
        }
        Ok(())
    }

    /// By row. With `has_real_segments`, those of `media` are the ones in the log.
    pub fn watch_times(
        &self,
        settings: &Settings,
        media: &Media,
        has_real_segments: bool,
    ) -> Result<Vec<Option<Span>>, InputError> {
        if has_real_segments {
            let first = |video: VideoId| Encoding::length(media.of(video), 0);
            return Ok(self.viewings.watch_times(media, first));
        }
        let segment = self.known_segment(settings)?;
        Ok(self.viewings.watch_times(media, |_| segment))
    }
}
