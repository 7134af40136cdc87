//! Playing one attack out and reading it, under any model.

use gridproof_core::Model;
use rand_chacha::ChaCha8Rng;

use super::field::aftermath::{self, TrueFrames};
use super::field::true_grid::TrueGrids;
use super::scenario::Scenario;
use super::snapshot::meters;
use super::snapshot::network::OperatingPoint;
use super::snapshot::outcome::{BaseCase, Outcome};
use crate::error::Result;
use crate::model::{Area, Grid, Snapshot};

/// A grid with its power flow solved, ready for any number of attacks.
pub struct Simulator<'g> {
    pub(super) grid: &'g Grid,
    pub(super) model: Model,
    pub(super) base_case: BaseCase<'g>,
    pub(super) true_grids: TrueGrids,
}

/// An attack that has been played out.
pub(crate) struct Truth {
    /// For each line of the area.
    pub(crate) failed: Vec<bool>,
    pub(crate) connected: bool,
    /// Whether any load moved, or any generator by more than the headroom.
    pub(crate) shed: bool,
    after: OperatingPoint,
    /// Under the model of changes.
    frames: Option<TrueFrames>,
}

impl Truth {
    /// See [`Attack::error_scale`](crate::Attack::error_scale).
    pub(crate) fn error_scale(&self) -> f64 {
        self.frames.as_ref().map_or(1.0, |frames| frames.before.error_scale)
    }
}

/// Each power flow allocates and frees a few megabytes, which glibc would return to the kernel and fault in
/// again every time. Once it has seen a large block freed, it keeps twice that much. The block is never
/// touched, so it costs other allocators nothing.
fn keep_freed_memory() {
    const BLOCK_BYTES: usize = 30 << 20;
    drop(std::hint::black_box(Vec::<u8>::with_capacity(BLOCK_BYTES)));
}

impl<'g> Simulator<'g> {
    /// Solves the grid as its file has it. Under DC slack buses take up what generation and load
    /// differ by. Under AC they only make up a shortfall, and all generators share the losses.
    pub fn new(grid: &'g Grid, model: Model) -> Result<Self> {
        keep_freed_memory();
        Ok(Self { grid, model, base_case: BaseCase::new(grid, model)?, true_grids: TrueGrids::default() })
    }

    /// Under the model of changes, the state before the attack as a solved MATPOWER case. `None`
    /// under the other models, and for a grid with parts that such a case cannot hold.
    pub fn solved_case(&self) -> Option<String> {
        if self.model != Model::Change {
            return None;
        }
        self.grid.to_matpower(self.grid.state().ok()?)
    }

    /// Plays an attack out, or says why its outcome lies outside the model.
    pub(super) fn play(
        &self,
        area: &Area,
        failed: Vec<bool>,
        scenario: &Scenario,
        rng: &mut ChaCha8Rng,
    ) -> Result<Truth, &'static str> {
        if self.model != Model::Change {
            let Outcome { connected, shed, after } =
                self.base_case.open_lines(area, &failed, scenario, rng)?;
            return Ok(Truth { failed, connected, shed, after, frames: None });
        }
        let before =
            self.true_grids.draw(area, scenario, rng).ok_or("no true grid near the file has a power flow")?;
        let frames = aftermath::settle(area, before, &area.branches_of(&failed), scenario, rng)?;
        let islands = self.grid.partition(|at, _| frames.branches[at].in_service).parts();
        let after = OperatingPoint {
            angle_rad: frames.voltages.iter().map(|voltage| voltage.arg()).collect(),
            voltage_pu: frames.voltages.iter().map(|voltage| voltage.norm()).collect(),
            power_mw: frames.sent_after_mw(self.grid),
        };
        let connected = islands.len() == self.base_case.islands.len();
        Ok(Truth { failed, connected, shed: true, after, frames: Some(frames) })
    }

    /// What the meters read under the simulator's model.
    pub(crate) fn measure(
        &self,
        area: &Area,
        truth: &Truth,
        scenario: &Scenario,
        rng: &mut ChaCha8Rng,
    ) -> Snapshot {
        match &truth.frames {
            Some(frames) => frames.read(area, scenario, rng),
            None => self.measure_once(area, truth, scenario, rng),
        }
    }

    /// One frame of the whole grid, with power readings.
    pub(crate) fn measure_once(
        &self,
        area: &Area,
        truth: &Truth,
        scenario: &Scenario,
        rng: &mut ChaCha8Rng,
    ) -> Snapshot {
        let before_mw =
            truth.frames.as_ref().map_or(&self.base_case.before.power_mw, |frames| &frames.before.sent_mw);
        meters::read(area, self.model, before_mw, &truth.after, scenario, rng)
    }
}
