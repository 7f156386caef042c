//! A pcap file of a node's datagrams, with IP and UDP headers made up to match.

use std::fs::File;
use std::io::{self, Write};
use std::net::{IpAddr, Ipv6Addr, SocketAddr};
use std::path::Path;

use crate::runtime;

const MICROSECOND_MAGIC: u32 = 0xa1b2_c3d4;
const VERSION_2_4: u32 = 0x0004_0002;
const LINKTYPE_RAW: u32 = 101;
const UDP: u8 = 17;
const HOP_LIMIT: u8 = 64;

/// Unbuffered, so that the file is whole when its node is killed.
pub struct Capture(File);

impl Capture {
    /// Appends, so that a restarted node continues its file.
    pub fn open(path: &Path) -> io::Result<Self> {
        let mut file = File::options().create(true).append(true).open(path)?;
        if file.metadata()?.len() == 0 {
            let header = [MICROSECOND_MAGIC, VERSION_2_4, 0, 0, 65_535, LINKTYPE_RAW];
            file.write_all(header.map(u32::to_le_bytes).as_flattened())?;
        }
        Ok(Self(file))
    }

    pub fn record(&mut self, from: SocketAddr, to: SocketAddr, payload: &[u8]) -> io::Result<()> {
        let udp_length = payload.len() as u16 + 8;
        let ip = ip_header(from.ip(), to.ip(), udp_length);
        let udp = [from.port(), to.port(), udp_length, 0].map(u16::to_be_bytes);
        let now = runtime::unix_time();
        let length = ip.len() as u32 + u32::from(udp_length);
        let record = [now.as_secs() as u32, now.subsec_micros(), length, length];
        let record = record.map(u32::to_le_bytes);
        self.0.write_all(&[record.as_flattened(), &ip, udp.as_flattened(), payload].concat())
    }
}

fn ip_header(from: IpAddr, to: IpAddr, udp_length: u16) -> Vec<u8> {
    let (IpAddr::V4(from), IpAddr::V4(to)) = (from, to) else {
        let [high, low] = udp_length.to_be_bytes();
        let fixed = [0x60, 0, 0, 0, high, low, UDP, HOP_LIMIT];
        return [&fixed[..], &as_v6(from).octets(), &as_v6(to).octets()].concat();
    };
    let [high, low] = (udp_length + 20).to_be_bytes();
    let fixed = [0x45, 0, high, low, 0, 0, 0, 0, HOP_LIMIT, UDP, 0, 0];
    let mut header = [&fixed[..], &from.octets(), &to.octets()].concat();
    let sum: u32 = header.chunks(2).map(|pair| u32::from(pair[0]) << 8 | u32::from(pair[1])).sum();
    // A one's-complement sum is the plain sum modulo 65,535.
    let checksum = !(((sum - 1) % 0xffff + 1) as u16);
    header[10..12].copy_from_slice(&checksum.to_be_bytes());
    header
}

fn as_v6(address: IpAddr) -> Ipv6Addr {
    match address {
        IpAddr::V4(v4) => v4.to_ipv6_mapped(),
        IpAddr::V6(v6) => v6,
    }
}
