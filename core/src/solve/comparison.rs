//! The premises of two frames: closed lines carry voltages to unread buses, join buses to the
//! bulk grid, and feed the live ones.

use super::feeding::Feeding;
use super::ledger::{Certificate, Grounds};
use super::{Premises, Quantity, Solver, Stop};
use crate::budget::{Exhausted, cost};
use crate::model::change::{BusState, End};
use crate::model::units::{BusIndex, LineIndex};
use crate::ranges::Range;
use crate::ranges::change::ratio::{Ratio, Source};
use crate::ranges::change::{Both, Change, Circuit, Clash, Ends, Gauge, Standing};
use crate::ranges::line::Carry;
use crate::table::{Bits, PerBus, PerLine, Table};
use crate::verdict::{Rule, State};

/// What is known so far. It lives in the workspace.
pub(crate) struct Knowledge<const B: usize, const L: usize, const W: usize> {
    ratios: PerBus<Ratio, B>,
    /// The change in what each bus exports over the boundary.
    boundary: PerBus<Both<Range>, B>,
    /// The position of each line's first branch.
    first_branch: PerLine<u16, L>,
    /// The state that a line's own current leaves it, or undecided.
    forced: PerLine<State, L>,
    feeding: Feeding<B, W>,
}

impl<const B: usize, const L: usize, const W: usize> Knowledge<B, L, W> {
    pub(crate) const fn new() -> Self {
        Self {
            ratios: Table::filled(Ratio::BLANK),
            boundary: Table::filled(Both::ZERO),
            first_branch: Table::filled(0),
            forced: Table::filled(State::Unverifiable),
            feeding: Feeding::new(),
        }
    }
}

/// The change on a line in each state. `None` if that state is ruled out.
#[derive(Clone, Copy)]
struct Changes {
    closed: Option<Change>,
    failed: Option<Change>,
}

/// What a supposition has changed, and how things stood before.
struct Supposed<const W: usize> {
    ends: [BusIndex; 2],
    earlier: [Ratio; 2],
    narrowed: Bits<W>,
    gained: Bits<W>,
}

impl<const W: usize> Supposed<W> {
    const NOTHING: Self = Self {
        ends: [BusIndex(0); 2],
        earlier: [Ratio::BLANK; 2],
        narrowed: Bits::EMPTY,
        gained: Bits::EMPTY,
    };
}

pub(crate) struct Comparison<'a, const B: usize, const L: usize, const W: usize> {
    gauge: Gauge<'a>,
    known: &'a mut Knowledge<B, L, W>,
    /// Buses whose ratios have narrowed since their ranges were worked out.
    stale: Bits<W>,
    /// Whether a path has been cut, or a bus found live, since the last look at who feeds whom.
    is_feeding_stale: bool,
    supposed: Supposed<W>,
}

impl<'a, const B: usize, const L: usize, const W: usize> Comparison<'a, B, L, W> {
    /// Takes in the readings, for a solver that has begun on the area.
    pub(crate) fn new(gauge: Gauge<'a>, known: &'a mut Knowledge<B, L, W>, solver: &Solver<B, L, W>) -> Self {
        let area = gauge.area;
        known.feeding.load(area, gauge.bounds);
        for bus in solver.graph.buses() {
            known.ratios[bus] = gauge.read(bus);
        }
        let inner = area.branches.iter().enumerate().filter(|(_, branch)| area.has_inside(branch));
        let firsts = inner.zip(area.circuits()).filter(|(_, (_, starts))| *starts);
        for (line, ((at, _), _)) in solver.graph.lines().zip(firsts) {
            known.first_branch[line] = at as u16;
        }
        Self { gauge, known, stale: Bits::EMPTY, is_feeding_stale: true, supposed: Supposed::NOTHING }
    }

