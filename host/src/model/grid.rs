//! A grid as its file describes it.
//!
//! Inside the host, a bus or a branch is its position in [`Grid`]'s tables. Users only ever see a
//! [`BusNumber`] or a [`BranchRow`].

use std::collections::{BTreeMap, HashMap};
use std::sync::OnceLock;

pub(crate) use gridproof_check::{Branch, Bus, BusKind, UNDER_AC, UNDER_DC};
pub use gridproof_check::{BranchRow, BusNumber};
use gridproof_check::{Defect, Partition};

use super::power_flow::state::SolvedState;
use crate::bad_input::{BadInput, Result, refuse};
use crate::error::Error;
use crate::words;

/// A power grid, as its file describes it.
#[derive(Clone, Debug)]
pub struct Grid {
    pub(crate) name: String,
    pub(crate) base_mva: f64,
    pub(crate) buses: Vec<Bus>,
    pub(crate) branches: Vec<Branch>,
    pub(crate) positions: HashMap<BusNumber, usize>,
    /// The branch ends at each bus are `incident[starts[bus]..starts[bus + 1]]`.
    pub(crate) starts: Vec<usize>,
    pub(crate) incident: Vec<usize>,
    pub(crate) opened: Vec<BranchRow>,
    pub(crate) warnings: Vec<String>,
    /// Its power flow, once that has been asked for.
    pub(super) solved: OnceLock<Result<SolvedState, Error>>,
}

impl Grid {
    /// A grid with nothing in it. A reader fills it, and then calls [`link`](Self::link).
    pub(crate) fn empty(name: &str, base_mva: f64) -> Self {
        Self {
            name: name.into(),
            base_mva,
            buses: Vec::new(),
            branches: Vec::new(),
            positions: HashMap::new(),
            starts: Vec::new(),
            incident: Vec::new(),
            opened: Vec::new(),
            warnings: Vec::new(),
            solved: OnceLock::new(),
        }
    }

    /// Marks branches as known to be out already. Reports on this grid state them.
    pub fn open(&mut self, rows: &[BranchRow]) -> Result<(), Error> {
        let branches = rows.iter().map(|&row| self.branch_at(row)).collect::<Result<Vec<_>>>()?;
        for branch in branches {
            self.branches[branch].in_service = false;
        }
        if !rows.is_empty() {
            self.solved = OnceLock::new();
        }
        self.opened.extend(rows);
        self.opened.sort();
        self.opened.dedup();
        Ok(())
    }

    /// What was odd about the file, though it could be read.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Adds a branch as the next row. One that ends at an isolated bus is out of service.
    pub(crate) fn add_branch(&mut self, mut branch: Branch) {
        let is_isolated = |bus: usize| self.buses[bus].kind == BusKind::Isolated;
        if is_isolated(branch.from) || is_isolated(branch.to) {
            branch.in_service = false;
        }
        self.branches.push(branch);
    }

    /// Builds the lists of branches at each bus.
    pub(crate) fn link(&mut self) {
        let both_ends = |(at, branch): (usize, &Branch)| [(branch.from, at), (branch.to, at)];
        let mut ends: Vec<(usize, usize)> = self.branches.iter().enumerate().flat_map(both_ends).collect();
        ends.sort_unstable();
        self.starts = (0..=self.buses.len()).map(|bus| ends.partition_point(|&(end, _)| end < bus)).collect();
        self.incident = ends.into_iter().map(|(_, branch)| branch).collect();
    }

    /// Notes something odd about the file.
    pub(crate) fn warn(&mut self, oddity: impl std::fmt::Display) {
        self.warnings.push(format!("{}: {oddity}", self.name));
    }

