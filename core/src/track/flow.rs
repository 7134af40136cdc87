//! When to test, when a step has settled, and when to prove.

use serde::{Deserialize, Serialize};

use super::channel::Channel;
use super::line::Line;
use super::notice::Notice;
use super::{HOUR_NS, Health, Instant, Request, SECOND_NS, Work};
use crate::c37118::Quality;
use crate::model::change::Phasor;
use crate::model::step::{Conditions, MAX_WIDENING, Prior};
use crate::solve::step::Generators;
use crate::watch::jitter::Wander;
use crate::watch::memory::{self, KEPT, LIVE_PU, MISSING, is_read};
use crate::watch::pair::SAGGING;
use crate::watch::watcher::{GAP_NS, PATIENCE_NS, ROUNDING_NS, SLOWEST_CLEARING_NS, TEST_NS, WINDOW_NS};

/// A step whose frames are further apart than this is a long one.
const LONG_STEP_NS: u64 = 60 * SECOND_NS;
/// A class M filter rings for about five frames, and shows a step up to two frames early.
const RINGING_FRAMES: u64 = 7;
/// How long the quiet frame is kept while later ones lack some of its readings. Until then no prior
/// lapses for want of them.
const BRIDGE_NS: u64 = 10 * SECOND_NS;
/// A baseline gives way to a quiet frame with more readings for this long.
const EARLY_NS: u64 = 5 * SECOND_NS;
/// How often learning starts again for a disturbed bus. Beyond that, it is taken for noise.
const MAX_RELEARNING: u8 = 2;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(u8)]
pub(super) enum Phase {
    #[default]
    Unstarted = 0,
    Learning,
    Quiet,
    /// Something has moved, and the quiet frame is frozen.
    Settling,
}

/// A tracker's times and flags. Those that are skipped start afresh when it is read back.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Progress {
    pub(super) has_baseline: bool,
    pub(super) baseline_ns: u64,
    /// How far time has gone forward since the baseline. Time that went back does not count.
    pub(super) age_ns: u64,
    pub(super) widening: f32,
    pub(super) has_quiet_frame: bool,
    pub(super) quiet_ns: u64,
    pub(super) latest_ns: u64,
    /// Whether time has gone back since the quiet frame, so that any time may have passed.
    pub(super) has_leapt: bool,
    pub(super) is_past_first_event: bool,
    #[serde(skip)]
    pub(super) phase: Phase,
    #[serde(skip)]
    pub(super) is_holding: bool,
    #[serde(skip)]
    pub(super) quiet_tests: u32,
    #[serde(skip)]
    pub(super) timers: Timers,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Timers {
    /// When the phase began.
    pub(super) phase_ns: u64,
    period_ns: u64,
    pub(super) test_due_ns: u64,
    settled_ns: u64,
    /// When the window of jitter began, or will begin once the swings of a step are over.
    pub(super) window_ns: u64,
    tick_ns: u64,
    /// The time of each kept frame that was found quiet, or 0.
    pub(super) quiet_kept_ns: [u64; KEPT],
    /// Where the frame that was last tested is kept, and whether it is clear of any sudden step.
    pub(super) slot: usize,
    has_previous: bool,
    latest_readings: usize,
    usual_readings: usize,
    pub(super) baseline_readings: usize,
    /// The frame before the last step, and until when that step may be proved again.
    pub(super) origin_ns: u64,
    pub(super) hold_ns: u64,
    pub(super) origin_has_leapt: bool,
    /// Whether a proof would tell something, though nothing is disturbed, and when one may next be made.
    pub(super) wants_proof: bool,
    pub(super) rest_ns: u64,
    /// When an unexplained step was last reported, or 0 if the last step was explained.
    pub(super) unexplained_ns: u64,
    /// How many verdicts the answer that was last taken up has.
    pub(super) verdicts: usize,
    relearnt: u8,
    lost: u16,
    is_blind: bool,
    has_said_unsettled: bool,
    overdue_hours: u32,
}

