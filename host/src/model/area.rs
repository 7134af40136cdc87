//! The attacked area, cut out of the grid.

use std::collections::{HashMap, HashSet};

use super::assumptions::OrdinaryBounds;
use super::grid::{BranchRow, BusNumber, Grid};
use super::partition::Partition;
use super::snapshot::Snapshot;
use super::state::{EndState, SolvedState};
use crate::error::{Error, Result};
use crate::words;

/// A line to judge: one branch, or several parallel ones that fail as a whole.
#[derive(Clone, Debug)]
pub(crate) struct Line {
    pub(crate) branches: Vec<usize>,
    /// The slots of the first branch's ends.
    pub(crate) from: usize,
    pub(crate) to: usize,
}

impl Line {
    pub(crate) fn rows(&self) -> Vec<BranchRow> {
        self.branches.iter().map(|&branch| BranchRow::of(branch)).collect()
    }

    /// The slots of its ends in rising order, which parallel lines share.
    pub(crate) fn corridor(&self) -> (usize, usize) {
        (self.from.min(self.to), self.from.max(self.to))
    }
}

/// A branch over the boundary.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tie {
    pub(crate) branch: usize,
    /// Its end in the area.
    pub(crate) slot: usize,
    /// The bus at its other end.
    pub(crate) outer: usize,
}

/// A set of buses with its lines and its boundary. A *slot* is a position in `buses`.
#[derive(Clone, Debug)]
pub(crate) struct Area<'g> {
    pub(crate) grid: &'g Grid,
    /// In the order of their numbers.
    pub(crate) buses: Vec<usize>,
    slots: HashMap<usize, usize>,
    /// Whether parallel circuits make one line.
    pub(crate) merged: bool,
    /// In the order of their rows, with any that are out of service last.
    pub(crate) lines: Vec<Line>,
    /// The lines at each slot.
    pub(crate) lines_at: Vec<Vec<usize>>,
    pub(crate) ties: Vec<Tie>,
    /// The outer ends of the ties, each once.
    pub(crate) neighbours: Vec<usize>,
    /// For each slot, the first one that it reaches without using a line of the area.
    pub(crate) routes: Vec<usize>,
    /// For each slot, the part of the grid that it reaches that way.
    pub(crate) hinterlands: Vec<Hinterland>,
    /// For each slot, whether it could reach a source or another part of the grid if more were in service.
    pub(crate) may_be_fed: Vec<bool>,
    /// The branches that are out of service between two islands, across which the file's angles mean nothing.
    between_islands: HashSet<usize>,
}

/// A part of the grid that hangs together without the area's lines.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Hinterland {
    pub(crate) buses: usize,
    pub(crate) has_source: bool,
}

/// The branches with both ends in the area, in the order of their rows, and those with one.
fn inner_branches_and_ties(
    grid: &Grid,
    buses: &[usize],
    slots: &HashMap<usize, usize>,
) -> (Vec<usize>, Vec<Tie>) {
    let mut inner = Vec::new();
    let mut ties = Vec::new();
    for (slot, &bus) in buses.iter().enumerate() {
        for (at, branch) in grid.at(bus) {
            let outer = branch.opposite(bus);
            if slots.contains_key(&outer) {
                inner.push(at);
            } else {
                ties.push(Tie { branch: at, slot, outer });
            }
        }
    }
    inner.sort_unstable();
    inner.dedup();
    (inner, ties)
}

/// Joins each set of parallel circuits into the first of them.
fn merge_parallel(circuits: Vec<Line>) -> Vec<Line> {
    let mut lines: Vec<Line> = Vec::new();
    let mut line_of_corridor: HashMap<_, usize> = HashMap::new();
    for circuit in circuits {
        if let Some(&first) = line_of_corridor.get(&circuit.corridor()) {
            lines[first].branches.extend(circuit.branches);
        } else {
            line_of_corridor.insert(circuit.corridor(), lines.len());
            lines.push(circuit);
        }
    }
    lines
}

/// An [`Area`]'s `routes` and `hinterlands`: what hangs together without its `inner` branches.
fn routes_and_hinterlands(grid: &Grid, buses: &[usize], inner: &[usize]) -> (Vec<usize>, Vec<Hinterland>) {
    let mut outside = grid.partition(|at, _| inner.binary_search(&at).is_err());
    let mut parts = vec![Hinterland::default(); grid.buses.len()];
    for (at, bus) in grid.buses.iter().enumerate() {
        let part = &mut parts[outside.root(at)];
        part.buses += 1;
        part.has_source |= bus.is_source();
    }
    let mut first_slots = HashMap::new();
    let mut routes = Vec::new();
    let mut hinterlands = Vec::new();
    for (slot, &bus) in buses.iter().enumerate() {
        let part = outside.root(bus);
        routes.push(*first_slots.entry(part).or_insert(slot));
        hinterlands.push(parts[part]);
    }
    (routes, hinterlands)
}

