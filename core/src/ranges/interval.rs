//! `f32` interval arithmetic that rounds outward.

use core::ops::{Add, Mul, Neg, Sub};

/// Each end moves out by four unit roundoffs (2⁻²⁴ each). Moving it costs one of them, which
/// leaves enough for two roundings in the value itself.
const PAD: f32 = 2.0 * f32::EPSILON;

/// An interval that holds the exact real result of whatever produced it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Interval {
    pub(crate) lo: f32,
    pub(crate) hi: f32,
}

// `f32::min` and `f32::max` are library calls on a Cortex-M4F, and nothing here is NaN.
pub(crate) fn lesser(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}

pub(crate) fn greater(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

impl Interval {
    pub(crate) const ZERO: Self = Self::exactly(0.0);
    pub(crate) const ONE: Self = Self::exactly(1.0);
    /// Watts that nothing is known of: far beyond any [`Range`](super::Range), yet finite.
    pub(crate) const UNKNOWN: Self = Self { lo: -1e30, hi: 1e30 };

    pub(crate) const fn exactly(value: f32) -> Self {
        Self { lo: value, hi: value }
    }

    /// For ends that have each been rounded at most twice.
    pub(crate) fn outward(lo: f32, hi: f32) -> Self {
        Self { lo: lo - lo.abs() * PAD, hi: hi + hi.abs() * PAD }
    }

    /// For a value that has been rounded at most twice.
    pub(crate) fn around(value: f32) -> Self {
        Self::outward(value, value)
    }

    /// The factors between a value and the truth when they differ by `pct` percent of either:
    /// from `1 − ε` to `1 / (1 − ε)`.
    pub(crate) fn factor(pct: f32) -> Self {
        let least = Self::ONE - Self::around(pct / 100.0);
        if pct == 0.0 { Self::ONE } else { Self { lo: least.lo, hi: least.inverse().hi } }
    }

    /// The true value, where a figure that was rounded at most once is off by one of these `factors`.
    pub(crate) fn behind(figure: f32, factors: Self) -> Self {
        Self::exactly(figure).scale(factors)
    }

    pub(crate) fn widen(self, radius: f32) -> Self {
        Self::outward(self.lo - radius, self.hi + radius)
    }

    /// The product with an interval that holds no negative number: half the work of `*`.
    pub(crate) fn scale(self, by: Self) -> Self {
        let lo = self.lo * if self.lo < 0.0 { by.hi } else { by.lo };
        let hi = self.hi * if self.hi < 0.0 { by.lo } else { by.hi };
        Self::outward(lo, hi)
    }

    /// The product of two intervals that both hold no negative number: a quarter of the work of `scale`.
    pub(crate) fn scale_size(self, by: Self) -> Self {
        debug_assert!(self.lo >= 0.0 && by.lo >= 0.0);
        Self { lo: self.lo * by.lo * (1.0 - PAD), hi: self.hi * by.hi * (1.0 + PAD) }
    }

    /// The reciprocal of an interval that does not hold zero.
    pub(crate) fn inverse(self) -> Self {
        Self::outward(1.0 / self.hi, 1.0 / self.lo)
    }

    pub(crate) fn square(self) -> Self {
        let [near, far] =
            if self.lo >= 0.0 { [self.lo, self.hi] } else { [greater(-self.hi, 0.0), self.magnitude()] };
        Self::outward(near * near, far * far)
    }

    pub(crate) fn half(self) -> Self {
        Self { lo: self.lo / 2.0, hi: self.hi / 2.0 }
    }

    pub(crate) fn middle(self) -> f32 {
        (self.lo + self.hi) / 2.0
    }

    pub(crate) fn half_width(self) -> f32 {
        (self.hi - self.lo) / 2.0
    }

    /// Whether neither end stands for [`UNKNOWN`](Self::UNKNOWN).
    pub(crate) fn is_bounded(self) -> bool {
        self.lo > -1e20 && self.hi < 1e20
    }

    pub(crate) fn magnitude(self) -> f32 {
        greater(-self.lo, self.hi)
    }

    /// The distance from zero.
    pub(crate) fn least_magnitude(self) -> f32 {
        greater(greater(self.lo, -self.hi), 0.0)
    }

    /// The change from any value in it to any other.
    #[inline(always)]
    pub(crate) fn any_change(self) -> Self {
        self + -self
    }

    /// The least interval that holds both.
    pub(crate) fn hull(self, other: Self) -> Self {
        Self { lo: lesser(self.lo, other.lo), hi: greater(self.hi, other.hi) }
    }

    pub(crate) fn intersect(self, other: Self) -> Option<Self> {
        let lo = greater(self.lo, other.lo);
        let hi = lesser(self.hi, other.hi);
        if lo <= hi { Some(Self { lo, hi }) } else { None }
    }
}

impl Neg for Interval {
    type Output = Self;

    fn neg(self) -> Self {
        Self { lo: -self.hi, hi: -self.lo }
    }
}

impl Add for Interval {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self::outward(self.lo + other.lo, self.hi + other.hi)
    }
}

impl Sub for Interval {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self::outward(self.lo - other.hi, self.hi - other.lo)
    }
}

impl Mul for Interval {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        if other.lo >= 0.0 {
            return self.scale(other);
        }
        if other.hi <= 0.0 {
            return -self.scale(-other);
        }
        let lo = lesser(self.lo * other.hi, self.hi * other.lo);
        let hi = greater(self.lo * other.lo, self.hi * other.hi);
        Self::outward(lo, hi)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn intervals() -> impl Strategy<Value = Interval> {
        let end = || prop_oneof![1 => Just(0.0f32), 4 => -1e3f32..1e3];
        (end(), end()).prop_map(|(a, b)| Interval::exactly(a).hull(Interval::exactly(b)))
    }

    /// Where every operation here takes its extremes.
    fn ends_and_nearest_zero(interval: Interval) -> [f64; 3] {
        [interval.lo, interval.hi, 0f32.clamp(interval.lo, interval.hi)].map(f64::from)
    }

    fn holds(interval: Interval, exact: f64) -> bool {
        f64::from(interval.lo) <= exact && exact <= f64::from(interval.hi)
    }

    proptest! {
        #![proptest_config(crate::seeded(20_000))]

        #[test]
        fn every_operation_holds_its_exact_result(first in intervals(), second in intervals()) {
            for a in ends_and_nearest_zero(first) {
                prop_assert!(holds(first.square(), a * a));
                prop_assert!(holds(first, 0.0) || holds(first.inverse(), 1.0 / a));
                for b in ends_and_nearest_zero(second) {
                    prop_assert!(holds(first + second, a + b));
                    prop_assert!(holds(first - second, a - b));
                    prop_assert!(holds(first * second, a * b));
                    prop_assert!(first.lo < 0.0 || second.lo < 0.0 || holds(first.scale_size(second), a * b));
                }
            }
        }

        #[test]
        fn a_rounded_figure_holds_its_truth(exact in -1e3f64..1e3, pct in prop_oneof![Just(0.0), 0.0f64..50.0]) {
            let truth = Interval::behind(exact as f32, Interval::factor(pct as f32));
            let least = 1.0 - pct / 100.0;
            prop_assert!(holds(truth, exact * least) && holds(truth, exact / least));
        }
    }
}
