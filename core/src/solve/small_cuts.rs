//! Algorithm 1: the lines in cuts of one or two lines (Corollary IV.1, Theorems IV.1 to IV.3).

use core::ops::ControlFlow;

use super::fld::Fld;
use super::snapshot::Snapshot;
use super::{Premises, Solver, Stop};
use crate::budget::{Exhausted, cost};
use crate::model::graph::Hop;
use crate::model::units::{BusIndex, LineIndex};
use crate::ranges::Range;
use crate::table::{Bits, PerBus, PerLine, Table};
use crate::verdict::{Rule, State};

/// One line of a hyper-node's cut, under the hypothesis that FLD is wrong about it.
#[derive(Clone, Copy)]
struct Edge {
    line: LineIndex,
    estimated_failed: bool,
    /// `|D̃|`.
    flow: i64,
    /// The least error that makes the estimate wrong: `η|D̃|` or `(1 − η)|D̃|`.
    least_error: i64,
    /// Whether that error raises the hyper-node's sum.
    raises: bool,
    /// `f̂`: how far the sum can move that way.
    allowance: i64,
}

impl Edge {
    /// Whether the error is too large even if `other` watts of error elsewhere offset it.
    fn is_refuted(&self, other: i64) -> bool {
        self.flow != 0 && self.allowance < Range::ANY.hi && self.least_error > self.allowance + other
    }
}

/// A line's own mark, spread over 32 bits by the finaliser of MurmurHash3.
fn mark(line: LineIndex) -> u32 {
    let mix = |x: u32, shift: u32, factor: u32| (x ^ x >> shift).wrapping_mul(factor);
    mix(mix(mix(u32::from(line.0) + 1, 16, 0x85eb_ca6b), 13, 0xc2b2_ae35), 16, 1)
}

impl<const B: usize, const L: usize, const W: usize> Solver<B, L, W> {
    /// The buses reached from `root` without crossing `cut`.
    fn side(&mut self, root: BusIndex, cut: &[LineIndex]) -> Result<Bits<W>, Exhausted> {
        let (search, passable) = (&mut self.real.search, |hop: Hop| !cut.contains(&hop.line));
        search.run(&self.graph, root, &mut self.budget, passable, |_| ControlFlow::Continue(()))?;
        Ok(search.reached)
    }

    /// Labels each line with the XOR of the marks of the fundamental cycles it lies in. A 1-edge
    /// cut gets 0, and the lines of a 2-edge cut get equal labels. A collision only costs a search.
    fn label_cycles(&mut self, labels: &mut PerLine<u32, L>) -> Result<(), Exhausted> {
        let (mut seen, mut open) = (Bits::<W>::EMPTY, PerBus::<u32, B>::filled(0));
        self.graph.lines().for_each(|line| labels[line] = mark(line));
        for root in self.graph.buses() {
            if seen.contains(root) {
                continue;
            }
            let component = self.side(root, &[])?;
            self.real.search.tree().for_each(|(_, hop)| labels[hop.line] = 0);
            for bus in component.iter() {
                seen.insert(bus);
                open[bus] = self.graph.hops(bus).fold(0, |sum, hop| sum ^ labels[hop.line]);
            }
            for (parent, hop) in self.real.search.tree().rev() {
                labels[hop.line] = open[hop.to];
                open[parent] ^= labels[hop.line];
            }
        }
        Ok(())
    }
}

impl<const B: usize, const L: usize, const W: usize> Fld<B, L, W> {
    pub(super) fn algorithm_1(
        &self,
        solver: &mut Solver<B, L, W>,
        snapshot: &mut Snapshot<B, L, W>,
        rule: Rule,
    ) -> Result<(), Stop<W>> {
        let mut labels = Table::filled(0);
        solver.label_cycles(&mut labels)?;
        // A line verified operational extends `U_B`, which may verify another: at most one lap each.
        for _ in solver.graph.lines() {
            let before = solver.ledger.steps();
            for line in solver.graph.lines().filter(|&line| labels[line] == 0) {
                self.test_one_edge_cut(solver, snapshot, line, rule)?;
            }
            if solver.ledger.steps() == before {
                break;
            }
        }
        for first in solver.graph.lines().filter(|&line| labels[line] != 0) {
            solver.budget.spend(u32::from(solver.graph.line_count) / 8)?;
            for second in (0..first.0).map(LineIndex).filter(|&line| labels[line] == labels[first]) {
                self.test_two_edge_cut(solver, snapshot, [first, second])?;
            }
        }
        Ok(())
    }