impl<'g> Area<'g> {
    pub(crate) fn of_numbers(grid: &'g Grid, numbers: &[BusNumber], merged: bool) -> Result<Self> {
        let buses = numbers.iter().map(|&number| grid.bus_at(number)).collect::<Result<_>>()?;
        Ok(Self::new(grid, buses, merged))
    }

    pub(crate) fn new(grid: &'g Grid, mut buses: Vec<usize>, merged: bool) -> Self {
        buses.sort_by_key(|&bus| grid.number(bus));
        buses.dedup();
        let slots: HashMap<usize, usize> = buses.iter().enumerate().map(|(slot, &bus)| (bus, slot)).collect();
        let (inner, ties) = inner_branches_and_ties(grid, &buses, &slots);

        let circuit = |&at: &usize| {
            let branch = &grid.branches[at];
            Line { branches: vec![at], from: slots[&branch.from], to: slots[&branch.to] }
        };
        let mut lines: Vec<Line> = inner.iter().map(circuit).collect();
        if merged {
            lines = merge_parallel(lines);
        }
        let mut lines_at = vec![Vec::new(); buses.len()];
        for (at, line) in lines.iter().enumerate() {
            lines_at[line.from].push(at);
            lines_at[line.to].push(at);
        }

        let mut neighbours: Vec<usize> = ties.iter().map(|tie| tie.outer).collect();
        neighbours.sort_unstable();
        neighbours.dedup();
        let (routes, hinterlands) = routes_and_hinterlands(grid, &buses, &inner);
        let may_be_fed = vec![false; buses.len()];
        let between_islands = HashSet::new();
        Self {
            grid,
            buses,
            slots,
            merged,
            lines,
            lines_at,
            ties,
            neighbours,
            routes,
            hinterlands,
            may_be_fed,
            between_islands,
        }
    }

    /// The same area on an ordinary day, when the branches that are out of service may close.
    pub(crate) fn on_an_ordinary_day(mut self, ordinary: &OrdinaryBounds) -> Self {
        let grid = self.grid;
        let mut out: Vec<usize> =
            self.buses.iter().flat_map(|&bus| grid.ending_at(bus)).map(|(at, _)| at).collect();
        out.retain(|&at| {
            let branch = &grid.branches[at];
            !branch.in_service && branch.from != branch.to && branch.defect(true).is_none()
        });
        out.sort_unstable();
        out.dedup();
        let mut islands = (!out.is_empty()).then(|| grid.partition(|_, _| true));
        for at in out {
            let branch = &grid.branches[at];
            if islands.as_mut().is_some_and(|islands| islands.root(branch.from) != islands.root(branch.to)) {
                self.between_islands.insert(at);
            }
            match (self.slot(branch.from), self.slot(branch.to)) {
                (Some(from), Some(to)) => self.add_line(Line { branches: vec![at], from, to }),
                (Some(slot), None) => self.ties.push(Tie { branch: at, slot, outer: branch.to }),
                (None, Some(slot)) => self.ties.push(Tie { branch: at, slot, outer: branch.from }),
                (None, None) => {}
            }
        }
        self.neighbours = self.ties.iter().map(|tie| tie.outer).collect();
        self.neighbours.sort_unstable();
        self.neighbours.dedup();

        let outer = grid.branches.iter().filter(|branch| !self.holds(branch.from) || !self.holds(branch.to));
        let mut outside = Partition::new(grid.buses.len(), outer.map(|branch| (branch.from, branch.to)));
        let mut parts = vec![Hinterland::default(); grid.buses.len()];
        for at in 0..grid.buses.len() {
            let part = &mut parts[outside.root(at)];
            part.buses += 1;
            part.has_source = part.has_source || ordinary.has_free_load(grid, at);
        }
        for (slot, &bus) in self.buses.iter().enumerate() {
            let part = parts[outside.root(bus)];
            self.may_be_fed[slot] = part.has_source || part.buses != self.hinterlands[slot].buses;
        }
        self
    }

    /// Where circuits are merged they switch as a whole, so one that is out beside others is left out.
    fn add_line(&mut self, line: Line) {
        if !self.merged || self.lines.iter().all(|other| other.corridor() != line.corridor()) {
            self.lines_at[line.from].push(self.lines.len());
            self.lines_at[line.to].push(self.lines.len());
            self.lines.push(line);
        }
    }

