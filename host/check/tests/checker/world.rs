//! Seeded grids and readings in which every error is either absent or at its very bound.
//!
//! Most seeds have only one or two kinds of error, so that no other bound can cover for a missing term.

use std::collections::BTreeMap;

use gridproof_check::{
    Area, Bounds, ChangeInputs, Frames, Jitter, Pmu, Prior, Row, Snapshot, SolvedState, Step, StepInputs,
};
use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::network::{BASE_MVA, Breakers, Network, Tables, load_and_shunt, phasor};

/// Bus 0 is the bulk grid's source, and bus 1 a load outside the area. Branches 4 and 5 are parallel.
const ENDS: [(usize, usize); 10] =
    [(0, 1), (0, 2), (1, 3), (2, 3), (2, 4), (2, 4), (3, 5), (4, 5), (5, 6), (4, 7)];
const BUSES: usize = 8;
pub(crate) const AREA: [usize; 6] = [2, 3, 4, 5, 6, 7];
pub(crate) const FIRST_LINE: usize = 3;
/// Added to every bound, for the rounding of `f64`.
const ROUNDING: f64 = 1e-7;

pub(crate) struct Dice {
    rng: ChaCha8Rng,
    /// The chance of each kind of error.
    noisiness: f64,
}

impl Dice {
    pub(crate) fn new(seed: u64) -> Self {
        Self { rng: ChaCha8Rng::seed_from_u64(seed), noisiness: [0.05, 0.1, 0.2, 0.7][seed as usize % 4] }
    }

    pub(crate) fn chance(&mut self, chance: f64) -> bool {
        self.rng.random_bool(chance)
    }

    pub(crate) fn between(&mut self, least: f64, most: f64) -> f64 {
        self.rng.random_range(least..most)
    }

    pub(crate) fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.rng.random_range(0..choices.len())]
    }

    /// The size of one kind of error, or 0.
    pub(crate) fn size(&mut self, size: f64) -> f64 {
        if self.chance(self.noisiness) { size } else { 0.0 }
    }

    pub(crate) fn either_way(&mut self, size: f64) -> f64 {
        self.pick(&[-size, size])
    }

    /// A factor that is off by `pct` percent of itself or of 1.
    pub(crate) fn factor(&mut self, pct: f64) -> f64 {
        self.pick(&[1.0 - pct / 100.0, 1.0 / (1.0 - pct / 100.0)])
    }

    pub(crate) fn gain(&mut self, error: Jitter) -> Complex64 {
        Complex64::from_polar(self.factor(error.voltage_pct), self.either_way(error.angle_deg).to_radians())
    }

    pub(crate) fn vector(&mut self, size: f64) -> Complex64 {
        Complex64::from_polar(size, self.between(-3.2, 3.2))
    }

    fn jitter(&mut self, angle_deg: f64, voltage_pct: f64) -> Jitter {
        Jitter { angle_deg: self.size(angle_deg), voltage_pct: self.size(voltage_pct) }
    }
}

/// A grid file with the truth behind it, and the errors of its instruments.
pub(crate) struct World {
    pub(crate) dice: Dice,
    pub(crate) tables: Tables,
    pub(crate) state: SolvedState,
    pub(crate) baseline: Network,
    pub(crate) bounds: Bounds<'static>,
    pub(crate) is_merged: bool,
    pub(crate) bias: Jitter,
    jitter: Jitter,
    /// What each bus's load and its shunt draw at the baseline, in MW and Mvar.
    pub(crate) loads: Vec<[Complex64; 2]>,
}

