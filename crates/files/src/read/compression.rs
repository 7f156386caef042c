//! gzip, zstd, xz and bzip2, and the bound on what they may expand to.

use std::io::{self, BufReader, Cursor, Read};

use super::limits;

/// Several times what `xz -9` needs.
const XZ_MEMORY_KIB: u32 = 512 << 10;
const TOO_COMPRESSED: &str = "the limit for a compressed file of its size; decompress it first";

/// The most that a compressed file of this size may hold.
pub fn most_expanded(stored: u64) -> u64 {
    stored.saturating_mul(limits::EXPANSION).max(limits::FREE_EXPANSION_BYTES)
}

/// The contents of a file of `stored` bytes, and whether they were compressed.
pub fn decompress(mut raw: Box<dyn Read>, stored: u64) -> io::Result<(Box<dyn Read>, bool)> {
    let mut mark = Vec::new();
    raw.by_ref().take(10).read_to_end(&mut mark)?;
    let whole = Cursor::new(mark.clone()).chain(raw);
    let inflated: Box<dyn Read> = match mark[..] {
        [0x1f, 0x8b, 8, ..] => Box::new(flate2::read::MultiGzDecoder::new(whole)),
        // The second mark is the skippable frame with which `pzstd` starts.
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50, 0x2a, 0x4d, 0x18, ..] => {
            Box::new(zstd::Decoder::new(whole)?)
        }
        [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Box::new(lzma_rust2::XzReader::new_mem_limit(
            BufReader::new(whole),
            true,
            XZ_MEMORY_KIB,
        )),
        // The header is followed by a block, or by the end of an empty file.
        [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] | [b'B', b'Z', b'h', _, 0x17, 0x72, ..] => {
            Box::new(bzip2::read::MultiBzDecoder::new(whole))
        }
        _ => return Ok((Box::new(whole), false)),
    };
    Ok((Box::new(Bounded::new(inflated, most_expanded(stored), TOO_COMPRESSED)), true))
}

/// Refuses a file whose start already expands too much, before any of it is kept.
/// `has_rows` leaves a file that starts with a very long line to the limit on a row.
pub fn check_start(raw: impl Read + 'static, has_rows: bool) -> io::Result<()> {
    let stored = limits::FREE_EXPANSION_BYTES / limits::EXPANSION;
    let (mut contents, _) = decompress(Box::new(raw.take(stored)), stored)?;
    let mut piece = Vec::new();
    loop {
        piece.clear();
        match contents.by_ref().take(limits::LINE_BYTES as u64).read_to_end(&mut piece) {
            Err(cause) if cause.kind() == io::ErrorKind::FileTooLarge => return Err(cause),
            Ok(1..) if !has_rows || piece.contains(&b'\n') => {}
            _ => return Ok(()),
        }
    }
}

/// Fails, where `Take` would end in silence.
pub struct Bounded<R> {
    reader: R,
    read: u64,
    most: u64,
    why: &'static str,
}

impl<R> Bounded<R> {
    /// `why` names the limit and the cure.
    pub fn new(reader: R, most: u64, why: &'static str) -> Self {
        Self { reader, read: 0, most, why }
    }
}

impl<R: Read> Read for Bounded<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.reader.read(buffer)?;
        self.read += count as u64;
        if self.read > self.most { Err(exceeded(self.most, self.why)) } else { Ok(count) }
    }
}

/// The error for a file of more than `most` bytes.
pub fn exceeded(most: u64, why: &str) -> io::Error {
    let size = match most % (1 << 30) {
        0 => format!("{} GiB", most >> 30),
        _ => format!("{} MiB", most >> 20),
    };
    io::Error::new(io::ErrorKind::FileTooLarge, format!("this file holds more than {size}, {why}"))
}
