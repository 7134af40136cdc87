//! Counts and sums that describe a grid.

use std::collections::HashSet;

use serde::Serialize;

use super::grid::{BranchRow, BusKind, Grid, UNDER_DC};

/// The figures of `gridproof inspect`.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct GridSummary {
    /// The base of the per-unit values.
    pub base_mva: f64,
    /// Rows of the bus table, and the star buses.
    pub buses: usize,
    /// Buses that were added as the star points of three-winding transformers.
    pub star_buses: usize,
    /// Rows of the branch table.
    pub branches: usize,
    /// Branches that are switched in and end at no isolated bus.
    pub branches_in_service: usize,
    /// The sum of the loads.
    pub load_mw: f64,
    /// The sum of all reactances, as a fingerprint.
    pub reactance_sum_pu: f64,
    /// The sum of the generators in service.
    pub generation_mw: f64,
    /// The worst imbalance of real power at the voltages that the file stores. It leaves out the ends
    /// of DC lines, FACTS devices and ties without impedance.
    pub mismatch_mw: f64,
    /// Connected parts, not counting buses of the isolated type.
    pub islands: usize,
    /// In-service branches beside an earlier one between the same buses.
    pub parallel_circuits: usize,
    /// In-service branches on which no flow can be computed.
    pub unusable_branches: Vec<BranchRow>,
}

impl Grid {
    /// Counts and sums that describe the grid.
    pub fn summary(&self) -> GridSummary {
        let live: Vec<_> = self.branches.iter().filter(|branch| branch.in_service).collect();
        let corridors: HashSet<_> =
            live.iter().map(|branch| (branch.from.min(branch.to), branch.from.max(branch.to))).collect();
        let isolated = self.buses.iter().filter(|bus| bus.kind == BusKind::Isolated).count();
        let unusable = self.in_service().filter(|(_, branch)| branch.defect(UNDER_DC).is_some());
        GridSummary {
            base_mva: self.base_mva,
            buses: self.buses.len(),
            star_buses: self.buses.iter().filter(|bus| bus.is_star).count(),
            branches: self.branches.len(),
            branches_in_service: live.len(),
            load_mw: self.buses.iter().map(|bus| bus.load_mw).sum(),
            reactance_sum_pu: self.branches.iter().map(|branch| branch.reactance_pu).sum(),
            generation_mw: self.buses.iter().map(|bus| bus.generation_mw).sum(),
            mismatch_mw: self.mismatch_mw(),
            islands: self.islands().len() - isolated,
            parallel_circuits: live.len() - corridors.len(),
            unusable_branches: unusable.map(|(at, _)| BranchRow::of(at)).collect(),
        }
    }
}
