//! Stands in for a concentrator: it turns the instants of any source into one C37.118 stream for a
//! simulated gateway's second UART.

use gridproof_core::c37118::{Phasor, Quantity};
use gridproof_core::watch::Place;

use crate::error::Result;
use crate::stream::writer::{FrameWriter, Pmu, StreamSettings};

const STATION: &str = "RELAY";
/// A reader rounds times to the stream's rate, so this keeps those of any source to 0.1 ms.
const NOMINAL_RATE: u16 = 10_000;

pub(super) struct Relay {
    writer: FrameWriter,
    /// The view's channel for each phasor of the stream.
    channels: Vec<usize>,
    is_configured: bool,
}

/// What the stream calls one of the view's channels.
pub(super) fn name(channel: usize) -> String {
    format!("{STATION}:{channel}")
}

impl Relay {
    pub(super) fn new(places: &[(usize, Place)]) -> Result<Self> {
        let phasor = |&(channel, place): &(usize, Place)| {
            let quantity = if matches!(place, Place::Bus(_)) { Quantity::Voltage } else { Quantity::Current };
            (channel.to_string(), quantity)
        };
        let pmu = Pmu { name: STATION.into(), phasors: places.iter().map(phasor).collect() };
        let settings = StreamSettings { idcode: 1, frames_per_second: NOMINAL_RATE, nominal_hz: 60 };
        let channels = places.iter().map(|&(channel, _)| channel).collect();
        Ok(Self { writer: FrameWriter::new(settings, &[pmu])?, channels, is_configured: false })
    }

    /// The data frame of an instant, in per unit. The first comes with the configuration.
    pub(super) fn frames(&mut self, time_ns: u64, phasors: &[Option<Phasor>]) -> Vec<u8> {
        let mut bytes = Vec::new();
        if !self.is_configured {
            self.writer.configuration(time_ns, &mut bytes);
            self.is_configured = true;
        }
        let sent: Vec<_> = self.channels.iter().map(|&channel| phasors[channel]).collect();
        self.writer.data(time_ns, &sent, &mut bytes);
        bytes
    }
}
