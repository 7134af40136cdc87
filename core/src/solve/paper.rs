//! The paper's method: FLD, then Algorithm 1, then Algorithm 2.
//!
//! Everything is argued in `c = estimate − truth`, in the ranges' unit. The truth is feasible for FLD, so
//! `1ᵀc ≤ 0`, and the sum of `c` at a bus is bounded by how far its injection could be misjudged.

use super::fld::{Fld, WHOLE_FAILURE};
use super::simplex::Status;
use super::snapshot::Snapshot;
use super::{Solver, Stop};
use crate::budget::Exhausted;
use crate::model::settings::{Settings, Shedding};
use crate::model::units::LineIndex;
use crate::ranges::Range;
use crate::table::Bits;
use crate::verdict::{Rule, State};

/// Theorem IV.4 needs `min 1ᵀc > 0`. Costs are `f32` quotients, so an exact tie comes out near
/// zero on either side; this margin, 1/8192 of a failure, calls all of those unverifiable.
const TIE_MARGIN: i128 = (WHOLE_FAILURE >> 13) as i128;

/// The bounds on `c` for a line whose true state is as given: `ĝ_x`.
fn error_bounds(flow: i32, truth: State) -> Range<i64> {
    let size = i64::from(flow.abs());
    match truth {
        State::Failed => Range { lo: -size, hi: 0 },
        State::Operational => Range { lo: 0, hi: size },
        State::Unverifiable => Range { lo: -size, hi: size },
    }
}

impl<const B: usize, const L: usize, const W: usize> Fld<B, L, W> {
    pub(crate) fn prove_by_paper(
        &mut self,
        solver: &mut Solver<B, L, W>,
        snapshot: &mut Snapshot<B, L, W>,
        settings: &Settings,
    ) -> Result<(), Stop<W>> {
        solver.require_balance()?;
        self.load(solver, settings.eta);
        // FLD does not use the recovered injections.
        self.estimate(solver, |_, bus| snapshot.allowed_supply(bus))?;
        let rule =
            if settings.shedding == Shedding::None { Rule::ConnectedOneEdgeCut } else { Rule::OneEdgeCut };
        self.refresh_misjudgements(solver, snapshot, &solver.graph.buses().collect());
        self.algorithm_1(solver, snapshot, rule)?;
        self.algorithm_2(solver)?;
        // Verdicts that leave no feasible flow show that the data were not exact after all.
        for line in solver.graph.lines() {
            solver.assume(line, solver.ledger.state[line]);
        }
        solver.require_balance()
    }

    /// Works out the bounds on the sum of `c` at each bus: `ĝ_D`. They span `±|p|` where the
    /// injection is unknown, and less where Lemma IV.1 has recovered it.
    pub(super) fn refresh_misjudgements(
        &mut self,
        solver: &Solver<B, L, W>,
        snapshot: &Snapshot<B, L, W>,
        buses: &Bits<W>,
    ) {
        for bus in buses.iter() {
            let estimated = self.sent[bus] - snapshot.allowed_supply(bus);
            let true_sum = self.sent[bus] - solver.real.supply[bus];
            self.misjudgement[bus] = estimated - true_sum;
        }
    }

    /// The values of `c` with which FLD is wrong about a line whose true state is `truth`.
    pub(super) fn wrong_about(&self, line: LineIndex, truth: State) -> Range<i64> {
        let size = self.size(line);
        let threshold = self.threshold(line);
        if truth == State::Failed {
            Range { lo: -size, hi: threshold - 1 - size }
        } else {
            Range { lo: threshold, hi: size }
        }
    }

    /// Whether no `c` within the current bounds has `1ᵀc ≤ 0` and is wrong about `line`. This is
    /// the Farkas dual of the system that Lemma III.1 and Theorem IV.4 print.
    fn cannot_be_wrong(
        &mut self,
        solver: &mut Solver<B, L, W>,
        line: LineIndex,
        truth: State,
    ) -> Result<bool, Exhausted> {
        self.simplex.set_bounds(line, self.wrong_about(line, truth));
        Ok(self.simplex.solve(TIE_MARGIN, &mut solver.budget)? != Status::Optimal)
    }

    fn algorithm_2(&mut self, solver: &mut Solver<B, L, W>) -> Result<(), Exhausted> {
        self.start(solver, |fld, bus| fld.misjudgement[bus]);
        for line in solver.graph.lines() {
            self.simplex.set_bounds(line, error_bounds(self.flow[line], solver.ledger.state[line]));
        }
        // Ends after one lap without a verdict, and there is at most one for each line.
        let mut line = LineIndex(0);
        let mut idle = 0;
        while idle < solver.graph.line_count {
            idle += 1;
            if solver.ledger.is_undecided(line) && self.flow[line] != 0 {
                let estimate = solver.ledger.estimate[line];
                if self.cannot_be_wrong(solver, line, estimate.opposite())? {
                    solver.ledger.record(line, estimate, Rule::LinearProgram);
                    idle = 1;
                }
                self.simplex.set_bounds(line, error_bounds(self.flow[line], solver.ledger.state[line]));
            }
            line = solver.graph.next_in_lap(line);
        }
        Ok(())
    }

    /// Lemma III.1: marks the lines that FLD is sure to get right, given which have `failed`.
    pub(crate) fn guarantee(
        &mut self,
        solver: &mut Solver<B, L, W>,
        snapshot: &Snapshot<B, L, W>,
        eta: f32,
        failed: &[bool],
        guaranteed: &mut [bool],
    ) -> Result<(), Exhausted> {
        let is_failed = |line: LineIndex| failed.get(usize::from(line)) == Some(&true);
        let truth = |line| if is_failed(line) { State::Failed } else { State::Operational };
        self.load(solver, eta);
        self.start(solver, |fld, bus| {
            let lost = solver.graph.hops(bus).iter().filter(|hop| is_failed(hop.line));
            lost.fold(fld.sent[bus] - snapshot.allowed_supply(bus), |sum, hop| {
                sum - Range { lo: fld.flow[hop.line], hi: fld.flow[hop.line] }.negated_unless(hop.forward)
            })
        });
        for line in solver.graph.lines() {
            self.simplex.set_bounds(line, error_bounds(self.flow[line], truth(line)));
        }
        for (line, guaranteed) in solver.graph.lines().zip(guaranteed) {
            *guaranteed = self.flow[line] != 0 && self.cannot_be_wrong(solver, line, truth(line))?;
            self.simplex.set_bounds(line, error_bounds(self.flow[line], truth(line)));
        }
        Ok(())
    }
}
