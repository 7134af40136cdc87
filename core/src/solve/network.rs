//! The area as a flow network: the range of each line and each bus, and the proofs that they give.
//!
//! It also keeps one flow, in which every line lies in its range. What may be off is the balance of
//! a bus, and `repair` mends that. Verdicts do not rest on this bookkeeping: each comes from
//! [`Work::certify`], which adds up the ranges afresh.

use super::ledger::Certificate;
use crate::budget::{Budget, Exhausted, cost};
use crate::model::graph::{Graph, Hop, Search};
use crate::model::units::{BusIndex, LineIndex};
use crate::ranges::Range;
use crate::ranges::line::LineRanges;
use crate::table::{Bits, PerBus, PerLine, Table};
use crate::verdict::{Direction, State};

/// A quantity, and the range that it must keep to.
#[derive(Clone, Copy)]
pub(super) struct Bounded {
    pub(super) range: Range,
    pub(super) value: i64,
}

impl Bounded {
    pub(super) const ZERO: Self = Self { range: Range::ZERO, value: 0 };

    /// How far it must move to be in range.
    #[inline(always)]
    pub(super) fn shortfall(&self) -> i64 {
        if self.value < self.range.lo {
            self.range.lo - self.value
        } else if self.value > self.range.hi {
            self.range.hi - self.value
        } else {
            0
        }
    }
}

pub(crate) struct Network<const B: usize, const L: usize, const W: usize> {
    pub(crate) lines: PerLine<LineRanges, L>,
    /// What a bus can put into the area's lines: its injection, less its export over the boundary.
    pub(super) supply: PerBus<Range, B>,
    /// The state each line is taken to be in, by verdict or by hypothesis.
    assumed: PerLine<State, L>,
    /// Each line's flow, with its range in that state.
    pub(super) flow: PerLine<Bounded, L>,
    /// The sum of the flows that leave a bus. Its range is the supply, less the losses that the bus feeds.
    pub(super) export: PerBus<Bounded, B>,
    /// Holds every bus whose export is out of range.
    pub(super) suspects: Bits<W>,
}

/// The memory of a search, which all networks share.
pub(crate) struct Scratch<const B: usize, const W: usize> {
    pub(super) search: Search<B, W>,
    /// What each subtree of the search can absorb.
    pub(super) capacity: PerBus<i64, B>,
}

impl<const B: usize, const W: usize> Scratch<B, W> {
    pub(crate) const fn new() -> Self {
        Self { search: Search::new(), capacity: Table::filled(0) }
    }
}

/// A line in one of its states.
#[derive(Clone, Copy)]
pub(super) struct Hypothesis {
    pub(super) line: LineIndex,
    pub(super) state: State,
}

impl<const B: usize, const L: usize, const W: usize> Network<B, L, W> {
    pub(crate) const fn new() -> Self {
        Self {
            lines: Table::filled(LineRanges::NOTHING),
            supply: Table::filled(Range::ZERO),
            assumed: Table::filled(State::Unverifiable),
            flow: Table::filled(Bounded::ZERO),
            export: Table::filled(Bounded::ZERO),
            suspects: Bits::EMPTY,
        }
    }

    /// Changes the flow on a line by `watts`, from its from end to its to end.
    #[inline(always)]
    fn push(&mut self, line: LineIndex, [from, to]: [BusIndex; 2], watts: i64) {
        self.flow[line].value += watts;
        self.export[from].value += watts;
        self.export[to].value -= watts;
    }

    /// How much more `bus` sends into a line if it has failed than if it is closed: at the least, and
    /// at the most. Infinite ends are subtracted like any other, so only a hint may rest on this.
    #[inline(always)]
    fn gain_on_failing(&self, bus: BusIndex, hop: Hop) -> [i64; 2] {
        let LineRanges { failed, closed, sender } = &self.lines[hop.line];
        let lo = failed.flow.lo - closed.flow.lo;
        let hi = failed.flow.hi - closed.flow.hi;
        let [lo, hi] = if hop.forward { [lo, hi] } else { [-hi, -lo] };
        if *sender != Some(bus) {
            return [lo, hi];
        }
        [lo + failed.loss.lo - closed.loss.lo, hi + failed.loss.hi - closed.loss.hi]
    }

