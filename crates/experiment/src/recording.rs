//! One run into a result folder: its logs, and their audit.

use std::thread;

use testbed_audit::{Audit, Facts, Fingerprint, Links, NameHashes};
use testbed_delivery::Change;
use testbed_metrics::{DetailCollector, LogWriter};
use testbed_model::log::Sink;
use testbed_model::{Isps, Network, ServerKind, Time};
use testbed_report::{RunSummary, Watch};
use testbed_scenario::{Monitor, Plan, ReplayOrder, Scenario};

use crate::engine::{self, Context, Unfinished, payload_bytes};
use crate::folder::Folder;
use crate::planned_run::PlannedRun;

/// Where runs go, and who follows them.
pub struct Recorder<'a> {
    pub scenario: &'a Scenario,
    pub folder: &'a Folder,
    pub monitor: &'a Monitor,
    pub watch: Option<&'a Watch>,
    /// Whether runs go to a Slurm cluster.
    pub slurm: bool,
}

impl Recorder<'_> {
    /// Does one run into its folder. Its log also goes to `kept`. The caller marks it as finished.
    pub fn record(
        &self,
        run: &PlannedRun,
        plan: &Plan,
        side_by_side: usize,
        kept: Option<&mut dyn Sink>,
    ) -> Result<RunSummary, Unfinished> {
        let Self { scenario, folder, monitor, slurm, .. } = *self;
        let dir = folder.start(run)?;
        let about = engine::run_context(plan);
        let mut watch = self.watch.map(|watch| watch.begin_run(&run.dir, about));
        let mut sinks: Vec<&mut dyn Sink> = Vec::new();
        sinks.extend(kept.map(|kept| kept as &mut dyn Sink));
        sinks.extend(watch.as_mut().map(|watch| watch as &mut dyn Sink));
        let context = Context { scenario, monitor, dir: Some(&dir), side_by_side, slurm };
        let Some(format) = plan.log else {
            return Ok(run.finished(plan, engine::measure(plan, &context, sinks, Vec::new())?));
        };
        let hashes = NameHashes::new(&plan.workload.users.names, &plan.workload.video_names);
        let facts = facts(plan, &hashes);
        facts.write(&dir)?;
        let facts = facts.with_users(about.user_rows().collect());
        let mut writer = LogWriter::create(&dir, about, format)?;
        let mut details = DetailCollector::new(about);
        let mut audit = Audit::new(&facts, &plan.workload, hashes);
        let measured =
            engine::measure(plan, &context, sinks, vec![&mut writer, &mut details, &mut audit])?;
        let violations = thread::scope(|scope| {
            let audit = scope.spawn(|| audit.finish(&measured.metrics));
            writer.finish()?;
            details.finish().write(&dir)?;
            Ok::<_, Unfinished>(
                audit.join().unwrap_or_else(|cause| std::panic::resume_unwind(cause)),
            )
        })?;
        if !violations.is_empty() {
            let lines: String = violations.iter().map(|found| format!("\n  {found}")).collect();
            return Err(Unfinished::Failed(format!("its audit found:{lines}")));
        }
        Ok(run.finished(plan, measured))
    }
}

fn facts(plan: &Plan, hashes: &NameHashes) -> Facts {
    let rules = &plan.rules;
    let mut partitions = Vec::new();
    for fault in &plan.faults {
        match fault.change {
            Change::Partition(region) => partitions.push((region, fault.time, None)),
            Change::Heal(healed) => {
                let open = partitions
                    .iter_mut()
                    .filter(|(region, _, until)| *region == healed && until.is_none());
                open.for_each(|(_, _, until)| *until = Some(fault.time));
            }
            _ => {}
        }
    }
    let links = || {
        let degraded = plan.faults.iter().any(|fault| matches!(fault.change, Change::Degrade(_)));
        let risky = |route: &testbed_model::Link| {
            route.loss.0 > 0.0
                || 4 * (route.delay + rules.network.isp_delay).micros() > rules.deadline.micros()
        };
        let can_starve = rules.peer_traces.is_some()
            || !rules.network.shared.all().is_empty()
            || may_swamp_origin(plan);
        let unreliable = degraded || can_starve || rules.network.routes.iter().any(risky);
        Links {
            // The log of users has the rest.
            network: Network {
                users: Vec::new(),
                isps: Isps::default(),
                ..(*rules.network).clone()
            },
            payload: payload_bytes(plan),
            unreliable,
            paced: plan.live.order == ReplayOrder::Paced,
        }
    };
    let has_shields = rules.edge.servers.count_of(ServerKind::Shield) > 0;
    Facts {
        trace: Fingerprint::of(&plan.workload, hashes),
        logged_bytes: (plan.workload.access_log.as_ref())
            .filter(|log| log.parts.is_some())
            .map(|log| testbed_model::access_log::bytes_of(&log.lines)),
        published: published(plan),
        regions: rules.geography.regions().to_vec(),
        origin: rules.origin,
        slot: rules.slot,
        measured_from: rules.measured_from,
        users: Vec::new(),
        visits: crate::peers::visit_limits(plan),
        peer_storage: rules.peer.as_ref().map_or(Some(0), |_| rules.peers.classes()[0].storage),
        peer_upload: rules.peer.as_ref().map_or(Some(0), |_| rules.peers.classes()[0].upload),
        edge_storage: rules.edge.storage.clone(),
        edge_upload: rules.edge.upload.clone(),
        shield_storage: if has_shields { rules.edge.shield_storage.clone() } else { Vec::new() },
        dedicated_limits: rules.edge.dedicated_limits,
        coalesces: rules.edge.coalesces,
        expiry: rules.edge.expiry,
        prices: rules.prices.clone(),
        stretches_viewings: plan.stretches_viewings(),
        live: rules.video.as_ref().and_then(|video| video.live),
        peak_interval: engine::run_context(plan).peak_interval(),
        partitions,
        total_loss: rules.link_schedule.has_total_loss(&rules.network),
        links: engine::lets_time_pass(plan).then(links),
    }
}

fn published(plan: &Plan) -> Vec<(u32, Time)> {
    if plan.workload.published_early().next().is_none() {
        return Vec::new();
    }
    let early = plan.workload.requests().filter(|it| it.is_first && it.video.born < it.time);
    early.map(|request| (request.row, request.video.born)).collect()
}

/// Whether the rows of a paced run over QUIC ever ask for more than the origin can send before an asker
/// gives it up. Its queue may then drop all of one connection's packets for that long.
fn may_swamp_origin(plan: &Plan) -> bool {
    if plan.live.order != ReplayOrder::Paced || !engine::emulates_links(plan.engine) {
        return false;
    }
    let (posts, silence) = (plan.workload.posts(), plan.rules.silence());
    let bytes = |row: usize| {
        let size = plan.workload.videos()[posts[row].video.index()].size;
        u128::from(plan.payload.bytes(plan.workload.logged(row).map_or(size, |it| it.bytes)))
    };
    let (mut first, mut asked) = (0, 0);
    (0..posts.len()).any(|row| {
        asked += bytes(row);
        while plan.due(posts[row].time) - plan.due(posts[first].time) > silence.secs() {
            asked -= bytes(first);
            first += 1;
        }
        asked > plan.rules.network.origin.up.bytes_in(silence).into()
    })
}
