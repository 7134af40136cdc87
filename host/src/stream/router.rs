//! Which channel of which stream fills each row of the map.

use std::collections::{BTreeMap, HashMap};
use std::time::Duration;

use gridproof_core::c37118::Quantity;

use super::align::{Aligner, Pace};
use super::map::ChannelMap;
use super::misdated::{Ruling, TimeCheck};
use super::names;
use super::sink::{Description, Reading, Readings, Sink, StreamId, Unit};
use super::time;
use crate::bad_input::{BadInput, Result};
use crate::words;

#[derive(Clone, Copy)]
struct MappedChannel {
    channel: usize,
    row: usize,
}

struct Stream {
    description: Description,
    lane: usize,
    mapped_channels: Vec<MappedChannel>,
    time_check: TimeCheck,
    /// The readings of the frame whose time is in doubt, one for each mapped channel.
    doubted: Vec<Reading>,
}

impl Stream {
    /// `reading` gives that of each mapped channel, by its position.
    fn give(&self, aligner: &mut Aligner, time_ns: u64, reading: impl Fn(usize) -> Reading) {
        if let Some(readings) = aligner.admit(self.lane, time_ns) {
            for (at, mapped) in self.mapped_channels.iter().enumerate() {
                readings[mapped.row] = readings[mapped.row].or_else(|_| reading(at));
            }
        }
        aligner.release();
    }

    /// Gives the frame in doubt, for which no later one will vouch.
    fn flush(&mut self, aligner: &mut Aligner) {
        if let Some(time_ns) = self.time_check.flush() {
            self.give(aligner, time_ns, |at| self.doubted[at]);
        }
    }
}

pub(super) struct Router {
    map: ChannelMap,
    rows_by_key: HashMap<String, usize>,
    streams: BTreeMap<StreamId, Stream>,
    /// For each row, the stream that fills it.
    owners: Vec<Option<StreamId>>,
    pub(super) units: Vec<Unit>,
    /// The first row whose name two sources have.
    clash: Option<BadInput>,
    pub(super) aligner: Aligner,
}

impl Router {
    pub(super) fn new(map: &ChannelMap, pace: Pace) -> Self {
        let rows = &map.rows;
        // A live source that is described only later gives these.
        let units = rows.iter().map(|row| if row.branch.is_some() { Unit::Amperes } else { Unit::Volts });
        Self {
            map: map.clone(),
            rows_by_key: rows.iter().enumerate().map(|(at, row)| (names::key(&row.channel), at)).collect(),
            streams: BTreeMap::new(),
            owners: vec![None; rows.len()],
            units: units.collect(),
            clash: None,
            aligner: Aligner::new(pace, rows.len()),
        }
    }

    pub(super) fn has_all_rows(&self) -> bool {
        self.owners.iter().all(Option::is_some)
    }

    pub(super) fn has_heard(&self, source: usize) -> bool {
        self.streams.keys().any(|stream| stream.source == source)
    }

    pub(super) fn shortest_period_ns(&self) -> Option<u64> {
        let carrying = self.streams.values().filter(|stream| !stream.mapped_channels.is_empty());
        carrying.filter_map(|stream| stream.description.period_ns).min()
    }

    /// The name and the rows of each stream that has any.
    pub(super) fn streams(&self) -> impl Iterator<Item = (StreamId, &str, impl Iterator<Item = usize>)> {
        let carrying = self.streams.iter().filter(|(_, stream)| !stream.mapped_channels.is_empty());
        carrying.map(|(&id, stream)| {
            (id, stream.description.name.as_str(), stream.mapped_channels.iter().map(|mapped| mapped.row))
        })
    }

    pub(super) fn require_no_clash(&mut self) -> Result<()> {
        self.clash.take().map_or(Ok(()), Err)
    }

    pub(super) fn require_all_rows(&self) -> Result<()> {
        let mut lacking = self.map.rows.iter().zip(&self.owners).filter(|(_, owner)| owner.is_none());
        let Some((row, _)) = lacking.next() else { return Ok(()) };
        let descriptions = || self.streams.values().map(|stream| &stream.description);
        let channels = descriptions().flat_map(|stream| &stream.channels).map(|channel| &channel.name);
        let real = channels.chain(descriptions().flat_map(|stream| &stream.other_columns));
        let mut cause = format!(
            "there is no channel {}. {}",
            names::quoted(&row.channel),
            names::nearest(&row.channel, real.map(String::as_str))
        );
        let lines: Vec<_> = lacking.map(|(row, _)| row.line).collect();
        if !lines.is_empty() {
            cause += &format!(". The same goes for {}", words::named("line", "lines", &lines));
        }
        Err(BadInput::at_line(&self.map.name, row.line, cause))
    }

    /// Streams that are at the time of a frame in doubt vouch for it, and it for theirs.
    fn seek_witnesses(&mut self, doubted: StreamId, time_ns: u64, period_ns: u64) {
        let is_witness = |&(&id, stream): &(&StreamId, &Stream)| {
            id != doubted && stream.time_check.is_at(time_ns, period_ns)
        };
        let witnesses: Vec<StreamId> = self.streams.iter().filter(is_witness).map(|(&id, _)| id).collect();
        for id in witnesses.iter().chain(witnesses.first().map(|_| &doubted)) {
            if let Some(stream) = self.streams.get_mut(id)
                && let Some(time_ns) = stream.time_check.believe()
            {
                stream.give(&mut self.aligner, time_ns, |at| stream.doubted[at]);
            }
        }
    }

