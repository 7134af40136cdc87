//! What a PMU reads.

/// A bus is de-energised up to this magnitude.
pub const DEAD_PU: f64 = 0.05;
/// It is live from this one.
pub const LIVE_PU: f64 = 0.5;

/// One reading of a voltage or a current.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Phasor {
    /// Its magnitude.
    pub magnitude_pu: f64,
    /// Its angle.
    pub angle_deg: f64,
}

/// A bound on one part of a voltage's error.
#[derive(Clone, Copy, Debug, Default)]
pub struct Jitter {
    /// Of the angle.
    pub angle_deg: f64,
    /// Of the magnitude.
    pub voltage_pct: f64,
}