impl Progress {
    pub(super) const NEW: Self = Self {
        has_baseline: false,
        baseline_ns: 0,
        age_ns: 0,
        widening: 0.0,
        has_quiet_frame: false,
        quiet_ns: 0,
        latest_ns: 0,
        has_leapt: false,
        is_past_first_event: false,
        phase: Phase::Unstarted,
        is_holding: false,
        quiet_tests: 0,
        timers: Timers {
            phase_ns: 0,
            period_ns: 0,
            test_due_ns: 0,
            settled_ns: 0,
            window_ns: 0,
            tick_ns: 0,
            quiet_kept_ns: [0; KEPT],
            slot: 0,
            has_previous: false,
            latest_readings: 0,
            usual_readings: 0,
            baseline_readings: 0,
            origin_ns: 0,
            hold_ns: 0,
            origin_has_leapt: false,
            wants_proof: false,
            rest_ns: 0,
            unexplained_ns: 0,
            verdicts: 0,
            relearnt: 0,
            lost: 0,
            is_blind: false,
            has_said_unsettled: false,
            overdue_hours: 0,
        },
    };

    pub(super) fn want_baseline(&mut self, least_widening: f32) {
        self.has_baseline = false;
        self.is_past_first_event = false;
        self.is_holding = false;
        self.widening = least_widening;
        self.timers.hold_ns = 0;
        self.timers.overdue_hours = 0;
    }

    pub(super) fn health(&self) -> Health {
        match self.phase {
            _ if self.timers.is_blind => Health::Blind,
            Phase::Unstarted | Phase::Learning => Health::Learning,
            _ => Health::Watching,
        }
    }

    pub(super) fn is_unsettled(&self) -> bool {
        self.phase == Phase::Settling
    }

    pub(super) fn conditions(&self, before_ns: u64, after_ns: u64) -> Conditions {
        Conditions {
            baseline_age_s: Some(u32::try_from(self.age_ns / SECOND_NS + 1).unwrap_or(u32::MAX)),
            is_long: self.has_leapt || after_ns.abs_diff(before_ns) > LONG_STEP_NS,
            // Written so that a stored NaN gives 1.
            widening: if self.widening > 1.0 { self.widening.min(MAX_WIDENING) } else { 1.0 },
        }
    }

    pub(super) fn enter(&mut self, phase: Phase, time_ns: u64) {
        self.phase = phase;
        self.timers.phase_ns = time_ns;
        self.timers.quiet_kept_ns = [0; KEPT];
        self.timers.has_said_unsettled = false;
    }
}

/// Which frame a step starts from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Start {
    QuietFrame,
    /// The frame before the last step.
    Origin,
}

impl Work<'_, '_> {
    pub(super) fn take(&mut self, instant: &Instant) -> Option<Request> {
        let time_ns = instant.time_ns;
        let (readings, has_step) = self.glance(instant);
        self.tend_sight(time_ns);
        if readings == 0 {
            return None;
        }
        let has_gap = self.pass_time(time_ns);
        let mut request = None;
        if self.progress.phase == Phase::Unstarted {
            self.start_learning(time_ns);
        } else if has_step || has_gap {
            self.disturb(time_ns);
        } else if self.is_test_due() {
            request = self.test();
        }

        for (at, channel) in self.channels.iter_mut().enumerate() {
            let reading = instant.phasors.get(at).copied().flatten();
            channel.recent.latest = if channel.doubt.is_some() { MISSING } else { channel.narrowed(reading) };
        }
        let progress = &mut *self.progress;
        progress.latest_ns = time_ns;
        progress.timers.latest_readings = readings;
        progress.timers.usual_readings = progress.timers.usual_readings.max(readings);
        if progress.phase != Phase::Settling && request.is_none() && time_ns >= progress.timers.window_ns {
            let voltages = self.channels.partition_point(Channel::is_voltage);
            let voltages = self.channels.get_mut(..voltages).unwrap_or_default();
            memory::learn(
                voltages,
                |channel| &mut channel.recent.pmu,
                |channel| &channel.recent.pmu,
                |_, channel| channel.recent.latest,
            );
        }
        request
    }

