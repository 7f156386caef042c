//! What a log can say of a request, and the names under which servers say it. nginx's variables,
//! JSON keys and W3C fields share this one table.

use std::borrow::Cow;
use std::sync::LazyLock;

use rustc_hash::FxHashMap;

/// One fact about a request.
#[derive(Clone, Copy, PartialEq)]
pub enum Field {
    /// When the request came.
    Start,
    /// When the line was written. It is the request's end if the log has a duration.
    Time,
    Date,
    Seconds,
    Millis,
    Micros,
    /// Seconds with a point, as CloudFront writes it, or whole milliseconds, as IIS does.
    TimeTaken,
    /// Seconds in Caddy's log. Others use the name for other units.
    Duration,
    Logger,
    Client,
    Forwarded,
    Agent,
    Login,
    Session,
    /// CMCD's header with the session id, or all of CMCD.
    CmcdSession,
    CmcdObject,
    /// `GET /a.mp4 HTTP/1.1`
    Request,
    Method,
    Host,
    /// A host and a path, with nothing between.
    Url,
    /// The path with its query.
    Target,
    /// The path, perhaps without its query.
    Path,
    Query,
    Status,
    BodyBytes,
    /// With the reply's headers.
    Bytes,
    ContentLength,
    ContentRange,
    Range,
    FileBytes,
    Cache,
    /// Google says only that it looked, where it missed.
    CacheLookup,
    Site,
    /// Tells a viewer's request from a shield's or a worker's.
    Source,
    IsSubrequest,
}

use Field::*;

const FIELDS: usize = IsSubrequest as usize + 1;

/// Each field's names, the best first, in lower case and without punctuation. A JSON key comes after
/// the keys of the objects around it. `<` stands for each of [`REQUEST_HEADER`], and `>` for each of
/// [`REPLY_HEADER`].
const NAMES: [(Field, &str); FIELDS] = [
    (Start, "edgestarttimestamp startutc reqtimesec requestcreationtime starttime timestart"),
    (Time, "msec timestampms timeiso8601 timestamp time timelocal ts datetime"),
    (Date, "date"),
    (Seconds, "requesttime"),
    (Millis, "requesttimems"),
    (Micros, "requesttimeus"),
    (TimeTaken, "timetaken"),
    (Duration, "duration"),
    (Logger, "logger"),
    (
        Client,
        "clientip requestclientip remoteaddr cip cliip remoteip clienthost requestremoteip \
         requestremoteaddr httprequestremoteip clientaddr cdns client ip",
    ),
    (
        Forwarded,
        "<cfconnectingip <trueclientip <fastlyclientip <xforwardedfor proxyaddxforwardedfor \
         forwardedfor xff <xrealip",
    ),
    (Agent, "<useragent httprequestuseragent ua agent"),
    (Login, "remoteuser csusername clientusername userid"),
    (
        Session,
        "cmcdsessionid <xplaybacksessionid <xsessionid sessionid session sid argsessionid \
         argsession argsid cookiesessionid cookiesession cookiesid user",
    ),
    (CmcdSession, "<cmcdsession cmcd argcmcd"),
    (CmcdObject, "<cmcdobject"),
    (Request, "request requestline"),
    (
        Method,
        "requestmethod method csmethod clientrequestmethod httprequestrequestmethod httpmethod \
         reqmethod",
    ),
    (Host, "<host reqhost servername vhost"),
    (Url, "hostanduri"),
    (Target, "requesturi clientrequesturi httprequestrequesturl requesturl"),
    (Path, "csuristem csuripath csuri csurl requestpath clientrequestpath reqpath uri url path"),
    (Query, "csuriquery args querystring querystr query"),
    (
        Status,
        "status statuscode scstatus edgeresponsestatus downstreamstatus httprequeststatus \
         responsestatus responsecode",
    ),
    (BodyBytes, "bodybytessent edgeresponsebodybytes responsebodysize downstreamcontentsize size"),
    (Bytes, "bytessent edgeresponsebytes httprequestresponsesize responsesize scbytes bytes"),
    (
        ContentLength,
        "senthttpcontentlength sccontentlen rspcontentlen respheaderscontentlength \
         responseheaderscontentlength downstreamcontentlength",
    ),
    (ContentRange, ">contentrange"),
    (Range, "scrangestart <range"),
    (FileBytes, "objsize objectsize"),
    (
        Cache,
        "upstreamcachestatus varnishhandling varnishhitmiss cachestatus cachecachestatus \
         xedgeresponseresulttype xedgeresulttype responsestate >xcachestatus >xcache sccache \
         scachestatus saction jsonpayloadcachestatus httprequestcachehit cache",
    ),
    (CacheLookup, "httprequestcachelookup"),
    (
        Site,
        "xedgelocation edgecolocode pop serverdatacenter datacenter fastlyserver \
         jsonpayloadcacheid edgelocation colo",
    ),
    (Source, "clientrequestsource fastlyisedge varnishside s3operation"),
    (IsSubrequest, "workersubrequest parentrayid jsonpayloadbackendinitiallatency"),
];
const REQUEST_HEADER: &[&str] = &["", "http", "cs", "request", "requestheaders", "clientrequest"];
const REPLY_HEADER: &[&str] =
    &["", "senthttp", "sc", "respheaders", "responseheaders", "downstream"];

