//! Writers for the testbed's own trace, graph and places files.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use flate2::Compression;
use flate2::write::GzEncoder;
use testbed_model::{Geography, Graph, InputError, Names, Population, UserId, Workload};

/// Takes rows of text.
pub(crate) type Rows<'a> = csv::Writer<&'a mut dyn Write>;

/// Refuses a path at which something exists already.
pub fn ensure_free(path: &Path) -> Result<(), InputError> {
    if path.symlink_metadata().is_err() {
        return Ok(());
    }
    Err(InputError::new("this exists already, and is not overwritten")
        .in_file(path)
        .cure("delete it, or choose another place with --out"))
}

/// Writes a new file, compressed if its name ends in `.gz` or `.zst`. A failure leaves no part.
pub fn new_file(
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

/// Writes every post, with its user's home region.
pub fn trace(path: &Path, workload: &Workload, geography: &Geography) -> Result<(), InputError> {
    let Workload { users, video_names, category_names, .. } = workload;
    let header = ["time", "user", "video", "parent", "region", "size", "category", "action"];
    table(path, &header, |rows| {
        workload.posts().iter().try_for_each(|post| {
            let video = workload.videos()[post.video.index()];
            let category =
                (!category_names.is_empty()).then(|| category_names.get(video.category.index()));
            rows.write_record([
                &*post.time.to_string(),
                &users.names.get(post.user.index()),
                &video_names.get(post.video.index()),
                &post.parent().map(|parent| users.names.get(parent.index())).unwrap_or_default(),
                geography.name(users.homes[post.user.index()]),
                &video.size.to_string(),
                &category.unwrap_or_default(),
                post.action.name(),
            ])
        })
    })
}

/// Writes each friendship once, or each link from follower to followed.
pub fn graph(path: &Path, graph: &Graph, names: &Names) -> Result<(), InputError> {
    table(path, &["user", "friend"], |rows| {
        names.iter().zip((0..).map(UserId)).try_for_each(|(name, user)| {
            let mut others =
                graph.follows(user).iter().filter(|other| graph.is_directed() || user < **other);
            others.try_for_each(|other| rows.write_record([&*name, &names.get(other.index())]))
        })
    })
}

/// Writes each user's home, and then the further regions of those who have several.
pub fn places(path: &Path, users: &Population, geography: &Geography) -> Result<(), InputError> {
    table(path, &["user", "region", "lat", "lon"], |rows| {
        for (user, (name, home)) in users.names.iter().zip(&users.homes).enumerate() {
            let place = users.places.get(user).copied().flatten();
            let [lat, lon] =
                place.map(|p| [p.lat.to_string(), p.lon.to_string()]).unwrap_or_default();
            rows.write_record([&*name, geography.name(*home), &lat, &lon])?;
        }
        users.other_homes.iter().try_for_each(|&(user, region)| {
            rows.write_record([&*users.names.get(user.index()), geography.name(region), "", ""])
        })
    })
}
