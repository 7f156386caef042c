//! What one line's values mean, in whichever format they came.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;
use testbed_model::Span;

use super::field::Field::{self, *};
use super::field::{TIMES, Values};
use super::viewer::Session as Id;
use crate::read::table::row::Reply;
use crate::read::table::split::split_at_byte;

/// A line that sent a viewer some bytes.
pub struct Download<'a> {
    values: &'a Values<'a>,
    /// The host and the path.
    pub video: Cow<'a, str>,
    query: &'a str,
    /// Empty if the log has no sizes.
    pub size: &'a str,
    is_range: bool,
    /// CMCD's `key=value` pairs, with commas between.
    cmcd: String,
}

impl<'a> Download<'a> {
    /// The error says why the line is none.
    pub fn of(values: &'a Values<'a>) -> Result<Self, &'static str> {
        let (method, in_line) = request_line(values.get(Request));
        let method = if values.has(&[Method]) { values.get(Method) } else { method };
        if !method.eq_ignore_ascii_case("GET") && (!method.is_empty() || values.has(&[Method])) {
            return Err("requests other than GET, skipped");
        }
        let is_range = match values.get(Status) {
            "200" | "203" => false,
            "206" => true,
            _ if !values.has(&[Status]) => !values.get(ContentRange).is_empty(),
            status if status.starts_with(['1', '2', '3']) => {
                return Err("redirects and other replies without the object, such as 304, skipped");
            }
            _ => return Err("requests that failed, skipped"),
        };
        let is_viewer = matches!(
            values.get(Source),
            "" | "eyeball" | "1" | "true" | "c" | "REST.GET.OBJECT" | "WEBSITE.GET.OBJECT"
        ) && matches!(values.get(IsSubrequest), "" | "false" | "00");
        if !is_viewer {
            return Err("requests of shields, workers and others who are not viewers, skipped");
        }
        let targets = [values.first(&[Url, Target]), in_line, values.get(Path)];
        let target = targets.into_iter().find(|target| !target.is_empty());
        let target = target.ok_or("requests without a path, skipped")?;
        let size = size(values).ok_or("replies of 0 bytes, skipped")?;
        let (path, query) = split_at_byte(target, b'?')
            .unwrap_or((target, values.get(Query).trim_start_matches('?')));
        let video = video(values, path);
        Ok(Self { values, video, query, size, is_range, cmcd: cmcd(values, query) })
    }

    /// The video with its query, less CMCD, which differs in every request.
    pub fn url(&self) -> Cow<'_, str> {
        match self.own_query().collect::<Vec<_>>().join("&") {
            query if query.is_empty() => Cow::Borrowed(&self.video),
            query => format!("{}?{query}", self.video).into(),
        }
    }

    /// The query's parameters, less CMCD.
    pub fn own_query(&self) -> impl Iterator<Item = &str> {
        parameters(self.query).filter(|pair| !pair.is_empty() && !pair.starts_with("CMCD="))
    }

    fn cmcd(&self, key: &str) -> Option<&str> {
        if self.cmcd.is_empty() {
            return None;
        }
        let mut pairs = self.cmcd.split(',').filter_map(|pair| pair.split_once('='));
        // Akamai puts `//1.0@V/` before the first.
        let (_, value) = pairs.find(|(name, _)| name.rsplit(['/', ' ']).next() == Some(key))?;
        Some(value.trim_matches(['"', '\\'])).filter(|value| !value.is_empty())
    }

    pub fn session(&self) -> Id<'_> {
        let parameter = |names: &[&str]| {
            let mut pairs = parameters(self.query).filter_map(|pair| pair.split_once('='));
            let is_named = |name: &str| names.iter().any(|known| known.eq_ignore_ascii_case(name));
            pairs.find(|(name, id)| is_named(name) && !id.is_empty()).map(|(_, id)| id)
        };
        let logged = Some(self.values.get(Session)).filter(|id| !id.is_empty());
        let own = self.cmcd("sid").or(logged).or_else(|| parameter(&["session_id", "sessionid"]));
        own.map(Id::Own)
            .or_else(|| parameter(&["session", "sid"]).map(Id::Local))
            .unwrap_or(Id::None)
    }

    pub fn reply(&self) -> Reply {
        let is_bare = !self.is_range && self.query.is_empty() && self.cmcd.is_empty();
        if is_bare && !self.values.has(&[ContentRange, FileBytes, ContentLength]) {
            return Reply::PLAIN;
        }
        let number = |text: &str| text.parse::<u64>().ok();
        // `bytes 100-199/5000`, and `bytes=100-199`.
        let numbers = |field| {
            let range = self.values.get(field);
            let range = range.strip_prefix("bytes").unwrap_or(range);
            range.strip_prefix("%20").unwrap_or(range).trim_start_matches([' ', '=', '+'])
        };
        let (sent, asked) = (numbers(ContentRange), numbers(Range));
        let file_bytes = split_at_byte(sent, b'/')
            .and_then(|(_, all)| number(all))
            .or_else(|| number(self.values.get(FileBytes)))
            .or_else(|| number(self.values.get(ContentLength)).filter(|_| !self.is_range));
        let first = |range: &str| match range.strip_prefix('-') {
            Some(last) => Some(file_bytes?.saturating_sub(number(last)?)),
            None => number(range.split('-').next()?),
        };
        // Some players ask for a range in the query, and get a 200.
        let in_query = self.own_query().find_map(|pair| {
            let range = pair.strip_prefix("range=").or(pair.strip_prefix("bytestart="))?;
            number(range.split('-').next()?)
        });
        Reply {
            is_range: self.is_range || in_query.is_some(),
            start: in_query
                .or(self.is_range.then(|| first(sent).or_else(|| first(asked))).flatten()),
            file_bytes: file_bytes.filter(|bytes| *bytes > 0 && in_query.is_none()),
            segment_ms: self.cmcd("d").and_then(|millis| millis.parse().ok()),
            is_sound: self.cmcd("ot") == Some("a"),
        }
    }

    /// The logged time, and how long before it the request began.
    pub fn time(&self) -> (Cow<'a, str>, Span) {
        let values = self.values;
        let (date, time) = (values.get(Date), values.first(TIMES));
        let is_caddy = values.get(Logger).starts_with("http.log.access");
        let taken = if values.get(TimeTaken).contains('.') { 1e6 } else { 1e3 };
        let units =
            [(Micros, 1.0), (Millis, 1e3), (Seconds, 1e6), (TimeTaken, taken), (Duration, 1e6)];
        let micros = |(field, unit): (Field, f64)| {
            let text = Some(values.get(field)).filter(|text| !text.is_empty())?;
            Some(text.parse::<f64>().ok()? * unit).filter(|_| field != Duration || is_caddy)
        };
        // Less than the clock's step would only shuffle the requests of one second.
        let least =
            || if time.contains('.') || time.len() > 10 && !time.contains(':') { 0.0 } else { 1e6 };
        let is_end = values.has(&units.map(|(field, _)| field)) && values.get(Start).is_empty();
        let took = is_end.then(|| units.into_iter().find_map(micros)).flatten();
        let took = took.filter(|micros| (least()..1e12).contains(micros));
        // The times of W3C's format are in UTC.
        let is_clock = time.as_bytes().get(2) == Some(&b':') && !date.is_empty();
        let time = if is_clock { format!("{date}T{time}Z").into() } else { time.into() };
        (time, Span::from_micros(took.map_or(0, |micros| micros.round() as i64)))
    }

    /// Whether it was a hit, in the server's own word.
    pub fn cache(&self) -> &'a str {
        match self.values.get(Cache) {
            "" if self.values.get(CacheLookup) == "true" => "MISS",
            word => word,
        }
    }
}