    /// Gives the verdicts that a line's own readings give, and then works out all ranges.
    pub(crate) fn load(&mut self, solver: &mut Solver<B, L, W>) -> Result<(), Stop<W>> {
        for line in solver.graph.lines() {
            let [from, to] = solver.graph.ends[line].map(|bus| &self.known.ratios[bus]);
            if from.is_cut_off_from(to) {
                solver.ledger.record(line, State::Failed, Rule::DeEnergised);
            } else if !self.gauge.currents().is_empty()
                && self.circuits(line).any(|circuit| circuit.carries_current())
            {
                solver.ledger.record(line, State::Operational, Rule::Current);
            }
        }
        self.load_ranges(solver)
    }

    /// Works out the ranges of real power with every line closed.
    pub(crate) fn load_all_closed(&mut self, solver: &mut Solver<B, L, W>) -> Result<(), Stop<W>> {
        for line in solver.graph.lines() {
            solver.ledger.state[line] = State::Operational;
        }
        self.load_ranges(solver)
    }

    fn load_ranges(&mut self, solver: &mut Solver<B, L, W>) -> Result<(), Stop<W>> {
        let mut all = Bits::EMPTY;
        for bus in solver.graph.buses() {
            all.insert(bus);
            if self.known.ratios[bus].source == Source::Nowhere {
                self.known.ratios[bus] =
                    self.through_closed_branches(bus).map_err(|Clash| Stop::Currents(bus))?;
            }
            self.note_liveness(bus);
        }
        for line in solver.graph.lines() {
            if solver.ledger.state[line] == State::Operational {
                let [from, to] = solver.graph.ends[line];
                self.carry_voltages(solver, line)?;
                self.known.feeding.join(from, to);
            }
        }
        self.stale = Bits::EMPTY;
        self.work_out_boundary(solver, &all)?;
        for line in solver.graph.lines() {
            self.work_out_line(solver, line)?;
        }
        solver.start_networks();
        Ok(self.refresh_supplies(solver, &all)?)
    }

