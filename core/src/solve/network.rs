//! The area as a flow network: the range of each line and each bus, and the proofs that they give.
//!
//! It also keeps one flow, in which every line lies in its range. What may be off is the balance of
//! a bus, and `repair` mends that. Verdicts do not rest on this bookkeeping: each comes from
//! [`Work::certify`], which adds up the ranges afresh.

use super::ledger::Certificate;
use crate::budget::{Budget, Exhausted, cost};
use crate::model::graph::{Graph, Hop, Search};
use crate::model::units::{BusIndex, LineIndex};
use crate::ranges::line::LineRanges;
use crate::ranges::{Range, UNBOUNDED};
use crate::table::{Bits, PerBus, PerLine, Table};
use crate::verdict::{Direction, State};

/// A line's flow, as the room that its range leaves it.
#[derive(Clone, Copy)]
pub(super) struct LineFlow {
    /// How far it can fall, and how far it can rise. Together they are the range's width.
    pub(super) spare: [u32; 2],
    /// The lower end of the range.
    least: i32,
}

impl LineFlow {
    #[inline(always)]
    fn new(range: Range, value: i32) -> Self {
        let spare = [value.wrapping_sub(range.lo), range.hi.wrapping_sub(value)];
        Self { spare: [spare[0].cast_unsigned(), spare[1].cast_unsigned()], least: range.lo }
    }

    #[inline(always)]
    fn value(&self) -> i32 {
        self.least.wrapping_add_unsigned(self.spare[0])
    }
}

/// How much more a bus can send into its lines, and how much less. One is negative if it is out of
/// balance. These sums of 32-bit terms are exact, and an infinite end counts as the number that stands for it.
#[derive(Clone, Copy)]
pub(super) struct Balance(pub(super) [i64; 2]);

impl Balance {
    #[inline(always)]
    pub(super) fn send(&mut self, units: i64) {
        self.0[0] -= units;
        self.0[1] += units;
    }

    /// Adds a term to what the bus can put into its lines.
    #[inline(always)]
    fn add(&mut self, term: Range) {
        self.0[0] += i64::from(term.hi);
        self.0[1] -= i64::from(term.lo);
    }

    #[inline(always)]
    fn remove(&mut self, term: Range) {
        self.0[0] -= i64::from(term.hi);
        self.0[1] += i64::from(term.lo);
    }

    #[inline(always)]
    pub(super) fn holds(&self) -> bool {
        self.0[0] | self.0[1] >= 0
    }
}

pub(crate) struct Network<const B: usize, const L: usize, const W: usize> {
    pub(crate) lines: PerLine<LineRanges, L>,
    /// What a bus can put into the area's lines: its injection, less its export over the boundary.
    pub(super) supply: PerBus<Range, B>,
    /// The state each line is taken to be in, by verdict or by hypothesis.
    assumed: PerLine<State, L>,
    /// Each line's flow, within its range in that state.
    pub(super) flow: PerLine<LineFlow, L>,
    /// Each bus's supply, less the losses that it feeds and the flows that leave it.
    pub(super) balance: PerBus<Balance, B>,
    /// Holds every bus that is out of balance.
    pub(super) suspects: Bits<W>,
}

