//! The attacked area, cut out of the grid.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::{Branch, BranchRow, BusNumber, EndState, Grid, Partition, SolvedState, UNDER_AC};

/// A line to judge: one branch, or several parallel ones that fail as a whole.
#[derive(Clone, Debug)]
pub struct Line {
    /// Its circuits.
    pub branches: Vec<usize>,
    /// The slot of the first branch's from end.
    pub from: usize,
    /// The slot of its to end.
    pub to: usize,
}

impl Line {
    /// The rows of its circuits.
    pub fn rows(&self) -> Vec<BranchRow> {
        self.branches.iter().map(|&branch| BranchRow::of(branch)).collect()
    }

    /// The slots of its ends in rising order, which parallel lines share.
    pub fn corridor(&self) -> (usize, usize) {
        (self.from.min(self.to), self.from.max(self.to))
    }
}

/// A branch over the boundary.
#[derive(Clone, Copy, Debug)]
pub struct Tie {
    /// The branch.
    pub branch: usize,
    /// Its end in the area.
    pub slot: usize,
    /// The bus at its other end.
    pub outer: usize,
}

/// A set of buses with its lines and its boundary. A *slot* is a position in `buses`.
#[derive(Clone, Debug)]
pub struct Area<'g> {
    /// The grid that it is cut out of.
    pub grid: Grid<'g>,
    /// In the order of their numbers.
    pub buses: Vec<usize>,
    slots: HashMap<usize, usize>,
    /// Whether parallel circuits make one line.
    pub merged: bool,
    /// In the order of their rows, with any that are out of service last.
    pub lines: Vec<Line>,
    /// The lines at each slot.
    pub lines_at: Vec<Vec<usize>>,
    /// The branches over the boundary.
    pub ties: Vec<Tie>,
    /// The outer ends of the ties, each once.
    pub neighbours: Vec<usize>,
    /// For each slot, the first one that it reaches without using a line of the area.
    pub routes: Vec<usize>,
    /// For each slot, the part of the grid that it reaches that way.
    pub hinterlands: Vec<Hinterland>,
    /// For each slot, whether it could reach a source or another part of the grid if more were in service.
    pub may_be_fed: Vec<bool>,
    /// The branches that are out of service between two islands, across which the file's angles mean nothing.
    between_islands: HashSet<usize>,
}

/// A part of the grid that hangs together without the area's lines.
#[derive(Clone, Copy, Debug, Default)]
pub struct Hinterland {
    /// How many buses it has.
    pub buses: usize,
    /// Whether it has a source.
    pub has_source: bool,
}

fn outer_ends(ties: &[Tie]) -> Vec<usize> {
    BTreeSet::from_iter(ties.iter().map(|tie| tie.outer)).into_iter().collect()
}

