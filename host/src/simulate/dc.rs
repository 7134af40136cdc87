//! The DC power flow, for all islands in one sparse system.

use super::state::{Network, totals};
use crate::model::grid::Grid;
use crate::model::sparse::{Entry, Pattern};

/// A solution must balance every bus to a tenth of a watt, or to this share of its terms.
const TOLERANCE_MW: f64 = 1e-7;
const RELATIVE_TOLERANCE: f64 = 1e-13;

/// The pattern of the intact grid. Failed branches stay in it as zeros, so it serves every attack.
pub(super) struct DcFlow(Pattern);

/// `B θ = p` in MW, with the row of each `pinned` bus replaced by its angle.
fn equations(network: &Network, pinned: &[Option<f64>], power_mw: &[f64]) -> (Vec<Entry>, Vec<f64>) {
    let Grid { base_mva, buses, .. } = network.grid;
    let mut entries: Vec<Entry> =
        (0..buses.len()).map(|bus| (bus, bus, if pinned[bus].is_some() { 1.0 } else { 0.0 })).collect();
    let mut right: Vec<f64> = pinned.iter().zip(power_mw).map(|(angle, &mw)| angle.unwrap_or(mw)).collect();
    for (at, _) in network.grid.in_service() {
        let branch = &network.branches[at];
        for (near, far, sign) in [(branch.from, branch.to, 1.0), (branch.to, branch.from, -1.0)] {
            let counts = branch.in_service && pinned[near].is_none();
            let stiffness = if counts { base_mva / (branch.reactance_pu * branch.tap) } else { 0.0 };
            entries[near].2 += stiffness;
            entries.push((near, far, -stiffness));
            right[near] += sign * stiffness * branch.shift_deg.to_radians();
        }
    }
    (entries, right)
}

impl DcFlow {
    pub(super) fn new(network: &Network) -> Option<Self> {
        let size = network.grid.buses.len();
        Pattern::of(size, &equations(network, &vec![None; size], &vec![0.0; size]).0).map(Self)
    }

    /// The angles for balanced injections. A live island keeps one bus at its `earlier` angle, and
    /// one with no power goes to zero. `None` if the reactances leave the system singular.
    pub(super) fn solve(&self, network: &Network, power_mw: &[f64], earlier: &[f64]) -> Option<Vec<f64>> {
        let mut pinned = vec![None; power_mw.len()];
        for island in &network.islands {
            let reference = network.reference(island, power_mw);
            pinned[reference] = Some(if totals(island, power_mw).0 > 0.0 { earlier[reference] } else { 0.0 });
        }
        let (entries, right) = equations(network, &pinned, power_mw);
        let angles = self.0.factorise(&entries)?.solve(right.clone())?;
        let mut rows: Vec<(f64, f64)> = right.iter().map(|mw| (-mw, 0.0)).collect();
        for (row, column, value) in entries {
            rows[row] = (rows[row].0 + value * angles[column], rows[row].1 + (value * angles[column]).abs());
        }
        let is_sound =
            |&(residual, size): &(f64, f64)| residual.abs() <= TOLERANCE_MW + RELATIVE_TOLERANCE * size;
        (rows.iter().all(is_sound) && angles.iter().all(|angle| angle.abs() < 1e4)).then_some(angles)
    }
}
