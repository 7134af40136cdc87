//! The three frames, and what may move between them.

use super::StepInputs;
use crate::interval::{Interval, excess};
use crate::model::{Phasor, Series, TAP_PLAY_PCT};

/// The positions of the three frames.
pub(super) const BASELINE: usize = 0;
pub(super) const BEFORE: usize = 1;
pub(super) const AFTER: usize = 2;
/// From one frame to a later one.
pub(super) type Period = [usize; 2];
pub(super) const TO_BEFORE: Period = [BASELINE, BEFORE];
pub(super) const TO_AFTER: Period = [BASELINE, AFTER];
pub(super) const STEP: Period = [BEFORE, AFTER];

/// How far a PMU's bias, a tap, a phase shifter and a resistance may move over a period.
#[derive(Clone, Copy)]
pub(super) struct Play {
    pub(super) angle_rad: f64,
    pub(super) voltage: f64,
    pub(super) tap: Interval,
    pub(super) shift_rad: f64,
    pub(super) heating: f64,
}

impl StepInputs<'_> {
    pub(super) fn has_two_frames(&self) -> bool {
        self.step.baseline_age_s.is_none()
    }

    pub(super) fn reading(&self, frames: &Series, frame: usize) -> Option<Phasor> {
        frames[if frame == BASELINE && self.has_two_frames() { BEFORE } else { frame }]
    }

    pub(super) fn play(&self, period: Period) -> Play {
        if !self.step.is_long && (period == STEP || self.has_two_frames()) {
            return Play {
                angle_rad: 0.0,
                voltage: 0.0,
                tap: Interval::within(1.0, TAP_PLAY_PCT),
                shift_rad: 3f64.to_radians(),
                heating: 0.0,
            };
        }
        // The bounds are for the first hour, and then grow with the baseline's age, up to a limit.
        let hours = f64::from(self.step.baseline_age_s.unwrap_or(0)) / 3600.0;
        let grown = |first_hour: f64, most: f64| (first_hour * hours).min(most).max(first_hour);
        let bounds = &self.bounds;
        Play {
            angle_rad: grown(bounds.angle_wander_deg, 2.0 * bounds.angle_error_deg).to_radians(),
            voltage: excess(grown(bounds.voltage_wander_pct, 2.0 * bounds.voltage_error_pct).min(50.0)),
            tap: Interval::within(1.0, grown(5.0, 20.0)),
            shift_rad: grown(9.0, 90.0).to_radians(),
            heating: excess(bounds.resistance_error_pct),
        }
    }
}
