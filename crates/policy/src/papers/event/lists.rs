//! The lists of topics in an event (section 4.6): one for all edges, or one for each edge from the
//! posts of its own region.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;
use testbed_model::log::SourceKind;
use testbed_model::{
    Action, Category, InputError, Parameter, RegionId, Request, Settings, Time, VideoId,
};

use super::detector::{Detector, Thresholds};
use crate::{Advice, Orders, Placement, View};

pub fn parameter() -> Parameter {
    Parameter::new(
        "lists",
        "global",
        "One list of topics for all edges, or one from each region's posts.",
    )
    .choices(&["global", "regional"])
}

/// Advice on one of a topic's videos that stands for the whole topic, whose number is the score.
pub fn entry(video: VideoId, topic: Category, listed: bool) -> Advice {
    Advice::new(video, topic.0.into()).protect(listed)
}

/// The topic of an [`entry`], and whether it is listed.
pub fn read(advice: Advice) -> (Category, bool) {
    (Category(advice.score as u32), advice.protected)
}

/// A topic in one region, or in all.
type Stream = (Category, Option<RegionId>);

pub struct Lists {
    regional: bool,
    limits: Thresholds,
    detectors: FxHashMap<Stream, Detector>,
    /// The streams in an event, each with its latest post.
    listed: BTreeMap<Stream, (Time, VideoId)>,
    quietest_first: BTreeSet<(Time, Stream)>,
}

impl Lists {
    pub fn new(settings: &Settings) -> Result<Self, InputError> {
        let regional = settings.choice("lists", &[("global", false), ("regional", true)])?;
        let (detectors, listed, quietest_first) = Default::default();
        Ok(Self { regional, limits: Thresholds::new(settings)?, detectors, listed, quietest_first })
    }

    /// Unlists a stream without telling anyone; returns its latest video if it was listed.
    fn unlist(&mut self, stream: Stream) -> Option<VideoId> {
        let (latest, video) = self.listed.remove(&stream)?;
        self.quietest_first.remove(&(latest, stream));
        Some(video)
    }

    fn end_idle_events(&mut self, view: &View, orders: &mut Orders) {
        while let Some(&(latest, stream)) = self.quietest_first.first()
            && view.now - latest > self.limits.idle
            && let Some(video) = self.unlist(stream)
        {
            announce(stream, video, false, view, orders);
        }
    }
}

fn announce((topic, only): Stream, video: VideoId, listed: bool, view: &View, orders: &mut Orders) {
    let advice = entry(video, topic, listed);
    match only {
        Some(region) => orders.advise(region, advice),
        None => view.geography.ids().for_each(|region| orders.advise(region, advice)),
    }
}

impl Placement for Lists {
    fn on_request(&mut self, request: &Request, _: SourceKind, view: &View, orders: &mut Orders) {
        self.end_idle_events(view, orders);
        if request.action == Action::View {
            return;
        }
        let stream = (request.video.category, self.regional.then(|| view.home(request.user)));
        let detector = self.detectors.entry(stream).or_default();
        detector.post(request.time, &self.limits);
        let latest = detector.latest().filter(|_| detector.in_event());
        if self.unlist(stream).is_some() != latest.is_some() {
            announce(stream, request.video.id, latest.is_some(), view, orders);
        }
        if let Some(latest) = latest {
            self.listed.insert(stream, (latest, request.video.id));
            self.quietest_first.insert((latest, stream));
        }
    }

    /// Repeats the lists, for an edge that has restarted or was cut off.
    fn on_slot(&mut self, view: &View, orders: &mut Orders) {
        self.end_idle_events(view, orders);
        for (&stream, &(_, video)) in &self.listed {
            announce(stream, video, true, view, orders);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::papers::fixture::{Advised, TestController, settings};

    /// A burst on topic 7 by a user of region 2, whose last post confirms the event.
    fn burst(lists: &str) -> (TestController, Advised) {
        let values = [
            ("lists", lists.into()),
            ("window", 1.into()),
            ("trigger_count", 1.into()),
            ("idle", "1h".into()),
        ];
        let mut controller = TestController::new("event", &settings("event", &values), &[2], None);
        for second in [0, 1000, 1001] {
            assert_eq!(controller.post(second, 0, 7, None), []);
        }
        assert_eq!(controller.view(1002, 0, 7), [], "a view is no post");
        let advised = controller.post(1002, 0, 7, None);
        (controller, advised)
    }

    fn told(regions: &[u16], listed: bool) -> Advised {
        regions.iter().map(|region| (*region, entry(VideoId(7), Category(7), listed))).collect()
    }

    #[test]
    fn a_global_list_reaches_every_edge_and_a_regional_one_its_own() {
        assert_eq!(burst("global").1, told(&[0, 1, 2, 3, 4], true));
        assert_eq!(burst("regional").1, told(&[2], true));
    }

    #[test]
    fn an_event_is_repeated_each_slot_until_it_falls_silent() {
        let (mut controller, _) = burst("regional");
        assert_eq!(controller.slot(3600), told(&[2], true));
        assert_eq!(controller.view(4602, 0, 1), []);
        assert_eq!(controller.view(4603, 0, 1), told(&[2], false));
        assert_eq!(controller.slot(7200), []);
    }
}
