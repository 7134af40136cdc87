//! Attacks with a known truth.

// What kind of attack is wanted.
mod scenario;

// Which area it hits, and which lines it opens.
mod draw;

// What is then true, whatever the model.
pub(crate) mod truth;

// The outcome and its readings under the DC and AC models.
mod snapshot;

// The same under the model of changes.
mod field;

// The readings together with the truth, for the caller.
mod attack;

// An attack as a stream of frames.
pub(crate) mod recording;

use gridproof_core::Model;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

pub use self::attack::Attack;
use self::draw::Found;
pub use self::field::Pmus;
use self::field::TrueGrids;
pub(crate) use self::field::story::{STEP_S, Script, Story};
pub use self::scenario::{Pick, Scenario};
use self::snapshot::dc::DcFlow;
use self::snapshot::network::OperatingPoint;
use self::truth::Truth;
use crate::error::Result;
use crate::model::area::Area;
use crate::model::grid::Grid;
use crate::model::snapshot::Snapshot;

const SNAPSHOT_NAME: &str = "simulated attack";
/// What a PMU picks up on a de-energised bus.
const DEAD_BUS_NOISE_PU: std::ops::Range<f64> = 0.0005..0.003;

/// A grid with its power flow solved, ready for any number of attacks.
pub struct Simulator<'g> {
    grid: &'g Grid,
    model: Model,
    dc: DcFlow,
    before: OperatingPoint,
    islands: Vec<Vec<usize>>,
    true_grids: TrueGrids,
}

impl Simulator<'_> {
    /// Simulates one attack. The same seed gives the same attack.
    pub fn attack(&self, scenario: &Scenario, seed: u64) -> Result<Attack> {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let Found { area, truth, redrawn } = self.find_attack(scenario, &mut rng)?;
        Ok(Attack::new(&area, &truth, self.measure(&area, &truth, scenario, &mut rng), redrawn))
    }

    /// Under the model of changes, the state before the attack as a solved MATPOWER case. `None`
    /// under the other models, and for a grid with parts that such a case cannot hold.
    pub fn solved_case(&self) -> Option<String> {
        if self.model != Model::Change {
            return None;
        }
        self.grid.to_matpower(self.grid.state().ok()?)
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
}
