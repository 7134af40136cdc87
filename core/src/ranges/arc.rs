//! An angle that is known up to an error, and the functions of it that flows need.

use super::interval::{Interval, lesser};
use crate::model::units::Angle;

const QUARTER_TURN: u32 = Angle::HALF_TURN / 2;

/// The relative error of [`sine`]: 16 unit roundoffs. Three come from the argument, and the
/// polynomial's terms sum to at most 2.3 times its value. A test sweeps the whole turn.
const SINE_ERROR: f32 = 8.0 * f32::EPSILON;

/// The angles within `radius` ticks of `centre`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Arc {
    pub(crate) centre: Angle,
    pub(crate) radius: u32,
}

impl Arc {
    /// Every angle.
    pub(crate) const FULL: Self = Self { centre: Angle::ZERO, radius: Angle::HALF_TURN };

    /// A bound in degrees as ticks, rounded up.
    pub(crate) fn radius_of(degrees: f32) -> u32 {
        let ticks = Interval::around(degrees).scale(Interval::around(Angle::TICKS_PER_DEGREE as f32));
        ticks.hi as u32 + u32::from(ticks.hi > 0.0)
    }

    pub(crate) fn overlaps(self, other: Self) -> bool {
        self.distance_to(other.centre.0) <= self.radius.saturating_add(other.radius)
    }

    /// What two arcs that overlap have in common. Where they are wide enough to meet on both
    /// sides, it is the first.
    pub(crate) fn common(self, other: Self) -> Self {
        if self.radius.saturating_add(other.radius) >= Angle::HALF_TURN {
            return self;
        }
        let offset = i64::from(other.centre.0.wrapping_sub(self.centre.0) as i32);
        let lo = (offset - i64::from(other.radius)).max(-i64::from(self.radius));
        let hi = (offset + i64::from(other.radius)).min(i64::from(self.radius));
        let middle = (lo + hi) / 2;
        Self {
            centre: Angle(self.centre.0.wrapping_add(middle as u32)),
            radius: (hi - middle).max(middle - lo) as u32,
        }
    }

    /// The angle across a branch. Two ticks are added, because the two readings and the shift
    /// were each rounded by up to half a tick.
    pub(crate) fn across(from: Self, to: Self, shift: Angle) -> Self {
        Self {
            centre: Angle(from.centre.0.wrapping_sub(to.centre.0).wrapping_sub(shift.0)),
            radius: from.radius.saturating_add(to.radius).saturating_add(2).min(Angle::HALF_TURN),
        }
    }

    fn distance_to(self, ticks: u32) -> u32 {
        (self.centre.0.wrapping_sub(ticks) as i32).unsigned_abs()
    }

    fn holds(self, ticks: u32) -> bool {
        self.distance_to(ticks) <= self.radius
    }

    /// In radians between −π and π. An arc over the seam could have either sign.
    pub(crate) fn radians(self) -> Interval {
        let centre = self.centre.0 as i32;
        let (lo, hi) = if self.holds(Angle::HALF_TURN) {
            (i32::MIN, i32::MAX)
        } else {
            (centre - self.radius as i32, centre + self.radius as i32)
        };
        Interval::outward(lo as f32, hi as f32).scale(Interval::around(Angle::RADIANS_PER_TICK))
    }

    /// The range of the sine, which may turn inside the arc.
    pub(crate) fn sine(self) -> Interval {
        let a = sine(self.centre.0.wrapping_sub(self.radius));
        let b = sine(self.centre.0.wrapping_add(self.radius));
        let ends = if a < b { pad_sines(a, b) } else { pad_sines(b, a) };
        Interval {
            lo: if self.holds(3 * QUARTER_TURN) { -1.0 } else { ends.lo },
            hi: if self.holds(QUARTER_TURN) { 1.0 } else { ends.hi },
        }
    }

    /// The range of `2 − 2 cos δ`, as `(2 sin(δ/2))²`, which does not cancel near zero.
    pub(crate) fn chord_squared(self) -> Interval {
        let size = self.distance_to(0);
        let near = size.saturating_sub(self.radius) / 2;
        let far = size.saturating_add(self.radius).min(Angle::HALF_TURN).div_ceil(2);
        let half = pad_sines(sine(near), sine(far));
        Interval { lo: 2.0 * half.lo, hi: lesser(2.0 * half.hi, 2.0) }.square()
    }
}

fn pad_sines(lo: f32, hi: f32) -> Interval {
    Interval::outward(lo - lo.abs() * SINE_ERROR, hi + hi.abs() * SINE_ERROR)
}

/// The sine, by its Taylor series up to x¹³ after an exact reduction to ±90°.
/// `libm::sinf` computes in `f64`, which a Cortex-M4F has to emulate.
pub(crate) fn sine(ticks: u32) -> f32 {
    let beyond = (ticks as i32).unsigned_abs() > QUARTER_TURN;
    let reduced = if beyond { Angle::HALF_TURN.wrapping_sub(ticks) } else { ticks } as i32;
    let x = reduced as f32 * Angle::RADIANS_PER_TICK;
    let x2 = x * x;
    // Most angles across a branch are under 7°, where the term in x⁷ is a seventieth of a unit roundoff.
    if reduced.unsigned_abs() < QUARTER_TURN / 13 {
        return x + x * x2 * (x2 * (1.0 / 120.0) - 1.0 / 6.0);
    }
    let terms = [-1.0 / 39_916_800.0, 1.0 / 362_880.0, -1.0 / 5040.0, 1.0 / 120.0, -1.0 / 6.0];
    x + x * x2 * terms.iter().fold(1.0 / 6_227_020_800.0, |sum, term| sum * x2 + term)
}

pub(crate) fn cosine(ticks: u32) -> f32 {
    sine(ticks.wrapping_add(QUARTER_TURN))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sine_keeps_within_half_its_stated_error() {
        let sweep = (0..u32::MAX).step_by(1021).chain(0..4096);
        for ticks in sweep.filter(|&ticks| ticks != Angle::HALF_TURN) {
            let exact = libm::sin(Angle(ticks).degrees().to_radians());
            let error = (f64::from(sine(ticks)) - exact).abs();
            assert!(error <= exact.abs() * f64::from(SINE_ERROR) / 2.0 + 1e-15, "at {ticks}");
        }
    }

    #[test]
    fn what_two_arcs_have_in_common_loses_no_tick() {
        let near_the_seam = |offset: u32| Angle(offset.wrapping_sub(8));
        let arcs =
            || (0..16).flat_map(|at| (0..6).map(move |radius| Arc { centre: near_the_seam(at), radius }));
        for first in arcs() {
            for second in arcs().filter(|&second| first.overlaps(second)) {
                let ticks = (0..32u32).map(|offset| offset.wrapping_sub(16));
                let shared = || ticks.clone().filter(|&tick| first.holds(tick) && second.holds(tick));
                let common = first.common(second);
                assert!(shared().all(|tick| common.holds(tick)));
                assert_eq!(common.radius as usize, shared().count() / 2);
            }
        }
    }

    #[test]
    fn an_arc_over_a_peak_reaches_it() {
        let arc = Arc { centre: Angle(QUARTER_TURN + 1000), radius: 1 << 26 };
        assert_eq!(arc.sine().hi, 1.0);
    }

    #[test]
    fn an_arc_over_the_seam_has_either_sign() {
        let radians = Arc { centre: Angle(Angle::HALF_TURN - 5), radius: 10 }.radians();
        assert!(radians.lo < -3.0 && radians.hi > 3.0);
    }
}
