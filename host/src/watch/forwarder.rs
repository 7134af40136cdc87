//! Stands in for a PDC: it turns the instants of any source into one C37.118 stream for a
//! simulated gateway's second UART.

use gridproof_core::c37118::Quantity;
use gridproof_core::track::Instant;
use gridproof_core::watch::Place;

use crate::error::Result;
use crate::stream::writer::{FrameWriter, Pmu, StreamSettings};

const PHASOR: &str = "X";
/// A reader rounds times to the stream's rate, so this keeps those of any source to 0.1 ms.
const NOMINAL_RATE: u16 = 10_000;

pub(super) struct Forwarder {
    writer: FrameWriter,
    /// The watched area's channel for each PMU of the stream. Each has its own, so that it keeps its flags.
    channels: Vec<usize>,
    is_configured: bool,
}

/// What the stream calls one of the watched channels.
pub(super) fn name(channel: usize) -> String {
    format!("{channel}:{PHASOR}")
}

impl Forwarder {
    pub(super) fn new(places: &[(usize, Place)]) -> Result<Self> {
        let pmu = |&(channel, place): &(usize, Place)| {
            let quantity = if matches!(place, Place::Bus(_)) { Quantity::Voltage } else { Quantity::Current };
            Pmu { name: channel.to_string(), phasors: vec![(PHASOR.into(), quantity)] }
        };
        let pmus: Vec<Pmu> = places.iter().map(pmu).collect();
        let settings = StreamSettings { idcode: 1, frames_per_second: NOMINAL_RATE, nominal_hz: 60 };
        let channels = places.iter().map(|&(channel, _)| channel).collect();
        Ok(Self { writer: FrameWriter::new(settings, &pmus)?, channels, is_configured: false })
    }

    /// The data frame of an instant, in per unit. The first comes with the configuration.
    pub(super) fn frames(&mut self, instant: &Instant) -> Vec<u8> {
        let mut bytes = Vec::new();
        if !std::mem::replace(&mut self.is_configured, true) {
            self.writer.configuration(instant.time_ns, &mut bytes);
        }
        let phasors: Vec<_> = self.channels.iter().map(|&channel| instant.phasors[channel]).collect();
        let qualities: Vec<_> =
            self.channels.iter().filter_map(|&channel| instant.qualities.get(channel).copied()).collect();
        self.writer.data(instant.time_ns, &phasors, &qualities, &mut bytes);
        bytes
    }
}
