//! What is kept of each channel.

use serde::{Deserialize, Serialize};

use super::line::Line;
use super::notice::{Fault, Notice};
use crate::c37118::{self, Quality};
use crate::model::change::Phasor;
use crate::model::step::Jitter;
use crate::watch::Place;
use crate::watch::memory::{self, KEPT, MISSING, Pmu, is_read};

/// A channel counts as lost after this many quarters of a second without a reading.
const LOST_TICKS: u8 = 8;
/// A doubted voltage reads sanely within this share of what it read before, and a current within the second.
const SANE_SHARES: [f32; 2] = [0.1, 0.25];

/// The frames of the last second. They are not stored.
#[derive(Clone, Copy, Debug)]
pub(super) struct Recent {
    pub(super) kept: [Phasor; KEPT],
    pub(super) latest: Phasor,
    /// The frame before the last step.
    pub(super) origin: Phasor,
    pub(super) pmu: Pmu,
    pub(super) silent_ticks: u8,
    /// Present while a fault of it that nobody saw may be the cause of a step.
    pub(super) unseen_jump_deg: Option<f32>,
}

impl Recent {
    const NEW: Self = Self {
        kept: [MISSING; KEPT],
        latest: MISSING,
        origin: MISSING,
        pmu: Pmu::NEW,
        silent_ticks: 0,
        unseen_jump_deg: None,
    };
}

impl Default for Recent {
    fn default() -> Self {
        Self::NEW
    }
}

/// One voltage or one current.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Channel {
    pub(super) place: Place,
    pub(super) vt_branch: Option<u16>,
    pub(super) baseline: Phasor,
    pub(super) baseline_quality: Quality,
    /// The last quiet frame, which is the frame before any step.
    pub(super) quiet: Phasor,
    pub(super) quality: Quality,
    /// How far its error has jumped since the baseline.
    pub(super) lasting: Jitter,
    /// Present while it is left out, with the magnitude that it should return to.
    pub(super) doubt: Option<(Fault, f32)>,
    #[serde(skip)]
    pub(super) recent: Recent,
}

impl Channel {
    /// A channel that has given no reading. For a voltage, `vt_branch` is the position of the branch on
    /// whose line side its voltage transformer (VT) sits.
    pub const fn new(place: Place, vt_branch: Option<u16>) -> Self {
        Self {
            place,
            vt_branch,
            baseline: MISSING,
            baseline_quality: Quality::GOOD,
            quiet: MISSING,
            quality: Quality::GOOD,
            lasting: Jitter::NONE,
            doubt: None,
            recent: Recent::NEW,
        }
    }

    /// Takes over the frames of the same channel in a tracker on an earlier export.
    pub fn inherit(&mut self, earlier: &Self) {
        *self = Self { place: self.place, vt_branch: self.vt_branch, ..*earlier };
    }

    /// What it reads.
    pub fn place(&self) -> Place {
        self.place
    }

    /// What it was made with: its place, and the branch of a line-side VT.
    pub fn wiring(&self) -> (Place, Option<u16>) {
        (self.place, self.vt_branch)
    }

    /// Why it is left out, if it is.
    pub fn fault(&self) -> Option<Fault> {
        self.doubt.map(|(fault, _)| fault)
    }

    /// Whether it has been missing for two seconds.
    pub fn is_lost(&self) -> bool {
        self.recent.silent_ticks >= LOST_TICKS
    }

    #[inline(always)]
    pub(super) fn is_voltage(&self) -> bool {
        matches!(self.place, Place::Bus(_))
    }

    #[inline(always)]
    pub(super) fn narrowed(&self, reading: Option<c37118::Phasor>) -> Phasor {
        memory::narrowed(
            reading,
            if self.is_voltage() { memory::MAX_VOLTAGE_PU } else { memory::MAX_CURRENT_PU },
        )
    }

    #[inline(always)]
    pub(super) fn kept(&self, slot: usize) -> Phasor {
        self.recent.kept.get(slot).copied().unwrap_or(MISSING)
    }

