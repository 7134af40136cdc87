//! The area as a flow network, and one flow in it that is repaired as ranges tighten.
//!
//! Every line's flow always lies in its range. What may be off is the balance of a bus, and
//! [`Work::rebalance`] mends that by augmenting paths. Verdicts do not rest on this bookkeeping:
//! each comes from [`Work::certify`], which adds up the ranges afresh.

use core::ops::ControlFlow;

use super::ledger::Certificate;
use crate::budget::{Budget, Exhausted};
use crate::model::graph::{Graph, Hop, Search};
use crate::model::units::{BusIndex, LineIndex};
use crate::ranges::Range;
use crate::ranges::line::LineRanges;
use crate::table::{Bits, PerBus, PerLine, Table};
use crate::verdict::{Direction, State};

/// A coarse search ignores lines with room for less than one part in this many of the need.
const COARSENESS: i64 = 8;

pub(crate) struct Network<const B: usize, const L: usize, const W: usize> {
    pub(crate) lines: PerLine<LineRanges, L>,
    /// What a bus can put into the area's lines: its injection, less its export over the boundary.
    pub(super) supply: PerBus<Range, B>,
    /// The state each line is taken to be in, by verdict or by hypothesis.
    assumed: PerLine<State, L>,
    /// The range of each line's flow in that state.
    arc: PerLine<Range, L>,
    flow: PerLine<i64, L>,
    /// The supply, less the losses that the bus feeds.
    allowed: PerBus<Range, B>,
    /// The sum of the flows that leave a bus.
    export: PerBus<i64, B>,
    /// Holds every bus whose export is not allowed.
    suspects: Bits<W>,
    pub(super) search: Search<B, W>,
    /// What each subtree of the search can absorb.
    capacity: PerBus<i64, B>,
}

impl<const B: usize, const L: usize, const W: usize> Network<B, L, W> {
    pub(crate) const fn new() -> Self {
        Self {
            lines: Table::filled(LineRanges::NOTHING),
            supply: Table::filled(Range::ZERO),
            assumed: Table::filled(State::Unverifiable),
            arc: Table::filled(Range::ZERO),
            flow: Table::filled(0),
            allowed: Table::filled(Range::ZERO),
            export: Table::filled(0),
            suspects: Bits::EMPTY,
            search: Search::new(),
            capacity: Table::filled(0),
        }
    }

    /// Changes the flow on a line by `watts`, from its from end to its to end.
    #[inline(always)]
    fn push(&mut self, line: LineIndex, [from, to]: [BusIndex; 2], watts: i64) {
        self.flow[line] += watts;
        self.export[from] += watts;
        self.export[to] -= watts;
    }

    /// What `bus` sends into a line that is in `state`.
    #[inline(always)]
    pub(super) fn sent(&self, bus: BusIndex, hop: Hop, state: State) -> Range {
        let line = &self.lines[hop.line];
        let flow = line.flow(state).negated_unless(hop.forward);
        line.loss_at(bus, state).map_or(flow, |loss| flow + loss)
    }
}

/// How far a value can rise, or else fall, within its range.
#[inline(always)]
fn room(range: Range, value: i64, rise: bool) -> i64 {
    if rise { range.hi - value } else { value - range.lo }
}

/// A network with the graph that it lies on, and the budget that its work draws on.
pub(super) struct Work<'a, const B: usize, const L: usize, const W: usize> {
    pub(super) network: &'a mut Network<B, L, W>,
    pub(super) graph: &'a Graph<B, L>,
    pub(super) budget: &'a mut Budget,
}

