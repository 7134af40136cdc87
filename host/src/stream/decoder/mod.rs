//! From the frames of one source to descriptions and readings.

mod stream;

use std::collections::HashMap;

use gridproof_core::c37118::{Configuration, Fragments, Frame, Kind};

pub(super) use self::stream::Sender;
use self::stream::{Stream, reading, stream_from};
use super::names;
use super::sink::{Absence, Description, Readings, Sink, StreamId};
use super::time::NS_PER_S;

/// Limits that keep memory flat, whatever a source sends. A frame holds under 16,400 phasors.
const MAX_STREAMS: usize = 1024;
const MAX_CHANNELS: usize = 100_000;
const MAX_CONFIGURATION_BYTES: usize = 1 << 20;
/// How many senders may be part of the way through a fragmented configuration.
const MAX_JOINS: usize = 16;
/// How many senders may wait for their first data to show whether they are a known device.
const MAX_NEWCOMERS: usize = 64;
/// A device that comes back from another port has been silent for longer than this.
const LEAST_RESTART_NS: u64 = NS_PER_S / 2;
/// Data from another port are taken for a UDP sender's once this many frames have come, and none of its own.
const STRAYS_BEFORE_ADOPTION: u32 = 30;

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

/// Why a configuration frame is ignored.
#[derive(Debug, PartialEq, thiserror::Error)]
enum Complaint {
    #[error("{0}")]
    Unsound(gridproof_core::c37118::ConfigurationError),
    #[error("a source may have {MAX_STREAMS} streams and {MAX_CHANNELS} phasors")]
    OverLimit,
}

#[derive(Default)]
pub(super) struct Decoder {
    source: usize,
    name: String,
    streams: Vec<Stream>,
    /// Each with the position of a stream that has its host, idcode and channels, but another port.
    newcomers: Vec<(usize, Stream)>,
    joins: HashMap<(Sender, u16), Fragments<Vec<u8>>>,
    /// Data frames that came before their configuration, or did not fit it.
    pub(super) unfit_frames: u64,
    /// The last complaint about a configuration, so that a repeated one gives no repeated notice.
    complaint: Option<Complaint>,
}

impl Decoder {
    pub(super) fn new(source: usize, name: &str) -> Self {
        Self { source, name: name.into(), ..Self::default() }
    }

