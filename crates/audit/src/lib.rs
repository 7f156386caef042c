//! Checks a result from its logs alone.
