//! Files that follow each other in time, read as one recording.

use std::collections::{HashSet, VecDeque};
use std::path::{Path, PathBuf};

use super::historian::{DateOrder, Hints};
use super::map::ChannelMap;
use super::names;
use super::recording::Recording;
use super::sink::{Description, Progress, Readings, Sink, StreamId};
use super::time::{self, NS_PER_S, S_PER_DAY};
use crate::bad_input::Result;
use crate::files::input::{Input, is_regular};

/// Files that seem to start further apart than this may have their days and months swapped.
const SUSPECT_SPAN_NS: u64 = 20 * S_PER_DAY * NS_PER_S;
/// Exports often share a row or a second at their ends. More than this is told of.
const NOTABLE_OVERLAP_NS: u64 = 3 * NS_PER_S;
/// A file's start is the middle one of so many times, so that one misdated frame does not move it.
const PROBED_READINGS: usize = 3;

/// The files of one source, in their order.
#[derive(Clone)]
pub(super) struct Plan {
    pub(super) paths: Vec<PathBuf>,
    date_order: Option<DateOrder>,
}

/// What the start of a file shows.
struct Probe<'a> {
    wanted: &'a HashSet<String>,
    /// The map's channels that it has, and the streams that have them.
    channels: HashSet<String>,
    streams: Vec<StreamId>,
    times_ns: Vec<u64>,
    /// It, and the files after it that have no configuration of their own.
    paths: Vec<PathBuf>,
}

impl Sink for Probe<'_> {
    fn describe(&mut self, stream: StreamId, description: Description) {
        let keys = description.channels.iter().map(|channel| names::key(&channel.name));
        let mapped: Vec<_> = keys.filter(|key| self.wanted.contains(key)).collect();
        self.streams.extend((!mapped.is_empty() && !self.streams.contains(&stream)).then_some(stream));
        self.channels.extend(mapped);
    }

    fn read(&mut self, stream: StreamId, readings: &Readings<'_>) {
        self.times_ns.extend(self.streams.contains(&stream).then_some(readings.time_ns));
    }

    fn notice(&mut self, _: String) {}
}

impl Probe<'_> {
    fn start_ns(&self) -> Option<u64> {
        let mut times_ns = self.times_ns.clone();
        times_ns.sort_unstable();
        times_ns.get(times_ns.len() / 2).copied()
    }
}

fn probe<'a>(paths: &[&Path], wanted: &'a HashSet<String>, hints: Hints<'_>) -> Result<Vec<Probe<'a>>> {
    let mut probes: Vec<Probe> = Vec::new();
    'files: for &path in paths {
        let (channels, paths) = (HashSet::new(), vec![path.into()]);
        let mut probe = Probe { wanted, channels, streams: Vec::new(), times_ns: Vec::new(), paths };
        // A pipe can be read only once, so it stands alone.
        if is_regular(path) {
            let mut recording = Recording::open(0, Input::open(path)?, hints)?;
            while probe.times_ns.len() < PROBED_READINGS {
                match (recording.pump(&mut probe), probes.last_mut()) {
                    (Ok(Progress::More), _) => {}
                    (Ok(Progress::Ended), _) => break,
                    (Err(_), Some(earlier)) if recording.lacks_configuration() => {
                        earlier.paths.push(path.into());
                        continue 'files;
                    }
                    (Err(error), _) => return Err(error),
                }
            }
        }
        probes.push(probe);
    }
    Ok(probes)
}

fn span_ns(probes: &[Probe]) -> u64 {
    let starts = || probes.iter().filter_map(Probe::start_ns);
    starts().max().unwrap_or(0) - starts().min().unwrap_or(0)
}

/// Sorts files into sources. Those that share a channel of the map and start at different times are one.
pub(super) fn plan(paths: &[&Path], map: &ChannelMap) -> Result<Vec<Plan>> {
    let mut date_order = None;
    if let [path] = paths {
        return Ok(vec![Plan { paths: vec![path.into()], date_order }]);
    }
    let wanted = map.rows.iter().map(|row| names::key(&row.channel)).collect();
    let mut probes = probe(paths, &wanted, Hints { map: Some(map), date_order })?;
    if span_ns(&probes) > SUSPECT_SPAN_NS {
        let day_first =
            probe(paths, &wanted, Hints { map: Some(map), date_order: Some(DateOrder::DayFirst) })?;
        if span_ns(&day_first) < span_ns(&probes) {
            (probes, date_order) = (day_first, Some(DateOrder::DayFirst));
        }
    }
    probes.sort_by_key(Probe::start_ns);
    let mut sources: Vec<Probe> = Vec::new();
    for probe in probes {
        let is_before = |source: &&mut Probe| {
            !source.channels.is_disjoint(&probe.channels) && source.start_ns() < probe.start_ns()
        };
        match sources.iter_mut().find(is_before) {
            Some(source) => {
                source.paths.extend(probe.paths);
                source.channels.extend(probe.channels);
                source.times_ns = probe.times_ns;
            }
            None => sources.push(probe),
        }
    }
    Ok(sources.into_iter().map(|source| Plan { paths: source.paths, date_order }).collect())
}

