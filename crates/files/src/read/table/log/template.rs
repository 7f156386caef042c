//! A format string, matched against lines.

use smallvec::SmallVec;

use super::field::{Field, PATHS, Slot, TIMES, Values};
use super::notation::{self, Part};
use super::viewer::ip;
use crate::read::cache_status::is_hit;
use crate::read::table::split::closing_quote;

/// How many times its own length a line may cost to match. A value with spaces has several possible
/// ends, and several such values multiply them.
const EFFORT: usize = 16;

/// What a variable's values look like.
#[derive(Clone, Copy, PartialEq)]
enum Form {
    /// Between spaces, a word or a list like `a, b`. Between other marks, any text.
    Word,
    /// Like a word, but a comma at its end starts no list.
    Url,
    /// It may have spaces wherever it stands.
    Text,
    /// `GET /a.mp4 HTTP/1.1`
    Request,
    Login,
    Number,
    Status,
    /// A time with so many spaces, if that is known.
    Time(Option<usize>),
    /// `01/Mar/2024:10:05:03 +0000`
    LocalTime,
    /// An address or a host's name, or a list that starts with one.
    Client,
    /// `-`, or a list with an address.
    Addresses,
    /// What identd says: a word that is no address and no domain.
    Ident,
    /// A name with a dot, which is not an address.
    Domain,
}

#[derive(Clone)]
struct Variable {
    name: String,
    slot: Slot,
    form: Form,
    /// The `strftime` pattern of a date.
    pattern: Option<String>,
    /// The text up to the next variable.
    after: String,
}

/// One format.
#[derive(Clone)]
pub struct Template {
    before: String,
    variables: Vec<Variable>,
    /// A known format was not declared, so its values must look the part.
    is_known: bool,
    /// JSON may have spaces after its marks, or not.
    is_json: bool,
}

impl Template {
    /// The error says what is wrong with the format.
    pub fn new(format: &str, is_known: bool) -> Result<Self, String> {
        let mut this = Self { before: String::new(), variables: vec![], is_known, is_json: false };
        for part in notation::parts(format)? {
            match (part, this.variables.last_mut()) {
                (Part::Text(text), None) => this.before = text,
                (Part::Text(text), Some(last)) => last.after = text,
                (Part::Variable(name), _) => this.push(name, None)?,
                (Part::Clock(name, pattern), _) => this.push(name.to_owned(), Some(pattern))?,
            }
        }
        this.is_json = this.before.starts_with('{');
        for (fields, lack) in [
            (TIMES, "no time, such as `$time_local` or `%t`"),
            (PATHS, "no path, such as `$request` or `%r`"),
        ] {
            if !this.has(fields) {
                return Err(format!("this format has {lack}"));
            }
        }
        Ok(this)
    }

    fn push(&mut self, mut name: String, pattern: Option<String>) -> Result<(), String> {
        let field = |name: &str| Slot::of(name, &[]).field();
        if let Some(last) = self.variables.pop_if(|last| last.after.is_empty()) {
            let is_query = name == "isargs" || field(&name) == Some(Field::Query);
            name = match (field(&last.name), field(&name)) {
                (Some(Field::Host), Some(Field::Target | Field::Path)) => "hostanduri".to_owned(),
                (Some(Field::Url | Field::Target | Field::Path), _) if is_query => last.name,
                (None, Some(Field::Query)) if last.name == "isargs" => name,
                (None, None) => String::new(),
                _ => return Err(format!("nothing stands between `{}` and `{name}`", last.name)),
            };
        }
        let form = match field(&name) {
            _ if name == "timelocal" => Form::LocalTime,
            _ if name == "rest" && self.is_known => Form::Text,
            _ if name == "ident" && self.is_known => Form::Ident,
            _ if name == "servername" && self.is_known => Form::Domain,
            _ if name.ends_with("port") && !name.ends_with("transport") => Form::Number,
            Some(Field::Client) if self.is_known => Form::Client,
            Some(Field::Forwarded) if self.is_known => Form::Addresses,
            Some(Field::Start | Field::Time)
                if self.is_known || ["msec", "timeiso8601"].contains(&&*name) =>
            {
                Form::Time(Some(0))
            }
            Some(Field::Start | Field::Time) => Form::Time(pattern.as_deref().and_then(spaces)),
            Some(Field::Status) => Form::Status,
            Some(Field::Login) => Form::Login,
            Some(Field::BodyBytes | Field::Bytes | Field::Seconds | Field::Millis) => Form::Number,
            Some(Field::Request) => Form::Request,
            Some(Field::Url | Field::Target | Field::Path | Field::Query) => Form::Url,
            Some(Field::Agent | Field::ContentRange) => Form::Text,
            _ => Form::Word,
        };
        let pattern = pattern.filter(|pattern| pattern.contains("%d") || pattern.contains("%D"));
        let slot = Slot::of(&name, &[]);
        self.variables.push(Variable { name, slot, form, pattern, after: String::new() });
        Ok(())
    }

