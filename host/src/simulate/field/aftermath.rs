//! The grid just after lines have opened.
//!
//! Loads drift and follow their voltage. Generators near the area swing. Small islands shed in
//! uneven blocks and drift in angle, or go dark. Some lines open at one end only.

use std::f64::consts::PI;
use std::sync::Arc;

use gridproof_core::Shedding;
use num_complex::Complex64;
use rand::RngExt;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;

use super::true_grid::{LEAST_MOVING_MW, TrueGrid, is_generator, power_flow};
use crate::model::elements::BusExt;
use crate::model::power_flow::newton::{Injection, Polar};
use crate::model::{Area, Branch, Grid};
use crate::simulate::scenario::Scenario;

const ONE_END_CHANCE: f64 = 0.3;
const BLACKOUT_CHANCE: f64 = 0.2;
/// How far a free generator near the area swings from its setpoint.
const SWING: f64 = 0.4;
/// Under `--shedding any`, the chance that a bus of the area sheds on the bulk grid.
const BULK_SHEDDING_CHANCE: f64 = 0.15;
/// The shares of its load that a bus may keep when it sheds a block.
const KEPT_SHARES: [f64; 5] = [0.0, 0.3, 0.5, 0.8, 1.0];
/// A small island sheds until its load is this share of its generation, or this often for each bus.
const BEARABLE_LOAD: f64 = 0.95;
const SHEDDINGS_PER_BUS: usize = 10;
/// The model takes a voltage that was not read to move no further.
const BULK_RATIOS: std::ops::RangeInclusive<f64> = 0.8..=1.2;
const ISLAND_RATIOS: std::ops::RangeInclusive<f64> = 0.55..=1.2;

/// What is true before the attack and after it.
pub(crate) struct TrueFrames {
    pub(crate) before: Arc<TrueGrid>,
    /// The branches afterwards. One that is open at one end only is out of service here too.
    pub(crate) branches: Vec<Branch>,
    pub(super) stubs: Vec<Stub>,
    pub(crate) voltages: Vec<Complex64>,
}

/// A branch that is open at one end, with its bus that is still connected and the admittance seen from there.
#[derive(Clone, Copy)]
pub(crate) struct Stub {
    pub(crate) branch: usize,
    pub(crate) bus: usize,
    pub(crate) admittance_pu: Complex64,
}

impl TrueFrames {
    /// What each bus sends into its branches afterwards.
    pub(crate) fn sent_after_mw(&self, grid: &Grid) -> Vec<f64> {
        let mut sent = grid.sent(&self.branches, &self.voltages);
        for stub in &self.stubs {
            sent[stub.bus] += stub.admittance_pu.conj() * self.voltages[stub.bus].norm_sqr() * grid.base_mva;
        }
        sent.iter().map(|power| power.re).collect()
    }
}

impl Stub {
    /// What is left of a branch that opens at one end, whichever that is.
    pub(crate) fn draw(at: usize, branch: &Branch, rng: &mut ChaCha8Rng) -> Self {
        let bus = if rng.random() { branch.from } else { branch.to };
        let charging = Complex64::new(0.0, branch.charging_pu / 2.0);
        let at_from = charging + branch.end_shunts_pu[0] * branch.tap.powi(2);
        let at_to = charging + branch.end_shunts_pu[1];
        let seen = |near: Complex64, far: Complex64| near + far / (1.0 + branch.impedance() * far);
        let admittance_pu =
            if branch.from == bus { seen(at_from, at_to) / branch.tap.powi(2) } else { seen(at_to, at_from) };
        Self { branch: at, bus, admittance_pu }
    }

    /// A bus's own shunt with the stubs at it, in MW and Mvar.
    pub(crate) fn shunt_mva(stubs: &[Self], grid: &Grid, bus: usize) -> Complex64 {
        let own = stubs.iter().filter(|stub| stub.bus == bus).map(|stub| stub.admittance_pu);
        grid.buses[bus].shunt_mva() + grid.base_mva * own.sum::<Complex64>()
    }
}

/// Opens branches of the true grid, and solves each island that holds a part of the area.
pub(crate) fn settle(
    area: &Area,
    before: Arc<TrueGrid>,
    opened: &[usize],
    scenario: &Scenario,
    rng: &mut ChaCha8Rng,
) -> Result<TrueFrames, &'static str> {
    let grid = area.grid;
    let (branches, voltages) = (before.branches.clone(), before.voltages.clone());
    let mut frames = TrueFrames { before, branches, stubs: Vec::new(), voltages };
    for &at in opened {
        let branch = &mut frames.branches[at];
        branch.in_service = false;
        if rng.random_bool(ONE_END_CHANCE) {
            frames.stubs.push(Stub::draw(at, branch, rng));
        }
    }
    for buses in grid.partition(|at, _| frames.branches[at].in_service).parts() {
        if !buses.iter().any(|&bus| area.holds(bus)) {
            continue;
        }
        let is_bulk = 2 * buses.len() > grid.buses.len();
        let island = Aftermath { area, frames: &frames, buses: &buses, is_bulk, scenario };
        let can_live =
            frames.voltages[buses[0]].norm() > 0.0 && buses.iter().any(|&bus| is_generator(grid, bus));
        let voltages = if is_bulk {
            Some(island.solve(rng).ok_or("the bulk grid has no power flow within the assumptions")?)
        } else if can_live && !rng.random_bool(BLACKOUT_CHANCE) {
            island.solve(rng)
        } else {
            None
        };
        // Each island runs at its own frequency, so its angles turn together.
        let drift = Complex64::cis(rng.random_range(-PI..PI));
        for (at, &bus) in buses.iter().enumerate() {
            frames.voltages[bus] = voltages.as_ref().map_or(Complex64::ZERO, |voltages| voltages[at] * drift);
        }
    }
    Ok(frames)
}

