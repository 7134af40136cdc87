//! A simulated attack as its caller gets it: the readings, and the truth to hold verdicts against.

use std::collections::BTreeMap;

use gridproof_core::State;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::draw::Found;
use super::scenario::Scenario;
use super::simulator::{Simulator, Truth};
use crate::error::Result;
use crate::model::{Area, BranchRow, BusNumber, Snapshot};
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
    /// The share of their bounds that the errors of the grid file's impedances, loads and generators were drawn
    /// with. It is 1 unless, under the model of changes, they added up to a flow, a voltage or a generator's
    /// power beyond its own bound. Then it is 0.5, 0.2 or 0. The PMUs' errors are never scaled down.
    pub error_scale: f64,
    /// The ends of every branch inside the area.
    branches: BTreeMap<BranchRow, [BusNumber; 2]>,
}

impl Simulator<'_> {
    /// Simulates one attack. The same seed gives the same attack.
    pub fn attack(&self, scenario: &Scenario, seed: u64) -> Result<Attack> {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let Found { area, truth, redrawn } = self.find_attack(scenario, &mut rng)?;
        Ok(Attack::new(&area, &truth, self.measure(&area, &truth, scenario, &mut rng), redrawn))
    }
}

impl Attack {
    pub(crate) fn new(area: &Area, truth: &Truth, snapshot: Snapshot, redrawn: usize) -> Self {
        let mut failed: Vec<BranchRow> =
            area.branches_of(&truth.failed).into_iter().map(BranchRow::of).collect();
        failed.sort();
        let inside = area.lines.iter().flat_map(|line| &line.branches);
        let branches = inside.map(|&at| (BranchRow::of(at), area.grid.ends(at))).collect();
        Self {
            snapshot,
            area: area.numbers(),
            failed,
            connected: truth.connected,
            redrawn,
            error_scale: truth.error_scale(),
            branches,
        }
    }

    fn true_state(&self, row: BranchRow) -> State {
        if self.failed.contains(&row) { State::Failed } else { State::Operational }
    }

    /// The true state of every branch inside the area, as CSV.
    pub fn truth_csv(&self) -> String {
        let cells = |(&row, [from, to]): (&BranchRow, &[BusNumber; 2])| {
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
