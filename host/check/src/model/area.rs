//! The attacked area, cut out of the grid.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::{BusNumber, Grid, Partition};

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
    pub(super) between_islands: HashSet<usize>,
}

/// A part of the grid that hangs together without the area's lines.
#[derive(Clone, Copy, Debug, Default)]
pub struct Hinterland {
    /// How many buses it has.
    pub buses: usize,
    /// Whether it has a source.
    pub has_source: bool,
}

impl<'g> Area<'g> {
    /// The area of these buses. If parallel circuits are `merged`, they fail only as a whole.
    pub fn new(grid: Grid<'g>, mut buses: Vec<usize>, merged: bool) -> Self {
        buses.sort_by_key(|&bus| grid.buses[bus].number);
        buses.dedup();
        let mut area = Self {
            grid,
            slots: buses.iter().enumerate().map(|(slot, &bus)| (bus, slot)).collect(),
            merged,
            lines: Vec::new(),
            lines_at: vec![Vec::new(); buses.len()],
            ties: Vec::new(),
            neighbours: Vec::new(),
            routes: Vec::new(),
            hinterlands: Vec::new(),
            may_be_fed: vec![false; buses.len()],
            between_islands: HashSet::new(),
            buses,
        };
        let mut inner = BTreeSet::new();
        for (slot, &bus) in area.buses.iter().enumerate() {
            for (at, branch) in grid.at(bus) {
                let outer = branch.opposite(bus);
                if area.holds(outer) {
                    inner.insert(at);
                } else {
                    area.ties.push(Tie { branch: at, slot, outer });
                }
            }
        }
        for &at in &inner {
            area.add_circuit(at, area.slots[&grid.branches[at].from], area.slots[&grid.branches[at].to]);
        }
        area.find_neighbours();

        let mut outside = grid.partition(|at, _| !inner.contains(&at));
        area.hinterlands = area.hinterlands_in(&mut outside, |bus| grid.buses[bus].is_source());
        let mut first_slots = HashMap::new();
        for (slot, &bus) in area.buses.iter().enumerate() {
            area.routes.push(*first_slots.entry(outside.root(bus)).or_insert(slot));
        }
        area
    }

    pub(super) fn find_neighbours(&mut self) {
        self.neighbours = Vec::from_iter(BTreeSet::from_iter(self.ties.iter().map(|tie| tie.outer)));
    }

    /// For each slot, the one of the grid's `parts` that holds it.
    pub(super) fn hinterlands_in(
        &self,
        parts: &mut Partition,
        feeds: impl Fn(usize) -> bool,
    ) -> Vec<Hinterland> {
        let mut by_root = vec![Hinterland::default(); self.grid.buses.len()];
        for bus in 0..by_root.len() {
            let part = &mut by_root[parts.root(bus)];
            part.buses += 1;
            part.has_source = part.has_source || feeds(bus);
        }
        self.buses.iter().map(|&bus| by_root[parts.root(bus)]).collect()
    }

    /// Where circuits are merged they switch as a whole, so one that is out beside others is left out.
    pub(super) fn add_circuit(&mut self, at: usize, from: usize, to: usize) {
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