    /// Counts an instant's usable readings, and says whether a voltage's magnitude has jumped.
    #[inline(never)]
    fn glance(&mut self, instant: &Instant) -> (usize, bool) {
        let [mut voltages, mut currents] = [0; 2];
        let mut has_step = false;
        for (at, (channel, &reading)) in self.channels.iter_mut().zip(instant.phasors).enumerate() {
            let read = channel.narrowed(reading);
            if !is_read(&read) {
                continue;
            }
            let quality = instant.qualities.get(at).copied().unwrap_or(Quality::GOOD);
            if quality != channel.quality {
                channel.quality = quality;
                channel.forget_frames();
            }
            if channel.doubt.is_some() && channel.reads_sanely(&read) {
                channel.doubt = None;
                // Its filter may still be on its way back, so it counts as a sudden step.
                has_step = true;
                (self.notify)(Notice::Recovered { time_ns: instant.time_ns, channel: at as u16 });
            }
            let has_jumped = channel.recent.pmu.sees_step(read.magnitude);
            channel.recent.silent_ticks = 0;
            if channel.doubt.is_none() {
                has_step |= has_jumped && channel.is_voltage();
                *(if channel.is_voltage() { &mut voltages } else { &mut currents }) += 1;
            }
        }
        // A current counts only beside a voltage.
        (if voltages > 0 { voltages + currents } else { 0 }, has_step)
    }

    /// Four times a second, notes which voltages have gone missing or come back.
    fn tend_sight(&mut self, time_ns: u64) {
        let timers = &mut self.progress.timers;
        if time_ns.abs_diff(timers.tick_ns) + ROUNDING_NS < TEST_NS {
            return;
        }
        timers.tick_ns = time_ns;
        let mut lost = 0;
        timers.is_blind = true;
        for channel in self.channels.iter_mut().filter(|channel| channel.is_voltage()) {
            channel.recent.silent_ticks = channel.recent.silent_ticks.saturating_add(1);
            lost += u16::from(channel.is_lost());
            timers.is_blind &= channel.is_lost() || channel.doubt.is_some();
        }
        let were_lost = core::mem::replace(&mut timers.lost, lost);
        if lost != were_lost {
            (self.notify)(Notice::Sight { time_ns, lost, were_lost });
        }
    }

    /// Says whether a gap ends at this time.
    fn pass_time(&mut self, time_ns: u64) -> bool {
        let progress = &mut *self.progress;
        let from_ns = progress.latest_ns;
        let timers = &mut progress.timers;
        let passed_ns = time_ns.saturating_sub(from_ns);
        progress.age_ns = progress.age_ns.saturating_add(passed_ns);
        let has_gap = time_ns < from_ns || passed_ns > GAP_NS.max(3 * timers.period_ns);
        if progress.phase != Phase::Unstarted && passed_ns > 0 {
            // A gap is no measure of the rate, so the period grows only slowly.
            timers.period_ns = passed_ns.min(2 * timers.period_ns.max(TEST_NS / 16)).min(2 * SECOND_NS);
        }
        if time_ns < from_ns {
            progress.has_leapt = progress.has_quiet_frame;
            progress.is_holding = false;
            *timers = Timers {
                hold_ns: 0,
                rest_ns: 0,
                unexplained_ns: 0,
                phase_ns: time_ns,
                window_ns: time_ns,
                ..*timers
            };
        }
        if has_gap && progress.has_baseline {
            (self.notify)(Notice::Gap { from_ns, to_ns: time_ns });
        }
        let hours = u32::try_from(progress.age_ns / HOUR_NS).unwrap_or(u32::MAX);
        if progress.has_baseline && hours > 0 && hours / 2 >= timers.overdue_hours {
            timers.overdue_hours = hours;
            (self.notify)(Notice::ExportOverdue(hours));
        }
        has_gap
    }

