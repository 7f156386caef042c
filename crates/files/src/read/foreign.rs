//! Files that are not in a format that is read, named for what they are.

use testbed_model::InputError;

/// A file's first bytes, what they show it to be, and the cure.
type Mark = (&'static [u8], &'static str, &'static str);

const EXPORT: &str = "export the table as CSV or Parquet";
const RECOMPRESS: &str = "decompress it, or use gzip, zstd, xz or bzip2, once";
const CHECK_PATH: &str = "check the path";

/// No readable file starts like these.
const CERTAIN: &[Mark] = &[
    (b"PK\x03\x04", "a zip archive or an .xlsx workbook", "unzip it, or save the sheet as CSV"),
    (b"\xd0\xcf\x11\xe0", "an .xls workbook", "save the sheet as CSV"),
    (b"7z\xbc\xaf", "a 7z archive", "unpack it"),
    (b"version https://git-lfs", "a Git LFS pointer", "fetch the data with `git lfs pull`"),
    (b"SQLite format 3\0", "an SQLite database", EXPORT),
    (b"\x89HDF\r\n", "an HDF5 file", EXPORT),
    (b"\x93NUMPY", "a NumPy array", EXPORT),
    (b"ARROW1\0", "an Arrow or Feather file", EXPORT),
    (b"MATLAB 5.0 MAT", "a MATLAB file", EXPORT),
    (b"%PDF-1.", "a PDF document", EXPORT),
    (b"<!DOCTYPE html", "a web page", "download the data itself, not the page that shows it"),
    (b"<!doctype html", "a web page", "download the data itself, not the page that shows it"),
];

/// Short marks, which name a file only once it has failed to be read.
const LIKELY: &[Mark] = &[
    (b"\xff\xfe\0\0", "text in UTF-32", "save it as UTF-8"),
    (b"\0\0\xfe\xff", "text in UTF-32", "save it as UTF-8"),
    (b"\x80\x02", "a Python pickle", EXPORT),
    (b"\x80\x03", "a Python pickle", EXPORT),
    (b"\x80\x04", "a Python pickle", EXPORT),
    (b"\x80\x05", "a Python pickle", EXPORT),
    (b"Obj\x01", "an Avro file", EXPORT),
    (b"X\n\0\0", "an R data file", EXPORT),
    (b"\xd4\xc3\xb2\xa1", "a packet capture", EXPORT),
    (b"Rar!", "a RAR archive", "unpack it"),
    (b"\x1f\x8b", "compressed twice", RECOMPRESS),
    (b"\x1f\x9d", "compressed with `compress`", RECOMPRESS),
    (b"\x04\x22\x4d\x18", "compressed with LZ4", RECOMPRESS),
    (b"\x89PNG", "an image", CHECK_PATH),
    (b"\xff\xd8\xff", "an image", CHECK_PATH),
    (b"\x7fELF", "a program", CHECK_PATH),
];

/// Refuses a file whose first bytes show it to be in another format.
pub fn check(head: &[u8]) -> Result<(), InputError> {
    if head.get(257..263).is_some_and(|mark| mark == b"ustar\0" || mark == b"ustar ") {
        return Err(InputError::new("this file is a tar archive").cure("unpack it"));
    }
    named(CERTAIN, head).map_or(Ok(()), Err)
}

/// The error for a file that has failed to be read as text, if its first bytes tell why.
pub fn likely(head: &[u8]) -> Option<InputError> {
    named(LIKELY, head)
}

/// Whether a file that has failed to be read as text starts with too many control codes to be any.
pub fn is_binary(head: &[u8]) -> bool {
    let head = &head[..head.len().min(4096)];
    // Hive separates cells with 1, and terminals and DOS use some codes from 26 on.
    let controls = head.iter().filter(|byte| matches!(byte, 0 | 2..=8 | 14..=25)).count();
    controls > 3 && controls * 100 > head.len()
}

fn named(marks: &[Mark], head: &[u8]) -> Option<InputError> {
    let (_, what, cure) = marks.iter().find(|(mark, ..)| head.starts_with(mark))?;
    Some(InputError::new(format!("this file is {what}")).cure(*cure))
}
