//! The paper's method as printed, in `f64`: P1, Algorithm 1 by trying every pair of lines, and
//! Algorithm 2 on the system of Theorem IV.4.

use gridproof_core::State;

use super::lp::{Lp, Unsolved};
use crate::check::balance::Balance;
use crate::check::proofs::Ranges;
use crate::check::span::Span;
use crate::model::partition::Partition;

/// A strict inequality must hold by this many MW, which is above the noise of `f64` and of the
/// solver, and below the core's rounding.
const STRICT_MW: f64 = 1e-6;
/// A smaller flow breaks Assumption 3.
const LEAST_FLOW_MW: f64 = 1e-5;

const NOT_NEGATIVE: Span = Span { lo: 0.0, hi: f64::INFINITY };

pub(crate) struct Paper<'a> {
    balance: Balance<'a>,
    /// `D̃` at each line's from end; 0 where the line has no flow or no reading.
    flows: Vec<f64>,
    eta: f64,
}

/// One line in the cut of a hyper-node `U`.
struct Edge {
    line: usize,
    failed: bool,
    /// `D̃_{U,e}`.
    flow: f64,
    /// `f̂_{U,g}`, in the direction that a mistake about this line takes.
    allowance: f64,
}

impl<'a> Paper<'a> {
    pub(crate) fn new(balance: Balance<'a>) -> Self {
        let nominal = |flow: Span| if flow.nearest(0.0).abs() > LEAST_FLOW_MW { flow.middle() } else { 0.0 };
        let flows =
            balance.closed.iter().map(|flow| flow.map_or(0.0, |flow| nominal(flow.through))).collect();
        Self { eta: balance.meter.assumptions.eta, balance, flows }
    }

    /// What a bus sends over the boundary and into the area's lines with all of them closed.
    fn exported(&self, slot: usize) -> Span {
        let sent = |&line: &usize| match self.balance.closed[line] {
            Some(flow) if self.flows[line] == 0.0 => Span::ZERO.widen(flow.through.magnitude()),
            Some(flow) if self.balance.area.lines[line].from == slot => flow.through,
            Some(flow) => -flow.through,
            None => Span::ANY,
        };
        self.balance.area.lines_at[slot].iter().map(sent).sum::<Span>() + self.balance.boundary[slot]
    }

    /// P1, with each bus's row widened by `padding` MW, and lines that carry over `free_mw` at no
    /// cost, over the points `rounding_to` some estimates if given.
    /// Returns `‖x‖₁` and the estimates, or `None` if it has no solution.
    pub(crate) fn fld(
        &self,
        padding: impl Fn(usize) -> f64,
        free_mw: f64,
        rounding_to: Option<&[State]>,
    ) -> Result<Option<(f64, Vec<State>)>, Unsolved> {
        let area = self.balance.area;
        let row = |slot| (self.exported(slot) - self.balance.allowed_injection(slot)).widen(padding(slot));
        let mut lp = Lp::new((0..area.buses.len()).map(row));
        // In y = |flow| · x, since flows span too many orders of magnitude for the solver.
        for (at, (line, &flow)) in area.lines.iter().zip(&self.flows).enumerate() {
            let share = match rounding_to.filter(|_| flow.abs() <= free_mw).map(|estimates| estimates[at]) {
                Some(State::Failed) => Span { lo: self.eta, hi: 1.0 },
                Some(_) => Span { lo: 0.0, hi: self.eta },
                None => Span::ONE.or_zero(),
            };
            let cost = if flow == 0.0 || flow.abs() > free_mw { 0.0 } else { 1.0 / flow.abs() };
            lp.column(
                cost,
                share * Span::at(flow.abs()),
                [(line.from, flow.signum()), (line.to, -flow.signum())],
            );
        }
        let estimate = |(y, flow): (&f64, &f64)| {
            if *flow != 0.0 && *y >= self.eta * flow.abs() { State::Failed } else { State::Operational }
        };
        Ok(lp.solve()?.map(|optimum| {
            (optimum.objective, optimum.values.iter().zip(&self.flows).map(estimate).collect())
        }))
    }

    /// The bounds on `D̃_u c` at a bus: `−ĝ_{D,−u}` and `ĝ_{D,u}`.
    fn allowance(&self, slot: usize) -> Span {
        if self.exported(slot).is_bounded() {
            self.balance.injection(slot) - self.balance.allowed_injection(slot)
        } else {
            Span::ANY
        }
    }