    /// Gives a stream the rows that name its channels.
    fn claim_rows(&mut self, id: StreamId, description: &Description) -> Vec<MappedChannel> {
        let mut mapped_channels = Vec::new();
        for (at, channel) in description.channels.iter().enumerate() {
            let Some(&row) = self.rows_by_key.get(&names::key(&channel.name)) else { continue };
            let remark = |cause: String| {
                let cause = format!("{} {cause}", names::quoted(&channel.name));
                BadInput::at_line(&self.map.name, self.map.rows[row].line, cause)
            };
            if let Some(owner) = self.owners[row] {
                let first =
                    self.streams.get(&owner).map_or(&description.name, |other| &other.description.name);
                let clash = remark(format!("is in both {first} and {}", description.name));
                self.aligner.notice(format!("{clash}. The first is used"));
                self.clash.get_or_insert(clash);
                continue;
            }
            // Devices are sometimes set up with the wrong kind, so the map has the last word.
            let misfit = match (channel.quantity, self.map.rows[row].branch) {
                (Some(Quantity::Current), None) => {
                    Some("is marked as a current, but has no branch, so it is used as a voltage")
                }
                (Some(Quantity::Voltage), Some(_)) => {
                    Some("is marked as a voltage, but has a branch, so it is used as a current")
                }
                _ => None,
            };
            if let Some(misfit) = misfit {
                self.aligner.notice(remark(misfit.into()).to_string());
            }
            self.owners[row] = Some(id);
            self.units[row] = channel.unit;
            mapped_channels.push(MappedChannel { channel: at, row });
        }
        mapped_channels
    }
}

impl Sink for Router {
    fn describe(&mut self, id: StreamId, description: Description) {
        let (lane, old_taps, time_check) = match self.streams.remove(&id) {
            Some(mut old) => {
                old.flush(&mut self.aligner);
                (old.lane, old.mapped_channels, old.time_check)
            }
            None => (self.aligner.add_lane(), Vec::new(), TimeCheck::default()),
        };
        for mapped in &old_taps {
            self.owners[mapped.row] = None;
        }
        let mapped_channels = self.claim_rows(id, &description);
        let lost = old_taps.iter().filter(|mapped| self.owners[mapped.row].is_none());
        let lost: Vec<_> = lost.map(|mapped| names::quoted(&self.map.rows[mapped.row].channel)).collect();
        if !lost.is_empty() {
            self.aligner.notice(format!("{}: it no longer has {}", description.name, words::list(lost)));
        }
        self.aligner.change_lane(lane, |lane| {
            lane.name.clone_from(&description.name);
            lane.rows = mapped_channels.len();
            lane.period_ns = description.period_ns.unwrap_or(0);
        });
        self.streams
            .insert(id, Stream { description, lane, mapped_channels, time_check, doubted: Vec::new() });
    }

    fn read(&mut self, id: StreamId, readings: &Readings<'_>) {
        let Some(stream) = self.streams.get_mut(&id).filter(|stream| !stream.mapped_channels.is_empty())
        else {
            return;
        };
        let time_ns = readings.time_ns;
        match stream.time_check.settle(time_ns) {
            Ruling::Sound(doubted_ns) => stream.give(&mut self.aligner, doubted_ns, |at| stream.doubted[at]),
            Ruling::Misdated { dated_ns, is_news: true } => self.aligner.notice(format!(
                "{}: a frame near {} is dated {}. It is skipped, as any other such frame will be",
                stream.description.name,
                time::iso(time_ns),
                time::iso(dated_ns)
            )),
            Ruling::Misdated { .. } | Ruling::NoDoubt => {}
        }
        let period_ns = stream.description.period_ns.unwrap_or(0);
        if stream.time_check.doubts(time_ns, period_ns) {
            stream.doubted.clear();
            let read = |mapped: &MappedChannel| (readings.reading)(mapped.channel);
            stream.doubted.extend(stream.mapped_channels.iter().map(read));
            self.seek_witnesses(id, time_ns, period_ns);
        } else {
            stream.give(&mut self.aligner, time_ns, |at| {
                (readings.reading)(stream.mapped_channels[at].channel)
            });
        }
    }

    fn notice(&mut self, text: String) {
        self.aligner.notice(text);
    }

    fn set_clock(&mut self, elapsed: Duration) {
        self.aligner.set_clock(elapsed.as_nanos() as u64);
        self.aligner.release();
    }

    fn end(&mut self, source: usize) {
        for (_, stream) in self.streams.iter_mut().filter(|(id, _)| id.source == source) {
            stream.flush(&mut self.aligner);
            self.aligner.change_lane(stream.lane, |lane| lane.rows = 0);
        }
        self.aligner.release();
    }
}

/// Takes only the descriptions, while a file is searched for the map's channels.
pub(super) struct DescriptionSink<'a> {
    pub(super) router: &'a mut Router,
    /// Whether a description has come since this was last cleared.
    pub(super) has_news: bool,
}

impl Sink for DescriptionSink<'_> {
    fn describe(&mut self, id: StreamId, description: Description) {
        // A later configuration of the same stream may lack rows that this one has.
        if !self.router.streams.contains_key(&id) || !self.router.has_all_rows() {
            self.router.describe(id, description);
            self.has_news = true;
        }
    }

    fn read(&mut self, _: StreamId, _: &Readings<'_>) {}

    fn notice(&mut self, _: String) {}
}
