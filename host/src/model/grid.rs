//! A grid as its file describes it.
//!
//! Inside the host, a bus or a branch is its position in [`Grid`]'s tables. Users only ever see a
//! [`BusNumber`] or a [`BranchRow`].

use std::collections::HashMap;
use std::fmt;
use std::sync::OnceLock;

use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use super::partition::Partition;
use super::state::SolvedState;
use crate::error::{Error, Result};

/// A bus's own number in the grid file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct BusNumber(pub u64);

/// A branch's row in the grid file's branch table, from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct BranchRow(pub usize);

impl BusNumber {
    /// The number that a cell holds, if it is whole and small enough to be exact.
    pub(crate) fn from_cell(value: f64) -> Option<Self> {
        ((0.0..9_007_199_254_740_992.0).contains(&value) && value.fract() == 0.0)
            .then_some(Self(value as u64))
    }
}

impl BranchRow {
    pub(crate) fn of(branch: usize) -> Self {
        Self(branch + 1)
    }
}

impl fmt::Display for BusNumber {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Display for BranchRow {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum BusKind {
    Load,
    Regulated,
    Slack,
    Isolated,
}

#[derive(Clone, Debug)]
pub(crate) struct Bus {
    pub(crate) number: BusNumber,
    pub(crate) name: Option<String>,
    pub(crate) line: usize,
    pub(crate) kind: BusKind,
    pub(crate) load_mw: f64,
    pub(crate) load_mvar: f64,
    pub(crate) shunt_mw: f64,
    pub(crate) shunt_mvar: f64,
    pub(crate) voltage_pu: f64,
    pub(crate) angle_deg: f64,
    pub(crate) base_kv: f64,
    /// The sums over its generators in service.
    pub(crate) generation_mw: f64,
    pub(crate) generation_mvar: f64,
    /// Present if it has a generator in service.
    pub(crate) setpoint_pu: Option<f64>,
    /// What those of its generators that run as motors draw. `generation_mw` is net of it.
    pub(crate) pumping_mw: f64,
    /// Whether it has a bank that may switch, even if `shunt_mvar` is zero just now.
    pub(crate) has_bank: bool,
    /// Whether a DC line or a FACTS device ends here, and so moves power that no branch shows.
    pub(crate) is_terminal: bool,
    /// What that device injects, where the file's figure was read.
    pub(crate) terminal_mw: Option<f64>,
    /// Whether it was added as the star point of a three-winding transformer.
    pub(crate) is_star: bool,
}

impl Bus {
    /// A bus at 1 p.u. with nothing on it, from that line of its file.
    pub(crate) fn new(number: BusNumber, line: usize) -> Self {
        Self {
            number,
            name: None,
            line,
            kind: BusKind::Load,
            load_mw: 0.0,
            load_mvar: 0.0,
            shunt_mw: 0.0,
            shunt_mvar: 0.0,
            voltage_pu: 1.0,
            angle_deg: 0.0,
            base_kv: 0.0,
            generation_mw: 0.0,
            generation_mvar: 0.0,
            setpoint_pu: None,
            pumping_mw: 0.0,
            has_bank: false,
            is_terminal: false,
            terminal_mw: None,
            is_star: false,
        }
    }

    /// Adds a generator that is in service.
    pub(crate) fn add_generator(&mut self, mw: f64, mvar: f64, setpoint_pu: f64) {
        self.generation_mw += mw;
        self.generation_mvar += mvar;
        self.pumping_mw += (-mw).max(0.0);
        self.setpoint_pu = Some(setpoint_pu);
    }

    /// Whether it can keep an island alive.
    pub(crate) fn is_source(&self) -> bool {
        self.setpoint_pu.is_some() || self.load_mw < 0.0 || self.is_terminal || self.kind == BusKind::Slack
    }