/// One island after the attack.
struct Aftermath<'a> {
    area: &'a Area<'a>,
    frames: &'a TrueFrames,
    buses: &'a [usize],
    is_bulk: bool,
    scenario: &'a Scenario,
}

impl Aftermath<'_> {
    /// The share of its load that each bus keeps. A small island sheds until its generators can cope.
    fn kept_loads(&self, rng: &mut ChaCha8Rng) -> Vec<f64> {
        let plants = &self.frames.before.plants;
        let block = |rng: &mut ChaCha8Rng| *KEPT_SHARES.choose(rng).unwrap_or(&1.0);
        if self.is_bulk {
            let may_shed = |bus: usize| self.scenario.shedding == Shedding::Any && self.area.holds(bus);
            let kept = |&bus: &usize| {
                if may_shed(bus) && rng.random_bool(BULK_SHEDDING_CHANCE) { block(rng) } else { 1.0 }
            };
            return self.buses.iter().map(kept).collect();
        }
        let generation: f64 = self.buses.iter().map(|&bus| plants[bus].supply.re).sum();
        let load = |kept: &[f64]| {
            self.buses.iter().zip(kept).map(|(&bus, kept)| kept * plants[bus].load.re).sum::<f64>()
        };
        let mut kept = vec![1.0; self.buses.len()];
        for _ in 0..SHEDDINGS_PER_BUS * kept.len() {
            if load(&kept) > BEARABLE_LOAD * generation {
                let at = rng.random_range(0..kept.len());
                kept[at] *= block(rng);
            }
        }
        kept
    }

    fn injection(&self, bus: usize, kept: f64, rng: &mut ChaCha8Rng) -> Injection {
        let plant = self.frames.before.plants[bus];
        let bounds = self.scenario.change;
        // A load follows its voltage to a power from 0 to 2.
        let exponent = if self.scenario.errors_at_bounds {
            if rng.random() { 2.0 } else { 0.0 }
        } else {
            rng.random_range(0.0..2.0)
        };
        let drift = self.scenario.factor(bounds.load_drift_pct, rng);
        let load = plant.load * kept * drift / self.frames.before.voltages[bus].norm().powf(exponent);
        let mut injection = Injection { fixed: plant.supply, moving: Complex64::ZERO, load, exponent };
        if is_generator(self.area.grid, bus) {
            let is_near = self.area.holds(bus) || self.area.is_neighbour(bus);
            if bounds.generators_free && is_near {
                injection.fixed.re *= 1.0 + rng.random_range(-SWING..SWING);
            }
            let least = if bounds.generators_free { LEAST_MOVING_MW } else { 0.0 };
            injection.moving = injection.fixed.re.max(least).into();
        }
        injection
    }

    /// Its voltages, unless there is no power flow within the assumptions.
    fn solve(&self, rng: &mut ChaCha8Rng) -> Option<Vec<Complex64>> {
        let grid = self.area.grid;
        let before = &self.frames.before.voltages;
        let kept = self.kept_loads(rng);
        let injections: Vec<Injection> =
            self.buses.iter().zip(kept).map(|(&bus, kept)| self.injection(bus, kept, rng)).collect();
        let shunt = |bus: usize| Stub::shunt_mva(&self.frames.stubs, grid, bus);
        let guess = self.buses.iter().map(|&bus| Polar::of(before[bus])).collect();
        let solution = power_flow(grid, &self.frames.branches, self.buses, shunt, &injections, guess)?;

        let headroom = self.scenario.headroom_pct / 100.0;
        let stays_up = self.is_bulk && self.scenario.shedding != Shedding::Any;
        let shares = if stays_up { -headroom..=headroom } else { -1.0..=headroom };
        let ratios = if self.is_bulk { BULK_RATIOS } else { ISLAND_RATIOS };
        let is_usual =
            |(&bus, voltage): (&usize, &Polar)| ratios.contains(&(voltage.size_pu / before[bus].norm()));
        let are_usual = self.buses.iter().zip(&solution.voltages).all(is_usual);
        let keeps_headroom = self.scenario.change.generators_free || shares.contains(&solution.share);
        (are_usual && keeps_headroom).then(|| solution.voltages.into_iter().map(Polar::complex).collect())
    }
}
