//! The memory that one snapshot, two frames and a step take turns to use.
//!
//! No side would fit a gateway's stack. Each is therefore a constant that is all zeros and
//! needs no dropping, which an optimised build writes in place.

use core::mem::ManuallyDrop;

use super::comparison::Knowledge;
use super::fld::Fld;
use super::network::Network;
use super::snapshot::Snapshot;
use super::step;

pub(crate) struct ForSnapshot<const B: usize, const L: usize, const W: usize> {
    pub(crate) snapshot: Snapshot<B, L, W>,
    /// It also estimates the lines that two frames leave, once those are done with.
    pub(crate) fld: Fld<B, L, W>,
}

pub(crate) struct ForChange<const B: usize, const L: usize, const W: usize> {
    pub(crate) knowledge: Knowledge<B, L, W>,
    pub(crate) reactive: Network<B, L, W>,
}

/// The tag is as wide as the sides are aligned. Padding after it would bring the stack back in.
#[repr(u64)]
#[expect(clippy::large_enum_variant, reason = "the sides share one place, and there is no heap")]
pub(crate) enum ModelMemory<const B: usize, const L: usize, const W: usize> {
    Snapshot(ManuallyDrop<ForSnapshot<B, L, W>>),
    Change(ForChange<B, L, W>),
    Step(step::Knowledge<B, L, W>),
}

impl<const B: usize, const L: usize, const W: usize> ModelMemory<B, L, W> {
    const FOR_SNAPSHOT: ManuallyDrop<ForSnapshot<B, L, W>> =
        ManuallyDrop::new(ForSnapshot { snapshot: Snapshot::new(), fld: Fld::new() });
    const FOR_CHANGE: ForChange<B, L, W> =
        ForChange { knowledge: Knowledge::new(), reactive: Network::new() };
    const FOR_STEP: step::Knowledge<B, L, W> = step::Knowledge::new();

    pub(crate) const fn new() -> Self {
        Self::Snapshot(Self::FOR_SNAPSHOT)
    }

    #[inline(never)]
    fn turn_to_snapshot(&mut self) {
        *self = Self::Snapshot(Self::FOR_SNAPSHOT);
    }

    #[inline(never)]
    fn turn_to_change(&mut self) {
        *self = Self::Change(Self::FOR_CHANGE);
    }

    #[inline(never)]
    fn turn_to_step(&mut self) {
        *self = Self::Step(Self::FOR_STEP);
    }

    /// What a step has left here.
    pub(crate) fn step(&self) -> Option<&step::Knowledge<B, L, W>> {
        match self {
            Self::Step(side) => Some(side),
            _ => None,
        }
    }

    pub(crate) fn for_step(&mut self) -> &mut step::Knowledge<B, L, W> {
        // Once the memory is turned to this model the first arm matches, so the loop runs at most twice.
        loop {
            match self {
                Self::Step(side) => return side,
                _ => self.turn_to_step(),
            }
        }
    }

    /// What one snapshot, or an estimate, has left here.
    pub(crate) fn snapshot(&self) -> Option<&ForSnapshot<B, L, W>> {
        match self {
            Self::Snapshot(side) => Some(side),
            _ => None,
        }
    }

    pub(crate) fn for_snapshot(&mut self) -> &mut ForSnapshot<B, L, W> {
        // Once the memory is turned to this model the first arm matches, so the loop runs at most twice.
        loop {
            match self {
                Self::Snapshot(side) => return side,
                _ => self.turn_to_snapshot(),
            }
        }
    }

    pub(crate) fn for_change(&mut self) -> &mut ForChange<B, L, W> {
        // Once the memory is turned to this model the first arm matches, so the loop runs at most twice.
        loop {
            match self {
                Self::Change(side) => return side,
                _ => self.turn_to_change(),
            }
        }
    }
}
