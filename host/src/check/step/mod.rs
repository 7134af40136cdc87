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
pub(crate) mod balance;

use gridproof_core::step::Frames;

use super::span::Span;
use crate::model::area::Area;
use crate::model::assumptions::{Assumptions, ChangeBounds, OrdinaryBounds};
use crate::model::snapshot::Phasor;
use crate::model::state::SolvedState;
use crate::model::step::{Step, widened};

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

/// All that the ranges are made from.
#[derive(Clone, Copy)]
pub(crate) struct Inputs<'a> {
    pub(crate) area: &'a Area<'a>,
    pub(crate) state: &'a SolvedState,
    pub(crate) step: &'a Step,
    pub(crate) assumptions: &'a Assumptions,
    pub(crate) bounds: ChangeBounds,
    pub(crate) ordinary: &'a OrdinaryBounds,
}

impl Inputs<'_> {
    fn has_two_frames(&self) -> bool {
        self.step.conditions.baseline_age_s.is_none()
    }

    fn widening(&self) -> f64 {
        self.step.conditions.widening.into()
    }

    fn reading(&self, frames: &Frames, frame: usize) -> Option<Phasor> {
        widened(match frame {
            BASELINE if !self.has_two_frames() => frames.baseline,
            AFTER => frames.after,
            _ => frames.before,
        })
    }

    fn play(&self, interval: Interval) -> Play {
        let conditions = self.step.conditions;
        if !conditions.is_long && (interval == STEP || self.has_two_frames()) {
            return Play {
                angle_rad: 0.0,
                voltage: 0.0,
                tap: Span::within(1.0, 2.5),
                shift_rad: 3f64.to_radians(),
                heating: 0.0,
            };
        }
        // The bounds are for the first hour, and then grow with the baseline's age, up to a limit.
        let hours = f64::from(conditions.baseline_age_s.unwrap_or(0)) / 3600.0;
        let grown = |first_hour: f64, most: f64| (first_hour * hours).min(most).max(first_hour);
        let errors = self.assumptions.errors;
        Play {
            angle_rad: grown(self.ordinary.angle_wander_deg, 2.0 * errors.angle_error_deg).to_radians(),
            voltage: excess(
                grown(self.ordinary.voltage_wander_pct, 2.0 * errors.voltage_error_pct).min(50.0),
            ),
            tap: Span::within(1.0, grown(5.0, 20.0)),
            shift_rad: grown(9.0, 90.0).to_radians(),
            heating: excess(self.ordinary.resistance_error_pct),
        }
    }
}
