//! Whether angles that have no unit are in degrees or in radians.

use std::collections::HashMap;
use std::f64::consts::{PI, TAU};

use crate::model::snapshot::wrapped_deg;

/// No angle in radians is larger, unless it has been unwrapped.
const MAX_RADIANS: f64 = TAU + 0.01;
/// How near to the end of its range an angle is before and after it wraps: a frame's turn at 1.5 Hz off nominal.
const WRAP_MARGIN_RAD: f64 = 0.32;
/// A unit fits if it leaves under this share of the grid file's angle differences unexplained.
const FITTING_SHARE: f64 = 0.5;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum AngleUnit {
    Degrees,
    Radians,
    /// They are small enough for either.
    Unknown,
}

/// One column's first angles.
pub(super) struct Series {
    /// Each with its time.
    pub(super) angles: Vec<(u64, f64)>,
    /// The grid file's angle at its bus, if it is a mapped voltage.
    pub(super) stored_deg: Option<f64>,
}

/// What one step of an angle shows.
pub(super) fn unit_of_step(before: f64, after: f64) -> AngleUnit {
    let (low, high) = (before.min(after), before.max(after));
    let wraps_at = |top: f64| {
        (top - WRAP_MARGIN_RAD..top + 0.01).contains(&high)
            && (top - TAU - 0.01..top - TAU + WRAP_MARGIN_RAD).contains(&low)
    };
    if low.abs().max(high.abs()) > MAX_RADIANS {
        AngleUnit::Degrees
    } else if wraps_at(PI) || wraps_at(TAU) {
        AngleUnit::Radians
    } else {
        AngleUnit::Unknown
    }
}

pub(super) fn unit_of(all: &[Series]) -> AngleUnit {
    let shows = |unit| {
        let mut steps =
            all.iter().flat_map(|series| series.angles.iter().zip(series.angles.iter().cycle().skip(1)));
        steps.any(|(before, after)| unit_of_step(before.1, after.1) == unit)
    };
    let by_steps = || [AngleUnit::Degrees, AngleUnit::Radians].into_iter().find(|&unit| shows(unit));
    unit_that_fits_grid(all).or_else(by_steps).unwrap_or(AngleUnit::Unknown)
}

/// The one unit in which the angles between buses are near those of the grid file.
fn unit_that_fits_grid(all: &[Series]) -> Option<AngleUnit> {
    let voltages = || all.iter().filter_map(|series| Some((&series.angles, series.stored_deg?)));
    let (reference, reference_deg) = voltages().max_by_key(|(angles, _)| angles.len())?;
    let reference: HashMap<u64, f64> = reference.iter().copied().collect();
    let size_deg = |angle_deg: f64| wrapped_deg(angle_deg).abs();
    let (mut stored, mut off_in_degrees, mut off_in_radians) = (0.0, 0.0, 0.0);
    for (angles, stored_deg) in voltages() {
        let Some(read) = angles.iter().find_map(|(time_ns, angle)| Some(angle - reference.get(time_ns)?))
        else {
            continue;
        };
        let expected_deg = stored_deg - reference_deg;
        stored += size_deg(expected_deg);
        off_in_degrees += size_deg(read - expected_deg);
        off_in_radians += size_deg(read.to_degrees() - expected_deg);
    }
    // Large angles in degrees, read as radians, land anywhere. So one bus could fit by chance.
    let is_small = all.iter().flat_map(|series| &series.angles).all(|(_, angle)| angle.abs() <= MAX_RADIANS);
    let may_be_radians = is_small || (voltages().count() > 3 && off_in_radians < stored / 10.0);
    match [off_in_degrees, off_in_radians].map(|off| off < FITTING_SHARE * stored) {
        [true, false] => Some(AngleUnit::Degrees),
        [false, true] if may_be_radians => Some(AngleUnit::Radians),
        _ => None,
    }
}
