//! Format strings as nginx and Apache write them. Apache's directives become nginx's variables.

use crate::read::notes::excerpt;
use crate::read::table::fold;
use crate::read::table::split::closing_quote;

/// A stretch of a format string.
#[derive(Clone)]
pub enum Part {
    Text(String),
    /// A variable, by its name in lower case and without punctuation.
    Variable(String),
    /// Apache's `%{...}t`: the variable, and its `strftime` pattern.
    Clock(&'static str, String),
}

/// The parts of a format string, which may be a whole `log_format` or `LogFormat` directive.
pub fn parts(pasted: &str) -> Result<Vec<Part>, String> {
    let format = unquoted(pasted.trim()).unwrap_or_else(|| unescaped(pasted));
    let format = format.trim_matches([' ', '\n', '\r']);
    let is_variable =
        |after: &str| after.starts_with(|c: char| c.is_ascii_alphabetic() || c == '{');
    let is_nginx = format.split('$').skip(1).any(is_variable);
    let mut parts = Vec::new();
    let mut rest = format;
    while let Some((text, after)) = rest.split_once(if is_nginx { '$' } else { '%' }) {
        push(&mut parts, Part::Text(text.to_owned()));
        let read = if is_nginx { variable } else { directive };
        rest = read(after, &mut parts).ok_or_else(|| {
            format!("`{}` does not start with a variable", excerpt(&rest[text.len()..]))
        })?;
    }
    push(&mut parts, Part::Text(rest.to_owned()));
    Ok(parts)
}

/// Adds a part. Texts join, and so do the pieces of a time, as in `%{%T}t.%{msec_frac}t`.
fn push(parts: &mut Vec<Part>, part: Part) {
    match (&mut parts[..], part) {
        (_, Part::Text(text)) if text.is_empty() => {}
        ([.., Part::Text(before)], Part::Text(text)) => *before += &text,
        ([.., Part::Clock(_, before)], Part::Clock(_, more)) if continues(before, &more) => {
            *before += &more;
        }
        ([.., Part::Clock(name, before), Part::Text(between)], Part::Clock(same, more))
            if *name == same && between.len() == 1 && continues(before, &more) =>
        {
            *before += &format!("{between}{more}");
            parts.pop();
        }
        (_, part) => parts.push(part),
    }
}

/// Whether a pattern is more of the time before it, and not a second time.
fn continues(before: &str, more: &str) -> bool {
    more != "%s" && !before.contains(more)
}

/// The quoted pieces of a directive, joined. `None` if the text is a bare format.
fn unquoted(text: &str) -> Option<String> {
    let (words, mut rest) = text.split_at(text.find(['\'', '"'])?);
    let is_word = |c: char| c.is_alphanumeric() || c.is_whitespace() || "_-=.".contains(c);
    let is_directive = ["log_format", "logformat"].iter().any(|name| {
        words.split_whitespace().next().is_some_and(|first| first.eq_ignore_ascii_case(name))
    });
    // A bare format may start with a quoted field, or with a label and one.
    let starts_bare = rest.starts_with('"')
        && (!words.is_empty() || !rest[1..].split('"').next()?.contains([' ', '\\']));
    if !words.chars().all(is_word) || starts_bare && !is_directive {
        return None;
    }
    let mut format = String::new();
    while let [quote @ (b'\'' | b'"'), inside @ ..] = rest.as_bytes() {
        let end = closing_quote(*quote, inside)?;
        format += &unescaped(&rest[1..=end]);
        rest = rest[end + 2..].trim_start();
        while rest.starts_with('#') {
            rest = rest.split_once('\n').map_or("", |(_, below)| below.trim_start());
        }
    }
    // What is left is nginx's semicolon, or Apache's name for the format.
    (rest.starts_with(';') || rest.chars().all(is_word)).then_some(format)
}

fn unescaped(text: &str) -> String {
    let escapes = [("\\\"", "\""), ("\\'", "'"), ("\\t", "\t"), ("\\n", "\n"), ("\\\n", "")];
    let plain = |piece: &str| {
        escapes.iter().fold(piece.to_owned(), |piece, (from, to)| piece.replace(from, to))
    };
    text.split("\\\\").map(plain).collect::<Vec<_>>().join("\\")
}

/// Reads what follows a `$`, and returns the rest.
fn variable<'a>(text: &'a str, parts: &mut Vec<Part>) -> Option<&'a str> {
    let end = text.find(|c: char| !c.is_ascii_alphanumeric() && c != '_').unwrap_or(text.len());
    let (name, rest) = match text.strip_prefix('{') {
        Some(inside) => inside.split_once('}')?,
        None => text.split_at(end),
    };
    (!name.is_empty()).then(|| parts.push(Part::Variable(fold(name))))?;
    Some(rest)
}

/// Reads what follows a `%`, and returns the rest.
fn directive<'a>(text: &'a str, parts: &mut Vec<Part>) -> Option<&'a str> {
    let conditions = |c: char| c.is_ascii_digit() || "<>!,".contains(c);
    let text = text.trim_start_matches(conditions);
    let (argument, text) = match text.strip_prefix('{') {
        Some(inside) => inside.split_once('}')?,
        None => ("", text),
    };
    let text = text.trim_start_matches(conditions);
    // Those of three characters start with `^`.
    let (letter, rest) = text.split_at_checked(if text.starts_with('^') { 3 } else { 1 })?;
    let name = match (letter, argument) {
        ("%", _) => {
            push(parts, Part::Text("%".to_owned()));
            return Some(rest);
        }
        ("t", _) => {
            time(argument, parts);
            return Some(rest);
        }
        ("a" | "h", _) => "remote_addr",
        ("u", _) => "remote_user",
        ("r", _) => "request",
        ("m", _) => "request_method",
        ("v", _) | ("V", "") => "server_name",
        ("p", _) => "server_port",
        ("U", _) => "uri",
        ("q", _) => "args",
        ("s", _) => "status",
        ("b" | "B", _) => "body_bytes_sent",
        ("O", _) => "bytes_sent",
        ("D", _) | ("T", "us") => "request_time_us",
        ("T", "ms") => "request_time_ms",
        ("T", _) => "request_time",
        ("i", _) => &format!("http_{argument}"),
        ("o", _) => &format!("sent_http_{argument}"),
        ("C", _) => &format!("cookie_{argument}"),
        ("e" | "n" | "x" | "V", _) => argument,
        _ if letter.starts_with(|c: char| c.is_ascii_alphabetic() || c == '^') => "",
        _ => return None,
    };
    parts.push(Part::Variable(fold(name)));
    Some(rest)
}

/// Apache's times are the request's start, unless they say `end:`.
fn time(argument: &str, parts: &mut Vec<Part>) {
    let (name, pattern) = match argument.strip_prefix("end") {
        Some(pattern) => ("time", pattern),
        None => ("starttime", argument.strip_prefix("begin").unwrap_or(argument)),
    };
    let pattern = match pattern.trim_start_matches(':') {
        "" => {
            push(parts, Part::Text("[".to_owned()));
            parts.extend([Part::Variable(name.to_owned()), Part::Text("]".to_owned())]);
            return;
        }
        "sec" | "msec" | "usec" => "%s",
        "msec_frac" | "usec_frac" => "%f",
        pattern => pattern,
    };
    // Brackets around the time are not part of it.
    let bare = pattern.trim_start_matches('[');
    push(parts, Part::Text(pattern[..pattern.len() - bare.len()].to_owned()));
    let inside = bare.trim_end_matches(']');
    push(parts, Part::Clock(name, inside.to_owned()));
    push(parts, Part::Text(bare[inside.len()..].to_owned()));
}
