//! Where the PMUs are.

use std::collections::BTreeSet;

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use crate::bad_input::Result;
use crate::model::{Area, BranchRow, BusNumber, Grid};

/// Which buses have a PMU. Only those within two steps of the area are read.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Pmus {
    /// All.
    Everywhere,
    /// Each with this chance, in percent.
    Random(f64),
    /// Few, chosen so that no bus is more than one branch from a PMU. That takes about a third.
    Covering,
    /// These.
    At(Vec<BusNumber>),
    /// These, with only some of their currents.
    Channels {
        /// The buses whose voltage is read.
        voltages: Vec<BusNumber>,
        /// The branches whose current is read, each with the bus that reads it.
        currents: Vec<(BranchRow, BusNumber)>,
    },
}

impl Pmus {
    /// Refuses a bus that the grid does not have.
    pub(crate) fn require_on(&self, grid: &Grid) -> Result<()> {
        match self {
            Self::At(numbers) | Self::Channels { voltages: numbers, .. } => grid.buses_at(numbers).map(drop),
            _ => Ok(()),
        }
    }

    /// Of the buses in `reach`, those with a PMU.
    pub(crate) fn among(&self, area: &Area, reach: &[usize], rng: &mut ChaCha8Rng) -> BTreeSet<usize> {
        let grid = area.grid;
        let buses = reach.iter().copied();
        match self {
            Self::Everywhere => buses.collect(),
            Self::Random(pct) => buses.filter(|_| rng.random_range(0.0..100.0) < *pct).collect(),
            Self::At(numbers) | Self::Channels { voltages: numbers, .. } => {
                let named: BTreeSet<&BusNumber> = numbers.iter().collect();
                buses.filter(|&bus| named.contains(&grid.number(bus))).collect()
            }
            Self::Covering => cover(grid, reach),
        }
    }

    /// Whether the PMU at `bus`, if it reads currents at all, reads that of a branch.
    pub(crate) fn reads(&self, branch: BranchRow, bus: BusNumber) -> bool {
        match self {
            Self::Channels { currents, .. } => currents.contains(&(branch, bus)),
            _ => true,
        }
    }
}

/// Takes, one after another, the bus that sees the most buses not yet seen.
fn cover(grid: &Grid, reach: &[usize]) -> BTreeSet<usize> {
    let mut unseen: BTreeSet<usize> = reach.iter().copied().collect();
    let candidates = grid.with_neighbours(unseen.clone());
    let reaches: Vec<(usize, Vec<usize>)> =
        candidates.into_iter().map(|bus| (bus, grid.with_neighbours([bus]))).collect();
    let mut chosen = BTreeSet::new();
    while !unseen.is_empty() {
        let gain = |(_, seen): &&(usize, Vec<usize>)| seen.iter().filter(|bus| unseen.contains(bus)).count();
        let Some((best, seen)) = reaches.iter().max_by_key(gain) else { break };
        unseen.retain(|bus| !seen.contains(bus));
        chosen.insert(*best);
    }
    chosen
}
