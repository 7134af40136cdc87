//! The DC power flow, for all islands in one sparse system.

use super::network::{Network, Totals};
use crate::model::power_flow::sparse::{Entry, Pattern};

/// A solution must balance every bus to a tenth of a watt, or to this share of its terms.
const TOLERANCE_MW: f64 = 1e-7;
const RELATIVE_TOLERANCE: f64 = 1e-13;
/// A larger angle comes from a system that is singular but for rounding.
const MAX_ANGLE_RAD: f64 = 1e4;

/// The pattern of the intact grid. Failed branches stay in it as zeros, so it serves every attack.
pub(in crate::simulate) struct DcFlow(Pattern);

/// A linear system: its matrix, and its right side.
struct Equations {
    entries: Vec<Entry>,
    right: Vec<f64>,
}

impl Equations {
    /// `B θ = p` in MW, with the row of each `pinned` bus replaced by its angle.
    fn new(network: &Network, pinned: &[Option<f64>], power_mw: &[f64]) -> Self {
        let base_mva = network.grid.base_mva;
        // The diagonal comes first, so that entry `bus` is that bus's own.
        let diagonal = |bus: usize| Entry::new(bus, bus, if pinned[bus].is_some() { 1.0 } else { 0.0 });
        let mut entries: Vec<Entry> = (0..pinned.len()).map(diagonal).collect();
        let mut right: Vec<f64> =
            pinned.iter().zip(power_mw).map(|(angle, &mw)| angle.unwrap_or(mw)).collect();
        for (at, _) in network.grid.in_service() {
            let branch = &network.branches[at];
            let mut add_end = |near: usize, far: usize, sign: f64| {
                let counts = branch.in_service && pinned[near].is_none();
                let stiffness = if counts { base_mva / (branch.reactance_pu * branch.tap) } else { 0.0 };
                entries[near].value += stiffness;
                entries.push(Entry::new(near, far, -stiffness));
                right[near] += sign * stiffness * branch.shift_deg.to_radians();
            };
            add_end(branch.from, branch.to, 1.0);
            add_end(branch.to, branch.from, -1.0);
        }
        Self { entries, right }
    }

    fn are_met_by(&self, angles: &[f64]) -> bool {
        let mut residuals: Vec<f64> = self.right.iter().map(|mw| -mw).collect();
        let mut sizes = vec![0.0; residuals.len()];
        for entry in &self.entries {
            let term = entry.value * angles[entry.column];
            residuals[entry.row] += term;
            sizes[entry.row] += term.abs();
        }
        residuals
            .iter()
            .zip(sizes)
            .all(|(residual, size)| residual.abs() <= TOLERANCE_MW + RELATIVE_TOLERANCE * size)
    }
}

impl DcFlow {
    pub(super) fn new(network: &Network) -> Option<Self> {
        let size = network.grid.buses.len();
        let equations = Equations::new(network, &vec![None; size], &vec![0.0; size]);
        Pattern::of(size, &equations.entries).map(Self)
    }

    /// The angles for balanced injections. A live island keeps one bus at its `earlier` angle, and
    /// one with no power goes to zero. `None` if the reactances leave the system singular.
    pub(super) fn solve(&self, network: &Network, power_mw: &[f64], earlier: &[f64]) -> Option<Vec<f64>> {
        let mut pinned = vec![None; power_mw.len()];
        for island in &network.islands {
            let reference = network.reference(island, power_mw);
            let is_live = Totals::of(island, power_mw).generation > 0.0;
            pinned[reference] = Some(if is_live { earlier[reference] } else { 0.0 });
        }
        let equations = Equations::new(network, &pinned, power_mw);
        let angles = self.0.factorise(&equations.entries)?.solve(equations.right.clone())?;
        let is_sound =
            equations.are_met_by(&angles) && angles.iter().all(|angle| angle.abs() < MAX_ANGLE_RAD);
        if is_sound { Some(angles) } else { None }
    }
}
