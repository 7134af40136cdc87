//! The true grid as a story goes on, and what each deed does to it.

use num_complex::Complex64;
use rand::RngExt;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;

use super::script::Deed;
use crate::model::power_flow::newton::{Injection, Polar};
use crate::model::{Area, Branch};
use crate::simulate::field::aftermath::Stub;
use crate::simulate::field::true_grid::{LEAST_MOVING_MW, TrueGrid, is_generator, power_flow};

/// How far resistances are off with the weather, beyond the error that they share with reactances.
const WARMING: f64 = 0.12;
/// The shares of the file's that a load, and a tap, keep to.
const LOADS: [f64; 2] = [0.0, 1.85];
const TAPS: std::ops::RangeInclusive<f64> = 0.96..=1.04;
const TAP_STEP: f64 = 0.0125;
/// How far a load drifts from one step to the next.
const DRIFT: f64 = 0.01;
/// Beyond this, protection would act.
const BEARABLE_PU: std::ops::RangeInclusive<f64> = 0.8..=1.25;
/// An island with a generator runs on at its own frequency, or else goes dark.
const SURVIVAL_CHANCE: f64 = 0.3;
const ISLAND_SLIP_HZ: f64 = 0.15;

#[derive(Clone)]
pub(super) struct World<'a> {
    area: &'a Area<'a>,
    start: &'a TrueGrid,
    pub(super) branches: Vec<Branch>,
    pub(super) stubs: Vec<Stub>,
    /// For each bus: the shares of its load and its generation, how its load follows its voltage, and a bank's Mvar.
    loads: Vec<f64>,
    outputs: Vec<f64>,
    exponents: Vec<f64>,
    banks_mvar: Vec<f64>,
    survives: Vec<bool>,
    pub(super) voltages: Vec<Complex64>,
    pub(super) slips_hz: Vec<f64>,
}

impl<'a> World<'a> {
    pub(super) fn new(area: &'a Area<'a>, start: &'a TrueGrid, rng: &mut ChaCha8Rng) -> Option<Self> {
        let count = start.voltages.len();
        let mut branches = start.branches.clone();
        branches
            .iter_mut()
            .for_each(|branch| branch.resistance_pu *= 1.0 + rng.random_range(-WARMING..WARMING));
        let world = Self {
            area,
            start,
            branches,
            stubs: Vec::new(),
            loads: vec![1.0; count],
            outputs: vec![1.0; count],
            exponents: (0..count).map(|_| rng.random_range(0.0..2.0)).collect(),
            banks_mvar: vec![0.0; count],
            survives: (0..count).map(|_| rng.random_bool(SURVIVAL_CHANCE)).collect(),
            voltages: start.voltages.clone(),
            slips_hz: vec![0.0; count],
        };
        world.solved()
    }

    pub(super) fn is_live(&self, bus: usize) -> bool {
        self.voltages[bus].norm() > 0.0
    }

    fn scale_load(&mut self, bus: usize, factor: f64) {
        self.loads[bus] = (self.loads[bus] * factor).clamp(LOADS[0], LOADS[1]);
    }

    pub(super) fn drift(&mut self, rng: &mut ChaCha8Rng) {
        (0..self.loads.len()).for_each(|bus| self.scale_load(bus, 1.0 + rng.random_range(-DRIFT..DRIFT)));
    }

    /// Half of the branches that open do so at one end only.
    fn switch(&mut self, at: usize, rng: &mut ChaCha8Rng) {
        let branch = &mut self.branches[at];
        branch.in_service = !branch.in_service;
        self.stubs.retain(|stub| stub.branch != at);
        if !branch.in_service && rng.random() {
            self.stubs.push(Stub::draw(at, branch, rng));
        }
    }

    fn pick_bus(&self, rng: &mut ChaCha8Rng, fits: impl Fn(usize) -> bool) -> Option<usize> {
        let buses: Vec<usize> =
            self.area.with_neighbours().filter(|&bus| self.is_live(bus) && fits(bus)).collect();
        buses.choose(rng).copied()
    }

