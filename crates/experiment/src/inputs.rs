//! What runs are made with, so that runs made with different things are never put in one result.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use testbed_model::InputError;
use testbed_scenario::{Scenario, World};
use twox_hash::XxHash3_128;

/// The files that one world was read from, each with its hash, or its size if only that was read.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Files(BTreeMap<PathBuf, String>);

impl Files {
    pub fn of(world: &World) -> Self {
        let hashed = world.files().into_iter().map(|file| (file.path, file.sha256));
        let hls = world.catalogue.as_ref().and_then(|catalogue| catalogue.hls.as_ref());
        let files = hls.into_iter().flat_map(|hls| &hls.files);
        let sized = files.map(|(path, size)| (path.to_path_buf(), format!("{size} bytes")));
        // A playlist is among both, and its hash holds.
        Self(sized.chain(hashed).collect())
    }

    /// The first file in which these differ from the most alike of the `earlier`, and how.
    pub fn change_since(&self, earlier: &[Self]) -> Option<String> {
        let differences = |other: &Self| {
            let new = self.0.iter().filter_map(|(path, now)| match other.0.get(path) {
                None => Some(format!("{} has been added", path.display())),
                Some(before) => (before != now).then(|| format!("{} has changed", path.display())),
            });
            let gone = other.0.keys().filter(|path| !self.0.contains_key(*path));
            let gone = gone.map(|path| format!("{} has been removed or emptied", path.display()));
            new.chain(gone).collect::<Vec<_>>()
        };
        earlier.iter().map(differences).min_by_key(Vec::len)?.into_iter().next()
    }
}

/// The contents of `inputs.json`.
#[derive(Serialize, Deserialize)]
pub struct MadeWith {
    version: String,
    /// The hash of the program, since many builds share a version.
    build: String,
    /// Those that `--policy` names.
    policies: Files,
    /// Each different set of files in the grid.
    worlds: Vec<Files>,
}

static BUILD: LazyLock<Result<String, InputError>> = LazyLock::new(|| {
    let program = testbed_live::own_program();
    let program = program.map_err(|cause| InputError::new(format!("no program: {cause}")))?;
    // Nobody checks this one by hand, and SHA-256 would take longer than a small run.
    let mut hash = XxHash3_128::new();
    read_blocks(&program, |block| hash.write(block))?;
    Ok(format!("{:032x}", hash.finish_128()))
});

impl MadeWith {
    /// Hashes the program beside other `work`, so that [`Self::now`] need not.
    pub fn prepare_during<T>(work: impl FnOnce() -> T) -> T {
        std::thread::scope(|scope| {
            _ = std::thread::Builder::new().spawn_scoped(scope, || LazyLock::force(&BUILD));
            work()
        })
    }

    pub fn now(scenario: &Scenario, worlds: &[Files]) -> Result<Self, InputError> {
        let arguments = scenario.registry().abouts().flat_map(|about| &about.program);
        let policies = arguments.filter_map(|word| word.to_str()?.strip_prefix("--policy="));
        let policies = policies.map(|file| Ok((file.into(), sha256(file.as_ref())?)));
        Ok(Self {
            version: env!("CARGO_PKG_VERSION").to_owned(),
            build: BUILD.clone()?,
            policies: Files(policies.collect::<Result<_, InputError>>()?),
            worlds: worlds.to_vec(),
        })
    }

    /// Refuses another build than that which began a result.
    pub fn check_build(&self, begun: &Self) -> Result<(), InputError> {
        if self.build == begun.build {
            return Ok(());
        }
        let problem = format!("another build of the testbed ({}) began this result", begun.version);
        Err(InputError::new(problem).cure("finish it with that build, or start again"))
    }

    /// Refuses other files than those with which a result was begun.
    pub fn check_files(&self, begun: &Self) -> Result<(), InputError> {
        let of_worlds = self.worlds.iter().find_map(|files| files.change_since(&begun.worlds));
        let of_policies = || self.policies.change_since(std::slice::from_ref(&begun.policies));
        of_worlds.or_else(of_policies).map_or(Ok(()), |change| {
            Err(InputError::new(format!("{change} since this result was begun"))
                .cure("undo that, or start again"))
        })
    }
}

fn sha256(path: &Path) -> Result<String, InputError> {
    let mut hash = Sha256::new();
    read_blocks(path, |block| hash.update(block))?;
    Ok(hash.finalize().iter().map(|byte| format!("{byte:02x}")).collect())
}

fn read_blocks(path: &Path, mut take: impl FnMut(&[u8])) -> Result<(), InputError> {
    let unreadable = |cause| InputError::unreadable(path, &cause);
    let (mut file, mut block) = (File::open(path).map_err(unreadable)?, vec![0; 1 << 16]);
    while let length @ 1.. = file.read(&mut block).map_err(unreadable)? {
        take(&block[..length]);
    }
    Ok(())
}
