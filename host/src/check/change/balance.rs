//! The ranges of the changes on an area's lines and buses, given the verdicts so far.

use gridproof_core::{Rule, Shedding, State};
use num_complex::Complex64;

use super::Gauge;
use super::circuit::{Change, Circuit};
use super::feeding::Feeding;
use super::ratio::{Ratio, Source, UNREAD_ON_BULK_GRID, turned_to};
use super::rect::Rect;
use crate::check::proofs::{Clash, Quantity, Ranges, members};
use crate::check::span::Span;
use crate::model::area::Area;
use crate::model::findings::{DerivedVoltage, Proof};
use crate::model::grid::BranchRow;
use crate::model::rounding::POWER_ALLOWANCE_MW;

/// A line's change in each state that the readings leave it.
#[derive(Clone, Copy, Default)]
struct Possible {
    closed: Option<Change>,
    failed: Option<Change>,
}

#[derive(Clone)]
pub(crate) struct ChangeBalance<'a> {
    pub(crate) area: &'a Area<'a>,
    pub(crate) gauge: Gauge<'a>,
    states: Vec<State>,
    /// For each slot.
    ratios: Vec<Ratio>,
    on_bulk_grid: Vec<bool>,
    /// The change in what each bus exports over the boundary.
    boundary: Vec<Rect>,
    /// Seen from each line's from end.
    possible: Vec<Possible>,
    /// The voltages that currents have given so far.
    pub(crate) derived: Vec<DerivedVoltage>,
}

impl<'a> ChangeBalance<'a> {
    /// The ranges before any verdict.
    pub(crate) fn new(area: &'a Area<'a>, gauge: Gauge<'a>) -> Result<Self, Clash> {
        let size = area.buses.len();
        let mut balance = Self {
            area,
            gauge,
            states: vec![State::Unverifiable; area.lines.len()],
            ratios: Vec::new(),
            on_bulk_grid: vec![false; size],
            boundary: vec![Rect::ZERO; size],
            possible: vec![Possible::default(); area.lines.len()],
            derived: Vec::new(),
        };
        let mut derived = Vec::new();
        for (at, bus) in area.with_neighbours().enumerate() {
            let ratio = balance.through_closed_branches(bus, &mut derived)?;
            if at < size {
                balance.ratios.push(ratio);
            }
        }
        balance.derived = derived;
        (0..size).try_for_each(|slot| balance.work_out_boundary(slot))?;
        (0..area.lines.len()).try_for_each(|line| balance.work_out_line(line))?;
        balance.review_feeding()?;
        Ok(balance)
    }

    /// Narrows `known`, the ratio at a closed circuit's far end, by the current at its near end.
    fn carry(
        &self,
        circuit: &Circuit,
        known: Ratio,
        step: usize,
        log: &mut Vec<DerivedVoltage>,
    ) -> Result<Ratio, Clash> {
        let Some(derived) = circuit.far_ratio() else { return Ok(known) };
        let narrowed = known.with(&derived)?;
        if narrowed != known {
            let grid = self.gauge.grid;
            let angle = turned_to(narrowed.angle, 0.0);
            let outward = |lo: f64, hi: f64| [(lo * 1e5).floor() / 1e5, (hi * 1e5).ceil() / 1e5];
            log.push(DerivedVoltage {
                bus: grid.number(circuit.far.bus),
                from: grid.number(circuit.near.bus),
                branch: BranchRow::of(circuit.at),
                step,
                magnitude_ratio: outward(narrowed.magnitude.lo, narrowed.magnitude.hi),
                angle_change_deg: outward(angle.lo.to_degrees(), angle.hi.to_degrees()),
            });
        }
        Ok(narrowed)
    }

    /// A bus's ratio: its own reading, or else what currents give across the boundary and outside it.
    fn through_closed_branches(&self, bus: usize, log: &mut Vec<DerivedVoltage>) -> Result<Ratio, Clash> {
        let mut ratio = self.gauge.read(bus);
        if ratio.source != Source::Nowhere {
            return Ok(ratio);
        }
        for (at, branch) in self.gauge.grid.at(bus) {
            let is_line = self.area.slot(branch.from).is_some() && self.area.slot(branch.to).is_some();
            if !is_line {
                ratio = self.carry(&self.gauge.circuit(at, branch.opposite(bus)), ratio, 0, log)?;
            }
        }
        Ok(ratio)
    }

