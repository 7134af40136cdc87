//! The grid as it truly is before the attack: off its file by errors within the bounds.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::model::area::Area;
use crate::model::grid::{Branch, BusKind, Grid};
use crate::model::power_flow::newton::{Injection, Island, Polar, Solution};
use crate::model::state::SolvedState;
use crate::simulate::Scenario;

/// How many true grids there are for each set of bounds. Solving one takes as long as an attack.
const VARIANTS: u64 = 32;
/// Errors within their bounds can add up to flows or voltages beyond theirs. Then they are scaled down.
const SCALES: [f64; 4] = [1.0, 0.5, 0.2, 0.0];
/// Generators also share the errors of the loads, so their own take up only this much of the bound.
const GENERATOR_SHARE: f64 = 0.5;
/// The cache is emptied when it holds this many buses in all.
const MAX_CACHED_BUSES: usize = 500_000;
/// Some generator must be able to move, even where all stand at zero.
pub(super) const LEAST_MOVING_MW: f64 = 1e-3;

/// What is on a bus, in MW and Mvar.
#[derive(Clone, Copy)]
pub(super) struct Plant {
    pub(super) load: Complex64,
    /// What its generators or its terminal supply.
    pub(super) supply: Complex64,
}

pub(super) struct TrueGrid {
    pub(super) branches: Vec<Branch>,
    pub(super) plants: Vec<Plant>,
    pub(super) voltages: Vec<Complex64>,
    pub(super) sent_mw: Vec<f64>,
}

/// What tells one true grid from another.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Recipe {
    variant: u64,
    /// The bits of the bounds on impedances and on powers.
    bounds: [u64; 2],
    at_bounds: bool,
}

/// The true grids solved so far. Each follows from its recipe alone.
#[derive(Default)]
pub(in crate::simulate) struct TrueGrids(Mutex<HashMap<Recipe, Option<Arc<TrueGrid>>>>);

pub(super) fn is_regulated(grid: &Grid, bus: usize) -> bool {
    let bus = &grid.buses[bus];
    bus.kind == BusKind::Slack || bus.held_voltage_pu().is_some()
}

impl TrueGrids {
    /// A true grid that keeps all bounds in and around the area.
    pub(super) fn draw(
        &self,
        area: &Area,
        scenario: &Scenario,
        rng: &mut ChaCha8Rng,
    ) -> Option<Arc<TrueGrid>> {
        let grid = area.grid;
        let state = grid.state().ok()?;
        let variant = rng.random_range(0..VARIANTS);
        for scale in SCALES {
            let bounds =
                [scenario.errors.impedance_error_pct, scenario.errors.power_error_pct].map(|pct| pct * scale);
            let recipe =
                Recipe { variant, bounds: bounds.map(f64::to_bits), at_bounds: scenario.errors_at_bounds };
            let solve = || TrueGrid::solve(grid, state, scenario, bounds, variant);
            let Some(truth) = self.cached(grid, recipe, solve) else { continue };
            if scale == 0.0 || truth.keeps_bounds(area, state, scenario) {
                return Some(truth);
            }
        }
        None
    }

    /// The true grid of a recipe. The cache is not locked while one is solved.
    fn cached(
        &self,
        grid: &Grid,
        recipe: Recipe,
        solve: impl FnOnce() -> Option<TrueGrid>,
    ) -> Option<Arc<TrueGrid>> {
        let lock = || self.0.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
        if let Some(known) = lock().get(&recipe) {
            return known.clone();
        }
        let solved = solve().map(Arc::new);
        let mut cache = lock();
        if cache.len() * grid.buses.len() > MAX_CACHED_BUSES {
            cache.clear();
        }
        cache.insert(recipe, solved.clone());
        solved
    }
}

impl TrueGrid {
    fn solve(
        grid: &Grid,
        state: &SolvedState,
        scenario: &Scenario,
        [impedance_pct, power_pct]: [f64; 2],
        variant: u64,
    ) -> Option<Self> {
        let rng = &mut ChaCha8Rng::seed_from_u64(variant);
        let mut branches = grid.branches.clone();
        for branch in &mut branches {
            branch.resistance_pu *= scenario.factor(impedance_pct, rng);
            branch.reactance_pu *= scenario.factor(impedance_pct, rng);
            branch.charging_pu *= scenario.factor(impedance_pct, rng);
        }
        let needed = grid.needed(&state.voltages);
        let mut plants = Vec::new();
        for (at, bus) in grid.buses.iter().enumerate() {
            let load = Complex64::new(
                bus.load_mw * scenario.factor(power_pct, rng),
                bus.load_mvar * scenario.factor(power_pct, rng),
            );
            let generation =
                state.generation[at].unwrap_or_default() * scenario.factor(GENERATOR_SHARE * power_pct, rng);
            plants.push(Plant { load, supply: if bus.is_terminal { needed[at] } else { generation } });
        }

        let mut voltages = state.voltages.clone();
        for island in grid.islands().iter().filter(|island| state.voltages[island[0]].norm() > 0.0) {
            let swing = grid.swing_bus(island);
            let injection = |&bus: &usize| {
                let takes_part = state.generation[bus].is_some() && !grid.buses[bus].is_terminal;
                let size = if takes_part { plants[bus].supply.re.abs() } else { 0.0 };
                let moving = Complex64::from(if bus == swing { size.max(LEAST_MOVING_MW) } else { size });
                Injection { fixed: plants[bus].supply, moving, load: plants[bus].load, exponent: 0.0 }
            };
            let injections: Vec<Injection> = island.iter().map(injection).collect();
            let shunt = |bus: usize| grid.buses[bus].shunt_mva();
            let guess = Solution {
                voltages: island.iter().map(|&bus| Polar::of(voltages[bus])).collect(),
                share: 0.0,
            };
            let equations = Island::new(grid, &branches, island, swing, shunt, |bus| is_regulated(grid, bus));
            let solution = equations.solve(&injections, guess)?;
            for ((&bus, voltage), injection) in island.iter().zip(solution.voltages).zip(injections) {
                voltages[bus] = voltage.complex();
                plants[bus].supply += injection.moving * solution.share;
            }
        }
        let sent_mw = grid.sent(&branches, &voltages).iter().map(|power| power.re).collect();
        Some(Self { branches, plants, voltages, sent_mw })
    }

    fn keeps_bounds(&self, area: &Area, state: &SolvedState, scenario: &Scenario) -> bool {
        let grid = area.grid;
        let errors = scenario.errors;
        let bounds = scenario.change;
        let keeps_flow = |at: usize| {
            let filed = grid.branches[at].ends_at(&state.voltages);
            filed.iter().zip(self.branches[at].ends_at(&self.voltages)).all(|(filed, truth)| {
                let allowed = filed.power.norm() * bounds.flow_error_pct / 100.0
                    + bounds.flow_floor_mva / grid.base_mva;
                (truth.power - filed.power).norm() <= allowed
                    && (truth.voltage_pu / filed.voltage_pu - 1.0).abs() <= errors.voltage_error_pct / 100.0
            })
        };
        let keeps_generation = |&bus: &usize| {
            let Some(filed) = state.generation[bus] else { return true };
            let is_free = bounds.generators_free || grid.buses[bus].is_terminal;
            let allowed = filed.re.abs() * errors.power_error_pct / 100.0;
            is_free || (self.plants[bus].supply.re - filed.re).abs() <= allowed
        };
        area.with_neighbours().all(|bus| grid.at(bus).all(|(at, _)| keeps_flow(at)))
            && area.buses.iter().all(keeps_generation)
    }
}
