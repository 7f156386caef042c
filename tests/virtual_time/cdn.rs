//! Shields, dedicated peers and shared fills, in the paced sim and over QUIC.

use crate::common::Sandbox;
use crate::scenarios::{
    CDN, arguments, assert_cdn_gives_the_sims_logs, assert_one_fetch_for_twenty_misses,
};

#[test]
fn twenty_simultaneous_misses_make_one_upstream_fetch() {
    ["engine=sim", "engine=virtual"].into_iter().for_each(assert_one_fetch_for_twenty_misses);
}

#[test]
fn a_serial_run_has_the_sim_s_sources() {
    let crash = "fault=[{kind='crash',node='edge',region='C',server=2,at='1h',for='1h'}]";
    assert_cdn_gives_the_sims_logs("virtual", &[crash]);
}

#[test]
fn segments_pass_through_every_tier_and_its_faults() {
    let faults = "fault = [
        { kind = 'crash', node = 'shield', region = 'B', at = '20s', for = '9s' },
        { kind = 'crash', node = 'edge', region = 'C', server = 1, at = '41s', for = '9s' },
        { kind = 'crash', node = 'dedicated', region = 'C', at = '62s', for = '9s' },
        { kind = 'partition', region = 'A', at = '83s', for = '5s' },
    ]\n";
    let sandbox = Sandbox::new();
    sandbox.write("s.toml", faults.to_owned() + CDN);
    let video = [
        "video.duration=6s",
        "video.ladder=200 kbit/s",
        "workload.duration=2 min",
        "workload.lifetime=10s",
        "network.origin_rate=1 Mbit/s",
        "edge.expiry=30s",
        "edge.policy=[pull,psar]",
        "edge.coalesce=[true,false]",
        "slot=20s",
    ];
    for engine in ["engine=sim", "engine=virtual"] {
        sandbox.succeed(&arguments(engine, &[&video[..], &[engine]].concat()));
        for run in sandbox.runs(engine) {
            assert!(
                run["metrics"]["shield_ratio"].as_f64() > Some(0.0)
                    && run["fidelity"]["distorted"].is_null(),
                "{run}"
            );
        }
    }
}
