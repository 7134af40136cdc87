//! Verdicts on a step, from the balance of the changes in real power.
//!
//! The flows after must balance too, but a clock that has jumped unnoticed spoils those for good, and
//! only one step of changes. So they are not used.

use super::{Entry, Examination};
use crate::budget::{Exhausted, cost};
use crate::model::change::End;
use crate::model::step::Prior;
use crate::model::units::{BusIndex, LineIndex};
use crate::ranges::interval::Interval;
use crate::ranges::line::LineRanges;
use crate::ranges::step::{Flow, Flows, Frame, Level, Motion};
use crate::solve::cuts::Prover;
use crate::solve::ledger::{Certificate, Grounds};
use crate::solve::{Premises, Quantity, Solver, Stop};
use crate::table::Bits;
use crate::verdict::{Rule, State};

/// An examination at work on its proofs.
struct Proving<'e, 'a, const B: usize, const L: usize, const W: usize> {
    examination: &'e mut Examination<'a, B, L, W>,
    /// Buses whose voltages have narrowed since their ranges were worked out.
    stale: Bits<W>,
    /// Whether a path has been cut, or a bus found live, since the last look at who feeds whom.
    is_connectivity_stale: bool,
    /// The bus whose voltage a supposition has narrowed, with what was known of it before.
    supposed: Option<(BusIndex, Motion)>,
}

/// The change in what a tie takes.
#[inline(always)]
fn change_of_tie(Entry { flows, stays, .. }: &Entry) -> Flow {
    if flows.is_shown_closed().is_none() && !*stays {
        flows.change(true).hull(&flows.change(false))
    } else {
        flows.quiet_change()
    }
}

impl<const B: usize, const L: usize, const W: usize> Examination<'_, B, L, W> {
    fn entries_of(&self, line: LineIndex) -> &[Entry] {
        self.known.entries().get(self.known.circuits(self.gauge.area, line)).unwrap_or_default()
    }

    /// What the flows before show that a bus injected then. They do not count beside a suspect, since a
    /// clock may jump unnoticed across one.
    #[inline(never)]
    fn injection_before(&self, solver: &Solver<B, L, W>, bus: BusIndex) -> Interval {
        let taken = |flows: &Flows| match flows.before {
            Prior::Suspect => Flow::UNKNOWN,
            Prior::Unknown => flows.level_before(true).hull(&flows.level_before(false)),
            known => flows.level_before(known == Prior::Closed),
        };
        let ties = self
            .known
            .ties_at(bus)
            .filter_map(|at| self.tie(at))
            .map(|(_, is_near, entry)| taken(&entry.flows).at(is_near));
        let lines = solver.graph.hops(bus).iter().map(|hop| self.summed(hop.line, bus, taken).entering);
        ties.chain(lines).fold(Interval::ZERO, |sum, taken| sum + taken)
    }

    /// Whether a line's own readings rule out that it is closed, and that it is open.
    #[inline(never)]
    fn ruled_out(&self, line: LineIndex) -> [bool; 2] {
        let entries = self.entries_of(line).iter();
        entries.fold([false; 2], |[closed, open], entry| {
            [closed | entry.flows.cannot_be_closed, open | entry.flows.cannot_be_open]
        })
    }

    /// Records the lines that were open and show no sign of having closed.
    pub(crate) fn record_unchanged(&self, solver: &mut Solver<B, L, W>) {
        for line in solver.graph.lines() {
            let stays_open =
                self.entries_of(line).iter().all(|entry| entry.stays && entry.after == Prior::Open);
            if stays_open && solver.ledger.is_undecided(line) {
                solver.ledger.record(line, State::Failed, Rule::Unchanged);
            }
        }
    }

    /// Whether a line is the only branch of a bus with no source and no bank, and lacks its charging current.
    #[inline(never)]
    fn is_uncharged_spur(&self, solver: &Solver<B, L, W>, line: LineIndex) -> bool {
        let area = self.gauge.area;
        let [_, far] = self.receiver_and_sender(line);
        let is_plain = area
            .buses_before
            .get(usize::from(far))
            .is_some_and(|bus| !bus.is_fed && !bus.has_bank && !bus.is_free);
        matches!(self.entries_of(line), [entry] if entry.flows.is_metered)
            && is_plain
            && !self.gauge.may_be_fed(far)
            && solver.graph.hops(far).len() == 1
            && area.ties().all(|(_, inner, _)| inner != far)
            && self
                .gauge
                .circuit(self.known.first_branch[line].into())
                .is_some_and(|circuit| circuit.lacks_its_charging())
    }

    /// The verdict that a line's own readings give, if any.
    fn own_verdict(
        &self,
        solver: &Solver<B, L, W>,
        line: LineIndex,
    ) -> Result<Option<(State, Rule)>, Stop<W>> {
        let ends = solver.graph.ends[line];
        let has_dead_end = ends.iter().any(|&bus| self.known.motions[bus].level(Frame::After) == Level::Dead);
        Ok(match self.ruled_out(line) {
            [true, true] => return Err(Stop::Currents(ends[0])),
            [true, false] => {
                Some((State::Failed, if has_dead_end { Rule::DeEnergised } else { Rule::Current }))
            }
            [false, true] => Some((State::Operational, Rule::Current)),
            [false, false] => None,
        })
    }

    /// Gives all verdicts.
    #[inline(never)]
    pub(crate) fn prove(&mut self, solver: &mut Solver<B, L, W>) -> Result<(), Stop<W>> {
        if self.known.has_clash {
            return Err(Stop::Currents(self.known.clash));
        }
        for line in solver.graph.lines() {
            if let Some((state, rule)) = self.own_verdict(solver, line)? {
                solver.ledger.record(line, state, rule);
            } else if self.is_uncharged_spur(solver, line) {
                solver.ledger.record(line, State::Failed, Rule::Charging);
            }
        }
        self.record_unchanged(solver);
        self.known.connectivity.load(self.gauge.area, false);
        for bus in solver.graph.buses().filter(|&bus| self.gauge.may_be_fed(bus)) {
            self.known.connectivity.sources.insert(bus);
        }
        let mut proving =
            Proving { examination: self, stale: Bits::EMPTY, is_connectivity_stale: true, supposed: None };
        let all = solver.graph.buses().collect();
        for bus in solver.graph.buses() {
            proving.note_liveness(bus);
        }
        for line in solver.graph.lines() {
            if solver.ledger.state[line] == State::Operational {
                let [from, to] = solver.graph.ends[line];
                proving.examination.known.connectivity.join(from, to);
            }
            proving.set_ranges(solver, line)?;
        }
        solver.start_networks();
        proving.set_supplies(solver, &all)?;
        Prover { solver, premises: &mut proving }.run()
    }
}

