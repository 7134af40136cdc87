//! A bus's ratio ρ = V_after / V_before.

use std::f64::consts::PI;

use super::ChangeInputs;
use crate::interval::Interval;
use crate::model::{DEAD_PU, Jitter, LIVE_PU};
use crate::refusal::Clash;

/// The core compares with the thresholds in `f32`, so these lean outward a little more than its own.
const THRESHOLD_ALLOWANCE: f64 = 1e-6;
/// What the magnitude is taken to be where nothing was read.
pub(super) const UNREAD: Interval = Interval { lo: 0.0, hi: 1.2 };
pub(super) const UNREAD_ON_BULK_GRID: Interval = Interval { lo: 0.8, hi: 1.2 };
/// No voltage grows by more, so such a reading is none.
const MOST_READ: f64 = 4.0;

/// How a ratio is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Source {
    Nowhere,
    ReadDead,
    /// Neither de-energised nor live.
    ReadLow,
    ReadLive,
    Derived,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Ratio {
    pub(super) source: Source,
    pub(super) magnitude: Interval,
    /// In radians, in any turn.
    pub(super) angle: Interval,
}

impl ChangeInputs<'_> {
    /// A PMU's own jitter, or else that of the assumptions.
    pub(super) fn jitter(&self, bus: usize) -> Jitter {
        let row = self.snapshot.row(bus);
        Jitter {
            angle_deg: row.angle_jitter_deg.unwrap_or(self.bounds.angle_jitter_deg),
            voltage_pct: row.voltage_jitter_pct.unwrap_or(self.bounds.voltage_jitter_pct),
        }
    }

    /// The bound on the whole error of one PMU's angle, in radians.
    pub(super) fn bias_rad(&self, bus: usize) -> f64 {
        self.bounds.angle_error_deg.max(self.jitter(bus).angle_deg).to_radians()
    }

    /// The ratio that a bus's own PMU gives. Its jitter counts twice, as it is in both frames.
    pub(super) fn read(&self, bus: usize) -> Ratio {
        let any_angle = Interval::ZERO.widen(PI);
        let unknown = Ratio { source: Source::Nowhere, magnitude: UNREAD, angle: any_angle };
        let Some(frames) = self.snapshot.row(bus).frames() else { return unknown };
        let read = frames.after.magnitude_pu / frames.before.magnitude_pu;
        if read.is_nan() || read > MOST_READ {
            return unknown;
        }
        let jitter = self.jitter(bus);
        let magnitude = Interval::within(1.0, jitter.voltage_pct).square() * Interval::at(read);
        if read <= DEAD_PU * (1.0 + THRESHOLD_ALLOWANCE) {
            return Ratio { source: Source::ReadDead, magnitude: magnitude.or_zero(), angle: any_angle };
        }
        let moved_deg = (frames.after.angle_deg - frames.before.angle_deg) % 360.0;
        let angle = Interval::at(moved_deg.to_radians()).widen(2.0 * jitter.angle_deg.to_radians());
        let source =
            if read >= LIVE_PU * (1.0 - THRESHOLD_ALLOWANCE) { Source::ReadLive } else { Source::ReadLow };
        Ratio { source, magnitude, angle }
    }
}

impl Ratio {
    pub(super) fn is_dead(&self) -> bool {
        self.source == Source::ReadDead
    }

    pub(super) fn is_live(&self) -> bool {
        let is_high = self.magnitude.lo >= LIVE_PU * (1.0 - THRESHOLD_ALLOWANCE);
        self.source == Source::ReadLive || (self.source == Source::Derived && is_high)
    }

    /// Whether both its magnitude and its angle are known.
    pub(super) fn is_known(&self) -> bool {
        !matches!(self.source, Source::Nowhere | Source::ReadDead)
    }

    /// Whether no closed line can join the two.
    pub(super) fn is_cut_off_from(&self, other: &Self) -> bool {
        (self.is_dead() && other.is_live()) || (self.is_live() && other.is_dead())
    }

    /// What is known once `derived` is too. A bus's own reading is only tested.
    pub(super) fn with(&self, derived: &Self) -> Result<Self, Clash> {
        let magnitude = self.magnitude.common(derived.magnitude);
        if self.source == Source::Nowhere {
            // The range of an unread voltage is only assumed, so it gives way where the two disagree.
            return Ok(Self { magnitude: magnitude.unwrap_or(derived.magnitude), ..*derived });
        }
        let magnitude = magnitude.ok_or(Clash)?;
        let angle = self.angle.common_arc(derived.angle, self.angle).ok_or(Clash)?;
        Ok(if self.source == Source::Derived { Self { magnitude, angle, ..*self } } else { *self })
    }
}
