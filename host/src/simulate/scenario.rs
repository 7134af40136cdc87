//! What kind of attack to simulate, and the errors that go with it.

use gridproof_core::Shedding;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::pmus::Pmus;
use crate::model::{BranchRow, BusNumber, ChangeBounds, DEFAULT_HEADROOM_PCT, ErrorBounds};

pub(super) const SNAPSHOT_NAME: &str = "simulated attack";
/// What a PMU picks up on a de-energised bus.
pub(super) const DEAD_BUS_NOISE_PU: std::ops::Range<f64> = 0.0005..0.003;

/// Some buses or lines of a scenario.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Pick<T> {
    /// That many, drawn at random. An area is grown by breadth-first search from a random bus.
    Random(usize),
    /// These.
    Named(Vec<T>),
}

/// What kind of attack to simulate.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Scenario {
    /// The buses that are silenced.
    pub area: Pick<BusNumber>,
    /// The lines that are opened.
    pub failures: Pick<BranchRow>,
    /// `Any` sheds unevenly, and `None` admits only attacks that leave the grid connected.
    pub shedding: Shedding,
    /// How much error to add.
    pub errors: ErrorBounds,
    /// Whether errors are at their bounds, not uniform within them. But see [`Attack::error_scale`](crate::Attack::error_scale).
    pub errors_at_bounds: bool,
    /// How far generators may rise under AC before load is shed.
    pub headroom_pct: f64,
    /// Whether parallel circuits fail as a whole.
    pub merge_parallel: bool,
    /// Under the model of changes: how much more error to add, and whether generators swing.
    pub change: ChangeBounds,
    /// Under the model of changes: which buses have a PMU.
    pub pmus: Pmus,
    /// Under the model of changes: whether PMUs read the currents of their branches.
    pub currents: bool,
}

impl Scenario {
    /// For the model of changes: with the errors of real PMUs and grid files.
    pub fn in_the_field(area: Pick<BusNumber>, failures: Pick<BranchRow>) -> Self {
        Self { shedding: Shedding::Islands, errors: ErrorBounds::IN_THE_FIELD, ..Self::new(area, failures) }
    }

    /// With proportional shedding and exact data.
    pub fn new(area: Pick<BusNumber>, failures: Pick<BranchRow>) -> Self {
        Self {
            area,
            failures,
            shedding: Shedding::Proportional,
            errors: ErrorBounds::default(),
            errors_at_bounds: false,
            headroom_pct: DEFAULT_HEADROOM_PCT,
            merge_parallel: false,
            change: ChangeBounds::USUAL,
            pmus: Pmus::Everywhere,
            currents: false,
        }
    }

    /// A random error within `bound`.
    pub(super) fn error(&self, bound: f64, rng: &mut ChaCha8Rng) -> f64 {
        if bound == 0.0 {
            return 0.0;
        }
        let share: f64 = rng.random_range(-1.0..1.0);
        if self.errors_at_bounds { bound * share.signum() } else { bound * share }
    }

    /// A random factor within `bound_pct` percent of 1.
    pub(super) fn factor(&self, bound_pct: f64, rng: &mut ChaCha8Rng) -> f64 {
        1.0 + self.error(bound_pct, rng) / 100.0
    }
}
