//! `testbed serve`

use std::path::PathBuf;

use testbed_experiment::ServeOptions;
use testbed_scenario::Monitor;

use crate::{Error, Registry, print, run, scenario};

#[derive(clap::Args)]
#[command(mut_arg("engine", |arg| arg.hide(true).value_parser(["live"])), mut_arg("seeds", |arg| arg.hide(true).value_parser(clap::value_parser!(u32).range(1..=1))))]
pub struct Args {
    #[command(flatten)]
    scenario: scenario::Args,
    /// A folder of HLS files, such as `ffmpeg -f hls` writes
    #[arg(long, value_name = "DIR")]
    content: PathBuf,
    /// Watch in the place of this user; may be repeated
    #[arg(long, value_name = "USER")]
    peer: Vec<String>,
    /// Watch in this region; may be repeated [default: twice in each of up to eight]
    #[arg(long, value_name = "NAME")]
    region: Vec<String>,
    /// The port on loopback [default: a free one]
    #[arg(long)]
    port: Option<u16>,
    /// A copy of hls.js, for browsers that do not play HLS by themselves
    #[arg(long, value_name = "FILE")]
    hls_js: Option<PathBuf>,
}

pub fn run(args: Args, registry: &Registry) -> Result<(), Error> {
    let mut experiment = args.scenario.experiment(registry)?;
    let overrides = experiment.overrides_mut();
    overrides.set_path("video.manifest", &args.content, "--content");
    // A peer that is killed must take no other with it.
    overrides.set("engine", "live", "serve").set("peer.per_process", 1, "serve");
    let scenario = experiment.scenario()?;
    let options = ServeOptions {
        users: args.peer,
        regions: args.region,
        port: args.port.unwrap_or(0),
        hls_js: args.hls_js,
    };
    let monitor = Monitor::default();
    run::stop_on_signals(&monitor.stop)?;
    let announce = |addresses: String| _ = print(&format!("{addresses}Stop with Ctrl-C.\n"));
    testbed_experiment::serve(&scenario, &options, &monitor, announce)
}
