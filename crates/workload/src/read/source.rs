//! A file's bytes: decompressed, bounded and hashed.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread::{self, JoinHandle};

use sha2::{Digest, Sha256};
use testbed_model::{InputError, InputFile};

use super::limits;

const HEAD_BYTES: u64 = 24 * 256;

/// Marks of what people mistake for a readable file, and the cure for each.
const FOREIGN: &[(&[u8], &str, &str)] = &[
    (b"PK\x03\x04", "a zip archive or an .xlsx workbook", "unzip it, or save the sheet as CSV"),
    (b"\xd0\xcf\x11\xe0", "an .xls workbook", "save the sheet as CSV"),
    (b"\xfd7zXZ\0", "compressed with xz", "decompress it, or use gzip or zstd"),
    (b"BZh91AY", "compressed with bzip2", "decompress it, or use gzip or zstd"),
    (b"7z\xbc\xaf", "a 7z archive", "unpack it"),
    (b"version https://git-lfs", "a Git LFS pointer", "fetch the data with `git lfs pull`"),
];

/// An open file.
pub struct Source {
    path: PathBuf,
    /// The bytes on disk.
    stored: u64,
    /// The first decompressed bytes, which tell the format.
    head: Vec<u8>,
    rest: Box<dyn Read>,
    sha256: JoinHandle<io::Result<String>>,
}

impl Source {
    /// Opens a plain, gzip or zstd file, and starts to hash it on another thread.
    pub fn open(path: &Path, most_bytes: u64) -> Result<Self, InputError> {
        let source = Self::start(path, most_bytes).map_err(|cause| failure(path, &cause))?;
        let is_tar = source.head.get(257..263).is_some_and(|m| m == b"ustar\0" || m == b"ustar ");
        let tar = is_tar.then_some(("a tar archive", "unpack it"));
        let foreign = FOREIGN.iter().find(|(mark, ..)| source.head.starts_with(mark));
        match foreign.map(|&(_, what, cure)| (what, cure)).or(tar) {
            Some((what, cure)) => {
                Err(InputError::new(format!("this file is {what}")).in_file(path).cure(cure))
            }
            None => Ok(source),
        }
    }

    fn start(path: &Path, most_bytes: u64) -> io::Result<Self> {
        let file = File::open(path)?;
        let metadata = file.metadata()?;
        let (stored, raw, again): (_, Box<dyn Read>, Box<dyn Read + Send>) = if metadata.is_file() {
            (metadata.len(), Box::new(file), Box::new(File::open(path)?))
        } else {
            // A pipe can be read only once.
            let mut bytes = Vec::new();
            Bounded::new(file, most_bytes, TOO_LARGE).read_to_end(&mut bytes)?;
            let bytes = Cursor::new(Arc::<[u8]>::from(bytes));
            (bytes.get_ref().len() as u64, Box::new(bytes.clone()), Box::new(bytes))
        };
        if stored > most_bytes {
            return Err(exceeded(most_bytes, TOO_LARGE));
        }
        let mut rest = Bounded::new(decompress(raw, stored)?, most_bytes, TOO_LARGE);
        let mut head = Vec::new();
        rest.by_ref().take(HEAD_BYTES).read_to_end(&mut head)?;
        let sha256 = thread::Builder::new().spawn(move || sha256(again))?;
        Ok(Self { path: path.to_owned(), stored, head, rest: Box::new(rest), sha256 })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn head(&self) -> &[u8] {
        &self.head
    }

    pub fn stored_bytes(&self) -> u64 {
        self.stored
    }

    /// Lets `consume` read the contents, and returns the file's record too.
    pub fn stream<T>(
        self,
        consume: impl FnOnce(&mut dyn Read) -> io::Result<T>,
    ) -> Result<(T, InputFile), InputError> {
        let Self { path, head, rest, sha256, .. } = self;
        let fail = |cause| failure(&path, &cause);
        let value = consume(&mut Cursor::new(head).chain(rest)).map_err(fail)?;
        let sha256 = sha256.join().expect("hashing does not panic").map_err(fail)?;
        Ok((value, InputFile { path, sha256 }))
    }

    /// All the contents.
    pub fn bytes(self) -> Result<(Vec<u8>, InputFile), InputError> {
        let mut bytes = Vec::with_capacity(self.stored.min(1 << 30) as usize + 1);
        let (_, file) = self.stream(|reader| reader.read_to_end(&mut bytes))?;
        Ok((bytes, file))
    }
}

/// The most that a compressed file of this size may hold.
pub fn most_expanded(stored: u64) -> u64 {
    stored.saturating_mul(limits::EXPANSION).max(limits::FREE_EXPANSION_BYTES)
}

fn decompress(mut raw: Box<dyn Read>, stored: u64) -> io::Result<Box<dyn Read>> {
    let mut mark = Vec::new();
    raw.by_ref().take(4).read_to_end(&mut mark)?;
    let whole = Cursor::new(mark.clone()).chain(raw);
    let inflated: Box<dyn Read> = match mark[..] {
        [0x1f, 0x8b, 8, ..] => Box::new(flate2::read::MultiGzDecoder::new(whole)),
        // The second mark is the skippable frame with which `pzstd` starts.
        [0x28, 0xb5, 0x2f, 0xfd] | [0x50, 0x2a, 0x4d, 0x18] => Box::new(zstd::Decoder::new(whole)?),
        _ => return Ok(Box::new(whole)),
    };
    Ok(Box::new(Bounded::new(inflated, most_expanded(stored), TOO_COMPRESSED)))
}

fn sha256(mut reader: impl Read) -> io::Result<String> {
    let (mut hasher, mut buffer) = (Sha256::new(), vec![0; 1 << 17]);
    loop {
        match reader.read(&mut buffer)? {
            0 => return Ok(hasher.finalize().iter().map(|byte| format!("{byte:02x}")).collect()),
            count => hasher.update(&buffer[..count]),
        }
    }
}

const TOO_LARGE: &str = "the limit for such a file; use a part of it";
const TOO_COMPRESSED: &str = "the limit for a compressed file of its size; decompress it first";

/// Fails, where `Take` would end in silence.
struct Bounded<R> {
    reader: R,
    read: u64,
    most: u64,
    why: &'static str,
}

impl<R> Bounded<R> {
    fn new(reader: R, most: u64, why: &'static str) -> Self {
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

fn exceeded(most: u64, why: &str) -> io::Error {
    let problem = format!("this file holds more than {} MiB, {why}", most >> 20);
    io::Error::new(io::ErrorKind::FileTooLarge, problem)
}

fn failure(path: &Path, cause: &io::Error) -> InputError {
    match cause.kind() {
        io::ErrorKind::FileTooLarge => InputError::new(cause.to_string()).in_file(path),
        // Only a decompressor fails without an error from the system.
        _ if cause.raw_os_error().is_none() => {
            InputError::new(format!("this compressed file is damaged or cut short: {cause}"))
                .in_file(path)
                .cure("copy or download it again")
        }
        _ => InputError::unreadable(path, cause),
    }
}
