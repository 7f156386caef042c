//! The experiments behind each paper's claims.
