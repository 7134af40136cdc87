//! The change in the power that enters a branch, if it is closed and if it has failed.
//!
//! Seen from the *near* end: `S` entered the series impedance `z` there before, at the voltage `a`,
//! and `Y` is the shunt there, with half the charging. `m` is the near |ρ|, and `u = ρ_near·conj(ρ_far)`.

use super::power::{Point, Power};
use super::ratio::{Ratio, Source};
use super::{Both, Clash, Gauge};
use crate::model::area::Branch;
use crate::model::change::{BranchState, End};
use crate::model::units::Angle;
use crate::ranges::arc::{Arc, sine};
use crate::ranges::flow::admittance;
use crate::ranges::interval::{Interval, greater, lesser};
use crate::ranges::line::Carry;
use crate::ranges::range::Range;

/// With less impedance than this, the ratios say nothing of a branch's flow.
const LEAST_IMPEDANCE_PU: f32 = 1e-9;
/// An open-ended line with `|1 + zY|²` under this is near resonance, and may draw anything.
const NEAR_RESONANCE: f32 = 0.01;
/// How far a tap may move, where reactive power need not balance: two usual steps.
const TAP_PLAY_PCT: f32 = 2.5;
/// More than any admittance within the limits gives, yet safe to multiply.
const ANY_ADMITTANCE: Interval = Interval { lo: -1e12, hi: 1e12 };

/// One branch with its state before.
#[derive(Clone, Copy)]
pub(crate) struct Circuit<'a> {
    pub(super) gauge: &'a Gauge<'a>,
    pub(super) at: usize,
    pub(crate) branch: &'a Branch,
    pub(super) state: &'a BranchState,
}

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

/// The change on a branch in one state, in per unit.
#[derive(Clone, Copy)]
pub(super) struct Change {
    /// In what enters at the near end.
    pub(super) entering: Power,
    /// In what enters at both ends together. Adding up the two would double the width.
    pub(super) loss: Power,
}

/// The change in `x²` when `x` moves by `step`. It is linear in `x`, and convex in `step`.
fn change_of_square(x: Interval, step: Interval) -> Interval {
    // Each term is padded apart, since they may cancel.
    let at = |x: f32, step: f32| Interval::around(2.0 * x * step) + Interval::around(step * step);
    let least = |x: f32| at(x, lesser(greater(-x, step.lo), step.hi)).lo;
    let most = |step: f32| at(if step < 0.0 { x.lo } else { x.hi }, step).hi;
    Interval { lo: lesser(least(x.lo), least(x.hi)), hi: greater(most(step.lo), most(step.hi)) }
}

