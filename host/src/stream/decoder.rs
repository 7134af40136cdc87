//! From the frames of one source to descriptions and readings.

use std::collections::HashMap;
use std::net::SocketAddr;

use gridproof_core::c37118::{Configuration, Data, Fragments, Frame, Kind, Layout, Quantity, Slot, Validity};

use super::names;
use super::sink::{Absence, Channel, Description, Reading, Readings, Sink, StreamId, Unit};
use crate::words;

/// Limits that keep memory flat, whatever a source sends. A frame holds under 16,400 phasors.
const MAX_STREAMS: usize = 1024;
const MAX_CHANNELS: usize = 100_000;
const MAX_CONFIGURATION_BYTES: usize = 1 << 20;
/// How many senders may be part of the way through a fragmented configuration.
const MAX_JOINS: usize = 16;

/// Who sent a frame. Only a capture has more than one sender.
pub(super) type Sender = Option<SocketAddr>;

/// What came of a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Outcome {
    Configured,
    Read,
    /// A data frame that no known configuration fits.
    Unfit,
    /// A data frame that was not read, because a change of configuration was announced.
    Doubted,
    Ignored,
}

struct Stream {
    sender: Sender,
    layout: Layout,
    slots: Vec<Slot>,
    /// The position in `slots` of each PMU's first phasor.
    firsts: Vec<usize>,
    /// As the configuration has them, before any that clash are told apart.
    channels: Vec<Channel>,
    validity: Validity,
    /// The frames that have gone unread since the last configuration. A second of them is told of.
    doubted_frames: u64,
    has_misfit: bool,
}

impl Stream {
    fn is_from_host(&self, sender: Sender, idcode: u16) -> bool {
        self.layout.idcode() == idcode && self.sender.map(|own| own.ip()) == sender.map(|other| other.ip())
    }

    fn is_configuration_valid(&mut self, data: &Data<'_>) -> bool {
        let statuses = self.firsts.iter().filter_map(|&first| data.status(&self.slots[first]));
        self.validity.admits(statuses.filter(|status| status.announces_change()).count() as u16)
    }
}

fn reading(data: &Data<'_>, slot: &Slot) -> Reading {
    let quality =
        data.quality(slot).ok_or_else(|| data.status(slot).map_or(Absence::Empty, Absence::of_disowned))?;
    Ok((data.phasor(slot).ok_or(Absence::Empty)?, quality))
}

pub(super) struct Decoder {
    source: usize,
    name: String,
    streams: Vec<Stream>,
    joins: HashMap<(Sender, u16), Fragments<Vec<u8>>>,
    /// Data frames that came before their configuration, or did not fit it.
    pub(super) unfit_frames: u64,
    /// The last complaint about a configuration, so that a repeated one gives no repeated notice.
    complaint: String,
}

impl Decoder {
    pub(super) fn new(source: usize, name: &str) -> Self {
        Self {
            source,
            name: name.into(),
            streams: Vec::new(),
            joins: HashMap::new(),
            unfit_frames: 0,
            complaint: String::new(),
        }
    }

    pub(super) fn is_configured(&self) -> bool {
        !self.streams.is_empty()
    }

    pub(super) fn longest_period_ns(&self) -> u64 {
        self.streams.iter().map(|stream| stream.layout.rate().period_ns()).max().unwrap_or(0)
    }

    pub(super) fn take(&mut self, sender: Sender, frame: &Frame<'_>, sink: &mut dyn Sink) -> Outcome {
        match frame.kind() {
            Kind::Data => self.take_data(sender, frame, sink),
            Kind::Configuration2 | Kind::Configuration3 => match self.take_configuration(sender, frame, sink)
            {
                Ok(outcome) => outcome,
                Err(cause) => {
                    if cause != self.complaint {
                        sink.notice(format!("{}: a configuration frame is ignored: {cause}", self.name));
                        self.complaint = cause;
                    }
                    Outcome::Ignored
                }
            },
            _ => Outcome::Ignored,
        }
    }

    fn stream_of(&self, sender: Sender, idcode: u16) -> Option<usize> {
        self.streams.iter().position(|stream| stream.layout.idcode() == idcode && stream.sender == sender)
    }

    fn take_data(&mut self, sender: Sender, frame: &Frame<'_>, sink: &mut dyn Sink) -> Outcome {
        // A device may send its configuration over TCP, and its data from another port over UDP.
        let of_host = || self.streams.iter().position(|stream| stream.is_from_host(sender, frame.idcode()));
        let Some(at) = self.stream_of(sender, frame.idcode()).or_else(of_host) else {
            self.unfit_frames += 1;
            return Outcome::Unfit;
        };
        let stream = &mut self.streams[at];
        let Some(data) = stream.layout.data(frame) else {
            if !stream.has_misfit {
                sink.notice(format!(
                    "{}: the data of stream {} no longer fit its configuration",
                    self.name,
                    frame.idcode()
                ));
            }
            stream.has_misfit = true;
            self.unfit_frames += 1;
            return Outcome::Unfit;
        };
        let is_valid = stream.is_configuration_valid(&data);
        if !is_valid {
            stream.doubted_frames += 1;
            if stream.doubted_frames == stream.layout.rate().per_second().ceil() as u64 {
                sink.notice(format!(
                    "{}: stream {} has announced a change of configuration, so its data are not used until the new one comes",
                    self.name,
                    frame.idcode()
                ));
            }
        }
        let reading = |channel: usize| {
            if is_valid { reading(&data, &stream.slots[channel]) } else { Err(Absence::Reconfiguring) }
        };
        let readings = Readings { time_ns: data.time_ns(), records: 1, reading: &reading };
        sink.read(StreamId { source: self.source, stream: at }, &readings);
        if is_valid { Outcome::Read } else { Outcome::Doubted }
    }

