//! Intervals of `f64`. They do not round outward: the allowances for the readings are far larger.

use std::f64::consts::{PI, TAU};
use std::iter::Sum;
use std::ops::{Add, Mul, Neg, Sub};

/// The numbers from `lo` to `hi`, both included.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    /// The least.
    pub lo: f64,
    /// The most.
    pub hi: f64,
}

impl Interval {
    /// Only 0.
    pub const ZERO: Self = Self::at(0.0);
    /// Only 1.
    pub const ONE: Self = Self::at(1.0);
    /// All numbers.
    pub const ANY: Self = Self { lo: f64::NEG_INFINITY, hi: f64::INFINITY };

    /// Only that value.
    pub const fn at(value: f64) -> Self {
        Self { lo: value, hi: value }
    }

    /// The least interval that holds all the values.
    pub(crate) fn over(values: impl IntoIterator<Item = f64>) -> Self {
        let empty = Self { lo: f64::INFINITY, hi: f64::NEG_INFINITY };
        values
            .into_iter()
            .fold(empty, |interval, value| Self { lo: interval.lo.min(value), hi: interval.hi.max(value) })
    }

    /// The truth behind a reading, where they differ by at most `pct` percent of either.
    pub(crate) fn within(reading: f64, pct: f64) -> Self {
        Self::over([reading * (1.0 - pct / 100.0), reading / (1.0 - pct / 100.0)])
    }

    /// With each end moved outward.
    pub fn widen(self, by: f64) -> Self {
        Self { lo: self.lo - by, hi: self.hi + by }
    }

    /// The least interval that holds this one and zero.
    pub fn or_zero(self) -> Self {
        Self::over([self.lo, self.hi, 0.0])
    }

    /// What two intervals have in common, if anything.
    pub fn common(self, other: Self) -> Option<Self> {
        let both = Self { lo: self.lo.max(other.lo), hi: self.hi.min(other.hi) };
        if both.lo <= both.hi { Some(both) } else { None }
    }

    /// From end to end.
    pub fn width(self) -> f64 {
        self.hi - self.lo
    }

    /// Whether `value` is a member.
    pub fn holds(self, value: f64) -> bool {
        self.lo <= value && value <= self.hi
    }

    /// The product with a number above zero. The interval need not be bounded.
    pub(crate) fn times(self, factor: f64) -> Self {
        Self { lo: self.lo * factor, hi: self.hi * factor }
    }

    /// The least interval that holds both.
    pub(crate) fn hull(self, other: Self) -> Self {
        Self { lo: self.lo.min(other.lo), hi: self.hi.max(other.hi) }
    }

    /// For an interval that does not hold zero.
    pub(crate) fn inverse(self) -> Self {
        Self::over([1.0 / self.lo, 1.0 / self.hi])
    }

    /// The member nearest to `value`.
    pub fn nearest(self, value: f64) -> f64 {
        value.max(self.lo).min(self.hi)
    }

    pub(crate) fn square(self) -> Self {
        Self::over([self.lo, self.hi, self.nearest(0.0)].map(|value| value * value))
    }

    /// The size of its largest member.
    pub fn magnitude(self) -> f64 {
        self.lo.abs().max(self.hi.abs())
    }

    /// Zero for an interval with no ends.
    pub fn middle(self) -> f64 {
        if self == Self::ANY { 0.0 } else { (self.lo + self.hi) / 2.0 }
    }

    /// Whether both ends are finite.
    pub fn is_bounded(self) -> bool {
        self.magnitude().is_finite()
    }

    /// The same angles in radians, moved by whole turns to lie nearest to `target`.
    pub fn turned_to(self, target: f64) -> Self {
        self + Self::at(TAU * ((target - self.middle()) / TAU).round())
    }

    /// The angles that two arcs have in common. Arcs that together span a whole turn can meet on both
    /// sides, so nothing is concluded, and `if_wide` is given.
    pub(crate) fn common_arc(self, other: Self, if_wide: Self) -> Option<Self> {
        let is_narrow = self.width() + other.width() < TAU;
        if is_narrow { self.common(other.turned_to(self.middle())) } else { Some(if_wide) }
    }
}

/// The most that the truth can be of a figure that is off by `pct` percent of either.
pub(crate) fn growth(pct: f64) -> f64 {
    1.0 / (1.0 - pct / 100.0)
}

/// The same less one: the share of the figure by which the truth can exceed it.
pub(crate) fn excess(pct: f64) -> f64 {
    pct / (100.0 - pct)
}

/// The range of `wave` over `angles`, given that it only turns at `turn` plus multiples of π. Its
/// extremes then lie at those turning points, or at the ends of the interval.
pub(crate) fn sweep(wave: impl Fn(f64) -> f64, turn: f64, angles: Interval) -> Interval {
    // The turning points within two turns of zero. Callers wrap their angles first.
    let turns = (-4..=4).map(|k| turn + f64::from(k) * PI).filter(|&angle| angles.nearest(angle) == angle);
    Interval::over(turns.chain([angles.lo, angles.hi]).map(wave))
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
        Self { lo: self.lo + other.lo, hi: self.hi + other.hi }
    }
}

impl Sub for Interval {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

/// For bounded intervals.
impl Mul for Interval {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Self::over([self.lo * other.lo, self.lo * other.hi, self.hi * other.lo, self.hi * other.hi])
    }
}

impl Sum for Interval {
    fn sum<I: Iterator<Item = Self>>(intervals: I) -> Self {
        intervals.fold(Self::ZERO, Add::add)
    }
}