    /// Does a deed that is neither a choice of others nor an instrument's, and tells it. `None` if it cannot be done.
    pub(super) fn suffer(&mut self, deed: Deed, rng: &mut ChaCha8Rng) -> Option<String> {
        let (area, grid) = (self.area, self.area.grid);
        let loaded = self.pick_bus(rng, |bus| self.start.plants[bus].load.re > 0.0);
        Some(match deed {
            Deed::Open(row) | Deed::Close(row) => {
                let opens = matches!(deed, Deed::Open(_));
                let fits = |branches: &[usize]| {
                    let branch = &self.branches[branches[0]];
                    let is_wanted = row.map_or(self.is_live(branch.from) || self.is_live(branch.to), |row| {
                        branches.contains(&row.0.wrapping_sub(1))
                    });
                    branch.in_service == opens && is_wanted
                };
                let lines: Vec<_> = area.lines.iter().filter(|line| fits(&line.branches)).collect();
                let line = lines.choose(rng)?;
                line.branches.iter().for_each(|&at| self.switch(at, rng));
                let does = if opens { "opens" } else { "is closed again" };
                format!("branch {} {does}", grid.branch_label(line.branches[0]))
            }
            Deed::Feeder => {
                self.scale_load(loaded?, *[0.0, 0.3, 0.6].choose(rng)?);
                format!("a feeder trips at bus {}", grid.number(loaded?))
            }
            Deed::Load => {
                self.loads[loaded?] = rng.random_range(1.0..LOADS[1]);
                format!("the load steps at bus {}", grid.number(loaded?))
            }
            Deed::Shedding => {
                for bus in area.with_neighbours() {
                    self.loads[bus] = if rng.random() { rng.random_range(0.6..1.0) } else { self.loads[bus] };
                }
                "load is shed and restored across the area".into()
            }
            Deed::Generator => {
                let bus = self
                    .pick_bus(rng, |bus| is_generator(grid, bus) && self.start.plants[bus].supply.re > 0.0)?;
                self.outputs[bus] = if self.outputs[bus] > 0.0 { 0.0 } else { 1.0 };
                let does = if self.outputs[bus] > 0.0 { "returns" } else { "trips" };
                format!("the generator at bus {} {does}", grid.number(bus))
            }
            Deed::Outside => {
                let near = area.with_neighbours().flat_map(|bus| grid.at(bus));
                let outside = near.filter(|(_, branch)| !area.holds(branch.from) || !area.holds(branch.to));
                let mut outside: Vec<usize> = outside.map(|(at, _)| at).collect();
                if outside.iter().any(|&at| !self.branches[at].in_service) && rng.random() {
                    outside.retain(|&at| !self.branches[at].in_service);
                }
                let at = *outside.choose(rng)?;
                self.switch(at, rng);
                format!("branch {}, which is not of the area, switches", grid.branch_label(at))
            }
            Deed::Tap => {
                let near = area.buses.iter().flat_map(|&bus| grid.at(bus));
                let transformers: Vec<usize> =
                    near.filter(|(_, branch)| branch.tap != 1.0).map(|(at, _)| at).collect();
                let at = *transformers.choose(rng)?;
                self.branches[at].tap *= 1.0 + if rng.random() { TAP_STEP } else { -TAP_STEP };
                TAPS.contains(&(self.branches[at].tap / grid.branches[at].tap)).then_some(())?;
                format!("the tap of branch {} moves", grid.branch_label(at))
            }
            _ => {
                let bus = loaded?;
                let size_mvar = self.start.plants[bus].load.norm() / 2.0;
                self.banks_mvar[bus] = if self.banks_mvar[bus] == 0.0 { size_mvar } else { 0.0 };
                format!("a bank that the file does not show switches at bus {}", grid.number(bus))
            }
        })
    }

    /// With the voltages of each island. `None` if the bulk grid has no bearable power flow.
    pub(super) fn solved(mut self) -> Option<Self> {
        let grid = self.area.grid;
        for buses in grid.partition(|at, _| self.branches[at].in_service).parts() {
            let is_bulk = 2 * buses.len() > grid.buses.len();
            let keeps = |&bus: &usize| is_generator(grid, bus) && self.survives[bus] && self.is_live(bus);
            let voltages = if is_bulk {
                Some(self.solve(&buses)?)
            } else {
                buses.iter().any(keeps).then(|| self.solve(&buses)).flatten()
            };
            for (at, &bus) in buses.iter().enumerate() {
                self.voltages[bus] =
                    voltages.as_ref().map_or(Complex64::ZERO, |voltages| voltages[at].complex());
                self.slips_hz[bus] = if is_bulk { 0.0 } else { ISLAND_SLIP_HZ };
            }
        }
        Some(self)
    }

    fn solve(&self, buses: &[usize]) -> Option<Vec<Polar>> {
        let (grid, start) = (self.area.grid, self.start);
        let injection = |&bus: &usize| {
            let (plant, exponent) = (start.plants[bus], self.exponents[bus]);
            let fixed = plant.supply * self.outputs[bus];
            let moving = if is_generator(grid, bus) { fixed.re.max(LEAST_MOVING_MW) } else { 0.0 };
            let load = plant.load * self.loads[bus] / start.voltages[bus].norm().powf(exponent);
            Injection { fixed, moving: moving.into(), load, exponent }
        };
        let shunt =
            |bus: usize| Stub::shunt_mva(&self.stubs, grid, bus) + Complex64::I * self.banks_mvar[bus];
        let guess = |&bus: &usize| {
            Polar::of(if self.is_live(bus) { self.voltages[bus] } else { start.voltages[bus] })
        };
        let injections: Vec<Injection> = buses.iter().map(injection).collect();
        let guess = buses.iter().map(guess).collect();
        let solution = power_flow(grid, &self.branches, buses, shunt, &injections, guess)?;
        let is_bearable = |(&bus, voltage): (&usize, &Polar)| {
            BEARABLE_PU.contains(&voltage.size_pu)
                || (voltage.size_pu / start.voltages[bus].norm() - 1.0).abs() < 0.05
        };
        buses.iter().zip(&solution.voltages).all(is_bearable).then_some(solution.voltages)
    }
}
