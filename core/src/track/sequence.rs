//! When to test, when a step has settled, and when to prove.
//!
//! ```text
//! Learning ──2 s──▶ Quiet ──a bus is disturbed, or a magnitude jumps──▶ Settling
//!                     ▲───────────the step is proved, or has passed──────────┘
//! ```
//!
//! The *quiet frame* is the latest undisturbed frame that is a second old. It is the pre-event frame of any step.

use core::ops::Range;

use super::channel::Channel;
use super::line::Line;
use super::progress::Phase;
use super::{Request, SECOND_NS, Work};
use crate::model::change::Phasor;
use crate::model::step::{Conditions, Prior};
use crate::solve::step::Generators;
use crate::watch::jitter::Wander;
use crate::watch::memory::{KEPT, LIVE_PU, is_read};
use crate::watch::pair::SAGGING;
use crate::watch::watcher::{PATIENCE_NS, ROUNDING_NS, SLOWEST_CLEARING_NS, TEST_NS};

/// How long the quiet frame is kept while later ones lack some of its readings. Until then no prior
/// lapses for want of them.
const BRIDGE_NS: u64 = 10 * SECOND_NS;
/// A baseline gives way to a quiet frame with more readings for this long.
const EARLY_NS: u64 = 5 * SECOND_NS;

/// Which frame a step starts from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Start {
    QuietFrame,
    /// The pre-event frame of the last step, to prove that step again.
    Origin,
}

