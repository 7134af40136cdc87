//! The power on a branch or a line, or a change in it.

use crate::interval::Interval;

/// Ranges of the power on a branch or a line, or of a change in it.
#[derive(Clone, Copy, Debug)]
pub struct Flow<T = Interval> {
    /// What enters at the end that it is seen from, and at the other.
    pub ends: [T; 2],
    /// Their sum, which is known better than they are.
    pub loss: T,
}

impl<T: Copy> Flow<T> {
    pub(crate) const fn all(range: T) -> Self {
        Self { ends: [range; 2], loss: range }
    }

    pub(crate) fn map<U>(self, each: impl Fn(T) -> U) -> Flow<U> {
        Flow { ends: self.ends.map(&each), loss: each(self.loss) }
    }

    pub(crate) fn combined(self, other: Self, each: impl Fn(T, T) -> T) -> Self {
        let ends = [0, 1].map(|end| each(self.ends[end], other.ends[end]));
        Self { ends, loss: each(self.loss, other.loss) }
    }

    /// As seen from the first end if `is_same_way`, and otherwise from the second.
    pub(crate) fn facing(self, is_same_way: bool) -> Self {
        if is_same_way { self } else { Self { ends: [self.ends[1], self.ends[0]], ..self } }
    }
}

impl Flow {
    pub(crate) const ZERO: Self = Self::all(Interval::ZERO);
    pub(crate) const ANY: Self = Self::all(Interval::ANY);

    pub(crate) fn hull(self, other: Self) -> Self {
        self.combined(other, Interval::hull)
    }

    /// With each end held to the loss less the other end.
    pub(crate) fn tightened(self) -> Self {
        let end = |at: usize| self.ends[at].common(self.loss - self.ends[1 - at]).unwrap_or(self.ends[at]);
        Self { ends: [0, 1].map(end), ..self }
    }

    pub(crate) fn common(self, other: Self) -> Option<Self> {
        let ends = [self.ends[0].common(other.ends[0])?, self.ends[1].common(other.ends[1])?];
        Some(Self { ends, loss: self.loss.common(other.loss)? })
    }
}
