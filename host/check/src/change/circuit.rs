//! The change in the power that enters one branch, if it is closed and if it has failed.
//!
//! Seen from the near end: `S` entered the series impedance `z` there before, at the voltage `a`,
//! and `Y` is the shunt there, with half the charging. `m` is the near |ρ|, and `u = ρ_near·conj(ρ_far)`.

use std::f64::consts::FRAC_PI_2;

use num_complex::Complex64;

use super::ratio::{Ratio, Source};
use super::{ChangeInputs, Circuit};
use crate::circuit::LEAST_IMPEDANCE_PU;
use crate::flow::Flow;
use crate::interval::{Interval, sweep};
use crate::model::{State, TAP_PLAY_PCT};
use crate::rect::Rect;
use crate::refusal::Clash;

/// An open-ended line with `|1 + zY|²` under this is near resonance, and may draw anything.
const NEAR_RESONANCE: f64 = 0.0099;
/// Stands for "anything" where a range must stay bounded, as it is multiplied later.
const ANY_ADMITTANCE: f64 = 1e12;

/// The change on a branch in one state, seen from its near end.
pub(super) type Change = Flow<Rect>;

/// What one end alone shows.
struct View {
    entering: Rect,
    loss: Rect,
}

/// The change in `x²` when `x` moves by `step`. It is linear in `x`, and least where `step = −x`.
fn change_of_square(x: Interval, step: Interval) -> Interval {
    let at = |x: f64| [step.lo, step.hi, step.nearest(-x)].map(|step| step * (2.0 * x + step));
    Interval::over(at(x.lo).into_iter().chain(at(x.hi)))
}

impl ChangeInputs<'_> {
    /// The branch `at`, seen from its end at `bus`.
    pub(super) fn circuit(&self, at: usize, bus: usize) -> Circuit<'_> {
        let grid = &self.area.grid;
        let branch = &grid.branches[at];
        let [near, far] = branch.ends_at(&self.state.voltages);
        let is_flow_known = !self.state.looped_switches.contains(&at);
        let forward =
            Circuit { inputs: self, grid, bounds: &self.bounds, at, branch, near, far, is_flow_known };
        if branch.from == bus { forward } else { forward.reversed() }
    }

    /// A line's circuits, seen from its from end.
    pub(super) fn circuits(&self, line: usize) -> impl Iterator<Item = Circuit<'_>> {
        let line = &self.area.lines[line];
        line.branches.iter().map(|&at| self.circuit(at, self.area.buses[line.from]))
    }

    /// The same, each seen from both ends in turn.
    pub(super) fn ends_of(&self, line: usize) -> impl Iterator<Item = Circuit<'_>> {
        self.circuits(line).flat_map(|circuit| [Circuit { ..circuit }, circuit.reversed()])
    }

    /// What two ranges of one power have in common. Where a tap may have moved, reactive power
    /// shows nothing, and the `second` is taken for it.
    pub(super) fn common(&self, first: Rect, second: Rect) -> Result<Rect, Clash> {
        let re = first.re.common(second.re).ok_or(Clash)?;
        let im = if self.bounds.reactive { first.im.common(second.im).ok_or(Clash)? } else { second.im };
        Ok(Rect { re, im })
    }
}

