//! The attacked area, cut out of the grid.

use std::collections::HashMap;

use super::grid::{BranchRow, BusNumber, Grid};
use super::snapshot::Snapshot;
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
}

/// A branch over the boundary.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tie {
    pub(crate) branch: usize,
    pub(crate) slot: usize,
    pub(crate) outer: usize,
}

/// A set of buses with its lines and its boundary. A *slot* is a position in `buses`.
#[derive(Clone, Debug)]
pub(crate) struct Area<'g> {
    pub(crate) grid: &'g Grid,
    /// In the order of their numbers.
    pub(crate) buses: Vec<usize>,
    slots: HashMap<usize, usize>,
    pub(crate) merged: bool,
    /// In the order of their rows.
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
}

/// A part of the grid that hangs together without the area's lines.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Hinterland {
    pub(crate) buses: usize,
    pub(crate) has_source: bool,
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
        let (mut inner, mut ties) = (Vec::new(), Vec::new());
        for (slot, &bus) in buses.iter().enumerate() {
            for (at, branch) in grid.at(bus) {
                match branch.opposite(bus) {
                    outer if !slots.contains_key(&outer) => ties.push(Tie { branch: at, slot, outer }),
                    _ => inner.push(at),
                }
            }
        }
        inner.sort_unstable();
        inner.dedup();

        let (mut lines, mut corridors) = (Vec::<Line>::new(), HashMap::new());
        let mut lines_at = vec![Vec::new(); buses.len()];
        for &branch in &inner {
            let (from, to) = (slots[&grid.branches[branch].from], slots[&grid.branches[branch].to]);
            let first = *corridors.entry((from.min(to), from.max(to))).or_insert(lines.len());
            if merged && first < lines.len() {
                lines[first].branches.push(branch);
            } else {
                lines_at[from].push(lines.len());
                lines_at[to].push(lines.len());
                lines.push(Line { branches: vec![branch], from, to });
            }
        }

        let mut neighbours: Vec<usize> = ties.iter().map(|tie| tie.outer).collect();
        neighbours.sort_unstable();
        neighbours.dedup();
        let (mut outside, mut firsts) =
            (grid.partition(|at, _| inner.binary_search(&at).is_err()), HashMap::new());
        let routes: Vec<usize> = buses
            .iter()
            .enumerate()
            .map(|(slot, &bus)| *firsts.entry(outside.root(bus)).or_insert(slot))
            .collect();
        let mut parts = vec![Hinterland::default(); grid.buses.len()];
        for (at, bus) in grid.buses.iter().enumerate() {
            let part = &mut parts[outside.root(at)];
            part.buses += 1;
            part.has_source |= bus.is_source();
        }
        let hinterlands = buses.iter().map(|&bus| parts[outside.root(bus)]).collect();
        Self { grid, buses, slots, merged, lines, lines_at, ties, neighbours, routes, hinterlands }
    }

    pub(crate) fn slot(&self, bus: usize) -> Option<usize> {
        self.slots.get(&bus).copied()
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
        let cause = format!(
            "there is no row for {}, next to the area (branch {} joins bus {} to bus {} inside). \
             Every neighbour needs one; leave its angle empty if it has no PMU",
            words::named(
                "bus",
                "buses",
                &self.grid.numbers(self.neighbours.iter().copied().filter(unlisted))
            ),
            BranchRow::of(tie.branch),
            self.grid.number(tie.outer),
            self.number(tie.slot),
        );
        Err(Error::in_file(&snapshot.name, cause))
    }
}
