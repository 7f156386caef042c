//! An HTTP server on loopback, for pages, and for files or ranges of them that fit in memory.

use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::ops::Range;
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use http_body_util::Full;
use http_range_header::{RangeUnsatisfiableError, parse_range_header};
use hyper::HeaderMap;
pub use hyper::StatusCode;
use hyper::body::{Bytes, Incoming};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::net::TcpListener;
use tokio::sync::{Semaphore, oneshot};

/// Further connections wait in the kernel's queue, and leave the run its file descriptors.
const MOST_CONNECTIONS: usize = 64;
/// How long a client may take to send its request.
const TIMEOUT: Duration = Duration::from_secs(5);

/// The most bytes of a file in one answer.
const MOST_BYTES: u64 = 1 << 30;

/// A request that names this machine. Any body is left unread.
pub struct Request<'a> {
    /// Such as `GET`. The answer to `HEAD` is sent without its body.
    pub method: &'a str,
    /// As it was sent, without the query.
    pub path: &'a str,
    headers: &'a HeaderMap,
}

impl Request<'_> {
    fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(|value| value.to_str().unwrap_or_default())
    }

    /// A web page whose own name is made to resolve to 127.0.0.1 still sends that name, and is refused.
    /// Any port will do, so that a tunnel may choose its own.
    fn names_loopback(&self) -> bool {
        self.header("host").is_some_and(|host| {
            let port = host.rsplit_once(':').filter(|(_, port)| !port.contains(']'));
            let name = port.map_or(host, |(name, _)| name);
            ["localhost", "127.0.0.1", "[::1]"].iter().any(|ours| name.eq_ignore_ascii_case(ours))
        })
    }

    /// Whether a browser sent it for a page that this server did not serve, on another port too.
    pub fn is_from_another_site(&self) -> bool {
        let own = format!("http://{}", self.header("host").unwrap_or_default());
        let is_own = |url: &str| {
            url.strip_prefix(&own).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
        };
        self.header("sec-fetch-site").is_some_and(|site| !["same-origin", "none"].contains(&site))
            || ["origin", "referer"]
                .iter()
                .filter_map(|name| self.header(name))
                .any(|url| !is_own(url))
    }
}

/// The answer to a [`Request`].
pub struct Response {
    status: StatusCode,
    headers: Vec<(&'static str, String)>,
    body: Bytes,
}

impl Response {
    /// Bytes of a content type.
    pub fn bytes(kind: &str, body: Vec<u8>) -> Self {
        Self {
            status: StatusCode::OK,
            headers: vec![("content-type", kind.to_owned())],
            body: body.into(),
        }
    }

    /// Text of a content type.
    pub fn text(kind: &str, body: String) -> Self {
        Self::bytes(&format!("{kind}; charset=utf-8"), body.into_bytes())
    }

    /// An error, with its reason for people.
    pub fn refusal(status: StatusCode, why: &str) -> Self {
        Self { status, ..Self::text("text/plain", format!("{why}\n")) }
    }

    /// What `request` asks of a file of `size` bytes, of which `read` gives a range or a refusal.
    /// `HEAD` reads nothing. Anything but one range of bytes gets the whole, as RFC 9110 allows.
    pub fn file(
        request: &Request,
        kind: &str,
        size: u64,
        read: impl FnOnce(Range<u64>) -> Result<Vec<u8>, Self>,
    ) -> Self {
        let found = |body| Self::bytes(kind, body).with("accept-ranges", "bytes".to_owned());
        if request.method == "HEAD" {
            return found(Vec::new()).with("content-length", size.to_string());
        }
        let unsatisfiable = |why| {
            Self::refusal(StatusCode::RANGE_NOT_SATISFIABLE, why)
                .with("content-range", format!("bytes */{size}"))
        };
        let asked = request.header("range").and_then(|range| parse_range_header(range).ok());
        let part = match asked.map(|ranges| ranges.validate(size)) {
            Some(Ok(ranges)) if ranges.len() == 1 && size > 0 => {
                Some(*ranges[0].start()..ranges[0].end() + 1)
            }
            Some(Err(RangeUnsatisfiableError::Unsatisfiable)) => {
                return unsatisfiable("The file ends sooner.");
            }
            _ => None,
        };
        let range = part.clone().unwrap_or(0..size);
        if range.end - range.start > MOST_BYTES {
            return unsatisfiable("Ask for a range of at most 1 GiB.");
        }
        match (read(range), part) {
            (Err(refusal), _) => refusal,
            (Ok(body), None) => found(body),
            (Ok(body), Some(Range { start, end })) => {
                Self { status: StatusCode::PARTIAL_CONTENT, ..found(body) }
                    .with("content-range", format!("bytes {start}-{}/{size}", end - 1))
            }
        }
    }