    /// Whether the flow at hand could stay as it is with the line in that state.
    pub(super) fn admits(&self, line: LineIndex, state: State) -> bool {
        self.lines[line].flow(state).holds(self.flow[line].value)
    }
}

/// A network with the graph that it lies on, and the budget that its work draws on.
pub(super) struct Work<'a, const B: usize, const L: usize, const W: usize> {
    pub(super) network: &'a mut Network<B, L, W>,
    pub(super) graph: &'a Graph<B, L>,
    pub(super) scratch: &'a mut Scratch<B, W>,
    pub(super) budget: &'a mut Budget,
}

impl<const B: usize, const L: usize, const W: usize> Work<'_, B, L, W> {
    /// Takes each line to be in the state given. The first flow has the undecided ones closed, as
    /// most of them are. Each bus's supply must be set next.
    pub(super) fn start(&mut self, states: &PerLine<State, L>) {
        let network = &mut *self.network;
        for bus in self.graph.buses() {
            // Being unbounded, the range is worked out whole when the supply is set.
            network.export[bus] = Bounded { range: Range::ANY, value: 0 };
        }
        for line in self.graph.lines() {
            let ranges = &network.lines[line];
            let range = ranges.flow(states[line]);
            let first = range.nearest(ranges.closed.flow.middle());
            network.assumed[line] = states[line];
            network.flow[line] = Bounded { range, value: 0 };
            network.push(line, self.graph.ends[line], first);
        }
        network.suspects = Bits::EMPTY;
    }

    pub(super) fn set_supply(&mut self, bus: BusIndex, supply: Range) {
        let earlier = core::mem::replace(&mut self.network.supply[bus], supply);
        self.replace_term(bus, earlier, supply);
    }

    /// Takes in ranges that a line has been given since the flow was started.
    pub(super) fn take_new_ranges(&mut self, line: LineIndex) {
        self.refresh_flow(line);
        for bus in self.graph.ends[line] {
            self.refresh_export(bus);
        }
    }

    /// Takes a line to be in `state`.
    #[inline(never)]
    pub(super) fn assume(&mut self, line: LineIndex, state: State) {
        let earlier = core::mem::replace(&mut self.network.assumed[line], state);
        if earlier == state {
            return;
        }
        self.refresh_flow(line);
        let ranges = &self.network.lines[line];
        if let Some(sender) = ranges.sender {
            self.replace_term(sender, -ranges.loss(earlier), -ranges.loss(state));
        }
    }

    /// Changes one of the terms that make up the range of a bus's export.
    #[inline(always)]
    fn replace_term(&mut self, bus: BusIndex, earlier: Range, now: Range) {
        let export = &mut self.network.export[bus];
        // An infinite term cannot be taken out of a sum.
        if !export.range.is_bounded() || !now.is_bounded() {
            return self.refresh_export(bus);
        }
        export.range.lo += now.lo - earlier.lo;
        export.range.hi += now.hi - earlier.hi;
        if !export.range.holds(export.value) {
            self.network.suspects.insert(bus);
        }
    }

    #[inline(never)]
    fn refresh_export(&mut self, bus: BusIndex) {
        let network = &mut *self.network;
        let mut range = network.supply[bus];
        if range != Range::ANY {
            for hop in self.graph.hops(bus) {
                if let Some(loss) = network.lines[hop.line].loss_at(bus, network.assumed[hop.line]) {
                    range = range - loss;
                }
            }
        }
        network.export[bus].range = range;
        if !range.holds(network.export[bus].value) {
            network.suspects.insert(bus);
        }
    }

    /// Moves a line's flow into the range of the state that it is taken to be in.
    #[inline(always)]
    fn refresh_flow(&mut self, line: LineIndex) {
        let network = &mut *self.network;
        network.flow[line].range = network.lines[line].flow(network.assumed[line]);
        let step = network.flow[line].shortfall();
        if step != 0 {
            let [from, to] = self.graph.ends[line];
            network.push(line, [from, to], step);
            network.suspects.insert(from);
            network.suspects.insert(to);
        }
    }

    /// An undecided line at `bus`, and a state of it that would use up more room than the bus has.
    /// That is only a hint, which [`certify`](Self::certify) has to bear out.
    pub(super) fn find_misfit(&mut self, bus: BusIndex) -> Result<Option<Hypothesis>, Exhausted> {
        let network = &*self.network;
        let hops = self.graph.hops(bus);
        let is_undecided = |hop: &Hop| network.assumed[hop.line] == State::Unverifiable;
        if !hops.iter().any(is_undecided) || network.supply[bus] == Range::ANY {
            self.budget.spend(1)?;
            return Ok(None);
        }
        self.budget.spend(cost::misfit(hops.len()))?;
        // What the lines carry away, less what the bus can give them. It must be able to be zero.
        let mut excess = -network.export[bus].range;
        for hop in hops {
            let flow = network.flow[hop.line].range;
            excess = if hop.forward { excess + flow } else { excess - flow };
        }
        for &hop in hops.iter().filter(|hop| is_undecided(hop)) {
            // `excess` allows for both states. Keeping to one raises its lower end by as much as the
            // other reaches lower, and lowers its upper end likewise. That misfits if either passes zero.
            let [lo, hi] = network.gain_on_failing(bus, hop);
            if excess.lo + lo > 0 || excess.hi + hi < 0 {
                return Ok(Some(Hypothesis { line: hop.line, state: State::Failed }));
            }
            if excess.lo - lo > 0 || excess.hi - hi < 0 {
                return Ok(Some(Hypothesis { line: hop.line, state: State::Operational }));
            }
        }
        Ok(None)
    }

    /// The proof that `buses` cannot balance under a hypothesis, if that is so. The flow stays as it is.
    pub(super) fn certify_against(
        &mut self,
        Hypothesis { line, state }: Hypothesis,
        buses: &Bits<W>,
    ) -> Result<Option<Certificate<W>>, Exhausted> {
        let earlier = core::mem::replace(&mut self.network.assumed[line], state);
        let certificate = self.certify(buses);
        self.network.assumed[line] = earlier;
        certificate
    }

    /// The proof that `buses` cannot balance under the assumed states, if that is so.
    #[inline(never)]
    pub(super) fn certify(&mut self, buses: &Bits<W>) -> Result<Option<Certificate<W>>, Exhausted> {
        let network = &*self.network;
        let mut lines = Range::ZERO;
        let mut supply = Range::ZERO;
        let mut hop_count = 0;
        for bus in buses.iter() {
            supply = supply + network.supply[bus];
            hop_count += self.graph.hops(bus).len();
            for hop in self.graph.hops(bus) {
                let ranges = &network.lines[hop.line];
                let state = network.assumed[hop.line];
                if !buses.contains(hop.to) {
                    lines = if hop.forward { lines + ranges.flow(state) } else { lines - ranges.flow(state) };
                }
                if let Some(loss) = ranges.loss_at(bus, state) {
                    lines = lines + loss;
                }
            }
        }
        self.budget.spend(cost::certificate(hop_count))?;
        if lines.exceeds(supply) {
            Ok(Some(Certificate::new(buses, Direction::Export, lines.lo, supply.hi)))
        } else if supply.exceeds(lines) {
            Ok(Some(Certificate::new(buses, Direction::Import, -lines.hi, -supply.lo)))
        } else {
            Ok(None)
        }
    }
}
