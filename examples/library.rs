//! An experiment as a library call, in the engine that the argument names:
//!
//! ```text
//! cargo run --release --example library -- live
//! ```

use testbed::{Error, Experiment, Registry};

fn main() -> Result<(), Error> {
    testbed::serve_if_node(&Registry::builtin());
    let engine = std::env::args().nth(1).unwrap_or_else(|| "sim".to_owned());
    let experiment = Experiment::bundled("tiny").set("engine", engine).set("peer.policy", "lru");
    let results = experiment.set("replay.order", "serial").keep_logs().run()?;
    for request in results.runs()[0].log().expect("logs are kept").requests() {
        let source = request.source.unwrap_or_default();
        println!("{} got {} from {source}", request.user, request.video);
    }
    Ok(())
}
