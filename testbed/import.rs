//! `testbed import`

use std::path::{PathBuf, is_separator};

use testbed_files::import;

use crate::{Error, Registry, print};

#[derive(clap::Args)]
pub struct Args {
    #[arg(ignore_case = true)]
    format: Format,
    /// A file, plain or compressed; for cascades, a folder of them too
    path: PathBuf,
    /// The new file, compressed if it ends in .gz or .zst, or a folder for it [default: trace.csv, or graph.csv for snap]
    #[arg(long, short, value_name = "FILE")]
    out: Option<PathBuf>,
    /// The encoding of text that is not UTF-8 and has no byte-order mark, such as gb18030
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// Weibo cascades as JSON, one a file (Ma et al., 2016)
    Rumdect,
    /// Twitter15 and Twitter16 retweet trees, one a file (Ma et al., 2017)
    #[value(alias = "twitter16")]
    Twitter15,
    /// One cascade a line, as `user time,user time,...`
    CascadeLines,
    /// One cascade a line, as `id author start count a/b:delay ...` (DeepHawkes, CasFlow)
    #[value(aliases = ["deephawkes", "casflow", "paths"])]
    CascadePaths,
    /// CED's Weibo reposts, a JSON file for each post (Song et al., 2018)
    Ced,
    /// CHECKED's Weibo posts as JSON, with their reposts inside (Yang et al., 2021)
    Checked,
    /// An edge list, as SNAP and CAIDA have them: two ids first on each line; gives a graph
    Snap,
    /// libCacheSim's binary request trace
    #[value(alias = "oracleGeneral")]
    OracleGeneral,
}

pub fn run(args: Args, _registry: &Registry) -> Result<(), Error> {
    let (format, name) = match args.format {
        Format::Rumdect => (import::Format::Rumdect, "trace.csv"),
        Format::Twitter15 => (import::Format::TwitterTrees, "trace.csv"),
        Format::CascadeLines => (import::Format::CascadeLines, "trace.csv"),
        Format::CascadePaths => (import::Format::CascadePaths, "trace.csv"),
        Format::Ced => (import::Format::Ced, "trace.csv"),
        Format::Checked => (import::Format::Checked, "trace.csv"),
        Format::Snap => (import::Format::Snap, "graph.csv"),
        Format::OracleGeneral => (import::Format::OracleGeneral, "trace.csv"),
    };
    let out = match args.out {
        Some(out) if out.is_dir() || out.to_string_lossy().ends_with(is_separator) => {
            out.join(name)
        }
        out => out.unwrap_or_else(|| name.into()),
    };
    let report = import::convert(format, &args.path, args.encoding.as_deref(), &out)?;
    print(&format!("{report}\n"))?;
    report.warnings().iter().for_each(|warning| eprintln!("warning: {warning}"));
    Ok(())
}
