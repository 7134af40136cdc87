//! The grid before the attack: the state that its file stores, or else its power flow.

use std::collections::HashSet;

use num_complex::Complex64;

use super::grid::{Branch, BusKind, Grid};
use super::newton::{Injection, Island, Polar, Solution};
use super::partition::Partition;
use super::sparse::{Entry, Pattern};
use crate::error::{Error, Result};
use crate::words;

/// A file is solved if no bus is off by more: half the usual floor of a flow's error. The rounding
/// of the stored voltages explains up to about that much.
const SOLVED_MVA: f64 = 1.0;
/// On a small grid, nor by more than this share of its load.
const SOLVED_SHARE: f64 = 5e-3;
/// A power flow program may have given both ends of a branch this stiff one voltage.
const TIE_PU: f64 = 1.0001e-4;
const USUAL_PU: std::ops::Range<f64> = 0.5..2.0;

/// A solved power flow.
#[derive(Clone, Debug)]
pub(crate) struct SolvedState {
    /// Zero where a bus is de-energised.
    pub(crate) voltages: Vec<Complex64>,
    /// What each bus's generators supply in MW and Mvar, if it has any or is a swing bus.
    pub(crate) generation: Vec<Option<Complex64>>,
    /// Switches in a loop of switches, among which the flow may split in any way.
    pub(crate) looped_switches: HashSet<usize>,
    /// Present if the file was not solved.
    pub(crate) warning: Option<String>,
}

/// One end of a branch in a solved state, in per unit, as its series impedance sees it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct EndState {
    pub(crate) bus: usize,
    /// The tap between the bus and the series impedance.
    pub(crate) tap: f64,
    pub(crate) voltage_pu: f64,
    /// What enters the series impedance here.
    pub(crate) power: Complex64,
    /// Not counting the charging.
    pub(crate) shunt: Complex64,
}

impl EndState {
    /// What enters the branch here, with its shunt and half of `charging_pu`.
    pub(crate) fn entering(&self, charging_pu: f64) -> Complex64 {
        self.power + (self.shunt + Complex64::new(0.0, charging_pu / 2.0)).conj() * self.voltage_pu.powi(2)
    }
}

impl Branch {
    /// Its from end and its to end, with these voltages at the buses of the grid.
    pub(crate) fn ends_at(&self, voltages: &[Complex64]) -> [EndState; 2] {
        let inner = voltages[self.from] / self.complex_tap();
        let outer = voltages[self.to];
        let current = (inner - outer) / self.impedance();
        let [from_shunt, to_shunt] = self.end_shunts_pu;
        [
            EndState {
                bus: self.from,
                tap: self.tap,
                voltage_pu: inner.norm(),
                power: inner * current.conj(),
                shunt: from_shunt * self.tap.powi(2),
            },
            EndState {
                bus: self.to,
                tap: 1.0,
                voltage_pu: outer.norm(),
                power: -outer * current.conj(),
                shunt: to_shunt,
            },
        ]
    }
}

impl Grid {
    /// The state before the attack. It is worked out once.
    pub(crate) fn state(&self) -> Result<&SolvedState> {
        self.solved.get_or_init(|| self.find_state()).as_ref().map_err(Error::clone)
    }

    /// What each bus sends into `branches`, in MW and Mvar.
    pub(crate) fn sent(&self, branches: &[Branch], voltages: &[Complex64]) -> Vec<Complex64> {
        let mut sent = vec![Complex64::ZERO; self.buses.len()];
        for branch in branches.iter().filter(|branch| branch.in_service) {
            for end in branch.ends_at(voltages) {
                sent[end.bus] += self.base_mva * end.entering(branch.charging_pu);
            }
        }
        sent
    }