fn draw_tables(dice: &mut Dice) -> Tables {
    let ends = ENDS.map(|(a, b)| dice.pick(&[(a, b), (b, a)]));
    let mut tables = Tables::new(BUSES, &ends);
    for branch in &mut tables.branches {
        branch.reactance_pu = dice.between(0.03, 0.15);
        branch.resistance_pu = branch.reactance_pu * dice.pick(&[0.0, 0.1, 0.5]);
        branch.charging_pu = dice.pick(&[0.0, 0.02, 0.2]);
        if dice.chance(0.15) {
            (branch.tap, branch.shift_deg) = (dice.pick(&[0.9, 1.1]), dice.pick(&[0.0, 0.0, 4.0]));
        }
        if dice.chance(0.15) {
            branch.end_shunts_pu[dice.pick(&[0, 1])] = Complex64::new(dice.pick(&[0.0, 0.01]), -0.05);
        }
    }
    for bus in &mut tables.buses[1..] {
        bus.load_mw = dice.pick(&[0.0, 1.0, 1.0]) * dice.between(5.0, 30.0);
        bus.load_mvar = bus.load_mw * dice.between(-0.2, 0.5);
        bus.shunt_mw = dice.pick(&[0.0, 0.0, 4.0]);
    }
    tables.buses[0].setpoint_pu = Some(dice.between(0.98, 1.08));
    tables.buses[6].setpoint_pu = dice.pick(&[None, Some(1.0)]);
    tables
}

impl World {
    /// On an ordinary day a branch may be out, and resistances have a bound of their own.
    pub(crate) fn new(seed: u64, is_ordinary: bool) -> Self {
        let mut dice = Dice::new(seed);
        let mut tables = draw_tables(&mut dice);
        if is_ordinary && dice.chance(0.3) {
            tables.branches[dice.pick(&[2, 3, 7])].in_service = false;
        }
        let (bias, jitter) = (dice.jitter(0.6, 1.5), dice.jitter(0.05, 0.1));
        let bounds = Bounds {
            angle_error_deg: bias.angle_deg + jitter.angle_deg + ROUNDING,
            voltage_error_pct: bias.voltage_pct + ROUNDING,
            impedance_error_pct: dice.size(5.0) + ROUNDING,
            resistance_error_pct: dice.size(20.0) + ROUNDING,
            power_error_pct: dice.size(4.0) + ROUNDING,
            angle_jitter_deg: jitter.angle_deg + ROUNDING,
            voltage_jitter_pct: jitter.voltage_pct + ROUNDING,
            current_error_pct: dice.size(3.0) + ROUNDING,
            current_floor_pu: dice.size(0.003) + ROUNDING,
            load_ceiling_pct: 150.0,
            ..Bounds::default()
        };
        let mut baseline = Network::of(&tables);
        let impedance_pct = bounds.impedance_error_pct - ROUNDING;
        let resistance_pct = if is_ordinary { bounds.resistance_error_pct - ROUNDING } else { impedance_pct };
        for branch in &mut baseline.branches {
            branch.resistance_pu *= dice.factor(resistance_pct);
            branch.reactance_pu *= dice.factor(impedance_pct);
            branch.charging_pu *= dice.factor(impedance_pct);
            branch.end_shunts_pu = branch.end_shunts_pu.map(|shunt| shunt * dice.factor(impedance_pct));
        }
        baseline.held[6] = baseline.held[6].map(|voltage| voltage * Complex64::cis(dice.between(-0.1, 0.05)));
        baseline.solve();

        let mut loads = Vec::new();
        let mut generation = Vec::new();
        for (at, bus) in tables.buses.iter_mut().enumerate() {
            let drawn = load_and_shunt(bus).map(|power| power * baseline.voltages[at].norm_sqr());
            let filed = dice.factor(bounds.power_error_pct - ROUNDING);
            (bus.load_mw, bus.load_mvar) = (drawn[0].re * filed, drawn[0].im * filed);
            bus.shunt_mw *= filed;
            generation.push(bus.setpoint_pu.map(|_| (baseline.injected(at) + drawn[0] + drawn[1]) * filed));
            loads.push(drawn);
        }
        let scale = dice.factor(bias.voltage_pct);
        let stale_rad = dice.size(0.002);
        let voltages = baseline
            .voltages
            .iter()
            .map(|voltage| voltage * Complex64::from_polar(scale, dice.either_way(stale_rad)));
        let state = SolvedState {
            voltages: voltages.collect(),
            generation,
            looped_switches: [].into(),
            warning: None,
        };
        let is_merged = dice.chance(0.3);
        let mut world = Self { dice, tables, state, baseline, bounds, is_merged, bias, jitter, loads };
        world.bound_the_flows();
        world
    }

