//! What is true after an attack, under any model.

use gridproof_core::Model;
use rand_chacha::ChaCha8Rng;

use super::field::Frames;
use super::snapshot::network::OperatingPoint;
use super::{Scenario, Simulator};
use crate::model::area::Area;

/// An attack that has been played out.
pub(crate) struct Truth {
    /// For each line of the area.
    pub(crate) failed: Vec<bool>,
    pub(crate) connected: bool,
    /// Whether any load moved, or any generator by more than the headroom.
    pub(crate) shed: bool,
    pub(super) after: OperatingPoint,
    /// Under the model of changes.
    pub(super) frames: Option<Frames>,
}

impl Simulator<'_> {
    /// Plays an attack out, or says why its outcome lies outside the model.
    pub(super) fn play(
        &self,
        area: &Area,
        failed: Vec<bool>,
        scenario: &Scenario,
        rng: &mut ChaCha8Rng,
    ) -> Result<Truth, &'static str> {
        if self.model == Model::Change {
            self.play_in_the_field(area, failed, scenario, rng)
        } else {
            self.play_for_one_snapshot(area, failed, scenario, rng)
        }
    }
}
