//! One branch with its state before, within the error bounds.
//!
//! Seen from one end: `S` entered the series impedance `z` there before, at the voltage `a`, and `Y`
//! is the shunt there, with half the charging.

use super::Gauge;
use super::before::Before;
use super::power::{Point, Power};
use super::ratio::Ratio;
use crate::model::area::Branch;
use crate::model::change::{BranchState, End};
use crate::ranges::arc::sine;
use crate::ranges::flow::admittance;
use crate::ranges::interval::{Interval, greater};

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

impl Circuit<'_> {
    pub(super) fn is_switch(&self) -> bool {
        greater(self.branch.resistance_pu.abs(), self.branch.reactance_pu.abs()) < LEAST_IMPEDANCE_PU
    }

    /// The factor by which its tap may have moved, if it may have.
    pub(super) fn tap_play(&self) -> Option<Interval> {
        let may_move = self.state.is_transformer && !self.gauge.bounds.balances_reactive;
        if may_move { Some(Interval::factor(TAP_PLAY_PCT)) } else { None }
    }

    fn impedance(&self) -> Power {
        let part = |value: f32| Interval::behind(value, self.gauge.impedance);
        Power { re: part(self.branch.resistance_pu), im: part(self.branch.reactance_pu) }
    }

    /// `a`.
    pub(super) fn voltage(&self, end: End) -> Interval {
        Interval::behind(self.state.at(end).voltage_pu, self.gauge.voltage)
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

    /// `1 / conj(z)`.
    pub(super) fn stiffness(&self) -> Power {
        let resistance = self.branch.resistance_pu;
        let reactance = self.branch.reactance_pu;
        let error = self.gauge.impedance;
        Power { re: admittance(resistance, reactance, error), im: admittance(reactance, resistance, error) }
    }

    /// Whether charging is all the shunt that it has. Both ends then have the same.
    pub(super) fn has_only_charging(&self) -> bool {
        End::BOTH.iter().all(|&end| self.state.at(end).shunt_pu == [0.0; 2])
    }

    pub(super) fn has_shunt(&self) -> bool {
        self.state.charging_pu != 0.0 || !self.has_only_charging()
    }

    /// `Y`, where the part that is not charging is off by one of these `factors`.
    #[inline(always)]
    fn shunt(&self, end: End, factors: Interval) -> Power {
        let [conductance, susceptance] = self.state.at(end).shunt_pu;
        let part = |value: f32| Interval::behind(value, factors);
        let charging = Interval::behind(self.state.charging_pu / 2.0, self.gauge.impedance);
        if conductance == 0.0 && susceptance == 0.0 {
            return Power { re: Interval::ZERO, im: charging };
        }
        Power { re: part(conductance), im: part(susceptance) + charging }
    }

    /// What the shunt at an end drew before: `a²·conj(Y)`.
    #[inline(never)]
    pub(super) fn shunt_draw(&self, end: End, voltage_squared: Interval) -> Power {
        let mut shunt = self.shunt(end, self.gauge.impedance);
        // A tap that moves changes what the charging draws, but not a reactor at the bus, so the two need not cancel.
        let [susceptance, charging] = [self.state.at(end).shunt_pu[1], self.state.charging_pu];
        if susceptance * charging < 0.0 && self.tap_play().is_some() {
            shunt.im = Interval::ZERO.widen((susceptance - charging).abs() * self.gauge.impedance.hi);
        }
        shunt.conjugate().scale(voltage_squared)
    }

    /// The admittance that one end sees when the other is open: `Y + Y_far / (1 + z·Y_far)`.
    #[inline(never)]
    pub(super) fn open_ended(&self, end: End) -> Power {
        if !self.has_shunt() {
            return Power::ZERO;
        }
        // The from end's shunt lies outside the tap, so `Y` moves with the tap's square. One range serves both ends.
        let error = self.gauge.impedance;
        let factors = self.tap_play().map_or(error, |play| error.scale_size(play).scale_size(play));
        let far = self.shunt(end.other(), factors);
        let product = self.impedance() * far;
        let divisor = Power { re: Interval::ONE + product.re, im: product.im };
        let size = divisor.size_squared();
        if size.lo < NEAR_RESONANCE {
            return Power { re: ANY_ADMITTANCE, im: ANY_ADMITTANCE };
        }
        self.shunt(end, factors) + (far * divisor.conjugate()).scale(size.inverse())
    }

    /// The state before as one end saw it, or `None` if the flow is not known.
    pub(super) fn before(&self, end: End) -> Option<Before> {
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
}
