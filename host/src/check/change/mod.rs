//! The checker's ranges for proofs on changes, in per unit until the last step.
//!
//! Wherever the core may choose, such as the end from which it looks at a line, this takes what
//! all choices have in common. So its ranges lie within the core's, and a sound proof passes.

// In the order that data move, which is also the order to read them in.

// One bus's ratio ρ = V_after / V_before.
mod ratio;

// The change on one branch, closed and failed.
mod circuit;

// What a current adds to that.
mod current;

// The frame before, held against the grid file.
pub(crate) mod before;

// The change in what one bus injects.
mod injection;

// All of it for the area, as the replay of proofs asks for it.
pub(crate) mod balance;

use crate::error::Result;
use crate::model::assumptions::{Assumptions, ChangeBounds};
use crate::model::grid::Grid;
use crate::model::snapshot::Snapshot;
use crate::model::state::SolvedState;

/// All that the ranges are made from.
#[derive(Clone, Copy)]
pub(crate) struct Gauge<'a> {
    pub(crate) grid: &'a Grid,
    pub(crate) state: &'a SolvedState,
    pub(crate) snapshot: &'a Snapshot,
    pub(crate) assumptions: &'a Assumptions,
    pub(crate) bounds: ChangeBounds,
}

impl<'a> Gauge<'a> {
    pub(crate) fn new(
        grid: &'a Grid,
        snapshot: &'a Snapshot,
        assumptions: &'a Assumptions,
        bounds: ChangeBounds,
    ) -> Result<Self> {
        Ok(Self { grid, state: grid.state()?, snapshot, assumptions, bounds })
    }
}

/// The most that the truth can be of a figure that is off by `pct` percent of either.
fn growth(pct: f64) -> f64 {
    1.0 / (1.0 - pct / 100.0)
}
