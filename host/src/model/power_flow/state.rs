//! The grid before the attack: the state that its file stores, or else its power flow.

use std::collections::HashSet;

pub(crate) use gridproof_check::{EndState, SolvedState};
use num_complex::Complex64;

use super::newton::{Injection, Island, OPERATING_PU, Polar, Solution};
use super::sparse::{Entry, Pattern};
use crate::bad_input::BadInput;
use crate::error::{Error, Result};
use crate::model::elements::BusExt;
use crate::model::grid::{Branch, BusKind, Grid, UNDER_AC};
use crate::words;
use gridproof_check::Partition;

/// A file is solved if no bus is off by more: half the usual floor of a flow's error. The rounding
/// of the stored voltages explains up to about that much.
const SOLVED_MVA: f64 = 1.0;
/// On a small grid, nor by more than this share of its load.
const SOLVED_SHARE: f64 = 5e-3;
/// A grid with no load still has the rounding of its figures.
const LEAST_TOLERANCE_MVA: f64 = 1e-6;
/// A power flow program may have given both ends of a branch this stiff one voltage.
const TIE_PU: f64 = 1.0001e-4;

/// The voltage at which a regulated bus is held while a file's power flow is solved.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Held {
    /// The stored voltages are sound but for ties, so it keeps its own.
    AsStored,
    AtSetpoint,
}

impl Grid {
    /// The state before the attack. It is worked out once.
    pub(crate) fn state(&self) -> Result<&SolvedState> {
        self.solved.get_or_init(|| self.find_state()).as_ref().map_err(Error::clone)
    }

    /// How far each bus is off balance, not counting what it is free to choose.
    fn mismatches(&self, voltages: &[Complex64]) -> Vec<Complex64> {
        let mut mismatches = self.needed(voltages);
        for ((mismatch, bus), voltage) in mismatches.iter_mut().zip(&self.buses).zip(voltages) {
            mismatch.re -= bus.generation_mw;
            if bus.setpoint_pu.is_some() || bus.has_bank {
                mismatch.im = 0.0;
            }
            if bus.is_terminal || bus.kind == BusKind::Slack || voltage.norm() == 0.0 {
                *mismatch = Complex64::ZERO;
            }
        }
        mismatches
    }

    /// The islands that have a source.
    fn live_islands(&self) -> Vec<Vec<usize>> {
        let is_source =
            |&bus: &usize| self.buses[bus].is_source() && self.buses[bus].kind != BusKind::Isolated;
        self.islands().into_iter().filter(|island| island.iter().any(is_source)).collect()
    }

    /// The voltages that the file stores for these islands, with 1 p.u. and 0° for any out of range.
    fn stored_voltages(&self, islands: &[Vec<usize>]) -> Vec<Complex64> {
        let mut voltages = vec![Complex64::ZERO; self.buses.len()];
        for &at in islands.iter().flatten() {
            let bus = &self.buses[at];
            let size = if OPERATING_PU.contains(&bus.voltage_pu) { bus.voltage_pu } else { 1.0 };
            let angle = if bus.angle_deg.is_finite() { bus.angle_deg.to_radians() } else { 0.0 };
            voltages[at] = Complex64::from_polar(size, angle);
        }
        voltages
    }

    /// How far a bus may be off balance in a file that counts as solved.
    fn solved_tolerance_mva(&self) -> f64 {
        let load_mw: f64 = self.buses.iter().map(|bus| bus.load_mw.abs()).sum();
        SOLVED_MVA.min(SOLVED_SHARE * load_mw).max(LEAST_TOLERANCE_MVA)
    }

    fn find_state(&self) -> Result<SolvedState> {
        self.in_service().try_for_each(|(at, _)| self.require_usable(at, UNDER_AC))?;
        let islands = self.live_islands();
        let mut voltages = self.stored_voltages(&islands);

        let mismatches = self.mismatches(&voltages);
        let tolerance = self.solved_tolerance_mva();
        let is_off = |bus: &usize| mismatches[*bus].is_nan() || mismatches[*bus].norm() > tolerance;
        let is_at_tie = |bus: usize| self.at(bus).any(|(_, branch)| branch.impedance().norm() <= TIE_PU);
        let untied = (0..self.buses.len()).filter(|&bus| is_off(&bus) && !is_at_tie(bus));
        let worst = untied.max_by(|&a, &b| mismatches[a].norm().total_cmp(&mismatches[b].norm()));
        let warning = worst.map(|bus| {
            format!(
                "{} is not a solved state: its voltages leave bus {} off by {} MVA. Its power flow stands for the state before",
                self.name,
                self.number(bus),
                words::trimmed(mismatches[bus].norm(), 2)
            )
        });

        let held = if worst.is_some() { Held::AtSetpoint } else { Held::AsStored };
        let stored_needs = self.needed(&voltages);
        for island in islands.iter().filter(|island| island.iter().any(is_off)) {
            if self.solve_island(island, &stored_needs, held, &mut voltages).is_none() {
                let cause =
                    "is not a solved state, and its power flow does not converge. Export a solved case";
                return Err(BadInput::in_file(&self.name, cause).into());
            }
        }

        let supplies = self.buses.iter().zip(self.needed(&voltages));
        let generation = supplies.map(|(bus, needed)| match bus.kind {
            BusKind::Slack => Some(needed),
            _ => bus.setpoint_pu.map(|_| Complex64::new(bus.generation_mw, needed.im)),
        });
        let looped_switches = self.looped_switches();
        Ok(SolvedState { generation: generation.collect(), voltages, looped_switches, warning })
    }

