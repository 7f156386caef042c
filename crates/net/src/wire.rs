//! The wire format: bincode's standard encoding, in frames with a four-byte big-endian length.

use futures::{AsyncRead, AsyncReadExt};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::Error;

/// No message is larger, whatever a node is configured to accept.
pub const LIMIT: usize = 64 << 20;

pub(crate) const PREFIX: usize = 4;

fn format() -> impl bincode::config::Config {
    bincode::config::standard().with_limit::<LIMIT>()
}

/// A message as bytes.
pub fn encode<T: Serialize + ?Sized>(message: &T) -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::with_capacity(64);
    bincode::serde::encode_into_std_write(message, &mut bytes, format())
        .map_err(|error| Error::Malformed(error.to_string()))?;
    within(bytes.len() as u64, LIMIT)?;
    Ok(bytes)
}

pub(crate) fn encode_within(message: &impl Serialize, limit: usize) -> Result<Vec<u8>, Error> {
    let bytes = encode(message)?;
    within(bytes.len() as u64, limit)?;
    Ok(bytes)
}

/// The message that is exactly these bytes.
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Error> {
    match bincode::serde::decode_from_slice(bytes, format()) {
        Ok((message, used)) if used == bytes.len() => Ok(message),
        Ok((_, used)) => Err(Error::Malformed(format!("{} bytes left over", bytes.len() - used))),
        Err(error) => Err(Error::Malformed(error.to_string())),
    }
}

pub(crate) fn within(size: u64, limit: usize) -> Result<usize, Error> {
    let limit = limit as u64;
    if size > limit { Err(Error::TooLarge { size, limit }) } else { Ok(size as usize) }
}

/// Appends one frame that holds `parts`.
pub(crate) fn put_frame(to: &mut Vec<u8>, parts: &[&[u8]]) {
    let length: usize = parts.iter().map(|part| part.len()).sum();
    to.reserve(PREFIX + length);
    to.extend_from_slice(&(length as u32).to_be_bytes());
    parts.iter().for_each(|part| to.extend_from_slice(part));
}

/// Reads one frame. Memory is taken as bytes arrive, not when the length promises them.
pub(crate) async fn read_frame(
    from: &mut (impl AsyncRead + Unpin),
    limit: usize,
) -> Result<Vec<u8>, Error> {
    let mut prefix = [0; PREFIX];
    from.read_exact(&mut prefix).await?;
    let length = within(u32::from_be_bytes(prefix).into(), limit)?;
    let mut frame = Vec::new();
    while frame.len() < length {
        let filled = frame.len();
        frame.resize(length.min(2 * filled + 4096), 0);
        from.read_exact(&mut frame[filled..]).await?;
    }
    Ok(frame)
}

#[cfg(test)]
mod tests {
    use futures::executor::block_on;

    use super::*;

    #[test]
    fn the_encoding_is_the_documented_one() {
        // Varints: below 251 one byte; 251 announces two little-endian bytes.
        let mut frame = Vec::new();
        put_frame(&mut frame, &[&encode(&(7u32, 300u64, "hi")).unwrap()]);
        assert_eq!(frame, [0, 0, 0, 7, 7, 251, 44, 1, 2, b'h', b'i']);
    }

    #[test]
    fn a_length_that_lies_is_refused() {
        let endless = [&[253][..], &u64::MAX.to_le_bytes()].concat();
        assert!(matches!(decode::<String>(&endless), Err(Error::Malformed(_))));
        assert!(matches!(decode::<Vec<u64>>(&endless), Err(Error::Malformed(_))));
    }

    #[test]
    fn bytes_left_over_are_refused() {
        assert_eq!(decode::<u8>(&[1, 2]), Err(Error::Malformed("1 bytes left over".into())));
    }

    #[test]
    fn a_frame_is_read_whole_and_only_within_the_limit() {
        let mut frame = Vec::new();
        put_frame(&mut frame, &[&[9; 20_000]]);
        let read = |mut bytes: &[u8], limit| block_on(read_frame(&mut bytes, limit));
        assert_eq!(read(&frame, 20_000), Ok(vec![9; 20_000]));
        assert_eq!(read(&frame, 19_999), Err(Error::TooLarge { size: 20_000, limit: 19_999 }));
        assert!(matches!(read(&frame[..9_000], 20_000), Err(Error::Lost(_))));
    }
}
