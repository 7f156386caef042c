//! `testbed reproduce`

use std::io::IsTerminal;
use std::path::PathBuf;

use clap::builder::PossibleValuesParser;
use testbed_reproduce::{Options, Trace, paper_names, reproduce};

use crate::{Error, Registry, print};

#[derive(clap::Args)]
pub struct Args {
    /// The paper whose claims to test [default: all]
    #[arg(value_parser = PossibleValuesParser::new(paper_names()))]
    paper: Option<String>,
    /// Use this trace in place of the generated workloads
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// The trace's friendships
    #[arg(long, value_name = "FILE", requires = "trace")]
    graph: Option<PathBuf>,
    /// The places of the trace's users
    #[arg(long, value_name = "FILE", requires = "trace")]
    places: Option<PathBuf>,
    /// The scenario, a file or a bundled one, that lists the trace's regions
    #[arg(long, value_name = "SCENARIO", default_value = "weibo", requires = "trace")]
    regions: PathBuf,
    /// How many seeds each interval is over
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = clap::value_parser!(u64).range(2..=1000))]
    seeds: u64,
    /// Change a scenario key in every run, to see under which conditions a claim holds
    #[arg(long = "set", value_name = "KEY=VALUE", requires = "paper")]
    assignments: Vec<String>,
    /// Print JSON in place of tables
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args, registry: &Registry) -> Result<(), Error> {
    let Args { paper, trace, graph, places, regions, seeds, assignments, json } = args;
    let options = Options {
        registry,
        paper: paper.as_deref(),
        trace: trace.map(|file| Trace { file, graph, places, regions }),
        assignments: &assignments,
        seeds,
    };
    let findings = reproduce(&options, |paper| {
        if std::io::stderr().is_terminal() {
            eprintln!("finished {paper}");
        }
    })?;
    let text = if json {
        serde_json::to_string_pretty(&findings).map_err(std::io::Error::from)? + "\n"
    } else {
        findings.to_string()
    };
    print(&text)
}
