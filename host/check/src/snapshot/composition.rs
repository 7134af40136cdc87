//! What lies behind a bus's net power, by its grid file and the bounds.

use crate::model::{Bounds, BusKind, Grid, Shedding, Snapshot};

/// A voltage that was not read is taken to lie in this range, where a shunt depends on it.
pub(crate) const USUAL_VOLTAGE_PU: [f64; 2] = [0.8, 1.2];
/// A figure of the grid file beyond this says nothing of the bus.
const MAX_POWER_MW: f64 = 1e8;

/// What lies behind a bus's net power.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct BusComposition {
    /// Present if it has both, and either may be shed alone.
    pub load_and_generation_mw: Option<[f64; 2]>,
    /// What its shunt draws at 1 p.u., if that is taken apart from its load.
    pub shunt_mw: f64,
    /// The most that the conductances at the ends of its branches draw.
    pub stray_mw: f64,
    /// Whether it may inject anything.
    pub is_free: bool,
}

impl BusComposition {
    /// That of the bus `at`.
    pub fn of(grid: Grid, at: usize, snapshot: &Snapshot, bounds: &Bounds) -> Self {
        let bus = &grid.buses[at];
        let mut composition = Self { is_free: snapshot.lost_power.contains(&at), ..Self::default() };
        if bounds.keeps_buses_apart {
            let load = bus.load_mw.max(0.0) + bus.pumping_mw;
            let generation = bus.generation_mw + bus.pumping_mw + (-bus.load_mw).max(0.0);
            if load > 0.0 && (generation > 0.0 || bus.setpoint_pu.is_some()) {
                composition.load_and_generation_mw = Some([load, generation.max(0.0)]);
            }
            let nothing_moves = bounds.shedding == Shedding::None && !bounds.is_ac;
            let swings = bus.kind == BusKind::Slack && !nothing_moves;
            composition.is_free |= swings || bus.is_terminal || !(load + generation).is_finite();
        }
        if bounds.keeps_shunts_apart {
            composition.shunt_mw = bus.shunt_mw;
        }
        if bounds.is_ac {
            let conductances =
                grid.at(at).map(|(_, branch)| branch.end_shunts_pu[usize::from(branch.to == at)].re.abs());
            composition.stray_mw = grid.base_mva * conductances.sum::<f64>() * USUAL_VOLTAGE_PU[1].powi(2);
            composition.is_free |= grid.has_live_loop(at);
        }
        let [load, generation] = composition.load_and_generation_mw.unwrap_or_default();
        let is_in_range =
            load + generation + composition.shunt_mw.abs() + composition.stray_mw <= MAX_POWER_MW;
        if composition.is_free || !is_in_range {
            Self { is_free: true, ..Self::default() }
        } else {
            composition
        }
    }

    pub(crate) fn is_composite(&self) -> bool {
        self.load_and_generation_mw.is_some() || self.shunt_mw != 0.0
    }
}
