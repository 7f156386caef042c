//! The peer, edge, tracker and controller, free of I/O.