    /// Whether it has any of these fields.
    pub fn has(&self, fields: &[Field]) -> bool {
        self.variables.iter().filter_map(|it| it.slot.field()).any(|field| fields.contains(&field))
    }

    /// Also reads the fields that the user mapped.
    pub fn with_mapped(mut self, mapped: &[String]) -> Self {
        self.variables.iter_mut().for_each(|it| it.slot = Slot::of(&it.name, mapped));
        self
    }

    /// Fills in a line's values if it fits. `ends` says whether what is left of the line may follow.
    pub fn read<'a>(&self, line: &'a str, values: &mut Values<'a>, ends: Ending<'a>) -> bool {
        let mut effort = EFFORT * (line.len() + 4096);
        let Some(text) = self.skip(line, &self.before) else { return false };
        let mut plain = SmallVec::new();
        if self.split_plainly(text, &mut plain).is_some_and(|rest| ends(rest, values)) {
            self.variables.iter().zip(&plain).rev().for_each(|(it, value)| it.set(value, values));
            return true;
        }
        self.fill(&self.variables, text, values, ends, &mut effort)
    }

    /// The first way that [`Self::fill`] would try, in half the time. It fits nearly every line: each value
    /// ends at the next mark, and the text between values is as in the format. Returns what is left.
    #[inline]
    fn split_plainly<'a>(
        &self,
        mut text: &'a str,
        values: &mut SmallVec<[&'a str; 16]>,
    ) -> Option<&'a str> {
        for variable in &self.variables {
            let (value, rest) = text.split_at(next_mark(text.as_bytes(), 0, variable.mark()));
            let literal = variable.after.as_bytes();
            text = rest.get(literal.len()..)?;
            let is_literal = literal.iter().zip(rest.bytes()).all(|(a, b)| *a == b);
            if !is_literal
                || text.starts_with(' ')
                || variable.goes_on(value, rest)
                || !variable.fits(value)
            {
                return None;
            }
            values.push(value);
        }
        Some(text)
    }

    fn fill<'a>(
        &self,
        variables: &[Variable],
        text: &'a str,
        values: &mut Values<'a>,
        ends: Ending<'a>,
        effort: &mut usize,
    ) -> bool {
        let Some((variable, later)) = variables.split_first() else {
            *effort = effort.saturating_sub(text.len());
            return ends(text, values);
        };
        let mark = variable.mark();
        let mut from = 0;
        while from <= text.len() {
            let end = next_mark(text.as_bytes(), from, mark);
            // A run of spaces is one mark.
            let run = text.as_bytes()[end..].iter().take_while(|byte| **byte == b' ').count();
            from = end + run.max(1);
            let Some(left) = effort.checked_sub(from) else { return false };
            *effort = left;
            let (value, rest) = text.split_at(end);
            if variable.goes_on(value, rest) {
                continue;
            }
            if let Some(after) = self.skip(rest, &variable.after).filter(|_| variable.fits(value)) {
                *effort = effort.saturating_sub(rest.len() - after.len());
                // A value may be empty, so that two spaces are not always one.
                let has_run = !self.is_known && rest.len() - after.len() > variable.after.len();
                let close = if has_run { rest.strip_prefix(&*variable.after) } else { None };
                let mut fills = |start| self.fill(later, start, values, ends, effort);
                if close.is_some_and(&mut fills) || fills(after) {
                    variable.set(value, values);
                    return true;
                }
            }
            let has_spaces = matches!(
                variable.form,
                Form::Text | Form::Request | Form::Login | Form::Time(_) | Form::LocalTime
            );
            // Addresses and times have colons of their own.
            if mark == b'"' || !has_spaces && (mark != b':' || value.contains(' ')) {
                return false;
            }
        }
        false
    }

    /// What follows `literal` at the start of a text. A run of spaces matches any other.
    #[inline]
    fn skip<'a>(&self, text: &'a str, literal: &str) -> Option<&'a str> {
        let (bytes, mut at, mut before) = (text.as_bytes(), 0, 0);
        for byte in literal.bytes() {
            let is_spare = |mark| mark == b' ' || self.is_json && b"{:,".contains(&mark);
            if byte == b' ' && is_spare(before) {
                continue;
            }
            if bytes.get(at) == Some(&byte) {
                at += 1;
            } else if !(self.is_known && byte == b' ' && at == bytes.len()) {
                // Only a known format's `$rest` may be absent, with the space before it.
                return None;
            }
            while is_spare(byte) && bytes.get(at) == Some(&b' ') {
                at += 1;
            }
            before = byte;
        }
        text.get(at..)
    }
}