    /// What the file has it send into its branches. Shunt conductance counts as load.
    pub(crate) fn scheduled_mw(&self) -> f64 {
        if self.kind == BusKind::Isolated { 0.0 } else { self.generation_mw - self.load_mw - self.shunt_mw }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Branch {
    pub(crate) line: usize,
    pub(crate) from: usize,
    pub(crate) to: usize,
    pub(crate) resistance_pu: f64,
    pub(crate) reactance_pu: f64,
    pub(crate) charging_pu: f64,
    /// 1 where the file has 0.
    pub(crate) tap: f64,
    pub(crate) shift_deg: f64,
    pub(crate) in_service: bool,
    /// Admittances at the from bus and at the to bus, outside the tap, that leave service with it.
    pub(crate) end_shunts_pu: [Complex64; 2],
    /// What people call it where that is not its row, such as `101-102-1` in a RAW file.
    pub(crate) name: Option<String>,
}

impl Branch {
    /// A closed switch between two buses, from that line of its file.
    pub(crate) fn new(from: usize, to: usize, line: usize) -> Self {
        Self {
            line,
            from,
            to,
            resistance_pu: 0.0,
            reactance_pu: 0.0,
            charging_pu: 0.0,
            tap: 1.0,
            shift_deg: 0.0,
            in_service: true,
            end_shunts_pu: [Complex64::ZERO; 2],
            name: None,
        }
    }

    pub(crate) fn opposite(&self, bus: usize) -> usize {
        if self.from == bus { self.to } else { self.from }
    }

    /// Whether it has too little impedance for a flow to follow from phasors. The limit is the core's.
    pub(crate) fn is_switch(&self, ac: bool) -> bool {
        let is_nil = |part: f64| (part as f32).abs() < 1e-12;
        is_nil(self.reactance_pu) && (!ac || is_nil(self.resistance_pu))
    }

    /// Whether it is in service between two different buses.
    fn joins(&self) -> bool {
        self.in_service && self.from != self.to
    }

    /// What is out of range in it, if anything is. The limits are the core's.
    pub(crate) fn defect(&self, ac: bool) -> Option<String> {
        let (r, x, tap) = (self.resistance_pu, self.reactance_pu, self.tap);
        if !(0.0..=1e6).contains(&x.abs()) {
            Some(format!("has a reactance of {x:e} p.u., outside the limit of 1e6"))
        } else if ac && !(0.0..=1e6).contains(&r.abs()) {
            Some(format!("has a resistance of {r:e} p.u., outside the limit of 1e6"))
        } else if !(0.01..=7.99).contains(&tap) {
            Some(format!("has a tap ratio of {tap}, outside the limits of 0.01 to 7.99"))
        } else if !(0.0..=1e6).contains(&self.shift_deg.abs()) {
            Some(format!("has a phase shift of {} degrees", self.shift_deg))
        } else {
            None
        }
    }
}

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
    pub(super) solved: OnceLock<Result<SolvedState>>,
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
    pub fn open(&mut self, rows: &[BranchRow]) -> Result<()> {
        let branches = rows.iter().map(|&row| self.branch_at(row)).collect::<Result<Vec<_>>>()?;
        branches.into_iter().for_each(|branch| self.branches[branch].in_service = false);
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

    /// Builds the lists of branches at each bus.
    pub(crate) fn link(&mut self) {
        let ends =
            || self.branches.iter().enumerate().flat_map(|(at, branch)| [(branch.from, at), (branch.to, at)]);
        let mut starts = vec![0; self.buses.len() + 1];
        ends().for_each(|(bus, _)| starts[bus] += 1);
        (1..starts.len()).for_each(|bus| starts[bus] += starts[bus - 1]);
        let mut incident = vec![0; 2 * self.branches.len()];
        for (bus, branch) in ends().rev() {
            starts[bus] -= 1;
            incident[starts[bus]] = branch;
        }
        (self.starts, self.incident) = (starts, incident);
    }

    /// The branches in service, less any from a bus to itself.
    pub(crate) fn in_service(&self) -> impl Iterator<Item = (usize, &Branch)> {
        self.branches.iter().enumerate().filter(|(_, branch)| branch.joins())
    }

    fn ending_at(&self, bus: usize) -> impl Iterator<Item = (usize, &Branch)> {
        self.incident[self.starts[bus]..self.starts[bus + 1]].iter().map(|&at| (at, &self.branches[at]))
    }

    /// The in-service branches from a bus to others, in the order of their rows.
    pub(crate) fn at(&self, bus: usize) -> impl Iterator<Item = (usize, &Branch)> {
        self.ending_at(bus).filter(|(_, branch)| branch.joins())
    }

    /// The in-service branches from a bus to itself, each twice.
    pub(crate) fn loops_at(&self, bus: usize) -> impl Iterator<Item = (usize, &Branch)> {
        self.ending_at(bus).filter(|(_, branch)| branch.in_service && !branch.joins())
    }

    /// Whether a tap or a shift drives a current round a branch from this bus to itself.
    pub(crate) fn has_live_loop(&self, bus: usize) -> bool {
        self.loops_at(bus).any(|(_, branch)| branch.tap != 1.0 || branch.shift_deg != 0.0)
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

    /// Whether a branch has a tap, or joins two voltage levels and so may have one.
    pub(crate) fn is_transformer(&self, at: usize) -> bool {
        let branch = &self.branches[at];
        branch.tap != 1.0
            || branch.shift_deg != 0.0
            || self.buses[branch.from].base_kv != self.buses[branch.to].base_kv
    }

    /// What people call a branch: its name in the file, or else its row.
    pub(crate) fn branch_label(&self, at: usize) -> String {
        self.branches[at].name.clone().unwrap_or_else(|| BranchRow::of(at).to_string())
    }

    /// The branch that a file calls `FROM-TO-CIRCUIT`, in either direction and in any case.
    pub fn branch_named(&self, name: &str) -> Result<BranchRow> {
        let name = name.trim();
        let reversed = match name.splitn(3, '-').collect::<Vec<_>>()[..] {
            [from, to, circuit] => format!("{to}-{from}-{circuit}"),
            _ => name.into(),
        };
        let find = |name: &str| {
            self.branches
                .iter()
                .position(|branch| branch.name.as_ref().is_some_and(|own| own.eq_ignore_ascii_case(name)))
        };
        let found = find(name).or_else(|| find(&reversed)).map(BranchRow::of);
        found.ok_or_else(|| {
            Error::in_file(&self.name, format!("there is no branch called {}", crate::words::excerpt(name)))
        })
    }

    /// The parts that the in-service branches connect, counting those that are `closed`.
    pub(crate) fn partition(&self, closed: impl Fn(usize, &Branch) -> bool) -> Partition {
        let links = self.in_service().filter(|&(at, branch)| closed(at, branch));
        Partition::new(self.buses.len(), links.map(|(_, branch)| (branch.from, branch.to)))
    }

    pub(crate) fn number(&self, bus: usize) -> BusNumber {
        self.buses[bus].number
    }

    pub(crate) fn numbers(&self, buses: impl IntoIterator<Item = usize>) -> Vec<BusNumber> {
        buses.into_iter().map(|bus| self.number(bus)).collect()
    }

    pub(crate) fn bus_at(&self, number: BusNumber) -> Result<usize> {
        let position = self.positions.get(&number).copied();
        position.ok_or_else(|| Error::in_file(&self.name, format!("there is no bus {number}")))
    }

    pub(crate) fn branch_at(&self, row: BranchRow) -> Result<usize> {
        let rows = self.branches.len();
        let position = row.0.checked_sub(1).filter(|&at| at < rows);
        position.ok_or_else(|| {
            Error::in_file(&self.name, format!("there is no branch {row}; the rows run from 1 to {rows}"))
        })
    }

    /// Refuses a branch that a job needs and cannot use.
    pub(crate) fn require_usable(&self, at: usize, ac: bool) -> Result<()> {
        let branch = &self.branches[at];
        branch.defect(ac).map_or(Ok(()), |defect| {
            let (row, from, to) = (BranchRow::of(at), self.number(branch.from), self.number(branch.to));
            Err(Error::at_line(
                &self.name,
                branch.line,
                format!("branch {row} (bus {from} to {to}) {defect}"),
            ))
        })
    }
}
