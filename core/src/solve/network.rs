//! The area as a flow network, and one flow in it that is repaired as ranges tighten.
//!
//! Every line's flow always lies in its range. What may be off is the balance of a bus, and
//! [`Solver::rebalance`] mends that by augmenting paths. Verdicts do not rest on this bookkeeping:
//! each comes from [`Solver::certify`], which adds up the ranges afresh.

use core::ops::ControlFlow;

use super::ledger::Certificate;
use super::{Solver, Stop};
use crate::budget::Exhausted;
use crate::model::graph::{Hop, Search};
use crate::model::units::{BusIndex, LineIndex};
use crate::ranges::Range;
use crate::table::{Bits, PerBus, PerLine, Table};
use crate::verdict::{Direction, State};

/// A coarse search ignores lines with room for less than one part in this many of the need.
const COARSENESS: i64 = 8;

pub(crate) struct Network<const B: usize, const L: usize, const W: usize> {
    /// The state each line is taken to be in, by verdict or by hypothesis.
    assumed: PerLine<State, L>,
    arc: PerLine<Range, L>,
    flow: PerLine<i64, L>,
    /// What a bus can put into the area's lines: its injection, less its export over the boundary.
    pub(super) supply: PerBus<Range, B>,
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

/// What a line in `state` carries, given what it carries when closed.
#[inline(always)]
pub(super) fn carried(closed: Range, state: State) -> Range {
    match state {
        State::Operational => closed,
        State::Failed => Range::ZERO,
        State::Unverifiable => closed.or_zero(),
    }
}

impl<const B: usize, const L: usize, const W: usize> Network<B, L, W> {
    pub(crate) const fn new() -> Self {
        Self {
            assumed: Table::filled(State::Unverifiable),
            arc: Table::filled(Range::ZERO),
            flow: Table::filled(0),
            supply: Table::filled(Range::ZERO),
            allowed: Table::filled(Range::ZERO),
            export: Table::filled(0),
            suspects: Bits::EMPTY,
            search: Search::new(),
            capacity: Table::filled(0),
        }
    }

    /// Changes the flow on a line by `watts` from `from` to `to`.
    #[inline(always)]
    fn push(&mut self, from: BusIndex, hop: Hop, watts: i64) {
        self.flow[hop.line] += if hop.forward { watts } else { -watts };
        self.export[from] += watts;
        self.export[hop.to] -= watts;
    }
}

/// How far a value can rise, or else fall, within its range.
#[inline(always)]
fn room(range: Range, value: i64, rise: bool) -> i64 {
    if rise { range.hi - value } else { value - range.lo }
}

impl<const B: usize, const L: usize, const W: usize> Solver<B, L, W> {
    /// Makes every line undecided. The first flow has them all closed, as most of them are.
    pub(crate) fn load_network(&mut self) {
        for bus in self.graph.buses() {
            self.network.export[bus] = 0;
        }
        for line in self.graph.lines() {
            let ([from, to], closed) = (self.graph.ends[line], self.ranges.closed[line].flow);
            let network = &mut self.network;
            (network.assumed[line], network.arc[line]) = (State::Unverifiable, closed.or_zero());
            network.flow[line] = 0;
            network.push(from, Hop { line, to, forward: true }, closed.middle());
        }
        self.network.suspects = Bits::EMPTY;
        for bus in self.graph.buses() {
            self.refresh_supply(bus);
        }
    }

    pub(super) fn refresh_supply(&mut self, bus: BusIndex) {
        self.network.supply[bus] = self.islands.injection(bus) - self.ranges.boundary[bus];
        self.refresh_allowed(bus);
    }

    fn refresh_allowed(&mut self, bus: BusIndex) {
        let mut allowed = self.network.supply[bus];
        for hop in self.graph.hops(bus) {
            if let Some(loss) = self.ranges.loss_at(bus, hop.line) {
                allowed = allowed - carried(loss, self.network.assumed[hop.line]);
            }
        }
        self.network.allowed[bus] = allowed;
        self.network.suspects.insert(bus);
    }

    /// Takes a line to be in `state`, and moves its flow into the range of that state.
    pub(crate) fn assume(&mut self, line: LineIndex, state: State) {
        let ([from, to], network) = (self.graph.ends[line], &mut self.network);
        let arc = carried(self.ranges.closed[line].flow, state);
        (network.assumed[line], network.arc[line]) = (state, arc);
        let step = arc.nearest(network.flow[line]) - network.flow[line];
        if step != 0 {
            network.push(from, Hop { line, to, forward: true }, step);
            network.suspects.insert(from);
            network.suspects.insert(to);
        }
        if let Some(sender) = self.ranges.sender[line] {
            self.refresh_allowed(sender);
        }
    }

    /// What `bus` sends into a line that is in `state`.
    #[inline(always)]
    pub(super) fn sent(&self, bus: BusIndex, hop: Hop, state: State) -> Range {
        let flow = carried(self.ranges.closed[hop.line].flow, state).negated_unless(hop.forward);
        self.ranges.loss_at(bus, hop.line).map_or(flow, |loss| flow + carried(loss, state))
    }

    /// The proof that `buses` cannot balance under the assumed states, if that is so.
    pub(super) fn certify(&mut self, buses: &Bits<W>) -> Result<Option<Certificate<W>>, Exhausted> {
        let (mut lines, mut supply, mut steps) = (Range::ZERO, Range::ZERO, 2);
        for bus in buses.iter() {
            supply = supply + self.network.supply[bus];
            for hop in self.graph.hops(bus) {
                steps += 2;
                let state = self.network.assumed[hop.line];
                if !buses.contains(hop.to) {
                    lines = lines + self.sent(bus, hop, state);
                } else if let Some(loss) = self.ranges.loss_at(bus, hop.line) {
                    lines = lines + carried(loss, state);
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
            let Network { arc, flow, allowed, export, search, capacity, .. } = &mut self.network;
            let shortfall = allowed[root].nearest(export[root]) - export[root];
            let (outward, need) = (shortfall > 0, shortfall.abs());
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
            if !search.run(&self.graph, root, &mut self.budget, |hop| residual(hop) > least, arrive)? {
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

    /// Stops unless the assumed states leave a feasible flow.
    pub(crate) fn require_balance(&mut self) -> Result<(), Stop<W>> {
        self.rebalance()?.map_or(Ok(()), |certificate| Err(Stop::Imbalance(certificate)))
    }
}
