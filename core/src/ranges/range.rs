//! Ranges of power in whole watts. From here on nothing rounds.

use core::ops::{Add, Neg, Sub};

use super::interval::Interval;

/// An upper end of this much or more, about 280 million MW, stands for infinity. So does a lower
/// end of minus that.
pub(crate) const UNBOUNDED: i64 = 1 << 48;
/// No range starts farther from zero than this, so sums over 2¹⁶ branches stay under 2⁶³.
const FARTHEST: i64 = 1 << 44;

/// Fewer watts than this fit an `i32`, with room for the rounding.
const FITS_32_BITS: f32 = 2e9;

/// The watts from `lo` to `hi`. Every operation saturates outward, so it can only lose knowledge.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Range {
    pub(crate) lo: i64,
    pub(crate) hi: i64,
}

impl Range {
    pub(crate) const ZERO: Self = Self { lo: 0, hi: 0 };
    pub(crate) const ANY: Self = Self { lo: -UNBOUNDED, hi: UNBOUNDED };

    /// The least range that holds both.
    #[inline(always)]
    pub(crate) fn hull(self, other: Self) -> Self {
        Self { lo: self.lo.min(other.lo), hi: self.hi.max(other.hi) }
    }

    #[inline(always)]
    pub(crate) fn holds(self, value: i64) -> bool {
        self.lo <= value && value <= self.hi
    }

    #[inline(always)]
    pub(crate) fn is_bounded(self) -> bool {
        !is_open_below(self.lo) && !is_open_above(self.hi)
    }

    /// Whether all of it lies above all of `other`. No end that stands for infinity can show that.
    pub(crate) fn exceeds(self, other: Self) -> bool {
        self.lo > other.hi && !is_open_below(self.lo) && !is_open_above(other.hi)
    }

    pub(crate) fn overlaps(self, other: Self) -> bool {
        self.lo <= other.hi && other.lo <= self.hi
    }

    #[inline(always)]
    pub(crate) fn negated_unless(self, keep: bool) -> Self {
        if keep { self } else { -self }
    }

    pub(crate) fn nearest(self, value: i64) -> i64 {
        value.max(self.lo).min(self.hi)
    }

    pub(crate) fn middle(self) -> i64 {
        (self.lo + self.hi) / 2
    }
}

impl From<Interval> for Range {
    /// Rounds outward, and then by at least one more watt. That watt covers underflow and the
    /// last digits of "exact" data, and leaves the host's checker room for its own rounding.
    fn from(watts: Interval) -> Self {
        // A Cortex-M4F converts to 32 bits in one instruction, and to 64 in a library call.
        if watts.lo.abs() < FITS_32_BITS && watts.hi.abs() < FITS_32_BITS {
            return Self { lo: (watts.lo as i32 - 2).into(), hi: (watts.hi as i32 + 2).into() };
        }
        from_large(watts)
    }
}

#[inline(never)]
fn from_large(watts: Interval) -> Range {
    let up = |end: f32| if end < UNBOUNDED as f32 { (end as i64).max(-FARTHEST) + 2 } else { UNBOUNDED };
    Range { lo: -up(-watts.lo), hi: up(watts.hi) }
}

impl Neg for Range {
    type Output = Self;

    fn neg(self) -> Self {
        Self { lo: -self.hi, hi: -self.lo }
    }
}

/// Whether an upper end stands for infinity. Its high word alone tells, which is quick on 32 bits.
#[inline(always)]
fn is_open_above(end: i64) -> bool {
    (end >> 32) as i32 >= (UNBOUNDED >> 32) as i32
}

/// The same for a lower end. A few finite ends pass for infinite too, which only loses knowledge.
#[inline(always)]
fn is_open_below(end: i64) -> bool {
    (end >> 32) as i32 <= (-UNBOUNDED >> 32) as i32
}

impl Add for Range {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self {
            lo: if is_open_below(self.lo) || is_open_below(other.lo) {
                -UNBOUNDED
            } else {
                self.lo + other.lo
            },
            hi: if is_open_above(self.hi) || is_open_above(other.hi) {
                UNBOUNDED
            } else {
                self.hi + other.hi
            },
        }
    }
}

impl Sub for Range {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self {
            lo: if is_open_below(self.lo) || is_open_above(other.hi) {
                -UNBOUNDED
            } else {
                self.lo - other.hi
            },
            hi: if is_open_above(self.hi) || is_open_below(other.lo) {
                UNBOUNDED
            } else {
                self.hi - other.lo
            },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn infinity_is_never_cancelled() {
        let huge = Range::from(Interval::exactly(1e30));
        assert_eq!(huge.hi, UNBOUNDED);
        assert_eq!(huge - huge, Range::ANY);
        assert_eq!(Range::ANY + Range { lo: 5, hi: 7 }, Range::ANY);
    }

    #[test]
    fn rounding_leaves_a_watt_on_either_side() {
        let range = Range::from(Interval { lo: -3.9, hi: 3.9 });
        assert_eq!(range, Range { lo: -5, hi: 5 });
        assert_eq!(Range::from(Interval::exactly(f32::NAN)), Range::ANY);
    }
}