    /// The line on whose line side its VT sits.
    #[inline(always)]
    pub(super) fn vt_line<'a>(&self, lines: &'a [Line]) -> Option<&'a Line> {
        lines.get(usize::from(self.vt_branch?))
    }

    /// Leaves its reading out of a kept frame.
    pub(super) fn mask(&mut self, slot: usize) {
        if let Some(kept) = self.recent.kept.get_mut(slot) {
            *kept = MISSING;
        }
    }

    /// Forgets all frames that a later one could be paired with, but for the baseline.
    pub(super) fn forget_frames(&mut self) {
        self.quiet = MISSING;
        self.recent = Recent { pmu: self.recent.pmu, ..Recent::NEW };
        self.recent.pmu.forget_window();
    }

    /// Takes flags that have changed, and gives a notice if that costs a voltage its baseline, or restores it.
    #[cold]
    pub(super) fn take_flags(&mut self, quality: Quality, time_ns: u64, channel: u16) -> Option<Notice> {
        let had_baseline = is_read(&self.since_baseline().0);
        self.quality = quality;
        self.forget_frames();
        let is_news =
            self.is_voltage() && self.doubt.is_none() && had_baseline != is_read(&self.since_baseline().0);
        is_news.then_some(match had_baseline {
            true => Notice::Instrument { time_ns, channel, fault: Fault::Flags },
            false => Notice::Recovered { time_ns, channel },
        })
    }

    /// Whether a doubted channel now reads as it did before. A current must come back at once, since
    /// a wrong one could drift there.
    pub(super) fn reads_sanely(&self, read: &Phasor) -> bool {
        let Some((fault, sane_pu)) = self.doubt else { return true };
        let [for_voltage, for_current] = SANE_SHARES;
        let off = (read.magnitude - sane_pu).abs();
        let jump = (read.magnitude - self.recent.pmu.seen_pu).abs();
        match fault {
            Fault::LineSide => false,
            _ if self.is_voltage() => {
                let least = super::instruments::LONG_JUMP / 2.0 * sane_pu;
                off < least || (off < for_voltage * sane_pu && jump > least)
            }
            _ => off < for_current * sane_pu && jump > for_voltage * sane_pu && self.recent.pmu.seen_pu > 0.0,
        }
    }

    /// Its baseline, and how far its error may have jumped since. A PMU's angle can step when its flags
    /// change, so the baseline counts then only if both state a time error.
    pub(super) fn since_baseline(&self) -> (Phasor, Jitter) {
        if self.quality == self.baseline_quality {
            return (self.baseline, self.lasting);
        }
        let errors = [self.quality, self.baseline_quality].map(Quality::angle_error_deg);
        let is_bounded =
            !errors.contains(&0.0) && self.quality.is_modified() == self.baseline_quality.is_modified();
        let angle_deg =
            memory::bound(0.0, self.lasting.angle_deg + errors[0] + errors[1], Jitter::MAX.angle_deg);
        (if is_bounded { self.baseline } else { MISSING }, Jitter { angle_deg, ..self.lasting })
    }

    /// The jitter that was learnt, declared or stated by its flags, whichever is largest.
    #[inline(always)]
    pub(super) fn jitter(&self, declared: Jitter) -> Jitter {
        let mut jitter = self.recent.pmu.jitter(declared);
        if self.quality != Quality::GOOD {
            jitter.angle_deg =
                memory::bound(jitter.angle_deg, self.quality.angle_error_deg(), Jitter::MAX.angle_deg);
        }
        jitter
    }

    /// Whether a kept frame lacks a reading that the quiet one has, and the reverse.
    #[inline(always)]
    pub(super) fn comes_or_goes(&self, slot: usize) -> [bool; 2] {
        let [was, is] = [is_read(&self.quiet), is_read(&self.kept(slot))];
        [was && !is, is && !was]
    }
}
