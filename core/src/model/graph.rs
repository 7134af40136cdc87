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

impl Hop {
    const BLANK: Self = Self { line: LineIndex(0), to: BusIndex(0), forward: false };
}

/// Where the hops of one bus lie among all hops.
#[derive(Clone, Copy)]
struct Run {
    start: u16,
    end: u16,
}

pub(crate) struct Graph<const B: usize, const L: usize> {
    pub(crate) bus_count: u16,
    pub(crate) line_count: u16,
    /// From, then to.
    pub(crate) ends: PerLine<[BusIndex; 2], L>,
    runs: PerBus<Run, B>,
    /// Two for each line, sorted by the bus that they start from.
    hops: [[Hop; 2]; L],
}

impl<const B: usize, const L: usize> Graph<B, L> {
    pub(crate) const fn new() -> Self {
        Self {
            bus_count: 0,
            line_count: 0,
            ends: Table::filled([BusIndex(0); 2]),
            runs: Table::filled(Run { start: 0, end: 0 }),
            hops: [[Hop::BLANK; 2]; L],
        }
    }

    pub(crate) fn load(&mut self, area: &Area) {
        self.bus_count = area.inside;
        self.line_count = 0;
        for bus in self.buses() {
            self.runs[bus].end = 0;
        }
        // At first each run only counts its bus's lines.
        for (branch, _) in area.circuits().filter(|&(_, starts)| starts) {
            self.ends[LineIndex(self.line_count)] = [branch.from, branch.to];
            self.line_count += 1;
            self.runs[branch.from].end += 1;
            self.runs[branch.to].end += 1;
        }
        let mut total = 0;
        for bus in self.buses() {
            total += self.runs[bus].end;
            self.runs[bus] = Run { start: total, end: total };
        }
        for line in self.lines() {
            let [from, to] = self.ends[line];
            self.prepend(from, Hop { line, to, forward: true });
            self.prepend(to, Hop { line, to: from, forward: false });
        }
    }

    fn prepend(&mut self, bus: BusIndex, hop: Hop) {
        let run = &mut self.runs[bus];
        run.start -= 1;
        if let Some(slot) = self.hops.as_flattened_mut().get_mut(usize::from(run.start)) {
            *slot = hop;
        }
    }

    pub(crate) fn buses(&self) -> impl Iterator<Item = BusIndex> + use<B, L> {
        (0..self.bus_count).map(BusIndex)
    }

    pub(crate) fn lines(&self) -> impl Iterator<Item = LineIndex> + use<B, L> {
        (0..self.line_count).map(LineIndex)
    }

    /// The line after `line`, and the first after the last.
    pub(crate) fn next_in_lap(&self, line: LineIndex) -> LineIndex {
        LineIndex(if line.0 + 1 < self.line_count { line.0 + 1 } else { 0 })
    }

    /// The lines at a bus.
    #[inline(always)]
    pub(crate) fn hops(&self, bus: BusIndex) -> &[Hop] {
        let Run { start, end } = self.runs[bus];
        self.hops.as_flattened().get(start.into()..end.into()).unwrap_or_default()
    }
}

/// A bus that a search has reached, and how.
#[derive(Clone, Copy)]
pub(crate) struct Arrival {
    pub(crate) parent: BusIndex,
    pub(crate) hop: Hop,
}

/// The tree that a breadth-first search leaves. Each bus enters it at most once.
pub(crate) struct Search<const B: usize, const W: usize> {
    pub(crate) reached: Bits<W>,
    len: usize,
    arrivals: [Arrival; B],
}

impl<const B: usize, const W: usize> Search<B, W> {
    pub(crate) const fn new() -> Self {
        Self { reached: Bits::EMPTY, len: 0, arrivals: [Arrival { parent: BusIndex(0), hop: Hop::BLANK }; B] }
    }

    /// Spreads from `root` over the hops that are `passable`, showing each new bus to `arrive`,
    /// which may stop the search.
    #[inline(always)]
    pub(crate) fn run<const L: usize>(
        &mut self,
        graph: &Graph<B, L>,
        root: BusIndex,
        budget: &mut Budget,
        passable: impl Fn(Hop) -> bool,
        mut arrive: impl FnMut(Hop) -> ControlFlow<()>,
    ) -> Result<ControlFlow<()>, Exhausted> {
        self.reached = Bits::only(root);
        self.len = 0;
        let mut parent = root;
        let mut steps = 1;
        // Each round but the first takes one arrival.
        for done in 0..B {
            let hops = graph.hops(parent);
            steps += hops.len() as u32;
            for &hop in hops {
                if self.reached.contains(hop.to) || !passable(hop) {
                    continue;
                }
                self.reached.insert(hop.to);
                *self.arrivals.get_mut(self.len).ok_or(Exhausted)? = Arrival { parent, hop };
                self.len += 1;
                if arrive(hop).is_break() {
                    budget.spend(steps)?;
                    return Ok(ControlFlow::Break(()));
                }
            }
            if done == self.len {
                break;
            }
            parent = self.arrivals[done].hop.to;
        }
        budget.spend(steps)?;
        Ok(ControlFlow::Continue(()))
    }

    /// How each bus but the root was reached, parents before children.
    #[inline(always)]
    pub(crate) fn tree(&self) -> &[Arrival] {
        self.arrivals.get(..self.len).unwrap_or_default()
    }
}
