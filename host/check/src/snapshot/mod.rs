//! The checker's ranges for one snapshot, in MW.

// What a closed branch carries.
mod meter;

// Missing angles, once their recovery is checked.
mod recovery;

// The buses around the area, which must balance as they are.
mod outside;

// What lies behind one bus's net power, and what the bus may inject.
mod makeup;

mod injection;

// All of it for the area, as the replay of proofs asks for it.
mod balance;

pub use self::balance::Balance;
pub use self::makeup::Makeup;
pub use self::meter::Meter;
pub use self::recovery::RecoveredAngle;
use crate::model::Finding;
use crate::proofs::replay;
use crate::refusal::Refusal;

/// Checks every proof on one snapshot, and gives the ranges before any verdict. `is_contradicted` says
/// that the solver itself calls the readings inconsistent.
pub fn check_snapshot<'a>(
    meter: Meter<'a>,
    findings: &[Finding],
    is_contradicted: bool,
) -> Result<Balance<'a>, Refusal> {
    if is_contradicted || meter.area.neighbours.iter().any(|&bus| meter.mismatch_mw(bus).is_some()) {
        return Err(Refusal::Inconsistent);
    }
    let start = Balance::new(meter)?;
    replay(start.clone(), findings)?;
    Ok(start)
}
