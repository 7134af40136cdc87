//! The grid, the readings, the assumptions and the attacked area.

// The grid as its file describes it, which buses hang together in it, and its figures.
pub(crate) mod elements;
pub(crate) mod grid;
pub(crate) mod partition {
    pub(crate) use gridproof_check::Partition;
}
pub(crate) mod summary;

// The grid's state before the attack.
pub(crate) mod power_flow;

// The readings, with their rounding, and without the numbers that stand for no reading.
pub(crate) mod snapshot;

// What a verdict rests on.
pub(crate) mod assumptions;

// A step of an ordinary day: three frames, and what was known of each branch.
pub(crate) mod step;

// The attacked buses, with their lines and their boundary.
pub(crate) mod area;

// One question to a gateway: an area, its readings and the assumptions.
pub(crate) mod case;

// The gateway's answer, not yet checked.
pub(crate) mod findings;

pub(crate) use self::power_flow::state;
