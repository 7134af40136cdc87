//! Algorithm 1: the lines in cuts of one or two lines (Corollary IV.1, Theorems IV.1 to IV.3).

use core::ops::ControlFlow;

use super::fld::Fld;
use super::snapshot::Snapshot;
use super::{Premises, Solver, Stop};
use crate::budget::{Exhausted, cost};
use crate::model::graph::{Arrival, Hop};
use crate::model::units::{BusIndex, LineIndex};
use crate::ranges::Range;
use crate::table::{Bits, PerBus, PerLine, Table};
use crate::verdict::{Rule, State};

/// One line of a hyper-node's cut, under the hypothesis that FLD is wrong about it.
#[derive(Clone, Copy)]
struct Edge {
    estimated_failed: bool,
    /// `|D̃|`.
    flow: i64,
    /// The least error that makes the estimate wrong: `η|D̃|` or `(1 − η)|D̃|`.
    least_error: i64,
    /// Whether that error raises the hyper-node's sum.
    raises: bool,
    /// `f̂`: how far the sum can move that way.
    allowance: i32,
}

impl Edge {
    /// Whether the error is too large even if `other` units of error elsewhere offset it.
    fn is_refuted(&self, other: i64) -> bool {
        self.flow != 0
            && self.allowance < Range::ANY.hi
            && self.least_error > i64::from(self.allowance) + other
    }
}

/// A line's own mark, spread over 32 bits by the finaliser of MurmurHash3.
fn mark(line: LineIndex) -> u32 {
    let mix = |x: u32, shift: u32, factor: u32| (x ^ x >> shift).wrapping_mul(factor);
    let once = mix(u32::from(line.0) + 1, 16, 0x85eb_ca6b);
    let twice = mix(once, 13, 0xc2b2_ae35);
    mix(twice, 16, 1)
}

impl<const B: usize, const L: usize, const W: usize> Solver<'_, B, L, W> {
    /// The buses reached from `root` without crossing `cut`.
    fn side<const N: usize>(&mut self, root: BusIndex, cut: [LineIndex; N]) -> Result<Bits<W>, Exhausted> {
        let search = &mut self.scratch.search;
        let passable = |hop: Hop| cut.iter().all(|&line| line != hop.line);
        let _ = search.run(self.graph, root, &mut self.budget, passable, |_| ControlFlow::Continue(()))?;
        Ok(search.reached)
    }

    /// Labels each line with the XOR of the marks of the fundamental cycles it lies in. A 1-edge
    /// cut gets 0, and the lines of a 2-edge cut get equal labels. A collision only costs a search.
    fn label_cycles(&mut self, labels: &mut PerLine<u32, L>) -> Result<(), Exhausted> {
        let mut seen = Bits::<W>::EMPTY;
        // For each bus, the cycles that leave the subtree under it.
        let mut open = PerBus::<u32, B>::filled(0);
        for line in self.graph.lines() {
            labels[line] = mark(line);
        }
        for root in self.graph.buses() {
            if seen.contains(root) {
                continue;
            }
            let component = self.side(root, [])?;
            seen.add_all(&component);
            let tree = self.scratch.search.tree();
            for arrival in tree {
                labels[arrival.hop.line] = 0;
            }
            for bus in component.iter() {
                open[bus] = self.graph.hops(bus).iter().fold(0, |sum, hop| sum ^ labels[hop.line]);
            }
            for &Arrival { parent, hop } in tree.iter().rev() {
                labels[hop.line] = open[hop.to];
                open[parent] ^= labels[hop.line];
            }
        }
        Ok(())
    }
}

impl<const B: usize, const L: usize, const W: usize> Fld<B, L, W> {
    pub(super) fn algorithm_1(
        &mut self,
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
            solver.budget.spend(cost::scan(first.into()))?;
            for second in (0..first.0).map(LineIndex).filter(|&line| labels[line] == labels[first]) {
                self.test_two_edge_cut(solver, [first, second])?;
            }
        }
        Ok(())
    }

    /// The lines of `cut` as seen from the hyper-node around `root`, if they do bound it.
    fn edges<const N: usize>(
        &self,
        solver: &mut Solver<B, L, W>,
        root: BusIndex,
        cut: [LineIndex; N],
    ) -> Result<Option<[Edge; N]>, Exhausted> {
        let buses = solver.side(root, cut)?;
        let starts_inside = |line| buses.contains(solver.graph.ends[line][0]);
        let ends_inside = |line| buses.contains(solver.graph.ends[line][1]);
        if cut.iter().any(|&line| starts_inside(line) == ends_inside(line)) {
            return Ok(None);
        }
        let allowance = buses.iter().fold(Range::ZERO, |sum, bus| sum + self.misjudgement[bus]);
        let edges = cut.map(|line| {
            let estimated_failed = solver.ledger.estimate[line] == State::Failed;
            let wrong = self.wrong_about(line, solver.ledger.estimate[line].opposite());
            let leaves = starts_inside(line) == (self.flow[line] > 0);
            let raises = leaves == estimated_failed;
            Edge {
                estimated_failed,
                flow: self.size(line),
                least_error: 0.max(wrong.lo).min(wrong.hi).abs(),
                raises,
                allowance: if raises { allowance.hi } else { -allowance.lo },
            }
        });
        solver.budget.spend(cost::HYPER_NODE_BUS * buses.len())?;
        Ok(Some(edges))
    }

    fn test_one_edge_cut(
        &mut self,
        solver: &mut Solver<B, L, W>,
        snapshot: &mut Snapshot<B, L, W>,
        line: LineIndex,
        rule: Rule,
    ) -> Result<(), Stop<W>> {
        for root in solver.graph.ends[line] {
            if !solver.ledger.is_undecided(line) || self.flow[line] == 0 {
                break;
            }
            if self.edges(solver, root, [line])?.is_some_and(|[edge]| edge.is_refuted(0)) {
                let state = solver.ledger.estimate[line];
                solver.ledger.record(line, state, rule);
                snapshot.learn(solver, line)?;
                let narrowed = core::mem::replace(&mut solver.touched, Bits::EMPTY);
                self.refresh_misjudgements(solver, snapshot, &narrowed);
            }
        }
        Ok(())
    }

    fn test_two_edge_cut(&self, solver: &mut Solver<B, L, W>, cut: [LineIndex; 2]) -> Result<(), Exhausted> {
        for root in solver.graph.ends[cut[0]] {
            if !cut.iter().any(|&line| solver.ledger.is_undecided(line) && self.flow[line] != 0) {
                break;
            }
            let Some([a, b]) = self.edges(solver, root, cut)? else { break };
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
            for (line, is_verified) in cut.into_iter().zip(verified) {
                if is_verified && solver.ledger.is_undecided(line) {
                    solver.ledger.record(line, solver.ledger.estimate[line], rule);
                }
            }
        }
        Ok(())
    }
}
