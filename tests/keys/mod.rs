//! No key is ignored in silence.

mod fixture;
mod walk;
mod warnings;
