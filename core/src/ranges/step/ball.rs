//! Numbers as a midpoint and a radius. A product costs a third of what it does between intervals,
//! and is hardly wider while the radii are small.

use core::ops::{Add, Mul, Neg, Sub};

use crate::ranges::change::power::Point;
use crate::ranges::interval::{Interval, greater, lesser};

/// Each result's radius takes in this share of its midpoint: two unit roundoffs, where it has one.
const ROUNDING: f32 = f32::EPSILON;
/// Radii are rounded too, by far less than this over any chain of operations here.
const RADIUS_MARGIN: f32 = 1.0001;
/// A result with a wider radius, or with none that is a number, is taken as unknown.
const WIDEST: f32 = 1e12;

/// The numbers within `radius` of `middle`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Ball {
    pub(crate) middle: f32,
    pub(crate) radius: f32,
}

impl Ball {
    pub(crate) const ONE: Self = Self { middle: 1.0, radius: 0.0 };

    /// For a midpoint that was rounded at most twice.
    #[inline(always)]
    pub(crate) fn new(middle: f32, radius: f32) -> Self {
        Self { middle, radius: radius + ROUNDING * middle.abs() }
    }

    /// The factors between a figure and the truth, when they differ by `pct` percent of either.
    pub(crate) fn factor(pct: f32) -> Self {
        Self::from(Interval::factor(pct))
    }

    #[inline(always)]
    pub(crate) fn times(self, exact: f32) -> Self {
        Self::new(self.middle * exact, self.radius * exact.abs())
    }

    #[inline(always)]
    pub(crate) fn widen(self, by: f32) -> Self {
        Self { radius: self.radius + by, ..self }
    }

    #[inline(always)]
    pub(crate) fn most(self) -> f32 {
        self.middle.abs() + self.radius
    }

    #[inline(always)]
    pub(crate) fn square(self) -> Self {
        Self::new(self.middle * self.middle, self.radius * (2.0 * self.middle.abs() + self.radius))
    }

    /// The reciprocal of numbers above zero. If they are not clear of zero, it is unknown.
    #[inline(always)]
    pub(crate) fn inverse(self) -> Self {
        let least = self.middle - self.radius;
        let middle = 1.0 / self.middle;
        Self::new(
            middle,
            if least > 0.01 * self.middle { self.radius * middle / least } else { f32::INFINITY },
        )
    }

    /// What two have in common, or `None` if they are sure to miss each other.
    #[inline(never)]
    pub(crate) fn meet(self, other: Self) -> Option<Self> {
        self.interval().intersect(other.interval()).map(Self::from)
    }

    #[inline(always)]
    pub(crate) fn interval(self) -> Interval {
        let radius = self.radius * RADIUS_MARGIN + 2.0 * ROUNDING * self.middle.abs();
        // Written so that a NaN is unknown.
        if radius < WIDEST {
            Interval { lo: self.middle - radius, hi: self.middle + radius }
        } else {
            Interval::UNKNOWN
        }
    }
}

impl From<Interval> for Ball {
    #[inline(always)]
    fn from(interval: Interval) -> Self {
        let middle = interval.middle();
        Self::new(middle, greater(interval.hi - middle, -lesser(interval.lo - middle, 0.0)))
    }
}

impl Neg for Ball {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self { middle: -self.middle, ..self }
    }
}

impl Add for Ball {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self::new(self.middle + other.middle, self.radius + other.radius)
    }
}

impl Sub for Ball {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self::new(self.middle - other.middle, self.radius + other.radius)
    }
}

impl Mul for Ball {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self::new(self.middle * other.middle, self.radius * other.most() + self.middle.abs() * other.radius)
    }
}

/// A complex number whose two parts each lie in a ball.
#[derive(Clone, Copy, Debug)]
pub(super) struct Complex {
    pub(super) re: Ball,
    pub(super) im: Ball,
}

impl Complex {
    /// The box around a disc.
    #[inline(always)]
    pub(super) fn near(centre: Point, radius: f32) -> Self {
        Self { re: Ball::new(centre.re, radius), im: Ball::new(centre.im, radius) }
    }

    #[inline(always)]
    pub(super) fn scale(&self, by: Ball) -> Self {
        Self { re: self.re * by, im: self.im * by }
    }

    #[inline(always)]
    pub(super) fn conjugate(&self) -> Self {
        Self { re: self.re, im: -self.im }
    }

    #[inline(always)]
    pub(super) fn plus(&self, other: &Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }

    pub(super) fn times(&self, other: &Self) -> Self {
        // Each part is a sum of two products, which rounds by two unit roundoffs of their sizes at most.
        let (re, im) = (Ball::new(self.re.middle, self.re.radius), Ball::new(self.im.middle, self.im.radius));
        let radius = |own: Ball, by: Ball| own.radius * by.most() + own.middle.abs() * by.radius;
        Self {
            re: Ball {
                middle: re.middle * other.re.middle - im.middle * other.im.middle,
                radius: radius(re, other.re) + radius(im, other.im),
            },
            im: Ball {
                middle: re.middle * other.im.middle + im.middle * other.re.middle,
                radius: radius(re, other.im) + radius(im, other.re),
            },
        }
    }

    #[inline(always)]
    pub(super) fn size_squared(&self) -> Ball {
        self.re.square() + self.im.square()
    }

    pub(super) fn meet(&self, other: &Self) -> Option<Self> {
        Some(Self { re: self.re.meet(other.re)?, im: self.im.meet(other.im)? })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn balls() -> impl Strategy<Value = Ball> {
        (-1e3f32..1e3, prop_oneof![Just(0.0f32), 0.0f32..10.0])
            .prop_map(|(middle, radius)| Ball { middle, radius })
    }

    fn ends(ball: Ball) -> [f64; 3] {
        [-1.0, 0.0, 1.0].map(|side| f64::from(ball.middle) + side * f64::from(ball.radius))
    }

    fn holds(ball: Ball, exact: f64) -> bool {
        f64::from(ball.interval().lo) <= exact && exact <= f64::from(ball.interval().hi)
    }

    proptest! {
        #![proptest_config(crate::seeded(20_000))]

        #[test]
        fn every_operation_holds_its_exact_result(first in balls(), second in balls()) {
            for a in ends(first) {
                prop_assert!(holds(first.square(), a * a) && holds(Ball::from(first.interval()), a));
                prop_assert!(first.middle <= 0.0 || a <= 0.0 || holds(first.inverse(), 1.0 / a));
                for b in ends(second) {
                    prop_assert!(holds(first + second, a + b) && holds(first - second, a - b));
                    prop_assert!(holds(first * second, a * b));
                }
            }
        }
    }

    proptest! {
        #![proptest_config(crate::seeded(5_000))]

        #[test]
        fn a_complex_product_holds_its_exact_result(parts in [balls(), balls(), balls(), balls()]) {
            let [first, second] = [0, 2].map(|at| Complex { re: parts[at], im: parts[at + 1] });
            let product = first.times(&second);
            for corner in 0..81 {
                let [a, b, c, d] = [0, 1, 2, 3].map(|at| ends(parts[at])[corner / 3usize.pow(at as u32) % 3]);
                prop_assert!(holds(product.re, a * c - b * d) && holds(product.im, a * d + b * c));
            }
        }
    }

    #[test]
    fn what_overflows_is_unknown() {
        let huge = Ball::new(1e30, 1.0);
        assert_eq!((huge * huge - huge * huge).interval(), Interval::UNKNOWN);
    }
}
