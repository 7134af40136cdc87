//! The paper's method as printed, in `f64`: P1, Algorithm 1 by trying every pair of lines, and
//! Algorithm 2 on the system of Theorem IV.4.

use gridproof_check::{Interval, NO_STEP, Partition, Ranges, Shedding, SnapshotBalance, State};

use super::lp::{Lp, NO_COST, Unsolved};
use crate::check::facts::through;

/// A strict inequality must hold by this many MW, which is above the noise of `f64` and of the
/// solver, and below the core's rounding.
const STRICT_MW: f64 = 1e-6;
/// A smaller flow breaks Assumption 3.
const LEAST_FLOW_MW: f64 = 1e-5;

const NOT_NEGATIVE: Interval = Interval { lo: 0.0, hi: f64::INFINITY };

#[derive(Clone)]
pub(crate) struct Paper<'a> {
    balance: SnapshotBalance<'a>,
    /// What each bus may inject in any island.
    pub(super) allowed: Vec<Interval>,
    /// `D̃` at each line's from end; 0 where the line has no flow or no reading.
    flows: Vec<f64>,
    eta: f64,
}

/// An optimum of P1.
pub(crate) struct Fld {
    /// `‖x‖₁`.
    pub(crate) objective: f64,
    pub(crate) estimates: Vec<State>,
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

/// What each bus may inject before any neighbour has shown the shares of its island.
fn allowed_injections(balance: &SnapshotBalance) -> Vec<Interval> {
    let mut inputs = (*balance.inputs).clone();
    if inputs.bounds.shedding == Shedding::Proportional {
        inputs.bounds.shedding = Shedding::Any;
    }
    // Only shares that neighbours show can clash, and now none does.
    let unshared = SnapshotBalance::new(inputs).ok();
    let injection = |slot| unshared.as_ref().map_or(Interval::ANY, |unshared| unshared.injection(slot));
    (0..balance.area.buses.len()).map(injection).collect()
}

impl<'a> Paper<'a> {
    pub(crate) fn new(balance: SnapshotBalance<'a>, eta: f64) -> Self {
        let nominal =
            |flow: Interval| if flow.nearest(0.0).abs() > LEAST_FLOW_MW { flow.middle() } else { 0.0 };
        let flows =
            balance.closed.iter().map(|flow| flow.map_or(0.0, |flow| nominal(through(flow)))).collect();
        Self { eta, allowed: allowed_injections(&balance), balance, flows }
    }

    /// What a bus sends over the boundary and into the area's lines with all of them closed.
    fn exported(&self, slot: usize) -> Interval {
        let sent = |&line: &usize| match self.balance.closed[line] {
            Some(flow) if self.flows[line] == 0.0 => Interval::ZERO.widen(through(flow).magnitude()),
            Some(flow) if self.balance.area.lines[line].from == slot => through(flow),
            Some(flow) => -through(flow),
            None => Interval::ANY,
        };
        self.balance.area.lines_at[slot].iter().map(sent).sum::<Interval>() + self.balance.boundary[slot]
    }

    /// P1, or `None` if it has no solution. Each bus's row is widened by `padding` MW, and lines that
    /// carry over `free_mw` cost nothing. With `rounding_to`, only points that give those estimates count.
    pub(crate) fn fld(
        &self,
        padding: impl Fn(usize) -> f64,
        free_mw: f64,
        rounding_to: Option<&[State]>,
    ) -> Result<Option<Fld>, Unsolved> {
        let area = self.balance.area;
        let row = |slot| (self.exported(slot) - self.allowed[slot]).widen(padding(slot));
        let mut lp = Lp::new((0..area.buses.len()).map(row));
        // In y = |flow| · x, since flows interval too many orders of magnitude for the solver.
        for (at, (line, &flow)) in area.lines.iter().zip(&self.flows).enumerate() {
            let is_free = flow.abs() > free_mw;
            let share = match rounding_to {
                Some(_) if is_free => Interval::ONE.or_zero(),
                Some(estimates) if estimates[at] == State::Failed => Interval { lo: self.eta, hi: 1.0 },
                Some(_) => Interval { lo: 0.0, hi: self.eta },
                None => Interval::ONE.or_zero(),
            };
            let cost = if flow == 0.0 || is_free { NO_COST } else { 1.0 / flow.abs() };
            let entries = [(line.from, flow.signum()), (line.to, -flow.signum())];
            lp.column(cost, share * Interval::at(flow.abs()), entries);
        }
        let estimate = |(y, flow): (&f64, &f64)| {
            if *flow != 0.0 && *y >= self.eta * flow.abs() { State::Failed } else { State::Operational }
        };
        let Some(optimum) = lp.solve()? else { return Ok(None) };
        let estimates = optimum.values.iter().zip(&self.flows).map(estimate).collect();
        Ok(Some(Fld { objective: optimum.objective, estimates }))
    }

    /// The bounds on `D̃_u c` at a bus: `−ĝ_{D,−u}` and `ĝ_{D,u}`.
    fn allowance(&self, slot: usize) -> Interval {
        if self.exported(slot).is_bounded() {
            self.balance.injection(slot) - self.allowed[slot]
        } else {
            Interval::ANY
        }
    }

    /// The verdicts that Algorithms 1 and 2 give on these estimates.
    pub(crate) fn verify(mut self, estimates: &[State]) -> Result<Vec<State>, Unsolved> {
        self.verify_one_edge_cuts(estimates);
        self.verify_two_edge_cuts(estimates);
        // Algorithm 2.
        let mut changed = true;
        while changed {
            changed = false;
            for (line, &estimate) in estimates.iter().enumerate() {
                if self.is_pending(line) && self.theorem_4(line, estimate)? {
                    self.balance.states[line] = estimate;
                    changed = true;
                }
            }
        }
        Ok(self.balance.states)
    }