    fn with(mut self, header: &'static str, value: String) -> Self {
        self.headers.push((header, value));
        self
    }
}

/// Serves until it is dropped.
pub struct Server {
    /// On loopback.
    pub address: SocketAddr,
    /// The thread ends when the sender is dropped.
    serving: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
}

impl Server {
    /// Listens on a port, or with 0 on any. `find` may block: each call has a thread of its own.
    pub fn start(
        port: u16,
        find: impl Fn(&Request) -> Response + Send + Sync + 'static,
    ) -> io::Result<Self> {
        let listener = std::net::TcpListener::bind((Ipv4Addr::LOCALHOST, port))?;
        let address = listener.local_addr()?;
        listener.set_nonblocking(true)?;
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let listener = {
            let _context = runtime.enter();
            TcpListener::from_std(listener)?
        };
        runtime.spawn(accept(listener, Arc::new(find)));
        let (stop, stopped) = oneshot::channel();
        let thread = thread::Builder::new().name("http".into()).spawn(move || {
            _ = runtime.block_on(stopped);
            runtime.shutdown_background();
        })?;
        Ok(Self { address, serving: Some((stop, thread)) })
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.serving.take() {
            drop(stop);
            _ = thread.join();
        }
    }
}

type Find = Arc<dyn Fn(&Request) -> Response + Send + Sync>;

async fn accept(listener: TcpListener, find: Find) {
    let slots = Arc::new(Semaphore::new(MOST_CONNECTIONS));
    let mut http = http1::Builder::new();
    // A connection that was kept alive would hold its slot while idle.
    http.keep_alive(false).half_close(true).timer(TokioTimer::new()).header_read_timeout(TIMEOUT);
    while let Ok(slot) = slots.clone().acquire_owned().await {
        let Ok((stream, _)) = listener.accept().await else {
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        let find = find.clone();
        let service = service_fn(move |request| {
            let find = find.clone();
            async { tokio::task::spawn_blocking(move || answer(request, find)).await }
        });
        let connection = http.serve_connection(TokioIo::new(stream), service);
        tokio::spawn(async move {
            // A connection that fails is the client's loss, and never the run's.
            _ = connection.await;
            drop(slot);
        });
    }
}

fn answer(sent: hyper::Request<Incoming>, find: Find) -> hyper::Response<Full<Bytes>> {
    let request = Request {
        method: sent.method().as_str(),
        path: sent.uri().path(),
        headers: sent.headers(),
    };
    let response = match request.names_loopback() {
        true => find(&request),
        false => Response::refusal(StatusCode::FORBIDDEN, "Ask for localhost or 127.0.0.1."),
    };
    let headers = [
        ("allow", "GET, HEAD"),
        ("cache-control", "no-store"),
        ("x-content-type-options", "nosniff"),
        ("cross-origin-resource-policy", "same-origin"),
        ("x-frame-options", "DENY"),
    ];
    let mut head = hyper::Response::builder().status(response.status);
    let own = response.headers.iter().map(|(name, value)| (*name, value.as_str()));
    for (name, value) in own.chain(headers) {
        head = head.header(name, value);
    }
    head.body(Full::new(response.body)).expect("the headers are our own")
}
