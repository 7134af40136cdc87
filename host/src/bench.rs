//! For this project's own benchmarks and tests: the two solvers with nothing around them.

use gridproof_core::{Reading, Settings, State, Workspace};

use crate::check::balance::Balance;
use crate::check::change::Gauge;
use crate::check::change::balance::ChangeBalance;
use crate::check::meter::Meter;
use crate::device::Device;
use crate::device::layout::{self, Layout};
use crate::error::{Error, Result};
use crate::model::area::Area;
use crate::model::assumptions::Assumptions;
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

fn count(states: impl Iterator<Item = State>) -> usize {
    states.filter(|&state| state != State::Unverifiable).count()
}

impl<'g> Case<'g> {
    pub fn new(grid: &'g Grid, snapshot: Snapshot, options: &Options, device: &Device) -> Result<Self> {
        let options::Prepared { area, snapshot, assumptions } = options.prepare(grid, &snapshot)?;
        let layout = Layout::new(&area, &snapshot, &assumptions, &device.capacities)
            .map_err(|error| Error::Input(error.to_string()))?;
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
        let meter = Meter::new(self.area.grid, &self.snapshot, &self.assumptions);
        Some(count(reference::solve(Balance::new(&self.area, &meter).ok()?).ok()??.into_iter()))
    }
}

/// For two frames, every set of states of the area's lines that the checker's ranges allow. It
/// tries them all, so the area must be small.
pub fn explanations(grid: &Grid, snapshot: &Snapshot, options: &Options) -> Result<Vec<Vec<State>>> {
    let options::Prepared { area, snapshot, assumptions } = options.prepare(grid, snapshot)?;
    let bounds = assumptions.change.ok_or_else(|| Error::Input("the snapshot has only one frame".into()))?;
    match ChangeBalance::new(&area, Gauge::new(grid, &snapshot, &assumptions, bounds)?) {
        Ok(balance) => Ok(reference::cuts::explanations(&balance, 0)?),
        Err(_) => Ok(Vec::new()),
    }
}