impl<const B: usize, const L: usize, const W: usize> Work<'_, B, L, W> {
    /// Takes each line to be in the state given. The first flow has the undecided ones closed, as
    /// most of them are. Each bus's supply must be set next.
    pub(super) fn start(&mut self, states: &PerLine<State, L>) {
        let network = &mut *self.network;
        for bus in self.graph.buses() {
            network.export[bus] = 0;
        }
        for line in self.graph.lines() {
            let ranges = &network.lines[line];
            let arc = ranges.flow(states[line]);
            let first = arc.nearest(ranges.closed.flow.middle());
            network.assumed[line] = states[line];
            network.arc[line] = arc;
            network.flow[line] = 0;
            network.push(line, self.graph.ends[line], first);
        }
        network.suspects = Bits::EMPTY;
    }

    pub(super) fn set_supply(&mut self, bus: BusIndex, supply: Range) {
        self.network.supply[bus] = supply;
        self.refresh_allowed(bus);
    }

    /// Gives a line other ranges, in the state that it is taken to be in.
    pub(super) fn set_line(&mut self, line: LineIndex, ranges: LineRanges) {
        let earlier_sender = self.network.lines[line].sender;
        self.network.lines[line] = ranges;
        self.assume(line, self.network.assumed[line]);
        if let Some(bus) = earlier_sender.filter(|&bus| Some(bus) != ranges.sender) {
            self.refresh_allowed(bus);
        }
    }

    #[inline(never)]
    fn refresh_allowed(&mut self, bus: BusIndex) {
        let network = &mut *self.network;
        let mut allowed = network.supply[bus];
        for hop in self.graph.hops(bus) {
            if let Some(loss) = network.lines[hop.line].loss_at(bus, network.assumed[hop.line]) {
                allowed = allowed - loss;
            }
        }
        network.allowed[bus] = allowed;
        network.suspects.insert(bus);
    }

    /// Takes a line to be in `state`, and moves its flow into the range of that state.
    #[inline(never)]
    pub(super) fn assume(&mut self, line: LineIndex, state: State) {
        let network = &mut *self.network;
        let ends = self.graph.ends[line];
        let arc = network.lines[line].flow(state);
        network.assumed[line] = state;
        network.arc[line] = arc;
        let step = arc.nearest(network.flow[line]) - network.flow[line];
        if step != 0 {
            network.push(line, ends, step);
            ends.into_iter().for_each(|bus| network.suspects.insert(bus));
        }
        if let Some(sender) = network.lines[line].sender {
            self.refresh_allowed(sender);
        }
    }

    /// An undecided line at `bus`, and a state of it that would use up more room than the bus has.
    pub(super) fn find_misfit(&mut self, bus: BusIndex) -> Result<Option<(LineIndex, State)>, Exhausted> {
        let network = &*self.network;
        let undecided = |hop: &Hop| network.assumed[hop.line] == State::Unverifiable;
        if network.supply[bus] == Range::ANY || !self.graph.hops(bus).any(|hop| undecided(&hop)) {
            return self.budget.spend(1).map(|()| None);
        }
        let mut excess = -network.supply[bus];
        let mut steps = 2;
        for hop in self.graph.hops(bus) {
            excess = excess + network.sent(bus, hop, network.assumed[hop.line]);
            steps += 4;
        }
        let misfit = self.graph.hops(bus).filter(undecided).find_map(|hop| {
            let either = network.sent(bus, hop, State::Unverifiable);
            let misfits = |state: &State| {
                let Range { lo, hi } = network.sent(bus, hop, *state);
                excess.lo + (lo - either.lo) > 0 || excess.hi + (hi - either.hi) < 0
            };
            [State::Failed, State::Operational].into_iter().find(misfits).map(|state| (hop.line, state))
        });
        self.budget.spend(steps).map(|()| misfit)
    }

    /// The proof that `buses` cannot balance under the assumed states, if that is so.
    pub(super) fn certify(&mut self, buses: &Bits<W>) -> Result<Option<Certificate<W>>, Exhausted> {
        let network = &*self.network;
        let mut lines = Range::ZERO;
        let mut supply = Range::ZERO;
        let mut steps = 2;
        for bus in buses.iter() {
            supply = supply + network.supply[bus];
            for hop in self.graph.hops(bus) {
                steps += 2;
                let state = network.assumed[hop.line];
                if !buses.contains(hop.to) {
                    lines = lines + network.sent(bus, hop, state);
                } else if let Some(loss) = network.lines[hop.line].loss_at(bus, state) {
                    lines = lines + loss;
                }
            }
        }
        self.budget.spend(steps)?;
        // An unbounded end is the widest there is, so it never wins a strict comparison.
        let export = Certificate::new(buses, Direction::Export, lines.lo, supply.hi);
        Ok(export.or_else(|| Certificate::new(buses, Direction::Import, -lines.hi, -supply.lo)))
    }

    /// Brings one bus back into balance, or finds the buses that cannot balance.
    ///
    /// Each round searches the residual network for buses with room, and pushes along the whole
    /// search tree. That meets the need or saturates a line on a shortest path, which bounds the
    /// rounds as in Edmonds–Karp; each also draws on the budget. Until a search gets stuck without
    /// a proof, lines with little room are passed over: that saves rounds, and keeps proofs small.
    fn repair(&mut self, root: BusIndex) -> Result<Option<Certificate<W>>, Exhausted> {
        let mut coarse = true;
        loop {
            let Network { arc, flow, allowed, export, search, capacity, .. } = &mut *self.network;
            let shortfall = allowed[root].nearest(export[root]) - export[root];
            let outward = shortfall > 0;
            let need = shortfall.abs();
            if need == 0 {
                return Ok(None);
            }
            let residual = |hop: Hop| room(arc[hop.line], flow[hop.line], hop.forward == outward);
            let spare = |bus| room(allowed[bus], export[bus], !outward).max(0);
            let mut found = 0;
            let arrive = |bus| {
                capacity[bus] = spare(bus);
                found += capacity[bus];
                if found >= need { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            };
            let least = if coarse { need / COARSENESS } else { 0 };
            if !search.run(self.graph, root, self.budget, |hop| residual(hop) > least, arrive)? {
                let reached = search.reached;
                match self.certify(&reached)? {
                    None if least > 0 => coarse = false,
                    // Only a flow that has hit the stand-in for infinity leaves no certificate.
                    certificate => return certificate.map(Some).ok_or(Exhausted),
                }
                continue;
            }
            self.budget.spend(2 + 2 * search.tree().len() as u32)?;
            capacity[root] = 0;
            for (parent, hop) in search.tree().rev() {
                capacity[hop.to] = capacity[hop.to].min(residual(hop));
                capacity[parent] += capacity[hop.to];
            }
            // From here `capacity` is what a bus has received and not yet passed on.
            capacity[root] = capacity[root].min(need);
            for (parent, hop) in search.tree() {
                let watts = capacity[hop.to].min(capacity[parent]);
                capacity[hop.to] = watts;
                if watts > 0 {
                    capacity[parent] -= watts;
                    let watts = if outward { watts } else { -watts };
                    flow[hop.line] += if hop.forward { watts } else { -watts };
                    export[parent] += watts;
                    export[hop.to] -= watts;
                }
            }
        }
    }

    /// Brings every bus back into balance, or finds buses that cannot balance.
    pub(super) fn rebalance(&mut self) -> Result<Option<Certificate<W>>, Exhausted> {
        while let Some(bus) = self.network.suspects.pop() {
            if let Some(first) = self.repair(bus)? {
                // The far side of a line often fails too, and may be the shorter story.
                let other = self.network.suspects.iter().next().filter(|_| first.size() > 2);
                self.network.suspects.insert(bus);
                let second = other.map_or(Ok(None), |other| self.repair(other))?;
                return Ok(second.filter(|second| second.size() < first.size()).or(Some(first)));
            }
        }
        Ok(None)
    }
}
