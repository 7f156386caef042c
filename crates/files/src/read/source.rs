//! A file's bytes: decompressed, bounded and hashed.

use std::cell::RefCell;
use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::mpsc::{Receiver, sync_channel};
use std::thread::{self, JoinHandle};

use bytes::Bytes;
use sha2::{Digest, Sha256};
use testbed_model::{InputError, InputFile};

use super::compression::{self, Bounded};
use super::foreign;

const HEAD_BYTES: u64 = 24 * 256;
const PIECE_BYTES: u64 = 1 << 18;
const PIECES_AHEAD: usize = 16;
/// Of a thread that only reads or hashes. A limit on memory counts stacks too.
const STACK_BYTES: usize = 1 << 18;
const TOO_LARGE: &str = "the limit for such a file; use a part of it";

/// An open file.
pub struct OpenFile {
    path: PathBuf,
    /// The bytes on disk; 0 for a pipe.
    stored: u64,
    most_bytes: u64,
    /// Whether the contents can be read in any order, straight from the disk.
    is_seekable: bool,
    /// The first decompressed bytes, which tell the format.
    head: Vec<u8>,
    contents: Box<dyn Read>,
    hash: Hash,
}

enum Hash {
    OnThread(JoinHandle<io::Result<String>>),
    /// A thread might wait for a pipe for ever.
    WhileRead(Rc<RefCell<Sha256>>),
    Known(String),
}

impl OpenFile {
    /// Opens a plain or compressed file, and starts to hash it. `most_bytes` bounds its size on
    /// disk, and what [`Self::bytes`] holds in memory.
    pub fn open(path: &Path, most_bytes: u64) -> Result<Self, InputError> {
        let source = Self::start(path, most_bytes).map_err(|cause| failure(path, &cause))?;
        foreign::check(&source.head).map_err(|error| error.in_file(path))?;
        Ok(source)
    }

    fn start(path: &Path, most_bytes: u64) -> io::Result<Self> {
        let file = File::open(path)?;
        let metadata = file.metadata()?;
        let is_file = metadata.is_file();
        let stored = if is_file { metadata.len() } else { 0 };
        if stored > most_bytes {
            return Err(compression::exceeded(most_bytes, TOO_LARGE));
        }
        let (hash, (mut rest, is_compressed)) = if is_file {
            let (pieces, thread) = Pieces::of(file, stored)?;
            (Hash::OnThread(thread), compression::decompress(Box::new(pieces), stored)?)
        } else {
            let hasher = Rc::default();
            let pipe = Bounded::new(Hashed(file, Rc::clone(&hasher)), most_bytes, TOO_LARGE);
            (Hash::WhileRead(hasher), compression::decompress(Box::new(pipe), most_bytes)?)
        };
        if is_file && is_compressed {
            compression::check_start(File::open(path)?, true)?;
        }
        let mut head = Vec::new();
        rest.by_ref().take(HEAD_BYTES).read_to_end(&mut head)?;
        let contents = Box::new(Cursor::new(head.clone()).chain(rest));
        let is_seekable = is_file && !is_compressed;
        Ok(Self { path: path.to_owned(), stored, most_bytes, is_seekable, head, contents, hash })
    }

    /// What [`Self::bytes`] returned, to be read again.
    pub fn of_bytes(bytes: Vec<u8>, InputFile { path, sha256 }: InputFile) -> Self {
        Self {
            path,
            stored: bytes.len() as u64,
            most_bytes: u64::MAX,
            is_seekable: false,
            head: bytes[..bytes.len().min(HEAD_BYTES as usize)].to_vec(),
            contents: Box::new(Cursor::new(bytes)),
            hash: Hash::Known(sha256),
        }
    }

    /// The path that was opened.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The first few thousand bytes of the contents.
    pub fn head(&self) -> &[u8] {
        &self.head
    }

    /// The size on disk; 0 for a pipe.
    pub fn stored_bytes(&self) -> u64 {
        self.stored
    }

    /// Whether the file at [`Self::path`] is the contents, and can be read in any order.
    pub fn is_seekable(&self) -> bool {
        self.is_seekable
    }

    /// Appends the next `count` bytes. Returns false if the contents ended sooner.
    pub fn append(&mut self, bytes: &mut Vec<u8>, count: usize) -> Result<bool, InputError> {
        let read = self.contents.by_ref().take(count as u64).read_to_end(bytes);
        Ok(read.map_err(|cause| failure(&self.path, &cause))? == count)
    }

    /// For a file that is read by its path instead. Its hash no longer waits for the contents to be taken.
    pub fn leave_contents(&mut self) {
        self.contents = Box::new(io::empty());
    }

