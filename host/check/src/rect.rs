//! Complex numbers whose two parts each lie in an interval.

use std::ops::{Add, Mul, Sub};

use num_complex::Complex64;

use crate::interval::Interval;

/// A rectangle in the complex plane, such as a range of MW by a range of Mvar.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rect {
    pub(crate) re: Interval,
    pub(crate) im: Interval,
}

impl Rect {
    pub(crate) const ZERO: Self = Self { re: Interval::ZERO, im: Interval::ZERO };
    pub(crate) const ONE: Self = Self { re: Interval::ONE, im: Interval::ZERO };
    /// It may be added to, but not multiplied.
    pub(crate) const ANY: Self = Self { re: Interval::ANY, im: Interval::ANY };

    /// The box around a disc.
    pub(crate) fn near(centre: Complex64, radius: f64) -> Self {
        Self { re: Interval::at(centre.re).widen(radius), im: Interval::at(centre.im).widen(radius) }
    }

    /// The truth behind a figure whose two parts are each off by `pct` percent.
    pub(crate) fn within(figure: Complex64, pct: f64) -> Self {
        Self { re: Interval::within(figure.re, pct), im: Interval::within(figure.im, pct) }
    }

    pub(crate) fn times(self, by: Interval) -> Self {
        Self { re: self.re * by, im: self.im * by }
    }

    pub(crate) fn conjugate(self) -> Self {
        Self { re: self.re, im: -self.im }
    }

    pub(crate) fn size_squared(self) -> Interval {
        self.re.square() + self.im.square()
    }

    pub(crate) fn hull(self, other: Self) -> Self {
        Self { re: self.re.hull(other.re), im: self.im.hull(other.im) }
    }

    /// `1 / conj(z)` of an impedance `z` whose parts each have one sign.
    pub(crate) fn stiffness(self) -> Self {
        // `part / (part² + other²)` falls as `|other|` grows, and peaks at `|part| = |other|`, so three
        // points hold its extremes.
        let of = |part: Interval, other: Interval| {
            let [parts, others] = [part, other].map(|range| Interval::over([range.lo.abs(), range.hi.abs()]));
            let at = |p: f64, o: f64| part.middle().signum() * p / (p * p + o * o);
            Interval::over([
                at(parts.lo, others.hi),
                at(parts.hi, others.hi),
                at(parts.nearest(others.lo), others.lo),
            ])
        };
        Self { re: of(self.re, self.im), im: of(self.im, self.re) }
    }
}

impl Add for Rect {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }
}

impl Sub for Rect {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self { re: self.re - other.re, im: self.im - other.im }
    }
}

impl Mul for Rect {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Self { re: self.re * other.re - self.im * other.im, im: self.re * other.im + self.im * other.re }
    }
}
