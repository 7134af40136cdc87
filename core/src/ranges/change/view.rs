//! The change in the power that enters a branch, if it is closed and if it has failed.
//!
//! It is worked out at the *near* end. There `S` entered the series impedance `z` before, at the
//! voltage `a`, and `Y` is the shunt. A bus's ρ is its voltage after over its voltage before.
//! `m` is the near |ρ|, and `u = ρ_near·conj(ρ_far)`.

use super::before::Before;
use super::branch::Circuit;
use super::power::Power;
use super::ratio::{Ratio, Source};
use super::{Both, Clash, Gauge};
use crate::model::change::End;
use crate::model::units::Angle;
use crate::ranges::arc::Arc;
use crate::ranges::interval::Interval;
use crate::ranges::line::Carry;
use crate::ranges::range::Range;

/// The ratios at a branch's ends, and which of the two is called near.
#[derive(Clone, Copy)]
pub(crate) struct Ends<'a> {
    pub(crate) end: End,
    pub(crate) near: &'a Ratio,
    pub(crate) far: &'a Ratio,
}

impl Ends<'_> {
    pub(crate) fn reversed(self) -> Self {
        Self { end: self.end.other(), near: self.far, far: self.near }
    }
}

/// The change on a branch in one state, in per unit. Where reactive power need not balance, its
/// reactive parts mean nothing.
#[derive(Clone, Copy)]
pub(crate) struct Change {
    /// In what enters at the near end.
    pub(super) entering: Power,
    /// In what enters at both ends together. Adding up the two would double the width.
    pub(super) loss: Power,
}

impl Change {
    /// With that of a parallel circuit.
    pub(crate) fn plus(&self, other: &Self) -> Self {
        Self { entering: self.entering + other.entering, loss: self.loss + other.loss }
    }
}

impl Gauge<'_> {
    #[inline(never)]
    fn watts(&self, per_unit: Interval) -> Range {
        self.unit.range(per_unit.scale(self.base_watts))
    }

    /// The real power that arrives at the near end, and what the far end supplies on top.
    pub(crate) fn real_carry(&self, change: &Change) -> Carry {
        Carry { flow: self.watts(-change.entering.re), loss: self.watts(change.loss.re) }
    }

    /// The same for reactive power.
    pub(crate) fn reactive_carry(&self, change: &Change) -> Carry {
        Carry { flow: self.watts(-change.entering.im), loss: self.watts(change.loss.im) }
    }
}

/// The shunt at one end of a branch.
#[derive(Clone, Copy)]
struct Shunt {
    /// `a²·conj(Y)`.
    drew: Power,
    /// `a²`.
    voltage_squared: Interval,
    /// `m²`.
    ratio_squared: Interval,
}

impl Shunt {
    /// The change in what it draws on a closed branch.
    #[inline(never)]
    fn change(&self) -> Power {
        self.drew.times(self.ratio_squared - Interval::ONE)
    }

    /// What enters at its end of a failed branch. That may be open at the other end only, and then
    /// it still draws `a²·m²·conj(y)`.
    #[inline(never)]
    fn still_drawn(&self, open_ended: Power) -> Power {
        open_ended.conjugate().scale(self.voltage_squared.scale(self.ratio_squared)).hull(Power::ZERO)
    }
}

/// A branch as its near end sees it, with what both of its states need.
pub(crate) struct BranchFromEnd<'a> {
    circuit: &'a Circuit<'a>,
    ends: Ends<'a>,
    /// The |ρ| on each side of the series impedance. A tap that moves scales that of the from end.
    near_magnitude: Interval,
    far_magnitude: Interval,
    /// `None` if the flow is not known.
    before: Option<Before>,
    /// What a current shows of the change in what enters.
    shown: Option<Power>,
}

impl<'a> Circuit<'a> {
    #[inline(always)]
    pub(crate) fn view(&'a self, ends: Ends<'a>) -> BranchFromEnd<'a> {
        let past_the_tap = |end: End, ratio: &Ratio| match self.tap_play() {
            Some(play) if end == End::From => ratio.magnitude.scale(play),
            _ => ratio.magnitude,
        };
        BranchFromEnd {
            circuit: self,
            ends,
            near_magnitude: past_the_tap(ends.end, ends.near),
            far_magnitude: past_the_tap(ends.end.other(), ends.far),
            before: self.before(ends.end),
            shown: self.shown_change(ends.end),
        }
    }

    /// The change in what a branch that is known to be closed takes from its near end.
    #[inline(never)]
    pub(crate) fn taken(&self, ends: Ends) -> Result<Both<Range>, Clash> {
        let mut taken = self.view(ends).entering_if_closed()?;
        if self.has_current(ends.end.other()) {
            let far = self.view(ends.reversed()).if_closed()?;
            taken = self.gauge.common(taken, far.loss - far.entering)?;
        }
        let reactive =
            if self.gauge.bounds.balances_reactive { self.gauge.watts(taken.im) } else { Range::ANY };
        Ok(Both { real: self.gauge.watts(taken.re), reactive })
    }
}

impl Gauge<'_> {
    /// What two ranges of one power have in common. Where reactive power need not balance, the
    /// first's reactive part is not to be trusted, so the `second` must be one that a current shows.
    fn common(&self, first: Power, second: Power) -> Result<Power, Clash> {
        let re = first.re.intersect(second.re).ok_or(Clash)?;
        if !self.bounds.balances_reactive {
            return Ok(Power { re, im: second.im });
        }
        Ok(Power { re, im: first.im.intersect(second.im).ok_or(Clash)? })
    }
}

