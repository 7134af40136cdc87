//! A tracker's phase, times and flags.

use serde::{Deserialize, Serialize};

use super::{Health, SECOND_NS};
use crate::model::step::{Conditions, MAX_WIDENING};
use crate::watch::memory::KEPT;

/// A step whose frames are further apart than this is a long one.
const LONG_STEP_NS: u64 = 60 * SECOND_NS;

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
    pub(super) period_ns: u64,
    pub(super) test_due_ns: u64,
    pub(super) settled_ns: u64,
    /// When the window of jitter began, or will begin once the swings of a step are over.
    pub(super) window_ns: u64,
    pub(super) tick_ns: u64,
    /// The time of each kept frame that was found quiet, or 0.
    pub(super) quiet_kept_ns: [u64; KEPT],
    /// Where the frame that was last tested is kept.
    pub(super) slot: usize,
    /// When the frame before that one was tested, or 0 if a sudden step lies between them.
    pub(super) previous_ns: u64,
    pub(super) tested_ns: u64,
    pub(super) latest_readings: usize,
    pub(super) usual_readings: usize,
    pub(super) baseline_readings: usize,
    /// The frame before the last step, and until when that step may be proved again.
    pub(super) origin_ns: u64,
    pub(super) hold_ns: u64,
    pub(super) origin_has_leapt: bool,
    /// Whether the frames have stopped for over a second since the last test that was quiet or proved.
    pub(super) has_gap: bool,
    /// Whether the last quiet frame differed from the one tested before it by more than the noise.
    pub(super) is_restless: bool,
    /// Whether the priors are yet to have their test of this second.
    pub(super) are_priors_due: bool,
    /// Whether a proof would tell something, though nothing is disturbed, and when one may next be made.
    pub(super) wants_proof: bool,
    pub(super) rest_ns: u64,
    /// When an unexplained step was last reported, or 0 if the last step was explained.
    pub(super) unexplained_ns: u64,
    /// How many verdicts the answer that was last taken up has.
    pub(super) verdicts: usize,
    pub(super) relearnt: u8,
    pub(super) lost: u16,
    pub(super) is_blind: bool,
    pub(super) has_said_unsettled: bool,
    pub(super) overdue_hours: u32,
}

impl Timers {
    /// Where the frame that was tested before the last is kept, unless a sudden step lies between them.
    pub(super) fn previous_slot(&self) -> Option<usize> {
        (self.previous_ns > 0).then_some((self.slot + KEPT - 1) % KEPT)
    }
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
            previous_ns: 0,
            tested_ns: 0,
            latest_readings: 0,
            usual_readings: 0,
            baseline_readings: 0,
            origin_ns: 0,
            hold_ns: 0,
            origin_has_leapt: false,
            has_gap: false,
            is_restless: false,
            are_priors_due: false,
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
        self.timers.has_gap &= phase != Phase::Quiet;
    }
}
