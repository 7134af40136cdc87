//! When to test, what to freeze, and when to hand over.

use serde::{Deserialize, Serialize};

use super::jitter::Wander;
use super::memory::{KEPT, Memory};
use super::pair::Pair;
use crate::c37118::Phasor;

const SECOND_NS: u64 = 1_000_000_000;
/// The time from one test to the next.
pub(crate) const TEST_NS: u64 = SECOND_NS / KEPT as u64;
/// Time stamps are rounded, so a frame that is this early counts as on time.
pub(crate) const ROUNDING_NS: u64 = 1_000_000;
/// How long a test waits for a frame that lacks no reading.
pub(crate) const PATIENCE_NS: u64 = 200_000_000;
/// Jitter is learnt in windows of this length, which hold two teeth of a clock that is set each second.
/// No alarm is raised in the first.
pub(crate) const WINDOW_NS: u64 = 2 * SECOND_NS;
/// Anything may have happened in a longer gap, so it counts as a sudden step.
pub(crate) const GAP_NS: u64 = 600_000_000;
/// A PMU's filter shows the start of a step up to this long before the step itself.
const FILTER_NS: u64 = 100_000_000;
/// Backup protection has cleared a short circuit by this long after the settling time. A voltage
/// that is still low then is a weak bus.
pub(crate) const SLOWEST_CLEARING_NS: u64 = 1_500_000_000;

/// How long the watcher waits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Timing {
    pub(crate) settle_ns: u64,
    pub(crate) hold_ns: u64,
}

impl Timing {
    /// Frames are handed over from `settle_ns` after the last sudden step, and for `hold_ns` from the first.
    pub const fn new(settle_ns: u64, hold_ns: u64) -> Self {
        Self { settle_ns, hold_ns }
    }

    /// How long after the last sudden step to prove.
    pub const fn settle_ns(&self) -> u64 {
        self.settle_ns
    }

    /// How long a step is proved again.
    pub const fn hold_ns(&self) -> u64 {
        self.hold_ns
    }
}

/// What an instant led to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Signal {
    /// Nothing to act on.
    Nothing,
    /// A line has opened. Prove with [`Watcher::pair`] before the next instant.
    Prove {
        /// The time of the frame before.
        before_ns: u64,
        /// The time of the frame after.
        after_ns: u64,
    },
    /// The event is over.
    Ended(Ending),
    /// Time went back, or leapt by more than the hold. The watcher starts afresh.
    Restarted,
}

/// How an event ended. Unless the grid is restored, its state before no longer holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ending {
    /// "No line has opened" fits again.
    Restored,
    /// It does not, or that is not known.
    Changed,
    /// The voltages kept stepping, so no frame was handed over.
    Unsettled,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
enum Phase {
    Unstarted = 0,
    Learning,
    Quiet,
    /// The frame before is frozen, but nothing has been handed over.
    Disturbed,
    Holding,
}

/// What is known of a frame in the memory.
#[derive(Clone, Copy, Debug)]
struct Stamp {
    time_ns: u64,
    /// Whether it is well clear of any step, and passed any test that it was put to.
    is_quiet: bool,
}

impl Stamp {
    const NONE: Self = Self { time_ns: 0, is_quiet: false };
}

/// The watcher's own state. A new one is all zeros.
#[derive(Clone, Debug)]
pub struct Watcher {
    phase: Phase,
    phase_ns: u64,
    kept: [Stamp; KEPT],
    /// Where the frame that was last tested is kept. The next takes the place of the oldest.
    last_place: usize,
    before_ns: u64,
    latest_ns: u64,
    latest_readings: usize,
    /// The most readings that a frame has had since the last test.
    usual_readings: usize,
    test_due_ns: u64,
    settled_ns: u64,
    /// When the window of jitter began, or will begin once the swings of a disturbance are over.
    window_ns: u64,
    /// How many tests in a row have fitted the frozen frame.
    fits_in_a_row: usize,
    is_restored: bool,
    blind_ns: Option<u64>,
}

impl Watcher {
    /// A watcher that has seen nothing.
    #[expect(clippy::new_without_default, reason = "it is made for a static")]
    pub const fn new() -> Self {
        Self {
            phase: Phase::Unstarted,
            phase_ns: 0,
            kept: [Stamp::NONE; KEPT],
            last_place: 0,
            before_ns: 0,
            latest_ns: 0,
            latest_readings: 0,
            usual_readings: 0,
            test_due_ns: 0,
            settled_ns: 0,
            window_ns: 0,
            fits_in_a_row: 0,
            is_restored: false,
            blind_ns: None,
        }
    }

