//! The independent checker: every proof again, in `f64`, from the grid and the snapshot.
//!
//! It searches for nothing and calls none of the core's arithmetic. To audit it, read the modules
//! in the order below. Of `snapshot` and `change`, only the model in use matters.

// Intervals, in which all sums are done.
pub(crate) mod span;

// The replay of a list of proofs, on the ranges of either model.
pub(crate) mod proofs;

// The ranges for one snapshot.
mod snapshot;

// The ranges for the change between two frames.
pub(crate) mod change;

// All of it together, for one answer.
pub(crate) mod audit;

pub(crate) use self::snapshot::{balance, meter};
