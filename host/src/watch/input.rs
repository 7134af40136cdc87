//! The readings that reach the host, as instants in per unit, and how much of them was watched.

use gridproof_core::c37118::Quality;
use gridproof_core::track::{Health, Instant};

use super::notice::{Notice, Summary};
use super::unit_scaling::UnitScaling;
use super::watched_area::WatchedArea;
use super::{Listener, Settings, WAIT};
use crate::error::Result;
use crate::stream::feed::{Feed, Step};
use crate::stream::map::ChannelMap;
use crate::stream::sink::Absence;

/// Each test needs a frame, and the next to vouch for it.
const LEAST_RATE: f64 = 10.0;
/// A longer time between two instants is a gap, unless the stream is as slow.
const GAP_NS: u64 = 600_000_000;

#[derive(Clone, Copy)]
pub(super) enum Arrival {
    /// At that time.
    Instant(u64),
    Nothing,
    End,
}

pub(super) struct Input {
    /// `None` if the PMUs are wired to the gateway.
    feed: Option<Feed>,
    scales: UnitScaling,
    /// The map's row for each of the watched channels.
    rows: Vec<usize>,
    qualities: Vec<Quality>,
}

impl Input {
    pub(super) fn open(
        settings: &Settings,
        map: &ChannelMap,
        watched: &WatchedArea,
        listener: &mut dyn Listener,
    ) -> Result<Self> {
        let rows = watched.channels.iter().map(|channel| channel.row).collect();
        let scales = UnitScaling::new(watched.channels.len());
        let mut input = Self { feed: None, scales, rows, qualities: Vec::new() };
        if settings.sources.is_empty() {
            return Ok(input);
        }
        let feed = input.feed.insert(Feed::open(&settings.sources, settings.idcode, map)?);
        if feed.rate().is_some_and(|rate| rate < LEAST_RATE) {
            listener.notice(&Notice::SlowStream { least_rate: LEAST_RATE });
        }
        if feed.is_live() {
            listener.notice(&Notice::Watching { buses: watched.buses().len(), pmus: watched.voltages });
        }
        Ok(input)
    }

    /// What bears on the reports goes into `warnings` too.
    pub(super) fn next(
        &mut self,
        watched: &WatchedArea,
        listener: &mut dyn Listener,
        warnings: &mut Vec<String>,
    ) -> Result<Arrival> {
        let Some(feed) = &mut self.feed else {
            std::thread::sleep(WAIT);
            return Ok(Arrival::Nothing);
        };
        match feed.next(WAIT)? {
            Step::Instant { time_ns, phasors } => {
                self.scales.gather(watched, phasors);
                self.scales.convert(watched, feed.units(), &mut |notice| {
                    warnings.push(notice.to_string());
                    listener.notice(&notice);
                });
                self.qualities.clear();
                self.qualities.extend(self.rows.iter().map(|&row| feed.qualities()[row]));
                Ok(Arrival::Instant(time_ns))
            }
            Step::Notice(text) => {
                listener.notice(&Notice::Source(text));
                Ok(Arrival::Nothing)
            }
            Step::Idle => Ok(Arrival::Nothing),
            Step::End => Ok(Arrival::End),
        }
    }

    /// The last instant that arrived, with one reading for each of the watched channels.
    pub(super) fn instant(&self, time_ns: u64) -> Instant<'_> {
        Instant::new(time_ns, self.scales.phasors(), &self.qualities)
    }

    /// Why it lacks a channel.
    pub(super) fn absence(&self, channel: usize) -> Option<Absence> {
        self.feed.as_ref()?.absences()[self.rows[channel]]
    }

    /// How many of the first channels have given nothing since the last call.
    pub(super) fn count_unheard(&mut self, channels: usize) -> usize {
        self.scales.count_unheard(channels)
    }
}

/// Adds up how the time of a recording is spent.
#[derive(Default)]
pub(super) struct TimeSpent {
    latest_ns: Option<u64>,
    period_ns: u64,
    pub(super) summary: Summary,
}

impl TimeSpent {
    pub(super) fn add(
        &mut self,
        instant: &Instant,
        voltages: usize,
        health: Health,
        absence: &dyn Fn(usize) -> Option<Absence>,
    ) {
        let latest_ns = self.latest_ns.replace(instant.time_ns);
        let passed_ns = latest_ns.map_or(0, |latest_ns| instant.time_ns.saturating_sub(latest_ns));
        let is_gap = self.period_ns > 0 && passed_ns > GAP_NS.max(3 * self.period_ns);
        self.period_ns = if is_gap { self.period_ns } else { passed_ns };
        let is_blind = health == Health::Blind || instant.phasors[..voltages].iter().all(Option::is_none);
        if is_blind {
            self.summary.causes.extend((0..voltages).filter_map(absence));
        }
        *match health {
            _ if is_gap => &mut self.summary.gaps_ns,
            _ if is_blind => &mut self.summary.blind_ns,
            Health::Watching => &mut self.summary.watched_ns,
            _ => &mut self.summary.learning_ns,
        } += passed_ns;
    }
}