    /// Its tables, as the checker takes them.
    pub(crate) fn tables(&self) -> gridproof_check::Grid<'_> {
        let Self { base_mva, buses, branches, positions, incident, starts, .. } = self;
        gridproof_check::Grid { base_mva: *base_mva, buses, branches, positions, incident, starts }
    }

    /// The branches in service, less any from a bus to itself.
    pub(crate) fn in_service(&self) -> impl Iterator<Item = (usize, &Branch)> {
        self.branches.iter().enumerate().filter(|(_, branch)| branch.joins())
    }

    /// All branches at a bus, in service or not.
    pub(crate) fn ending_at(&self, bus: usize) -> impl Iterator<Item = (usize, &Branch)> {
        self.tables().ending_at(bus)
    }

    /// The in-service branches from a bus to others, in the order of their rows.
    pub(crate) fn at(&self, bus: usize) -> impl Iterator<Item = (usize, &Branch)> {
        self.tables().at(bus)
    }

    pub(crate) fn neighbours(&self, bus: usize) -> impl Iterator<Item = usize> {
        self.at(bus).map(move |(_, branch)| branch.opposite(bus))
    }

    /// Some buses and those next to them, in rising order.
    pub(crate) fn with_neighbours(&self, buses: impl IntoIterator<Item = usize>) -> Vec<usize> {
        let mut all: Vec<usize> =
            buses.into_iter().flat_map(|bus| self.neighbours(bus).chain([bus])).collect();
        all.sort_unstable();
        all.dedup();
        all
    }

    /// What people call a branch: its name in the file, or else its row.
    pub(crate) fn branch_label(&self, at: usize) -> String {
        self.branches[at].name.clone().unwrap_or_else(|| BranchRow::of(at).to_string())
    }

    /// The branch that a file calls `FROM-TO-CIRCUIT`, in either direction and in any case.
    pub fn branch_named(&self, name: &str) -> Result<BranchRow, Error> {
        Ok(BranchRow::of(self.branch_called(name)?))
    }

    pub(crate) fn branch_called(&self, name: &str) -> Result<usize> {
        match find_named(self.branches.iter().map(|branch| branch.name.as_deref()).enumerate(), name.trim()) {
            Some(at) => Ok(at),
            None => refuse!(in_file(&self.name), "there is no branch called {}", words::excerpt(name)),
        }
    }

    /// The buses of each part that the in-service branches connect.
    pub(crate) fn islands(&self) -> Vec<Vec<usize>> {
        self.partition(|_, _| true).parts()
    }

    /// The parts that the in-service branches connect, counting those that are `closed`.
    pub(crate) fn partition(&self, closed: impl Fn(usize, &Branch) -> bool) -> Partition {
        self.tables().partition(closed)
    }

    pub(crate) fn number(&self, bus: usize) -> BusNumber {
        self.buses[bus].number
    }

    pub(crate) fn numbers(&self, buses: impl IntoIterator<Item = usize>) -> Vec<BusNumber> {
        buses.into_iter().map(|bus| self.number(bus)).collect()
    }

    pub(crate) fn bus_names(&self, buses: impl IntoIterator<Item = usize>) -> BTreeMap<BusNumber, String> {
        buses.into_iter().filter_map(|bus| Some((self.number(bus), self.buses[bus].name.clone()?))).collect()
    }

    pub(crate) fn sites_deg(&self, buses: &[usize]) -> BTreeMap<BusNumber, [f64; 2]> {
        buses.iter().filter_map(|&bus| Some((self.number(bus), self.buses[bus].site_deg?))).collect()
    }

    /// The numbers of a branch's from bus and its to bus.
    pub(crate) fn ends(&self, at: usize) -> [BusNumber; 2] {
        [self.branches[at].from, self.branches[at].to].map(|bus| self.number(bus))
    }

    /// The same in rising order, which parallel circuits share.
    pub(crate) fn corridor(&self, at: usize) -> [BusNumber; 2] {
        let [from, to] = self.ends(at);
        [from.min(to), from.max(to)]
    }

    pub(crate) fn bus_at(&self, number: BusNumber) -> Result<usize> {
        let position = self.positions.get(&number).copied();
        position.ok_or_else(|| BadInput::in_file(&self.name, format!("there is no bus {number}")))
    }

    pub(crate) fn buses_at(&self, numbers: &[BusNumber]) -> Result<Vec<usize>> {
        numbers.iter().map(|&number| self.bus_at(number)).collect()
    }

    pub(crate) fn branch_at(&self, row: BranchRow) -> Result<usize> {
        let rows = self.branches.len();
        if !(1..=rows).contains(&row.0) {
            refuse!(in_file(&self.name), "there is no branch {row}; the rows run from 1 to {rows}");
        }
        Ok(row.0 - 1)
    }

    /// Refuses a branch that a job needs and cannot use.
    pub(crate) fn require_usable(&self, at: usize, ac: bool) -> Result<()> {
        let branch = &self.branches[at];
        let Branch { resistance_pu: r, reactance_pu: x, tap, shift_deg, .. } = branch;
        let defect = match branch.defect(ac) {
            None => return Ok(()),
            Some(Defect::Reactance) => format!("has a reactance of {x:e} p.u., outside the limit of 1e6"),
            Some(Defect::Resistance) => format!("has a resistance of {r:e} p.u., outside the limit of 1e6"),
            Some(Defect::Tap) => format!("has a tap ratio of {tap}, outside the limits of 0.01 to 7.99"),
            Some(Defect::Shift) => format!("has a phase shift of {shift_deg} degrees"),
        };
        let (row, [from, to]) = (BranchRow::of(at), self.ends(at));
        refuse!(at_line(&self.name, branch.line), "branch {row} (bus {from} to {to}) {defect}")
    }
}

/// The first of some branches that has this name, or else the first that has it from its other end.
pub(crate) fn find_named<'a>(
    branches: impl Iterator<Item = (usize, Option<&'a str>)> + Clone,
    name: &str,
) -> Option<usize> {
    let find =
        |name: &str| branches.clone().find(|(_, own)| own.is_some_and(|own| own.eq_ignore_ascii_case(name)));
    let reversed = || {
        let (from, rest) = name.split_once('-')?;
        let (to, circuit) = rest.split_once('-')?;
        find(&format!("{to}-{from}-{circuit}"))
    };
    find(name).or_else(reversed).map(|(at, _)| at)
}
