//! From C37.118 frames to instants, each with one reading in per unit for every channel of the map.
//!
//! Several streams may share the link, so long as none runs a whole frame behind another.

use gridproof_core::c37118::{
    Configuration, Data, Frame, Kind, Layout, Motion, Phasor, Quality, Slot, Validity,
};
use gridproof_core::wire::watch::{ChannelMapping, NameKey};
use heapless::Vec;

use crate::loaded_area::reset;

const MAX_STREAMS: usize = 8;
/// A frame that is older than the latest by less is late, or repeats a leap second. By more, the
/// clock has been set.
const MAX_LATENESS_NS: u64 = 3_000_000_000;
/// A longer step is a gap, and no measure of the next.
const MAX_STEP_NS: u64 = 200_000_000;
/// A unit fits if it puts a voltage within this factor of the one expected. The two differ by √3.
const UNIT_TOLERANCE: f32 = 1.2;
const ROOT_THREE: f32 = 1.732_050_8;

/// Takes an instant's time, and each channel's reading and its quality.
type Give<'a> = &'a mut dyn FnMut(u64, &[Option<Phasor>], &[Quality]);

struct Stream {
    layout: Layout,
    /// Whether it has given its frame of the open instant.
    has_reported: bool,
    validity: Validity,
    /// Whether an announced change has outdated its configuration.
    is_stale: bool,
}

/// Where a channel's readings come from.
#[derive(Clone, Copy)]
struct Source {
    idcode: u16,
    /// `None` if two channels have its name.
    slot: Option<Slot>,
}

#[derive(Clone, Copy)]
struct Wire {
    source: Option<Source>,
    /// What a reading is multiplied by. It is 0 until a reading has fitted, and then never changes.
    factor: f32,
}

pub(super) struct Receiver<const CHANNELS: usize> {
    /// Those that carry a channel of the map.
    streams: Vec<Stream, MAX_STREAMS>,
    wires: Vec<Wire, CHANNELS>,
    phasors: Vec<Option<Phasor>, CHANNELS>,
    /// Of each channel's latest reading.
    qualities: Vec<Quality, CHANNELS>,
    motions: Vec<Motion, CHANNELS>,
    time_ns: u64,
    /// Whether the instant at that time has yet to be given.
    is_open: bool,
    /// The time of the last instant that was given, and the step that led to it.
    given_ns: u64,
    step_ns: u64,
    /// Whether a stream has outrun its configuration, while others may go on.
    pub(super) has_lost_a_stream: bool,
}

/// The factor that turns a channel's readings into per unit, as a first one shows it, or else 0.
fn factor_for(mapping: &ChannelMapping, magnitude: f32) -> f32 {
    if mapping.expected_pu == 0.0 {
        return mapping.per_unit;
    }
    if mapping.per_unit == 0.0 {
        // Without a base, only the ratio of two frames means anything.
        return mapping.expected_pu / magnitude;
    }
    let fits = |factor: &f32| {
        (1.0 / UNIT_TOLERANCE..UNIT_TOLERANCE).contains(&(magnitude * factor / mapping.expected_pu))
    };
    [mapping.per_unit, mapping.per_unit / ROOT_THREE].into_iter().find(fits).unwrap_or(0.0)
}

impl<const CHANNELS: usize> Receiver<CHANNELS> {
    pub(super) const fn new() -> Self {
        Self {
            streams: Vec::new(),
            wires: Vec::new(),
            phasors: Vec::new(),
            qualities: Vec::new(),
            motions: Vec::new(),
            time_ns: 0,
            is_open: false,
            given_ns: 0,
            step_ns: 0,
            has_lost_a_stream: false,
        }
    }

    pub(super) fn forget_units(&mut self) {
        self.wires.clear();
    }

    pub(super) fn start(&mut self, mappings: &[ChannelMapping]) {
        self.streams.clear();
        // There are never more mappings than channels.
        let _ = self.wires.resize(mappings.len(), Wire { source: None, factor: 0.0 });
        for wire in &mut self.wires {
            wire.source = None;
        }
        reset(&mut self.phasors, mappings.len(), None);
        reset(&mut self.qualities, mappings.len(), Quality::GOOD);
        reset(&mut self.motions, mappings.len(), Motion::NEW);
        self.time_ns = 0;
        self.given_ns = 0;
        self.step_ns = 0;
        self.is_open = false;
    }

    /// How many channels of the map no stream is known to carry.
    pub(super) fn unknown_channels(&self) -> usize {
        let is_stale =
            |idcode| self.streams.iter().any(|stream| stream.is_stale && stream.layout.idcode() == idcode);
        let is_unknown = |source: Source| source.slot.is_none() || is_stale(source.idcode);
        self.wires.iter().filter(|wire| wire.source.is_none_or(is_unknown)).count()
    }

