//! The cuts method: suppose a line is in one state, and if no flow fits, it is in the other.

use super::ledger::Certificate;
use super::{Solver, Stop};
use crate::budget::Exhausted;
use crate::model::graph::{Graph, Hop};
use crate::model::units::{BusIndex, LineIndex};
use crate::ranges::Range;
use crate::table::Bits;
use crate::verdict::{Rule, State};

/// Why a line cannot be in the state supposed.
enum Refutation<const W: usize> {
    Cut(Certificate<W>),
    /// Its ends have shed shares that no one island can have.
    Ratios,
}

impl<const B: usize, const L: usize, const W: usize> Solver<B, L, W> {
    /// Deduces until nothing changes. A deduction only tightens ranges, so the order has no
    /// bearing on the result; single buses go first because they are cheap and easy to follow.
    pub(crate) fn prove_by_cuts(&mut self) -> Result<(), Stop<W>> {
        let mut touched = Bits::EMPTY;
        self.graph.buses().for_each(|bus| touched.insert(bus));
        for line in self.graph.lines() {
            if self.ranges.cannot_be_closed[line] {
                self.ledger.record(line, State::Failed, Rule::DeEnergised);
                self.assume(line, State::Failed);
            }
        }
        self.require_balance()?;
        self.settle_single_buses(&mut touched)?;

        // Ends after one lap without a deduction, and there is at most one for each line.
        let (mut line, mut idle) = (LineIndex(0), 0);
        while idle < self.graph.line_count {
            idle += 1;
            if self.ledger.is_undecided(line) && self.test_line(line, &mut touched)? {
                self.settle_single_buses(&mut touched)?;
                idle = 1;
            }
            line.0 = if line.0 + 1 < self.graph.line_count { line.0 + 1 } else { 0 };
        }
        self.graph.lines().try_for_each(|line| self.test_corridor(line))
    }

    /// Records a verdict, and adds the buses whose ranges it narrows to `touched`.
    fn decide(
        &mut self,
        line: LineIndex,
        state: State,
        refutation: Refutation<W>,
        touched: &mut Bits<W>,
    ) -> Result<(), Stop<W>> {
        match refutation {
            Refutation::Cut(certificate) => self.ledger.record_cut(line, state, certificate),
            Refutation::Ratios => self.ledger.record(line, state, Rule::SeparateIslands),
        }
        self.assume(line, state);
        let [from, to] = self.graph.ends[line];
        touched.insert(from);
        touched.insert(to);
        if state == State::Operational {
            self.join(from, to)?.iter().for_each(|bus| touched.insert(bus));
        }
        Ok(self.budget.spend(10)?)
    }

    /// Decides what the `touched` buses can decide alone, and then restores a feasible flow.
    fn settle_single_buses(&mut self, touched: &mut Bits<W>) -> Result<(), Stop<W>> {
        // A bus comes back only after a deduction.
        while let Some(bus) = touched.pop() {
            let Some((line, hypothesis)) = self.find_misfit(bus)? else { continue };
            self.assume(line, hypothesis);
            match self.certify(&Bits::only(bus))? {
                Some(certificate) => {
                    self.decide(line, hypothesis.opposite(), Refutation::Cut(certificate), touched)?
                }
                None => self.assume(line, State::Unverifiable),
            }
        }
        self.require_balance()
    }

    /// A line at `bus`, and a state of it that would use up more room than the bus has.
    fn find_misfit(&mut self, bus: BusIndex) -> Result<Option<(LineIndex, State)>, Exhausted> {
        let undecided = |hop: &Hop| self.ledger.is_undecided(hop.line);
        if !self.graph.hops(bus).any(|hop| undecided(&hop)) {
            return self.budget.spend(1).map(|()| None);
        }
        let (mut excess, mut steps) = (-self.network.supply[bus], 2);
        for hop in self.graph.hops(bus) {
            excess = excess + self.sent(bus, hop, self.ledger.state[hop.line]);
            steps += 4;
        }
        let misfit = self.graph.hops(bus).filter(undecided).find_map(|hop| {
            let either = self.sent(bus, hop, State::Unverifiable);
            let misfits = |state: &State| {
                let Range { lo, hi } = self.sent(bus, hop, *state);
                excess.lo + (lo - either.lo) > 0 || excess.hi + (hi - either.hi) < 0
            };
            [State::Failed, State::Operational].into_iter().find(misfits).map(|state| (hop.line, state))
        });
        self.budget.spend(steps).map(|()| misfit)
    }

    /// Rebalances with the ends of `line` sharing their ratios, as they do if it is closed.
    fn rebalance_joined(&mut self, line: LineIndex) -> Result<Option<Refutation<W>>, Exhausted> {
        let [from, to] = self.graph.ends[line];
        let Ok(supposition) = self.islands.suppose_joined(from, to) else {
            return Ok(Some(Refutation::Ratios));
        };
        self.refresh_supplies(&supposition.narrowed)?;
        let certificate = self.rebalance()?;
        self.islands.undo(&supposition);
        self.refresh_supplies(&supposition.narrowed)?;
        Ok(certificate.map(Refutation::Cut))
    }

    /// Tries both states against the whole network. Returns whether one was refuted.
    fn test_line(&mut self, line: LineIndex, touched: &mut Bits<W>) -> Result<bool, Stop<W>> {
        self.budget.spend(30)?;
        self.assume(line, State::Failed);
        if let Some(certificate) = self.rebalance()? {
            return self
                .decide(line, State::Operational, Refutation::Cut(certificate), touched)
                .map(|()| true);
        }
        self.assume(line, State::Operational);
        if let Some(refutation) = self.rebalance_joined(line)? {
            return self.decide(line, State::Failed, refutation, touched).map(|()| true);
        }
        // The flow that fits the hypothesis fits the wider ranges too.
        self.assume(line, State::Unverifiable);
        Ok(false)
    }

    /// Tries "all closed" on the undecided circuits parallel to `first`, if it is their lowest.
    fn test_corridor(&mut self, first: LineIndex) -> Result<(), Stop<W>> {
        let undecided = |line: &LineIndex| self.ledger.is_undecided(*line);
        let circuits = || parallel(&self.graph, first).filter(undecided);
        if !undecided(&first) || circuits().any(|line| line.0 < first.0) || circuits().count() < 2 {
            return Ok(());
        }
        self.assume_corridor(first, State::Operational)?;
        if let Some(Refutation::Cut(certificate)) = self.rebalance_joined(first)? {
            self.ledger.record_corridor(parallel(&self.graph, first), certificate);
        }
        self.assume_corridor(first, State::Unverifiable)?;
        self.require_balance()
    }

    fn assume_corridor(&mut self, first: LineIndex, state: State) -> Result<(), Exhausted> {
        let [from, to] = self.graph.ends[first];
        self.budget.spend(u32::from(self.graph.line_count) / 2)?;
        for line in self.graph.lines() {
            let ends = self.graph.ends[line];
            if (ends == [from, to] || ends == [to, from]) && self.ledger.is_undecided(line) {
                self.assume(line, state);
            }
        }
        Ok(())
    }
}

/// The lines between the same two buses as `line`, itself included.
fn parallel<const B: usize, const L: usize>(
    graph: &Graph<B, L>,
    line: LineIndex,
) -> impl Iterator<Item = LineIndex> {
    let [from, to] = graph.ends[line];
    graph.hops(from).filter(move |hop| hop.to == to).map(|hop| hop.line)
}