    fn start_learning(&mut self, time_ns: u64) {
        self.progress.enter(Phase::Learning, time_ns);
        self.progress.timers.window_ns = time_ns;
        self.progress.timers.test_due_ns = time_ns;
    }

    pub(super) fn each_wander(&mut self, change: fn(&mut Wander)) {
        self.channels.iter_mut().for_each(|channel| channel.recent.pmu.each_wander(change));
    }

    /// After a sudden step or a gap.
    fn disturb(&mut self, time_ns: u64) {
        self.each_wander(Wander::distrust);
        let progress = &mut *self.progress;
        if progress.phase == Phase::Learning {
            // A first frame that is so close to a step may have caught its start.
            progress.has_quiet_frame &= progress.has_baseline || time_ns.abs_diff(progress.quiet_ns) > GAP_NS;
            progress.timers.baseline_readings = if progress.has_quiet_frame { usize::MAX } else { 0 };
            self.start_learning(time_ns);
            self.progress.timers.test_due_ns = time_ns.saturating_add(self.wait_ns());
            self.progress.timers.window_ns = self.progress.timers.test_due_ns;
            return;
        }
        self.unsettle(time_ns);
        let timers = &mut self.progress.timers;
        timers.has_previous = false;
        let lasted_ns = time_ns.saturating_sub(timers.phase_ns);
        if lasted_ns > self.site.plan.timing.hold_ns.max(WINDOW_NS)
            && !core::mem::replace(&mut timers.has_said_unsettled, true)
        {
            (self.notify)(Notice::Unsettled { since_ns: timers.phase_ns });
        }
    }

    fn wait_ns(&self) -> u64 {
        self.site.plan.timing.settle_ns.max(RINGING_FRAMES * self.progress.timers.period_ns)
    }

    fn unsettle(&mut self, time_ns: u64) {
        if self.progress.phase != Phase::Settling || time_ns.abs_diff(self.progress.latest_ns) > GAP_NS {
            self.progress.enter(Phase::Settling, time_ns);
        }
        let wait_ns = self.wait_ns();
        let timers = &mut self.progress.timers;
        timers.settled_ns = time_ns.saturating_add(wait_ns);
        timers.test_due_ns = timers.settled_ns - TEST_NS.min(wait_ns / 2);
    }

    fn is_test_due(&self) -> bool {
        let timers = &self.progress.timers;
        let Some(waited_ns) =
            self.progress.latest_ns.saturating_add(ROUNDING_NS).checked_sub(timers.test_due_ns)
        else {
            return false;
        };
        timers.latest_readings >= timers.usual_readings || waited_ns >= PATIENCE_NS
    }

    /// Keeps the latest frame in place of the oldest, and acts on it.
    #[inline(never)]
    fn test(&mut self) -> Option<Request> {
        let time_ns = self.progress.latest_ns;
        let timers = &mut self.progress.timers;
        let previous = timers.slot;
        let slot = (previous + 1) % KEPT;
        timers.slot = slot;
        timers.usual_readings = timers.latest_readings;
        // Keeping to the beat holds each frame against the one that is a whole second older.
        timers.test_due_ns =
            timers.test_due_ns.saturating_add(TEST_NS).max(time_ns.saturating_add(TEST_NS / 4));
        let oldest_ns = timers.quiet_kept_ns.get_mut(slot).map_or(0, core::mem::take);
        for channel in self.channels.iter_mut() {
            if let Some(kept) = channel.recent.kept.get_mut(slot) {
                let oldest = core::mem::replace(kept, channel.recent.latest);
                channel.quiet = if oldest_ns > 0 { oldest } else { channel.quiet };
            }
        }
        if oldest_ns > 0 {
            self.progress.quiet_ns = oldest_ns;
        }
        let has_previous = core::mem::replace(&mut self.progress.timers.has_previous, true);

        if self.progress.phase == Phase::Learning {
            if has_previous && self.has_stepped_while_learning(previous, time_ns) {
                self.progress.timers.relearnt += 1;
                self.disturb(time_ns);
            } else {
                self.learn(time_ns);
            }
            return None;
        }
        if !self.progress.has_baseline {
            self.take_baseline();
        }
        if self.progress.is_holding && time_ns > self.progress.timers.hold_ns {
            self.progress.is_holding = false;
        }
        if self.progress.phase == Phase::Settling {
            self.test_settling(time_ns, has_previous.then_some(previous))
        } else if self.progress.is_holding {
            self.test_holding(time_ns)
        } else {
            self.test_quiet(time_ns)
        }
    }