static BY_NAME: LazyLock<FxHashMap<String, (Field, u8)>> = LazyLock::new(|| {
    let mut all = FxHashMap::default();
    for (field, names) in NAMES {
        for (name, rank) in names.split(' ').zip(0..) {
            let (starts, name) = match name.split_at(1) {
                ("<", header) => (REQUEST_HEADER, header),
                (">", header) => (REPLY_HEADER, header),
                _ => (&[""][..], name),
            };
            all.extend(starts.iter().map(|start| (format!("{start}{name}"), (field, rank))));
        }
    }
    all
});

/// Where a value of some name goes.
#[derive(Clone, Copy, Default)]
pub struct Slot {
    known: Option<(Field, u8)>,
    /// Its position among the fields that the user mapped.
    mapped: Option<usize>,
}

impl Slot {
    /// The name and those of the `mapped` fields are in lower case, and without punctuation.
    pub fn of(name: &str, mapped: &[String]) -> Self {
        Self {
            known: BY_NAME.get(name).copied(),
            mapped: mapped.iter().position(|field| field == name),
        }
    }

    pub fn field(self) -> Option<Field> {
        self.known.map(|(field, _)| field)
    }

    pub fn is_read(self) -> bool {
        self.known.is_some() || self.mapped.is_some()
    }
}

/// One line's values.
pub struct Values<'a> {
    texts: [&'a str; FIELDS],
    /// Those that do not stand in the line as they are. Each takes the place of its field's text.
    rewritten: Vec<(Field, String)>,
    ranks: [u8; FIELDS],
    /// A bit for each field that the line has, even if it is empty.
    logged: u64,
    /// The fields that the user mapped, by their positions.
    pub mapped: Vec<(usize, Cow<'a, str>)>,
}

impl<'a> Values<'a> {
    pub fn new() -> Self {
        let (rewritten, mapped) = Default::default();
        Self { texts: [""; FIELDS], rewritten, ranks: [u8::MAX; FIELDS], logged: 0, mapped }
    }

    /// Keeps a value, unless the field has one under a better name. `-` is no value.
    #[inline]
    pub fn set(&mut self, slot: Slot, text: impl Into<Cow<'a, str>>) {
        let text = Some(text.into()).filter(|text| text != "-").unwrap_or(Cow::Borrowed(""));
        if let Some(at) = slot.mapped {
            self.mapped.push((at, text.clone()));
        }
        let Some((field, rank)) = slot.known else { return };
        self.logged |= 1 << field as u8;
        if !text.is_empty() && rank < self.ranks[field as usize] {
            self.ranks[field as usize] = rank;
            match text {
                Cow::Borrowed(text) => self.put(field, text),
                Cow::Owned(text) => {
                    self.put(field, "");
                    self.rewritten.push((field, text));
                }
            }
        }
    }

    /// Gives a field this value, whatever it had.
    #[inline]
    pub fn put(&mut self, field: Field, text: &'a str) {
        self.logged |= 1 << field as u8;
        self.texts[field as usize] = text;
        if !self.rewritten.is_empty() {
            self.rewritten.retain(|(other, _)| *other != field);
        }
    }

    /// Empty if the line gives none.
    #[inline]
    pub fn get(&self, field: Field) -> &str {
        let rewritten = self.rewritten.iter().find(|(other, _)| *other == field);
        rewritten.map_or(self.texts[field as usize], |(_, text)| text)
    }

    /// The first of these fields that has a value.
    #[inline]
    pub fn first(&self, fields: &[Field]) -> &str {
        fields.iter().map(|field| self.get(*field)).find(|text| !text.is_empty()).unwrap_or("")
    }

    /// Whether the line has a place for any of these fields.
    #[inline]
    pub fn has(&self, fields: &[Field]) -> bool {
        fields.iter().any(|field| self.logged >> *field as u8 & 1 == 1)
    }
}

/// The fields that can give a request's time, and those that can give its path. A log needs both.
pub const TIMES: &[Field] = &[Start, Time];
pub const PATHS: &[Field] = &[Url, Target, Request, Path];