/// Takes what is left of a line, or refuses it.
pub type Ending<'a> = fn(&'a str, &mut Values<'a>) -> bool;

/// The next such byte, or the text's end. A quotation mark after a backslash does not count.
#[inline]
fn next_mark(text: &[u8], from: usize, mark: u8) -> usize {
    let found = match mark {
        b'"' => closing_quote(mark, &text[from..]),
        _ => memchr::memchr(mark, &text[from..]),
    };
    found.map_or(text.len(), |at| from + at)
}

/// The spaces in a time of this pattern, unless it pads with them.
fn spaces(pattern: &str) -> Option<usize> {
    let varies = ["%e", "%k", "%l", "%c", "%r"].iter().any(|padded| pattern.contains(padded));
    (!varies).then(|| pattern.matches(' ').count())
}

impl Variable {
    /// The byte at which its value may end.
    #[inline]
    fn mark(&self) -> u8 {
        self.after.bytes().next().unwrap_or(b' ')
    }

    /// Whether a value is only the start of a list, which `rest` continues.
    #[inline]
    fn goes_on(&self, value: &str, rest: &str) -> bool {
        let is_list = || value.ends_with(',') || value.ends_with(" :") || rest.starts_with(" : ");
        let may_go_on = self.mark() == b' ' && self.form != Form::Url && !rest.is_empty();
        may_go_on && is_list() && !self.after.starts_with(" :")
    }

    #[inline]
    fn set<'a>(&self, text: &'a str, values: &mut Values<'a>) {
        match self.pattern.as_ref().and_then(|pattern| date(pattern, text)) {
            Some(date) => values.set(self.slot, date),
            None => values.set(self.slot, text),
        }
    }

    #[inline(always)]
    fn fits(&self, value: &str) -> bool {
        let bytes = value.as_bytes();
        let is_name = |name: &str| {
            name.starts_with(|c: char| c.is_ascii_alphanumeric())
                && name.bytes().all(|b| b.is_ascii_alphanumeric() || b".-_".contains(&b))
        };
        let items = || value.split(',').map(str::trim_ascii);
        match self.form {
            Form::Word | Form::Url => true,
            // Content-Range goes on after this word.
            Form::Text => value != "bytes",
            // Between spaces, only the protocol shows where it ends.
            Form::Request => {
                value.len() < 2
                    || self.after.starts_with(|mark| mark != ' ')
                    || value.rsplit(' ').next().is_some_and(|last| last.starts_with("HTTP/"))
            }
            Form::Login => !value.starts_with("- ") && !value.contains('"'),
            Form::Number => value == "-" || bytes.iter().all(|b| b.is_ascii_digit() || *b == b'.'),
            Form::Status => value == "-" || bytes.len() <= 3 && value.parse::<u16>().is_ok(),
            Form::LocalTime => {
                matches!(bytes, [_, _, b'/', .., b' ', b'+' | b'-', _, _, _, _] if bytes.len() < 40)
                    || bytes.len() == 20 && bytes[2] == b'/' && self.after.starts_with(']')
            }
            Form::Time(spaces) => {
                bytes.iter().filter(|b| b.is_ascii_digit()).count() > 5
                    && spaces.is_none_or(|spaces| value.matches(' ').count() == spaces)
            }
            Form::Client => {
                is_name(value)
                    || items()
                        .next()
                        .is_some_and(|it| is_name(it) || it == "unix:" || ip(it).is_some())
            }
            Form::Addresses => {
                value == "-" || items().any(|it| ip(it).is_some() || it == "unknown")
            }
            Form::Ident => value == "-" || is_name(value) && !value.contains('.'),
            Form::Domain => {
                is_name(value) && ip(value).is_none() && value.contains('.') || value == "localhost"
            }
        }
    }
}

