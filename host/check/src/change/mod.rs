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
mod before;

// The change in what one bus injects.
mod injection;

// Which buses hang on the bulk grid, and so shed nothing.
mod bulk;

// All of it for the area, as the replay of proofs asks for it.
mod balance;

pub use self::balance::ChangeBalance;
pub use self::before::Misfit;
use crate::model::{Area, Bounds, Finding, Snapshot, SolvedState};
use crate::proofs::replay;
use crate::refusal::Refusal;

/// All that the ranges for two frames are made from.
#[derive(Clone, Copy)]
pub struct ChangeInputs<'a> {
    /// The area, with its grid.
    pub area: &'a Area<'a>,
    /// The grid before the attack.
    pub state: &'a SolvedState,
    /// The two frames.
    pub snapshot: Snapshot<'a>,
    /// The assumptions.
    pub bounds: Bounds<'a>,
}

type Circuit<'a> = crate::circuit::Circuit<'a, ChangeInputs<'a>>;

/// Checks every proof on two frames of a steady grid, and gives the ranges before any verdict and after all.
/// `is_contradicted` says that the solver itself calls the readings inconsistent.
pub fn check_change<'a>(
    inputs: ChangeInputs<'a>,
    findings: &[Finding],
    is_contradicted: bool,
) -> Result<[ChangeBalance<'a>; 2], Refusal> {
    if is_contradicted || inputs.misfits().iter().any(|misfit| inputs.is_near(misfit)) {
        return Err(Refusal::Inconsistent);
    }
    let start = ChangeBalance::new(inputs)?;
    Ok([start.clone(), replay(start, findings)?])
}
