//! The independent checker: every proof again, in `f64`, from the grid and the snapshot.
//!
//! It searches for nothing and calls none of the core's arithmetic. To audit it, read the modules
//! in the order below. Of `snapshot`, `change` and `step`, only the model in use matters.

// Intervals, in which all sums are done.
pub(crate) mod span;

// Complex ranges.
mod rect;

// The replay of a list of proofs, on the ranges of either model.
pub(crate) mod proofs;

// Which buses hang on the bulk grid, and which reach a source.
mod feeding;

// The ranges for one snapshot.
mod snapshot;

// The ranges for the change between two frames.
pub(crate) mod change;

// The ranges for a step of an ordinary day.
pub(crate) mod step;

// All of it together, for one answer.
pub(crate) mod audit;

pub(crate) use self::snapshot::{balance, meter};