    /// A line's branches: one, unless parallel circuits are merged.
    fn circuits(&self, line: LineIndex) -> impl Iterator<Item = Circuit<'_>> {
        let area = self.gauge.area;
        let first = usize::from(self.known.first_branch[line]);
        let last = if area.merge_parallel { area.branches.len() } else { first + 1 };
        let inner = (first..last)
            .filter_map(|at| self.gauge.circuit(at))
            .filter(|circuit| area.has_inside(circuit.branch));
        let ends = area.branches.get(first).map(|branch| (branch.from, branch.to)).unwrap_or_default();
        inner.take_while(move |circuit| circuit.branch.opposite(ends.0) == Some(ends.1))
    }

    /// A bus's ratio: its own reading, or else what currents give across the boundary and outside it.
    fn through_closed_branches(&self, bus: BusIndex) -> Result<Ratio, Clash> {
        let area = self.gauge.area;
        let mut ratio = self.gauge.read(bus);
        if ratio.source != Source::Nowhere {
            return Ok(ratio);
        }
        for current in self.gauge.currents() {
            if let Some(branch) = area.branches.get(usize::from(current.branch))
                && branch.bus_at(current.end.other()) == bus
                && !area.has_inside(branch)
                && let Some(circuit) = self.gauge.circuit(current.branch.into())
                && let Some(derived) = circuit.derive_from(current.end)
            {
                ratio = ratio.with(&derived).ok_or(Clash)?;
            }
        }
        Ok(ratio)
    }

    /// The ratios at a line's two ends if it is closed, given its currents.
    fn ratios_if_closed(
        &self,
        solver: &mut Solver<B, L, W>,
        line: LineIndex,
    ) -> Result<Option<[Ratio; 2]>, Exhausted> {
        let [from, to] = solver.graph.ends[line];
        let mut at_from = self.known.ratios[from];
        let mut at_to = self.known.ratios[to];
        if at_from.is_cut_off_from(&at_to) {
            return Ok(None);
        }
        if self.gauge.currents().is_empty() {
            return Ok(Some([at_from, at_to]));
        }
        for circuit in self.circuits(line) {
            for end in End::BOTH {
                let Some(derived) = circuit.derive_from(end) else { continue };
                solver.budget.spend(cost::DERIVATION)?;
                let far = if circuit.branch.bus_at(end) == from { &mut at_to } else { &mut at_from };
                let Some(narrowed) = far.with(&derived) else { return Ok(None) };
                *far = narrowed;
            }
        }
        Ok(Some([at_from, at_to]))
    }

    /// Sets the ratios at a line's ends, and returns the ends for which that is news.
    fn set_ratios(&mut self, ends: [BusIndex; 2], ratios: [Ratio; 2]) -> Bits<W> {
        let mut narrowed = Bits::EMPTY;
        for (bus, ratio) in ends.into_iter().zip(ratios) {
            if self.known.ratios[bus] != ratio {
                self.known.ratios[bus] = ratio;
                narrowed.insert(bus);
            }
        }
        narrowed
    }

    /// Takes in the voltages that follow across a line that is known to be closed.
    fn carry_voltages(&mut self, solver: &mut Solver<B, L, W>, line: LineIndex) -> Result<(), Stop<W>> {
        let ends = solver.graph.ends[line];
        let ratios = self.ratios_if_closed(solver, line)?.ok_or(Stop::Currents(ends[0]))?;
        let narrowed = self.set_ratios(ends, ratios);
        narrowed.iter().for_each(|bus| self.note_liveness(bus));
        self.stale.add_all(&narrowed);
        Ok(())
    }

    fn note_liveness(&mut self, bus: BusIndex) {
        let feeding = &mut self.known.feeding;
        if self.known.ratios[bus].is_dead() {
            feeding.dead.insert(bus);
        } else if self.known.ratios[bus].is_live() && !feeding.live.contains(bus) {
            feeding.live.insert(bus);
            self.is_feeding_stale = true;
        }
    }

    fn work_out_boundary(&mut self, solver: &mut Solver<B, L, W>, buses: &Bits<W>) -> Result<(), Stop<W>> {
        let area = self.gauge.area;
        buses.iter().for_each(|bus| self.known.boundary[bus] = Both::ZERO);
        solver.budget.spend(cost::scan(area.branches.len()))?;
        for (at, branch) in area.branches.iter().enumerate() {
            let end = if area.contains(branch.from) { End::From } else { End::To };
            let inner = branch.bus_at(end);
            let outer = branch.bus_at(end.other());
            if !area.contains(inner) || area.contains(outer) || !buses.contains(inner) {
                continue;
            }
            let Some(circuit) = self.gauge.circuit(at) else { continue };
            solver.budget.spend(cost::BRANCH_CHANGE)?;
            let near = &self.known.ratios[inner];
            let far = &self.through_closed_branches(outer).map_err(|Clash| Stop::Currents(outer))?;
            if near.is_cut_off_from(far) {
                return Err(Stop::DeadTie([inner, outer]));
            }
            let taken = circuit.taken(Ends { end, near, far }).map_err(|Clash| Stop::Currents(inner))?;
            self.known.boundary[inner] = self.known.boundary[inner] + taken;
        }
        Ok(())
    }

    /// The change on a line's circuits together, in the states that are left to it. It is worked
    /// out at `receiver`.
    #[inline(never)]
    fn changes(&self, line: LineIndex, [sender, receiver]: [BusIndex; 2], verdict: State) -> Changes {
        let mut sum = Changes { closed: None, failed: None };
        for (at, circuit) in self.circuits(line).enumerate() {
            let end = if circuit.branch.from == receiver { End::From } else { End::To };
            let view = circuit.view(Ends {
                end,
                near: &self.known.ratios[receiver],
                far: &self.known.ratios[sender],
            });
            let closed = if verdict == State::Failed { None } else { view.if_closed().ok() };
            let failed = if verdict == State::Operational { None } else { view.if_failed().ok() };
            if at == 0 {
                sum = Changes { closed, failed };
            } else {
                sum.closed = sum.closed.zip(closed).map(|(sum, one)| sum.plus(&one));
                sum.failed = sum.failed.zip(failed).map(|(sum, one)| sum.plus(&one));
            }
        }
        sum
    }

    /// Gives each network a line's ranges. It notes a state that a current rules out.
    #[inline(never)]
    fn work_out_line(&mut self, solver: &mut Solver<B, L, W>, line: LineIndex) -> Result<(), Stop<W>> {
        solver.budget.spend(cost::BRANCH_CHANGE)?;
        let [from, to] = solver.graph.ends[line];
        let first = self.gauge.circuit(self.known.first_branch[line].into());
        let end =
            first.map(|circuit| circuit.receiving_end(&self.known.ratios[from], &self.known.ratios[to]));
        let [sender, receiver] = if end == Some(End::From) { [to, from] } else { [from, to] };
        let changes = self.changes(line, [sender, receiver], solver.ledger.state[line]);
        self.known.forced[line] = match changes {
            Changes { closed: Some(_), failed: Some(_) } => State::Unverifiable,
            Changes { closed: Some(_), failed: None } => State::Operational,
            Changes { closed: None, failed: Some(_) } => State::Failed,
            Changes { closed: None, failed: None } => return Err(Stop::Currents(receiver)),
        };
        for &quantity in solver.quantities() {
            let carry = |change: &Change| {
                let carry = match quantity {
                    Quantity::Real => self.gauge.real_carry(change),
                    Quantity::Reactive => self.gauge.reactive_carry(change),
                };
                Carry { flow: carry.flow.negated_unless(receiver == to), ..carry }
            };
            // A state that is ruled out gets the ranges of the other.
            let ranges = &mut solver.network(quantity).network.lines[line];
            ranges.sender = Some(sender);
            if let Some(closed) = &changes.closed {
                ranges.closed = carry(closed);
            }
            ranges.failed = changes.failed.as_ref().map_or(ranges.closed, carry);
            if changes.closed.is_none() {
                ranges.closed = ranges.failed;
            }
        }
        Ok(())
    }

    fn refresh_supplies(&self, solver: &mut Solver<B, L, W>, buses: &Bits<W>) -> Result<(), Exhausted> {
        for bus in buses.iter() {
            let state: &BusState = self.gauge.area.buses_before.get(usize::from(bus)).ok_or(Exhausted)?;
            let standing =
                if self.known.feeding.bulk.contains(bus) { Standing::OnBulkGrid } else { Standing::MayShed };
            let injection = self.gauge.injection(state, &self.known.ratios[bus], standing);
            let boundary = self.known.boundary[bus];
            solver.network(Quantity::Real).set_supply(bus, injection.real - boundary.real);
            if solver.reactive.is_some() {
                solver.network(Quantity::Reactive).set_supply(bus, injection.reactive - boundary.reactive);
            }
            solver.budget.spend(2 * cost::SUPPLY)?;
        }
        Ok(())
    }

    /// Works out again all that depends on the ratios of `buses`. Returns every bus affected.
    fn refresh_around(&mut self, solver: &mut Solver<B, L, W>, buses: &Bits<W>) -> Result<Bits<W>, Stop<W>> {
        let mut affected = *buses;
        if buses.is_empty() {
            return Ok(affected);
        }
        self.work_out_boundary(solver, buses)?;
        for line in solver.graph.lines() {
            let ends = solver.graph.ends[line];
            if ends.iter().any(|&bus| buses.contains(bus)) {
                self.work_out_line(solver, line)?;
                for &quantity in solver.quantities() {
                    solver.network(quantity).take_new_ranges(line);
                }
                ends.into_iter().for_each(|bus| affected.insert(bus));
            }
        }
        self.refresh_supplies(solver, buses)?;
        Ok(affected)
    }

    fn decide(
        &mut self,
        solver: &mut Solver<B, L, W>,
        line: LineIndex,
        state: State,
        grounds: Grounds<W>,
    ) -> Result<(), Stop<W>> {
        solver.conclude(line, state, grounds)?;
        self.learn(solver, line)
    }

    /// The energised rule, and what else follows from a live bus's need of a source.
    fn review_feeding(&mut self, solver: &mut Solver<B, L, W>) -> Result<(), Stop<W>> {
        self.is_feeding_stale = false;
        if let Some(bus) = self.known.feeding.trace_ways(solver)? {
            return Err(Stop::Unfed(bus));
        }
        let gained = self.known.feeding.adopt_dependants(solver)?;
        solver.touched.add_all(&gained);
        self.refresh_supplies(solver, &gained)?;
        let anchored = self.known.feeding.anchored();
        for line in solver.graph.lines() {
            if solver.ledger.is_undecided(line)
                && let Some(buses) = self.known.feeding.fed_only_by(solver, line, &anchored)?
            {
                let grounds = Grounds::Cut(Rule::Energised, &Certificate::naming(&buses));
                self.decide(solver, line, State::Operational, grounds)?;
            }
        }
        Ok(())
    }
}