    /// Takes over the streams of the file before.
    pub(super) fn follow(&mut self, earlier: Self) {
        self.streams = earlier.streams;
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
            Kind::Configuration2 | Kind::Configuration3 => {
                self.take_configuration(sender, frame, sink).unwrap_or_else(|cause| {
                    self.complain(cause, sink);
                    Outcome::Ignored
                })
            }
            _ => Outcome::Ignored,
        }
    }

    fn stream_of(&self, sender: Sender, idcode: u16) -> Option<usize> {
        self.streams.iter().position(|stream| stream.layout.idcode() == idcode && stream.sender == sender)
    }

    /// The stream that a data frame is of.
    fn stream_for(&mut self, sender: Sender, idcode: u16) -> Option<usize> {
        let has_sent =
            |stream: &Stream| stream.layout.idcode() == idcode && stream.data_sender == Some(sender);
        if let Some(at) = self.stream_of(sender, idcode).or_else(|| self.streams.iter().position(has_sent)) {
            return Some(at);
        }
        // A device may send its configuration over TCP, and its data from another port over UDP.
        let awaits_data =
            |stream: &Stream| stream.is_from_host(sender, idcode) && stream.data_sender.is_none();
        let mut waiting = self.streams.iter_mut().enumerate().filter(|(_, stream)| awaits_data(stream));
        let (Some((at, stream)), None) = (waiting.next(), waiting.next()) else { return None };
        stream.strays += 1;
        (matches!(stream.sender, Sender::Tcp(_)) || stream.strays > STRAYS_BEFORE_ADOPTION).then_some(at)
    }

    /// A newcomer's first data show whether it is a device that has restarted, or a twin beside it.
    fn settle_newcomer(&mut self, sender: Sender, frame: &Frame<'_>, sink: &mut dyn Sink) {
        let dated = |(at, (_, new)): (usize, &(usize, Stream))| {
            Some((at, new.layout.data(frame).filter(|_| new.sender == sender)?.time_ns()))
        };
        let Some((at, time_ns)) = self.newcomers.iter().enumerate().find_map(dated) else { return };
        let (known, mut new) = self.newcomers.remove(at);
        let old = &self.streams[known];
        let silence_ns = LEAST_RESTART_NS.max(2 * old.layout.rate().period_ns());
        let has_restarted = old.former_sender != Some(sender)
            && old.latest_ns.is_some_and(|latest_ns| latest_ns.abs_diff(time_ns) > silence_ns);
        new.former_sender = has_restarted.then_some(old.sender);
        let placed = self.place(if has_restarted { known } else { self.streams.len() }, new, sink);
        placed.unwrap_or_else(|cause| self.complain(cause, sink));
    }

    fn complain(&mut self, cause: Complaint, sink: &mut dyn Sink) {
        if self.complaint.as_ref() != Some(&cause) {
            sink.notice(format!("{}: a configuration frame is ignored: {cause}", self.name));
            self.complaint = Some(cause);
        }
    }

    fn take_data(&mut self, sender: Sender, frame: &Frame<'_>, sink: &mut dyn Sink) -> Outcome {
        self.settle_newcomer(sender, frame, sink);
        let Some(at) = self.stream_for(sender, frame.idcode()) else {
            self.unfit_frames += 1;
            return Outcome::Unfit;
        };
        let (name, idcode, stream) = (&self.name, frame.idcode(), &mut self.streams[at]);
        let Some(data) = stream.layout.data(frame) else {
            if !stream.has_misfit {
                sink.notice(format!("{name}: the data of stream {idcode} no longer fit its configuration"));
            }
            stream.has_misfit = true;
            self.unfit_frames += 1;
            return Outcome::Unfit;
        };
        stream.data_sender = Some(sender);
        stream.latest_ns = Some(data.time_ns());
        let is_valid = stream.is_configuration_valid(&data);
        if !is_valid {
            stream.doubted_frames += 1;
            if stream.doubted_frames == stream.layout.rate().per_second().ceil() as u64 {
                sink.notice(format!(
                    "{name}: stream {idcode} has announced a change of configuration, so its data are not \
                     used until the new one comes"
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
    ) -> Result<Outcome, Complaint> {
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
            Err(error) => Err(Complaint::Unsound(error)),
        };
        self.joins.insert(key, join);
        outcome
    }

    fn install(
        &mut self,
        sender: Sender,
        configuration: &Configuration<'_>,
        sink: &mut dyn Sink,
    ) -> Result<(), Complaint> {
        let mut new = stream_from(sender, configuration);
        let idcode = new.layout.idcode();
        // A device that dials out comes back from another port.
        let is_back = |old: &Stream| old.is_from_host(new.sender, idcode) && old.channels == new.channels;
        let own = self.stream_of(sender, idcode);
        let known = own.or_else(|| self.streams.iter().position(is_back));
        if let Some(old) = known.map(|at| &self.streams[at]) {
            new.validity = old.validity;
        }
        new.validity.renew(configuration);
        match (own, known, sender) {
            (Some(at), _, _) => {
                let old = &self.streams[at];
                (new.former_sender, new.latest_ns) = (old.former_sender, old.latest_ns);
                new.data_sender = old.data_sender.filter(|_| matches!(sender, Sender::Udp(_)));
                new.strays = old.strays;
            }
            (None, Some(at), Sender::Udp(_)) if matches!(self.streams[at].sender, Sender::Udp(_)) => {
                self.newcomers.retain(|(_, other)| (other.sender, other.layout.idcode()) != (sender, idcode));
                self.newcomers.truncate(MAX_NEWCOMERS - 1);
                self.newcomers.insert(0, (at, new));
                return Ok(());
            }
            _ => {}
        }
        self.place(known.unwrap_or(self.streams.len()), new, sink)
    }

    /// Puts a stream in place of another, or after the last.
    fn place(&mut self, at: usize, new: Stream, sink: &mut dyn Sink) -> Result<(), Complaint> {
        let idcode = new.layout.idcode();
        let others = self.streams.iter().enumerate().filter(|&(other, _)| other != at);
        let other_channels: usize = others.map(|(_, stream)| stream.channels.len()).sum();
        if at >= MAX_STREAMS || other_channels + new.channels.len() > MAX_CHANNELS {
            return Err(Complaint::OverLimit);
        }
        if let Some(old) = self.streams.get_mut(at) {
            let is_unchanged =
                old.layout == new.layout && old.slots == new.slots && old.channels == new.channels;
            *old = new;
            if is_unchanged {
                return Ok(());
            }
            sink.notice(format!("{}: the configuration of stream {idcode} has changed", self.name));
        } else {
            let is_twin = |old: &&Stream| old.layout.idcode() == idcode && old.channels == new.channels;
            let twin = self.streams.iter().find(is_twin).and_then(|old| old.sender.address());
            if let Some((first, second)) = twin.zip(new.sender.address()) {
                sink.notice(format!(
                    "{}: the senders {first} and {second} have the same idcode and names. The second's names get a number, by the order in which they were heard. Give each station its own name",
                    self.name
                ));
            }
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
        let idcode = stream.layout.idcode();
        let is_shared = self.streams[..at].iter().any(|other| other.layout.idcode() == idcode);
        let address = stream.sender.address().filter(|_| is_shared);
        let from = address.map_or(String::new(), |address| format!(" from {address}"));
        Description {
            name: format!("{}, stream {idcode}{from}", self.name),
            period_ns: Some(stream.layout.rate().period_ns()),
            channels,
            other_columns: Vec::new(),
        }
    }
}
