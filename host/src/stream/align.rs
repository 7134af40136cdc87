//! Putting the readings of several streams together by their timestamps.
//!
//! An instant is released once every stream has reached it, except those that are silent or astray.
//! A stream is astray if its time is far from the timeline. Its readings are then left out, unless
//! more rows of the map are at its time than on the timeline, in which case the timeline jumps there.

use std::collections::VecDeque;

use super::sink::{Absence, Reading};
use super::time::{self, NS_PER_S};

/// How far a stream's time may be from the timeline. A leap second is well within it.
const MAX_SKEW_NS: u64 = 3 * NS_PER_S;
/// How long a stream that has gone silent is waited for. A capture holds frames back behind a lost
/// segment, so files get longer.
const LIVE_PATIENCE_NS: u64 = NS_PER_S;
const FILE_PATIENCE_NS: u64 = 2 * NS_PER_S;
/// Those times are never less than this many frames of the slowest stream.
const MIN_FRAMES: u64 = 3;
/// Enough for the whole skew at 240 frames a second.
const MAX_PENDING: usize = 1024;
/// After a gap in all streams, the first to come back is astray for a frame or two. That is no news.
const STRAYS_BEFORE_NOTICE: u32 = 5;
/// A smaller step back is a repeated or a reordered frame.
const NOTABLE_STEP_BACK_NS: u64 = NS_PER_S / 2;

/// What measures how long a stream has been silent.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Pace {
    /// The clock on the wall.
    #[default]
    Live,
    /// The frames that the other streams have given meanwhile.
    Recorded,
}

pub(super) struct Instant {
    pub(super) time_ns: u64,
    pub(super) readings: Vec<Reading>,
}

pub(super) enum Output {
    Instant(Instant),
    Notice(String),
}

/// A stream that carries rows of the map.
#[derive(Default)]
pub(super) struct Lane {
    pub(super) name: String,
    /// How many rows. A lane with none is not waited for.
    pub(super) rows: usize,
    pub(super) period_ns: u64,
    latest_ns: Option<u64>,
    /// When its time last changed, by the aligner's clock.
    heard_ns: u64,
    /// In a recording, how far its own frames have moved that clock.
    paced_ns: u64,
    strays: u32,
    is_silent: bool,
}

impl Lane {
    fn counts(&self) -> bool {
        self.rows > 0 && !self.is_silent
    }
}

#[derive(Default)]
pub(super) struct Aligner {
    pace: Pace,
    rows: usize,
    lanes: Vec<Lane>,
    longest_period_ns: u64,
    clock_ns: u64,
    /// The time of the last instant released since the timeline last jumped.
    released_ns: Option<u64>,
    /// In the order of their times.
    pending: VecDeque<Instant>,
    pub(super) output: VecDeque<Output>,
    /// Rows of instants that have been used, kept so that none is allocated for each frame.
    pub(super) spare: Vec<Vec<Reading>>,
}

impl Aligner {
    pub(super) fn new(pace: Pace, rows: usize) -> Self {
        Self { pace, rows, ..Self::default() }
    }

    pub(super) fn add_lane(&mut self) -> usize {
        self.lanes.push(Lane { heard_ns: self.clock_ns, ..Lane::default() });
        self.lanes.len() - 1
    }

    pub(super) fn change_lane(&mut self, lane: usize, change: impl FnOnce(&mut Lane)) {
        change(&mut self.lanes[lane]);
        let carrying = self.lanes.iter().filter(|lane| lane.rows > 0);
        self.longest_period_ns = carrying.map(|lane| lane.period_ns).max().unwrap_or(0);
    }

    pub(super) fn notice(&mut self, text: String) {
        self.output.push_back(Output::Notice(text));
    }

    pub(super) fn set_clock(&mut self, clock_ns: u64) {
        self.clock_ns = self.clock_ns.max(clock_ns);
        let patience_ns = self.patience_ns();
        for lane in &mut self.lanes {
            if lane.counts() && self.clock_ns - lane.heard_ns > patience_ns {
                lane.is_silent = true;
                self.output.push_back(Output::Notice(format!("{}: no new readings are coming", lane.name)));
            }
        }
    }

    /// The row into which a lane's readings of this time go, unless they are late or astray.
    pub(super) fn admit(&mut self, lane: usize, time_ns: u64) -> Option<&mut [Reading]> {
        self.hear(lane, time_ns);
        if !self.is_on_timeline(time_ns) && !self.follow(lane, time_ns) {
            return None;
        }
        if self.lanes[lane].strays >= STRAYS_BEFORE_NOTICE {
            self.notice(format!("{}: its clock agrees with the others again", self.lanes[lane].name));
        }
        self.lanes[lane].strays = 0;
        if self.released_ns.is_some_and(|released_ns| time_ns <= released_ns) {
            return None;
        }
        let at = self.pending.partition_point(|instant| instant.time_ns < time_ns);
        if self.pending.get(at).is_none_or(|instant| instant.time_ns != time_ns) {
            let mut readings = self.spare.pop().unwrap_or_default();
            readings.clear();
            readings.resize(self.rows, Err(Absence::NoFrame));
            self.pending.insert(at, Instant { time_ns, readings });
        }
        Some(&mut self.pending[at].readings)
    }