    /// What each bus's generators or terminal must supply for it to balance at these voltages.
    pub(crate) fn needed(&self, voltages: &[Complex64]) -> Vec<Complex64> {
        let mut needed = self.sent(&self.branches, voltages);
        for ((needed, bus), voltage) in
            needed.iter_mut().zip(&self.buses).zip(voltages).filter(|(_, voltage)| voltage.norm() > 0.0)
        {
            *needed += Complex64::new(bus.load_mw, bus.load_mvar)
                + Complex64::new(bus.shunt_mw, -bus.shunt_mvar) * voltage.norm_sqr();
        }
        needed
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

    fn find_state(&self) -> Result<SolvedState> {
        self.in_service().try_for_each(|(at, _)| self.require_usable(at, true))?;
        let islands = self.partition(|_, _| true).parts();
        let is_live = |island: &&Vec<usize>| {
            island.iter().any(|&bus| self.buses[bus].is_source() && self.buses[bus].kind != BusKind::Isolated)
        };
        let mut voltages = vec![Complex64::ZERO; self.buses.len()];
        for &at in islands.iter().filter(is_live).flatten() {
            let bus = &self.buses[at];
            let size = if USUAL_PU.contains(&bus.voltage_pu) { bus.voltage_pu } else { 1.0 };
            voltages[at] = Complex64::from_polar(
                size,
                if bus.angle_deg.is_finite() { bus.angle_deg.to_radians() } else { 0.0 },
            );
        }

        let mismatches = self.mismatches(&voltages);
        let tolerance = SOLVED_MVA
            .min(SOLVED_SHARE * self.buses.iter().map(|bus| bus.load_mw.abs()).sum::<f64>())
            .max(1e-6);
        let is_off = |bus: &usize| mismatches[*bus].is_nan() || mismatches[*bus].norm() > tolerance;
        let is_at_tie = |bus: usize| self.at(bus).any(|(_, branch)| branch.impedance().norm() <= TIE_PU);
        let mut warning = None;
        let untied = (0..self.buses.len()).filter(|&bus| is_off(&bus) && !is_at_tie(bus));
        let worst = untied.max_by(|&a, &b| mismatches[a].norm().total_cmp(&mismatches[b].norm()));
        if let Some(bus) = worst {
            warning = Some(format!(
                "{} is not a solved state: its voltages leave bus {} off by {} MVA. Its power flow stands for the state before",
                self.name,
                self.number(bus),
                words::trimmed(mismatches[bus].norm(), 2)
            ));
        }
        let stored_needs = self.needed(&voltages);
        for island in islands.iter().filter(is_live).filter(|island| island.iter().any(is_off)) {
            self.solve_island(island, &stored_needs, worst.is_none(), &mut voltages).ok_or_else(|| {
                Error::in_file(
                    &self.name,
                    "is not a solved state, and its power flow does not converge. Export a solved case",
                )
            })?;
        }

        let supplies = self.buses.iter().zip(self.needed(&voltages));
        let generation = supplies.map(|(bus, needed)| match bus.kind {
            BusKind::Slack => Some(needed),
            _ => bus.setpoint_pu.map(|_| Complex64::new(bus.generation_mw, needed.im)),
        });
        Ok(SolvedState {
            generation: generation.collect(),
            voltages,
            looped_switches: self.looped_switches(),
            warning,
        })
    }

    /// The bus that takes up an island's losses: a swing bus, or else the largest generator.
    pub(crate) fn swing_bus(&self, island: &[usize]) -> usize {
        let rank = |bus: usize| {
            (
                self.buses[bus].kind == BusKind::Slack,
                self.buses[bus].setpoint_pu.is_some(),
                self.buses[bus].is_source(),
            )
        };
        let generation = |bus: usize| self.buses[bus].generation_mw;
        let by_rank =
            |&a: &usize, &b: &usize| rank(a).cmp(&rank(b)).then(generation(a).total_cmp(&generation(b)));
        island.iter().copied().max_by(by_rank).unwrap_or_default()
    }

    /// Solves one island as MATPOWER does. Where the stored voltages are sound but for ties, the
    /// regulated buses keep them in place of their setpoints.
    fn solve_island(
        &self,
        island: &[usize],
        stored_needs: &[Complex64],
        keeps_voltages: bool,
        voltages: &mut [Complex64],
    ) -> Option<()> {
        let swing = self.swing_bus(island);
        let is_regulated = |bus: usize| {
            bus == swing || (self.buses[bus].setpoint_pu.is_some() && self.buses[bus].kind != BusKind::Load)
        };
        let shunt = |bus: usize| Complex64::new(self.buses[bus].shunt_mw, self.buses[bus].shunt_mvar);
        let mut injections = Vec::new();
        let mut stored = Vec::new();
        for &at in island {
            let bus = &self.buses[at];
            let mut fixed =
                Complex64::new(bus.generation_mw + bus.terminal_mw.unwrap_or(0.0), bus.generation_mvar);
            if bus.is_terminal && bus.terminal_mw.is_none() {
                fixed = stored_needs[at];
            }
            let moving =
                Complex64::from(if at == swing { self.buses.len() as f64 * self.base_mva } else { 0.0 });
            injections.push(Injection {
                fixed,
                moving,
                load: Complex64::new(bus.load_mw, bus.load_mvar),
                exponent: 0.0,
            });
            let setpoint =
                bus.setpoint_pu.filter(|size| is_regulated(at) && !keeps_voltages && USUAL_PU.contains(size));
            stored.push(Polar {
                size_pu: setpoint.unwrap_or(voltages[at].norm()),
                angle_rad: voltages[at].arg(),
            });
        }
        let equations = Island::new(self, &self.branches, island, swing, shunt, is_regulated);
        let from = |voltages: Vec<Polar>| equations.solve(&injections, Solution { voltages, share: 0.0 });
        let solution = from(stored.clone())
            .or_else(|| from(self.with_dc_angles(island, swing, &injections, stored)?))?;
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
                entries.push((near, near, 1.0));
                right.push(guess[near].angle_rad);
                continue;
            }
            let mut power = (injections[near].fixed - injections[near].load).re;
            for (_, branch) in self.at(bus) {
                let stiffness =
                    self.base_mva / (branch.impedance().norm().copysign(branch.reactance_pu) * branch.tap);
                entries.extend([
                    (near, near, stiffness),
                    (near, island.binary_search(&branch.opposite(bus)).ok()?, -stiffness),
                ]);
                power +=
                    stiffness * branch.shift_deg.to_radians() * if branch.from == bus { 1.0 } else { -1.0 };
            }
            right.push(power);
        }
        let angles = Pattern::of(island.len(), &entries)?.factorise(&entries)?.solve(right)?;
        guess.iter_mut().zip(angles).for_each(|(voltage, angle)| voltage.angle_rad = angle);
        Some(guess)
    }

    /// All the switches of each group of buses whose switches make a loop.
    fn looped_switches(&self) -> HashSet<usize> {
        let switches = || self.in_service().filter(|(_, branch)| branch.is_switch(true));
        let mut groups = Partition::new(self.buses.len(), []);
        let mut in_loops = Vec::new();
        for (_, switch) in switches() {
            if groups.root(switch.from) == groups.root(switch.to) {
                in_loops.push(switch.from);
            }
            groups.join(switch.from, switch.to);
        }
        let looped: HashSet<usize> = in_loops.into_iter().map(|bus| groups.root(bus)).collect();
        switches()
            .filter(|(_, switch)| looped.contains(&groups.root(switch.from)))
            .map(|(at, _)| at)
            .collect()
    }
}
