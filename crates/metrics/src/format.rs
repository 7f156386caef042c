//! The version of result files.

use std::path::Path;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use testbed_model::InputError;

/// The format of `summary.json` and `details.json` that this version writes.
pub const FORMAT: u32 = 1;

/// Reads a JSON result file, and refuses a newer format whatever else has changed in it.
pub fn read_versioned<T: DeserializeOwned>(path: &Path) -> Result<T, InputError> {
    #[derive(Deserialize)]
    struct Versioned {
        format: u32,
    }

    let text = std::fs::read(path).map_err(|error| InputError::unreadable(path, &error))?;
    let damaged = |error: serde_json::Error| {
        InputError::new(format!("this result file is damaged: {error}"))
            .in_file(path)
            .at_line(error.line() as u64)
            .cure("restore it, or run the scenario again")
    };
    let Versioned { format } = serde_json::from_slice(&text).map_err(damaged)?;
    if format > FORMAT {
        let problem =
            format!("this file has format {format}, and this testbed reads up to {FORMAT}");
        return Err(InputError::new(problem).in_file(path).cure("use a newer testbed"));
    }
    serde_json::from_slice(&text).map_err(damaged)
}
