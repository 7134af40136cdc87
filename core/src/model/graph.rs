//! The lines of the area as a graph, and the bounded breadth-first search over it.

use core::ops::ControlFlow;

use super::area::Area;
use super::units::{BusIndex, LineIndex};
use crate::budget::{Budget, Exhausted};
use crate::table::{Bits, PerBus, PerLine, Table};

/// A line as seen from one of its ends.
#[derive(Clone, Copy)]
pub(crate) struct Hop {
    pub(crate) line: LineIndex,
    /// The far end.
    pub(crate) to: BusIndex,
    /// Whether the near end is the line's from end.
    pub(crate) forward: bool,
}

/// Adjacency lists, chained through the ends of the lines.
pub(crate) struct Graph<const B: usize, const L: usize> {
    pub(crate) bus_count: u16,
    pub(crate) line_count: u16,
    /// From, then to.
    pub(crate) ends: PerLine<[BusIndex; 2], L>,
    /// A link is `2 × line + end + 1`, and 0 closes a list.
    first: PerBus<u16, B>,
    next: PerLine<[u16; 2], L>,
}

impl<const B: usize, const L: usize> Graph<B, L> {
    pub(crate) const fn new() -> Self {
        Self {
            bus_count: 0,
            line_count: 0,
            ends: Table::filled([BusIndex(0); 2]),
            first: Table::filled(0),
            next: Table::filled([0; 2]),
        }
    }

    pub(crate) fn load(&mut self, area: &Area) {
        (self.bus_count, self.line_count) = (area.inside, 0);
        for bus in self.buses() {
            self.first[bus] = 0;
        }
        for (branch, _) in area.circuits().filter(|&(_, starts)| starts) {
            let line = LineIndex(self.line_count);
            self.line_count += 1;
            self.ends[line] = [branch.from, branch.to];
            self.next[line] = [self.first[branch.from], self.first[branch.to]];
            self.first[branch.from] = 2 * line.0 + 1;
            self.first[branch.to] = 2 * line.0 + 2;
        }
    }

    pub(crate) fn buses(&self) -> impl Iterator<Item = BusIndex> + use<B, L> {
        (0..self.bus_count).map(BusIndex)
    }

    pub(crate) fn lines(&self) -> impl Iterator<Item = LineIndex> + use<B, L> {
        (0..self.line_count).map(LineIndex)
    }

    /// The lines at a bus. Each link leads to an earlier line, so the walk ends.
    #[inline(always)]
    pub(crate) fn hops(&self, bus: BusIndex) -> impl Iterator<Item = Hop> {
        let mut link = self.first[bus];
        core::iter::from_fn(move || {
            let end = link.checked_sub(1)?;
            let (line, near) = (LineIndex(end / 2), usize::from(end % 2));
            link = self.next[line][near];
            Some(Hop { line, to: self.ends[line][1 - near], forward: near == 0 })
        })
    }
}

/// The tree that a breadth-first search leaves. Each bus enters it at most once.
pub(crate) struct Search<const B: usize, const W: usize> {
    pub(crate) reached: Bits<W>,
    len: u16,
    order: Table<u16, BusIndex, B>,
    /// For each bus reached, the bus it was reached from and the hop taken.
    parent: PerBus<(BusIndex, Hop), B>,
}

impl<const B: usize, const W: usize> Search<B, W> {
    pub(crate) const fn new() -> Self {
        let hop = Hop { line: LineIndex(0), to: BusIndex(0), forward: false };
        Self {
            reached: Bits::EMPTY,
            len: 0,
            order: Table::filled(BusIndex(0)),
            parent: Table::filled((BusIndex(0), hop)),
        }
    }

    /// Spreads from `root` over the hops that are `passable`, showing each new bus to `arrive`,
    /// which may stop the search. Returns whether it did.
    #[inline(always)]
    pub(crate) fn run<const L: usize>(
        &mut self,
        graph: &Graph<B, L>,
        root: BusIndex,
        budget: &mut Budget,
        passable: impl Fn(Hop) -> bool,
        mut arrive: impl FnMut(BusIndex) -> ControlFlow<()>,
    ) -> Result<bool, Exhausted> {
        (self.reached, self.order[0], self.len) = (Bits::only(root), root, 1);
        let (mut done, mut steps) = (0, 1);
        while done < self.len {
            let bus = self.order[done];
            done += 1;
            for hop in graph.hops(bus) {
                steps += 1;
                if self.reached.contains(hop.to) || !passable(hop) {
                    continue;
                }
                self.reached.insert(hop.to);
                self.parent[hop.to] = (bus, hop);
                self.order[self.len] = hop.to;
                self.len += 1;
                if arrive(hop.to).is_break() {
                    return budget.spend(steps).map(|()| true);
                }
            }
        }
        budget.spend(steps).map(|()| false)
    }

    /// The tree's hops, each with the bus it starts from, parents before children.
    pub(crate) fn tree(&self) -> impl DoubleEndedIterator<Item = (BusIndex, Hop)> + ExactSizeIterator {
        (1..self.len).map(|at| self.parent[self.order[at]])
    }
}