impl BranchFromEnd<'_> {
    /// Whether the shunts of the closed branch matter. Charging draws only reactive power, and that
    /// counts only where it must balance, or to take it out of a current.
    fn counts_shunts(&self) -> bool {
        let counts_reactive = self.circuit.gauge.bounds.balances_reactive || self.shown.is_some();
        !self.circuit.has_only_charging() || (counts_reactive && self.circuit.has_shunt())
    }

    #[inline(always)]
    fn near_shunt(&self, before: &Before) -> Shunt {
        let voltage_squared = before.voltage_squared;
        let drew = self.circuit.shunt_draw(self.ends.end, voltage_squared);
        Shunt { drew, voltage_squared, ratio_squared: self.near_magnitude.square() }
    }

    #[inline(always)]
    fn far_shunt(&self) -> Shunt {
        let end = self.ends.end.other();
        let voltage_squared = self.circuit.voltage(end).square();
        let drew = self.circuit.shunt_draw(end, voltage_squared);
        Shunt { drew, voltage_squared, ratio_squared: self.far_magnitude.square() }
    }

    /// The change in `S` if the branch is closed: `(u − 1)·S + a²·(m² − u) / conj(z)`. `None` where
    /// the ratios do not tell it.
    ///
    /// Its errors multiply small differences, so those are formed first.
    #[inline(never)]
    fn series_change(&self, before: &Before) -> Option<Power> {
        let Ends { near, far, .. } = self.ends;
        if !near.is_known() || !far.is_known() || self.circuit.is_switch() {
            return None;
        }
        let across = Arc::across(near.angle, far.angle, Angle::ZERO);
        let product = self.near_magnitude.scale(self.far_magnitude);
        // `u = product − shortened + j·turned`, and `pull` is `m² − u`.
        let turned = across.sine().scale(product);
        let shortened = across.chord_squared().half().scale(product);
        let u_less_one = Power { re: (product - Interval::ONE) - shortened, im: turned };
        let stretched = (self.near_magnitude - self.far_magnitude).scale(self.near_magnitude);
        let pull = Power { re: stretched + shortened, im: -turned };
        Some(u_less_one * before.power + (pull * self.circuit.stiffness()).scale(before.voltage_squared))
    }

    /// Narrows a change in what enters at the near end to what its current shows.
    #[inline(always)]
    fn held_to_current(&self, entering: Power) -> Result<Power, Clash> {
        self.shown.map_or(Ok(entering), |shown| self.circuit.gauge.common(entering, shown))
    }

    /// The state before, if the formula for a closed branch applies.
    fn if_ordinary(&self) -> Option<&Before> {
        if self.ends.near.is_dead() || self.ends.far.is_dead() { None } else { self.before.as_ref() }
    }

    /// The part of [`if_closed`](Self::if_closed) that a branch over the boundary needs.
    fn entering_if_closed(&self) -> Result<Power, Clash> {
        let Some(before) = self.if_ordinary() else { return self.if_closed().map(|change| change.entering) };
        let mut entering = self.series_change(before).unwrap_or(Power::UNKNOWN);
        if self.counts_shunts() {
            entering = entering + self.near_shunt(before).change();
        }
        self.held_to_current(entering)
    }

    /// The change if the branch is closed, unless a current rules that out.
    #[inline(never)]
    pub(crate) fn if_closed(&self) -> Result<Change, Clash> {
        let Some(before) = self.if_ordinary() else {
            // Only a fault nearby keeps one end at a low voltage and the other dead, and then anything may flow.
            let sources = [self.ends.near.source, self.ends.far.source];
            if sources.contains(&Source::ReadDead) && sources.contains(&Source::ReadLow) {
                return Ok(Change { entering: Power::UNKNOWN, loss: Power::UNKNOWN });
            }
            // With a dead end it carries nothing, just as if it had failed. An unknown flow stays unknown.
            return self.if_failed();
        };
        let mut series = self.series_change(before);
        let mut entering = series.unwrap_or(Power::UNKNOWN);
        let mut near_shunt = None;
        if self.counts_shunts() {
            entering = entering + *near_shunt.insert(self.near_shunt(before).change());
        }
        if self.shown.is_some() {
            entering = self.held_to_current(entering)?;
            series = Some(near_shunt.map_or(entering, |near_shunt| entering - near_shunt));
        }
        let mut loss = match series {
            Some(series) if self.near_magnitude.lo > 0.0 => before.loss_change(series, self.near_magnitude),
            _ => before.least_loss_change(),
        };
        if let Some(near_shunt) = near_shunt {
            loss = loss + near_shunt + self.far_shunt().change();
        }
        Ok(Change { entering, loss })
    }

    /// The change if the branch has failed, unless a current rules that out. All that it carried is gone.
    #[inline(never)]
    pub(crate) fn if_failed(&self) -> Result<Change, Clash> {
        let circuit = self.circuit;
        let Some(before) = &self.before else {
            // A bare switch loses nothing, whatever it carries.
            let has_impedance = circuit.branch.resistance_pu != 0.0 || circuit.branch.reactance_pu != 0.0;
            let loss = if has_impedance || circuit.has_shunt() { Power::UNKNOWN } else { Power::ZERO };
            return Ok(Change { entering: self.held_to_current(Power::UNKNOWN)?, loss });
        };
        let mut entering = -before.power;
        let mut loss = -before.drop.scale(before.size_squared);
        if circuit.has_shunt() {
            let near = self.near_shunt(before);
            let far = self.far_shunt();
            let near_open = circuit.open_ended(self.ends.end);
            let far_open = if circuit.has_only_charging() {
                near_open
            } else {
                circuit.open_ended(self.ends.end.other())
            };
            let near_draw = near.still_drawn(near_open);
            entering = entering - near.drew + near_draw;
            loss = loss - near.drew - far.drew + near_draw.hull(far.still_drawn(far_open));
        }
        Ok(Change { entering: self.held_to_current(entering)?, loss })
    }
}