    /// Makes the frame that was last tested the quiet one.
    fn advance(&mut self, time_ns: u64) {
        let slot = self.progress.timers.slot;
        self.channels.iter_mut().for_each(|channel| channel.quiet = channel.kept(slot));
        self.progress.has_quiet_frame = true;
        self.progress.quiet_ns = time_ns;
        self.progress.has_leapt = false;
        self.progress.timers.baseline_readings = self.progress.timers.latest_readings;
    }

    /// A step that moves only angles would otherwise be learnt as jitter.
    fn has_stepped_while_learning(&mut self, previous: usize, time_ns: u64) -> bool {
        let Timers { slot, window_ns, relearnt, .. } = self.progress.timers;
        if relearnt >= MAX_RELEARNING || time_ns.saturating_sub(window_ns) < GAP_NS {
            return false;
        }
        let frames = |channel: &Channel| {
            if channel.is_voltage() { [channel.kept(previous), channel.kept(slot)] } else { [MISSING; 2] }
        };
        self.site.load(self.channels, self.lines, Conditions::TWO_FRAMES, &frames, |_| Prior::Unknown);
        !self.is_quiet(Generators::Steady)
    }

    fn learn(&mut self, time_ns: u64) {
        self.each_wander(Wander::trust);
        let Progress { has_baseline, has_quiet_frame, timers, .. } = *self.progress;
        let is_fuller = timers.baseline_readings > 0 && timers.latest_readings > timers.baseline_readings;
        if !has_quiet_frame || (!has_baseline && is_fuller) {
            self.advance(time_ns);
        }
        if time_ns.saturating_add(ROUNDING_NS).saturating_sub(timers.window_ns) >= WINDOW_NS {
            self.turn_window(time_ns);
            self.progress.enter(Phase::Quiet, time_ns);
            if has_baseline {
                // It was read back, so anything may have happened since its quiet frame.
                self.unsettle(time_ns);
                self.progress.timers.wants_proof = true;
            } else {
                self.take_baseline();
            }
        }
    }

    fn turn_window(&mut self, time_ns: u64) {
        self.each_wander(Wander::turn_window);
        self.progress.timers.window_ns = time_ns;
    }

    /// Puts the step from that frame to the one last tested in the site.
    pub(super) fn load(&mut self, start: Start) -> Request {
        let progress = &*self.progress;
        let slot = progress.timers.slot;
        let is_revision = start == Start::Origin;
        let before_ns = if is_revision { progress.timers.origin_ns } else { progress.quiet_ns };
        let mut conditions = progress.conditions(before_ns, progress.latest_ns);
        conditions.is_long |= is_revision && progress.timers.origin_has_leapt;
        let frames = |channel: &Channel| {
            [if is_revision { channel.recent.origin } else { channel.quiet }, channel.kept(slot)]
        };
        let prior: fn(&Line) -> Prior = if is_revision { |line| line.origin } else { Line::next_prior };
        self.site.load(self.channels, self.lines, conditions, &frames, prior);
        Request {
            baseline_ns: progress.baseline_ns,
            before_ns,
            after_ns: progress.latest_ns,
            is_steady: false,
            is_revision,
        }
    }

    /// Whether the step in the site disturbs no bus.
    pub(super) fn is_quiet(&mut self, generators: Generators) -> bool {
        self.examiner.is_quiet(&self.site.area, &self.site.step(), &self.site.plan.bounds, generators)
    }

