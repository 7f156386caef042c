//! Buzztraq's claims (Sastry et al., 2009, Figs. 2 and 3). Its text gives no level of cost, so the
//! stand-in is checked by its graph (section 5.1).

use testbed_experiment::Error;
use testbed_model::log::RequestRecord;
use testbed_model::{UserId, Workload};
use testbed_workload::analysis::friendships;

use crate::claim::Expect::{Lower, Near};
use crate::claim::Scale::{Difference, Number, Times};
use crate::claim::{Claim, Sample};
use crate::runner::{Runner, in_parallel, is_own_edge};
use crate::setup::{Paper, Setup};

pub const PAPER: Paper = Paper {
    name: "buzztraq",
    title: "Buzztraq (Sastry et al., 2009)",
    scenario: "buzztraq",
    settings: &[],
    // The paper's users and mean degree; each video repeats its experiment of 100 accesses.
    generated: &[
        "workload.users=20740",
        "workload.friends=63",
        "workload.videos=1000",
        // Chosen to match its largest degree.
        "workload.degree_tail=2.2",
    ],
    varied: &["edge.policy", "workload.social"],
    measure,
};

/// `c_r`: what a remote access costs, in local ones.
const REMOTE_COST: f64 = 20.0;
/// Fig. 3 measures each video's last so many accesses.
const LAST: u32 = 10;
/// Where fewer accesses than this are remote, the replicas cover nearly everyone.
const FEW_REMOTE: f64 = 0.05;
const CHECKS: [&str; 3] = ["remote_accesses", "mean_degree", "largest_degree"];

/// The mean cost of an access, under `buzztraq` and under `location`.
struct Costs {
    all: [f64; 2],
    last: [f64; 2],
}

fn costs(runner: &Runner) -> Result<Costs, Error> {
    let policies = ["edge.policy=buzztraq", "edge.policy=location"];
    let [buzztraq, location] = in_parallel(policies, |policy| {
        let mut to_come = vec![0; runner.workload().videos().len()];
        runner.workload().posts().iter().for_each(|post| to_come[post.video.index()] += 1);
        let mut sums = [(0.0, 0.0); 2];
        runner.run(&[policy], |request: &RequestRecord| {
            to_come[request.video.index()] -= 1;
            let among =
                [request.measured, request.measured && to_come[request.video.index()] < LAST];
            for ((cost, accesses), _) in sums.iter_mut().zip(among).filter(|(_, counts)| *counts) {
                *cost += if is_own_edge(request) { 1.0 } else { REMOTE_COST };
                *accesses += 1.0;
            }
        })?;
        Ok(sums.map(|(cost, accesses)| cost / accesses))
    })?;
    Ok(Costs { all: [buzztraq[0], location[0]], last: [buzztraq[1], location[1]] })
}

fn checks(workload: &Workload, costs: &Costs) -> Vec<Sample> {
    let links = friendships(workload);
    let users = workload.users.homes.len();
    let degrees = || (0..users as u32).map(|user| links.friends(UserId(user)).len() as f64);
    vec![
        Claim::new("mean_degree", "Friends a user", "Sec. 5.1", Number, Near(63.0))
            .or_else("the graph's mean degree is far off")
            .at(degrees().sum::<f64>() / users as f64),
        Claim::new(
            "largest_degree",
            "The most friends of one user",
            "Sec. 5.1",
            Number,
            Near(911.0),
        )
        .or_else("the graph's largest degree is far off")
        .at(degrees().fold(0.0, f64::max)),
        Claim::activity("remote_accesses", "Accesses that are remote under `location`", FEW_REMOTE)
            .or_else("the replicas cover nearly every user")
            .at((costs.all[1] - 1.0) / (REMOTE_COST - 1.0)),
    ]
}

fn measure(setup: &Setup) -> Result<Vec<Sample>, Error> {
    let claim = |id: &str, text: &str, source, scale| {
        Claim::new(id, text, source, scale, Lower).resting_on(&CHECKS)
    };
    let all =
        |text, costs: &Costs| claim("cost", text, "Fig. 2", Times).of(costs.all[0], costs.all[1]);
    let falls = claim("falls", "That ratio at p_s = 0.9, less that at 0.1", "Fig. 3", Difference);
    if setup.options.trace.is_some() {
        let runner = setup.runner(&[])?;
        let costs = costs(&runner)?;
        let mut samples = checks(runner.workload(), &costs);
        samples.push(all("Cost of all accesses to `location`'s", &costs));
        samples.push(falls.unmeasured("a trace has no p_s to vary"));
        return Ok(samples);
    }
    let runner = setup.runner(&["workload.social=0.5"])?;
    let middle = costs(&runner)?;
    let low = costs(&setup.runner(&["workload.social=0.1"])?)?;
    let high = costs(&setup.runner(&["workload.social=0.9"])?)?;
    let last = |social: f64, costs: &Costs| {
        let text = format!("Cost of the last {LAST} accesses to `location`'s, p_s = {social}");
        claim(&format!("last_cost_{social}"), &text, "Fig. 3", Times)
            .of(costs.last[0], costs.last[1])
    };
    let mut samples = checks(runner.workload(), &middle);
    samples.extend([
        all("Cost of all accesses to `location`'s, p_s = 0.5", &middle),
        last(0.1, &low),
        last(0.5, &middle),
        last(0.9, &high),
        falls.of(high.last[0] / high.last[1], low.last[0] / low.last[1]),
    ]);
    Ok(samples)
}