/// Most queries are empty, and need no search.
#[inline]
fn parameters(query: &str) -> impl Iterator<Item = &str> {
    (!query.is_empty()).then(|| query.split('&')).into_iter().flatten()
}

/// The method and the target of `GET /a.mp4 HTTP/1.1`.
fn request_line(line: &str) -> (&str, &str) {
    let Some((method, target)) = split_at_byte(line, b' ') else {
        return if line.starts_with('/') { ("", line) } else { (line, "") };
    };
    let target = match target.bytes().rposition(|byte| byte == b' ') {
        Some(end) if target[end..].starts_with(" HTTP/") => &target[..end],
        _ => target,
    };
    (method, target.trim_ascii())
}

/// The bytes of the body that were sent, as nearly as the log tells; `None` if there were none.
fn size<'a>(values: &'a Values) -> Option<&'a str> {
    let [body, all, length] = [BodyBytes, Bytes, ContentLength].map(|field| values.get(field));
    let is_less =
        |a: &str, b: &str| matches!((a.parse::<u64>(), b.parse()), (Ok(a), Ok(b)) if a < b);
    let size = match () {
        _ if values.has(&[BodyBytes]) => body,
        // A reply that was cut off is shorter than it said, and a whole one longer by its headers.
        _ if values.has(&[Bytes]) && !is_less(length, all) => all,
        _ if values.has(&[ContentLength]) => length,
        _ => return Some(""),
    };
    size.bytes().any(|digit| digit != b'0' && digit != b'.').then_some(size)
}

/// The host, without a scheme or a usual port, and the path.
fn video<'a>(values: &'a Values, path: &'a str) -> Cow<'a, str> {
    let absolute = path.strip_prefix("http://").or(path.strip_prefix("https://"));
    let (host, path) = match absolute.or(values.has(&[Url]).then_some(path)) {
        Some(url) => url.split_at(url.find('/').unwrap_or(url.len())),
        None => (values.get(Host), path),
    };
    match host.strip_suffix(":443").or(host.strip_suffix(":80")).unwrap_or(host) {
        "" => path.into(),
        // Akamai leaves out the first slash.
        host => [host, if path.starts_with('/') { "" } else { "/" }, path].concat().into(),
    }
}

/// All that the query and the headers have of CMCD (CTA-5004).
fn cmcd(values: &Values, query: &str) -> String {
    let in_query = parameters(query).find_map(|pair| pair.strip_prefix("CMCD="));
    let all = [in_query.unwrap_or(""), values.get(CmcdSession), values.get(CmcdObject)];
    if all.iter().all(|text| text.is_empty()) {
        return String::new();
    }
    // CloudFront encodes the query a second time, and nginx escapes quotation marks.
    let decoded = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
    decoded(&decoded(&all.join(","))).replace("\\x22", "\"")
}