    /// Whether a frame before is frozen. Keep the same area and state for as long as one is.
    pub fn is_frozen(&self) -> bool {
        matches!(self.phase, Phase::Disturbed | Phase::Holding)
    }

    /// Whether the grid is disturbed, and no frame has been found fit to test yet.
    pub fn is_unsettled(&self) -> bool {
        self.phase == Phase::Disturbed && self.fits_in_a_row == 0
    }

    /// The end of the last spell in which a line could have opened unnoticed: a break in the stream,
    /// a PMU's absence, or an event that seemed to undo itself. The state before may be out of date
    /// since then.
    pub fn last_blind_ns(&self) -> Option<u64> {
        self.blind_ns
    }

    /// The two frames that were last tested.
    pub fn pair<'a>(&self, memory: &'a Memory) -> Pair<'a> {
        memory.pair(self.last_place)
    }

    /// Takes one instant, with a reading in per unit or `None` for each channel. `fits` says whether
    /// "no line has opened" fits two frames, and is called once at most.
    ///
    /// It is always the frame before this one that is tested, once this one has shown that it did not
    /// catch the start of a short circuit.
    pub fn take(
        &mut self,
        memory: &mut Memory,
        timing: Timing,
        time_ns: u64,
        phasors: &[Option<Phasor>],
        fits: impl FnOnce(&Pair) -> bool,
    ) -> Signal {
        let mut signal = Signal::Nothing;
        let longest_gap_ns = timing.hold_ns.max(WINDOW_NS);
        let has_leapt = time_ns < self.latest_ns || time_ns - self.latest_ns > longest_gap_ns;
        if self.phase != Phase::Unstarted && has_leapt {
            signal = if self.is_frozen() { Signal::Ended(self.ending()) } else { Signal::Restarted };
            *self = Self { blind_ns: Some(time_ns), ..Self::new() };
        }
        if self.phase == Phase::Unstarted {
            memory.clear();
        }
        let glance = memory.glance(phasors);
        if glance.readings == 0 {
            return signal;
        }

        if self.phase == Phase::Unstarted {
            self.start_learning(time_ns);
        } else if glance.has_step || time_ns - self.latest_ns > GAP_NS {
            self.disturb(memory, timing, time_ns);
        } else if self.is_test_due() {
            signal = self.test(memory, timing, fits);
        }
        if signal == Signal::Nothing && self.is_over(timing, time_ns) {
            signal = Signal::Ended(self.ending());
            self.blind_ns = Some(time_ns);
            self.resume(memory, timing, time_ns);
        }

        memory.store(phasors);
        self.latest_ns = time_ns;
        self.latest_readings = glance.readings;
        self.usual_readings = self.usual_readings.max(glance.readings);
        if !self.is_frozen() && time_ns >= self.window_ns {
            memory.learn();
        }
        signal
    }

    fn enter(&mut self, phase: Phase, time_ns: u64) {
        self.phase = phase;
        self.phase_ns = time_ns;
    }

    fn start_learning(&mut self, time_ns: u64) {
        self.enter(Phase::Learning, time_ns);
        self.kept = [Stamp::NONE; KEPT];
        self.window_ns = time_ns;
        self.test_due_ns = time_ns;
    }

    fn is_test_due(&self) -> bool {
        let due_ns = self.test_due_ns.max(self.settled_ns);
        let Some(waited_ns) = self.latest_ns.saturating_add(ROUNDING_NS).checked_sub(due_ns) else {
            return false;
        };
        self.latest_readings >= self.usual_readings || waited_ns >= PATIENCE_NS
    }

    /// Makes the oldest quiet frame the frame before, if there is one.
    fn recall(&mut self, memory: &mut Memory) -> bool {
        let quiet = self.kept.iter().enumerate().filter(|(_, stamp)| stamp.is_quiet);
        let Some((place, stamp)) = quiet.min_by_key(|(_, stamp)| stamp.time_ns) else { return false };
        self.before_ns = stamp.time_ns;
        memory.recall(place);
        true
    }

    /// After a sudden step or a gap.
    fn disturb(&mut self, memory: &mut Memory, timing: Timing, time_ns: u64) {
        memory.each_wander(Wander::distrust);
        for stamp in &mut self.kept {
            stamp.is_quiet &= stamp.time_ns.saturating_add(FILTER_NS) < time_ns;
        }
        if self.phase == Phase::Quiet && self.recall(memory) {
            self.enter(Phase::Disturbed, time_ns);
        } else if !self.is_frozen() {
            self.blind_ns = Some(time_ns);
            self.start_learning(time_ns);
        }
        self.unsettle(timing, time_ns);
    }

    fn unsettle(&mut self, timing: Timing, time_ns: u64) {
        self.settled_ns = time_ns.saturating_add(timing.settle_ns);
        self.test_due_ns = self.settled_ns;
        self.fits_in_a_row = 0;
        self.is_restored = false;
        // What was kept before a disturbance says nothing of the grid after it.
        self.kept = [Stamp::NONE; KEPT];
    }

    fn test(&mut self, memory: &mut Memory, timing: Timing, fits: impl FnOnce(&Pair) -> bool) -> Signal {
        let time_ns = self.latest_ns;
        let has_before = self.is_frozen() || (self.phase == Phase::Quiet && self.recall(memory));
        if self.phase == Phase::Quiet && memory.has_newcomer() {
            self.blind_ns = Some(time_ns);
        }
        let place = if self.last_place + 1 < KEPT { self.last_place + 1 } else { 0 };
        memory.keep_latest(place);
        self.last_place = place;
        self.usual_readings = self.latest_readings;
        // Keeping to the beat holds each frame against the one that is a whole second older.
        self.test_due_ns = self.test_due_ns.saturating_add(TEST_NS).max(time_ns.saturating_add(TEST_NS / 4));

        let pair = memory.pair(place);
        let may_hold_a_fault =
            !self.is_frozen() || time_ns < self.settled_ns.saturating_add(SLOWEST_CLEARING_NS);
        let sags = has_before && may_hold_a_fault && pair.sags();
        let is_quiet = !has_before || (!sags && fits(&pair));
        if let Some(stamp) = self.kept.get_mut(place) {
            *stamp = Stamp { time_ns, is_quiet };
        }
        if !self.is_frozen() {
            if is_quiet {
                self.stay_quiet(memory, time_ns);
            } else {
                memory.each_wander(Wander::distrust);
                self.enter(Phase::Disturbed, time_ns);
                self.unsettle(timing, time_ns);
            }
            return Signal::Nothing;
        }
        if is_quiet {
            self.fit_again(memory, timing, time_ns);
            return Signal::Nothing;
        }
        self.fits_in_a_row = 0;
        self.is_restored = false;
        if sags {
            return Signal::Nothing;
        }
        if self.phase == Phase::Disturbed {
            self.enter(Phase::Holding, time_ns);
        }
        Signal::Prove { before_ns: self.before_ns, after_ns: time_ns }
    }

    fn stay_quiet(&mut self, memory: &mut Memory, time_ns: u64) {
        memory.each_wander(Wander::trust);
        if time_ns.saturating_add(ROUNDING_NS).saturating_sub(self.window_ns) >= WINDOW_NS {
            memory.each_wander(Wander::turn_window);
            self.window_ns = time_ns;
            self.enter(Phase::Quiet, time_ns);
        }
    }

    /// A frame fits the frozen one. That may be only for the readings that it lacks.
    fn fit_again(&mut self, memory: &mut Memory, timing: Timing, time_ns: u64) {
        self.fits_in_a_row = self.fits_in_a_row.saturating_add(1);
        self.is_restored |= self.pair(memory).is_whole();
        if self.phase == Phase::Disturbed && self.is_restored && self.fits_in_a_row >= KEPT {
            self.resume(memory, timing, time_ns);
        }
    }

    fn is_over(&self, timing: Timing, time_ns: u64) -> bool {
        let lasted_ns = time_ns.saturating_sub(self.phase_ns);
        match self.phase {
            Phase::Disturbed => lasted_ns > timing.settle_ns.saturating_add(timing.hold_ns.max(WINDOW_NS)),
            Phase::Holding => lasted_ns > timing.hold_ns,
            _ => false,
        }
    }

    fn ending(&self) -> Ending {
        match self.phase {
            _ if self.is_restored => Ending::Restored,
            // Missing readings are never an event.
            Phase::Disturbed if self.fits_in_a_row > 0 => Ending::Restored,
            Phase::Disturbed => Ending::Unsettled,
            _ => Ending::Changed,
        }
    }

    /// Goes back to testing each second. Swings would pass for jitter, so learning waits for a hold.
    fn resume(&mut self, memory: &mut Memory, timing: Timing, time_ns: u64) {
        memory.each_wander(Wander::distrust);
        self.enter(Phase::Quiet, time_ns);
        self.window_ns = time_ns.saturating_add(timing.hold_ns);
    }
}
