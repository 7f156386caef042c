//! Access logs as tables of downloads: the common and combined formats of Apache and nginx, the
//! W3C extended format of CloudFront and IIS, Squid's native format, and JSON lines.

mod json;
mod request;
mod w3c;

use std::borrow::Cow;

use testbed_model::InputError;

use self::request::{NAMES, Request, VIDEO, common, squid};
use self::w3c::{FIELDS, Fields};
use super::row::{Reply, Sink};
use crate::read::limits;
use crate::read::number::Comma;

/// A log's format.
pub enum Log {
    /// `192.0.2.1 - - [01/Mar/2024:10:05:03 +0000] "GET /a.mp4 HTTP/1.1" 200 900`, and any more.
    Common,
    /// `1709287503.250 12 192.0.2.1 TCP_MISS/200 900 GET http://host/a.mp4 - DIRECT/- video/mp4`
    Squid,
    /// The fields that a `#Fields:` line names.
    W3c(Box<Fields>),
    /// An object a line, with a status and a target among its fields.
    Json,
}

impl Log {
    /// The format of at least half of a text's first lines.
    pub fn recognise(text: &str) -> Option<Self> {
        let top = || text.lines().filter(|line| !line.trim().is_empty());
        let mut directives = top().take_while(|line| line.starts_with('#'));
        if let Some(fields) = directives.find_map(Fields::of) {
            return Some(Self::W3c(Box::new(fields)));
        }
        let lines = || top().filter(|line| !line.starts_with('#')).take(limits::PREAMBLE_LINES);
        let fits = |parse: fn(&str) -> Option<Request>| {
            let parsed = lines().filter_map(parse).count();
            parsed > 0 && parsed * 2 >= lines().count()
        };
        fits(common).then_some(Self::Common).or_else(|| fits(squid).then_some(Self::Squid))
    }

    /// Whether at least half of the first lines of a JSON text are requests.
    pub fn is_json(text: &str) -> bool {
        let lines =
            || text.lines().filter(|line| !line.trim().is_empty()).take(limits::PREAMBLE_LINES);
        let requests =
            lines().filter_map(json::Line::parse).filter(|line| line.request().is_some()).count();
        requests > 0 && requests * 2 >= lines().count()
    }

    /// How the log is read, for the user.
    pub fn description(&self) -> String {
        let format = match self {
            Self::Common => "an Apache or nginx access log",
            Self::Squid => "a Squid access log",
            Self::Json => "an access log in JSON",
            Self::W3c(_) => "a W3C access log",
        };
        format!(
            "read as {format}: a user is a client's address, and a video is a path, as large as its largest reply"
        )
    }

    /// The columns that the rows have.
    pub fn names(&self) -> Vec<String> {
        let own = if let Self::W3c(fields) = self { &fields.further[..] } else { &[] };
        NAMES
            .into_iter()
            .map(String::from)
            .chain(own.iter().map(|(name, _)| name.clone()))
            .collect()
    }

    /// Hands over a line if it is a download, and counts it if not.
    pub fn read(&mut self, number: u64, line: &str, sink: &mut Sink) -> Result<(), InputError> {
        if line.starts_with('#') || line.trim().is_empty() {
            // A server that restarts may go on with other fields.
            if let (Self::W3c(fields), true) = (self, line.starts_with(FIELDS)) {
                fields.change(line)?;
            }
            return Ok(());
        }
        let cells = if let Self::W3c(fields) = self { fields.split(line) } else { None };
        let object = if let Self::Json = self { json::Line::parse(line) } else { None };
        let (request, further) = match self {
            Self::Json => (object.as_ref().and_then(json::Line::request), &[][..]),
            Self::Common => (common(line), &[][..]),
            Self::Squid => (squid(line), &[][..]),
            Self::W3c(fields) => {
                (cells.as_ref().and_then(|cells| fields.request(cells)), &fields.further[..])
            }
        };
        let download = request.ok_or("lines that are not in the log's format, skipped");
        let (request, reply) =
            match download.and_then(|request| request.reply().map(|reply| (request, reply))) {
                Ok(download) => download,
                Err(reason) => {
                    sink.notes.add_records(1);
                    sink.notes.fault_line(reason, number);
                    return Ok(());
                }
            };
        let url: Cow<str> = match request.host {
            "" => Cow::Borrowed(&request.target),
            host => format!("{host}{}", request.target).into(),
        };
        let path = url.split_once('?').map_or(&*url, |(path, _)| path);
        if path.len() > limits::ID_BYTES {
            sink.notes.add_records(1);
            sink.notes
                .fault_line("requests whose path is beyond the limit for an id, skipped", number);
            return Ok(());
        }
        if path.len() < url.len() && sink.header.is_read(VIDEO) {
            sink.notes.count_line(
                "query strings, ignored unless `workload.columns.video = \"url\"`",
                number,
            );
        }
        let (size, reply) = match request.range_end.parse::<u64>() {
            Ok(end) if reply == Reply::Range => {
                (end.saturating_add(1).to_string().into(), Reply::RangeEnd)
            }
            _ => (Cow::Borrowed(request.bytes), reply),
        };
        let login = if request.login == "-" { "" } else { request.login };
        let row = [
            (&*request.time).into(),
            request.client.into(),
            path.into(),
            size,
            (&*url).into(),
            login.into(),
            request.cache.into(),
        ];
        if further.is_empty() {
            return sink.row(number, &row, Comma::Unknown, Some(reply));
        }
        let cells = cells.as_deref().unwrap_or_default();
        let further = further.iter().map(|(_, at)| Cow::Borrowed(at.map_or("", |at| &*cells[at])));
        sink.row(
            number,
            &row.into_iter().chain(further).collect::<Vec<_>>(),
            Comma::Unknown,
            Some(reply),
        )
    }
}