impl<const B: usize, const L: usize, const W: usize> Proving<'_, '_, B, L, W> {
    fn note_liveness(&mut self, bus: BusIndex) {
        let known = &mut *self.examination.known;
        match known.motions[bus].level(Frame::After) {
            Level::Dead => known.connectivity.dead.insert(bus),
            Level::Live if !known.connectivity.live.contains(bus) => {
                known.connectivity.live.insert(bus);
                self.is_connectivity_stale = true;
            }
            _ => {}
        }
    }

    /// Gives the network a line's ranges. A state that is ruled out gets those of the other.
    #[inline(never)]
    fn set_ranges(&self, solver: &mut Solver<B, L, W>, line: LineIndex) -> Result<(), Stop<W>> {
        let examination = &*self.examination;
        solver.budget.spend(cost::STEP_LINE)?;
        let [receiver, sender] = examination.receiver_and_sender(line);
        let [mut not_closed, mut not_open] = examination.ruled_out(line);
        not_closed |= solver.ledger.state[line] == State::Failed;
        not_open |= solver.ledger.state[line] == State::Operational;
        if not_closed && not_open {
            return Err(Stop::Currents(receiver));
        }
        let arrives_at_its_to_end = receiver == solver.graph.ends[line][1];
        let carry = |is_closed: bool| {
            examination.carried(
                &examination.summed(line, receiver, |flows| flows.change(is_closed)),
                arrives_at_its_to_end,
            )
        };
        let closed = carry(!not_closed);
        let failed = if not_closed || not_open { closed } else { carry(false) };
        solver.real.lines[line] = LineRanges { closed, failed, sender: Some(sender) };
        Ok(())
    }

    /// Works out what `buses` can put into the area's lines.
    #[inline(never)]
    fn set_supplies(&mut self, solver: &mut Solver<B, L, W>, buses: &Bits<W>) -> Result<(), Stop<W>> {
        let examination = &*self.examination;
        let area = examination.gauge.area;
        for bus in buses.iter() {
            let Some(state) = area.buses_before.get(usize::from(bus)) else { continue };
            let injection = examination.gauge.injection(bus, state, &examination.known.motions[bus]);
            let mut supply = Interval::UNKNOWN;
            if injection.is_bounded() {
                let before = examination.injection_before(solver, bus).intersect(injection);
                supply = injection - before.unwrap_or(injection);
                for at in examination.known.ties_at(bus) {
                    let Some((_, is_near, entry)) = examination.tie(at) else { continue };
                    if entry.flows.cannot_be_closed && entry.flows.cannot_be_open {
                        return Err(Stop::Currents(bus));
                    }
                    supply = supply - change_of_tie(entry).at(is_near);
                }
            }
            solver.network(Quantity::Real).set_supply(bus, examination.gauge.watts(supply));
            solver.budget.spend(cost::SUPPLY + cost::misfit(solver.graph.hops(bus).len()))?;
        }
        Ok(())
    }

