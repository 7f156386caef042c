//! The same seed gives the same bytes, timings included.

use crate::common::Sandbox;
use crate::scenarios::{pair, tiny};
use crate::{FAULTS, column, requests, run};

fn logs(sandbox: &Sandbox, out: &str, run: usize) -> [String; 4] {
    let logs = ["requests.csv", "transfers.csv", "nodes.csv", "control.csv"];
    logs.map(|log| sandbox.read(&sandbox.log_name(out, run, log)))
}

#[test]
fn every_order_repeats_through_loss_jitter_and_faults_alone_or_beside_other_runs() {
    let sandbox = tiny(FAULTS);
    let rough = ["peer.policy=psar", "network.loss=2%", "network.jitter=2 ms"];
    run(&sandbox, "together", &[&rough[..], &["replay.order=[causal, serial, paced]"]].concat());
    for (number, order) in ["causal", "serial", "paced"].into_iter().enumerate() {
        run(&sandbox, order, &[&rough[..], &[&format!("replay.order={order}")]].concat());
        assert!(logs(&sandbox, order, 0) == logs(&sandbox, "together", number), "{order}");
        assert_eq!(
            sandbox.runs(order)[0]["fidelity"],
            sandbox.runs("together")[number]["fidelity"]
        );
    }
}

#[test]
fn the_seed_and_the_congestion_controller_each_change_a_lossy_download() {
    let sandbox = pair("0,ann,v,East", "");
    let time = |(number, setting): (usize, &str)| {
        let settings = ["network.payload=full", "network.loss=2%", setting];
        column(&requests(&sandbox, &number.to_string(), &settings), "download_ms")[0].to_owned()
    };
    let settings = ["seed=1", "seed=2", "network.congestion=newreno", "network.congestion=bbr"];
    let times: std::collections::BTreeSet<String> =
        settings.into_iter().enumerate().map(time).collect();
    assert_eq!(times.len(), 4, "{times:?}");
}