    /// Whether the frame last tested lacks a reading that the quiet one has, and the reverse.
    fn comings_and_goings(&self) -> [bool; 2] {
        let each = self.channels.iter().map(|channel| channel.comes_or_goes(self.progress.timers.slot));
        each.fold([false; 2], |[lacks, gains], [goes, comes]| [lacks | goes, gains | comes])
    }

    /// How many voltages are down as they would be in a short circuit.
    fn sagging(&self, before: fn(&Channel) -> Phasor) -> usize {
        let sags = |channel: &&Channel| {
            let was = before(channel).magnitude;
            channel.is_voltage()
                && was >= LIVE_PU
                && SAGGING.contains(&(channel.kept(self.progress.timers.slot).magnitude / was))
        };
        self.channels.iter().filter(sags).count()
    }

    fn test_quiet(&mut self, time_ns: u64) -> Option<Request> {
        let request = self.load(Start::QuietFrame);
        if self.site.conditions.is_long
            || self.sagging(|channel| channel.quiet) > 0
            || !self.is_quiet(Generators::Steady)
        {
            self.each_wander(Wander::distrust);
            self.unsettle(time_ns);
            return None;
        }
        self.progress.quiet_tests = self.progress.quiet_tests.wrapping_add(1);
        self.each_wander(Wander::trust);
        if time_ns.saturating_add(ROUNDING_NS).saturating_sub(self.progress.timers.window_ns) >= WINDOW_NS {
            self.turn_window(time_ns);
        }
        let [lacks_readings, has_newcomer] = self.comings_and_goings();
        if lacks_readings && time_ns.saturating_sub(self.progress.quiet_ns) < BRIDGE_NS {
            return None;
        }
        let timers = &mut self.progress.timers;
        if self.progress.age_ns < EARLY_NS
            && timers.hold_ns == 0
            && timers.latest_readings > timers.baseline_readings
        {
            self.advance(time_ns);
            self.progress.enter(Phase::Quiet, time_ns);
            self.take_baseline();
            return None;
        }

        if has_newcomer {
            self.rule_out_instruments(time_ns, true);
            let request = self.load(Start::QuietFrame);
            return Some(self.request_new_step(request));
        }

        let area = &self.site.area;
        let mut is_failure_lapsing = false;
        let mut has_suspect = false;
        for ((branch, line), entry) in
            area.branches.iter().zip(self.lines.iter()).zip(self.examiner.entries())
        {
            if area.has_inside(branch) && entry.after != line.prior {
                is_failure_lapsing |= line.prior == Prior::Open;
                timers.wants_proof |=
                    entry.after == Prior::Open || (line.prior == Prior::Suspect && entry.after.is_known());
            }
            has_suspect |= area.has_inside(branch) && line.prior == Prior::Suspect && !line.is_filed_out;
        }
        if is_failure_lapsing || (timers.wants_proof && time_ns >= timers.rest_ns) {
            return Some(self.request_new_step(request));
        }
        for (line, entry) in self.lines.iter_mut().zip(self.examiner.entries()) {
            if entry.after != line.prior && line.prior.is_known() {
                line.take(line.prior.lapsed(), None, time_ns);
            }
        }
        if let Some(stamp) = timers.quiet_kept_ns.get_mut(timers.slot) {
            *stamp = time_ns;
        }
        (has_suspect && time_ns <= timers.hold_ns).then(|| self.load(Start::Origin))
    }

    fn request_new_step(&mut self, request: Request) -> Request {
        self.progress.timers.wants_proof = false;
        self.progress.timers.rest_ns = request.after_ns.saturating_add(BRIDGE_NS);
        request
    }

    /// Whether nothing but generators has moved since the frame that was tested before this one.
    fn is_still(&mut self, previous: usize) -> bool {
        let slot = self.progress.timers.slot;
        let conditions = Conditions { is_long: false, ..self.progress.conditions(0, 0) };
        let frames = |channel: &Channel| [channel.kept(previous), channel.kept(slot)];
        self.site.load(self.channels, self.lines, conditions, &frames, |_| Prior::Unknown);
        self.is_quiet(Generators::Swinging)
    }

