//! The tests that need no more than the sim. `virtual_time` and `live` have those of the other engines.

mod common;
mod data;
mod keys;
mod policies;
mod release;
mod report;
mod run;