    /// The bus that takes up an island's losses: a swing bus, or else the largest generator.
    pub(crate) fn swing_bus(&self, island: &[usize]) -> usize {
        let rank = |at: usize| {
            let bus = &self.buses[at];
            [bus.kind == BusKind::Slack, bus.setpoint_pu.is_some(), bus.is_source()]
        };
        let generation = |bus: usize| self.buses[bus].generation_mw;
        let by_rank =
            |&a: &usize, &b: &usize| rank(a).cmp(&rank(b)).then(generation(a).total_cmp(&generation(b)));
        island.iter().copied().max_by(by_rank).unwrap_or_default()
    }

    /// Solves one island as MATPOWER does, and writes its `voltages`. `None` if it does not converge.
    fn solve_island(
        &self,
        island: &[usize],
        stored_needs: &[Complex64],
        held: Held,
        voltages: &mut [Complex64],
    ) -> Option<()> {
        let swing = self.swing_bus(island);
        let is_regulated = |bus: usize| bus == swing || self.buses[bus].held_voltage_pu().is_some();
        let shunt = |bus: usize| self.buses[bus].shunt_mva();
        let mut injections = Vec::new();
        let mut stored = Vec::new();
        for &at in island {
            let bus = &self.buses[at];
            let mut fixed =
                Complex64::new(bus.generation_mw + bus.terminal_mw.unwrap_or(0.0), bus.generation_mvar);
            if bus.is_terminal && bus.terminal_mw.is_none() {
                fixed = stored_needs[at];
            }
            // The swing bus alone meets the losses. Its part is large, so that the share stays small.
            let moving_mw = if at == swing { self.buses.len() as f64 * self.base_mva } else { 0.0 };
            let load = bus.load_mva();
            injections.push(Injection { fixed, moving: moving_mw.into(), load, exponent: 0.0 });

            let mut voltage = Polar::of(voltages[at]);
            if held == Held::AtSetpoint
                && is_regulated(at)
                && let Some(setpoint) = bus.setpoint_pu
                && OPERATING_PU.contains(&setpoint)
            {
                voltage.size_pu = setpoint;
            }
            stored.push(voltage);
        }
        let equations = Island::new(self, &self.branches, island, swing, shunt, is_regulated);
        let solve_from =
            |voltages: Vec<Polar>| equations.solve(&injections, Solution { voltages, share: 0.0 });
        let solution = match solve_from(stored.clone()) {
            Some(solution) => solution,
            None => solve_from(self.with_dc_angles(island, swing, &injections, stored)?)?,
        };
        for (&bus, voltage) in island.iter().zip(solution.voltages) {
            voltages[bus] = voltage.complex();
        }
        Some(())
    }

    /// A better first guess where a file's angles are flat: those of the DC power flow.
    fn with_dc_angles(
        &self,
        island: &[usize],
        swing: usize,
        injections: &[Injection],
        mut guess: Vec<Polar>,
    ) -> Option<Vec<Polar>> {
        let mut entries: Vec<Entry> = Vec::new();
        let mut right = Vec::new();
        for (near, &bus) in island.iter().enumerate() {
            if bus == swing {
                entries.push(Entry::new(near, near, 1.0));
                right.push(guess[near].angle_rad);
                continue;
            }
            let mut power = (injections[near].fixed - injections[near].load).re;
            for (_, branch) in self.at(bus) {
                let stiffness =
                    self.base_mva / (branch.impedance().norm().copysign(branch.reactance_pu) * branch.tap);
                let far = island.binary_search(&branch.opposite(bus)).ok()?;
                entries.push(Entry::new(near, near, stiffness));
                entries.push(Entry::new(near, far, -stiffness));
                let sign = if branch.from == bus { 1.0 } else { -1.0 };
                power += stiffness * branch.shift_deg.to_radians() * sign;
            }
            right.push(power);
        }
        let angles = Pattern::of(island.len(), &entries)?.factorise(&entries)?.solve(right)?;
        for (voltage, angle) in guess.iter_mut().zip(angles) {
            voltage.angle_rad = angle;
        }
        Some(guess)
    }

    /// All the switches of each group of buses whose switches make a loop.
    fn looped_switches(&self) -> HashSet<usize> {
        let switches = || self.in_service().filter(|(_, branch)| branch.is_switch(UNDER_AC));
        let mut groups = Partition::new(self.buses.len(), []);
        let mut in_loops = Vec::new();
        for (_, switch) in switches() {
            if groups.root(switch.from) == groups.root(switch.to) {
                in_loops.push(switch.from);
            }
            groups.join(switch.from, switch.to);
        }
        let looped: HashSet<usize> = in_loops.into_iter().map(|bus| groups.root(bus)).collect();
        let is_looped =
            |(at, switch): (usize, &Branch)| looped.contains(&groups.root(switch.from)).then_some(at);
        switches().filter_map(is_looped).collect()
    }
}