    /// A branch's from end and to end in the solved state, and whether its flow is known. One that is
    /// out of service has the flow that the state's voltages would drive through it.
    pub(crate) fn ends_at_baseline(&self, at: usize, state: &SolvedState) -> ([EndState; 2], bool) {
        /// A larger flow comes only from an open switch.
        const MOST_FLOW_PU: f64 = 1e4;
        let branch = &self.grid.branches[at];
        let ends = branch.ends_at(&state.voltages);
        let is_odd =
            |end: &EndState| end.voltage_pu == 0.0 || (!branch.in_service && end.power.norm() > MOST_FLOW_PU);
        if ends.iter().any(is_odd) || self.between_islands.contains(&at) {
            let voltage_pu = |end: &EndState| if end.voltage_pu == 0.0 { 1.0 } else { end.voltage_pu };
            return (
                ends.map(|end| EndState { voltage_pu: voltage_pu(&end), power: 0.0.into(), ..end }),
                false,
            );
        }
        (ends, !state.looped_switches.contains(&at))
    }

    /// Forgets the branches that leave the area at one slot. What they carry is then unknown.
    pub(crate) fn untie(&mut self, slot: usize) {
        self.ties.retain(|tie| tie.slot != slot);
        self.neighbours.retain(|&bus| self.ties.iter().any(|tie| tie.outer == bus));
    }

    pub(crate) fn slot(&self, bus: usize) -> Option<usize> {
        self.slots.get(&bus).copied()
    }

    pub(crate) fn slot_of_number(&self, number: BusNumber) -> Option<usize> {
        self.slot(*self.grid.positions.get(&number)?)
    }

    /// Whether a bus lies in the area.
    pub(crate) fn holds(&self, bus: usize) -> bool {
        self.slots.contains_key(&bus)
    }

    /// Whether a bus lies outside the area, one branch from it.
    pub(crate) fn is_neighbour(&self, bus: usize) -> bool {
        self.neighbours.binary_search(&bus).is_ok()
    }

    /// The branches of the lines that `is_chosen` marks.
    pub(crate) fn branches_of(&self, is_chosen: &[bool]) -> Vec<usize> {
        let mut branches = Vec::new();
        for (line, &is_chosen) in self.lines.iter().zip(is_chosen) {
            if is_chosen {
                branches.extend(&line.branches);
            }
        }
        branches
    }

    /// The parts into which the area falls without the lines of `cut`, by its own lines alone.
    pub(crate) fn parts_without(&self, cut: &[usize]) -> Partition {
        let kept = self.lines.iter().enumerate().filter(|(at, _)| !cut.contains(at));
        Partition::new(self.buses.len(), kept.map(|(_, line)| (line.from, line.to)))
    }

    pub(crate) fn number(&self, slot: usize) -> BusNumber {
        self.grid.number(self.buses[slot])
    }

    pub(crate) fn numbers(&self) -> Vec<BusNumber> {
        self.grid.numbers(self.buses.iter().copied())
    }

    /// The area's buses, and then its neighbours.
    pub(crate) fn with_neighbours(&self) -> impl Iterator<Item = usize> {
        self.buses.iter().chain(&self.neighbours).copied()
    }

    /// The lines' branches, and then the ties.
    pub(crate) fn branches(&self) -> impl Iterator<Item = usize> {
        let inner = self.lines.iter().flat_map(|line| &line.branches).copied();
        inner.chain(self.ties.iter().map(|tie| tie.branch))
    }

    /// Refuses an area that the grid file says too little about.
    pub(crate) fn require_usable(&self, ac: bool) -> Result<()> {
        if self.buses.is_empty() {
            return Err(Error::Input("the area has no buses".into()));
        }
        self.branches().try_for_each(|branch| self.grid.require_usable(branch, ac))
    }

    /// The same, for the grid file and for one snapshot with power readings.
    pub(crate) fn require_data(&self, snapshot: &Snapshot, ac: bool) -> Result<()> {
        self.require_usable(ac)?;
        for &bus in &self.buses {
            let number = self.grid.number(bus);
            let Some(row) = snapshot.rows[bus] else {
                return Err(Error::in_file(
                    &snapshot.name,
                    format!("bus {number} is in the area, but has no row"),
                ));
            };
            if row.before_mw.is_none() && !snapshot.lost_power.contains(&bus) {
                let cause = format!(
                    "bus {number} is in the area, so it needs a p_before_mw. \
                     If it was not attacked, name the area with --area"
                );
                return Err(Error::at_line(&snapshot.name, row.line, cause));
            }
        }
        let unlisted = |bus: &usize| snapshot.rows[*bus].is_none();
        let Some(tie) = self.ties.iter().find(|tie| unlisted(&tie.outer)) else { return Ok(()) };
        let unlisted_numbers = self.grid.numbers(self.neighbours.iter().copied().filter(unlisted));
        let cause = format!(
            "there is no row for {}, next to the area (branch {} joins bus {} to bus {} inside). \
             Every neighbour needs one; leave its angle empty if it has no PMU",
            words::named("bus", "buses", &unlisted_numbers),
            BranchRow::of(tie.branch),
            self.grid.number(tie.outer),
            self.number(tie.slot),
        );
        Err(Error::in_file(&snapshot.name, cause))
    }
}