    /// Releases the instants for which no stream is still awaited.
    pub(super) fn release(&mut self) {
        while let Some(first) = self.pending.front() {
            let is_behind = |latest_ns: u64| latest_ns < first.time_ns && self.is_on_timeline(latest_ns);
            let is_awaited = |lane: &Lane| lane.counts() && lane.latest_ns.is_none_or(is_behind);
            if self.pending.len() <= MAX_PENDING && self.lanes.iter().any(is_awaited) {
                return;
            }
            self.released_ns = Some(first.time_ns);
            self.output.extend(self.pending.pop_front().map(Output::Instant));
        }
    }

    fn patience_ns(&self) -> u64 {
        let usual = if self.pace == Pace::Live { LIVE_PATIENCE_NS } else { FILE_PATIENCE_NS };
        usual.max(MIN_FRAMES * self.longest_period_ns)
    }

    fn is_near(&self, a_ns: u64, b_ns: u64) -> bool {
        a_ns.abs_diff(b_ns) <= MAX_SKEW_NS.max((MIN_FRAMES + 2) * self.longest_period_ns)
    }

    fn timeline_ns(&self) -> Option<u64> {
        self.pending.front().map(|first| first.time_ns).or(self.released_ns)
    }

    fn is_on_timeline(&self, time_ns: u64) -> bool {
        self.timeline_ns().is_none_or(|timeline_ns| self.is_near(timeline_ns, time_ns))
    }

    fn hear(&mut self, at: usize, time_ns: u64) {
        let previous_ns = self.lanes[at].latest_ns.replace(time_ns);
        // A clock that stands still brings nothing new, so its stream counts as silent.
        if previous_ns == Some(time_ns) {
            return;
        }
        let step_back_ns = previous_ns.unwrap_or(0).saturating_sub(time_ns);
        if step_back_ns >= NOTABLE_STEP_BACK_NS && self.lanes[at].strays == 0 && self.is_on_timeline(time_ns)
        {
            let step = time::span(step_back_ns);
            let name = &self.lanes[at].name;
            self.notice(format!(
                "{name}: its clock went back {step}, as at a leap second; repeated times are skipped"
            ));
        }
        if self.lanes[at].is_silent {
            self.notice(format!("{}: readings are coming again", self.lanes[at].name));
        }
        let earliest_ns = self.clock_ns.saturating_sub(self.patience_ns());
        let lane = &mut self.lanes[at];
        lane.is_silent = false;
        if self.pace == Pace::Recorded {
            lane.paced_ns = lane.paced_ns.max(earliest_ns).saturating_add(lane.period_ns);
        }
        lane.heard_ns = self.clock_ns.max(lane.paced_ns);
        let clock_ns = lane.heard_ns;
        self.set_clock(clock_ns);
    }

    /// Moves the timeline to a lane's time if more rows are there than on it, and says whether it did.
    fn follow(&mut self, lane: usize, time_ns: u64) -> bool {
        let timeline_ns = self.timeline_ns().unwrap_or(time_ns);
        let rows_near = |near_ns: u64| -> usize {
            let is_near =
                |lane: &&Lane| lane.latest_ns.is_some_and(|latest_ns| self.is_near(latest_ns, near_ns));
            self.lanes.iter().filter(|lane| lane.counts()).filter(is_near).map(|lane| lane.rows).sum()
        };
        if rows_near(time_ns) <= rows_near(timeline_ns) {
            let lane = &mut self.lanes[lane];
            lane.strays = lane.strays.saturating_add(1);
            if lane.strays == STRAYS_BEFORE_NOTICE {
                let skew = time::span(time_ns.abs_diff(timeline_ns));
                let side = if time_ns > timeline_ns { "ahead of" } else { "behind" };
                let text = format!("{}: its clock is {skew} {side} the others, so it is left out", lane.name);
                self.notice(text);
            }
            return false;
        }
        let from_ns = self.pending.back().map_or(timeline_ns, |last| last.time_ns);
        self.output.extend(self.pending.drain(..).map(Output::Instant));
        self.released_ns = None;
        self.lanes[lane].strays = 0;
        let name = &self.lanes[lane].name;
        self.notice(format!("{name}: the time jumps from {} to {}", time::iso(from_ns), time::iso(time_ns)));
        true
    }
}
