//! The emulated link: a model without I/O, and the socket that runs it under quinn.

mod batch;
mod capture;
mod memory;
mod model;
mod os;
mod socket;
mod udp;

pub use model::{Datagram, Link};
pub(crate) use model::{LARGEST_DATAGRAM, header_size, sending_time};
pub(crate) use socket::ShapedSocket;
