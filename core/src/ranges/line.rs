//! What a line carries in each of its states. This is all that the solvers see of the physics.

use core::ops::Add;

use super::range::Range;
use crate::model::units::BusIndex;
use crate::verdict::State;

/// What a line carries in one state.
#[derive(Clone, Copy)]
pub(crate) struct Carry {
    /// What arrives at the receiving end; positive from the from end to the to end.
    pub(crate) flow: Range,
    /// What the sending end supplies on top. With the loss at that end, both have one sign there,
    /// so nothing is given away when the line is undecided.
    pub(crate) loss: Range,
}

impl Carry {
    pub(crate) const NOTHING: Self = Self { flow: Range::ZERO, loss: Range::ZERO };
}

impl Add for Carry {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { flow: self.flow + other.flow, loss: self.loss + other.loss }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct LineRanges {
    pub(crate) closed: Carry,
    /// Nothing in one snapshot. As a change, it is the loss of what the line carried before.
    pub(crate) failed: Carry,
    /// The end that supplies the loss, if there is one.
    pub(crate) sender: Option<BusIndex>,
}

impl LineRanges {
    pub(crate) const NOTHING: Self = Self { closed: Carry::NOTHING, failed: Carry::NOTHING, sender: None };

    #[inline(always)]
    pub(crate) fn flow(&self, state: State) -> Range {
        match state {
            State::Operational => self.closed.flow,
            State::Failed => self.failed.flow,
            State::Unverifiable => self.closed.flow.hull(self.failed.flow),
        }
    }

    #[inline(always)]
    pub(crate) fn loss(&self, state: State) -> Range {
        match state {
            State::Operational => self.closed.loss,
            State::Failed => self.failed.loss,
            State::Unverifiable => self.closed.loss.hull(self.failed.loss),
        }
    }

    /// The loss that `bus` supplies to the line in that state, if it supplies any.
    #[inline(always)]
    pub(crate) fn loss_at(&self, bus: BusIndex, state: State) -> Option<Range> {
        if self.sender == Some(bus) { Some(self.loss(state)) } else { None }
    }
}
