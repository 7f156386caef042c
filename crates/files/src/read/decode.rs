//! Bytes to text. The encoding is the byte-order mark's, or else the one that the user named, or else
//! UTF-8. None is guessed: most bytes are valid in several.

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};
use testbed_model::{InputError, Settings};

use super::foreign;

/// The encoding that the user named, and how they would name one.
#[derive(Clone, Copy)]
pub struct Charset {
    /// `None` leaves it to the file.
    pub named: Option<&'static Encoding>,
    /// The scenario key or the flag, for messages.
    pub option: Option<&'static str>,
}

impl Charset {
    /// For a file whose encoding cannot be named.
    pub const UNNAMED: Self = Self { named: None, option: None };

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

    /// Its offer to name the encoding, to follow another cure.
    fn or_name(self, example: &str) -> String {
        let or = |key| format!(", or name its encoding with `{key}`, such as {example}");
        self.option.map(or).unwrap_or_default()
    }
}

/// The text, with no byte-order mark, and `\n` for every line end.
pub fn decode(bytes: &[u8], charset: Charset) -> Result<String, InputError> {
    let mut text = String::new();
    Decoder::new(charset, bytes).push(bytes, true, &mut text)?;
    Ok(text)
}

/// Does what [`decode`] does, a piece at a time.
pub struct Decoder {
    charset: Charset,
    decoder: encoding_rs::Decoder,
    /// What to say if decoding fails, where the file's start shows another format.
    foreign: Option<InputError>,
    /// The end of the last piece, whose meaning depends on what follows.
    held: String,
    lines: u64,
}

impl Decoder {
    /// For a file that starts with `head`.
    pub fn new(charset: Charset, head: &[u8]) -> Self {
        Self {
            charset,
            decoder: charset.named.unwrap_or(UTF_8).new_decoder(),
            foreign: foreign::likely(head),
            held: String::new(),
            lines: 0,
        }
    }

    /// Appends the next piece's text.
    pub fn push(
        &mut self,
        piece: &[u8],
        is_last: bool,
        text: &mut String,
    ) -> Result<(), InputError> {
        let start = text.len();
        text.push_str(&std::mem::take(&mut self.held));
        let decoder = &mut self.decoder;
        text.reserve(decoder.max_utf8_buffer_length_without_replacement(piece.len()).unwrap_or(0));
        let (result, _) = decoder.decode_to_string_without_replacement(piece, text, is_last);
        let is_valid = result == DecoderResult::InputEmpty;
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
        let is_start = self.lines == 0;
        self.lines += count_lines(&new[..zero.unwrap_or(new.len())]);
        if is_valid && zero.is_none() {
            return Ok(());
        }
        let encoding = self.decoder.encoding();
        let is_utf16 = encoding == UTF_16LE || encoding == UTF_16BE;
        let or_utf16 = self.charset.or_name("\"utf-16le\"");
        Err(if let Some(error) = self.foreign.take() {
            error
        } else if is_start && !is_utf16 && foreign::is_binary(piece) {
            InputError::new("this is a binary file, or UTF-16 without a byte-order mark")
                .cure(format!("check the path. If it is text, save it as UTF-8{or_utf16}"))
        } else if zero.is_some() {
            InputError::new("this line holds zero bytes, which text does not")
                .at_line(self.lines + 1)
                .cure(format!("if the file is damaged, copy it again or delete the line. If not, save it as UTF-8{or_utf16}"))
        } else {
            let or_name = self.charset.or_name("\"windows-1252\" or \"gb18030\"");
            InputError::new(format!("this line is not valid {} text", encoding.name()))
                .at_line(self.lines + 1)
                .cure(format!("save the file as UTF-8{or_name}"))
        })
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
