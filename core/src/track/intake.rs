//! What is done with every frame: sudden steps, gaps, lost channels, and learning the jitter.

use super::channel::Channel;
use super::notice::Notice;
use super::progress::{Phase, Progress, Timers};
use super::{HOUR_NS, Instant, Request, SECOND_NS, Work};
use crate::c37118::Quality;
use crate::model::step::{Conditions, Prior};
use crate::solve::step::Generators;
use crate::watch::jitter::Wander;
use crate::watch::memory::{self, MISSING, is_read};
use crate::watch::watcher::{GAP_NS, ROUNDING_NS, TEST_NS, WINDOW_NS};

/// A class M filter rings for about five frames, and shows a step up to two frames early.
const RINGING_FRAMES: u64 = 7;
/// How often learning starts again for a disturbed bus. Beyond that, it is taken for noise.
const MAX_RELEARNING: u8 = 2;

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
            if quality != channel.quality
                && let Some(notice) = channel.take_flags(quality, instant.time_ns, at as u16)
            {
                (self.notify)(notice);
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
        timers.has_gap |= has_gap && passed_ns > SECOND_NS;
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
    pub(super) fn disturb(&mut self, time_ns: u64) {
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
        timers.tested_ns = 0;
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

    pub(super) fn unsettle(&mut self, time_ns: u64) {
        if self.progress.phase != Phase::Settling || time_ns.abs_diff(self.progress.latest_ns) > GAP_NS {
            self.progress.enter(Phase::Settling, time_ns);
        }
        let wait_ns = self.wait_ns();
        let timers = &mut self.progress.timers;
        timers.settled_ns = time_ns.saturating_add(wait_ns);
        timers.test_due_ns = timers.settled_ns - TEST_NS.min(wait_ns / 2);
    }

    /// A step that moves only angles would otherwise be learnt as jitter.
    pub(super) fn has_stepped_while_learning(&mut self, previous: usize, time_ns: u64) -> bool {
        let Timers { slot, window_ns, relearnt, .. } = self.progress.timers;
        if relearnt >= MAX_RELEARNING || time_ns.saturating_sub(window_ns) < GAP_NS {
            return false;
        }
        let frames = |channel: &Channel| {
            if channel.is_voltage() { [channel.kept(previous), channel.kept(slot)] } else { [MISSING; 2] }
        };
        self.site.load(self.channels, self.lines, Conditions::TWO_FRAMES, &frames, |_| Prior::Unknown);
        !self.is_quiet(Generators::Constant)
    }

    pub(super) fn learn(&mut self, time_ns: u64) {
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
                self.progress.timers.has_gap = true;
            } else {
                self.take_baseline();
            }
        }
    }

    pub(super) fn turn_window(&mut self, time_ns: u64) {
        self.each_wander(Wander::turn_window);
        self.progress.timers.window_ns = time_ns;
    }
}