    fn work_out_boundary(&mut self, slot: usize) -> Result<(), Clash> {
        self.boundary[slot] = Rect::ZERO;
        for tie in self.area.ties.iter().filter(|tie| tie.slot == slot) {
            let outer = self.through_closed_branches(tie.outer, &mut Vec::new())?;
            let circuit = self.gauge.circuit(tie.branch, self.area.buses[slot]);
            self.boundary[slot] =
                self.boundary[slot] + circuit.change(State::Operational, &self.ratios[slot], &outer)?.near;
        }
        Ok(())
    }

    /// A line's circuits, seen from its from end.
    fn circuits(&self, line: usize) -> impl Iterator<Item = Circuit<'a>> + use<'a> {
        let (area, gauge) = (self.area, self.gauge);
        let line = &area.lines[line];
        line.branches.iter().map(move |&at| gauge.circuit(at, area.buses[line.from]))
    }

    fn work_out_line(&mut self, line: usize) -> Result<(), Clash> {
        let [from, to] = self.ratios_at(line);
        let in_state = |state: State| {
            self.circuits(line)
                .try_fold(Change::NONE, |sum, circuit| Some(sum.plus(circuit.change(state, from, to).ok()?)))
        };
        let carries_current = self
            .circuits(line)
            .any(|circuit| circuit.carries_current() || circuit.reversed().carries_current());
        // A live end may feed a fault on a line whose other end is dead, and that line has failed.
        let is_surely_closed = carries_current && !from.is_cut_off_from(to);
        let failed = if is_surely_closed { None } else { in_state(State::Failed) };
        self.possible[line] = Possible { closed: in_state(State::Operational), failed };
        self.change(line).map(drop).ok_or(Clash)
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
            State::Unverifiable => closed.into_iter().chain(failed).reduce(Change::hull),
        }
    }

    /// Takes in the voltages that follow across a line that is closed.
    fn carry_voltages(&mut self, line: usize, step: usize) -> Result<(), Clash> {
        let area = self.area;
        let mut log = std::mem::take(&mut self.derived);
        for circuit in self.circuits(line).flat_map(|circuit| [circuit, circuit.reversed()]) {
            let far = area.slot(circuit.far.bus).ok_or(Clash)?;
            let narrowed = self.carry(&circuit, self.ratios[far], step, &mut log)?;
            if narrowed != self.ratios[far] {
                self.ratios[far] = narrowed;
                self.work_out_boundary(far)?;
                area.lines_at[far].iter().try_for_each(|&line| self.work_out_line(line))?;
            }
        }
        self.derived = log;
        Ok(())
    }

    fn feeding(&self) -> Feeding<'_> {
        Feeding { area: self.area, states: &self.states, ratios: &self.ratios }
    }

    fn review_feeding(&mut self) -> Result<(), Clash> {
        if self.feeding().has_unfed_bus() {
            return Err(Clash);
        }
        if self.gauge.assumptions.shedding == Shedding::Islands {
            let mut bulk = std::mem::take(&mut self.on_bulk_grid);
            self.feeding().extend_bulk(&mut bulk);
            self.on_bulk_grid = bulk;
        }
        Ok(())
    }

    /// The change in what a bus injects, in MW and Mvar.
    fn injection(&self, slot: usize) -> Rect {
        let at = self.area.buses[slot];
        let bus = &self.gauge.grid.buses[at];
        let ratio = &self.ratios[slot];
        if bus.is_terminal || ratio.is_dead() || self.gauge.grid.loops_at(at).next().is_some() {
            return Rect::ANY;
        }
        let errors = self.gauge.assumptions.errors;
        let may_shed = !self.on_bulk_grid[slot];
        let mut magnitude = ratio.magnitude;
        if ratio.is_unread() && !may_shed {
            magnitude = magnitude.common(UNREAD_ON_BULK_GRID).unwrap_or(magnitude);
        }
        // A load drifts, and follows its voltage to any power from 0 to 2.
        let kept =
            magnitude.square().hull(Span::ONE) * Span::ONE.widen(self.gauge.bounds.load_drift_pct / 100.0);
        let kept = if may_shed { kept.or_zero() } else { kept };
        let mut change = Rect::within(Complex64::new(bus.load_mw, bus.load_mvar), errors.power_error_pct)
            .times(Span::ONE - kept);

        let voltage_before = Span::within(self.gauge.state.voltages[at].norm(), errors.voltage_error_pct);
        let shunt_before = Span::within(bus.shunt_mw, errors.power_error_pct) * voltage_before.square();
        change.re = change.re + shunt_before * (Span::ONE - magnitude.square());
        if bus.has_bank || bus.shunt_mvar != 0.0 {
            change.im = Span::ANY;
        }
        if let Some(generation) = self.gauge.state.generation[at] {
            change = change
                + Rect { re: self.generation_change(generation.re, bus.pumping_mw, may_shed), im: Span::ANY };
        }
        change
    }

    fn generation_change(&self, net_mw: f64, pumping_mw: f64, may_shed: bool) -> Span {
        if self.gauge.bounds.generators_free {
            return Span::ANY;
        }
        let assumptions = self.gauge.assumptions;
        let moved = Span::ZERO.widen(assumptions.headroom_pct / 100.0);
        let moved = if may_shed { moved.hull(-Span::ONE) } else { moved };
        let truth = |mw: f64| Span::within(mw, assumptions.errors.power_error_pct);
        moved * truth(net_mw + pumping_mw) - moved * truth(pumping_mw)
    }

    fn in_mw(&self, change: Rect, quantity: Quantity) -> Span {
        change.part(quantity).times(self.gauge.grid.base_mva)
    }

    /// What a line took from its from end before, by the grid file, in MW.
    pub(crate) fn flow_before(&self, line: usize) -> f64 {
        let entering =
            self.circuits(line).map(|circuit| circuit.near.entering(circuit.branch.charging_pu).re);
        entering.sum::<f64>() * self.gauge.grid.base_mva
    }

    /// The change in that with the line in `state`, if the readings allow it.
    pub(crate) fn flow_change(&self, line: usize, state: State) -> Option<Span> {
        let possible = self.possible[line];
        let change = if state == State::Failed { possible.failed } else { possible.closed };
        change.map(|change| self.in_mw(change.near, Quantity::Real))
    }

    pub(crate) fn is_dead(&self, slot: usize) -> bool {
        self.ratios[slot].is_dead()
    }

    pub(crate) fn is_switch(&self, line: usize) -> bool {
        self.circuits(line).any(|circuit| circuit.is_switch())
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
        if self.gauge.bounds.reactive { &[Quantity::Real, Quantity::Reactive] } else { &[Quantity::Real] }
    }

    fn supply(&self, quantity: Quantity, slot: usize) -> Span {
        (self.injection(slot).part(quantity) - self.in_mw(self.boundary[slot], quantity))
            .widen(POWER_ALLOWANCE_MW)
    }

    fn sent(&self, quantity: Quantity, line: usize, slot: usize) -> Span {
        let is_from = self.area.lines[line].from == slot;
        self.change(line)
            .map_or(Span::ANY, |change| self.in_mw(if is_from { change.near } else { change.far }, quantity))
    }

    fn lost(&self, quantity: Quantity, line: usize) -> Span {
        self.change(line).map_or(Span::ANY, |change| self.in_mw(change.loss, quantity))
    }

    fn sender(&self, _: usize) -> Option<usize> {
        None
    }

    fn decide(&mut self, line: usize, state: State, step: usize) -> Result<(), Clash> {
        self.states[line] = state;
        self.change(line).ok_or(Clash)?;
        if state == State::Operational {
            self.carry_voltages(line, step)?;
        }
        self.review_feeding()
    }

    fn bears_out(&self, proof: &Proof, line: usize, state: State) -> bool {
        let [from, to] = self.ratios_at(line);
        let cannot_be = |state: State| self.supposing(&[line], state).is_err();
        match (proof.rule, state) {
            (Rule::Energised, State::Operational) => members(self.area, &proof.feeds)
                .is_ok_and(|inside| self.feeding().are_fed_only_by(&inside, line)),
            _ if !proof.feeds.is_empty() => false,
            (Rule::DeEnergised, State::Failed) => from.is_cut_off_from(to),
            (Rule::Current, State::Operational) => self.possible[line].failed.is_none(),
            (Rule::Current, State::Failed) => self.possible[line].closed.is_none(),
            (Rule::FarVoltage, State::Failed) => {
                !self.gauge.snapshot.currents.is_empty() && cannot_be(State::Operational)
            }
            _ => false,
        }
    }

    fn rules_out(&self, _: usize, _: State) -> bool {
        false
    }
}
