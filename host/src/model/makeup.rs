//! What lies behind a bus's net power, by its grid file and the assumptions.

use gridproof_core::Shedding;

use super::assumptions::Assumptions;
use super::grid::{BusKind, Grid};
use super::snapshot::Snapshot;

/// A voltage that was not read is taken to lie in this range, where a shunt depends on it.
pub(crate) const USUAL_VOLTAGE_PU: [f64; 2] = [0.8, 1.2];
/// A figure of the grid file beyond this says nothing of the bus.
const MAX_POWER_MW: f64 = 1e8;

/// See [`gridproof_core::Makeup`], which is the same in `f32`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Makeup {
    pub(crate) load_and_generation_mw: Option<[f64; 2]>,
    pub(crate) shunt_mw: f64,
    pub(crate) stray_mw: f64,
    pub(crate) is_free: bool,
}

impl Makeup {
    pub(crate) fn of(grid: &Grid, at: usize, snapshot: &Snapshot, assumptions: &Assumptions) -> Self {
        let bus = &grid.buses[at];
        let mut makeup = Self { is_free: snapshot.lost_power.contains(&at), ..Self::default() };
        if assumptions.keeps_buses_apart() {
            let load = bus.load_mw.max(0.0) + bus.pumping_mw;
            let generation = bus.generation_mw + bus.pumping_mw + (-bus.load_mw).max(0.0);
            if load > 0.0 && (generation > 0.0 || bus.setpoint_pu.is_some()) {
                makeup.load_and_generation_mw = Some([load, generation.max(0.0)]);
            }
            let nothing_moves = assumptions.shedding == Shedding::None && !assumptions.is_ac();
            let swings = bus.kind == BusKind::Slack && !nothing_moves;
            makeup.is_free |= swings || bus.is_terminal || !(load + generation).is_finite();
        }
        if assumptions.keeps_shunts_apart() {
            makeup.shunt_mw = bus.shunt_mw;
        }
        if assumptions.is_ac() {
            makeup.stray_mw = grid.end_conductance_mw(at) * USUAL_VOLTAGE_PU[1].powi(2);
            makeup.is_free |= grid.has_live_loop(at);
        }
        let [load, generation] = makeup.load_and_generation_mw.unwrap_or_default();
        let is_in_range = load + generation + makeup.shunt_mw.abs() + makeup.stray_mw <= MAX_POWER_MW;
        if makeup.is_free || !is_in_range { Self { is_free: true, ..Self::default() } } else { makeup }
    }

    pub(crate) fn is_composite(&self) -> bool {
        self.load_and_generation_mw.is_some() || self.shunt_mw != 0.0
    }
}

impl Grid {
    /// The sizes of the conductances at the ends of a bus's branches, at 1 p.u.
    pub(crate) fn end_conductance_mw(&self, bus: usize) -> f64 {
        let conductances = self.at(bus).map(|(_, branch)| {
            let [at_from, at_to] = branch.end_shunts_pu;
            if branch.from == bus { at_from.re } else { at_to.re }
        });
        self.base_mva * conductances.map(f64::abs).sum::<f64>()
    }
}