impl<const B: usize, const L: usize, const W: usize> Premises<B, L, W> for Comparison<'_, B, L, W> {
    fn suppose_closed(
        &mut self,
        solver: &mut Solver<B, L, W>,
        line: LineIndex,
    ) -> Result<Option<Rule>, Exhausted> {
        let ends = solver.graph.ends[line];
        let Some(ratios) = self.ratios_if_closed(solver, line)? else { return Ok(Some(Rule::FarVoltage)) };
        let earlier = [self.known.ratios[ends[0]], self.known.ratios[ends[1]]];
        let narrowed = self.set_ratios(ends, ratios);
        let gained = self.known.feeding.gained_by(ends[0], ends[1]);
        self.known.feeding.bulk.add_all(&gained);
        self.supposed = Supposed { ends, earlier, narrowed, gained };

        self.refresh_supplies(solver, &gained)?;
        match self.refresh_around(solver, &narrowed) {
            Ok(_) if self.known.forced[line] != State::Failed => Ok(None),
            Err(Stop::Exhausted) => Err(Exhausted),
            _ => Ok(Some(Rule::FarVoltage)),
        }
    }

    fn withdraw(&mut self, solver: &mut Solver<B, L, W>) -> Result<(), Exhausted> {
        let narrowed = core::mem::replace(&mut self.supposed.narrowed, Bits::EMPTY);
        let gained = core::mem::replace(&mut self.supposed.gained, Bits::EMPTY);
        if !narrowed.is_empty() {
            self.set_ratios(self.supposed.ends, self.supposed.earlier);
        }
        self.known.feeding.bulk = self.known.feeding.bulk.without(&gained);
        self.refresh_supplies(solver, &gained)?;
        // These ranges were worked out once before, so only the budget can stop it now.
        self.refresh_around(solver, &narrowed).map(drop).map_err(|_| Exhausted)
    }

    fn learn(&mut self, solver: &mut Solver<B, L, W>, line: LineIndex) -> Result<(), Stop<W>> {
        if solver.ledger.state[line] == State::Failed {
            self.is_feeding_stale = true;
            return Ok(());
        }
        let [from, to] = solver.graph.ends[line];
        self.carry_voltages(solver, line)?;
        let gained = self.known.feeding.join(from, to);
        solver.touched.add_all(&gained);
        self.is_feeding_stale |= !gained.is_empty() && self.known.feeding.has_live_buses_off_the_bulk_grid();
        Ok(self.refresh_supplies(solver, &gained)?)
    }

    fn review(&mut self, solver: &mut Solver<B, L, W>) -> Result<(), Stop<W>> {
        // Each round but the last follows a verdict, and there is at most one for each line.
        loop {
            let steps = solver.ledger.steps();
            let stale = core::mem::replace(&mut self.stale, Bits::EMPTY);
            let affected = self.refresh_around(solver, &stale)?;
            solver.touched.add_all(&affected);
            for line in solver.graph.lines() {
                let [from, to] = solver.graph.ends[line].map(|bus| &self.known.ratios[bus]);
                if !solver.ledger.is_undecided(line) {
                    continue;
                }
                if from.is_cut_off_from(to) {
                    self.decide(solver, line, State::Failed, Grounds::Plain(Rule::DeEnergised))?;
                } else if self.known.forced[line] != State::Unverifiable {
                    self.decide(solver, line, self.known.forced[line], Grounds::Plain(Rule::Current))?;
                }
            }
            if self.is_feeding_stale {
                self.review_feeding(solver)?;
            }
            if solver.ledger.steps() == steps {
                return Ok(());
            }
        }
    }
}
