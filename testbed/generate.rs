//! `testbed generate`

use std::path::PathBuf;

use testbed_files::write;
use testbed_model::InputError;

use crate::{Error, Registry, print, scenario};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    scenario: scenario::Args,
    /// The folder for trace.csv, graph.csv, places.csv and the scenario.toml that runs them
    #[arg(long, short, value_name = "DIR", default_value = "workload")]
    out: PathBuf,
}

pub fn run(args: Args, registry: &Registry) -> Result<(), Error> {
    let scenario = args.scenario.load(registry)?;
    let (variant, seed) = (&scenario.variants()[0], scenario.seeds()[0]);
    let varies = scenario.variants().iter().any(|other| other.world_key() != variant.world_key());
    if varies || scenario.seeds().len() > 1 {
        let cure =
            "choose one with --seeds 1, and with --set for each list in [workload] or [network]";
        return Err(scenario
            .place(InputError::new("this scenario has several workloads").cure(cure))
            .into());
    }
    let world = scenario.world(variant, seed)?;
    let workload = &world.workload;
    if workload.access_log.is_some() {
        let error = InputError::new("a table of posts cannot hold what an access log says");
        return Err(scenario
            .place(error.for_key("workload.trace").cure("run the log itself"))
            .into());
    }
    workload.provenance.notes.iter().for_each(|note| eprintln!("note: {note}"));
    workload.provenance.warnings.iter().for_each(|warning| eprintln!("warning: {warning}"));
    if !write::replay(&args.out, workload, &world.geography, &scenario.resolved(), seed)? {
        eprintln!(
            "warning: the files do not hold this workload exactly (a trace cannot list a video that \
             nobody requests, for one), so their results may differ"
        );
    }
    print(&format!(
        "wrote {} rows by {} users of {} videos; run them with\n  testbed run {}\n",
        workload.posts().len(),
        workload.users.homes.len(),
        workload.videos().len(),
        args.out.join("scenario.toml").display()
    ))
}
