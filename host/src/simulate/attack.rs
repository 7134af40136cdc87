//! A simulated attack as its caller gets it: the readings, and the truth to hold verdicts against.

use gridproof_core::State;

use super::truth::Truth;
use crate::model::area::Area;
use crate::model::grid::{BranchRow, BusNumber};
use crate::model::snapshot::Snapshot;
use crate::report::{Report, csv, wording};

/// A simulated attack.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Attack {
    /// What the operator sees: one frame of the whole grid, or two of the area's surroundings.
    pub snapshot: Snapshot,
    /// The silenced buses.
    pub area: Vec<BusNumber>,
    /// The branches that are open.
    pub failed: Vec<BranchRow>,
    /// Whether the grid has no more islands than before.
    pub connected: bool,
    /// How many draws before this one lay outside the model.
    pub redrawn: usize,
    /// Every branch inside the area, in the order of their rows.
    branches: Vec<InnerBranch>,
}

#[derive(Clone, Debug, PartialEq)]
struct InnerBranch {
    row: BranchRow,
    from: BusNumber,
    to: BusNumber,
}

impl Attack {
    pub(crate) fn new(area: &Area, truth: &Truth, snapshot: Snapshot, redrawn: usize) -> Self {
        let grid = area.grid;
        let mut failed: Vec<BranchRow> =
            area.branches_of(&truth.failed).into_iter().map(BranchRow::of).collect();
        failed.sort();
        let mut branches = Vec::new();
        for &at in area.lines.iter().flat_map(|line| &line.branches) {
            let branch = &grid.branches[at];
            branches.push(InnerBranch {
                row: BranchRow::of(at),
                from: grid.number(branch.from),
                to: grid.number(branch.to),
            });
        }
        branches.sort_by_key(|branch| branch.row);
        Self { snapshot, area: area.numbers(), failed, connected: truth.connected, redrawn, branches }
    }

    fn true_state(&self, row: BranchRow) -> State {
        if self.failed.contains(&row) { State::Failed } else { State::Operational }
    }

    /// The true state of every branch inside the area, as CSV.
    pub fn truth_csv(&self) -> String {
        let cells = |&InnerBranch { row, from, to }: &InnerBranch| {
            [row.to_string(), from.to_string(), to.to_string(), wording::state(self.true_state(row)).into()]
        };
        csv::write("branch,from,to,state", self.branches.iter().map(cells))
    }

    /// The branches about which a report says something untrue.
    pub fn wrong_verdicts(&self, report: &Report) -> Vec<BranchRow> {
        let mut wrong = Vec::new();
        for line in report.links.iter().filter(|line| line.state != State::Unverifiable) {
            wrong.extend(line.branches.iter().filter(|&&row| self.true_state(row) != line.state));
        }
        for corridor in &report.corridors {
            if !corridor.branches.iter().any(|row| self.failed.contains(row)) {
                wrong.extend(&corridor.branches);
            }
        }
        wrong
    }
}