    #[inline(never)]
    fn test_settling(&mut self, time_ns: u64, previous: Option<usize>) -> Option<Request> {
        let timers = &mut self.progress.timers;
        let Some(waited_ns) = time_ns.saturating_add(ROUNDING_NS).checked_sub(timers.settled_ns) else {
            timers.test_due_ns = timers.settled_ns;
            return None;
        };
        let sagging = self.sagging(if self.progress.is_holding {
            |channel| channel.recent.origin
        } else {
            |channel| channel.quiet
        });
        let is_patient = waited_ns < SLOWEST_CLEARING_NS;
        // Under the steady bounds, a sag that outlasts the slowest clearing is the event itself.
        let is_wary =
            self.site.plan.steady.is_none() || self.progress.is_past_first_event && !self.progress.is_holding;
        let may_hold_a_fault = if is_patient {
            sagging > 0
        } else {
            is_wary && sagging > 1 && waited_ns < self.site.plan.timing.hold_ns
        };
        if may_hold_a_fault
            || (waited_ns < 2 * TEST_NS && self.comings_and_goings()[0])
            || (is_patient && previous.is_some_and(|previous| !self.is_still(previous)))
        {
            return None;
        }
        if self.progress.is_holding {
            self.progress.enter(Phase::Quiet, time_ns);
            return self.test_holding(time_ns);
        }

        self.load(Start::QuietFrame);
        let is_quiet = self.is_quiet(Generators::Steady);
        if is_quiet && sagging == 0 && !self.site.conditions.is_long && !self.progress.timers.wants_proof {
            // A fault has cleared, or a gap has passed with nothing in it.
            self.progress.enter(Phase::Quiet, time_ns);
            self.progress.timers.window_ns = time_ns;
            return None;
        }
        self.mark_disturbed(time_ns);
        let area = &self.site.area;
        let is_as_filed = self.lines.iter().zip(area.branches).enumerate().all(|(at, (line, branch))| {
            if area.traits_of_branch(at).is_out {
                line.prior.seems_open()
            } else {
                !line.prior.seems_open() || !area.has_inside(branch)
            }
        });
        let may_be_steady =
            self.site.plan.steady.is_some() && !self.progress.is_past_first_event && is_as_filed;
        self.rule_out_instruments(time_ns, !may_be_steady);
        let mut request = self.load(Start::QuietFrame);
        request.is_steady = may_be_steady && !self.fits_when_steady();
        Some(self.request_new_step(request))
    }

    fn mark_disturbed(&mut self, time_ns: u64) {
        for (line, branch) in self.lines.iter_mut().zip(self.site.area.branches) {
            if self.examiner.is_disturbed(branch.from) || self.examiner.is_disturbed(branch.to) {
                line.disturbed_s = (time_ns / SECOND_NS) as u32;
            }
        }
    }

    fn fits_when_steady(&mut self) -> bool {
        self.site.load_steady();
        let (area, readings) = self.site.two_frames();
        self.site.plan.steady.is_none_or(|bounds| self.examiner.fits_when_steady(&area, &readings, &bounds))
    }

    /// Under the steady bounds, each frame of the hold is proved against the same frame before.
    fn test_holding(&mut self, time_ns: u64) -> Option<Request> {
        let is_clearing = time_ns < self.progress.timers.settled_ns.saturating_add(SLOWEST_CLEARING_NS);
        if is_clearing && self.sagging(|channel| channel.recent.origin) > 0 {
            return None;
        }
        let request = self.load(Start::Origin);
        if !self.fits_when_steady() {
            return Some(Request { is_steady: true, ..request });
        }
        // It may fit only for the readings that it lacks. If not, the lines have closed again.
        let slot = self.progress.timers.slot;
        self.channels
            .iter()
            .all(|channel| !is_read(&channel.recent.origin) || is_read(&channel.kept(slot)))
            .then_some(request)
    }
}
