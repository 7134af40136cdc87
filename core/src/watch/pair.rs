//! The two frames that the watcher holds against each other, as the readings of an area.

use core::ops::Range;

use serde::{Deserialize, Serialize};

use super::memory::{History, LIVE_PU, Pmu, is_read};
use crate::model::change::{Current, End, Frames, Readings, Voltage};
use crate::model::units::{Angle, BusIndex, PerUnit};

/// A voltage that keeps a share in this range is not dead, and may be held down by a short circuit.
const SAGGING: Range<f32> = 0.05..0.75;
/// The most jitter that proofs take.
const MAX_JITTER: Jitter = Jitter::new(45.0, 50.0);

/// What a channel reads, in one area.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Place {
    /// The voltage of this bus.
    Bus(BusIndex),
    /// The current at one end of the branch at this position.
    Branch(u16, End),
}

/// The part of a PMU's error that may differ between frames, in each.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Jitter {
    /// Of the angle.
    pub angle_deg: f32,
    /// Of the magnitude.
    pub voltage_pct: f32,
}

impl Jitter {
    /// Learnt jitter is a whole number of this many parts of a degree or a percent, so that a report
    /// can state the very bound that was used.
    pub const PARTS: f32 = 1e4;

    /// That much jitter.
    pub const fn new(angle_deg: f32, voltage_pct: f32) -> Self {
        Self { angle_deg, voltage_pct }
    }
}

/// The larger of a declared bound and a learnt one, which is rounded up.
fn bound(declared: f32, learnt: f32, most: f32) -> f32 {
    if learnt <= declared {
        declared
    } else if learnt < most - 1.0 {
        ((learnt * Jitter::PARTS) as u32 + 1) as f32 / Jitter::PARTS
    } else {
        most
    }
}

/// A frame before and a frame after, with each PMU's jitter.
#[derive(Clone, Copy)]
pub struct Pair<'a> {
    pub(super) histories: &'a [History],
    pub(super) pmus: &'a [Pmu],
    /// Which of the kept frames is the frame after.
    pub(super) after: usize,
}

impl Pair<'_> {
    /// A channel's readings, if both frames have one.
    pub fn frames(&self, channel: usize) -> Option<Frames> {
        let history = self.histories.get(channel)?;
        let frames = Frames { before: history.before, after: *history.kept.get(self.after)? };
        if is_read(&frames.before) && is_read(&frames.after) { Some(frames) } else { None }
    }

    /// A voltage's readings, with the jitter that was learnt, or the `declared` one where that is larger.
    pub fn voltage(&self, channel: usize, declared: Jitter) -> Option<Voltage> {
        let pmu = self.pmus.get(channel)?;
        let angle_deg = (pmu.angle.bound_ticks() * Angle::RADIANS_PER_TICK).to_degrees();
        let voltage_pct = 100.0 * pmu.magnitude.bound_ticks() * PerUnit::STEP;
        Some(Voltage::new(
            self.frames(channel)?,
            bound(declared.angle_deg, angle_deg, MAX_JITTER.angle_deg),
            bound(declared.voltage_pct, voltage_pct, MAX_JITTER.voltage_pct),
        ))
    }

    /// What [`fits_all_closed`](crate::Workspace::fits_all_closed) and
    /// [`compare`](crate::Workspace::compare) take.
    ///
    /// `places` gives each channel that the area uses, with its currents in the order of their
    /// branches, the from end first. `voltages` has one entry for each bus in and around the area.
    pub fn readings<'b>(
        &self,
        places: impl Iterator<Item = (usize, Place)>,
        declared: Jitter,
        voltages: &'b mut [Voltage],
        currents: &'b mut [Current],
    ) -> Readings<'b> {
        voltages.fill(Voltage::default());
        let mut current_count = 0;
        for (channel, place) in places {
            match place {
                Place::Bus(bus) => {
                    if let (Some(slot), Some(voltage)) =
                        (voltages.get_mut(usize::from(bus)), self.voltage(channel, declared))
                    {
                        *slot = voltage;
                    }
                }
                Place::Branch(branch, end) => {
                    if let (Some(slot), Some(frames)) =
                        (currents.get_mut(current_count), self.frames(channel))
                    {
                        *slot = Current::new(branch, end, frames);
                        current_count += 1;
                    }
                }
            }
        }
        Readings::new(voltages, currents.get(..current_count).unwrap_or_default())
    }

    /// Whether a voltage is down as it would be in a short circuit.
    pub(super) fn sags(&self) -> bool {
        let voltages = (0..self.pmus.len()).filter_map(|channel| self.frames(channel));
        voltages
            .filter(|frames| frames.before.magnitude >= LIVE_PU)
            .any(|frames| SAGGING.contains(&(frames.after.magnitude / frames.before.magnitude)))
    }

    /// Whether the frame after has every reading that the frame before has.
    pub(super) fn is_whole(&self) -> bool {
        let is_lost = |history: &History| {
            is_read(&history.before) && !history.kept.get(self.after).is_some_and(is_read)
        };
        !self.histories.iter().any(is_lost)
    }
}
