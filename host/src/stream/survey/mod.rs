//! What a recording or a live stream holds, for `inspect`.

pub(crate) mod guess;
mod jitter;

use std::collections::{BTreeMap, HashMap};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use gridproof_core::c37118::{Phasor, Quantity};

use self::jitter::Sample;
use super::sequence::Sequence;
use super::sink::{Channel, Description, LinkDown, Progress, Readings, Sink, StreamId};
use super::socket::POLL;
use super::sources::Links;
use super::spec::Address;
use super::time;
use crate::bad_input::{BadInput, Result};
use crate::files::input::Input;

/// Limits that keep memory flat, however long the source.
const MAX_NOTICES: usize = 20;
const MAX_CHANNELS: usize = 200_000;
/// Jitter is judged on each PMU's first readings: half a minute's at 60 frames a second.
const MAX_SAMPLES_PER_PMU: usize = 1800;
const MAX_SAMPLES: usize = 4_000_000;

#[derive(Default)]
pub(crate) struct StreamSurvey {
    pub(crate) name: String,
    pub(crate) rate: Option<f64>,
    /// Data frames, or rows.
    pub(crate) frames: usize,
    pub(crate) first_ns: Option<u64>,
    pub(crate) last_ns: Option<u64>,
    /// How often frames were skipped, and the longest time between two.
    pub(crate) gaps: usize,
    pub(crate) longest_gap_s: f64,
    period_ns: Option<u64>,
    /// For each channel of the latest description, its position among the survey's.
    current: Vec<usize>,
}

pub(crate) struct ChannelSurvey {
    pub(crate) channel: Channel,
    /// Its stream's position among the survey's.
    pub(crate) stream: usize,
    /// Its first reading that is not missing.
    pub(crate) first: Option<Phasor>,
    /// The instants at which its stream had no reading of it.
    pub(crate) missing: usize,
    /// Only for the first voltage of each PMU.
    pub(crate) jitter_deg: Option<f64>,
    samples: Option<Vec<Sample>>,
}

#[derive(Default)]
pub(crate) struct Survey {
    pub(crate) streams: Vec<StreamSurvey>,
    pub(crate) channels: Vec<ChannelSurvey>,
    pub(crate) other_columns: Vec<String>,
    pub(crate) notices: Vec<String>,
    stream_positions: BTreeMap<StreamId, usize>,
    channel_positions: HashMap<(usize, String), usize>,
    /// The channel by which each station's jitter is judged.
    judged: HashMap<(usize, String), usize>,
    samples: usize,
}

impl Survey {
    /// Reads a file to its end.
    pub(crate) fn of_file(input: Input) -> Result<Self> {
        let mut survey = Self::default();
        let mut sequence = Sequence::of(input)?;
        while sequence.pump(&mut survey)? == Progress::More {}
        survey.learn_jitter();
        Ok(survey)
    }

    /// Listens to a live source for some time, or until it is interrupted.
    pub(crate) fn of_link(
        address: &Address,
        idcode: Option<u16>,
        listening: Duration,
        is_interrupted: &AtomicBool,
    ) -> Result<Self> {
        let mut survey = Self::default();
        let mut links = Links::open(&[address], idcode)?;
        let started = Instant::now();
        while let Some(left) = listening.checked_sub(started.elapsed())
            && !is_interrupted.load(Ordering::Relaxed)
        {
            links.pump(left.min(POLL), &mut survey);
        }
        links.close(&mut survey);
        if survey.streams.is_empty() {
            let silence = || format!("{address}: no configuration came. Check the port and --idcode");
            return Err(BadInput::of_arguments(survey.notices.into_iter().next().unwrap_or_else(silence)));
        }
        survey.learn_jitter();
        Ok(survey)
    }

    fn learn_jitter(&mut self) {
        let judged = self
            .channels
            .iter_mut()
            .filter_map(|channel| Some((&mut channel.jitter_deg, channel.samples.take()?)));
        let (channels, series): (Vec<_>, Vec<_>) = judged.unzip();
        for (channel, jitter_deg) in channels.into_iter().zip(jitter::degrees(&series)) {
            *channel = jitter_deg;
        }
    }

    fn record(&mut self, at: usize, time_ns: u64, phasor: Option<Phasor>) {
        let survey = &mut self.channels[at];
        let Some(phasor) = phasor else {
            survey.missing += 1;
            return;
        };
        if survey.first.is_none() {
            survey.first = Some(phasor);
            let channel = &survey.channel;
            let pmu = (survey.stream, channel.station.as_ref().unwrap_or(&channel.name).clone());
            if channel.quantity != Some(Quantity::Current) && *self.judged.entry(pmu).or_insert(at) == at {
                survey.samples = Some(Vec::new());
            }
        }
        if let Some(samples) = &mut survey.samples
            && samples.len() < MAX_SAMPLES_PER_PMU
            && self.samples < MAX_SAMPLES
        {
            samples.push(Sample { time_ns, angle_rad: phasor.angle_rad });
            self.samples += 1;
        }
    }
}

impl Sink for Survey {
    fn describe(&mut self, id: StreamId, description: Description) {
        let position = *self.stream_positions.entry(id).or_insert(self.streams.len());
        if position == self.streams.len() {
            self.streams.push(StreamSurvey { name: description.name, ..StreamSurvey::default() });
        }
        let stream = &mut self.streams[position];
        stream.period_ns = description.period_ns;
        stream.rate = description.period_ns.map(time::rate);
        stream.current.clear();
        self.other_columns = description.other_columns;
        let known = self.channels.len();
        for channel in description.channels {
            if self.channels.len() >= MAX_CHANNELS {
                break;
            }
            // A channel lives on through a change of configuration. Two of one table stay apart.
            let at = self.channel_positions.entry((position, channel.name.clone())).or_insert(known);
            if *at >= known {
                *at = self.channels.len();
                let survey = ChannelSurvey {
                    channel,
                    stream: position,
                    first: None,
                    missing: 0,
                    jitter_deg: None,
                    samples: None,
                };
                self.channels.push(survey);
            }
            stream.current.push(*at);
        }
    }

    fn read(&mut self, id: StreamId, readings: &Readings<'_>) {
        let position = self.stream_positions[&id];
        let stream = &mut self.streams[position];
        stream.frames += readings.records;
        stream.first_ns.get_or_insert(readings.time_ns);
        let step_ns = stream.last_ns.map_or(0, |last_ns| readings.time_ns.saturating_sub(last_ns));
        stream.last_ns = Some(readings.time_ns);
        if stream.period_ns.is_some_and(|period_ns| step_ns > period_ns + period_ns / 2) {
            stream.gaps += 1;
            stream.longest_gap_s = stream.longest_gap_s.max(time::seconds(step_ns));
        }
        for channel in 0..stream.current.len() {
            let phasor = (readings.reading)(channel).ok().map(|(phasor, _)| phasor);
            self.record(self.streams[position].current[channel], readings.time_ns, phasor);
        }
    }

    fn link_down(&mut self, cause: LinkDown) {
        self.notice(cause.to_string());
    }

    fn notice(&mut self, text: String) {
        if self.notices.len() < MAX_NOTICES && !self.notices.contains(&text) {
            self.notices.push(text);
        }
    }
}
