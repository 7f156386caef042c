//! The cascade timer (Fig. 18.2, lines 1 to 10). It starts at a video's first request. The first
//! request past the threshold stops it, and the one after that starts a new cascade.

use testbed_model::{InputError, Parameter, Request, Settings, Span, Time, VideoId, grown};

pub fn parameter() -> Parameter {
    let help = "How long a cascade lasts, or \"unlimited\". The `cascade-*` evictions read it too.";
    Parameter::new("threshold", "24h", help)
}

/// `policy.prefetcher.threshold`, from whichever section `settings` shows; `None` if unlimited.
pub fn threshold(settings: &Settings) -> Result<Option<Span>, InputError> {
    let settings = settings.section("policy.prefetcher").with_defaults(&[parameter()]);
    settings
        .unless::<Span>("threshold", "unlimited")?
        .map(|_| settings.span("threshold"))
        .transpose()
}

/// What a request does to its video's cascade.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Phase {
    Starts,
    Continues,
    Ends,
}

pub struct Timers {
    threshold: Option<Span>,
    cascades: Vec<Cascade>,
}

#[derive(Clone, Copy, Default)]
struct Cascade {
    start: Option<Time>,
    running: bool,
}

impl Timers {
    pub fn new(settings: &Settings) -> Result<Self, InputError> {
        Ok(Self { threshold: threshold(settings)?, cascades: Vec::new() })
    }

    pub fn tick(&mut self, request: &Request) -> Phase {
        let cascade = grown(&mut self.cascades, request.video.id.index());
        let Some(start) = cascade.start.filter(|_| cascade.running) else {
            *cascade = Cascade { start: Some(request.time), running: true };
            return Phase::Starts;
        };
        cascade.running = self.threshold.is_none_or(|threshold| request.time - start <= threshold);
        if cascade.running { Phase::Continues } else { Phase::Ends }
    }

    /// When the video's latest cascade started.
    pub fn start(&self, video: VideoId) -> Option<Time> {
        self.cascades.get(video.index())?.start
    }
}
