//! `testbed policies`

use serde_json::{Value, json};
use testbed::Registry;

use crate::common::Sandbox;

#[test]
fn every_policy_is_listed_with_its_source_and_parameters() {
    let listing = format!("\n{}", Sandbox::new().succeed(&["policies"]));
    for about in Registry::builtin().abouts() {
        assert!(listing.contains(&format!("\n{}  (", about.name)), "{}", about.name);
        assert!(
            listing.contains(&format!("Source: {}\n", about.source)),
            "{} has no source",
            about.name
        );
        for parameter in &about.parameters {
            assert!(listing.contains(&format!("policy.{}.{} ", about.name, parameter.name)));
        }
    }
    assert!(listing.contains("belady  (eviction, clairvoyant: edge.eviction)"));
    assert!(listing.contains("policy.lfu.window = \"24h\""));
}

#[test]
fn a_name_selects_its_policies_in_every_role() {
    let sandbox = Sandbox::new();
    let listing: Value =
        serde_json::from_str(&sandbox.succeed(&["policies", "psar", "--json"])).unwrap();
    let [placement, eviction] = &listing["policies"].as_array().unwrap()[..] else {
        panic!("{listing}")
    };
    assert_eq!(
        (&placement["keys"], &eviction["keys"]),
        (&json!(["edge.policy"]), &json!(["peer.policy"]))
    );
    assert_eq!(placement["defaults"], json!({ "edge.eviction": "influence", "edge.fill": false }));
    sandbox.refuse(&["policies", "seive"], &["unknown policy `seive`", "did you mean `sieve`?"]);
}
