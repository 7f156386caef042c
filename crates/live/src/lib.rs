//! The live engine: node processes, stores, replayers and their supervisor.
