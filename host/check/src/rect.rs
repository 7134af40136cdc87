//! Complex numbers whose two parts each lie in a span.

use std::ops::{Add, Mul, Sub};

use num_complex::Complex64;

use crate::span::Span;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Rect {
    pub(crate) re: Span,
    pub(crate) im: Span,
}

impl Rect {
    pub(crate) const ZERO: Self = Self { re: Span::ZERO, im: Span::ZERO };
    pub(crate) const ONE: Self = Self { re: Span::ONE, im: Span::ZERO };
    /// It may be added to, but not multiplied.
    pub(crate) const ANY: Self = Self { re: Span::ANY, im: Span::ANY };

    /// The box around a disc.
    pub(crate) fn near(centre: Complex64, radius: f64) -> Self {
        Self { re: Span::at(centre.re).widen(radius), im: Span::at(centre.im).widen(radius) }
    }

    /// The truth behind a figure whose two parts are each off by `pct` percent.
    pub(crate) fn within(figure: Complex64, pct: f64) -> Self {
        Self { re: Span::within(figure.re, pct), im: Span::within(figure.im, pct) }
    }

    pub(crate) fn times(self, by: Span) -> Self {
        Self { re: self.re * by, im: self.im * by }
    }

    pub(crate) fn conjugate(self) -> Self {
        Self { re: self.re, im: -self.im }
    }

    pub(crate) fn size_squared(self) -> Span {
        self.re.square() + self.im.square()
    }

    pub(crate) fn hull(self, other: Self) -> Self {
        Self { re: self.re.hull(other.re), im: self.im.hull(other.im) }
    }

    /// `1 / conj(z)` of an impedance `z` whose parts each have one sign.
    pub(crate) fn stiffness(self) -> Self {
        // `part / (part² + other²)` falls as `|other|` grows, and peaks at `|part| = |other|`, so three
        // points hold its extremes.
        let of = |part: Span, other: Span| {
            let [parts, others] = [part, other].map(|range| Span::over([range.lo.abs(), range.hi.abs()]));
            let at = |p: f64, o: f64| part.middle().signum() * p / (p * p + o * o);
            Span::over([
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
