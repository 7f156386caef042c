//! Just enough HTTP for a page on loopback: GET, one request a connection, everything bounded.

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

/// A content type and a body.
pub(super) type Resource = (&'static str, String);

/// Serves until it is dropped.
pub(super) struct Server {
    pub address: SocketAddr,
    stopping: Arc<AtomicBool>,
    acceptor: Option<JoinHandle<()>>,
}

impl Server {
    pub fn start(
        port: u16,
        find: impl Fn(&str) -> Option<Resource> + Send + Sync + 'static,
    ) -> io::Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port))?;
        let address = listener.local_addr()?;
        let stopping = Arc::new(AtomicBool::new(false));
        let stop = stopping.clone();
        let find = Arc::new(find);
        let acceptor = thread::Builder::new().name("watch".into()).spawn(move || {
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

fn answer(mut stream: &TcpStream, find: &impl Fn(&str) -> Option<Resource>) -> io::Result<()> {
    stream.set_read_timeout(Some(TIMEOUT))?;
    stream.set_write_timeout(Some(TIMEOUT))?;
    let lines = BufReader::new(stream.take(MOST_HEAD_BYTES)).lines();
    let head = lines.take_while(|line| !line.as_ref().is_ok_and(String::is_empty));
    let head: Vec<String> = head.collect::<io::Result<_>>()?;
    let refuse = |status, why: &str| (status, ("text/plain", format!("{why}\n")));
    let target = head.first().and_then(|line| line.strip_prefix("GET "));
    let (status, (kind, body)) = match target.and_then(|target| target.split([' ', '?']).next()) {
        _ if !names_loopback(&head) => refuse("403 Forbidden", "Ask for localhost or 127.0.0.1."),
        None => refuse("405 Method Not Allowed", "Only GET is served."),
        Some(path) => match find(path) {
            Some(resource) => ("200 OK", resource),
            None => refuse("404 Not Found", "There are /, /state.json and /metrics."),
        },
    };
    let length = body.len();
    let response = format!(
        "HTTP/1.1 {status}\r\nContent-Type: {kind}; charset=utf-8\r\nContent-Length: {length}\r\n\
         Allow: GET\r\nCache-Control: no-store\r\nX-Content-Type-Options: nosniff\r\n\
         Connection: close\r\n\r\n{body}"
    );
    stream.write_all(response.as_bytes())
}

/// A web page whose own name is made to resolve to 127.0.0.1 still sends that name, and is refused.
/// Any port will do, so that a tunnel may choose its own.
fn names_loopback(head: &[String]) -> bool {
    let mut headers = head.iter().skip(1).filter_map(|line| line.split_once(':'));
    headers.find(|(name, _)| name.eq_ignore_ascii_case("host")).is_some_and(|(_, host)| {
        let port = host.rsplit_once(':').filter(|(_, port)| !port.contains(']'));
        let name = port.map_or(host, |(name, _)| name).trim();
        ["localhost", "127.0.0.1", "[::1]"].iter().any(|ours| name.eq_ignore_ascii_case(ours))
    })
}
