//! The premises of two frames: closed lines carry voltages to unread buses, join buses to the
//! bulk grid, and feed the live ones.

mod ranges;
mod ratios;

use super::connectivity::Connectivity;
use super::ledger::{Certificate, Grounds};
use super::{Premises, Solver, Stop};
use crate::budget::Exhausted;
use crate::model::settings::Shedding;
use crate::model::units::{BusIndex, LineIndex};
use crate::ranges::Range;
use crate::ranges::change::ratio::{Ratio, Source};
use crate::ranges::change::{Both, Clash, Gauge};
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
    connectivity: Connectivity<B, W>,
}

impl<const B: usize, const L: usize, const W: usize> Knowledge<B, L, W> {
    pub(crate) const fn new() -> Self {
        Self {
            ratios: Table::filled(Ratio::BLANK),
            boundary: Table::filled(Both::ZERO),
            first_branch: Table::filled(0),
            forced: Table::filled(State::Unverifiable),
            connectivity: Connectivity::new(),
        }
    }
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
    is_connectivity_stale: bool,
    supposed: Supposed<W>,
}

impl<'a, const B: usize, const L: usize, const W: usize> Comparison<'a, B, L, W> {
    /// Takes in the readings, for a solver that has begun on the area.
    pub(crate) fn new(gauge: Gauge<'a>, known: &'a mut Knowledge<B, L, W>, solver: &Solver<B, L, W>) -> Self {
        let area = gauge.area;
        known.connectivity.load(area, gauge.bounds.shedding == Shedding::Islands);
        for bus in solver.graph.buses() {
            known.ratios[bus] = gauge.read(bus);
        }
        let inner = area.branches.iter().enumerate().filter(|(_, branch)| area.has_inside(branch));
        let firsts = inner.zip(area.circuits()).filter(|(_, (_, starts))| *starts);
        for (line, ((at, _), _)) in solver.graph.lines().zip(firsts) {
            known.first_branch[line] = at as u16;
        }
        Self { gauge, known, stale: Bits::EMPTY, is_connectivity_stale: true, supposed: Supposed::NOTHING }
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
                self.known.connectivity.join(from, to);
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
    fn review_connectivity(&mut self, solver: &mut Solver<B, L, W>) -> Result<(), Stop<W>> {
        self.is_connectivity_stale = false;
        if let Some(bus) = self.known.connectivity.trace_ways(solver)? {
            return Err(Stop::Unfed(bus));
        }
        let gained = self.known.connectivity.adopt_dependants(solver)?;
        solver.touched.add_all(&gained);
        self.refresh_supplies(solver, &gained)?;
        for line in solver.graph.lines() {
            if solver.ledger.is_undecided(line)
                && let Some(buses) = self.known.connectivity.fed_only_by(solver, line)?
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
        let gained = self.known.connectivity.gained_by(ends[0], ends[1]);
        self.known.connectivity.bulk.add_all(&gained);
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
        self.known.connectivity.bulk = self.known.connectivity.bulk.without(&gained);
        self.refresh_supplies(solver, &gained)?;
        // These ranges were worked out once before, so only the budget can stop it now.
        self.refresh_around(solver, &narrowed).map(drop).map_err(|_| Exhausted)
    }

    fn learn(&mut self, solver: &mut Solver<B, L, W>, line: LineIndex) -> Result<(), Stop<W>> {
        if solver.ledger.state[line] == State::Failed {
            self.is_connectivity_stale = true;
            return Ok(());
        }
        let [from, to] = solver.graph.ends[line];
        self.carry_voltages(solver, line)?;
        let gained = self.known.connectivity.join(from, to);
        solver.touched.add_all(&gained);
        self.is_connectivity_stale |=
            !gained.is_empty() && self.known.connectivity.has_live_buses_off_the_bulk_grid();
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
            if self.is_connectivity_stale {
                self.review_connectivity(solver)?;
            }
            if solver.ledger.steps() == steps {
                return Ok(());
            }
        }
    }
}