    /// The lines of `cut` as seen from the hyper-node around `root`, if they do bound it.
    fn edges<const N: usize>(
        &self,
        solver: &mut Solver<B, L, W>,
        snapshot: &Snapshot<B, L, W>,
        root: BusIndex,
        cut: [LineIndex; N],
    ) -> Result<Option<[Edge; N]>, Exhausted> {
        let buses = solver.side(root, &cut)?;
        let ends_inside = |line| solver.graph.ends[line].map(|bus| buses.contains(bus));
        if cut.iter().any(|&line| ends_inside(line)[0] == ends_inside(line)[1]) {
            return Ok(None);
        }
        let allowance =
            buses.iter().fold(Range::ZERO, |sum, bus| sum + self.misjudgement(solver, snapshot, bus));
        let edges = cut.map(|line| {
            let estimated_failed = solver.ledger.estimate[line] == State::Failed;
            let wrong = self.wrong_about(line, solver.ledger.estimate[line].opposite());
            let leaves = ends_inside(line)[0] == (self.flow[line] > 0);
            let raises = leaves == estimated_failed;
            Edge {
                line,
                estimated_failed,
                flow: self.flow[line].abs(),
                least_error: wrong.nearest(0).abs(),
                raises,
                allowance: if raises { allowance.hi } else { -allowance.lo },
            }
        });
        solver.budget.spend(cost::HYPER_NODE_BUS * buses.len())?;
        Ok(Some(edges))
    }

    fn test_one_edge_cut(
        &self,
        solver: &mut Solver<B, L, W>,
        snapshot: &mut Snapshot<B, L, W>,
        line: LineIndex,
        rule: Rule,
    ) -> Result<(), Stop<W>> {
        let [from, to] = solver.graph.ends[line];
        for root in [from, to] {
            if !solver.ledger.is_undecided(line) || self.flow[line] == 0 {
                break;
            }
            if self.edges(solver, snapshot, root, [line])?.is_some_and(|[edge]| edge.is_refuted(0)) {
                let state = solver.ledger.estimate[line];
                solver.ledger.record(line, state, rule);
                snapshot.learn(solver, line)?;
            }
        }
        Ok(())
    }

    fn test_two_edge_cut(
        &self,
        solver: &mut Solver<B, L, W>,
        snapshot: &Snapshot<B, L, W>,
        cut: [LineIndex; 2],
    ) -> Result<(), Exhausted> {
        for root in solver.graph.ends[cut[0]] {
            if !cut.iter().any(|&line| solver.ledger.is_undecided(line) && self.flow[line] != 0) {
                break;
            }
            let Some([a, b]) = self.edges(solver, snapshot, root, cut)? else { break };
            let rule = match (a.estimated_failed, b.estimated_failed) {
                (false, false) => Rule::TwoEdgeCutNoneFailed,
                (true, true) => Rule::TwoEdgeCutBothFailed,
                _ => Rule::TwoEdgeCutOneFailed,
            };
            let mut verified = [a.is_refuted(b.flow), b.is_refuted(a.flow)];
            // Where the two errors would cancel, Theorems IV.1 and IV.2 verify both lines or
            // neither: each error is refuted alone, and the two together through either line.
            if rule != Rule::TwoEdgeCutBothFailed && a.raises != b.raises && a.flow != 0 && b.flow != 0 {
                verified = [a.is_refuted(0) && b.is_refuted(0) && (verified[0] || verified[1]); 2];
            }
            for (Edge { line, .. }, verified) in [(a, verified[0]), (b, verified[1])] {
                if verified && solver.ledger.is_undecided(line) {
                    solver.ledger.record(line, solver.ledger.estimate[line], rule);
                }
            }
        }
        Ok(())
    }
}