    /// The file's record, once its contents have been read.
    pub fn finish(mut self) -> Result<InputFile, InputError> {
        self.leave_contents();
        let sha256 = match self.hash {
            Hash::OnThread(thread) => {
                let hash = thread.join().expect("hashing does not panic");
                hash.map_err(|cause| failure(&self.path, &cause))?
            }
            Hash::WhileRead(hasher) => hexadecimal(&hasher.take().finalize()),
            Hash::Known(hash) => hash,
        };
        Ok(InputFile { path: self.path, sha256 })
    }

    /// Lets `consume` read the contents, and returns the file's record too.
    pub fn stream<T>(
        mut self,
        consume: impl FnOnce(&mut dyn Read) -> io::Result<T>,
    ) -> Result<(T, InputFile), InputError> {
        let value = consume(&mut self.contents).map_err(|cause| failure(&self.path, &cause))?;
        Ok((value, self.finish()?))
    }

    /// All the contents.
    pub fn bytes(self) -> Result<(Vec<u8>, InputFile), InputError> {
        let Self { stored, most_bytes, .. } = self;
        let is_compressed_file = !self.is_seekable && matches!(self.hash, Hash::OnThread(_));
        let path = self.path.clone();
        self.stream(|reader| {
            if is_compressed_file {
                compression::check_start(File::open(path)?, false)?;
            }
            let mut bytes = Vec::new();
            bytes.try_reserve_exact(stored as usize + 1)?;
            Bounded::new(reader, most_bytes, TOO_LARGE).read_to_end(&mut bytes)?;
            Ok(bytes)
        })
    }
}

/// Hashes what is read through it.
struct Hashed(File, Rc<RefCell<Sha256>>);

impl Read for Hashed {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(buffer)?;
        self.1.borrow_mut().update(&buffer[..count]);
        Ok(count)
    }
}

/// A file that one thread reads a little ahead, and another hashes.
struct Pieces {
    queue: Receiver<io::Result<Bytes>>,
    piece: Cursor<Bytes>,
}

impl Pieces {
    /// The thread gives the hash of all the file, however much of it is taken.
    fn of(file: File, stored: u64) -> io::Result<(Self, JoinHandle<io::Result<String>>)> {
        let [(to_reader, queue), (to_hash, pieces)] = [PIECES_AHEAD; 2].map(sync_channel);
        let send = move |piece: &dyn Fn() -> io::Result<Bytes>| {
            [&to_hash, &to_reader].into_iter().for_each(|queue| _ = queue.send(piece()))
        };
        thread::Builder::new().stack_size(STACK_BYTES).spawn(move || {
            loop {
                let mut piece = Vec::with_capacity(stored.min(PIECE_BYTES) as usize);
                match (&file).take(PIECE_BYTES).read_to_end(&mut piece).map(|_| Bytes::from(piece))
                {
                    Ok(piece) if piece.is_empty() => return,
                    Ok(piece) => send(&|| Ok(piece.clone())),
                    Err(cause) => return send(&|| Err(copy_of(&cause))),
                }
            }
        })?;
        let hash = thread::Builder::new().stack_size(STACK_BYTES).spawn(move || {
            let mut hash = Sha256::new();
            pieces.iter().try_for_each(|piece| piece.map(|piece| hash.update(piece)))?;
            Ok(hexadecimal(&hash.finalize()))
        })?;
        Ok((Self { queue, piece: Cursor::default() }, hash))
    }
}

impl Read for Pieces {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.piece.position() == self.piece.get_ref().len() as u64 {
            self.piece = Cursor::new(self.queue.recv().unwrap_or(Ok(Bytes::new()))?);
        }
        self.piece.read(buffer)
    }
}

fn copy_of(error: &io::Error) -> io::Error {
    error.raw_os_error().map_or(error.kind().into(), io::Error::from_raw_os_error)
}

/// Two lower-case digits a byte.
pub fn hexadecimal(bytes: &[u8]) -> String {
    let digits = bytes.iter().flat_map(|byte| [byte >> 4, byte & 15]);
    digits.filter_map(|digit| char::from_digit(digit.into(), 16)).collect()
}

fn failure(path: &Path, cause: &io::Error) -> InputError {
    match cause.kind() {
        io::ErrorKind::FileTooLarge => InputError::new(cause.to_string()).in_file(path),
        io::ErrorKind::OutOfMemory => InputError::new("there is not enough memory for this file")
            .in_file(path)
            .cure("use a part of it, or a host with more memory"),
        // Only a decompressor fails without an error from the system.
        _ if cause.raw_os_error().is_none() => {
            InputError::new(format!("this compressed file is damaged or cut short: {cause}"))
                .in_file(path)
                .cure("copy or download it again")
        }
        _ => InputError::unreadable(path, cause),
    }
}