/// A date is rewritten as ISO 8601, since its pattern tells the day from the month.
fn date(pattern: &str, text: &str) -> Option<String> {
    let time = jiff::fmt::strtime::parse(pattern, text).ok()?;
    let instant = time.to_timestamp().map(|instant| instant.to_string());
    instant.or_else(|_| time.to_datetime().map(|shown| shown.to_string())).ok()
}

/// The ending of a declared format: nothing.
pub fn nothing<'a>(rest: &'a str, _: &mut Values<'a>) -> bool {
    rest.trim_ascii().is_empty()
}

/// The ending of a known format: a cache's status and timings, each bare, quoted or like `cs=HIT`.
/// Any other field might be the viewer or the host, so the format must be declared.
pub fn status_and_timings<'a>(rest: &'a str, values: &mut Values<'a>) -> bool {
    if rest.is_empty() {
        return true;
    }
    let fields = || {
        rest.split_ascii_whitespace().map(|field| {
            let (label, value) = field.split_once(['=', ':']).unwrap_or(("", field));
            (label, value.trim_matches(['"', '[', ']', ',']))
        })
    };
    let is_status = |word: &str| {
        word.bytes().all(|b| b.is_ascii_alphabetic() || b"_-".contains(&b))
            && !["true", "false"].contains(&word)
            && is_hit(word).is_some()
    };
    let is_timing = |word: &str| word.contains('.') && word.parse::<f32>().is_ok();
    let fits = rest.starts_with(' ')
        && fields().all(|(_, it)| ["", "-"].contains(&it) || is_status(it) || is_timing(it));
    for (label, value) in fields().filter(|_| fits) {
        if is_status(value) {
            values.put(Field::Cache, value);
        } else if ["rt", "request_time"].contains(&label) {
            values.put(Field::Seconds, value);
        }
    }
    fits
}

#[cfg(test)]
mod tests {
    use super::super::known;
    use super::*;

    #[test]
    fn a_line_that_splits_plainly_has_the_values_that_a_search_finds() {
        let line = r#"192.0.2.1 - ann [01/Mar/2024:10:00:00 +0000] "GET /a.mp4 HTTP/1.1" 200 900 "-" "a b""#;
        let marks = ["", " ", "  ", ",", ", ", " : ", ":", "\"", "\\", "-", "é"];
        let changed = |at: usize| marks.map(|mark| [&line[..at], mark, &line[at..]].concat());
        let fields =
            [Field::Client, Field::Host, Field::Login, Field::Time, Field::Request, Field::Agent];
        let mut plain = 0;
        for (_, template) in known::templates() {
            for line in (0..=line.len()).flat_map(changed) {
                let (mut read, mut searched) = (Values::new(), Values::new());
                let Some(text) = template.skip(&line, &template.before) else { continue };
                let (all, mut effort) = (&template.variables, usize::MAX);
                let found = template.fill(all, text, &mut searched, nothing, &mut effort);
                assert_eq!(template.read(&line, &mut read, nothing), found, "{line}");
                assert_eq!(
                    fields.map(|it| read.get(it)),
                    fields.map(|it| searched.get(it)),
                    "{line}"
                );
                plain +=
                    usize::from(template.split_plainly(text, &mut SmallVec::new()) == Some(""));
            }
        }
        assert!(plain > 500, "{plain}");
    }
}
