//! The checker's ranges for proofs on changes, in per unit until the last step.
//!
//! Read `ratio` (ρ = V_after / V_before), `circuit` (one branch), `current` (what a current adds),
//! `feeding` (the bulk grid and the sources) and `balance` (the area), in that order. `before`
//! holds the first frame against the grid file.
//!
//! Wherever the core may choose, such as the end from which it looks at a line, this takes what
//! all choices have in common. So its ranges lie within the core's, and a sound proof passes.

pub(crate) mod balance;
pub(crate) mod before;
mod circuit;
mod current;
mod feeding;
mod ratio;
mod rect;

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
