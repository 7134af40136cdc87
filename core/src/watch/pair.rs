//! The two frames that the watcher holds against each other, as the readings of an area.

use core::ops::Range;

use serde::{Deserialize, Serialize};

use super::memory::{History, LIVE_PU, Memory, Pmu, is_read};
use crate::model::change::{Current, End, Frames, Readings, Voltage};
use crate::model::step::Jitter;
use crate::model::units::BusIndex;

/// A voltage that keeps a share in this range is not dead, and may be held down by a short circuit.
pub(crate) const SAGGING: Range<f32> = 0.05..0.75;

/// What a channel reads, in one area.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Place {
    /// The voltage of this bus.
    Bus(BusIndex),
    /// The current at one end of the branch at this position.
    Branch(u16, End),
}

/// A frame before and a frame after, with each PMU's jitter.
#[derive(Clone, Copy)]
pub struct Pair<'a> {
    histories: &'a [History],
    pmus: &'a [Pmu],
    /// Which of the kept frames is the frame after.
    after: usize,
}

impl Memory<'_> {
    /// The frame before, and the kept frame at that place.
    pub(super) fn pair(&self, after: usize) -> Pair<'_> {
        Pair { histories: self.histories, pmus: self.pmus, after }
    }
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
        let jitter = self.pmus.get(channel)?.jitter(declared);
        Some(Voltage::new(self.frames(channel)?, jitter.angle_deg, jitter.voltage_pct))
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
