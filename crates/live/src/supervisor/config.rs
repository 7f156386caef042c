//! What the supervisor takes from the plan for every node.

use std::time::Duration;

use testbed_model::Video;
use testbed_scenario::{Engine, Plan, ReplayOrder};

use crate::shared::{Listing, RunConfig, Timeouts};
use crate::{content, needs};

const LIVE_COMMAND: Duration = Duration::from_secs(30 * 60);
const VIRTUAL_COMMAND: Duration = Duration::from_secs(7 * 24 * 3600);

pub fn timeouts(plan: &Plan) -> Timeouts {
    let deadline = plan.deadline.duration();
    let silence = plan.silence().duration();
    let (notice, command) = match (plan.engine, plan.live.order) {
        // Waiting costs it nothing.
        (Engine::Virtual, _) => (2 * silence, VIRTUAL_COMMAND),
        // Under churn most rows have a dead friend, and only their order is at stake.
        (_, ReplayOrder::Causal) => (deadline / 3, LIVE_COMMAND),
        _ => (deadline, LIVE_COMMAND),
    };
    Timeouts { deadline, silence, notice, command }
}

pub fn run_config(plan: &Plan) -> RunConfig {
    let posts = plan.workload.posts();
    RunConfig {
        rules: plan.rules.clone(),
        live: plan.live.clone(),
        payload: plan.payload,
        timeouts: timeouts(plan),
        rows: posts.len() as u32,
        period: (posts[0].time.slot_start(plan.rules.slot), posts[posts.len() - 1].time),
        relays_digests: needs::relays_digests(plan),
        // The largest are orders that name each video, and for a push each edge; and the list of a
        // peer's friends.
        largest_message: (64 << 10)
            + 5 * plan.rules.homes.len()
            + plan.workload.videos().len() * (128 + 4 * plan.rules.edge.servers.count()),
    }
}

pub fn listing(plan: &Plan, video: Video) -> Listing {
    let size = plan.payload.bytes(video.size);
    (video, content::hash(content::pieces(plan.rules.seed, video.id, size)))
}
