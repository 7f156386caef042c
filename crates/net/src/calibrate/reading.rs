//! What a calibration finds.

/// What is measured.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantity {
    /// The median, in seconds.
    Rtt,
    /// Bits a second, headers included.
    Rate,
    /// The standard deviation of the one-way delay, in seconds.
    Jitter,
    /// From 0 to 1.
    Loss,
}

/// Which way the measured traffic goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// Away from the node that has the link.
    Up,
    /// Towards it.
    Down,
    /// There and back.
    Both,
}

/// A setting and its measurement.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reading {
    /// What was measured, which gives the unit of the three figures.
    pub quantity: Quantity,
    /// Which way.
    pub direction: Direction,
    /// What the link was set to.
    pub set: f64,
    /// What its traffic showed.
    pub measured: f64,
    /// How far the two may differ.
    pub tolerance: f64,
}

impl Reading {
    /// Whether the link did as it was set.
    pub fn is_within_tolerance(&self) -> bool {
        (self.measured - self.set).abs() <= self.tolerance
    }
}
