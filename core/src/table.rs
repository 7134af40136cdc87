//! Fixed-size storage whose indexing cannot panic.
//!
//! A wrong index is refused where it enters: `Workspace::admit` holds every index of an area against
//! its counts, and those against the capacities. All others come from counting up to those. Tests and
//! the fuzzer assert that at each access. A release build takes the index modulo the size instead,
//! which leaves the compiler no panic to link. Testing it again would cost a twelfth more instructions.

use core::marker::PhantomData;
use core::ops::{Index, IndexMut};

use crate::model::units::{BusIndex, LineIndex};

/// An array that only indices of type `I` can address.
pub(crate) struct Table<I, T, const N: usize>([T; N], PhantomData<I>);

pub(crate) type PerBus<T, const N: usize> = Table<BusIndex, T, N>;
pub(crate) type PerLine<T, const N: usize> = Table<LineIndex, T, N>;

#[inline(always)]
fn wrap<const N: usize>(index: usize) -> usize {
    debug_assert!(index < N);
    index % N
}

impl<I, T: Copy, const N: usize> Table<I, T, N> {
    pub(crate) const fn filled(value: T) -> Self {
        Self([value; N], PhantomData)
    }
}

impl<I: Into<usize>, T, const N: usize> Index<I> for Table<I, T, N> {
    type Output = T;

    #[inline(always)]
    fn index(&self, index: I) -> &T {
        &self.0[wrap::<N>(index.into())]
    }
}

impl<I: Into<usize>, T, const N: usize> IndexMut<I> for Table<I, T, N> {
    #[inline(always)]
    fn index_mut(&mut self, index: I) -> &mut T {
        &mut self.0[wrap::<N>(index.into())]
    }
}

/// A set of up to `32 × W` buses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Bits<const W: usize>(pub(crate) [u32; W]);

impl<const W: usize> Bits<W> {
    pub(crate) const EMPTY: Self = Self([0; W]);

    pub(crate) fn only(bus: BusIndex) -> Self {
        let mut set = Self::EMPTY;
        set.insert(bus);
        set
    }

    #[inline(always)]
    fn locate(bus: BusIndex) -> (usize, u32) {
        (wrap::<W>(usize::from(bus) / 32), 1 << (bus.0 % 32))
    }

    #[inline(always)]
    pub(crate) fn contains(&self, bus: BusIndex) -> bool {
        let (word, mask) = Self::locate(bus);
        self.0[word] & mask != 0
    }

    #[inline(always)]
    pub(crate) fn insert(&mut self, bus: BusIndex) {
        let (word, mask) = Self::locate(bus);
        self.0[word] |= mask;
    }

    pub(crate) fn remove(&mut self, bus: BusIndex) {
        let (word, mask) = Self::locate(bus);
        self.0[word] &= !mask;
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.iter().all(|&word| word == 0)
    }

    pub(crate) fn add_all(&mut self, other: &Self) {
        self.0.iter_mut().zip(other.0).for_each(|(word, more)| *word |= more);
    }

    pub(crate) fn without(mut self, other: &Self) -> Self {
        self.0.iter_mut().zip(other.0).for_each(|(word, less)| *word &= !less);
        self
    }

    /// Takes out the lowest member.
    pub(crate) fn pop(&mut self) -> Option<BusIndex> {
        let (at, word) = self.0.iter_mut().enumerate().find(|(_, word)| **word != 0)?;
        let bit = word.trailing_zeros() as usize;
        *word &= *word - 1;
        Some(BusIndex((32 * at + bit) as u16))
    }

    pub(crate) fn len(&self) -> u32 {
        self.0.iter().map(|word| word.count_ones()).sum()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = BusIndex> {
        let mut loaded = 0;
        let mut rest = 0u32;
        core::iter::from_fn(move || {
            while rest == 0 {
                rest = *self.0.get(loaded)?;
                loaded += 1;
            }
            let bit = rest.trailing_zeros() as usize;
            rest &= rest - 1;
            Some(BusIndex((32 * (loaded - 1) + bit) as u16))
        })
    }
}

impl<const W: usize> FromIterator<BusIndex> for Bits<W> {
    fn from_iter<I: IntoIterator<Item = BusIndex>>(buses: I) -> Self {
        let mut set = Self::EMPTY;
        buses.into_iter().for_each(|bus| set.insert(bus));
        set
    }
}
