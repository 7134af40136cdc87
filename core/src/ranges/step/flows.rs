//! The ranges of real power on one branch, in each state that it may have been in and be in.

use crate::model::change::End;
use crate::model::step::Prior;
use crate::ranges::interval::Interval;

/// Real power on a branch, or a change in it, in per unit.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Flow {
    /// What enters at the near end.
    pub(crate) entering: Interval,
    /// What enters at both ends together. Adding up the two would double the width.
    pub(crate) loss: Interval,
}

impl Flow {
    pub(super) const ZERO: Self = Self { entering: Interval::ZERO, loss: Interval::ZERO };
    pub(crate) const UNKNOWN: Self = Self { entering: Interval::UNKNOWN, loss: Interval::UNKNOWN };

    #[inline(always)]
    pub(crate) fn hull(&self, other: &Self) -> Self {
        Self { entering: self.entering.hull(other.entering), loss: self.loss.hull(other.loss) }
    }

    #[inline(always)]
    pub(super) fn less(&self, other: &Self) -> Self {
        Self { entering: self.entering - other.entering, loss: self.loss - other.loss }
    }

    #[inline(always)]
    pub(crate) fn plus(&self, other: &Self) -> Self {
        Self { entering: self.entering + other.entering, loss: self.loss + other.loss }
    }

    /// What enters at the near end, or else at the far one.
    #[inline(always)]
    pub(crate) fn at(&self, is_near: bool) -> Interval {
        if is_near { self.entering } else { self.loss - self.entering }
    }
}

/// All that the readings say of one branch.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Flows {
    /// If it is closed before, after, and the change if it is closed in both.
    pub(super) closed_before: Flow,
    pub(super) closed_after: Flow,
    pub(super) closed_change: Flow,
    /// What it may draw when it is open.
    pub(super) idle: Interval,
    pub(crate) near: End,
    /// The prior, or what its own readings in the frame before make of that.
    pub(crate) before: Prior,
    /// Whether its own readings in the frame after rule each state out.
    pub(crate) cannot_be_closed: bool,
    pub(crate) cannot_be_open: bool,
    /// Whether the step is known at both its ends, so that its change does not rest on its current alone.
    pub(crate) has_both_voltages: bool,
    /// Whether its current was read in the frame after, and whether that has stopped or started.
    pub(crate) is_metered: bool,
    pub(crate) has_stopped: bool,
    pub(crate) has_started: bool,
}

impl Flows {
    /// All zeros, for a table that is yet to be filled.
    pub(crate) const BLANK: Self = Self {
        closed_before: Flow::ZERO,
        closed_after: Flow::ZERO,
        closed_change: Flow::ZERO,
        idle: Interval::ZERO,
        near: End::From,
        before: Prior::Unknown,
        cannot_be_closed: false,
        cannot_be_open: false,
        has_both_voltages: false,
        is_metered: false,
        has_stopped: false,
        has_started: false,
    };

    #[inline(always)]
    fn open(&self) -> Flow {
        Flow { entering: self.idle, loss: self.idle }
    }

    /// What it carried before, if it was in that state.
    #[inline(always)]
    pub(crate) fn level_before(&self, is_closed: bool) -> Flow {
        if is_closed { self.closed_before } else { self.open() }
    }

    /// What it carries after, if it is in that state.
    #[inline(always)]
    pub(crate) fn level(&self, is_closed: bool) -> Flow {
        if is_closed { self.closed_after } else { self.open() }
    }

    /// The change from one state to another.
    #[inline(always)]
    pub(crate) fn between(&self, was_closed: bool, is_closed: bool) -> Flow {
        if was_closed && is_closed {
            self.closed_change
        } else {
            self.level(is_closed).less(&self.level_before(was_closed))
        }
    }

    /// The change if it is in that state after, from whichever states it may have been in.
    pub(crate) fn change(&self, is_closed: bool) -> Flow {
        match self.before {
            Prior::Closed => self.between(true, is_closed),
            Prior::Open => self.between(false, is_closed),
            _ => self.between(true, is_closed).hull(&self.between(false, is_closed)),
        }
    }

    /// The state that its own readings leave it in the frame after, if they leave only one.
    #[inline(always)]
    pub(crate) fn is_shown_closed(&self) -> Option<bool> {
        if self.cannot_be_closed == self.cannot_be_open { None } else { Some(self.cannot_be_open) }
    }

    /// The change if it has not switched, or else if it has done what its own readings show.
    pub(crate) fn quiet_change(&self) -> Flow {
        match (self.is_shown_closed(), self.before) {
            (Some(is_closed), _) => self.change(is_closed),
            (None, Prior::Closed) => self.closed_change,
            (None, Prior::Open) => self.between(false, false),
            (None, _) => self.closed_change.hull(&self.between(false, false)),
        }
    }

    /// The same, where a branch whose state is unknown is in the one that it seems to be in.
    #[inline(never)]
    pub(crate) fn likely_change(&self) -> Flow {
        let was_closed = !self.before.seems_open();
        self.between(was_closed, self.is_shown_closed().unwrap_or(was_closed))
    }

    /// Whether its own readings show that it has switched, or may have.
    #[inline(always)]
    pub(crate) fn has_moved(&self) -> bool {
        self.has_stopped
            || self.has_started
            || (self.cannot_be_closed && (self.before == Prior::Closed || self.cannot_be_open))
            || (self.cannot_be_open && self.before == Prior::Open)
    }
}
