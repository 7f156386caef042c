//! Just enough HTTP for a page on loopback: one request a connection, everything bounded.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};
use std::time::Duration;

const MOST_CONNECTIONS: usize = 32;
/// Cookies of other programs on localhost can make a browser's request long.
const MOST_HEAD_BYTES: u64 = 64 * 1024;
const TIMEOUT: Duration = Duration::from_secs(5);

/// A request that names this machine. Any body is left unread.
pub struct Request<'a> {
    /// Such as `GET`.
    pub method: &'a str,
    /// As it was sent, without the query.
    pub path: &'a str,
    head: &'a [String],
}

impl Request<'_> {
    fn header(&self, name: &str) -> Option<&str> {
        let mut headers = self.head.iter().skip(1).filter_map(|line| line.split_once(':'));
        headers.find(|(found, _)| found.eq_ignore_ascii_case(name)).map(|(_, value)| value.trim())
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
    status: &'static str,
    kind: String,
    body: Vec<u8>,
}

impl Response {
    /// Bytes of a content type.
    pub fn bytes(kind: &str, body: Vec<u8>) -> Self {
        Self { status: "200 OK", kind: kind.to_owned(), body }
    }

    /// Text of a content type.
    pub fn text(kind: &str, body: String) -> Self {
        Self::bytes(&format!("{kind}; charset=utf-8"), body.into_bytes())
    }

    /// With a status such as `404 Not Found`.
    pub fn refusal(status: &'static str, why: &str) -> Self {
        Self { status, ..Self::text("text/plain", format!("{why}\n")) }
    }
}

/// Serves until it is dropped.
pub struct Server {
    /// On loopback.
    pub address: SocketAddr,
    stopping: Arc<AtomicBool>,
    acceptor: Option<JoinHandle<()>>,
}

impl Server {
    /// Listens on a port, or with 0 on any. Each request is answered on a thread of its own.
    pub fn start(
        port: u16,
        find: impl Fn(&Request) -> Response + Send + Sync + 'static,
    ) -> io::Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port))?;
        let address = listener.local_addr()?;
        let stopping = Arc::new(AtomicBool::new(false));
        let stop = stopping.clone();
        let find = Arc::new(find);
        let acceptor = thread::Builder::new().name("http".into()).spawn(move || {
            for stream in listener.incoming().take_while(|_| !stop.load(Ordering::SeqCst)) {
                match stream {
                    // Each open connection holds one reference.
                    Ok(stream) if Arc::strong_count(&find) <= MOST_CONNECTIONS => {
                        let find = find.clone();
                        // A connection that fails is the client's loss, and never the run's.
                        let _ = thread::Builder::new().spawn(move || answer(&stream, &*find));
                    }
                    Ok(_) => {}
                    Err(_) => thread::sleep(Duration::from_millis(100)),
                }
            }
        })?;
        Ok(Self { address, stopping, acceptor: Some(acceptor) })
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.stopping.store(true, Ordering::SeqCst);
        // A connection wakes the acceptor, which then sees the flag.
        if TcpStream::connect_timeout(&self.address, TIMEOUT).is_ok() {
            let _ = self.acceptor.take().map(JoinHandle::join);
        }
    }
}

fn answer(mut stream: &TcpStream, find: &impl Fn(&Request) -> Response) -> io::Result<()> {
    stream.set_read_timeout(Some(TIMEOUT))?;
    stream.set_write_timeout(Some(TIMEOUT))?;
    let lines = BufReader::new(stream.take(MOST_HEAD_BYTES)).lines();
    let head = lines.take_while(|line| !line.as_ref().is_ok_and(String::is_empty));
    let head: Vec<String> = head.collect::<io::Result<_>>()?;
    let mut words = head.first().map_or("", String::as_str).split([' ', '?']);
    let request = Request {
        method: words.next().unwrap_or_default(),
        path: words.next().unwrap_or_default(),
        head: &head,
    };
    let Response { status, kind, body } = match request.names_loopback() {
        true => find(&request),
        false => Response::refusal("403 Forbidden", "Ask for localhost or 127.0.0.1."),
    };
    let length = body.len();
    let head = format!(
        "HTTP/1.1 {status}\r\nContent-Type: {kind}\r\nContent-Length: {length}\r\n\
         Allow: GET\r\nCache-Control: no-store\r\nX-Content-Type-Options: nosniff\r\n\
         Cross-Origin-Resource-Policy: same-origin\r\nX-Frame-Options: DENY\r\nConnection: close\r\n\r\n"
    );
    stream.write_all(&[head.into_bytes(), body].concat())
}
