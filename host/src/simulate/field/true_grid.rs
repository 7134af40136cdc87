//! The grid as it truly is before the attack: off its file by errors within the bounds.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::model::elements::BusExt;
use crate::model::power_flow::newton::{Injection, Island, Polar, Solution};
use crate::model::power_flow::state::SolvedState;
use crate::model::{Area, Branch, BusKind, Grid};
use crate::simulate::scenario::Scenario;

/// How many true grids there are for each set of bounds. Solving one takes as long as an attack.
const VARIANTS: u64 = 32;
/// Errors within their bounds can add up to flows or voltages beyond theirs. Then they are scaled down.
const SCALES: [f64; 4] = [1.0, 0.5, 0.2, 0.0];
/// With uniform errors all generators share those of the loads, so their own take up only this much of the bound.
const GENERATOR_SHARE: f64 = 0.5;
/// An error that is set to its bound may round to this much more.
const ROUNDING_MW: f64 = 1e-9;
/// The cache is emptied when it holds this many buses in all.
const MAX_CACHED_BUSES: usize = 500_000;
/// Some generator must be able to move, even where all stand at zero.
pub(crate) const LEAST_MOVING_MW: f64 = 1e-3;

/// What is on a bus, in MW and Mvar.
#[derive(Clone, Copy)]
pub(crate) struct Plant {
    pub(crate) load: Complex64,
    /// What its generators or its terminal supply.
    pub(crate) supply: Complex64,
}

pub(crate) struct TrueGrid {
    pub(crate) branches: Vec<Branch>,
    pub(crate) plants: Vec<Plant>,
    pub(crate) voltages: Vec<Complex64>,
    /// What each bus sends into its branches.
    pub(crate) sent_mw: Vec<f64>,
    /// One of the [`SCALES`].
    pub(crate) error_scale: f64,
}

/// What tells one true grid from another.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Recipe {
    variant: u64,
    /// The bits of the bounds on impedances and on powers, and of their scale.
    bounds: [u64; 3],
    at_bounds: bool,
}

/// The true grids solved so far. Each follows from its recipe alone.
#[derive(Default)]
pub(crate) struct TrueGrids(Mutex<HashMap<Recipe, Option<Arc<TrueGrid>>>>);

fn is_regulated(grid: &Grid, bus: usize) -> bool {
    let bus = &grid.buses[bus];
    bus.kind == BusKind::Slack || bus.held_voltage_pu().is_some()
}

pub(crate) fn is_generator(grid: &Grid, bus: usize) -> bool {
    (grid.buses[bus].setpoint_pu.is_some() || is_regulated(grid, bus)) && !grid.buses[bus].is_terminal
}

/// Solves one island of a true grid, from a `guess` of its voltages.
pub(crate) fn power_flow(
    grid: &Grid,
    branches: &[Branch],
    buses: &[usize],
    shunt: impl Fn(usize) -> Complex64,
    injections: &[Injection],
    guess: Vec<Polar>,
) -> Option<Solution> {
    let island =
        Island::new(grid, branches, buses, grid.swing_bus(buses), shunt, |bus| is_regulated(grid, bus));
    island.solve(injections, Solution { voltages: guess, share: 0.0 })
}

