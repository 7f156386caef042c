//! The bounds on every file, far above real use. `docs/guides/data.md` lists them.

/// The bytes of one file on disk, and of one that is held in memory whole.
pub const FILE_BYTES: u64 = 16 << 30;
/// The bytes of a file that is parsed as a whole: a scenario or a network.
pub const DOCUMENT_BYTES: u64 = 256 << 20;
/// How many times its own size a compressed file may grow to, beyond [`FREE_EXPANSION_BYTES`].
pub const EXPANSION: u64 = 500;
/// What any compressed file may grow to.
pub const FREE_EXPANSION_BYTES: u64 = 64 << 20;
/// The bytes of one row of a table.
pub const LINE_BYTES: usize = 1 << 20;
/// The bytes of a log's format string.
pub const FORMAT_BYTES: usize = 8192;
/// The columns of a table.
pub const COLUMNS: usize = 10_000;
/// The rows kept of a trace, and the ids of any one kind.
pub const ROWS: usize = 2_000_000_000;
/// The bytes of one id.
pub const ID_BYTES: usize = 1024;
/// The lines that are searched for a header, comments aside.
pub const PREAMBLE_LINES: usize = 100;
/// The depth of brackets in GML and of elements in GraphML.
pub const NESTING: usize = 64;
/// The bytes of one video.
pub const VIDEO_BYTES: u64 = 1 << 40;
/// The bytes of one HLS playlist.
pub const PLAYLIST_BYTES: u64 = 32 << 20;
/// The variants and renditions of one master playlist.
pub const VARIANTS: usize = 1000;
/// The segments of an HLS folder, over all its playlists; and the rows of a manifest's table.
pub const MANIFEST_SEGMENTS: usize = 2_000_000;
/// The nodes of a network, regions or not.
pub const NODES: usize = 100_000;
/// The delay of one link, or one round trip of a matrix.
pub const DELAY: testbed_model::Span = testbed_model::Span::HOUR;
