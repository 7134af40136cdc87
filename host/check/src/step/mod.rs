//! The checker's ranges for a step of an ordinary day, in per unit until the last sums.
//!
//! Wherever the core may choose, such as the end from which it looks at a branch, this takes what all
//! choices have in common. So its ranges lie within the core's, and a sound proof passes.

// In the order that data move, which is also the order to read them in.

// One bus's voltage against its earlier ones, and what the bus may inject.
mod bus;

// What a current shows: the power at its end, and the voltage at the other.
mod current;

// The power on one branch, closed and open, before and after.
mod circuit;

// All of it for the area, as the replay of proofs asks for it.
mod balance;

pub use self::balance::StepBalance;
use crate::model::{Area, Bounds, Phasor, Series, SolvedState, Step};
use crate::span::Span;

/// The positions of the three frames.
const BASELINE: usize = 0;
const BEFORE: usize = 1;
const AFTER: usize = 2;
/// From one frame to a later one.
type Interval = [usize; 2];
const TO_BEFORE: Interval = [BASELINE, BEFORE];
const TO_AFTER: Interval = [BASELINE, AFTER];
const STEP: Interval = [BEFORE, AFTER];

/// The most by which the truth exceeds a figure that is off by `pct` percent of either, as a share of it.
fn excess(pct: f64) -> f64 {
    pct / (100.0 - pct)
}

/// How far a PMU's bias, a tap, a phase shifter and a resistance may move over an interval.
#[derive(Clone, Copy)]
struct Play {
    angle_rad: f64,
    voltage: f64,
    tap: Span,
    shift_rad: f64,
    heating: f64,
}

/// All that the ranges for a step are made from.
pub struct StepInputs<'a> {
    /// The area [on an ordinary day](Area::on_an_ordinary_day), with its grid.
    pub area: &'a Area<'a>,
    /// The grid at the baseline.
    pub state: &'a SolvedState,
    /// The three frames.
    pub step: Step,
    /// The assumptions.
    pub bounds: Bounds<'a>,
}

type Circuit<'a> = crate::circuit::Circuit<'a, StepInputs<'a>>;

impl StepInputs<'_> {
    fn has_two_frames(&self) -> bool {
        self.step.baseline_age_s.is_none()
    }

    fn reading(&self, frames: &Series, frame: usize) -> Option<Phasor> {
        frames[if frame == BASELINE && self.has_two_frames() { BEFORE } else { frame }]
    }

    fn play(&self, interval: Interval) -> Play {
        if !self.step.is_long && (interval == STEP || self.has_two_frames()) {
            return Play {
                angle_rad: 0.0,
                voltage: 0.0,
                tap: Span::within(1.0, 2.5),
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
            tap: Span::within(1.0, grown(5.0, 20.0)),
            shift_rad: grown(9.0, 90.0).to_radians(),
            heating: excess(bounds.resistance_error_pct),
        }
    }
}
