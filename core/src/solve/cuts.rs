//! The cuts method: suppose a line is in one state, and if no flow fits, it is in the other.

use super::ledger::{Certificate, Grounds};
use super::network::Hypothesis;
use super::{Premises, Quantity, Solver, Stop};
use crate::budget::{Exhausted, cost};
use crate::model::graph::Graph;
use crate::model::units::{BusIndex, LineIndex};
use crate::table::Bits;
use crate::verdict::{Rule, State};

/// The solver at work on one model.
pub(crate) struct Prover<'a, 'm, const B: usize, const L: usize, const W: usize> {
    pub(crate) solver: &'a mut Solver<'m, B, L, W>,
    pub(crate) premises: &'a mut dyn Premises<B, L, W>,
}

impl<const B: usize, const L: usize, const W: usize> Prover<'_, '_, B, L, W> {
    /// Deduces until nothing changes. A deduction only tightens ranges, so the order has no
    /// bearing on the result. Single buses go first: they are cheap and easy to follow, and with the
    /// failed lines known, the first flow needs little repair.
    pub(crate) fn run(&mut self) -> Result<(), Stop<W>> {
        for bus in self.solver.graph.buses() {
            self.solver.touched.insert(bus);
        }
        self.settle_single_buses()?;

        // Ends after one lap without a deduction, and there is at most one for each line.
        let line_count = self.solver.graph.line_count;
        let mut line = LineIndex(0);
        let mut idle = 0;
        while idle < line_count {
            idle += 1;
            if self.solver.ledger.is_undecided(line) {
                self.test_line(line)?;
                if !self.solver.ledger.is_undecided(line) {
                    self.settle_single_buses()?;
                    idle = 1;
                }
            }
            line = self.solver.graph.next_in_lap(line);
        }
        self.solver.graph.lines().try_for_each(|line| self.test_corridor(line))
    }

    fn decide(&mut self, line: LineIndex, state: State, grounds: Grounds<W>) -> Result<(), Stop<W>> {
        self.solver.conclude(line, state, grounds)?;
        self.premises.learn(self.solver, line)
    }

    /// Decides what the touched buses can decide alone, and then restores a feasible flow.
    fn settle_single_buses(&mut self) -> Result<(), Stop<W>> {
        // A bus comes back only after a deduction, or after its ranges have narrowed by one.
        loop {
            self.premises.review(self.solver)?;
            if self.solver.touched.is_empty() {
                return self.solver.require_balance();
            }
            while let Some(bus) = self.solver.touched.pop() {
                for &quantity in self.solver.quantities() {
                    self.test_bus(bus, quantity)?;
                }
            }
        }
    }

    /// Decides a line at `bus`, if the bus alone cannot balance with it in one state.
    fn test_bus(&mut self, bus: BusIndex, quantity: Quantity) -> Result<(), Stop<W>> {
        let mut network = self.solver.network(quantity);
        let Some((misfit, direction)) = network.find_misfit(bus)? else { return Ok(()) };
        let Some(certificate) = network.certify_against(misfit, &Bits::only(bus), direction)? else {
            return Ok(());
        };
        self.decide(misfit.line, misfit.state.opposite(), Grounds::Cut(quantity.rule(), &certificate))
    }

    /// Takes `line` to be in `state` in one network after another, until one cannot balance.
    /// Gives that network's rule, and leaves its proof in `cut`.
    fn refute_by_cut(
        &mut self,
        hypothesis: Hypothesis,
        quantities: &[Quantity],
        cut: &mut Certificate<W>,
    ) -> Result<Option<Rule>, Exhausted> {
        for &quantity in quantities {
            let mut network = self.solver.network(quantity);
            network.assume(hypothesis.line, hypothesis.state);
            if let Some(certificate) = network.rebalance()? {
                *cut = certificate;
                return Ok(Some(quantity.rule()));
            }
        }
        Ok(None)
    }

    /// The rule by which a hypothesis cannot hold, given all that would follow from it.
    fn refute(
        &mut self,
        hypothesis: Hypothesis,
        quantities: &[Quantity],
        cut: &mut Certificate<W>,
    ) -> Result<Option<Rule>, Exhausted> {
        if hypothesis.state == State::Failed {
            return self.refute_by_cut(hypothesis, quantities, cut);
        }
        self.solver.network(Quantity::Real).assume(hypothesis.line, State::Operational);
        let mut rule = self.premises.suppose_closed(self.solver, hypothesis.line)?;
        if rule.is_none() {
            rule = self.refute_by_cut(hypothesis, quantities, cut)?;
        }
        self.premises.withdraw(self.solver)?;
        Ok(rule)
    }

    /// Tries both states against the whole network.
    fn test_line(&mut self, line: LineIndex) -> Result<(), Stop<W>> {
        let quantities = self.solver.quantities();
        self.solver.budget.spend(cost::HYPOTHESES * quantities.len() as u32)?;
        // The state that the flow at hand fits goes first, as that needs no repair.
        let first =
            if self.solver.real.admits(line, State::Failed) { State::Failed } else { State::Operational };
        let mut cut = Certificate::BLANK;
        for state in [first, first.opposite()] {
            if let Some(rule) = self.refute(Hypothesis { line, state }, quantities, &mut cut)? {
                let grounds = if rule.has_cut() { Grounds::Cut(rule, &cut) } else { Grounds::Plain(rule) };
                return self.decide(line, state.opposite(), grounds);
            }
        }
        // The flow that fits the hypothesis fits the wider ranges too.
        self.solver.assume(line, State::Unverifiable);
        Ok(())
    }

    /// Tries "all closed" on the undecided circuits parallel to `first`, if it is their lowest.
    fn test_corridor(&mut self, first: LineIndex) -> Result<(), Stop<W>> {
        let undecided = |line: &LineIndex| self.solver.ledger.is_undecided(*line);
        let circuits = || parallel(self.solver.graph, first).filter(undecided);
        if !undecided(&first) || circuits().any(|line| line.0 < first.0) || circuits().count() < 2 {
            return Ok(());
        }
        self.solver.budget.spend(cost::HYPOTHESES)?;
        self.assume_corridor(first, State::Operational);
        let mut cut = Certificate::BLANK;
        let closed = Hypothesis { line: first, state: State::Operational };
        if self.refute(closed, Quantity::REAL_ONLY, &mut cut)? == Some(Rule::Cut) {
            self.solver.ledger.record_corridor(parallel(self.solver.graph, first), cut);
        }
        self.assume_corridor(first, State::Unverifiable);
        self.solver.require_balance()
    }

    fn assume_corridor(&mut self, first: LineIndex, state: State) {
        for line in parallel(self.solver.graph, first) {
            if self.solver.ledger.is_undecided(line) {
                self.solver.network(Quantity::Real).assume(line, state);
            }
        }
    }
}

/// The lines between the same two buses as `line`, itself included.
fn parallel<const B: usize, const L: usize>(
    graph: &Graph<B, L>,
    line: LineIndex,
) -> impl Iterator<Item = LineIndex> {
    let [from, to] = graph.ends[line];
    graph.hops(from).iter().filter(move |hop| hop.to == to).map(|hop| hop.line)
}
