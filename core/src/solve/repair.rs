//! Mending a network's flow by augmenting paths, until every bus balances or a cut shows.

use core::ops::ControlFlow;

use super::ledger::Certificate;
use super::network::{Network, Scratch, Work, saturated};
use crate::budget::{Exhausted, cost};
use crate::model::graph::{Arrival, Hop};
use crate::model::units::BusIndex;
use crate::table::Bits;
use crate::verdict::Direction;

/// A coarse search ignores lines with room for less than one part in this many of the need.
const COARSENESS: u32 = 8;
/// A cut of more buses than this is worth a look for a shorter one.
const SHORT_STORY: u32 = 2;

/// Which way a bus must move power to balance.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Way {
    Inward,
    Outward,
}

impl Way {
    /// What the root sends into its lines by moving that much.
    #[inline(always)]
    fn signed(self, units: u32) -> i64 {
        if self == Self::Outward { units.into() } else { -i64::from(units) }
    }

    /// Whether power that goes this way from the root, over `hop`, raises the line's flow.
    #[inline(always)]
    fn raises(self, hop: Hop) -> bool {
        hop.forward == (self == Self::Outward)
    }
}

impl<const B: usize, const L: usize, const W: usize> Network<B, L, W> {
    /// How much more a line can carry away from the root, or towards it.
    #[inline(always)]
    fn room_on(&self, hop: Hop, way: Way) -> u32 {
        self.flow[hop.line].spare[usize::from(way.raises(hop))]
    }

    /// How much a bus can take from the root, or give to it. Negative if it lacks that itself.
    #[inline(always)]
    fn room_at(&self, bus: BusIndex, way: Way) -> i64 {
        self.balance[bus].0[way as usize]
    }
}

impl<const B: usize, const L: usize, const W: usize> Work<'_, B, L, W> {
    /// Brings every bus back into balance, or finds buses that cannot balance.
    pub(super) fn rebalance(&mut self) -> Result<Option<Certificate<W>>, Exhausted> {
        while let Some(bus) = self.network.suspects.pop() {
            if self.network.balance[bus].holds() {
                continue;
            }
            let Some(first) = self.repair(bus)? else { continue };
            let other = self.network.suspects.iter().next();
            self.network.suspects.insert(bus);
            // The far side of a line often fails too, and may be the shorter story.
            if let Some(other) = other
                && first.size() > SHORT_STORY
                && let Some(second) = self.repair(other)?
                && second.size() < first.size()
            {
                return Ok(Some(second));
            }
            return Ok(Some(first));
        }
        Ok(None)
    }

    /// The least sets of buses that must export too much, and import too much. They are what the buses
    /// that are still out of balance can reach once the flow is a maximum one.
    #[inline(never)]
    pub(super) fn least_unbalanced_sets(&mut self) -> Bits<W> {
        let mut stuck = Bits::<W>::EMPTY;
        while let Some(root) = self.network.suspects.pop() {
            // Each round meets the need or saturates a line on a shortest path, as in `repair`.
            while let Some((way, need)) = self.need_of(root) {
                let pushed =
                    self.find_room(root, way, need, 0).and_then(|_| self.push_along_tree(root, way, need));
                if pushed.is_err() || self.need_of(root) == Some((way, need)) {
                    stuck.insert(root);
                    break;
                }
            }
        }
        let mut buses = Bits::EMPTY;
        for root in stuck.iter() {
            if let Some((way, need)) = self.need_of(root) {
                let _ = self.find_room(root, way, need, 0);
                buses.add_all(&self.scratch.search.reached);
            }
        }
        buses
    }

    /// What a bus must move to balance. A need beyond 32 bits is met in several rounds.
    #[inline(always)]
    fn need_of(&self, bus: BusIndex) -> Option<(Way, u32)> {
        let way = if self.network.room_at(bus, Way::Outward) < 0 { Way::Outward } else { Way::Inward };
        let room = self.network.room_at(bus, way);
        (room < 0).then(|| (way, saturated(room).unsigned_abs()))
    }

    /// Brings one bus back into balance, or finds the buses that cannot balance.
    ///
    /// Each round searches the residual network for buses with room, and pushes along the whole
    /// search tree. That meets the need or saturates a line on a shortest path, which bounds the
    /// rounds as in Edmonds–Karp; each also draws on the budget. Until a search gets stuck without
    /// a proof, lines with little room are passed over: that saves rounds, and keeps proofs small.
    #[inline(never)]
    fn repair(&mut self, root: BusIndex) -> Result<Option<Certificate<W>>, Exhausted> {
        let mut is_coarse = true;
        loop {
            let Some((way, need)) = self.need_of(root) else { return Ok(None) };
            let least = if is_coarse { need / COARSENESS } else { 0 };
            if self.find_room(root, way, need, least)?.is_break() {
                self.push_along_tree(root, way, need)?;
                continue;
            }
            let reached = self.scratch.search.reached;
            // Buses that cannot be rid of their supply would have to import more than they can.
            let direction = if way == Way::Outward { Direction::Import } else { Direction::Export };
            match self.certify(&reached, direction)? {
                Some(certificate) => return Ok(Some(certificate)),
                None if least > 0 => is_coarse = false,
                // Only a flow that has hit the stand-in for infinity leaves no certificate.
                None => return Err(Exhausted),
            }
        }
    }

    /// Searches over the lines that have more than `least` of room. It breaks off once the buses
    /// that it has reached have room for `need`.
    #[inline(never)]
    fn find_room(
        &mut self,
        root: BusIndex,
        way: Way,
        need: u32,
        least: u32,
    ) -> Result<ControlFlow<()>, Exhausted> {
        let network = &*self.network;
        let Scratch { search, capacity } = &mut *self.scratch;
        let mut lacking = need;
        let arrive = |hop: Hop| {
            let room = network.room_at(hop.to, way);
            let room = if room < 0 { 0 } else { u32::try_from(room).unwrap_or(u32::MAX) };
            capacity[hop.to] = room;
            lacking = lacking.saturating_sub(room);
            if lacking == 0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        search.run(self.graph, root, self.budget, |hop| network.room_on(hop, way) > least, arrive)
    }

    /// Moves as much of `need` as the search tree takes.
    #[inline(never)]
    fn push_along_tree(&mut self, root: BusIndex, way: Way, need: u32) -> Result<(), Exhausted> {
        let network = &mut *self.network;
        let Scratch { search, capacity } = &mut *self.scratch;
        self.budget.spend(cost::push(search.tree().len()))?;
        capacity[root] = 0;
        for &Arrival { parent, hop } in search.tree().iter().rev() {
            let passes = capacity[hop.to].min(network.room_on(hop, way));
            capacity[hop.to] = passes;
            capacity[parent] = capacity[parent].saturating_add(passes);
        }
        // From here `capacity` is what a bus has received and not yet passed on.
        capacity[root] = capacity[root].min(need);
        network.balance[root].send(way.signed(capacity[root]));
        for &Arrival { parent, hop } in search.tree() {
            let units = capacity[hop.to].min(capacity[parent]);
            capacity[hop.to] = units;
            if units > 0 {
                capacity[parent] -= units;
                let spare = &mut network.flow[hop.line].spare;
                spare[usize::from(way.raises(hop))] -= units;
                spare[usize::from(!way.raises(hop))] += units;
            }
        }
        // The root has passed on all that it had, and each other bus keeps what is left with it.
        for Arrival { hop, .. } in search.tree().iter().filter(|arrival| capacity[arrival.hop.to] > 0) {
            network.balance[hop.to].send(-way.signed(capacity[hop.to]));
        }
        Ok(())
    }
}
