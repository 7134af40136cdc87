//! Failed link detection (the paper's P1): the sparsest failures that balance the area.
//!
//! The variable of a line is `y = |flow| · x`, the power that it fails to carry, which makes the
//! constraints an incidence matrix. Each flow is taken at the middle of its range and the width
//! goes into the rows of its buses, so the true state is a feasible point, exactly.

use super::Solver;
use super::simplex::{Simplex, Status};
use crate::budget::{Exhausted, cost};
use crate::model::units::{BusIndex, LineIndex};
use crate::ranges::{Range, UNBOUNDED};
use crate::table::{PerBus, PerLine, Table};
use crate::verdict::State;

/// The cost of one whole failure. Dividing it by a flow gives a line's cost per unit.
pub(super) const WHOLE_FAILURE: i64 = 1 << 53;
/// Only flows of this many units get a variable, which keeps costs and sums within 64 bits.
/// Other lines, like those that break Assumption 3, only widen their buses.
const FLOWS: core::ops::RangeInclusive<u32> = 1 << 2..=1 << 30;

pub(crate) struct Fld<const B: usize, const L: usize, const W: usize> {
    pub(super) simplex: Simplex<B, L, W>,
    /// The flow that a line's variable stands for, from its from end; 0 if it has no variable.
    pub(super) flow: PerLine<i32, L>,
    /// What each bus sends into the area's lines when every variable is zero.
    pub(super) sent: PerBus<Range, B>,
    /// For the paper's method: the bounds on the sum of the estimate's errors at each bus.
    pub(super) misjudgement: PerBus<Range, B>,
    /// η in units of 2⁻²⁰.
    eta: i64,
    /// `‖x‖₁` at the optimum, once there is one.
    pub(crate) objective: Option<f32>,
}

impl<const B: usize, const L: usize, const W: usize> Fld<B, L, W> {
    pub(crate) const fn new() -> Self {
        Self {
            simplex: Simplex::new(),
            flow: Table::filled(0),
            sent: Table::filled(Range::ZERO),
            misjudgement: Table::filled(Range::ZERO),
            eta: 0,
            objective: None,
        }
    }

    /// Gives a variable to each undecided line whose flow surely differs between its two states.
    pub(crate) fn load(&mut self, solver: &Solver<B, L, W>, eta: f32) {
        self.eta = (eta * (1 << 20) as f32) as i64;
        for bus in solver.graph.buses() {
            self.sent[bus] = Range::ZERO;
        }
        for line in solver.graph.lines() {
            let ranges = &solver.real.lines[line];
            let state = solver.ledger.state[line];
            let mut flow = ranges.flow(state);
            self.flow[line] = 0;
            if state == State::Unverifiable && !ranges.closed.flow.overlaps(ranges.failed.flow) {
                let lost = ranges.closed.flow.middle().saturating_sub(ranges.failed.flow.middle());
                if FLOWS.contains(&lost.unsigned_abs()) && flow.is_bounded() {
                    self.flow[line] = lost;
                    // With the variable anywhere from nothing to all, this must hold both states.
                    flow = ranges.closed.flow.hull(ranges.failed.flow + Range { lo: lost, hi: lost });
                }
            }
            let [from, to] = solver.graph.ends[line];
            self.sent[from] = self.sent[from] + flow;
            self.sent[to] = self.sent[to] - flow;
            if let Some(sender) = ranges.sender {
                self.sent[sender] = self.sent[sender] + ranges.loss(state);
            }
        }
    }

    /// The size of the flow that a line's variable stands for.
    pub(super) fn size(&self, line: LineIndex) -> i64 {
        self.flow[line].abs().into()
    }

    /// The units from which a line is estimated failed: η of its flow, rounded up, and at least 1.
    pub(super) fn threshold(&self, line: LineIndex) -> i64 {
        ((self.size(line) * self.eta + (1 << 20) - 1) >> 20).max(1)
    }

    /// Sets up `min 1ᵀx` with the given range for each bus's sum, and every variable at zero.
    pub(super) fn start(&mut self, solver: &Solver<B, L, W>, row: impl Fn(&Self, BusIndex) -> Range) {
        self.simplex.clear();
        for line in solver.graph.lines() {
            let [from, to] = solver.graph.ends[line];
            let flow = self.flow[line];
            let per_unit = if flow == 0 { 0 } else { (WHOLE_FAILURE as f32 / flow.abs() as f32) as i64 };
            let (sender, receiver) = if flow < 0 { (to, from) } else { (from, to) };
            self.simplex.add_column(sender, receiver, per_unit);
        }
        for bus in solver.graph.buses() {
            let range = row(self, bus);
            let Range { mut lo, mut hi } = range.wide();
            // The simplex knows no infinity. No sum can pass the flows at the bus, though.
            if !range.is_bounded() {
                let reach: i64 = solver.graph.hops(bus).iter().map(|hop| self.size(hop.line)).sum();
                lo = if range.lo == -UNBOUNDED { (-reach).min(hi) } else { lo };
                hi = if range.hi == UNBOUNDED { reach.max(lo) } else { hi };
            }
            self.simplex.add_row(Range { lo, hi });
        }
    }

    /// Solves P1 with each bus supplying what `supply` says, and estimates the undecided lines.
    pub(super) fn estimate(
        &mut self,
        solver: &mut Solver<B, L, W>,
        supply: impl Fn(&Solver<B, L, W>, BusIndex) -> Range,
    ) -> Result<(), Exhausted> {
        solver.budget.spend(cost::VARIABLE * u32::from(solver.graph.line_count))?;
        self.start(solver, |fld, bus| fld.sent[bus] - supply(solver, bus));
        for line in solver.graph.lines() {
            self.simplex.set_bounds(line, Range { lo: 0, hi: self.size(line) });
        }
        // The network was feasible, and these ranges are no tighter, so there is an optimum.
        if self.simplex.solve(i128::MAX, &mut solver.budget)? != Status::Optimal {
            return Err(Exhausted);
        }
        self.objective = Some((self.simplex.objective() >> 29) as i64 as f32 / (WHOLE_FAILURE >> 29) as f32);
        for line in solver.graph.lines() {
            if solver.ledger.is_undecided(line) {
                let failed = self.simplex.value(line) >= self.threshold(line);
                solver.ledger.estimate[line] = if failed { State::Failed } else { State::Operational };
            }
        }
        Ok(())
    }

    /// Estimates the lines that the cuts method left, with its verdicts and its narrowed ranges.
    pub(crate) fn estimate_rest(&mut self, solver: &mut Solver<B, L, W>, eta: f32) -> Result<(), Exhausted> {
        if solver.graph.lines().all(|line| !solver.ledger.is_undecided(line)) {
            return Ok(());
        }
        self.load(solver, eta);
        self.estimate(solver, |solver, bus| solver.real.supply[bus])
    }
}
