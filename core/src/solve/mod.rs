//! From ranges to verdicts.

pub(crate) mod cuts;
pub(crate) mod fld;
pub(crate) mod ledger;
pub(crate) mod network;
pub(crate) mod paper;
mod simplex;
#[cfg(test)]
mod simplex_tests;
mod small_cuts;

use self::ledger::{Certificate, Ledger};
use self::network::Network;
use crate::budget::{Budget, Exhausted};
use crate::model::graph::Graph;
use crate::model::units::BusIndex;
use crate::ranges::Ranges;
use crate::ranges::islands::{Islands, Mismatch};
use crate::table::Bits;

/// Why solving ended early.
pub(crate) enum Stop<const W: usize> {
    Exhausted,
    Imbalance(Certificate<W>),
    Shedding(BusIndex),
    DeadTie([BusIndex; 2]),
}

impl<const W: usize> From<Exhausted> for Stop<W> {
    fn from(_: Exhausted) -> Self {
        Self::Exhausted
    }
}

impl<const W: usize> From<Mismatch> for Stop<W> {
    fn from(Mismatch(bus): Mismatch) -> Self {
        Self::Shedding(bus)
    }
}

/// The state that both methods work on.
pub(crate) struct Solver<const B: usize, const L: usize, const W: usize> {
    pub(crate) graph: Graph<B, L>,
    pub(crate) ranges: Ranges<B, L>,
    pub(crate) islands: Islands<B>,
    pub(crate) network: Network<B, L, W>,
    pub(crate) ledger: Ledger<L, W>,
    pub(crate) budget: Budget,
}

impl<const B: usize, const L: usize, const W: usize> Solver<B, L, W> {
    pub(crate) const fn new() -> Self {
        Self {
            graph: Graph::new(),
            ranges: Ranges::new(),
            islands: Islands::new(),
            network: Network::new(),
            ledger: Ledger::new(),
            budget: Budget(0),
        }
    }

    fn refresh_supplies(&mut self, buses: &Bits<W>) -> Result<(), Exhausted> {
        buses.iter().try_for_each(|bus| {
            self.refresh_supply(bus);
            self.budget.spend(6)
        })
    }

    /// Records that two buses share an island, and narrows the injections accordingly.
    /// Returns the buses affected.
    pub(crate) fn join(&mut self, a: BusIndex, b: BusIndex) -> Result<Bits<W>, Stop<W>> {
        let narrowed = self.islands.join::<W>(a, b)?;
        self.refresh_supplies(&narrowed)?;
        Ok(narrowed)
    }
}
