//! The attacked area, with the grid file that it is cut out of.

use std::ops::Deref;

pub(crate) use gridproof_check::Line;

use super::assumptions::OrdinaryBounds;
use super::grid::{BranchRow, BusNumber, Grid};
use super::snapshot::Snapshot;
use crate::bad_input::{Result, refuse};
use crate::words;
use gridproof_check::Partition;

/// The checker's area, whose `grid` is here the whole file.
#[derive(Clone, Debug)]
pub(crate) struct Area<'g> {
    pub(crate) grid: &'g Grid,
    cut_out: gridproof_check::Area<'g>,
}

impl<'g> Deref for Area<'g> {
    type Target = gridproof_check::Area<'g>;

    fn deref(&self) -> &Self::Target {
        &self.cut_out
    }
}

impl<'g> Area<'g> {
    pub(crate) fn new(grid: &'g Grid, buses: Vec<usize>, merged: bool) -> Self {
        Self { grid, cut_out: gridproof_check::Area::new(grid.tables(), buses, merged) }
    }

    pub(crate) fn on_an_ordinary_day(self, ordinary: &OrdinaryBounds) -> Self {
        Self { cut_out: self.cut_out.on_an_ordinary_day(&ordinary.free_buses), ..self }
    }

    pub(crate) fn of_numbers(grid: &'g Grid, numbers: &[BusNumber], merged: bool) -> Result<Self> {
        Ok(Self::new(grid, grid.buses_at(numbers)?, merged))
    }

    /// Forgets the branches that leave the area at one slot. What they carry is then unknown.
    pub(crate) fn untie(&mut self, slot: usize) {
        let area = &mut self.cut_out;
        area.ties.retain(|tie| tie.slot != slot);
        area.neighbours.retain(|&bus| area.ties.iter().any(|tie| tie.outer == bus));
    }

    /// The branches of the lines that `is_chosen` marks.
    pub(crate) fn branches_of(&self, is_chosen: &[bool]) -> Vec<usize> {
        let chosen = self.lines.iter().zip(is_chosen).filter(|(_, is_chosen)| **is_chosen);
        chosen.flat_map(|(line, _)| &line.branches).copied().collect()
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

    /// Refuses an area that the grid file says too little about.
    pub(crate) fn require_usable(&self, ac: bool) -> Result<()> {
        if self.buses.is_empty() {
            refuse!("the area has no buses");
        }
        self.branches().try_for_each(|branch| self.grid.require_usable(branch, ac))
    }

    /// The same, for the grid file and for one snapshot with power readings.
    pub(crate) fn require_data(&self, snapshot: &Snapshot, ac: bool) -> Result<()> {
        self.require_usable(ac)?;
        for &bus in &self.buses {
            let number = self.grid.number(bus);
            let Some(row) = snapshot.rows[bus] else {
                refuse!(in_file(&snapshot.name), "bus {number} is in the area, but has no row");
            };
            if row.before_mw.is_none() && !snapshot.lost_power.contains(&bus) {
                refuse!(
                    at_line(&snapshot.name, row.line),
                    "bus {number} is in the area, so it needs a p_before_mw. \
                     If it was not attacked, name the area with --area"
                );
            }
        }
        let unlisted = |bus: &usize| snapshot.rows[*bus].is_none();
        let Some(tie) = self.ties.iter().find(|tie| unlisted(&tie.outer)) else { return Ok(()) };
        let unlisted_numbers = self.grid.numbers(self.neighbours.iter().copied().filter(unlisted));
        refuse!(
            in_file(&snapshot.name),
            "there is no row for {}, next to the area (branch {} joins bus {} to bus {} inside). \
             Every neighbour needs one; leave its angle empty if it has no PMU",
            words::buses(&unlisted_numbers),
            BranchRow::of(tie.branch),
            self.grid.number(tie.outer),
            self.number(tie.slot)
        )
    }
}
