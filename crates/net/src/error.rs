//! Why a call or a fetch failed.

/// Unless a variant says otherwise, the remote may or may not have handled the request.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The remote is slow, down or cut off.
    #[error("no answer in time")]
    Timeout,
    /// The request was not handled.
    #[error("the remote does not admit this identity")]
    Refused,
    /// The request was not sent.
    #[error("another identity answers at that address")]
    WrongIdentity,
    /// The remote has forgotten the connection, most likely because its process was restarted.
    #[error("the remote was restarted")]
    Restarted,
    /// QUIC or a stream failed, for this reason.
    #[error("the connection was lost: {0}")]
    Lost(String),
    /// The remote could not decode the request, or dropped it without a reply.
    #[error("the remote gave no reply")]
    Unanswered,
    /// A message or a body is larger than allowed.
    #[error("a message of {size} bytes is over the limit of {limit}")]
    TooLarge {
        /// Its bytes.
        size: u64,
        /// The most that are allowed.
        limit: u64,
    },
    /// A message could not be encoded or decoded, for this reason.
    #[error("a malformed message: {0}")]
    Malformed(String),
    /// The request was not sent: too much is queued for this remote already.
    #[error("too much is queued for the remote")]
    Backlog,
    /// This node was closed.
    #[error("the node is closed")]
    Closed,
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        Self::Lost(error.to_string())
    }
}
