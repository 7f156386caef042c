//! Access logs of one JSON object a line, as nginx, Caddy, Traefik and the large CDNs write them.

use std::borrow::Cow;

use serde_json::Value;

use super::request::{Request, request_line};
use crate::read::table::fold;

/// The names that each thing may have, the best first: in lower case, without punctuation, and after the
/// name of the object that holds it, if one does.
const WANTED: [&[&str]; 12] = [
    &[
        "timeiso8601",
        "edgestarttimestamp",
        "timestamp",
        "startutc",
        "time",
        "timelocal",
        "ts",
        "msec",
        "datetime",
    ],
    &["date"],
    &[
        "clientip",
        "remoteaddr",
        "cip",
        "remoteip",
        "clienthost",
        "requestclientip",
        "requestremoteip",
        "httprequestremoteip",
        "client",
        "ip",
    ],
    &["remoteuser", "clientusername", "userid"],
    &[
        "requestmethod",
        "method",
        "csmethod",
        "clientrequestmethod",
        "httprequestrequestmethod",
        "httpmethod",
    ],
    &["host", "httphost", "cshost", "requesthost", "clientrequesthost"],
    &[
        "requesturi",
        "clientrequesturi",
        "httprequestrequesturl",
        "csuristem",
        "requestpath",
        "uri",
        "url",
        "path",
    ],
    &["request", "requestline"],
    &[
        "status",
        "statuscode",
        "scstatus",
        "edgeresponsestatus",
        "downstreamstatus",
        "httprequeststatus",
        "responsestatus",
        "responsecode",
    ],
    &[
        "sccontentlen",
        "bodybytessent",
        "edgeresponsebodybytes",
        "responsebodysize",
        "downstreamcontentsize",
        "size",
        "bytessent",
        "edgeresponsebytes",
        "httprequestresponsesize",
        "scbytes",
        "bytes",
    ],
    &["scrangeend"],
    &[
        "upstreamcachestatus",
        "cachestatus",
        "cachecachestatus",
        "xedgeresponseresulttype",
        "xedgeresulttype",
        "responsestate",
        "xcache",
        "httprequestcachehit",
        "cache",
    ],
];

/// A line's values, by [`WANTED`].
pub struct Line([Option<(usize, String)>; WANTED.len()]);

impl Line {
    pub fn parse(text: &str) -> Option<Self> {
        let mut line = Self(Default::default());
        line.take(
            "",
            serde_json::from_str::<Value>(text.trim_end().trim_end_matches(','))
                .ok()
                .filter(Value::is_object)?,
        );
        Some(line)
    }

    fn take(&mut self, name: &str, value: Value) {
        let text = match value {
            Value::Object(members) => {
                return members
                    .into_iter()
                    .for_each(|(key, inner)| self.take(&(name.to_owned() + &fold(&key)), inner));
            }
            Value::String(text) => text,
            Value::Number(_) | Value::Bool(_) => value.to_string(),
            Value::Null | Value::Array(_) => return,
        };
        for (names, found) in WANTED.iter().zip(&mut self.0) {
            let rank = names
                .iter()
                .position(|known| *known == name)
                .filter(|_| !["", "-"].contains(&text.as_str()));
            if let Some(rank) =
                rank.filter(|rank| found.as_ref().is_none_or(|(best, _)| rank < best))
            {
                *found = Some((rank, text.clone()));
            }
        }
    }

    /// `None` unless it has a time, a target and an HTTP status.
    pub fn request(&self) -> Option<Request<'_>> {
        let [
            time,
            date,
            client,
            login,
            method,
            host,
            target,
            line,
            status,
            bytes,
            range_end,
            cache,
        ] = self.0.each_ref().map(|found| found.as_ref().map(|(_, text)| text.as_str()));
        let (method_of_line, target_of_line) = line.map(request_line).unzip();
        let target =
            target_of_line.filter(|target| !target.is_empty()).or(target).or(target_of_line)?;
        Some(Request {
            time: match (date, time?) {
                // CloudFront's are in UTC.
                (Some(date), time) if time.len() == "00:00:00".len() && time.contains(':') => {
                    format!("{date}T{time}Z").into()
                }
                (_, time) => time.into(),
            },
            client: client.unwrap_or("client"),
            login: login.unwrap_or_default(),
            method: method.or(method_of_line).unwrap_or("GET"),
            host: host.filter(|_| target.starts_with('/')).unwrap_or_default(),
            target: Cow::Borrowed(target),
            status: status.filter(|status| status.len() == 3 && status.parse::<u16>().is_ok())?,
            bytes: bytes.unwrap_or_default(),
            range_end: range_end.unwrap_or_default(),
            cache: cache.unwrap_or_default(),
        })
    }
}
