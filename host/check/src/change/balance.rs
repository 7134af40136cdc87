//! The ranges of the changes on an area's lines and buses, given the verdicts so far.

use std::collections::BTreeMap;
use std::ops::Add;

use super::circuit::Change;
use super::ratio::{Ratio, Source};
use super::{ChangeInputs, Circuit};
use crate::circuit::Derived;
use crate::connectivity::Connectivity;
use crate::flow::Flow;
use crate::interval::Interval;
use crate::model::{Area, POWER_ALLOWANCE_MW, Rule, Shedding, State};
use crate::proofs::{NO_STEP, Quantity, Ranges};
use crate::rect::Rect;
use crate::refusal::Clash;

/// A line's change in each state that the readings leave it.
#[derive(Clone, Copy, Default)]
struct Possible {
    closed: Option<Change>,
    failed: Option<Change>,
}

fn part(power: Rect, quantity: Quantity) -> Interval {
    if quantity == Quantity::Real { power.re } else { power.im }
}

/// Narrows `known`, the ratio at a closed circuit's far end, by the current at its near end. If
/// that tells anything new, it goes into `log`.
fn carry(circuit: &Circuit, known: Ratio, step: usize, log: &mut Vec<Derived>) -> Result<Ratio, Clash> {
    let Some(derived) = circuit.far_ratio() else { return Ok(known) };
    let narrowed = known.with(&derived)?;
    if narrowed != known {
        let Ratio { magnitude: size, angle, .. } = narrowed;
        log.push(Derived { bus: circuit.far.bus, branch: circuit.at, step, size, angle });
    }
    Ok(narrowed)
}

/// The ranges for two frames of a steady grid.
#[derive(Clone)]
pub struct ChangeBalance<'a> {
    area: &'a Area<'a>,
    inputs: ChangeInputs<'a>,
    states: Vec<State>,
    /// By the bus, for the area's neighbours.
    outer_ratios: BTreeMap<usize, Ratio>,
    /// For each slot.
    ratios: Vec<Ratio>,
    on_bulk_grid: Vec<bool>,
    /// The change in what each bus exports over the boundary.
    boundary: Vec<Rect>,
    /// Seen from each line's from end.
    possible: Vec<Possible>,
    /// The voltages that currents have given so far.
    pub derived: Vec<Derived>,
}

impl<'a> ChangeBalance<'a> {
    /// The ranges before any verdict.
    pub fn new(inputs: ChangeInputs<'a>) -> Result<Self, Clash> {
        let area = inputs.area;
        let size = area.buses.len();
        let mut balance = Self {
            area,
            inputs,
            states: vec![State::Unverifiable; area.lines.len()],
            outer_ratios: BTreeMap::new(),
            ratios: Vec::new(),
            on_bulk_grid: vec![false; size],
            boundary: vec![Rect::ZERO; size],
            possible: vec![Possible::default(); area.lines.len()],
            derived: Vec::new(),
        };
        let mut derived = Vec::new();
        for &bus in &area.buses {
            balance.ratios.push(balance.through_closed_branches(bus, &mut derived)?);
        }
        for &bus in &area.neighbours {
            balance.outer_ratios.insert(bus, balance.through_closed_branches(bus, &mut derived)?);
        }
        balance.derived = derived;
        for slot in 0..size {
            balance.work_out_boundary(slot)?;
        }
        for line in 0..area.lines.len() {
            balance.work_out_line(line)?;
        }
        balance.review_connectivity()?;
        Ok(balance)
    }

    /// A bus's ratio: its own reading, or else what currents give across the boundary and outside it.
    fn through_closed_branches(&self, bus: usize, log: &mut Vec<Derived>) -> Result<Ratio, Clash> {
        let mut ratio = self.inputs.read(bus);
        if ratio.source != Source::Nowhere {
            return Ok(ratio);
        }
        for (at, branch) in self.area.grid.at(bus) {
            let is_line = self.area.holds(branch.from) && self.area.holds(branch.to);
            if !is_line {
                ratio = carry(&self.inputs.circuit(at, branch.opposite(bus)), ratio, NO_STEP, log)?;
            }
        }
        Ok(ratio)
    }

    fn work_out_boundary(&mut self, slot: usize) -> Result<(), Clash> {
        self.boundary[slot] = Rect::ZERO;
        for tie in self.area.ties.iter().filter(|tie| tie.slot == slot) {
            let outer = &self.outer_ratios[&tie.outer];
            let circuit = self.inputs.circuit(tie.branch, self.area.buses[slot]);
            let change = circuit.change(State::Operational, &self.ratios[slot], outer)?;
            self.boundary[slot] = self.boundary[slot] + change.ends[0];
        }
        Ok(())
    }

    /// The change on all of a line's circuits together, unless the readings rule `state` out.
    fn change_if(&self, line: usize, state: State) -> Option<Change> {
        let [from, to] = self.ratios_at(line);
        self.inputs.circuits(line).try_fold(Change::all(Rect::ZERO), |sum, circuit| {
            Some(sum.combined(circuit.change(state, from, to).ok()?, Rect::add))
        })
    }

