//! How messages are framed in a pipe or a file.

use std::io::{self, Read};

use serde::Serialize;
use serde::de::DeserializeOwned;
use testbed_net::wire;
use tokio::io::{AsyncRead, AsyncReadExt};

/// A message between its length and a line break, which makes `srun` pass it on at once.
pub fn frame(message: &impl Serialize) -> io::Result<Vec<u8>> {
    let body = wire::encode(message).map_err(io::Error::other)?;
    Ok([&(body.len() as u32).to_be_bytes()[..], &body, b"\n"].concat())
}

pub fn read<T: DeserializeOwned>(from: &mut impl Read) -> io::Result<T> {
    let mut length = [0; 4];
    from.read_exact(&mut length)?;
    let mut line = room_for(u32::from_be_bytes(length))?;
    from.read_exact(&mut line)?;
    decode(&line)
}

pub async fn receive<T: DeserializeOwned>(from: &mut (impl AsyncRead + Unpin)) -> io::Result<T> {
    let mut line = room_for(from.read_u32().await?)?;
    from.read_exact(&mut line).await?;
    decode(&line)
}

fn room_for(length: u32) -> io::Result<Vec<u8>> {
    if length as usize > wire::LIMIT {
        return Err(io::Error::other("a pipe carried something other than a message"));
    }
    Ok(vec![0; length as usize + 1])
}

fn decode<T: DeserializeOwned>(line: &[u8]) -> io::Result<T> {
    wire::decode(&line[..line.len() - 1]).map_err(io::Error::other)
}
