//! Which readings do not fit the grid file, for warnings and for the diagnosis of inconsistent data.

use gridproof_check::{ChangeInputs, Misfit, SnapshotInputs};

/// An outside bus that does not balance.
pub(crate) struct Mismatch {
    pub(crate) bus: usize,
    /// How much more its branches carry away than it injects, beyond all bounds.
    pub(crate) excess_mw: f64,
}

/// Those of `buses` that do not balance in one snapshot, the worst first.
pub(crate) fn mismatches(inputs: &SnapshotInputs, buses: impl Iterator<Item = usize>) -> Vec<Mismatch> {
    let mismatch = |bus| Some(Mismatch { bus, excess_mw: inputs.mismatch_mw(bus)? });
    let mut found: Vec<Mismatch> = buses.filter_map(mismatch).collect();
    found.sort_by(|a, b| b.excess_mw.abs().total_cmp(&a.excess_mw.abs()));
    found
}

/// The misfits of the frame before on which the verdicts would rest.
pub(crate) fn near(inputs: &ChangeInputs) -> Vec<Misfit> {
    inputs.misfits().into_iter().filter(|misfit| inputs.is_near(misfit)).collect()
}

/// The others.
pub(crate) fn far(inputs: &ChangeInputs) -> Vec<Misfit> {
    inputs.misfits().into_iter().filter(|misfit| !inputs.is_near(misfit)).collect()
}
