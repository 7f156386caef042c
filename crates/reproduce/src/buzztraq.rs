//! Buzztraq's claims (Sastry et al., 2009, Figs. 2 and 3).

use testbed_model::InputError;
use testbed_model::log::RequestRecord;

use crate::Paper;
use crate::claim::Expect::Lower;
use crate::claim::Scale::{Difference, Times};
use crate::claim::{Claim, Reading};
use crate::lab::{Ground, Lab, each, is_own_edge};

pub const PAPER: Paper = Paper {
    name: "buzztraq",
    title: "Buzztraq (Sastry et al., 2009)",
    scenario: "buzztraq",
    settings: &[],
    // The paper's users and mean degree; each video repeats its experiment of 100 accesses.
    generated: &["workload.users=20740", "workload.friends=63", "workload.videos=1000"],
    varied: &["edge.policy", "workload.social"],
    measure,
};

/// `c_r`: what a remote access costs, in local ones.
const REMOTE_COST: f64 = 20.0;
/// Fig. 3 measures each video's last so many accesses.
const LAST: u32 = 10;

/// The mean cost of an access, under `buzztraq` and under `location`.
struct Costs {
    all: [f64; 2],
    last: [f64; 2],
}

fn costs(ground: &Ground) -> Result<Costs, InputError> {
    let [buzztraq, location] = each(["edge.policy=buzztraq", "edge.policy=location"], |policy| {
        let mut to_come = vec![0; ground.workload().videos().len()];
        ground.workload().posts().iter().for_each(|post| to_come[post.video.index()] += 1);
        let mut sums = [(0.0, 0.0); 2];
        ground.metrics(&[policy], |request: &RequestRecord| {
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

fn measure(lab: &Lab) -> Result<Vec<Reading>, InputError> {
    let at = |social: f64| {
        let text = format!("Cost of the last {LAST} accesses to `location`'s, p_s = {social}");
        Claim::new(&format!("last_cost_{social}"), &text, "Fig. 3", Times, Lower)
    };
    let falls = Claim::new(
        "falls",
        "That ratio at p_s = 0.9, less that at 0.1",
        "Fig. 3",
        Difference,
        Lower,
    );
    let whole = |text| Claim::new("cost", text, "Fig. 2", Times, Lower);
    if lab.has_trace() {
        let [buzztraq, location] = costs(&lab.ground(&[])?)?.all;
        let whole = whole("Cost of all accesses to `location`'s").read(buzztraq, location);
        return Ok(vec![whole, falls.unread("a trace has no p_s to vary")]);
    }
    let with = |social: f64| costs(&lab.ground(&[&format!("workload.social={social}")])?);
    let (middle, low, high) = (with(0.5)?, with(0.1)?, with(0.9)?);
    let read = |claim: Claim, [a, b]: [f64; 2]| claim.read(a, b);
    Ok(vec![
        read(whole("Cost of all accesses to `location`'s, p_s = 0.5"), middle.all),
        read(at(0.1), low.last),
        read(at(0.5), middle.last),
        read(at(0.9), high.last),
        falls.read(high.last[0] / high.last[1], low.last[0] / low.last[1]),
    ])
}