/// The memory of a search, which all networks share.
pub(crate) struct Scratch<const B: usize, const W: usize> {
    pub(super) search: Search<B, W>,
    /// What each subtree of the search can absorb.
    pub(super) capacity: PerBus<u32, B>,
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
            flow: Table::filled(LineFlow { spare: [0; 2], least: 0 }),
            balance: Table::filled(Balance([0; 2])),
            suspects: Bits::EMPTY,
        }
    }

    /// Books `units` more on a line, from its from end to its to end.
    #[inline(always)]
    fn book(&mut self, [from, to]: [BusIndex; 2], units: i64) {
        self.balance[from].send(units);
        self.balance[to].send(-units);
    }

    /// Changes one of the terms that make up what a bus can put into its lines.
    #[inline(always)]
    fn replace_term(&mut self, bus: BusIndex, earlier: Range, now: Range) {
        let balance = &mut self.balance[bus];
        balance.remove(earlier);
        balance.add(now);
        if !balance.holds() {
            self.suspects.insert(bus);
        }
    }

    /// How much more `bus` sends into a line if it has failed than if it is closed: at the least, and
    /// at the most. It may overflow, and takes infinite ends like any other, so only a hint may rest on it.
    #[inline(always)]
    fn gain_on_failing(&self, bus: BusIndex, hop: Hop) -> [i32; 2] {
        let LineRanges { failed, closed, sender } = &self.lines[hop.line];
        let gain = |failed: Range, closed: Range| {
            [failed.lo.saturating_sub(closed.lo), failed.hi.saturating_sub(closed.hi)]
        };
        let [lo, hi] = gain(failed.flow, closed.flow);
        let [lo, hi] = if hop.forward { [lo, hi] } else { [hi.wrapping_neg(), lo.wrapping_neg()] };
        if *sender != Some(bus) {
            return [lo, hi];
        }
        let loss = gain(failed.loss, closed.loss);
        [lo.saturating_add(loss[0]), hi.saturating_add(loss[1])]
    }

    /// Whether the flow at hand could stay as it is with the line in that state.
    pub(super) fn admits(&self, line: LineIndex, state: State) -> bool {
        self.lines[line].flow(state).holds(self.flow[line].value())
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
            network.supply[bus] = Range::ANY;
            network.balance[bus] = Balance([UNBOUNDED.into(); 2]);
        }
        for line in self.graph.lines() {
            let ranges = &network.lines[line];
            let range = ranges.flow(states[line]);
            let first = range.nearest(ranges.closed.flow.middle());
            if let Some(sender) = ranges.sender {
                network.balance[sender].add(-ranges.loss(states[line]));
            }
            network.assumed[line] = states[line];
            network.flow[line] = LineFlow::new(range, first);
            network.book(self.graph.ends[line], first.into());
        }
        network.suspects = Bits::EMPTY;
    }

    pub(super) fn set_supply(&mut self, bus: BusIndex, supply: Range) {
        let earlier = core::mem::replace(&mut self.network.supply[bus], supply);
        self.network.replace_term(bus, earlier, supply);
    }

    /// Takes in ranges that a line has been given since the flow was started.
    #[inline(never)]
    pub(super) fn take_new_ranges(&mut self, line: LineIndex) {
        self.refresh_flow(line);
        let network = &mut *self.network;
        for bus in self.graph.ends[line] {
            let mut balance = Balance([0; 2]);
            balance.add(network.supply[bus]);
            for hop in self.graph.hops(bus) {
                let flow = i64::from(network.flow[hop.line].value());
                balance.send(if hop.forward { flow } else { -flow });
                if let Some(loss) = network.lines[hop.line].loss_at(bus, network.assumed[hop.line]) {
                    balance.add(-loss);
                }
            }
            network.balance[bus] = balance;
            network.suspects.insert(bus);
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
            self.network.replace_term(sender, -ranges.loss(earlier), -ranges.loss(state));
        }
    }

    /// Moves a line's flow into the range of the state that it is taken to be in.
    #[inline(always)]
    fn refresh_flow(&mut self, line: LineIndex) {
        let network = &mut *self.network;
        let range = network.lines[line].flow(network.assumed[line]);
        let earlier = network.flow[line].value();
        let value = range.nearest(earlier);
        network.flow[line] = LineFlow::new(range, value);
        if value != earlier {
            let [from, to] = self.graph.ends[line];
            network.book([from, to], i64::from(value) - i64::from(earlier));
            network.suspects.insert(from);
            network.suspects.insert(to);
        }
    }

    /// An undecided line at `bus`, a state of it that would use up more room than the bus has, and which
    /// way. That is only a hint, which [`certify`](Self::certify) has to bear out.
    pub(super) fn find_misfit(
        &mut self,
        bus: BusIndex,
    ) -> Result<Option<(Hypothesis, Direction)>, Exhausted> {
        let network = &*self.network;
        let hops = self.graph.hops(bus);
        let is_undecided = |hop: &Hop| network.assumed[hop.line] == State::Unverifiable;
        if network.supply[bus] == Range::ANY || !hops.iter().any(is_undecided) {
            self.budget.spend(1)?;
            return Ok(None);
        }
        self.budget.spend(cost::misfit(hops.len()))?;
        // How much more the lines could be made to carry away, and how much less, with both states allowed.
        let Balance([mut more, mut less]) = network.balance[bus];
        for hop in hops {
            let spare = &network.flow[hop.line].spare;
            more += i64::from(spare[usize::from(!hop.forward)]);
            less += i64::from(spare[usize::from(hop.forward)]);
        }
        let (more, less) = (saturated(more), saturated(less));
        for &hop in hops.iter().filter(|hop| is_undecided(hop)) {
            // Keeping to one state raises the least that the line takes by as much as the other state
            // reaches lower, and lowers the most likewise.
            let [lo, hi] = network.gain_on_failing(bus, hop);
            let (state, direction) = if lo > more {
                (State::Failed, Direction::Export)
            } else if hi.wrapping_neg() > less {
                (State::Failed, Direction::Import)
            } else if lo.wrapping_neg() > more {
                (State::Operational, Direction::Export)
            } else if hi > less {
                (State::Operational, Direction::Import)
            } else {
                continue;
            };
            return Ok(Some((Hypothesis { line: hop.line, state }, direction)));
        }
        Ok(None)
    }

    /// The proof that `buses` cannot balance under a hypothesis, if that is so. The flow stays as it is.
    pub(super) fn certify_against(
        &mut self,
        Hypothesis { line, state }: Hypothesis,
        buses: &Bits<W>,
        direction: Direction,
    ) -> Result<Option<Certificate<W>>, Exhausted> {
        let earlier = core::mem::replace(&mut self.network.assumed[line], state);
        let certificate = self.certify(buses, direction);
        self.network.assumed[line] = earlier;
        certificate
    }

    /// The proof that `buses` must exchange more in `direction` than they can, under the assumed states,
    /// if that is so.
    #[inline(never)]
    pub(super) fn certify(
        &mut self,
        buses: &Bits<W>,
        direction: Direction,
    ) -> Result<Option<Certificate<W>>, Exhausted> {
        let network = &*self.network;
        let is_export = direction == Direction::Export;
        let mut is_bounded = true;
        // The upper end of a range or of its negative. No proof can rest on an infinite one.
        let mut upper = |range: Range, keeps_sign: bool| {
            let end = if keeps_sign { range.hi } else { -range.lo };
            is_bounded &= end != UNBOUNDED;
            i64::from(end)
        };
        let (mut must, mut can) = (0, 0);
        let mut hop_count = 0;
        for bus in buses.iter() {
            can += upper(network.supply[bus], is_export);
            hop_count += self.graph.hops(bus).len();
            for hop in self.graph.hops(bus) {
                let ranges = &network.lines[hop.line];
                let state = network.assumed[hop.line];
                if !buses.contains(hop.to) {
                    must -= upper(ranges.flow(state), hop.forward != is_export);
                }
                if let Some(loss) = ranges.loss_at(bus, state) {
                    must -= upper(loss, !is_export);
                }
            }
        }
        self.budget.spend(cost::certificate(hop_count))?;
        // Where saturating would raise `must` or lower `can`, the first no longer exceeds the second.
        let (must, can) = (saturated(must), saturated(can));
        Ok((is_bounded && must > can).then(|| Certificate::new(buses, direction, must, can)))
    }
}

/// The nearest value that fits 32 bits.
#[inline(always)]
pub(super) fn saturated(sum: i64) -> i32 {
    i32::try_from(sum).unwrap_or(if sum < 0 { i32::MIN } else { i32::MAX })
}
