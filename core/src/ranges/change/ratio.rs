//! A bus's ratio ρ = V_after / V_before.

use crate::model::change::{Frames, Voltage};
use crate::model::units::Angle;
use crate::ranges::arc::Arc;
use crate::ranges::interval::Interval;

/// A bus is de-energised up to the first magnitude, and live from the second. Each leans outward
/// by the rounding of `f32`, so that a reading of exactly 0.05 or 0.5 counts.
const DEAD: f32 = 0.050_000_02;
const LIVE: f32 = 0.499_999_8;
/// The most that the magnitude is taken to be where nothing was read: 1.2, rounded up.
const MOST_UNREAD: f32 = 1.200_001;
/// No voltage grows by more, so such a reading is none.
const MOST_READ: f32 = 4.0;

/// How a ratio is known. It fills a word, so that a ratio is copied in words and not in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub(crate) enum Source {
    /// It is not.
    Nowhere,
    /// The bus's PMU reads it as de-energised, so its angle means nothing.
    ReadDead,
    /// The bus's PMU reads it as neither de-energised nor live.
    ReadLow,
    ReadLive,
    /// It follows from a current at a neighbour.
    Derived,
}

impl Source {
    /// What a PMU's two frames show.
    #[inline(always)]
    pub(super) fn of(voltage: &Voltage) -> Self {
        let Frames { before, after } = voltage.frames;
        if before.magnitude < f32::MIN_POSITIVE || after.magnitude > MOST_READ * before.magnitude {
            return Self::Nowhere;
        }
        let read = after.magnitude / before.magnitude;
        if read >= LIVE {
            Self::ReadLive
        } else if read > DEAD {
            Self::ReadLow
        } else {
            Self::ReadDead
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Ratio {
    pub(crate) source: Source,
    pub(super) magnitude: Interval,
    pub(super) angle: Arc,
}

impl Ratio {
    /// All zeros, for a table that is yet to be filled.
    pub(crate) const BLANK: Self = Self {
        source: Source::Nowhere,
        magnitude: Interval::ZERO,
        angle: Arc { centre: Angle::ZERO, radius: 0 },
    };
    pub(crate) const UNKNOWN: Self =
        Self { source: Source::Nowhere, magnitude: Interval { lo: 0.0, hi: MOST_UNREAD }, angle: Arc::FULL };

    /// What a PMU's two frames give. Its jitter counts twice, as it is in both.
    #[inline(never)]
    pub(super) fn of(voltage: &Voltage) -> Self {
        let Frames { before, after } = voltage.frames;
        let source = Source::of(voltage);
        if source == Source::Nowhere {
            return Self::UNKNOWN;
        }
        let read = after.magnitude / before.magnitude;
        let jitter = Interval::factor(voltage.voltage_jitter_pct).square();
        // Both magnitudes were rounded, and then their quotient: one more than a padding allows for.
        let magnitude = Interval::around(read).widen(0.0).scale(jitter);
        if source == Source::ReadDead {
            return Self { source, magnitude: magnitude.hull(Interval::ZERO), angle: Arc::FULL };
        }
        let each = Arc::radius_of(voltage.angle_jitter_deg);
        let angle = Arc::across(
            Arc { centre: after.angle, radius: each },
            Arc { centre: before.angle, radius: each },
            Angle::ZERO,
        );
        Self { source, magnitude, angle }
    }

    pub(crate) fn is_dead(&self) -> bool {
        self.source == Source::ReadDead
    }

    pub(crate) fn is_live(&self) -> bool {
        self.source == Source::ReadLive || (self.source == Source::Derived && self.magnitude.lo >= LIVE)
    }

    /// Whether both its magnitude and its angle are known.
    pub(super) fn is_known(&self) -> bool {
        !matches!(self.source, Source::Nowhere | Source::ReadDead)
    }

    /// Whether no closed line can join the two.
    pub(crate) fn is_cut_off_from(&self, other: &Self) -> bool {
        (self.is_dead() && other.is_live()) || (self.is_live() && other.is_dead())
    }

    /// What is known once `derived` is too, or `None` if they miss each other. A bus's own reading
    /// is only tested: a derived ratio is never much narrower.
    pub(crate) fn with(&self, derived: &Self) -> Option<Self> {
        if self.source == Source::Nowhere {
            return Some(*derived);
        }
        let magnitude = self.magnitude.intersect(derived.magnitude)?;
        if !self.angle.overlaps(derived.angle) {
            return None;
        }
        if self.source != Source::Derived {
            return Some(*self);
        }
        Some(Self { source: Source::Derived, magnitude, angle: self.angle.common(derived.angle) })
    }
}