    /// Works out again all that depends on one bus's voltage. Returns every bus affected.
    #[inline(never)]
    fn refresh_around(&mut self, solver: &mut Solver<B, L, W>, bus: BusIndex) -> Result<Bits<W>, Stop<W>> {
        let area = self.examination.gauge.area;
        let mut affected = Bits::only(bus);
        for (at, branch) in area.branches.iter().enumerate() {
            if branch.opposite(bus).is_some() {
                self.examination.work_out(at);
            }
        }
        solver.budget.spend(cost::scan(area.branches.len()))?;
        for hop in solver.graph.hops(bus) {
            solver.budget.spend(cost::BRANCH_CHANGE)?;
            self.set_ranges(solver, hop.line)?;
            solver.network(Quantity::Real).take_new_ranges(hop.line);
            affected.insert(hop.to);
        }
        self.set_supplies(solver, &Bits::only(bus))?;
        Ok(affected)
    }

    /// Carries a voltage across a line that is closed after. Gives the bus for which that is news, with
    /// what was known of it, or `Err` if the readings rule it out.
    #[inline(never)]
    fn carry_across(&mut self, line: LineIndex) -> Result<Option<(BusIndex, Motion)>, BusIndex> {
        let Examination { gauge, known, .. } = &mut *self.examination;
        let at = usize::from(known.first_branch[line]);
        let Some(flows) = known.entries().get(at).map(|entry| entry.flows) else { return Ok(None) };
        // A line that carries a current gave its voltages at the start.
        if !flows.is_metered || flows.cannot_be_open {
            return Ok(None);
        }
        let Some(circuit) = gauge.circuit_from(at, flows.near) else { return Ok(None) };
        let [near, far] = [flows.near, End::other(flows.near)].map(|end| circuit.branch.bus_at(end));
        let earlier = known.motions[far];
        let mut motion = earlier;
        if !earlier.has_gaps()
            || !circuit
                .carry(&gauge.read(near), &mut motion, [flows.before == Prior::Closed, true])
                .map_err(|_| far)?
        {
            return Ok(None);
        }
        known.motions[far] = motion;
        Ok(Some((far, earlier)))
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

    /// The energised rule.
    fn review_connectivity(&mut self, solver: &mut Solver<B, L, W>) -> Result<(), Stop<W>> {
        self.is_connectivity_stale = false;
        if let Some(bus) = self.examination.known.connectivity.trace_ways(solver)? {
            return Err(Stop::Unfed(bus));
        }
        for line in solver.graph.lines() {
            if solver.ledger.is_undecided(line)
                && let Some(buses) = self.examination.known.connectivity.fed_only_by(solver, line)?
            {
                self.decide(
                    solver,
                    line,
                    State::Operational,
                    Grounds::Cut(Rule::Energised, &Certificate::naming(&buses)),
                )?;
            }
        }
        Ok(())
    }
}

impl<const B: usize, const L: usize, const W: usize> Premises<B, L, W> for Proving<'_, '_, B, L, W> {
    fn suppose_closed(
        &mut self,
        solver: &mut Solver<B, L, W>,
        line: LineIndex,
    ) -> Result<Option<Rule>, Exhausted> {
        let Ok(supposed) = self.carry_across(line) else { return Ok(Some(Rule::FarVoltage)) };
        self.supposed = supposed;
        let Some((bus, _)) = supposed else { return Ok(None) };
        match self.refresh_around(solver, bus) {
            Ok(_) if !self.examination.ruled_out(line)[0] => Ok(None),
            Err(Stop::Exhausted) => Err(Exhausted),
            _ => Ok(Some(Rule::FarVoltage)),
        }
    }

    fn withdraw(&mut self, solver: &mut Solver<B, L, W>) -> Result<(), Exhausted> {
        let Some((bus, earlier)) = self.supposed.take() else { return Ok(()) };
        self.examination.known.motions[bus] = earlier;
        // These ranges were worked out once before, so only the budget can stop it now.
        self.refresh_around(solver, bus).map(drop).map_err(|_| Exhausted)
    }

    fn learn(&mut self, solver: &mut Solver<B, L, W>, line: LineIndex) -> Result<(), Stop<W>> {
        if solver.ledger.state[line] == State::Failed {
            self.is_connectivity_stale = true;
            return Ok(());
        }
        let [from, to] = solver.graph.ends[line];
        self.examination.known.connectivity.join(from, to);
        if let Some((bus, _)) = self.carry_across(line).map_err(Stop::Currents)? {
            self.note_liveness(bus);
            self.stale.insert(bus);
        }
        Ok(())
    }

    fn review(&mut self, solver: &mut Solver<B, L, W>) -> Result<(), Stop<W>> {
        // Each round but the last follows a verdict, and there is at most one for each line.
        loop {
            let steps = solver.ledger.steps();
            while let Some(bus) = self.stale.pop() {
                let affected = self.refresh_around(solver, bus)?;
                solver.touched.add_all(&affected);
                for hop in solver.graph.hops(bus) {
                    if solver.ledger.is_undecided(hop.line)
                        && let Some((state, rule)) = self.examination.own_verdict(solver, hop.line)?
                    {
                        self.decide(solver, hop.line, state, Grounds::Plain(rule))?;
                    }
                }
            }
            if self.is_connectivity_stale {
                self.review_connectivity(solver)?;
            }
            if solver.ledger.steps() == steps {
                return Ok(());
            }
        }
    }
}