impl Circuit<'_> {
    fn is_switch(&self) -> bool {
        self.branch.resistance_pu.abs().max(self.branch.reactance_pu.abs()) < LEAST_IMPEDANCE_PU
    }

    /// The factor by which its tap may have moved, if it may have.
    pub(super) fn tap_play(&self) -> Option<Interval> {
        let may_move = self.is_transformer() && !self.bounds.reactive;
        if may_move { Some(Interval::within(1.0, TAP_PLAY_PCT)) } else { None }
    }

    /// The same if the tap is at the near end.
    fn near_tap_play(&self) -> Option<Interval> {
        self.tap_play().filter(|_| self.is_forward())
    }

    /// The near ratio as the series impedance sees it.
    fn past_the_tap(&self, ratio: &Ratio) -> Ratio {
        Ratio { magnitude: ratio.magnitude * self.near_tap_play().unwrap_or(Interval::ONE), ..*ratio }
    }

    /// The truth behind an impedance or an admittance of the grid file.
    fn true_value(&self, figure: Complex64) -> Rect {
        Rect::within(figure, self.bounds.impedance_error_pct)
    }

    /// `a`: the true voltage before, at the near end of the series impedance.
    pub(super) fn voltage(&self) -> Interval {
        Interval::within(self.near.voltage_pu, self.bounds.voltage_error_pct)
    }

    /// `S`: the true power that entered the series impedance before.
    fn power(&self) -> Rect {
        Rect::near(self.near.power, self.power_error())
    }

    /// `|S|²`.
    fn power_squared(&self) -> Interval {
        Interval::at(self.near.power.norm()).widen(self.power_error()).square()
    }

    /// `z / a²`, so that the series loss was this times `|S|²`.
    fn drop(&self) -> Rect {
        self.true_value(self.given_impedance()).times(self.voltage().square().inverse())
    }

    /// The two parts of `Y`: the near shunt, which lies outside the tap, and half the charging.
    fn shunts(&self) -> [Rect; 2] {
        let half_charging = Complex64::new(0.0, self.branch.charging_pu / 2.0);
        [self.true_value(self.near.shunt), self.true_value(half_charging)]
    }

    /// What an admittance at the near end drew before.
    fn draw(&self, admittance: Rect) -> Rect {
        admittance.conjugate().times(self.voltage().square())
    }

    /// What `Y` drew before.
    fn shunt_draw(&self) -> Rect {
        let [outside, charging] = self.shunts();
        self.draw(outside + charging)
    }

    /// `Y` after the attack. Seen from behind the tap, a shunt outside it moves with the tap's square.
    fn shunt_after(&self) -> Rect {
        let [outside, charging] = self.shunts();
        outside.times(self.near_tap_play().unwrap_or(Interval::ONE).square()) + charging
    }

    /// The admittance that the near end sees when the far one is open: `Y + Y_far / (1 + z·Y_far)`.
    pub(super) fn open_ended(&self) -> Rect {
        let far = self.reversed().shunt_after();
        let divisor = Rect::ONE + self.true_value(self.given_impedance()) * far;
        if divisor.size_squared().lo < NEAR_RESONANCE {
            return Rect::near(Complex64::ZERO, ANY_ADMITTANCE);
        }
        self.shunt_after() + (far * divisor.conjugate()).times(divisor.size_squared().inverse())
    }

    /// The change in `S` if the branch is closed: `(u − 1)·S + a²·(m² − u) / conj(z)`.
    fn series_change(&self, near: &Ratio, far: &Ratio) -> Rect {
        let across = (near.angle - far.angle).turned_to(0.0);
        let product = near.magnitude * far.magnitude;
        // With δ the change in the angle across it, u = |u|·(cos δ + j·sin δ). The cosine is written
        // as 1 − 2·sin²(δ/2), which loses no digits when δ is small.
        let turned = sweep(f64::sin, FRAC_PI_2, across) * product;
        let shortened = sweep(|angle| 2.0 * (angle / 2.0).sin().powi(2), 0.0, across) * product;
        let u_less_one = Rect { re: product - Interval::ONE - shortened, im: turned };
        // m² − u.
        let pull = Rect { re: (near.magnitude - far.magnitude) * near.magnitude + shortened, im: -turned };
        let stiffness = self.true_value(self.given_impedance()).stiffness();
        u_less_one * self.power() + (pull * stiffness).times(self.voltage().square())
    }

    /// The change in the series loss when `S` moves by `step`, or by an amount that is not known.
    fn series_loss_change(&self, step: Option<Rect>, magnitude: Interval) -> Rect {
        // A loss falls by at most what it was.
        let from_nothing = |drop: Interval| {
            let gone = -(drop * self.power_squared());
            Interval {
                lo: if drop.lo < 0.0 { f64::NEG_INFINITY } else { gone.lo },
                hi: if drop.hi > 0.0 { f64::INFINITY } else { gone.hi },
            }
        };
        let least = Rect { re: from_nothing(self.drop().re), im: from_nothing(self.drop().im) };
        let Some(step) = step.filter(|_| magnitude.lo > 0.0) else { return least };
        // The loss is `z·|S|² / a²`, in which `S` moves by `step` and `a` by the factor `magnitude`.
        let grown = change_of_square(self.power().re, step.re) + change_of_square(self.power().im, step.im);
        let per_square = magnitude.square().inverse();
        let change =
            self.drop().times(grown * per_square + (per_square - Interval::ONE) * self.power_squared());
        Rect {
            re: change.re.common(least.re).unwrap_or(change.re),
            im: change.im.common(least.im).unwrap_or(change.im),
        }
    }

    /// Narrows a change in what enters at the near end to what its current shows.
    fn held_to_current(&self, entering: Rect) -> Result<Rect, Clash> {
        self.shown_change().map_or(Ok(entering), |shown| self.inputs.common(entering, shown))
    }

    /// The change in what the near shunt draws, if the near voltage moved by `ratio`.
    fn shunt_change(&self, ratio: &Ratio) -> Rect {
        let growth = ratio.magnitude.square() - Interval::ONE;
        if self.near_tap_play().is_none() {
            return self.shunt_draw().times(growth);
        }
        // The two parts lie on either side of the tap, so each has its own growth, and they need not cancel.
        let [outside, charging] = self.shunts().map(|part| self.draw(part).times(growth));
        outside + charging
    }

    /// What a failed branch draws at the near end: nothing, or what it does with only the far end open.
    fn still_drawn(&self, ratio: &Ratio) -> Rect {
        let voltage_after = self.voltage() * ratio.magnitude;
        self.open_ended().conjugate().times(voltage_after.square()).hull(Rect::ZERO)
    }

    fn view_if_closed(&self, near: &Ratio, far: &Ratio) -> Result<View, Clash> {
        let near_shunt = self.shunt_change(near);
        let far_shunt = self.reversed().shunt_change(far);
        let is_computable = near.is_known() && far.is_known() && !self.is_switch();
        let mut series = if is_computable { Some(self.series_change(near, far)) } else { None };
        let mut entering = series.map_or(Rect::ANY, |series| series + near_shunt);
        if self.shown_change().is_some() {
            entering = self.held_to_current(entering)?;
            series = Some(entering - near_shunt);
        }
        let loss = self.series_loss_change(series, near.magnitude) + near_shunt + far_shunt;
        Ok(View { entering, loss })
    }

    /// All that it carried is gone. It may be open at one end only, and then the other still draws.
    fn view_if_failed(&self, near: &Ratio, far: &Ratio) -> Result<View, Clash> {
        let other = self.reversed();
        let near_draw = self.still_drawn(near);
        let lost_before = self.drop().times(self.power_squared()) + self.shunt_draw() + other.shunt_draw();
        Ok(View {
            entering: self.held_to_current(near_draw - self.power() - self.shunt_draw())?,
            loss: near_draw.hull(other.still_drawn(far)) - lost_before,
        })
    }

    fn view(&self, state: State, near: &Ratio, far: &Ratio) -> Result<View, Clash> {
        let has_dead_end = near.is_dead() || far.is_dead();
        let has_low_end = near.source == Source::ReadLow || far.source == Source::ReadLow;
        if state == State::Operational && has_dead_end && has_low_end {
            // Only a fault nearby keeps one end at a low voltage, and then anything may flow.
            Ok(View { entering: Rect::ANY, loss: Rect::ANY })
        } else if !self.is_flow_known {
            let is_bare = [self.near.shunt, self.far.shunt, self.given_impedance()] == [Complex64::ZERO; 3]
                && self.branch.charging_pu == 0.0;
            Ok(View {
                entering: self.held_to_current(Rect::ANY)?,
                loss: if is_bare { Rect::ZERO } else { Rect::ANY },
            })
        } else if state == State::Failed || has_dead_end {
            self.view_if_failed(near, far)
        } else {
            self.view_if_closed(near, far)
        }
    }

    /// The change with the branch closed or failed, unless the readings rule that state out.
    pub(super) fn change(&self, state: State, near: &Ratio, far: &Ratio) -> Result<Change, Clash> {
        if state == State::Operational && near.is_cut_off_from(far) {
            return Err(Clash);
        }
        let near = &self.past_the_tap(near);
        let far = &self.reversed().past_the_tap(far);
        let here = self.view(state, near, far)?;
        let there = self.reversed().view(state, far, near)?;
        // What enters at one end is the loss less what enters at the other, so each view narrows the other.
        let loss = self.inputs.common(here.loss, there.loss)?;
        let near = self.inputs.common(here.entering, loss - there.entering)?;
        let far = self.inputs.common(there.entering, loss - here.entering)?;
        Ok(Change { ends: [near, far], loss })
    }
}