impl Circuit<'_> {
    fn is_switch(&self) -> bool {
        greater(self.branch.resistance_pu.abs(), self.branch.reactance_pu.abs()) < LEAST_IMPEDANCE_PU
    }

    /// The factor by which its tap may have moved, if it may have.
    pub(super) fn tap_play(&self) -> Option<Interval> {
        let may_move = self.state.is_transformer && !self.gauge.bounds.balances_reactive;
        may_move.then(|| Interval::factor(TAP_PLAY_PCT))
    }

    /// Calls `work` with the ratios that the series impedance sees. A tap that moves scales that
    /// of the from end.
    fn past_the_tap<T>(&self, ends: Ends, work: impl FnOnce(Ends) -> T) -> T {
        let mut seen = ends;
        let scaled;
        if let Some(play) = self.tap_play() {
            let at_tap = if ends.end == End::From { &mut seen.near } else { &mut seen.far };
            scaled = Ratio { magnitude: at_tap.magnitude.scale(play), ..**at_tap };
            *at_tap = &scaled;
        }
        work(seen)
    }

    fn impedance(&self) -> Power {
        let part = |value: f32| Interval::around(value).scale(self.gauge.impedance);
        Power { re: part(self.branch.resistance_pu), im: part(self.branch.reactance_pu) }
    }

    /// `a`.
    pub(super) fn voltage(&self, end: End) -> Interval {
        Interval::around(self.state.at(end).voltage_pu).scale(self.gauge.voltage)
    }

    /// `S` as it was given.
    pub(super) fn given_power(&self, end: End) -> Point {
        let [real, reactive] = self.state.at(end).power_pu;
        Point::new(real, reactive)
    }

    /// How far the true `S` may lie from a given one of that size.
    pub(super) fn power_error(&self, size: f32) -> f32 {
        Interval::around(size * self.gauge.flow_share + self.gauge.flow_floor_pu).widen(0.0).widen(0.0).hi
    }

    /// `Y`, unless it is zero.
    fn shunt(&self, end: End) -> Option<Power> {
        let [conductance, susceptance] = self.state.at(end).shunt_pu;
        let part = |value: f32| Interval::around(value).scale(self.gauge.impedance);
        let charging = self.state.charging_pu / 2.0;
        if conductance != 0.0 || susceptance != 0.0 {
            return Some(Power { re: part(conductance), im: part(susceptance) + part(charging) });
        }
        (charging != 0.0).then(|| Power { re: Interval::ZERO, im: part(charging) })
    }

    /// What the shunt at an end drew before: `a²·conj(Y)`.
    fn shunt_draw(&self, end: End) -> Option<Power> {
        self.shunt(end).map(|shunt| shunt.conjugate().scale(self.voltage(end).square()))
    }

    /// The admittance that one end sees when the other is open: `Y + Y_far / (1 + z·Y_far)`.
    #[inline(never)]
    pub(super) fn open_ended(&self, end: End) -> Power {
        let near = self.shunt(end).unwrap_or(Power::ZERO);
        let Some(far) = self.shunt(end.other()) else { return near };
        let divisor = Power { re: Interval::ONE, im: Interval::ZERO } + self.impedance() * far;
        let size = divisor.size_squared();
        if size.lo < NEAR_RESONANCE {
            return Power { re: ANY_ADMITTANCE, im: ANY_ADMITTANCE };
        }
        near + (far * divisor.conjugate()).scale(size.inverse())
    }

    /// The state before as one end saw it, or `None` if the flow is not known.
    fn before(&self, end: End) -> Option<Before> {
        if self.state.is_flow_unknown {
            return None;
        }
        let given = self.given_power(end);
        let size = given.size();
        let error = self.power_error(size);
        let size = Interval::around(size).widen(0.0).widen(error);
        let voltage_squared = self.voltage(end).square();
        let drop = self.impedance().scale(voltage_squared.inverse());
        Some(Before { power: Power::near(given, error), size_squared: size.square(), voltage_squared, drop })
    }

    /// The change in `S` if the branch is closed: `(u − 1)·S + a²·(m² − u) / conj(z)`.
    ///
    /// Its errors multiply small differences, so those are formed first.
    #[inline(never)]
    fn series_change(&self, before: &Before, ends: Ends) -> Power {
        let (near, far) = (ends.near.magnitude, ends.far.magnitude);
        let across = Arc::across(ends.near.angle, ends.far.angle, Angle::ZERO);
        let product = near.scale(far);
        let turned = across.sine().scale(product);
        let shortened = across.chord_squared().half().scale(product);
        let u_less_one = Power { re: (product - Interval::ONE) - shortened, im: turned };
        let pull = Power { re: (near - far).scale(near) + shortened, im: -turned };
        let (r, x) = (self.branch.resistance_pu, self.branch.reactance_pu);
        let stiffness =
            Power { re: admittance(r, x, self.gauge.impedance), im: admittance(x, r, self.gauge.impedance) };
        u_less_one * before.power + (pull * stiffness).scale(before.voltage_squared)
    }

    /// Narrows a change in what enters at an end to what its current shows.
    fn held_to_current(&self, entering: Power, ends: Ends) -> Result<Power, Clash> {
        let Some(shown) = self.shown_change(ends.end) else { return Ok(entering) };
        let re = entering.re.intersect(shown.re).ok_or(Clash)?;
        if !self.gauge.bounds.balances_reactive {
            return Ok(Power { re, im: shown.im });
        }
        Ok(Power { re, im: entering.im.intersect(shown.im).ok_or(Clash)? })
    }

    /// The change if the branch is closed, unless a current rules that out.
    #[inline(never)]
    pub(super) fn change_if_closed(&self, ends: Ends) -> Result<Change, Clash> {
        if ends.near.is_dead() || ends.far.is_dead() {
            // Only a fault nearby keeps one end at a low voltage, and then anything may flow.
            let is_low = |ratio: &Ratio| ratio.source == Source::ReadLow;
            if is_low(ends.near) || is_low(ends.far) {
                return Ok(Change { entering: Power::UNKNOWN, loss: Power::UNKNOWN });
            }
            return self.change_if_failed(ends);
        }
        let Some(before) = self.before(ends.end) else {
            return Ok(Change {
                entering: self.held_to_current(Power::UNKNOWN, ends)?,
                loss: self.loss_if_unknown(),
            });
        };
        let shunt_change = |ends: Ends| {
            let draw = self.shunt_draw(ends.end);
            draw.map_or(Power::ZERO, |draw| draw.times(ends.near.magnitude.square() - Interval::ONE))
        };
        let near_shunt = shunt_change(ends);
        let mut series = None;
        if ends.near.is_known() && ends.far.is_known() && !self.is_switch() {
            series = Some(self.series_change(&before, ends));
        }
        let mut entering = series.map_or(Power::UNKNOWN, |series| series + near_shunt);
        if self.has_current(ends.end) {
            entering = self.held_to_current(entering, ends)?;
            series = Some(entering - near_shunt);
        }
        let series_loss = match series {
            Some(series) if ends.near.magnitude.lo > 0.0 => before.loss_change(series, ends.near.magnitude),
            _ => before.least_loss_change(),
        };
        Ok(Change { entering, loss: series_loss + near_shunt + shunt_change(ends.reversed()) })
    }

    /// A bare switch loses nothing, whatever it carries.
    fn loss_if_unknown(&self) -> Power {
        let is_bare = End::BOTH.iter().all(|&end| self.shunt(end).is_none());
        let has_no_impedance = self.branch.resistance_pu == 0.0 && self.branch.reactance_pu == 0.0;
        if is_bare && has_no_impedance { Power::ZERO } else { Power::UNKNOWN }
    }

    /// The change if the branch has failed, unless a current rules that out. All that it carried is
    /// gone. It may be open at one end only, and then the other still draws `a²·m²·conj(y)`.
    #[inline(never)]
    pub(super) fn change_if_failed(&self, ends: Ends) -> Result<Change, Clash> {
        let Some(before) = self.before(ends.end) else {
            return Ok(Change {
                entering: self.held_to_current(Power::UNKNOWN, ends)?,
                loss: self.loss_if_unknown(),
            });
        };
        let mut entering = -before.power;
        let mut loss = -before.drop.scale(before.size_squared);
        let near_shunt = self.shunt_draw(ends.end);
        let far_shunt = self.shunt_draw(ends.end.other());
        if near_shunt.is_some() || far_shunt.is_some() {
            let still_drawn = |ends: Ends| {
                let voltage = self.voltage(ends.end).scale(ends.near.magnitude);
                self.open_ended(ends.end).conjugate().scale(voltage.square()).hull(Power::ZERO)
            };
            let near_draw = still_drawn(ends);
            let near_shunt = near_shunt.unwrap_or(Power::ZERO);
            entering = entering - near_shunt + near_draw;
            loss = loss - near_shunt - far_shunt.unwrap_or(Power::ZERO)
                + near_draw.hull(still_drawn(ends.reversed()));
        }
        Ok(Change { entering: self.held_to_current(entering, ends)?, loss })
    }

    /// The end at which to work out the branch's ranges: one with a current, or else the one that
    /// receives power if it is closed. Any choice is sound.
    pub(crate) fn receiving_end(&self, from: &Ratio, to: &Ratio) -> End {
        let turn = sine(from.angle.centre.0.wrapping_sub(to.angle.centre.0));
        let pull = if from.is_known() && to.is_known() && !self.is_switch() {
            turn / self.branch.reactance_pu
        } else {
            0.0
        };
        let likely = if self.given_power(End::From).re + pull >= 0.0 { End::To } else { End::From };
        if !self.has_current(likely) && self.has_current(likely.other()) { likely.other() } else { likely }
    }

    /// What arrives at the near end of the closed branch, and what the far end supplies on top.
    pub(crate) fn closed(&self, ends: Ends) -> Result<Both<Carry>, Clash> {
        self.past_the_tap(ends, |ends| self.change_if_closed(ends)).map(|change| self.in_watts(change))
    }

    /// The same for the failed branch.
    pub(crate) fn failed(&self, ends: Ends) -> Result<Both<Carry>, Clash> {
        self.past_the_tap(ends, |ends| self.change_if_failed(ends)).map(|change| self.in_watts(change))
    }

    /// The change in what a branch that is known to be closed takes from its near end.
    pub(crate) fn taken(&self, ends: Ends) -> Result<Both<Range>, Clash> {
        let mut taken = self.past_the_tap(ends, |ends| self.change_if_closed(ends))?.entering;
        if self.has_current(ends.end.other()) {
            let far = self.past_the_tap(ends.reversed(), |ends| self.change_if_closed(ends))?;
            let left = far.loss - far.entering;
            taken.re = taken.re.intersect(left.re).ok_or(Clash)?;
            if self.gauge.bounds.balances_reactive {
                taken.im = taken.im.intersect(left.im).ok_or(Clash)?;
            }
        }
        Ok(Both { real: self.watts(taken.re), reactive: self.watts(taken.im) })
    }

    #[inline(never)]
    fn watts(&self, per_unit: Interval) -> Range {
        per_unit.scale(self.gauge.base_watts).into()
    }

    fn in_watts(&self, change: Change) -> Both<Carry> {
        let carry = |entering: Interval, loss| Carry { flow: self.watts(-entering), loss: self.watts(loss) };
        Both {
            real: carry(change.entering.re, change.loss.re),
            reactive: carry(change.entering.im, change.loss.im),
        }
    }
}

