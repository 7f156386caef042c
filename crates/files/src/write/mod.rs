//! Writers for the testbed's own trace, graph and places files.

mod replay;

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use flate2::Compression;
use flate2::write::GzEncoder;
use testbed_model::InputError;

pub use self::replay::replay;

/// Takes rows of text.
pub(crate) type Rows<'a> = csv::Writer<&'a mut dyn Write>;

/// Refuses a path at which something exists already.
pub(crate) fn ensure_free(path: &Path) -> Result<(), InputError> {
    if path.symlink_metadata().is_err() {
        return Ok(());
    }
    Err(InputError::new("this exists already, and is not overwritten")
        .in_file(path)
        .cure("delete it, or choose another place with --out"))
}

/// Writes a new file, compressed if its name ends in `.gz` or `.zst`. A failure leaves no part.
fn new_file(
    path: &Path,
    fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), InputError> {
    ensure_free(path)?;
    let unwritable = |cause: io::Error| {
        InputError::new(format!("cannot write this file: {cause}"))
            .in_file(path)
            .cure("check the folder's permissions and free space, or choose another with --out")
    };
    path.parent().map_or(Ok(()), fs::create_dir_all).map_err(unwritable)?;
    let mut file = File::create_new(path).map_err(unwritable)?;
    let written = match path.extension().and_then(|extension| extension.to_str()) {
        Some("gz") => {
            let mut gzip = GzEncoder::new(file, Compression::default());
            fill(&mut gzip).and_then(|()| gzip.try_finish())
        }
        Some("zst") => zstd::Encoder::new(file, 0)
            .and_then(|mut zstd| fill(&mut zstd).and_then(|()| zstd.do_finish())),
        _ => fill(&mut file),
    };
    written.inspect_err(|_| _ = fs::remove_file(path)).map_err(unwritable)
}

pub(crate) fn table(
    path: &Path,
    header: &[&str],
    fill: impl FnOnce(&mut Rows) -> csv::Result<()>,
) -> Result<(), InputError> {
    new_file(path, |file| {
        let mut rows = csv::WriterBuilder::new()
            .comment(Some(b'#'))
            .buffer_capacity(1 << 16)
            .from_writer(file);
        rows.write_record(header)?;
        fill(&mut rows)?;
        rows.flush()
    })
}
