//! The grid, and its state before the attack.

use std::collections::{HashMap, HashSet};

use num_complex::Complex64;

use super::{Branch, Bus, BusNumber, Partition};

/// A power grid, as its file describes it.
#[derive(Clone, Copy, Debug)]
pub struct Grid<'a> {
    /// The power of 1 p.u.
    pub base_mva: f64,
    /// Its buses.
    pub buses: &'a [Bus],
    /// Its branches, in the order of their rows.
    pub branches: &'a [Branch],
    /// The position of each bus.
    pub positions: &'a HashMap<BusNumber, usize>,
    /// The branches that end at a bus are `incident[starts[bus]..starts[bus + 1]]`.
    pub incident: &'a [usize],
    /// Where each bus's part of `incident` starts.
    pub starts: &'a [usize],
}

/// A solved power flow.
#[derive(Clone, Debug)]
pub struct SolvedState {
    /// Zero where a bus is de-energised.
    pub voltages: Vec<Complex64>,
    /// What each bus's generators supply in MW and Mvar, if it has any or is a swing bus.
    pub generation: Vec<Option<Complex64>>,
    /// Switches in a loop of switches, among which the flow may split in any way.
    pub looped_switches: HashSet<usize>,
    /// Present if the file was not solved.
    pub warning: Option<String>,
}

impl<'a> Grid<'a> {
    /// All branches at a bus, in service or not.
    pub fn ending_at(self, bus: usize) -> impl Iterator<Item = (usize, &'a Branch)> {
        self.incident[self.starts[bus]..self.starts[bus + 1]].iter().map(|&at| (at, &self.branches[at]))
    }

    /// The in-service branches from a bus to others, in the order of their rows.
    pub fn at(self, bus: usize) -> impl Iterator<Item = (usize, &'a Branch)> {
        self.ending_at(bus).filter(|(_, branch)| branch.joins())
    }

    /// The in-service branches from a bus to itself, each twice.
    pub fn loops_at(self, bus: usize) -> impl Iterator<Item = (usize, &'a Branch)> {
        self.ending_at(bus).filter(|(_, branch)| branch.in_service && !branch.joins())
    }

    /// Whether a tap or a shift drives a current round a branch from this bus to itself.
    pub(crate) fn has_live_loop(self, bus: usize) -> bool {
        self.loops_at(bus).any(|(_, branch)| branch.is_off_nominal())
    }

    /// Whether a branch has a tap, or joins two voltage levels and so may have one.
    pub fn is_transformer(self, at: usize) -> bool {
        let branch = &self.branches[at];
        branch.is_off_nominal() || self.buses[branch.from].base_kv != self.buses[branch.to].base_kv
    }

    /// The parts that the in-service branches connect, counting those that are `closed`.
    pub fn partition(self, closed: impl Fn(usize, &Branch) -> bool) -> Partition {
        let links =
            self.branches.iter().enumerate().filter(|&(at, branch)| branch.joins() && closed(at, branch));
        Partition::new(self.buses.len(), links.map(|(_, branch)| (branch.from, branch.to)))
    }
}