/// An [`Area`]'s `routes` and `hinterlands`: what hangs together without its `inner` branches.
fn routes_and_hinterlands(grid: Grid, buses: &[usize], inner: &[usize]) -> (Vec<usize>, Vec<Hinterland>) {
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
    /// The area of these buses. If parallel circuits are `merged`, they fail only as a whole.
    pub fn new(grid: Grid<'g>, mut buses: Vec<usize>, merged: bool) -> Self {
        buses.sort_by_key(|&bus| grid.buses[bus].number);
        buses.dedup();
        let slots: HashMap<usize, usize> = buses.iter().enumerate().map(|(slot, &bus)| (bus, slot)).collect();
        let mut inner = Vec::new();
        let mut ties = Vec::new();
        for (slot, &bus) in buses.iter().enumerate() {
            for (at, branch) in grid.at(bus) {
                let outer = branch.opposite(bus);
                if !slots.contains_key(&outer) {
                    ties.push(Tie { branch: at, slot, outer });
                } else if branch.from == bus {
                    inner.push(at);
                }
            }
        }
        inner.sort_unstable();
        let (routes, hinterlands) = routes_and_hinterlands(grid, &buses, &inner);
        let mut area = Self {
            lines: Vec::new(),
            lines_at: vec![Vec::new(); buses.len()],
            neighbours: outer_ends(&ties),
            may_be_fed: vec![false; buses.len()],
            between_islands: HashSet::new(),
            grid,
            buses,
            slots,
            merged,
            ties,
            routes,
            hinterlands,
        };
        for at in inner {
            area.add_circuit(at, area.slots[&grid.branches[at].from], area.slots[&grid.branches[at].to]);
        }
        area
    }

    /// The same area on an ordinary day, when the branches that are out of service may close.
    pub fn on_an_ordinary_day(mut self, free_buses: &[BusNumber]) -> Self {
        let grid = self.grid;
        let may_close = |&(_, branch): &(usize, &Branch)| {
            !branch.in_service && branch.from != branch.to && branch.defect(UNDER_AC).is_none()
        };
        let at_the_area = self.buses.iter().flat_map(|&bus| grid.ending_at(bus));
        let out: BTreeSet<usize> = at_the_area.filter(may_close).map(|(at, _)| at).collect();
        let mut islands = (!out.is_empty()).then(|| grid.partition(|_, _| true));
        for at in out {
            let branch = &grid.branches[at];
            if islands.as_mut().is_some_and(|islands| islands.root(branch.from) != islands.root(branch.to)) {
                self.between_islands.insert(at);
            }
            match (self.slot(branch.from), self.slot(branch.to)) {
                (Some(from), Some(to)) => self.add_circuit(at, from, to),
                (Some(slot), None) => self.ties.push(Tie { branch: at, slot, outer: branch.to }),
                (None, Some(slot)) => self.ties.push(Tie { branch: at, slot, outer: branch.from }),
                (None, None) => {}
            }
        }
        self.neighbours = outer_ends(&self.ties);

        let outer = grid.branches.iter().filter(|branch| !self.holds(branch.from) || !self.holds(branch.to));
        let mut outside = Partition::new(grid.buses.len(), outer.map(|branch| (branch.from, branch.to)));
        let mut parts = vec![Hinterland::default(); grid.buses.len()];
        for at in 0..grid.buses.len() {
            let part = &mut parts[outside.root(at)];
            part.buses += 1;
            part.has_source = part.has_source || grid.has_free_load(at, free_buses);
        }
        for (slot, &bus) in self.buses.iter().enumerate() {
            let part = parts[outside.root(bus)];
            self.may_be_fed[slot] = part.has_source || part.buses != self.hinterlands[slot].buses;
        }
        self
    }

    /// Where circuits are merged they switch as a whole, so one that is out beside others is left out.
    fn add_circuit(&mut self, at: usize, from: usize, to: usize) {
        let line = Line { branches: vec![at], from, to };
        let is_parallel = |&other: &usize| self.merged && self.lines[other].corridor() == line.corridor();
        match self.lines_at[from].iter().copied().find(is_parallel) {
            Some(first) if self.grid.branches[at].in_service => self.lines[first].branches.push(at),
            Some(_) => {}
            None => {
                self.lines_at[from].push(self.lines.len());
                self.lines_at[to].push(self.lines.len());
                self.lines.push(line);
            }
        }
    }

    /// A branch's from end and to end in the solved state, and whether its flow is known. One that is
    /// out of service has the flow that the state's voltages would drive through it.
    pub fn ends_at_baseline(&self, at: usize, state: &SolvedState) -> ([EndState; 2], bool) {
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

    /// The slot of a bus, if it lies in the area.
    pub fn slot(&self, bus: usize) -> Option<usize> {
        self.slots.get(&bus).copied()
    }

    pub(crate) fn slot_of_number(&self, number: BusNumber) -> Option<usize> {
        self.slot(*self.grid.positions.get(&number)?)
    }

    /// Whether a bus lies in the area.
    pub fn holds(&self, bus: usize) -> bool {
        self.slots.contains_key(&bus)
    }

    /// Whether a bus lies outside the area, one branch from it.
    pub fn is_neighbour(&self, bus: usize) -> bool {
        self.neighbours.binary_search(&bus).is_ok()
    }

    /// The lines' branches, and then the ties.
    pub fn branches(&self) -> impl Iterator<Item = usize> {
        let inner = self.lines.iter().flat_map(|line| &line.branches).copied();
        inner.chain(self.ties.iter().map(|tie| tie.branch))
    }
}
