//! js-libp2p as a client of a node on loopback.

use testbed_net::Path;

use crate::support::*;

#[tokio::test]
#[ignore = "needs Node.js and the packages that .ci/js-client installs"]
async fn js_libp2p_pings_identifies_and_fetches() {
    let node = start(World::new(Path::Unshaped).config());
    let listening = format!("/ip4/127.0.0.1/udp/{}/quic-v1", node.address().port());
    let mut client = tokio::process::Command::new("node");
    client.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/js/client.js")).kill_on_drop(true);
    // A frame: variant 0, a size of 200, no class.
    client.args([&format!("{listening}/p2p/{}", node.id()), "0000000300c800"]);
    let output = tokio::time::timeout(4 * PATIENCE, client.output()).await.unwrap().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));

    let answer = [&b"\0\0\0\x06\x05found"[..], &200u64.to_be_bytes(), &video(200)].concat();
    let answer: String = answer.iter().map(|byte| format!("{byte:02x}")).collect();
    let expected = [
        "pings 5".to_owned(),
        format!("id {}", node.id()),
        format!("agent testbed/{}", env!("CARGO_PKG_VERSION")),
        format!("listens {listening}"),
        "protocols /testbed/call/1 /testbed/fetch/1 /ipfs/ping/1.0.0 /ipfs/id/1.0.0".to_owned(),
        format!("answer {answer}"),
    ];
    assert_eq!(Vec::from_iter(String::from_utf8_lossy(&output.stdout).lines()), expected);
}
