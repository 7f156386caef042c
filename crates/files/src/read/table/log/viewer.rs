//! Who made a request: by a session id where there is one, and else by address and user agent.
//!
//! | A request with | Belongs to |
//! |---|---|
//! | A session id: CMCD's `sid`, `X-Playback-Session-Id`, a field `session_id`, `sid` or `user`, or `session_id=` in the query | That session, from whatever address |
//! | `sid=` or `session=` in the query | That session at this address and user agent, since such an id may be a stream's |
//! | Neither | The viewer last seen with this address and user agent |
//!
//! A player's first requests often have no id yet, so the first session of an address and agent takes over
//! that viewer. A viewer is named after their first address: `192.0.2.1`, then `192.0.2.1#2` for the second
//! one there. `columns.user` replaces these rules; `columns.user = "address"` makes each address one viewer.

use std::net::{IpAddr, SocketAddr};

use rustc_hash::FxHashMap;
use twox_hash::XxHash3_64;

use super::field::{Field, Values};

/// The address in `192.0.2.1`, `192.0.2.1:443` or `[2001:db8::1]:443`.
pub fn ip(text: &str) -> Option<IpAddr> {
    let with_port = || text.parse().ok().map(|socket: SocketAddr| socket.ip());
    let bare = text.trim_matches(['[', ']']);
    // Load balancers put the port straight after an IPv6 address too.
    let unbracketed = || text.rsplit_once(':').filter(|(_, port)| port.len() > 3)?.0.parse().ok();
    bare.parse().ok().or_else(with_port).or_else(unbracketed).map(|ip: IpAddr| ip.to_canonical())
}

/// The first forwarded address, or else the client's, without its port.
pub fn address<'a>(values: &'a Values) -> &'a str {
    let client = values.get(Field::Client);
    if values.get(Field::Forwarded).is_empty()
        && client.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'.'))
    {
        return client;
    }
    let list = |field| values.get(field).split(',').map(|item| item.trim_matches([' ', '"', '+']));
    let forwarded = list(Field::Forwarded).find(|item| !item.is_empty() && ip(item).is_some());
    let address = forwarded.or(list(Field::Client).next()).unwrap_or_default();
    let without_port = match address.rsplit_once(':') {
        Some((host, _)) if address.parse::<IpAddr>().is_err() && ip(host).is_some() => host,
        _ => address,
    };
    let bare = without_port.trim_matches(['[', ']']);
    bare.strip_prefix("::ffff:").filter(|rest| rest.contains('.')).unwrap_or(bare)
}

/// A session's id.
#[derive(Clone, Copy)]
pub enum Session<'a> {
    None,
    /// One viewer's, wherever it comes from.
    Own(&'a str),
    /// It may be a stream's, so it only tells apart the viewers of one address and agent.
    Local(&'a str),
}

/// Who made one request. It is kept as hashes, as user agents are long.
#[derive(Clone, Copy)]
pub struct Client {
    /// The address and the agent.
    device: u64,
    session: Option<u64>,
}

impl Client {
    pub fn new(address: &str, agent: &str, session: Session) -> Self {
        let device = hash(address) ^ hash(agent).rotate_left(1);
        let session = match session {
            Session::None => None,
            Session::Own(id) => Some(hash(id)),
            Session::Local(id) => Some(hash(id) ^ device.rotate_left(2)),
        };
        Self { device, session }
    }
}

/// The viewers so far, of all the files of a log.
#[derive(Default)]
pub struct Viewers {
    /// Each is an address; the second viewer there is `address#2`.
    names: Vec<String>,
    at_address: FxHashMap<u64, u32>,
    /// By address and agent.
    latest: FxHashMap<u64, Latest>,
    by_session: FxHashMap<u64, u32>,
}

/// The viewer last seen with an address and an agent.
#[derive(Clone, Copy)]
struct Latest {
    viewer: u32,
    has_id: bool,
    /// Whether their name is that address. It saves most lines a slow look into `names`.
    is_address: bool,
}

impl Viewers {
    /// Brings a client's entry into the processor's cache. In a loop of its own, many such reads overlap.
    #[inline]
    pub fn read_ahead(&self, client: Client) {
        std::hint::black_box(self.latest.get(&client.device).map(|latest| latest.viewer));
    }

    /// The viewer's name. The first session of an address and agent is the viewer who has been
    /// there without one, as a player gets its id from its first playlist.
    pub fn name<'a>(&'a mut self, address: &'a str, Client { device, session }: Client) -> &'a str {
        let latest = self.latest.get(&device).copied();
        if let (None, Some(latest)) = (session, latest) {
            return if latest.is_address { address } else { &self.names[latest.viewer as usize] };
        }
        let known = session.and_then(|id| self.by_session.get(&id).copied());
        let unnamed = latest.filter(|latest| !latest.has_id).map(|latest| latest.viewer);
        let viewer = known.or(unnamed).unwrap_or_else(|| self.add(address));
        self.by_session.extend(session.map(|id| (id, viewer)));
        let name = &self.names[viewer as usize];
        self.latest.insert(
            device,
            Latest { viewer, has_id: session.is_some(), is_address: name == address },
        );
        name
    }

    fn add(&mut self, address: &str) -> u32 {
        let count = self.at_address.entry(hash(address)).or_default();
        *count += 1;
        let address = if address.is_empty() { "client" } else { address };
        self.names.push(if *count == 1 { address.into() } else { format!("{address}#{count}") });
        (self.names.len() - 1) as u32
    }
}

/// Those of several texts are rotated before they are combined, so that equal texts do not cancel.
#[inline]
fn hash(text: &str) -> u64 {
    XxHash3_64::oneshot(text.as_bytes())
}
