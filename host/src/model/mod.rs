//! The grid, the readings, the assumptions and the attacked area.

// The grid as its file describes it, its branches from one export to the next, and its figures.
pub(crate) mod circuits;
pub(crate) mod elements;
pub(crate) mod grid;
pub(crate) mod summary;

// The grid's state before the attack.
pub(crate) mod power_flow;

// The readings, with their rounding, and without the numbers that stand for no reading.
pub(crate) mod snapshot;

// What a verdict rests on, and the bounds among that which a caller sets.
pub(crate) mod assumptions;
pub(crate) mod bounds;

// A step of an ordinary day: three frames, and what was known of each branch.
pub(crate) mod step;

// The attacked buses, with their lines and their boundary.
pub(crate) mod area;

// One question to a gateway: an area, its readings and the assumptions.
pub(crate) mod case;

// The gateway's answer, not yet checked.
pub(crate) mod findings;

pub(crate) use self::area::{Area, Line};
pub(crate) use self::assumptions::{
    Assume, Assumptions, ChangeBounds, DEFAULT_ETA, DEFAULT_HEADROOM_PCT, ErrorBounds, MAX_CHANGE_PCT,
    MAX_ERROR_PCT, MAX_HEADROOM_PCT, MAX_JITTER_DEG, MixedBuses, OrdinaryBounds, Shunts, Zeros,
};
pub(crate) use self::bounds::Bounds;
pub(crate) use self::case::Case;
pub(crate) use self::findings::{
    Answer, Contradiction, Cut, DerivedVoltage, DeviceCost, Finding, Proof, RecoveredAngle,
};
pub(crate) use self::grid::{Branch, BranchRow, Bus, BusKind, BusNumber, Grid, UNDER_DC};
pub(crate) use self::snapshot::{Columns, DEAD_PU, Frames, LIVE_PU, Phasor, Row, Snapshot};
pub(crate) use self::step::{ChannelReadings, Step, StepFindings};
