//! Complex numbers: as boxes that hold an exact result, and as plain points.

use core::ops::{Add, Mul, Neg, Sub};

use crate::ranges::interval::Interval;

/// A complex number whose two parts each lie in an interval. As a power, it is in per unit.
#[derive(Clone, Copy, Debug)]
pub(super) struct Power {
    pub(super) re: Interval,
    pub(super) im: Interval,
}

impl Power {
    pub(super) const ZERO: Self = Self { re: Interval::ZERO, im: Interval::ZERO };
    /// It may be added to, but not multiplied.
    pub(super) const UNKNOWN: Self = Self { re: Interval::UNKNOWN, im: Interval::UNKNOWN };

    /// The box around a disc.
    pub(super) fn near(centre: Point, radius: f32) -> Self {
        Self { re: Interval::around(centre.re).widen(radius), im: Interval::around(centre.im).widen(radius) }
    }

    /// The product with an interval that holds no negative number.
    pub(super) fn scale(self, by: Interval) -> Self {
        Self { re: self.re.scale(by), im: self.im.scale(by) }
    }

    pub(super) fn times(self, by: Interval) -> Self {
        Self { re: self.re * by, im: self.im * by }
    }

    pub(super) fn conjugate(self) -> Self {
        Self { re: self.re, im: -self.im }
    }

    pub(super) fn size_squared(self) -> Interval {
        self.re.square() + self.im.square()
    }

    pub(super) fn hull(self, other: Self) -> Self {
        Self { re: self.re.hull(other.re), im: self.im.hull(other.im) }
    }
}

impl Neg for Power {
    type Output = Self;

    fn neg(self) -> Self {
        Self { re: -self.re, im: -self.im }
    }
}

impl Add for Power {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }
}

impl Sub for Power {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self { re: self.re - other.re, im: self.im - other.im }
    }
}

impl Mul for Power {
    type Output = Self;

    #[inline(never)]
    fn mul(self, other: Self) -> Self {
        Self { re: self.re * other.re - self.im * other.im, im: self.re * other.im + self.im * other.re }
    }
}

/// The centre of a disc. Its arithmetic rounds, and whoever uses it pads the radius for that.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Point {
    pub(crate) re: f32,
    pub(crate) im: f32,
}

impl Point {
    pub(crate) const fn new(re: f32, im: f32) -> Self {
        Self { re, im }
    }

    pub(crate) fn scale(self, by: f32) -> Self {
        Self::new(self.re * by, self.im * by)
    }

    pub(crate) fn conjugate(self) -> Self {
        Self::new(self.re, -self.im)
    }

    pub(crate) fn size_squared(self) -> f32 {
        self.re * self.re + self.im * self.im
    }

    pub(crate) fn size(self) -> f32 {
        square_root(self.size_squared())
    }
}

impl Sub for Point {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self::new(self.re - other.re, self.im - other.im)
    }
}

impl Mul for Point {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Self::new(self.re * other.re - self.im * other.im, self.re * other.im + self.im * other.re)
    }
}

/// The square root to within two roundings, by Newton's method from a guess that is within 7%.
/// `libm`'s works bit by bit on a Cortex-M4F. What is too small to be normal gives 10⁻¹⁸.
pub(crate) fn square_root(value: f32) -> f32 {
    const HALF_THE_EXPONENT_BIAS: u32 = 0x1FC0_0000;
    if value < 1e-36 {
        return 1e-18;
    }
    let guess = f32::from_bits((value.to_bits() >> 1) + HALF_THE_EXPONENT_BIAS);
    let improved = |root: f32| 0.5 * (root + value / root);
    improved(improved(improved(guess)))
}

#[cfg(test)]
mod tests {
    use super::square_root;

    #[test]
    fn the_square_root_keeps_within_two_roundings() {
        for value in (1e-30f32.to_bits()..1e30f32.to_bits()).step_by(997).map(f32::from_bits) {
            let error = f64::from(square_root(value)) / libm::sqrt(value.into()) - 1.0;
            assert!(error.abs() <= f64::from(f32::EPSILON), "{value}");
        }
    }
}
