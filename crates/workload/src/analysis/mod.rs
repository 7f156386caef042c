//! The papers' measurements of a workload.
