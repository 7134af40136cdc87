//! A grid's true state, and how islands shed power.

use gridproof_core::Model;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use crate::model::elements::BusExt;
use crate::model::power_flow::flows::SWITCH_REACTANCE_PU;
use crate::model::power_flow::newton::Polar;
use crate::model::{Branch, BusKind, Grid};

/// The phasors and the injection of every bus. Angles are not wrapped.
#[derive(Clone, Debug)]
pub(crate) struct OperatingPoint {
    pub(in crate::simulate) angle_rad: Vec<f64>,
    pub(in crate::simulate) voltage_pu: Vec<f64>,
    pub(in crate::simulate) power_mw: Vec<f64>,
}

impl OperatingPoint {
    pub(super) fn set(&mut self, bus: usize, voltage: Polar, power_mw: f64) {
        self.angle_rad[bus] = voltage.angle_rad;
        self.voltage_pu[bus] = voltage.size_pu;
        self.power_mw[bus] = power_mw;
    }
}

/// The branches as they truly are, and the islands they leave.
pub(super) struct Network<'g> {
    pub(super) grid: &'g Grid,
    /// The grid's branches; those that failed are out of service.
    pub(super) branches: Vec<Branch>,
    pub(super) islands: Vec<Vec<usize>>,
    /// Whether it is solved under AC, and so has losses.
    is_ac: bool,
}

impl<'g> Network<'g> {
    pub(super) fn new(grid: &'g Grid, model: Model, failed: &[usize]) -> Self {
        let is_ac = model == Model::Ac;
        let mut branches = grid.branches.clone();
        for branch in branches.iter_mut().filter(|branch| branch.is_switch(is_ac)) {
            branch.reactance_pu = SWITCH_REACTANCE_PU;
        }
        for &branch in failed {
            branches[branch].in_service = false;
        }
        let islands = grid.partition(|at, _| branches[at].in_service).parts();
        Self { grid, branches, islands, is_ac }
    }

    /// The bus whose angle an island keeps: a slack bus, or else the largest generator.
    pub(super) fn reference(&self, island: &[usize], power_mw: &[f64]) -> usize {
        let slack = island.iter().copied().find(|&bus| self.grid.buses[bus].kind == BusKind::Slack);
        slack
            .or_else(|| island.iter().copied().max_by(|&a, &b| power_mw[a].total_cmp(&power_mw[b])))
            .unwrap_or_default()
    }

    /// The file's injections, with each island's slack buses sharing what it lacks. Without
    /// losses they also give up what it has over, and an island with no slack bus sheds.
    pub(super) fn schedule(&self) -> Vec<f64> {
        let mut power_mw: Vec<f64> = self.grid.buses.iter().map(|bus| bus.scheduled_mw()).collect();
        for island in &self.islands {
            let slacks: Vec<_> =
                island.iter().filter(|&&bus| self.grid.buses[bus].kind == BusKind::Slack).collect();
            let surplus: f64 = island.iter().map(|&bus| power_mw[bus]).sum();
            if !self.is_ac || surplus < 0.0 {
                for &&bus in &slacks {
                    power_mw[bus] -= surplus / slacks.len() as f64;
                }
                shed_evenly(island, &mut power_mw);
            }
        }
        power_mw
    }
}

/// An island's generation and its load, in MW.
pub(super) struct Totals {
    pub(super) generation: f64,
    pub(super) load: f64,
}

impl Totals {
    pub(super) fn of(island: &[usize], power_mw: &[f64]) -> Self {
        let mut totals = Self { generation: 0.0, load: 0.0 };
        for &bus in island {
            totals.generation += power_mw[bus].max(0.0);
            totals.load -= power_mw[bus].min(0.0);
        }
        totals
    }
}

/// Cuts the larger side of an island, generation or load, by one share.
pub(super) fn shed_evenly(island: &[usize], power_mw: &mut [f64]) {
    let Totals { generation, load } = Totals::of(island, power_mw);
    for &bus in island {
        let own = if power_mw[bus] > 0.0 { generation } else { load };
        if own > 0.0 {
            power_mw[bus] *= generation.min(load) / own;
        }
    }
}

/// Cuts the larger side of an island, each bus by a random share, and some wholly.
pub(super) fn shed_unevenly(island: &[usize], power_mw: &mut [f64], rng: &mut ChaCha8Rng) {
    let Totals { generation, load } = Totals::of(island, power_mw);
    let cuts_generation = generation > load;
    let side = island.iter().copied().filter(|&bus| (power_mw[bus] > 0.0) == cuts_generation);
    let mut weights: Vec<(usize, f64)> =
        side.map(|bus| (bus, rng.random_range(0.01..1.0f64).powi(3))).collect();
    weights.sort_by(|a, b| b.1.total_cmp(&a.1));
    // The heaviest go first, so that what one cannot shed falls to the rest.
    let mut excess = (generation - load).abs();
    let mut weighted: f64 = weights.iter().map(|&(bus, weight)| weight * power_mw[bus].abs()).sum();
    for (bus, weight) in weights {
        let size = power_mw[bus].abs();
        let share = if weighted > 0.0 { (weight * excess / weighted).clamp(0.0, 1.0) } else { 0.0 };
        excess -= share * size;
        weighted -= weight * size;
        power_mw[bus] *= 1.0 - share;
    }
    // Takes up the rounding.
    shed_evenly(island, power_mw);
}
