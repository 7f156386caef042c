//! Bytes to text, in the encodings that people save files in.

use encoding_rs::{DecoderResult, Encoding, GB18030, UTF_8, UTF_16BE, UTF_16LE};
use testbed_model::{InputError, Settings};

use super::notes::Notes;

/// The encoding that the user named, and how they would name one.
#[derive(Clone, Copy)]
pub struct Charset {
    pub named: Option<&'static Encoding>,
    /// The scenario key or the flag, for messages.
    pub option: Option<&'static str>,
}

impl Charset {
    /// For a file whose encoding cannot be named.
    pub const DETECTED: Self = Self { named: None, option: None };

    /// The `encoding` key of a section; `option` is its full name.
    pub fn of(settings: &Settings, option: &'static str) -> Result<Self, InputError> {
        let label: Option<String> = settings.unless("encoding", "auto")?;
        Self::labelled(label.as_deref(), option).map_err(|error| error.for_key(option))
    }

    pub fn labelled(label: Option<&str>, option: &'static str) -> Result<Self, InputError> {
        let find = |label: &str| {
            Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
                InputError::new(format!("unknown encoding `{label}`"))
                    .cure("use a name such as utf-8, utf-16, gb18030, big5 or windows-1252")
            })
        };
        Ok(Self { named: label.map(find).transpose()?, option: Some(option) })
    }

    fn cure(self) -> String {
        let or = |key| format!(", or name its encoding with `{key}`, such as \"windows-1252\"");
        format!("save the file as UTF-8{}", self.option.map(or).unwrap_or_default())
    }
}

/// The text, with no byte-order mark, and `\n` for every line end.
pub fn decode(bytes: Vec<u8>, charset: Charset, notes: &mut Notes) -> Result<String, InputError> {
    let marked = Encoding::for_bom(&bytes).map(|(encoding, _)| encoding);
    let text = match marked.or(charset.named).or_else(|| unmarked_utf16(&bytes)) {
        Some(encoding) => strictly(&bytes, encoding),
        None => String::from_utf8(bytes).or_else(|error| {
            let bytes = error.as_bytes();
            let text = strictly(bytes, GB18030).ok().filter(|_| looks_chinese(bytes));
            text.inspect(|_| {
                notes.add(format!("read as GB18030; if it is not, {}", charset.cure()))
            })
            .ok_or_else(|| undecodable(&bytes[..error.utf8_error().valid_up_to()], UTF_8))
        }),
    };
    let mut text = text.map_err(|error| error.cure(charset.cure()))?;
    if text.contains('\0') {
        return Err(InputError::new("this is not a text file: it holds zero bytes")
            .cure("check the path; if it is text, save it as UTF-8"));
    }
    // Files that were joined with `cat` have marks in the middle too.
    if !text.is_ascii() && text.contains('\u{feff}') {
        text = text.replace('\u{feff}', "");
    }
    if text.contains('\r') {
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    }
    // DOS tools end a file with Ctrl-Z.
    text.truncate(text.trim_end_matches('\x1a').len());
    Ok(text)
}

/// UTF-16 that is mostly ASCII has a zero in every other byte.
pub fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let pairs = || bytes.chunks_exact(2).take(256);
    let mostly_ascii = |low: usize| {
        let ascii = |pair: &&[u8]| pair[1 - low] == 0 && (9..127).contains(&pair[low]);
        pairs().filter(ascii).count() * 2 > pairs().count()
    };
    [UTF_16LE, UTF_16BE].into_iter().zip(0..).find(|(_, low)| mostly_ascii(*low)).map(|(e, _)| e)
}

/// Whether the bytes beyond ASCII are mostly common Chinese characters. An accented Latin letter
/// with the letter after it is valid GB18030 too, as is much damaged UTF-8.
fn looks_chinese(bytes: &[u8]) -> bool {
    let beyond_ascii = |bytes: &[u8]| bytes.iter().filter(|byte| !byte.is_ascii()).count();
    let in_utf8: usize = bytes.utf8_chunks().map(|run| beyond_ascii(run.valid().as_bytes())).sum();
    let (mut common, mut rare, mut rest) = (0usize, 0usize, bytes);
    loop {
        rest = match rest {
            [] => return common > 2 * rare && in_utf8 * 10 < beyond_ascii(bytes) * 9,
            [0..=0x7f, rest @ ..]
            | [0x81..=0x84 | 0x90..=0x95, b'0'..=b'9', 0x81..=0xfe, _, rest @ ..] => rest,
            [0xa1..=0xa3 | 0xa8 | 0xb0..=0xf7, 0xa1..=0xfe, rest @ ..] => {
                common += 1;
                rest
            }
            [_, _, rest @ ..] | [_, rest @ ..] => {
                rare += 1;
                rest
            }
        };
    }
}

fn strictly(bytes: &[u8], encoding: &'static Encoding) -> Result<String, InputError> {
    let mut decoder = encoding.new_decoder_with_bom_removal();
    let room = decoder.max_utf8_buffer_length_without_replacement(bytes.len());
    let mut text = String::with_capacity(room.unwrap_or_default());
    match decoder.decode_to_string_without_replacement(bytes, &mut text, true).0 {
        DecoderResult::InputEmpty => Ok(text),
        _ => Err(undecodable(text.as_bytes(), encoding)),
    }
}

fn undecodable(before: &[u8], encoding: &'static Encoding) -> InputError {
    let line = before.iter().filter(|byte| **byte == b'\n').count() + 1;
    InputError::new(format!("this line is not valid {} text", encoding.name())).at_line(line as u64)
}
