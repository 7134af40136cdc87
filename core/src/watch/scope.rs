//! From the watcher's channels to the readings of one area.

use super::memory::Pair;
use crate::model::change::{Current, End, Readings, Voltage};

/// Where the current of a channel is read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CurrentChannel {
    channel: u16,
    branch: u16,
    end: End,
}

impl CurrentChannel {
    /// A channel at one end of the branch at that position of the area.
    pub const fn new(channel: u16, branch: u16, end: End) -> Self {
        Self { channel, branch, end }
    }
}

/// The channels that an area uses.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Scope<'a> {
    /// The channel of each bus in and around the area, if it has one.
    pub voltages: &'a [Option<u16>],
    /// In the order of their branches, the from end first.
    pub currents: &'a [CurrentChannel],
    /// The declared jitter of an angle. It holds where less was learnt.
    pub angle_jitter_deg: f32,
    /// The same for a magnitude.
    pub voltage_jitter_pct: f32,
}

impl<'a> Scope<'a> {
    /// Channels with no declared jitter.
    pub const fn new(voltages: &'a [Option<u16>], currents: &'a [CurrentChannel]) -> Self {
        Self { voltages, currents, angle_jitter_deg: 0.0, voltage_jitter_pct: 0.0 }
    }

    /// What [`fits_all_closed`](crate::Workspace::fits_all_closed) and
    /// [`compare`](crate::Workspace::compare) take, in buffers that are as long as the scope's lists.
    pub fn readings<'b>(
        &self,
        pair: &Pair,
        voltages: &'b mut [Voltage],
        currents: &'b mut [Current],
    ) -> Readings<'b> {
        for (voltage, channel) in voltages.iter_mut().zip(self.voltages) {
            *voltage = channel.and_then(|channel| self.voltage(pair, channel.into())).unwrap_or_default();
        }
        let read = self.currents.iter().filter_map(|place| {
            Some(Current::new(place.branch, place.end, pair.frames(place.channel.into())?))
        });
        let mut count = 0;
        for (slot, current) in currents.iter_mut().zip(read) {
            *slot = current;
            count += 1;
        }
        let voltages = voltages.get(..self.voltages.len()).unwrap_or_default();
        Readings::new(voltages, currents.get(..count).unwrap_or_default())
    }

    fn voltage(&self, pair: &Pair, channel: usize) -> Option<Voltage> {
        Some(Voltage::new(
            pair.frames(channel)?,
            pair.angle_jitter_deg(channel).max(self.angle_jitter_deg),
            pair.voltage_jitter_pct(channel).max(self.voltage_jitter_pct),
        ))
    }
}