/// The series impedance before the attack, as one end saw it.
struct Before {
    /// `S`.
    power: Power,
    /// `|S|²`.
    size_squared: Interval,
    /// `a²`.
    voltage_squared: Interval,
    /// `z / a²`, so that the loss was `drop · |S|²`.
    drop: Power,
}

impl Before {
    /// The change in the series loss when `S` moves by `step`: `drop · (|S + step|² / m² − |S|²)`.
    #[inline(never)]
    fn loss_change(&self, step: Power, magnitude: Interval) -> Power {
        let grown = change_of_square(self.power.re, step.re) + change_of_square(self.power.im, step.im);
        let per_square = magnitude.square().inverse();
        self.drop.times(grown.scale(per_square) + (per_square - Interval::ONE).scale(self.size_squared))
    }

    /// The same where the flow is not known: a loss falls by at most what it was.
    fn least_loss_change(&self) -> Power {
        let from_nothing = |drop: Interval| {
            let gone = -drop.scale(self.size_squared);
            Interval {
                lo: if drop.lo < 0.0 { Interval::UNKNOWN.lo } else { gone.lo },
                hi: if drop.hi > 0.0 { Interval::UNKNOWN.hi } else { gone.hi },
            }
        };
        Power { re: from_nothing(self.drop.re), im: from_nothing(self.drop.im) }
    }
}