impl Work<'_, '_> {
    pub(super) fn is_test_due(&self) -> bool {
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
    pub(super) fn test(&mut self) -> Option<Request> {
        let time_ns = self.progress.latest_ns;
        let timers = &mut self.progress.timers;
        let slot = (timers.slot + 1) % KEPT;
        timers.slot = slot;
        timers.previous_ns = core::mem::replace(&mut timers.tested_ns, time_ns);
        let previous = timers.previous_slot();
        timers.usual_readings = timers.latest_readings;
        // Tests keep to exact quarters of a second, so that each frame is compared with one a second older.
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

        if self.progress.phase == Phase::Learning {
            if previous.is_some_and(|previous| self.has_stepped_while_learning(previous, time_ns)) {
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
            self.test_settling(time_ns, previous)
        } else if self.progress.is_holding {
            self.test_holding(time_ns)
        } else {
            self.test_quiet(time_ns)
        }
    }

    /// Makes the frame that was last tested the quiet one.
    pub(super) fn advance(&mut self, time_ns: u64) {
        let slot = self.progress.timers.slot;
        self.channels.iter_mut().for_each(|channel| channel.quiet = channel.kept(slot));
        self.progress.has_quiet_frame = true;
        self.progress.quiet_ns = time_ns;
        self.progress.has_leapt = false;
        self.progress.timers.baseline_readings = self.progress.timers.latest_readings;
    }

    /// Fills the solver's inputs with the step from that frame to the one last tested.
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

    /// Whether the step that was loaded disturbs no bus.
    pub(super) fn is_quiet(&mut self, generators: Generators) -> bool {
        self.examiner.is_quiet(&self.site.area, &self.site.step(), &self.site.plan.bounds, generators)
    }

    /// Whether the frame last tested lacks a reading that the quiet one has, and the reverse. A line-side
    /// VT counts only while its line is known to be closed.
    fn comings_and_goings(&self) -> [bool; 2] {
        let in_use = self
            .channels
            .iter()
            .filter(|channel| channel.vt_line(self.lines).is_none_or(|line| line.prior == Prior::Closed));
        let each = in_use.map(|channel| channel.comes_or_goes(self.progress.timers.slot));
        each.fold([false; 2], |[lacks, gains], [goes, comes]| [lacks | goes, gains | comes])
    }

    /// How many voltages are down as they would be in a short circuit.
    fn sagging(&self, before: fn(&Channel) -> Phasor) -> usize {
        self.count_fallen(before, SAGGING)
    }

    /// How many voltages that were live are now within those shares of what they were.
    #[inline(never)]
    fn count_fallen(&self, before: fn(&Channel) -> Phasor, shares: Range<f32>) -> usize {
        let sags = |channel: &&Channel| {
            let was = before(channel).magnitude;
            channel.is_voltage()
                && was >= LIVE_PU
                && shares.contains(&(channel.kept(self.progress.timers.slot).magnitude / was))
        };
        self.channels.iter().filter(sags).count()
    }

    fn test_quiet(&mut self, time_ns: u64) -> Option<Request> {
        let is_long = self.progress.conditions(self.progress.quiet_ns, time_ns).is_long;
        let is_within_noise = !is_long && self.is_within_noise(None);
        // Each frame in the first slot is compared with the one a second before it, so no period goes unchecked.
        // If one lacks a reading, the next frame is tested in its place.
        self.progress.timers.are_priors_due |= self.progress.timers.slot == 0;
        if is_within_noise && !self.progress.timers.are_priors_due && self.progress.age_ns >= EARLY_NS {
            self.count_quiet_frame(time_ns, true);
            return self.keep_quiet_frame(time_ns);
        }
        let request = self.load(Start::QuietFrame);
        if is_long
            || !self.is_quiet(Generators::Constant)
            || (!is_within_noise && (self.sagging(|channel| channel.quiet) > 0 || self.has_hidden_jump()))
        {
            self.each_wander(Wander::distrust);
            self.unsettle(time_ns);
            return None;
        }
        self.count_quiet_frame(time_ns, is_within_noise);
        let [lacks_readings, has_newcomer] = self.comings_and_goings();
        if lacks_readings && time_ns.saturating_sub(self.progress.quiet_ns) < BRIDGE_NS {
            return None;
        }
        let timers = &mut self.progress.timers;
        timers.are_priors_due = false;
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
        for ((branch, line), entry) in
            area.branches.iter().zip(self.lines.iter()).zip(self.examiner.entries())
        {
            if area.has_inside(branch) && entry.after != line.prior {
                timers.wants_proof |=
                    entry.after == Prior::Open || (line.prior == Prior::Suspect && entry.after.is_known());
            }
        }
        if (timers.wants_proof && time_ns >= timers.rest_ns) || self.is_failure_lapsing() {
            return Some(self.request_new_step(request));
        }
        self.lapse_priors(time_ns);
        self.keep_quiet_frame(time_ns)
    }

    /// Gives up each prior that the last test did not bear out.
    #[inline(never)]
    fn lapse_priors(&mut self, time_ns: u64) {
        for (line, entry) in self.lines.iter_mut().zip(self.examiner.entries()) {
            if entry.after != line.prior && line.prior.is_known() {
                line.take(line.prior.lapsed(), None, time_ns);
            }
        }
    }

    /// Lets the frame last tested become the quiet one in a second. Suspects of the last step are proved again.
    fn keep_quiet_frame(&mut self, time_ns: u64) -> Option<Request> {
        let (area, timers) = (&self.site.area, &mut self.progress.timers);
        if let Some(stamp) = timers.quiet_kept_ns.get_mut(timers.slot) {
            *stamp = time_ns;
        }
        let is_suspect = |(branch, line): (_, &Line)| {
            line.prior == Prior::Suspect && !line.is_filed_out && area.has_inside(branch)
        };
        (time_ns <= timers.hold_ns && area.branches.iter().zip(self.lines.iter()).any(is_suspect))
            .then(|| self.load(Start::Origin))
    }

    /// Whether the last test could not show that a failed line is still open.
    fn is_failure_lapsing(&self) -> bool {
        let area = &self.site.area;
        area.branches.iter().zip(self.lines.iter()).zip(self.examiner.entries()).any(
            |((branch, line), entry)| {
                line.prior == Prior::Open && entry.after != Prior::Open && area.has_inside(branch)
            },
        )
    }

    fn request_new_step(&mut self, request: Request) -> Request {
        self.progress.timers.wants_proof = false;
        self.progress.timers.rest_ns = request.after_ns.saturating_add(BRIDGE_NS);
        request
    }

    /// Whether nothing but generators has moved since the frame that was tested before this one.
    fn is_still(&mut self, previous: usize) -> bool {
        if self.is_within_noise(Some(previous)) {
            return true;
        }
        let slot = self.progress.timers.slot;
        // With no baseline, a misfit that both frames share is not taken for movement.
        let conditions =
            Conditions { baseline_age_s: None, is_long: false, ..self.progress.conditions(0, 0) };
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
        let may_be_clearing = waited_ns < SLOWEST_CLEARING_NS;
        // Under the steady bounds, a sag that outlasts the slowest clearing is the event itself.
        let waits_out_sags =
            self.site.plan.steady.is_none() || self.progress.is_past_first_event && !self.progress.is_holding;
        let may_be_a_short_circuit = if may_be_clearing {
            sagging > 0
        } else {
            waits_out_sags && sagging > 1 && waited_ns < self.site.plan.timing.hold_ns
        };
        if may_be_a_short_circuit
            || (waited_ns < 2 * TEST_NS && self.comings_and_goings()[0])
            || (may_be_clearing && previous.is_some_and(|previous| !self.is_still(previous)))
        {
            return None;
        }
        if self.progress.is_holding {
            self.progress.enter(Phase::Quiet, time_ns);
            return self.test_holding(time_ns);
        }

        self.load(Start::QuietFrame);
        let is_quiet = self.is_quiet(Generators::Constant);
        let needs_proof =
            self.site.conditions.is_long || self.progress.timers.wants_proof || self.is_failure_lapsing();
        // A voltage outside the area can die and disturb no bus, and may still be a blown fuse.
        let fallen = self.count_fallen(|channel| channel.quiet, f32::MIN_POSITIVE..SAGGING.end);
        if is_quiet && fallen == 0 && !needs_proof && !self.has_hidden_jump() {
            // A fault has cleared, or a gap has passed with nothing in it.
            if !self.comings_and_goings()[0] {
                self.lapse_priors(time_ns);
            }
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
        // The steady assumptions prove an event only if they cannot explain the readings with every line closed.
        request.is_steady = may_be_steady && !self.fits_with_no_switching();
        Some(self.request_new_step(request))
    }

    fn mark_disturbed(&mut self, time_ns: u64) {
        for (line, branch) in self.lines.iter_mut().zip(self.site.area.branches) {
            if self.examiner.is_disturbed(branch.from) || self.examiner.is_disturbed(branch.to) {
                line.disturbed_s = (time_ns / SECOND_NS) as u32;
            }
        }
    }

    fn fits_with_no_switching(&mut self) -> bool {
        self.site.load_steady();
        let (area, readings) = self.site.two_frames();
        self.site
            .plan
            .steady
            .is_none_or(|bounds| self.examiner.fits_with_no_switching(&area, &readings, &bounds))
    }

    /// Under `--assume steady`, the first event is proved again for `--hold`, from the same pre-event frame.
    fn test_holding(&mut self, time_ns: u64) -> Option<Request> {
        let is_clearing = time_ns < self.progress.timers.settled_ns.saturating_add(SLOWEST_CLEARING_NS);
        if is_clearing && self.sagging(|channel| channel.recent.origin) > 0 {
            return None;
        }
        let request = self.load(Start::Origin);
        if !self.fits_with_no_switching() {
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
