//! The checker's ranges for one snapshot, in MW.

// What a closed branch carries.
mod flows;

// Missing angles, once their recovery is checked.
mod recovery;

// The buses around the area, which must balance as they are.
mod outside;

// What lies behind one bus's net power.
mod composition;

// What the bus may inject.
mod injection;

// All of it for the area, as the replay of proofs asks for it.
mod balance;

use std::collections::HashMap;

pub use self::balance::SnapshotBalance;
pub use self::composition::BusComposition;
pub use self::recovery::RecoveredAngle;
use crate::interval::Interval;
use crate::model::{Area, Bounds, Finding, Snapshot};
use crate::proofs::replay;
use crate::refusal::Refusal;

/// All that the ranges for one snapshot are made from.
#[derive(Clone)]
pub struct SnapshotInputs<'a> {
    /// The area, with its grid.
    pub area: &'a Area<'a>,
    snapshot: Snapshot<'a>,
    /// The assumptions.
    pub bounds: Bounds<'a>,
    /// Missing angles whose recovery has been checked, in radians.
    recovered: HashMap<usize, Interval>,
}

/// Checks every proof on one snapshot, and gives the ranges before any verdict. `is_contradicted` says
/// that the solver itself calls the readings inconsistent.
pub fn check_snapshot<'a>(
    inputs: SnapshotInputs<'a>,
    findings: &[Finding],
    is_contradicted: bool,
) -> Result<SnapshotBalance<'a>, Refusal> {
    if is_contradicted || inputs.area.neighbours.iter().any(|&bus| inputs.mismatch_mw(bus).is_some()) {
        return Err(Refusal::Inconsistent);
    }
    let start = SnapshotBalance::new(inputs)?;
    replay(start.clone(), findings)?;
    Ok(start)
}
