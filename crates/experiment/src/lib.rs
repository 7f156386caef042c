//! Runs a scenario's grid of runs into a result folder.
