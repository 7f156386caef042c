//! The command line, as a library: register a policy of your own, and get all of it.

mod analyze;
mod audit;
mod calibrate;
mod check;
mod completions;
mod failure;
mod generate;
mod import;
mod init;
mod node;
mod policies;
mod policy_api;
mod report;
mod reproduce;
mod run;
mod scenario;
mod schema;
mod task;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::failure::Failure;
pub use crate::policy_api::*;

/// A hybrid edge-cloud and peer-to-peer emulation testbed for social video.
#[derive(Parser)]
#[command(name = "testbed", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a scenario and compare its policies
    Run(run::Args),
    /// Validate a scenario, and say what a run will need
    Check(check::Args),
    /// Write out a bundled scenario
    Init(init::Args),
    /// Write a generated workload as trace and graph files
    Generate(generate::Args),
    /// Convert a public dataset to the testbed's files
    Import(import::Args),
    /// Measure a trace or a scenario's workload as the papers do
    Analyze(analyze::Args),
    /// List the policies with their parameters and sources
    Policies(policies::Args),
    /// Write the HTML report for one or several result folders
    Report(report::Args),
    /// Check a result from its logs alone
    Audit(audit::Args),
    /// Measure real QUIC traffic through the emulated links
    Calibrate(calibrate::Args),
    /// Test the papers' claims
    Reproduce(reproduce::Args),
    /// Print the JSON Schema of scenario files
    Schema(schema::Args),
    /// Print a completion script for a shell
    Completions(completions::Args),
    /// One process of a live run; the supervisor starts it
    #[command(hide = true)]
    Node(node::Args),
    /// One task of a job array; the launcher starts it
    #[command(hide = true)]
    Task(task::Args),
}

impl Command {
    fn run(self, registry: &Registry) -> Result<(), Failure> {
        match self {
            Self::Run(args) => run::run(args, registry),
            Self::Check(args) => check::run(args, registry),
            Self::Init(args) => init::run(args, registry),
            Self::Generate(args) => generate::run(args, registry),
            Self::Import(args) => import::run(args, registry),
            Self::Analyze(args) => analyze::run(args, registry),
            Self::Policies(args) => policies::run(args, registry),
            Self::Report(args) => report::run(args, registry),
            Self::Audit(args) => audit::run(args, registry),
            Self::Calibrate(args) => calibrate::run(args, registry),
            Self::Reproduce(args) => reproduce::run(args, registry),
            Self::Schema(args) => schema::run(args, registry),
            Self::Completions(args) => completions::run(args, registry),
            Self::Node(args) => node::run(args, registry),
            Self::Task(args) => task::run(args, registry),
        }
    }
}

/// Runs the `testbed` command line with these policies.
///
/// Call it first thing in `main`: the live engine starts its nodes by running the same program again.
pub fn main(registry: Registry) -> ExitCode {
    match Cli::parse().command.run(&registry) {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => {
            eprintln!("error: {failure}");
            ExitCode::from(failure.status())
        }
    }
}

/// Writes to standard output. A reader that has had enough, such as `head`, is no failure.
fn print(text: &str) -> Result<(), Failure> {
    match io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}
