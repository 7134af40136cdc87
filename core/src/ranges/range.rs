//! Ranges of power in whole multiples of a unit. From here on nothing rounds.

use core::ops::{Add, Neg, Sub};

use super::interval::{Interval, greater};
use crate::model::area::Area;

pub(crate) const WATTS_PER_MW: f32 = 1e6;

/// This upper end stands for infinity, and so does a lower end of minus this.
pub(crate) const UNBOUNDED: i32 = i32::MAX;
/// No range starts farther from zero than this, so it takes four of them to fill an unbounded line.
const FARTHEST: i32 = 1 << 29;
/// An end of fewer units than this fits an `i32`, with its rounding.
const LARGEST: f32 = 2.1e9;

/// A power of two of watts, chosen for each area so that its flows fit 32 bits. A poor choice
/// loses verdicts, but cannot make one wrong.
#[derive(Clone, Copy)]
pub(crate) struct Unit {
    exponent: u8,
}

impl Unit {
    pub(crate) const WATT: Self = Self { exponent: 0 };
    /// With this, the largest range still fits 64 bits as watts.
    const MAX_EXPONENT: u32 = 30;

    /// The finest in which a range can start at `watts`.
    pub(crate) fn reaching(watts: f32) -> Self {
        let multiples = (watts / FARTHEST as f32) as u32;
        Self { exponent: (u32::BITS - multiples.leading_zeros()).min(Self::MAX_EXPONENT) as u8 }
    }

    /// The unit for changes from an area's state in the grid file. The boundary plays no part, so a
    /// gateway that holds only some of it still rounds as the host does.
    #[inline(never)]
    pub(crate) fn for_changes(area: &Area) -> Self {
        /// How many times the largest power in the file a range can start at. A line that is
        /// supposed closed across a wide angle would carry far more than any real flow.
        const HEADROOM: f32 = 64.0;
        let mut largest_mw = 0.0;
        for bus in area.buses_before {
            largest_mw = greater(largest_mw, bus.load_mw.abs() + bus.generation_mw);
        }
        for (_, state) in
            area.branches.iter().zip(area.branches_before).filter(|(line, _)| area.has_inside(line))
        {
            let [real, reactive] = state.from.power_pu;
            largest_mw = greater(largest_mw, (real.abs() + reactive.abs()) * area.base_mva);
        }
        Self::reaching(largest_mw * (HEADROOM * WATTS_PER_MW))
    }

    pub(crate) fn watts(self, units: i32) -> i64 {
        i64::from(units) * i64::from(1i32 << self.exponent)
    }

    /// Rounds outward, and then by at least one more unit. That covers underflow and the last
    /// digits of "exact" data, and leaves the host's checker room for its own rounding.
    #[inline(always)]
    pub(crate) fn range(self, watts: Interval) -> Range {
        // The reciprocal is built from its exponent, so it and the products are exact.
        let per_watt = f32::from_bits(1f32.to_bits() - (u32::from(self.exponent) << 23));
        let up = |end: f32| if end < LARGEST { (end as i32).max(-FARTHEST) + 2 } else { UNBOUNDED };
        Range { lo: -up(-watts.lo * per_watt), hi: up(watts.hi * per_watt) }
    }
}

/// The units from `lo` to `hi`. Every operation saturates outward, so it can only lose knowledge.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Range<T = i32> {
    pub(crate) lo: T,
    pub(crate) hi: T,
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
    pub(crate) fn holds(self, value: i32) -> bool {
        self.lo <= value && value <= self.hi
    }

    #[inline(always)]
    pub(crate) fn is_bounded(self) -> bool {
        self.lo != -UNBOUNDED && self.hi != UNBOUNDED
    }

    pub(crate) fn overlaps(self, other: Self) -> bool {
        self.lo <= other.hi && other.lo <= self.hi
    }

    #[inline(always)]
    pub(crate) fn negated_unless(self, keep: bool) -> Self {
        if keep { self } else { -self }
    }

    #[inline(always)]
    pub(crate) fn nearest(self, value: i32) -> i32 {
        value.max(self.lo).min(self.hi)
    }

    /// Within a unit. If an end is infinite, it is the value nearest zero.
    #[inline(always)]
    pub(crate) fn middle(self) -> i32 {
        if self.is_bounded() { (self.lo >> 1) + (self.hi >> 1) } else { self.nearest(0) }
    }

    /// The same ends in 64 bits, where they add up exactly but none stands for infinity.
    #[inline(always)]
    pub(crate) fn wide(self) -> Range<i64> {
        Range { lo: self.lo.into(), hi: self.hi.into() }
    }
}

impl Neg for Range {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self { lo: -self.hi, hi: -self.lo }
    }
}

impl Add for Range {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let upper = |a: i32, b: i32| {
            if a == UNBOUNDED || b == UNBOUNDED { UNBOUNDED } else { a.saturating_add(b).max(-UNBOUNDED) }
        };
        Self { lo: -upper(-self.lo, -other.lo), hi: upper(self.hi, other.hi) }
    }
}

impl Sub for Range {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn infinity_is_never_cancelled() {
        let huge = Unit::WATT.range(Interval::exactly(1e30));
        assert_eq!(huge.hi, UNBOUNDED);
        assert_eq!(huge - huge, Range::ANY);
        assert_eq!(Range::ANY + Range { lo: 5, hi: 7 }, Range::ANY);
    }

    #[test]
    fn rounding_leaves_a_unit_on_either_side() {
        assert_eq!(Unit::WATT.range(Interval { lo: -3.9, hi: 3.9 }), Range { lo: -5, hi: 5 });
        assert_eq!(Unit::WATT.range(Interval::exactly(f32::NAN)), Range::ANY);
    }

    #[test]
    fn a_feeder_is_counted_in_watts_and_a_bulk_grid_still_fits() {
        assert_eq!(Unit::reaching(5e8).watts(1), 1);
        let unit = Unit::reaching(3e12);
        assert!(unit.watts(unit.range(Interval::exactly(3e12)).lo) > 2_999_999_000_000 - unit.watts(2));
    }

    proptest! {
        #![proptest_config(crate::seeded(20_000))]

        #[test]
        fn a_sum_holds_its_truth_in_any_unit_however_it_saturates(
            reach in 0.0f32..20.0,
            terms in prop::collection::vec((-1.0f32..1.0, -3.0f32..2.0), 1..12),
        ) {
            let unit = Unit::reaching(libm::exp10f(reach));
            let (mut sum, mut truth) = (Range::ZERO, 0.0);
            for (share, power) in terms {
                let watts = share * libm::exp10f(reach + power);
                sum = sum - unit.range(Interval::exactly(watts));
                truth -= f64::from(watts);
                prop_assert!(sum.lo == -UNBOUNDED || (unit.watts(sum.lo) as f64) < truth);
                prop_assert!(sum.hi == UNBOUNDED || (unit.watts(sum.hi) as f64) > truth);
            }
        }
    }
}
