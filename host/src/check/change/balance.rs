//! The ranges of the changes on an area's lines and buses, given the verdicts so far.

use gridproof_core::{Rule, Shedding, State};

use super::Gauge;
use super::circuit::{Change, Circuit};
use super::injection::Footing;
use super::ratio::{Ratio, Source};
use crate::check::feeding::Feeding;
use crate::check::proofs::{Clash, NO_STEP, Quantity, Ranges, members};
use crate::check::rect::Rect;
use crate::check::span::Span;
use crate::model::area::Area;
use crate::model::findings::{DerivedVoltage, Proof};
use crate::model::snapshot::rounding::POWER_ALLOWANCE_MW;

/// A line's change in each state that the readings leave it.
#[derive(Clone, Copy, Default)]
struct Possible {
    closed: Option<Change>,
    failed: Option<Change>,
}

/// Narrows `known`, the ratio at a closed circuit's far end, by the current at its near end. If
/// that tells anything new, it goes into `log`.
fn carry(
    circuit: &Circuit,
    known: Ratio,
    step: usize,
    log: &mut Vec<DerivedVoltage>,
) -> Result<Ratio, Clash> {
    let Some(derived) = circuit.far_ratio() else { return Ok(known) };
    let narrowed = known.with(&derived)?;
    if narrowed != known {
        log.push(DerivedVoltage::new(
            circuit.gauge.grid,
            circuit.at,
            circuit.far.bus,
            step,
            narrowed.magnitude,
            narrowed.angle,
        ));
    }
    Ok(narrowed)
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
        for &bus in &area.buses {
            let ratio = balance.through_closed_branches(bus, &mut derived)?;
            balance.ratios.push(ratio);
        }
        // The neighbours' ratios are not kept, but a report lists those that currents give.
        for &bus in &area.neighbours {
            balance.through_closed_branches(bus, &mut derived)?;
        }
        balance.derived = derived;
        for slot in 0..size {
            balance.work_out_boundary(slot)?;
        }
        for line in 0..area.lines.len() {
            balance.work_out_line(line)?;
        }
        balance.review_feeding()?;
        Ok(balance)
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
                let towards_bus = self.gauge.circuit(at, branch.opposite(bus));
                ratio = carry(&towards_bus, ratio, NO_STEP, log)?;
            }
        }
        Ok(ratio)
    }

    fn work_out_boundary(&mut self, slot: usize) -> Result<(), Clash> {
        self.boundary[slot] = Rect::ZERO;
        for tie in self.area.ties.iter().filter(|tie| tie.slot == slot) {
            let outer = self.through_closed_branches(tie.outer, &mut Vec::new())?;
            let circuit = self.gauge.circuit(tie.branch, self.area.buses[slot]);
            let change = circuit.change(State::Operational, &self.ratios[slot], &outer)?;
            self.boundary[slot] = self.boundary[slot] + change.near;
        }
        Ok(())
    }

    /// A line's circuits, seen from its from end.
    fn circuits(&self, line: usize) -> impl Iterator<Item = Circuit<'a>> + use<'a> {
        let area = self.area;
        let gauge = self.gauge;
        let line = &area.lines[line];
        line.branches.iter().map(move |&at| gauge.circuit(at, area.buses[line.from]))
    }

    /// The change on all of a line's circuits together, unless the readings rule `state` out.
    fn change_if(&self, line: usize, state: State) -> Option<Change> {
        let [from, to] = self.ratios_at(line);
        let mut sum = Change::NONE;
        for circuit in self.circuits(line) {
            sum = sum.plus(circuit.change(state, from, to).ok()?);
        }
        Some(sum)
    }

    fn work_out_line(&mut self, line: usize) -> Result<(), Clash> {
        let [from, to] = self.ratios_at(line);
        let carries_current = self
            .circuits(line)
            .any(|circuit| circuit.carries_current() || circuit.reversed().carries_current());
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
                (Some(closed), Some(failed)) => Some(closed.hull(failed)),
                _ => closed.or(failed),
            },
        }
    }

    /// Takes in the voltages that follow across a line that is closed.
    fn carry_voltages(&mut self, line: usize, step: usize) -> Result<(), Clash> {
        let area = self.area;
        for circuit in self.circuits(line).flat_map(|circuit| [circuit, circuit.reversed()]) {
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

    fn feeding(&self) -> Feeding<'_> {
        let each = |is: fn(&Ratio) -> bool| self.ratios.iter().map(is).collect();
        Feeding {
            area: self.area,
            states: &self.states,
            live: each(Ratio::is_live),
            dead: each(Ratio::is_dead),
            sources: each(|_| false),
        }
    }

    /// Refuses a live bus with no source, and notes which buses now hang on the bulk grid.
    fn review_feeding(&mut self) -> Result<(), Clash> {
        if self.feeding().has_unfed_bus() {
            return Err(Clash);
        }
        if self.gauge.assumptions.shedding == Shedding::Islands {
            self.on_bulk_grid = self.feeding().extended_bulk(&self.on_bulk_grid);
        }
        Ok(())
    }

    /// The change in what a bus injects, in MW and Mvar.
    fn injection(&self, slot: usize) -> Rect {
        let footing = if self.on_bulk_grid[slot] { Footing::OnBulkGrid } else { Footing::MayShed };
        self.gauge.injection_change(self.area.buses[slot], &self.ratios[slot], footing)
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
        let injected = self.injection(slot).part(quantity);
        let exported = self.in_mw(self.boundary[slot], quantity);
        (injected - exported).widen(POWER_ALLOWANCE_MW)
    }

    fn sent(&self, quantity: Quantity, line: usize, slot: usize) -> Span {
        let Some(change) = self.change(line) else { return Span::ANY };
        let entering = if self.area.lines[line].from == slot { change.near } else { change.far };
        self.in_mw(entering, quantity)
    }

    fn lost(&self, quantity: Quantity, line: usize) -> Span {
        self.change(line).map_or(Span::ANY, |change| self.in_mw(change.loss, quantity))
    }

    fn sender(&self, _: usize) -> Option<usize> {
        None
    }

    fn decide(&mut self, line: usize, state: State, step: usize) -> Result<(), Clash> {
        self.states[line] = state;
        self.require_possible(line)?;
        if state == State::Operational {
            self.carry_voltages(line, step)?;
        }
        self.review_feeding()
    }

    fn bears_out(&self, proof: &Proof, line: usize, state: State) -> bool {
        if proof.rule == Rule::Energised && state == State::Operational {
            let Ok(inside) = members(self.area, &proof.feeds) else { return false };
            return self.feeding().are_fed_only_by(&inside, line);
        }
        // No other rule names buses that the line feeds.
        if !proof.feeds.is_empty() {
            return false;
        }
        let [from, to] = self.ratios_at(line);
        match (proof.rule, state) {
            (Rule::DeEnergised, State::Failed) => from.is_cut_off_from(to),
            (Rule::Current, State::Operational) => self.possible[line].failed.is_none(),
            (Rule::Current, State::Failed) => self.possible[line].closed.is_none(),
            (Rule::FarVoltage, State::Failed) => {
                let has_currents = !self.gauge.snapshot.currents.is_empty();
                has_currents && self.supposing(&[line], State::Operational).is_err()
            }
            _ => false,
        }
    }

    fn rules_out(&self, _: usize, _: State) -> bool {
        false
    }
}
