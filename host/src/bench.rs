//! For this project's own benchmarks and tests: the two solvers with nothing around them.

use gridproof_check::{self as check, ChangeBalance, SnapshotBalance};
use gridproof_core::{Reading, Settings, State, Workspace};

use crate::bad_input::BadInput;
use crate::device::Device;
use crate::device::layout::{self, Layout};
use crate::error::Result;
use crate::model::{Area, Assumptions, case};
use crate::reference;
use crate::verify::options;
use crate::{Grid, Options, Snapshot};

pub const DEMO_GRID: &str = crate::cli::demo::GRID;

/// An area cut out and ready for either solver. Both start from the phasors.
pub struct Case<'g> {
    area: Area<'g>,
    snapshot: Snapshot,
    assumptions: Assumptions,
    layout: Layout,
    readings: Vec<Reading>,
    settings: Settings,
}

fn verdict(state: check::State) -> State {
    match state {
        check::State::Unverifiable => State::Unverifiable,
        check::State::Failed => State::Failed,
        check::State::Operational => State::Operational,
    }
}

fn count(states: impl Iterator<Item = State>) -> usize {
    states.filter(|&state| state != State::Unverifiable).count()
}

impl<'g> Case<'g> {
    pub fn new(grid: &'g Grid, snapshot: Snapshot, options: &Options, device: &Device) -> Result<Self> {
        let options::Prepared { area, snapshot, assumptions } = options.prepare(grid, &snapshot)?;
        let case = case::Case { area: &area, snapshot: &snapshot, assumptions: &assumptions };
        let layout = Layout::new(case, &device.capacities).map_err(BadInput::of_arguments)?;
        let readings = layout.readings(&snapshot, assumptions.is_ac());
        let settings = layout::settings(&assumptions, u32::MAX);
        Ok(Self { area, snapshot, assumptions, layout, readings, settings })
    }

    /// How many lines the core verifies.
    pub fn core<const B: usize, const L: usize, const W: usize>(
        &self,
        workspace: &mut Workspace<B, L, W>,
    ) -> Option<usize> {
        let answer = workspace.verify(&self.layout.area(), &self.readings, &self.settings).ok()?;
        Some(count(answer.findings().map(|finding| finding.state)))
    }

    /// How many lines the reference verifies.
    pub fn reference(&self) -> Option<usize> {
        let case = case::Case { area: &self.area, snapshot: &self.snapshot, assumptions: &self.assumptions };
        let states =
            reference::solve(SnapshotBalance::new(case.snapshot_inputs()).ok()?, self.assumptions.eta)
                .ok()??;
        Some(count(states.into_iter().map(verdict)))
    }
}

/// For two frames, every set of states of the area's lines that the checker's ranges allow. It
/// tries them all, so the area must be small.
pub fn explanations(grid: &Grid, snapshot: &Snapshot, options: &Options) -> Result<Vec<Vec<State>>> {
    let prepared = options.prepare(grid, snapshot)?;
    prepared.assumptions.change.ok_or_else(|| BadInput::of_arguments("the snapshot has only one frame"))?;
    let Ok(balance) = ChangeBalance::new(prepared.case().change_inputs()?) else { return Ok(Vec::new()) };
    let found = reference::cuts::explanations(&balance, 0)?;
    Ok(found.into_iter().map(|states| states.into_iter().map(verdict).collect()).collect())
}
