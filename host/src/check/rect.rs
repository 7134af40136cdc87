//! Complex numbers whose two parts each lie in a span.

use std::ops::{Add, Mul, Neg, Sub};

use num_complex::Complex64;

use crate::check::proofs::Quantity;
use crate::check::span::Span;

#[derive(Clone, Copy, Debug)]
pub(super) struct Rect {
    pub(super) re: Span,
    pub(super) im: Span,
}

impl Rect {
    pub(super) const ZERO: Self = Self { re: Span::ZERO, im: Span::ZERO };
    /// It may be added to, but not multiplied.
    pub(super) const ANY: Self = Self { re: Span::ANY, im: Span::ANY };

    /// The box around a disc.
    pub(super) fn near(centre: Complex64, radius: f64) -> Self {
        Self { re: Span::at(centre.re).widen(radius), im: Span::at(centre.im).widen(radius) }
    }

    /// The truth behind a figure whose two parts are each off by `pct` percent.
    pub(super) fn within(figure: Complex64, pct: f64) -> Self {
        Self { re: Span::within(figure.re, pct), im: Span::within(figure.im, pct) }
    }

    pub(super) fn times(self, by: Span) -> Self {
        Self { re: self.re * by, im: self.im * by }
    }

    pub(super) fn conjugate(self) -> Self {
        Self { re: self.re, im: -self.im }
    }

    pub(super) fn size_squared(self) -> Span {
        self.re.square() + self.im.square()
    }

    pub(super) fn hull(self, other: Self) -> Self {
        Self { re: self.re.hull(other.re), im: self.im.hull(other.im) }
    }

    /// As a power.
    pub(super) fn part(self, quantity: Quantity) -> Span {
        match quantity {
            Quantity::Real => self.re,
            Quantity::Reactive => self.im,
        }
    }
}

impl Neg for Rect {
    type Output = Self;

    fn neg(self) -> Self {
        Self { re: -self.re, im: -self.im }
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
        self + -other
    }
}

impl Mul for Rect {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Self { re: self.re * other.re - self.im * other.im, im: self.re * other.im + self.im * other.re }
    }
}