    /// Sets the least bound, as a share or else as a floor, that covers the errors of the file's flows.
    fn bound_the_flows(&mut self) {
        let (mut floor_mva, mut pct) = (0f64, 0f64);
        for (filed, real) in self.tables.branches.iter().zip(&self.baseline.branches) {
            for (filed, real) in
                filed.ends_at(&self.state.voltages).iter().zip(real.ends_at(&self.baseline.voltages))
            {
                let error = (filed.power - real.power).norm();
                floor_mva = floor_mva.max(error * BASE_MVA);
                pct = pct.max(100.0 * error / (filed.power.norm() + error));
            }
        }
        let is_share = pct < 30.0 && self.dice.chance(0.5);
        self.bounds.flow_error_pct = if is_share { pct } else { 0.0 };
        self.bounds.flow_floor_mva = ROUNDING + if is_share { 0.0 } else { floor_mva };
    }

    /// Switches one branch, and with it any that is merged with it.
    pub(crate) fn switch(&mut self, network: &mut Network, at: usize) {
        let opened =
            self.dice.pick(&[Breakers::Open, Breakers::Open, Breakers::ClosedAt(0), Breakers::ClosedAt(1)]);
        network.breakers[at] =
            if network.breakers[at] == Breakers::Closed { opened } else { Breakers::Closed };
        if self.is_merged && [4, 5].contains(&at) {
            network.breakers[9 - at] = network.breakers[at];
        }
    }

    /// Switches up to three of the branches from `first` on.
    pub(crate) fn attack(&mut self, network: &mut Network, first: usize) {
        for _ in 0..self.dice.pick(&[0, 1, 1, 2, 3]) {
            let at = self.dice.pick(&Vec::from_iter(first..ENDS.len()));
            self.switch(network, at);
        }
    }

    /// Moves each tap by `pct` percent, and each phase shift by `deg`.
    pub(crate) fn move_taps(&mut self, network: &mut Network, pct: f64, deg: f64) {
        for (branch, filed) in network.branches.iter_mut().zip(&self.tables.branches) {
            branch.tap *= if filed.tap == 1.0 { 1.0 } else { self.dice.factor(pct) };
            branch.shift_deg += if filed.shift_deg == 0.0 { 0.0 } else { self.dice.either_way(deg) };
        }
    }

    /// Solves with each load at that factor of its baseline, following its voltage to the power `exponent`.
    pub(crate) fn settle(&self, network: &mut Network, factors: &[f64], exponent: f64) {
        for _ in 0..60 {
            let mut moved = 0.0;
            for (bus, &[load, shunt]) in self.loads.iter().enumerate() {
                let earlier = self.baseline.voltages[bus].norm();
                let ratio = (network.voltages[bus].norm() / earlier).max(0.5);
                let drawn = (load * factors[bus] * ratio.powf(exponent - 2.0) + shunt)
                    / (earlier * earlier * BASE_MVA);
                moved += (std::mem::replace(&mut network.drawn[bus], drawn) - drawn).norm();
            }
            let earlier = network.voltages.clone();
            network.solve();
            if moved < 1e-11 && earlier.iter().zip(&network.voltages).all(|(a, b)| (a - b).norm() < 1e-11) {
                break;
            }
        }
    }

    /// Whether each voltage is dead, or else within what is assumed of one that is not read.
    pub(crate) fn has_usual_voltages(&self, network: &Network) -> bool {
        let mut sizes =
            network.voltages.iter().zip(&self.baseline.voltages).map(|(now, then)| [now.norm(), then.norm()]);
        sizes.all(|[now, then]| now < 1e-3 || (now < 1.25 && (0.85..1.15).contains(&(now / then))))
    }