/// One source's files, of which one is open.
pub(super) struct Sequence {
    pub(super) source: usize,
    recording: Recording,
    later: VecDeque<PathBuf>,
    map: Option<ChannelMap>,
    date_order: Option<DateOrder>,
    clock: Clock,
}

#[derive(Default)]
struct Clock {
    /// Of the last two readings.
    times_ns: [u64; 2],
    /// Where the file before ended, until this one has passed that.
    overlap_end_ns: Option<u64>,
    /// The longest overlap that has been skipped and not yet told of.
    skipped_ns: u64,
}

/// Passes on everything but what the file before has given, and notes the times.
struct Timed<'a> {
    sink: &'a mut dyn Sink,
    clock: &'a mut Clock,
}

impl Sink for Timed<'_> {
    fn describe(&mut self, stream: StreamId, description: Description) {
        self.sink.describe(stream, description);
    }

    fn read(&mut self, stream: StreamId, readings: &Readings<'_>) {
        let clock = &mut *self.clock;
        // Streams of one capture are a little apart, so the aligner is left the last moments.
        let behind_ns = clock.overlap_end_ns.map_or(0, |end_ns| end_ns.saturating_sub(readings.time_ns));
        if behind_ns > NS_PER_S / 4 {
            clock.skipped_ns = clock.skipped_ns.max(behind_ns);
            return;
        }
        clock.overlap_end_ns = None;
        clock.times_ns = [clock.times_ns[1], readings.time_ns];
        self.sink.read(stream, readings);
    }

    fn notice(&mut self, text: String) {
        self.sink.notice(text);
    }
}

impl Sequence {
    /// One file that no map applies to.
    pub(super) fn of(input: Input) -> Result<Self> {
        let recording = Recording::open(0, input, Hints::default())?;
        let later = VecDeque::new();
        Ok(Self { source: 0, recording, later, map: None, date_order: None, clock: Clock::default() })
    }

    pub(super) fn open(source: usize, plan: &Plan, map: &ChannelMap) -> Result<Self> {
        let date_order = plan.date_order;
        let recording =
            Recording::open(source, Input::open(&plan.paths[0])?, Hints { map: Some(map), date_order })?;
        let later: VecDeque<_> = plan.paths[1..].iter().cloned().collect();
        let map = (!later.is_empty()).then(|| map.clone());
        Ok(Self { source, recording, later, map, date_order, clock: Clock::default() })
    }

    /// How far it has been read. That goes by the earlier of its last two times, so that one wild
    /// timestamp does not hold it back.
    pub(super) fn position_ns(&self) -> u64 {
        self.clock.times_ns[0].min(self.clock.times_ns[1])
    }

    /// Describes a table, which needs no reading, and says whether this starts with one.
    pub(super) fn describe_table(&self, sink: &mut dyn Sink) -> bool {
        self.recording.describe_table(sink)
    }

    /// Reads a little further.
    pub(super) fn pump(&mut self, sink: &mut dyn Sink) -> Result<Progress> {
        if self.recording.pump(&mut Timed { sink, clock: &mut self.clock })? == Progress::More {
            return Ok(Progress::More);
        }
        let skipped_ns = std::mem::take(&mut self.clock.skipped_ns);
        if skipped_ns > NOTABLE_OVERLAP_NS {
            let (name, span) = (&self.recording.name, time::span(skipped_ns));
            sink.notice(format!(
                "{name}: it starts {span} before the file before it ends, and those times were skipped"
            ));
        }
        let Some(path) = self.later.pop_front() else { return Ok(Progress::Ended) };
        let hints = Hints { map: self.map.as_ref(), date_order: self.date_order };
        let next = Recording::open(self.source, Input::open(&path)?, hints)?;
        let earlier = std::mem::replace(&mut self.recording, next);
        self.recording.follow(earlier);
        self.clock.overlap_end_ns = Some(self.position_ns());
        Ok(Progress::More)
    }
}