    /// The verdicts that Algorithms 1 and 2 give on these estimates.
    pub(crate) fn verify(mut self, estimates: &[State]) -> Result<Vec<State>, Unsolved> {
        self.algorithm_1(estimates);
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for (line, &estimate) in estimates.iter().enumerate() {
                if self.is_open(line) && self.theorem_4(line, estimate == State::Failed)? {
                    (self.balance.states[line], changed) = (estimate, true);
                }
            }
        }
        Ok(self.balance.states)
    }

    /// Whether a line is still to be verified, and can be.
    fn is_open(&self, line: usize) -> bool {
        self.balance.states[line] == State::Unverifiable && self.flows[line] != 0.0
    }

    /// The buses on either side of `cut`, if each of its lines joins the same two sides.
    fn sides(&self, cut: &[usize]) -> Option<[Vec<bool>; 2]> {
        let (lines, size) = (&self.balance.area.lines, self.balance.area.buses.len());
        let kept = lines
            .iter()
            .enumerate()
            .filter(|(at, _)| !cut.contains(at))
            .map(|(_, line)| (line.from, line.to));
        let mut parts = Partition::new(size, kept);
        let mut ends = |line: usize| [parts.root(lines[line].from), parts.root(lines[line].to)];
        let [a, b] = ends(cut[0]);
        let is_cut = a != b && cut.iter().all(|&line| [[a, b], [b, a]].contains(&ends(line)));
        is_cut.then(|| [a, b].map(|root| (0..size).map(|slot| parts.root(slot) == root).collect()))
    }

    fn edge(&self, side: &[bool], line: usize, estimates: &[State]) -> Edge {
        let allowance: Span =
            (0..side.len()).filter(|&slot| side[slot]).map(|slot| self.allowance(slot)).sum();
        let flow =
            if side[self.balance.area.lines[line].from] { self.flows[line] } else { -self.flows[line] };
        let failed = estimates[line] == State::Failed;
        Edge {
            line,
            failed,
            flow,
            allowance: if (flow > 0.0) == failed { allowance.hi } else { -allowance.lo },
        }
    }

    /// `η|D̃| > f̂ + other` for a line estimated failed, and the same with `1 − η` otherwise.
    fn holds(&self, edge: &Edge, other: f64) -> bool {
        let share = if edge.failed { self.eta } else { 1.0 - self.eta };
        share * edge.flow.abs() > edge.allowance + other.abs() + STRICT_MW
    }

    fn algorithm_1(&mut self, estimates: &[State]) {
        let area = self.balance.area;
        let bridges: Vec<_> =
            (0..area.lines.len()).filter_map(|line| Some((line, self.sides(&[line])?))).collect();
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for (line, sides) in &bridges {
                if self.is_open(*line)
                    && sides.iter().any(|side| self.holds(&self.edge(side, *line, estimates), 0.0))
                {
                    // Ratios that do not fit stay as wide as they were, which is the safe side.
                    let _ = self.balance.decide(*line, estimates[*line], 0);
                    changed = true;
                }
            }
        }
        let pairs = (0..area.lines.len()).flat_map(|first| (0..first).map(move |second| [first, second]));
        for cut in pairs {
            for side in self.sides(&cut).into_iter().flatten() {
                let [a, b] = cut.map(|line| self.edge(&side, line, estimates));
                let alone = [self.holds(&a, b.flow), self.holds(&b, a.flow)];
                let jointly = match (a.failed, b.failed) {
                    (false, false) => a.flow * b.flow < 0.0,
                    (true, true) => false,
                    _ => a.flow * b.flow > 0.0,
                };
                let both = self.holds(&a, 0.0) && self.holds(&b, 0.0) && (alone[0] || alone[1]);
                for (edge, alone) in [a, b].iter().zip(alone) {
                    if if jointly { both } else { alone } {
                        self.balance.states[edge.line] = estimates[edge.line];
                    }
                }
            }
        }
    }

    /// Whether `[A_Dᵀ, A_xᵀ, wᵀ, 1] z = 0`, `ĝᵀz < 0` has a solution `z ≥ 0`. Each row is divided by
    /// its line's flow, and `z_w` is scaled to the tested line's, so that `ĝᵀz` is in MW.
    fn theorem_4(&self, tested: usize, failed: bool) -> Result<bool, Unsolved> {
        let area = self.balance.area;
        // For a line estimated failed, w is −W_f. The printed theorem drops that sign.
        let (w, g_w) = if failed { (-1.0, -self.eta) } else { (1.0, self.eta - 1.0) };
        let row = |(line, flow): (usize, &f64)| {
            if *flow == 0.0 { Span::ANY } else { Span::at(if line == tested { -w } else { 0.0 }) }
        };
        let mut lp = Lp::new(self.flows.iter().enumerate().map(row));
        for slot in 0..area.buses.len() {
            let allowance = self.allowance(slot);
            let entry = |line: usize| {
                self.flows[line].signum() * if area.lines[line].from == slot { 1.0 } else { -1.0 }
            };
            for (sign, g) in
                [(1.0, allowance.hi), (-1.0, -allowance.lo)].into_iter().filter(|(_, g)| g.is_finite())
            {
                lp.column(
                    g.max(0.0),
                    NOT_NEGATIVE,
                    area.lines_at[slot].iter().map(|&line| (line, sign * entry(line))),
                );
            }
        }
        for (line, (flow, &state)) in self.flows.iter().zip(&self.balance.states).enumerate() {
            lp.column(
                if state == State::Operational { 0.0 } else { flow.abs() },
                NOT_NEGATIVE,
                [(line, -1.0)],
            );
            lp.column(if state == State::Failed { 0.0 } else { flow.abs() }, NOT_NEGATIVE, [(line, 1.0)]);
        }
        let size = self.flows[tested].abs();
        let carrying = self.flows.iter().enumerate().filter(|(_, flow)| **flow != 0.0);
        lp.column(0.0, NOT_NEGATIVE, carrying.map(|(line, flow)| (line, size / flow.abs())));
        Ok(lp.solve()?.is_some_and(|optimum| optimum.objective + g_w * size < -STRICT_MW))
    }
}