impl TrueGrids {
    /// A true grid that keeps all bounds in and around the area.
    pub(crate) fn draw(
        &self,
        area: &Area,
        scenario: &Scenario,
        rng: &mut ChaCha8Rng,
    ) -> Option<Arc<TrueGrid>> {
        let grid = area.grid;
        let state = grid.state().ok()?;
        let first = rng.random_range(0..VARIANTS);
        // Errors that are to be at their bounds try every other pattern of signs before they are scaled down.
        let variants = if scenario.errors_at_bounds { VARIANTS } else { 1 };
        for scale in SCALES {
            let bounds = [scenario.errors.impedance_error_pct, scenario.errors.power_error_pct, scale]
                .map(f64::to_bits);
            for variant in (first..first + variants).map(|variant| variant % VARIANTS) {
                let recipe = Recipe { variant, bounds, at_bounds: scenario.errors_at_bounds };
                let truth =
                    self.cached(grid, recipe, || TrueGrid::solve(grid, state, scenario, scale, variant));
                let fits = |truth: &Arc<TrueGrid>| scale == 0.0 || truth.keeps_bounds(area, state, scenario);
                if truth.as_ref().is_some_and(fits) {
                    return truth;
                }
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

/// Puts an island's generators at their bounds, each on the side that offsets the errors so far. Power must
/// balance, so the largest is left to take up the rest. Returns that one.
fn put_at_bounds(
    grid: &Grid,
    state: &SolvedState,
    island: &[usize],
    mut generators: Vec<usize>,
    bound_pct: f64,
    plants: &mut [Plant],
) -> Option<usize> {
    let filed = |bus: usize| state.generation[bus].unwrap_or_default();
    generators.sort_by(|&a, &b| filed(a).re.abs().total_cmp(&filed(b).re.abs()));
    let largest = generators.pop()?;
    let mut shortfall_mw: f64 = island.iter().map(|&bus| plants[bus].load.re - grid.buses[bus].load_mw).sum();
    for &bus in generators.iter().rev() {
        let error = filed(bus) * (bound_pct / 100.0).copysign(shortfall_mw * filed(bus).re);
        plants[bus].supply = filed(bus) + error;
        shortfall_mw -= error.re;
    }
    Some(largest)
}

impl TrueGrid {
    fn solve(
        grid: &Grid,
        state: &SolvedState,
        scenario: &Scenario,
        error_scale: f64,
        variant: u64,
    ) -> Option<Self> {
        let rng = &mut ChaCha8Rng::seed_from_u64(variant);
        let impedance_pct = scenario.errors.impedance_error_pct * error_scale;
        let power_pct = scenario.errors.power_error_pct * error_scale;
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
            let is_generator = |bus: usize| state.generation[bus].is_some() && !grid.buses[bus].is_terminal;
            let slack = scenario.errors_at_bounds.then(|| {
                let generators = island.iter().copied().filter(|&bus| is_generator(bus)).collect();
                put_at_bounds(grid, state, island, generators, power_pct, &mut plants).unwrap_or(swing)
            });
            let injection = |&bus: &usize| {
                let takes_part = is_generator(bus) && slack.is_none_or(|slack| slack == bus);
                let size = if takes_part { plants[bus].supply.re.abs() } else { 0.0 };
                let least = if bus == slack.unwrap_or(swing) { LEAST_MOVING_MW } else { 0.0 };
                let moving = size.max(least).into();
                Injection { fixed: plants[bus].supply, moving, load: plants[bus].load, exponent: 0.0 }
            };
            let injections: Vec<Injection> = island.iter().map(injection).collect();
            let guess = island.iter().map(|&bus| Polar::of(voltages[bus])).collect();
            let solution =
                power_flow(grid, &branches, island, |bus| grid.buses[bus].shunt_mva(), &injections, guess)?;
            for ((&bus, voltage), injection) in island.iter().zip(solution.voltages).zip(injections) {
                voltages[bus] = voltage.complex();
                plants[bus].supply += injection.moving * solution.share;
            }
        }
        let sent_mw = grid.sent(&branches, &voltages).iter().map(|power| power.re).collect();
        Some(Self { branches, plants, voltages, sent_mw, error_scale })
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
            let allowed = filed.re.abs() * errors.power_error_pct / 100.0 + ROUNDING_MW;
            is_free || (self.plants[bus].supply.re - filed.re).abs() <= allowed
        };
        area.with_neighbours().all(|bus| grid.at(bus).all(|(at, _)| keeps_flow(at)))
            && area.buses.iter().all(keeps_generation)
    }
}
