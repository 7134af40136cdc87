//! A column of the simplex's tableau, whose entries are −1, 0 and 1.

use core::ops::{Mul, Neg};

use crate::model::units::BusIndex;
use crate::table::Bits;

/// An entry that is not zero.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Sign {
    Plus,
    Minus,
}

impl Sign {
    pub(super) fn of(value: i64) -> Self {
        if value > 0 { Self::Plus } else { Self::Minus }
    }

    #[inline(always)]
    pub(super) fn times<T: Neg<Output = T>>(self, value: T) -> T {
        if self == Self::Plus { value } else { -value }
    }
}

impl Neg for Sign {
    type Output = Self;

    fn neg(self) -> Self {
        self * Self::Minus
    }
}

impl Mul for Sign {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        if self == other { Self::Plus } else { Self::Minus }
    }
}

/// The rows in which it has 1, and −1.
#[derive(Clone, Copy)]
pub(super) struct Column<const W: usize> {
    pub(super) plus: Bits<W>,
    pub(super) minus: Bits<W>,
}

impl<const W: usize> Column<W> {
    pub(super) const ZERO: Self = Self { plus: Bits::EMPTY, minus: Bits::EMPTY };

    #[inline(always)]
    pub(super) fn entry(&self, row: BusIndex) -> Option<Sign> {
        if self.plus.contains(row) {
            Some(Sign::Plus)
        } else if self.minus.contains(row) {
            Some(Sign::Minus)
        } else {
            None
        }
    }

    pub(super) fn set(&mut self, row: BusIndex, sign: Sign) {
        self.plus.remove(row);
        self.minus.remove(row);
        match sign {
            Sign::Plus => self.plus.insert(row),
            Sign::Minus => self.minus.insert(row),
        }
    }

    /// Entries of the same sign never meet, by total unimodularity; opposite ones cancel.
    pub(super) fn add(&mut self, other: &Self) {
        for word in 0..W {
            let plus = self.plus.0[word] | other.plus.0[word];
            let minus = self.minus.0[word] | other.minus.0[word];
            self.plus.0[word] = plus & !minus;
            self.minus.0[word] = minus & !plus;
        }
    }
}

impl<const W: usize> Neg for Column<W> {
    type Output = Self;

    fn neg(self) -> Self {
        Self { plus: self.minus, minus: self.plus }
    }
}
