//! One line of an access log, and the formats whose fields are fixed.

use std::borrow::Cow;

use crate::read::cache_status::is_hit;
use crate::read::table::row::Reply;
use crate::read::table::split::end_with_backslashes;

/// The columns of every log. `video` has no query string, and `url` has it.
pub const NAMES: [&str; 7] = ["time", "user", "video", "size", "url", "login", "cache"];
/// The position of `video` among them.
pub const VIDEO: usize = 2;

/// One line. What the log does not give is empty.
#[derive(Default)]
pub struct Request<'a> {
    pub time: Cow<'a, str>,
    pub client: &'a str,
    pub login: &'a str,
    pub method: &'a str,
    pub host: &'a str,
    pub target: Cow<'a, str>,
    pub status: &'a str,
    pub bytes: &'a str,
    pub range_end: &'a str,
    /// Whether it was a hit, in the server's own word.
    pub cache: &'a str,
}

impl Request<'_> {
    /// What was downloaded, or why nothing was.
    pub fn reply(&self) -> Result<Reply, &'static str> {
        match self.status {
            _ if self.method != "GET" => Err("requests other than GET, skipped"),
            _ if self.target.is_empty() => Err("requests without a path, skipped"),
            "200" | "203" => Ok(Reply::Whole),
            "206" => Ok(Reply::Range),
            status if status.starts_with(['1', '2', '3']) => {
                Err("redirects and other replies without the object, such as 304, skipped")
            }
            _ => Err("requests that failed, skipped"),
        }
    }
}

fn is_number(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// The method and the target of `GET /a.mp4 HTTP/1.1`.
pub fn request_line(line: &str) -> (&str, &str) {
    let (method, target) = line.split_once(' ').unwrap_or((line, ""));
    let target = match target.rsplit_once(' ') {
        Some((target, protocol)) if protocol.starts_with("HTTP/") => target,
        _ => target,
    };
    (method, target.trim())
}

/// A line of the common or the combined format.
pub fn common(line: &str) -> Option<Request<'_>> {
    let (who, rest) = line.split_once('[').filter(|(who, _)| who.ends_with(' '))?;
    let (time, rest) = rest.split_once(']')?;
    let inside = rest.strip_prefix(" \"")?;
    let end = end_with_backslashes(inside)?;
    let mut after = inside[end + 1..].split_ascii_whitespace();
    let status = after.next().filter(|status| status.len() == 3 && is_number(status))?;
    let bytes = after.next().filter(|bytes| *bytes == "-" || is_number(bytes))?;

    let mut who = who.split_ascii_whitespace();
    let login = who.next_back()?;
    let _identity = who.next_back()?;
    let last = who.next_back()?;
    // Before the client there may be a virtual host, or the first address of X-Forwarded-For.
    let (host, client) = match who.next() {
        Some(first) if first.ends_with(',') => ("", first.trim_end_matches(',')),
        Some(first) if first.parse::<std::net::IpAddr>().is_ok() => ("", first),
        Some(host) => (host.split_once(':').map_or(host, |(name, _port)| name), last),
        None => ("", last),
    };
    let (method, target) = request_line(&inside[..end]);
    let target = target.into();
    Some(Request {
        time: time.into(),
        client,
        login,
        method,
        host,
        target,
        status,
        bytes,
        range_end: "",
        cache: cache_status(&inside[end + 1..]),
    })
}

/// The word for a hit or a miss among the fields that a site has added after the request: on its own,
/// in quotes, or like `cache=HIT`.
fn cache_status(fields: &str) -> &str {
    let parts = fields.split('"').enumerate();
    // A quoted field is taken whole, so that no word of a user agent counts.
    let words =
        parts.flat_map(|(position, part)| part.split(move |c: char| position % 2 == 0 && c == ' '));
    let values = words.map(|word| {
        word.rsplit(['=', ':'])
            .next()
            .filter(|_| !word.contains('/'))
            .unwrap_or_default()
            .trim_matches(['[', ']'])
    });
    values
        .filter(|word| word.len() > 2 && word.starts_with(char::is_alphabetic))
        .find(|word| is_hit(word).is_some() && !["true", "false"].contains(word))
        .unwrap_or_default()
}

/// A line of Squid's native format.
pub fn squid(line: &str) -> Option<Request<'_>> {
    let mut fields = line.split_ascii_whitespace();
    let time = fields.next().filter(|time| time.split('.').all(is_number))?;
    let _elapsed = fields.next()?;
    let client = fields.next()?;
    let (cache, status) = fields.next()?.split_once('/').filter(|(_, status)| is_number(status))?;
    let bytes = fields.next().filter(|bytes| is_number(bytes))?;
    let method = fields.next()?;
    let target = fields.next()?.into();
    let login = fields.next().unwrap_or_default();
    Some(Request {
        time: time.into(),
        client,
        login,
        method,
        target,
        status,
        bytes,
        cache,
        ..Request::default()
    })
}