    /// Takes a frame, and shows `give` each instant that it completes.
    pub(super) fn take(&mut self, frame: &Frame, mappings: &[ChannelMapping], give: Give) {
        if frame.kind() != Kind::Data {
            if let Ok(configuration) = Configuration::parse(frame) {
                self.configure(&configuration, mappings);
            }
            return;
        }
        let idcode = frame.idcode();
        let Some(layout) = self.stream(idcode).map(|stream| stream.layout) else { return };
        let Some(data) = layout.data(frame) else {
            self.has_lost_a_stream = true;
            return self.forget(idcode);
        };
        let is_valid = self.is_configuration_valid(idcode, &data);
        self.has_lost_a_stream |= !is_valid;
        let time_ns = data.time_ns();
        if time_ns != self.time_ns && !self.move_to(time_ns, give) || !self.is_open {
            return;
        }
        if is_valid {
            self.read(idcode, &data, mappings);
        }
        if let Some(stream) = self.stream(idcode) {
            stream.has_reported = true;
        }
        if !self.has_jumped() && self.streams.iter().all(|stream| stream.has_reported) {
            self.close(give);
        }
    }

    fn stream(&mut self, idcode: u16) -> Option<&mut Stream> {
        self.streams.iter_mut().find(|stream| stream.layout.idcode() == idcode)
    }

    /// Whether the open instant may be misdated, so that the next frame must vouch for its time.
    fn has_jumped(&self) -> bool {
        self.time_ns.wrapping_sub(self.given_ns) > self.step_ns + self.step_ns / 2
    }

    /// Ends the open instant and opens one at that time, unless the time is late.
    fn move_to(&mut self, time_ns: u64, give: Give) -> bool {
        let goes_on = time_ns > self.given_ns;
        let is_misdated = self.is_open
            && self.has_jumped()
            && goes_on
            && (time_ns < self.time_ns || self.time_ns < self.given_ns);
        if !is_misdated {
            let is_late = |than_ns: u64| time_ns <= than_ns && than_ns - time_ns <= MAX_LATENESS_NS;
            if is_late(self.time_ns) || is_late(self.given_ns) {
                return false;
            }
            self.close(give);
        }
        self.phasors.fill(None);
        self.streams.iter_mut().for_each(|stream| stream.has_reported = false);
        self.time_ns = time_ns;
        self.is_open = true;
        true
    }

    fn close(&mut self, give: Give) {
        if !core::mem::take(&mut self.is_open) {
            return;
        }
        let any_moves = Motion::any_moves(&self.motions);
        for (phasor, motion) in self.phasors.iter_mut().zip(&mut self.motions) {
            *phasor = phasor.filter(|&read| !motion.is_held(read, any_moves));
        }
        self.step_ns = self.time_ns.saturating_sub(self.given_ns).min(MAX_STEP_NS);
        self.given_ns = self.time_ns;
        give(self.time_ns, &self.phasors, &self.qualities);
    }

    fn is_configuration_valid(&mut self, idcode: u16, data: &Data) -> bool {
        let statuses = self.wires.iter().filter_map(|wire| data.status(&wire.slot_in(idcode)?));
        let flagged = statuses.filter(|status| status.announces_change()).count();
        let Some(stream) = self.stream(idcode) else { return false };
        stream.is_stale = !stream.validity.admits(flagged as u16);
        !stream.is_stale
    }

    #[inline(never)]
    fn read(&mut self, idcode: u16, data: &Data, mappings: &[ChannelMapping]) {
        let readings = self.phasors.iter_mut().zip(&mut self.qualities);
        for ((wire, (phasor, quality)), mapping) in self.wires.iter_mut().zip(readings).zip(mappings) {
            let Some(slot) = wire.slot_in(idcode) else { continue };
            let Some(sent) = data.phasor(&slot) else { continue };
            *quality = data.quality(&slot).unwrap_or_default();
            if wire.factor == 0.0 {
                wire.factor = factor_for(mapping, sent.magnitude);
            }
            if wire.factor > 0.0 {
                *phasor = Some(Phasor { magnitude: sent.magnitude * wire.factor, ..sent });
            }
        }
    }

    fn forget(&mut self, idcode: u16) {
        self.streams.retain(|stream| stream.layout.idcode() != idcode);
        for wire in &mut self.wires {
            wire.source = wire.source.filter(|source| source.idcode != idcode);
        }
    }

    #[cold]
    #[inline(never)]
    fn configure(&mut self, configuration: &Configuration, mappings: &[ChannelMapping]) {
        let layout = configuration.layout();
        let idcode = layout.idcode();
        let mut validity = self.stream(idcode).map(|stream| stream.validity).unwrap_or_default();
        validity.renew(configuration);
        self.forget(idcode);
        if self.streams.is_full() {
            return;
        }
        let mut has_a_tap = false;
        for station in configuration.stations() {
            for channel in station.channels() {
                let name = NameKey::of(&[station.name, b":", channel.name]);
                for (wire, _) in
                    self.wires.iter_mut().zip(mappings).filter(|(_, mapping)| mapping.name == name)
                {
                    let slot = if wire.source.is_none() { Some(channel.slot) } else { None };
                    wire.source = Some(Source { idcode, slot });
                    has_a_tap = true;
                }
            }
        }
        if has_a_tap {
            // There is room, as was tested above.
            let _ = self.streams.push(Stream { layout, has_reported: false, is_stale: false, validity });
        }
    }
}

impl Wire {
    fn slot_in(&self, idcode: u16) -> Option<Slot> {
        self.source.filter(|source| source.idcode == idcode)?.slot
    }
}

#[cfg(test)]
mod tests;