    fn take_configuration(
        &mut self,
        sender: Sender,
        frame: &Frame<'_>,
        sink: &mut dyn Sink,
    ) -> Result<Outcome, String> {
        if let Ok(whole) = Configuration::parse(frame) {
            return self.install(sender, &whole, sink).map(|()| Outcome::Configured);
        }
        let key = (sender, frame.idcode());
        if self.joins.len() >= MAX_JOINS && !self.joins.contains_key(&key) {
            self.joins.clear();
        }
        let mut join =
            self.joins.remove(&key).unwrap_or_else(|| Fragments::new(vec![0; MAX_CONFIGURATION_BYTES]));
        let outcome = match join.join(frame) {
            Ok(Some(joined)) => self.install(sender, &joined, sink).map(|()| Outcome::Configured),
            Ok(None) => Ok(Outcome::Ignored),
            Err(error) => Err(error.to_string()),
        };
        self.joins.insert(key, join);
        outcome
    }

    fn install(
        &mut self,
        sender: Sender,
        configuration: &Configuration<'_>,
        sink: &mut dyn Sink,
    ) -> Result<(), String> {
        let mut new = stream_from(sender, configuration);
        let idcode = new.layout.idcode();
        // A device that dials out comes back from another port.
        let is_back = |old: &Stream| old.is_from_host(new.sender, idcode) && old.channels == new.channels;
        let known = self.stream_of(new.sender, idcode).or_else(|| self.streams.iter().position(is_back));
        let at = known.unwrap_or(self.streams.len());
        let others = self.streams.iter().enumerate().filter(|&(other, _)| other != at);
        let other_channels: usize = others.map(|(_, stream)| stream.channels.len()).sum();
        if at >= MAX_STREAMS || other_channels + new.channels.len() > MAX_CHANNELS {
            return Err(format!("a source may have {MAX_STREAMS} streams and {MAX_CHANNELS} phasors"));
        }
        new.validity = self.streams.get(at).map(|old| old.validity).unwrap_or_default();
        new.validity.renew(configuration);
        if let Some(old) = self.streams.get_mut(at) {
            let is_unchanged =
                old.layout == new.layout && old.slots == new.slots && old.channels == new.channels;
            *old = new;
            if is_unchanged {
                return Ok(());
            }
            sink.notice(format!("{}: the configuration of stream {idcode} has changed", self.name));
        } else {
            self.streams.push(new);
        }
        if self.streams[at].slots.iter().any(|slot| slot.angle_offset_rad() != 0.0) {
            sink.notice(format!(
                "{}: stream {idcode} states angle offsets, which are subtracted. Some devices mean them to be added",
                self.name
            ));
        }
        sink.describe(StreamId { source: self.source, stream: at }, self.description(at));
        Ok(())
    }

    /// A name that an earlier channel of the source has gets ` #2`, and so on.
    fn description(&self, at: usize) -> Description {
        let mut uses: HashMap<String, usize> = HashMap::new();
        for channel in self.streams[..at].iter().flat_map(|stream| &stream.channels) {
            *uses.entry(names::key(&channel.name)).or_default() += 1;
        }
        let stream = &self.streams[at];
        let mut channels = stream.channels.clone();
        for channel in &mut channels {
            let count = uses.entry(names::key(&channel.name)).or_default();
            *count += 1;
            if *count > 1 {
                channel.name = format!("{} #{count}", channel.name);
            }
        }
        Description {
            name: format!("{}, stream {}", self.name, stream.layout.idcode()),
            period_ns: Some(stream.layout.rate().period_ns()),
            channels,
            other_columns: Vec::new(),
        }
    }
}

/// A name that is not UTF-8 is read as the text files are, so that the map can match it.
fn name_from(bytes: &[u8]) -> String {
    let encoding = if str::from_utf8(bytes).is_ok() { encoding_rs::UTF_8 } else { encoding_rs::WINDOWS_1252 };
    words::printable(&encoding.decode_without_bom_handling(bytes).0)
}

fn stream_from(sender: Sender, configuration: &Configuration<'_>) -> Stream {
    let mut stream = Stream {
        sender,
        layout: configuration.layout(),
        slots: Vec::new(),
        firsts: Vec::new(),
        channels: Vec::new(),
        validity: Validity::default(),
        doubted_frames: 0,
        has_misfit: false,
    };
    for station in configuration.stations() {
        let station_name = name_from(station.name);
        for (at, channel) in station.channels().enumerate() {
            if at == 0 {
                stream.firsts.push(stream.slots.len());
            }
            stream.slots.push(channel.slot);
            stream.channels.push(Channel {
                name: format!("{station_name}:{}", name_from(channel.name)),
                angle_name: None,
                station: Some(station_name.clone()),
                quantity: Some(channel.quantity),
                unit: if channel.quantity == Quantity::Voltage { Unit::Volts } else { Unit::Amperes },
                is_positive_sequence: channel.is_positive_sequence,
            });
        }
    }
    stream
}