    /// What some PMUs read of three frames. Their bias moves by `drift` after the first.
    pub(crate) fn read(&mut self, frames: [&Network; 3], drift: &[Jitter]) -> Step {
        let dice = &mut self.dice;
        let (of_pmus, of_currents) = (dice.pick(&[1.0, 0.6]), dice.pick(&[0.0, 0.4, 1.0]));
        let jitter =
            Jitter { angle_deg: self.bounds.angle_jitter_deg, voltage_pct: self.bounds.voltage_jitter_pct };
        let mut step = blank_step();
        for bus in 0..BUSES {
            if !dice.chance(of_pmus) {
                continue;
            }
            let bias = dice.gain(self.bias);
            let later = drift.iter().fold(bias, |bias, &drift| bias * dice.gain(drift));
            let read = |frame: usize| {
                frames[frame].voltages[bus] * [bias, later, later][frame] * dice.gain(self.jitter)
            };
            let voltages = [0, 1, 2].map(read).map(|voltage| Some(phasor(voltage)));
            let lasting = drift.get(1).copied().unwrap_or_default();
            step.voltages.insert(bus, Pmu { frames: voltages, jitter, lasting });
            for at in (0..ENDS.len()).filter(|&at| frames[0].ends(at).contains(&bus)) {
                let gain = 1.0 + dice.vector((self.bounds.current_error_pct - ROUNDING) / 100.0);
                let noise = self.bounds.current_floor_pu - ROUNDING;
                let currents =
                    frames.map(|frame| Some(phasor(frame.current(at, bus) * gain + dice.vector(noise))));
                if dice.chance(of_currents) {
                    step.currents.insert((at, bus), currents);
                }
            }
        }
        step
    }

    /// A PMU's wander within the first hour, and a jump in its error. The bounds are set to allow both.
    pub(crate) fn drift(&mut self) -> [Jitter; 2] {
        let wander = self.dice.jitter(0.1, 0.3);
        (self.bounds.angle_wander_deg, self.bounds.voltage_wander_pct) =
            (wander.angle_deg, wander.voltage_pct);
        self.bounds.angle_error_deg += wander.angle_deg;
        self.bounds.voltage_error_pct += wander.voltage_pct;
        [wander, self.dice.jitter(0.3, 0.5)]
    }

    pub(crate) fn area(&self) -> Area<'_> {
        Area::new(self.tables.grid(), AREA.to_vec(), self.is_merged)
    }
}

pub(crate) fn blank_step() -> Step {
    let (voltages, currents, priors) = Default::default();
    Step {
        voltages,
        currents,
        priors,
        baseline_age_s: None,
        is_long: false,
        widening: 1.0,
        untied: Vec::new(),
    }
}

pub(crate) fn true_prior(network: &Network, at: usize) -> Prior {
    if network.breakers[at] == Breakers::Closed { Prior::Closed } else { Prior::Open }
}

/// The frames before and after of a step, as a snapshot holds them.
pub(crate) struct TwoFrames {
    pub(crate) rows: Vec<Option<Row>>,
    pub(crate) currents: BTreeMap<(usize, usize), Frames>,
}

impl TwoFrames {
    pub(crate) fn of(step: &Step, buses: usize) -> Self {
        let both =
            |[_, before, after]: [Option<_>; 3]| Frames { before: before.unwrap(), after: after.unwrap() };
        let row = |Frames { before, after }| Row {
            angle_before_deg: Some(before.angle_deg),
            voltage_before_pu: Some(before.magnitude_pu),
            angle_deg: Some(after.angle_deg),
            voltage_pu: Some(after.magnitude_pu),
            ..Row::default()
        };
        Self {
            rows: (0..buses).map(|bus| Some(row(both(step.voltages.get(&bus)?.frames)))).collect(),
            currents: step.currents.iter().map(|(&place, &series)| (place, both(series))).collect(),
        }
    }

    pub(crate) fn inputs<'a>(
        &'a self,
        area: &'a Area,
        state: &'a SolvedState,
        bounds: Bounds<'a>,
    ) -> ChangeInputs<'a> {
        let snapshot = Snapshot { rows: &self.rows, currents: &self.currents, lost_power: &[] };
        ChangeInputs { area, state, snapshot, bounds }
    }
}

pub(crate) fn inputs<'a>(
    area: &'a Area,
    state: &'a SolvedState,
    step: &Step,
    bounds: Bounds<'a>,
) -> StepInputs<'a> {
    StepInputs { area, state, step: step.clone(), bounds }
}