    /// Whether a line is still to be verified, and can be.
    fn is_pending(&self, line: usize) -> bool {
        self.balance.states[line] == State::Unverifiable && self.flows[line] != 0.0
    }

    /// The buses on either side of `cut`, if each of its lines joins the same two sides.
    fn sides(&self, cut: &[usize]) -> Option<[Vec<bool>; 2]> {
        let lines = &self.balance.area.lines;
        let size = self.balance.area.buses.len();
        let kept = lines.iter().enumerate().filter(|(at, _)| !cut.contains(at));
        let mut parts = Partition::new(size, kept.map(|(_, line)| (line.from, line.to)));
        let mut ends = |line: usize| [parts.root(lines[line].from), parts.root(lines[line].to)];
        let [a, b] = ends(cut[0]);
        let is_cut = a != b && cut.iter().all(|&line| [[a, b], [b, a]].contains(&ends(line)));
        if !is_cut {
            return None;
        }
        Some([a, b].map(|root| (0..size).map(|slot| parts.root(slot) == root).collect()))
    }

    fn edge(&self, side: &[bool], line: usize, estimates: &[State]) -> Edge {
        let allowance: Interval =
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

    /// Algorithm 1, for the lines that are a cut by themselves.
    fn verify_one_edge_cuts(&mut self, estimates: &[State]) {
        let area = self.balance.area;
        let bridges: Vec<_> =
            (0..area.lines.len()).filter_map(|line| Some((line, self.sides(&[line])?))).collect();
        let mut changed = true;
        while changed {
            changed = false;
            for (line, sides) in &bridges {
                let holds_on = |side: &Vec<bool>| self.holds(&self.edge(side, *line, estimates), 0.0);
                if self.is_pending(*line) && sides.iter().any(holds_on) {
                    // Shares that do not fit stay as wide as they were, which is the safe side.
                    let _ = self.balance.decide(*line, estimates[*line], NO_STEP);
                    changed = true;
                }
            }
        }
    }

    /// Algorithm 1, for every pair of lines that is a cut.
    fn verify_two_edge_cuts(&mut self, estimates: &[State]) {
        let area = self.balance.area;
        let pairs = (0..area.lines.len()).flat_map(|first| (0..first).map(move |second| [first, second]));
        for cut in pairs {
            for side in self.sides(&cut).into_iter().flatten() {
                let [a, b] = cut.map(|line| self.edge(&side, line, estimates));
                let [a_holds, b_holds] = self.two_edge_conditions(&a, &b);
                if a_holds {
                    self.balance.states[a.line] = estimates[a.line];
                }
                if b_holds {
                    self.balance.states[b.line] = estimates[b.line];
                }
            }
        }
    }

    /// Whether Theorems IV.1 to IV.3 verify each line of a two-edge cut.
    fn two_edge_conditions(&self, a: &Edge, b: &Edge) -> [bool; 2] {
        let a_alone = self.holds(a, b.flow);
        let b_alone = self.holds(b, a.flow);
        let stand_together = match (a.failed, b.failed) {
            (false, false) => a.flow * b.flow < 0.0,
            (true, true) => false,
            _ => a.flow * b.flow > 0.0,
        };
        if !stand_together {
            return [a_alone, b_alone];
        }
        let both = self.holds(a, 0.0) && self.holds(b, 0.0) && (a_alone || b_alone);
        [both, both]
    }

    /// Whether `[A_Dᵀ, A_xᵀ, wᵀ, 1] z = 0`, `ĝᵀz < 0` has a solution `z ≥ 0`. Each row is divided by
    /// its line's flow, and `z_w` is scaled to the tested line's, so that `ĝᵀz` is in MW.
    fn theorem_4(&self, tested: usize, estimate: State) -> Result<bool, Unsolved> {
        let area = self.balance.area;
        // For a line estimated failed, w is −W_f. The printed theorem drops that sign.
        let (w, g_w) = if estimate == State::Failed { (-1.0, -self.eta) } else { (1.0, self.eta - 1.0) };
        let row = |(line, flow): (usize, &f64)| {
            if *flow == 0.0 { Interval::ANY } else { Interval::at(if line == tested { -w } else { 0.0 }) }
        };
        let mut lp = Lp::new(self.flows.iter().enumerate().map(row));
        for slot in 0..area.buses.len() {
            let allowance = self.allowance(slot);
            let leaving = |line: usize| {
                if area.lines[line].from == slot {
                    self.flows[line].signum()
                } else {
                    -self.flows[line].signum()
                }
            };
            for (sign, g) in [(1.0, allowance.hi), (-1.0, -allowance.lo)] {
                if g.is_finite() {
                    let entries = area.lines_at[slot].iter().map(|&line| (line, sign * leaving(line)));
                    lp.column(g.max(0.0), NOT_NEGATIVE, entries);
                }
            }
        }
        for (line, (flow, &state)) in self.flows.iter().zip(&self.balance.states).enumerate() {
            let cost_unless = |verified: State| if state == verified { NO_COST } else { flow.abs() };
            lp.column(cost_unless(State::Operational), NOT_NEGATIVE, [(line, -1.0)]);
            lp.column(cost_unless(State::Failed), NOT_NEGATIVE, [(line, 1.0)]);
        }
        let size = self.flows[tested].abs();
        let carrying = self.flows.iter().enumerate().filter(|(_, flow)| **flow != 0.0);
        lp.column(NO_COST, NOT_NEGATIVE, carrying.map(|(line, flow)| (line, size / flow.abs())));
        Ok(lp.solve()?.is_some_and(|optimum| optimum.objective + g_w * size < -STRICT_MW))
    }
}
