//! Bytes to text, in the encodings that people save files in.

use encoding_rs::{DecoderResult, Encoding, GB18030, UTF_8, UTF_16BE, UTF_16LE};
use testbed_model::{InputError, Settings};

use super::foreign;
use super::notes::Notes;

/// The encoding that the user named, and how they would name one.
#[derive(Clone, Copy)]
pub struct Charset {
    /// `None` where it is to be detected.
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

    /// The encoding of this name, if one is given.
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
    let mut decoder = Decoder::new(charset, &bytes);
    let mut text = String::new();
    decoder.push(&bytes, true, &mut text)?;
    decoder.finish(notes);
    Ok(text)
}

/// Does what [`decode`] does, a piece at a time.
pub struct Decoder {
    charset: Charset,
    /// `None` while the file has no mark and every byte has been ASCII.
    chosen: Option<encoding_rs::Decoder>,
    is_guessed: bool,
    /// What to say if decoding fails, where the file's start does not look like text.
    binary: Option<InputError>,
    /// The end of the last piece, whose meaning depends on what follows.
    held: String,
    lines: u64,
}

impl Decoder {
    /// For a file that starts with `head`.
    pub fn new(charset: Charset, head: &[u8]) -> Self {
        let marked = Encoding::for_bom(head).map(|(encoding, _)| encoding);
        let encoding = marked.or(charset.named).or_else(|| unmarked_utf16(head));
        let is_utf16 = encoding.is_some_and(|known| known == UTF_16LE || known == UTF_16BE);
        // The mark of UTF-32 starts with that of UTF-16.
        let is_text = is_utf16 && !head.starts_with(b"\xff\xfe\0\0");
        Self {
            charset,
            chosen: encoding.map(Encoding::new_decoder_with_bom_removal),
            is_guessed: false,
            binary: if is_text { None } else { foreign::binary(head) },
            held: String::new(),
            lines: 0,
        }
    }

    /// Whether this piece would settle the encoding.
    pub fn would_choose(&self, piece: &[u8]) -> bool {
        self.chosen.is_none() && !piece.is_ascii()
    }

    /// Appends the next piece's text.
    pub fn push(
        &mut self,
        piece: &[u8],
        is_last: bool,
        text: &mut String,
    ) -> Result<(), InputError> {
        if self.would_choose(piece) {
            let decodes = |encoding: &'static Encoding| {
                strictly(&mut encoding.new_decoder(), piece, is_last, &mut String::new())
            };
            self.is_guessed = !decodes(UTF_8) && decodes(GB18030) && looks_chinese(piece);
            let encoding = if self.is_guessed { GB18030 } else { UTF_8 };
            self.chosen = Some(encoding.new_decoder_without_bom_handling());
        }
        let start = text.len();
        text.push_str(&std::mem::take(&mut self.held));
        let is_valid = match &mut self.chosen {
            Some(decoder) => strictly(decoder, piece, is_last, text),
            None => str::from_utf8(piece).map(|ascii| text.push_str(ascii)).is_ok(),
        };
        // DOS tools end a file with Ctrl-Z, and a CR may be the first half of a line end.
        if is_last {
            text.truncate(start + text[start..].trim_end_matches('\x1a').len());
        } else if is_valid {
            let open = text[start..].bytes().rev().take(8).take_while(|b| b"\r\x1a".contains(b));
            self.held = text.split_off(text.len() - open.count());
        }
        normalise(text, start);
        let new = &text[start..];
        let zero = memchr::memchr(0, new.as_bytes());
        self.lines += count_lines(&new[..zero.unwrap_or(new.len())]);
        let error = match &self.chosen {
            _ if zero.is_some() => {
                InputError::new("this line holds zero bytes, which text does not")
                    .cure("the file seems damaged: copy it again, or delete the line")
            }
            Some(decoder) if !is_valid => InputError::new(format!(
                "this line is not valid {} text",
                decoder.encoding().name()
            ))
            .cure(self.charset.cure()),
            _ => return Ok(()),
        };
        Err(self.binary.take().unwrap_or_else(|| error.at_line(self.lines + 1)))
    }

    /// Notes an encoding that was guessed.
    pub fn finish(self, notes: &mut Notes) {
        if self.is_guessed {
            notes.add(format!("read as GB18030; if it is not, {}", self.charset.cure()));
        }
    }
}

/// The line ends in a decoded text.
pub fn count_lines(text: &str) -> u64 {
    memchr::memchr_iter(b'\n', text.as_bytes()).count() as u64
}

/// From `start` on, drops byte-order marks and makes every line end `\n`.
fn normalise(text: &mut String, start: usize) {
    // Files that were joined with `cat` have marks in the middle too.
    if !text[start..].is_ascii() && text[start..].contains('\u{feff}') {
        let new = text.split_off(start);
        text.extend(new.split('\u{feff}'));
    }
    if memchr::memchr(b'\r', &text.as_bytes()[start..]).is_some() {
        let new = text.split_off(start);
        text.push_str(&new.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n"));
    }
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

/// Appends the text up to the first bytes that are not valid. Returns whether all were.
fn strictly(
    decoder: &mut encoding_rs::Decoder,
    bytes: &[u8],
    is_last: bool,
    text: &mut String,
) -> bool {
    text.reserve(decoder.max_utf8_buffer_length_without_replacement(bytes.len()).unwrap_or(0));
    decoder.decode_to_string_without_replacement(bytes, text, is_last).0
        == DecoderResult::InputEmpty
}
