//! The emulated link: a model without I/O, and the socket that runs it under quinn.

mod capture;
mod model;
mod os;
mod socket;

pub use model::{Datagram, Link};
pub(crate) use model::{header_size, sending_time};
pub(crate) use socket::ShapedSocket;

/// The largest UDP payload: an Ethernet frame's 1,500 bytes, less the IPv6 and UDP headers.
pub(crate) const LARGEST_DATAGRAM: u16 = 1452;