    fn work_out_line(&mut self, line: usize) -> Result<(), Clash> {
        let [from, to] = self.ratios_at(line);
        let carries_current = self.inputs.ends_of(line).any(|circuit| circuit.carries_current());
        // A live end may feed a fault on a line whose other end is dead, and that line has failed.
        let is_surely_closed = carries_current && !from.is_cut_off_from(to);
        let failed = if is_surely_closed { None } else { self.change_if(line, State::Failed) };
        let closed = self.change_if(line, State::Operational);
        self.possible[line] = Possible { closed, failed };
        self.require_possible(line)
    }

    /// Refuses a line whose present state the readings rule out.
    fn require_possible(&self, line: usize) -> Result<(), Clash> {
        if self.change(line).is_some() { Ok(()) } else { Err(Clash) }
    }

    fn ratios_at(&self, line: usize) -> [&Ratio; 2] {
        let line = &self.area.lines[line];
        [&self.ratios[line.from], &self.ratios[line.to]]
    }

    /// A line's change in its present state.
    fn change(&self, line: usize) -> Option<Change> {
        let Possible { closed, failed } = self.possible[line];
        match self.states[line] {
            State::Operational => closed,
            State::Failed => failed,
            State::Unverifiable => match (closed, failed) {
                (Some(closed), Some(failed)) => Some(closed.combined(failed, Rect::hull)),
                _ => closed.or(failed),
            },
        }
    }

    /// Takes in the voltages that follow across a line that is closed.
    fn carry_voltages(&mut self, line: usize, step: usize) -> Result<(), Clash> {
        let (area, inputs) = (self.area, self.inputs);
        for circuit in inputs.ends_of(line) {
            let far = area.slot(circuit.far.bus).ok_or(Clash)?;
            let narrowed = carry(&circuit, self.ratios[far], step, &mut self.derived)?;
            if narrowed != self.ratios[far] {
                self.ratios[far] = narrowed;
                self.work_out_boundary(far)?;
                for &line_at_far in &area.lines_at[far] {
                    self.work_out_line(line_at_far)?;
                }
            }
        }
        Ok(())
    }

    fn connectivity(&self) -> Connectivity<'_> {
        let each = |is: fn(&Ratio) -> bool| self.ratios.iter().map(is).collect();
        Connectivity {
            area: self.area,
            states: &self.states,
            live: each(Ratio::is_live),
            dead: each(Ratio::is_dead),
            sources: each(|_| false),
        }
    }

    /// Refuses a live bus with no source, and notes which buses now hang on the bulk grid.
    fn review_connectivity(&mut self) -> Result<(), Clash> {
        if self.connectivity().has_unfed_bus() {
            return Err(Clash);
        }
        if self.inputs.bounds.shedding == Shedding::Islands {
            self.on_bulk_grid = self.connectivity().extended_bulk(&self.on_bulk_grid);
        }
        Ok(())
    }

    fn in_mw(&self, change: Rect, quantity: Quantity) -> Interval {
        part(change, quantity).times(self.area.grid.base_mva)
    }

    /// The change in what a line in `state` takes from its from end, in MW, if the readings allow that state.
    pub fn flow_change(&self, line: usize, state: State) -> Option<Interval> {
        let possible = self.possible[line];
        let change = if state == State::Failed { possible.failed } else { possible.closed };
        change.map(|change| self.in_mw(change.ends[0], Quantity::Real))
    }

    /// Whether a bus of the area reads as de-energised.
    pub fn is_dead(&self, slot: usize) -> bool {
        self.ratios[slot].is_dead()
    }
}

impl Ranges for ChangeBalance<'_> {
    fn area(&self) -> &Area<'_> {
        self.area
    }

    fn states(&self) -> &[State] {
        &self.states
    }

    fn quantities(&self) -> &'static [Quantity] {
        if self.inputs.bounds.reactive { &[Quantity::Real, Quantity::Reactive] } else { &[Quantity::Real] }
    }

    fn supply(&self, quantity: Quantity, slot: usize) -> Interval {
        let may_shed = !self.on_bulk_grid[slot];
        let injected = self.inputs.injection_change(self.area.buses[slot], &self.ratios[slot], may_shed);
        let exported = self.in_mw(self.boundary[slot], quantity);
        (part(injected, quantity) - exported).widen(POWER_ALLOWANCE_MW)
    }

    fn flow(&self, quantity: Quantity, line: usize) -> Flow {
        self.change(line).map_or(Flow::ANY, |change| change.map(|range| self.in_mw(range, quantity)))
    }

    fn decide(&mut self, line: usize, state: State, step: usize) -> Result<(), Clash> {
        self.states[line] = state;
        self.require_possible(line)?;
        if state == State::Operational {
            self.carry_voltages(line, step)?;
        }
        self.review_connectivity()
    }

    fn are_fed_only_by(&self, inside: &[bool], line: usize) -> bool {
        self.connectivity().are_fed_only_by(inside, line)
    }

    fn bears_out(&self, rule: Rule, line: usize, state: State) -> bool {
        let [from, to] = self.ratios_at(line);
        match (rule, state) {
            (Rule::DeEnergised, State::Failed) => from.is_cut_off_from(to),
            (Rule::Current, State::Operational) => self.possible[line].failed.is_none(),
            (Rule::Current, State::Failed) => self.possible[line].closed.is_none(),
            (Rule::FarVoltage, State::Failed) => {
                let has_currents = !self.inputs.snapshot.currents.is_empty();
                has_currents && self.supposing(&[line], State::Operational).is_err()
            }
            _ => false,
        }
    }
}
