//! A branch held against its current: whether that shows it closed, and how it narrows its ranges.

use super::ball::{Ball, Complex};
use super::circuit::{Circuit, Closed, MARGIN};
use super::current::Meter;
use super::flows::Flows;
use super::{Frame, Span};
use crate::model::step::Prior;
use crate::ranges::interval::Interval;

/// A branch that leaves the area counts as closed only if its current exceeds its charging by this factor.
const OUTSIDE_MARGIN: f32 = 1.25;

impl Circuit<'_> {
    /// Whether its current in a frame is more than an open-ended line draws, or of another kind.
    #[inline(always)]
    pub(super) fn carries(&self, frame: Frame, open_ended: (f32, Interval)) -> bool {
        self.meter.as_ref().is_some_and(|meter| self.shows_a_flow(meter, frame, open_ended))
    }

    #[inline(never)]
    fn shows_a_flow(&self, meter: &Meter, frame: Frame, (admittance, idle): (f32, Interval)) -> bool {
        let gauge = self.gauge;
        let mut most =
            admittance * gauge.most_voltage(self.branch.bus_at(self.near), frame) / (self.tap * self.tap);
        if self.state.is_transformer {
            most *= 2.0;
        }
        if !gauge.area.has_inside(self.branch) {
            most *= OUTSIDE_MARGIN;
        }
        meter.magnitude(frame) / gauge.current_growth > (most + gauge.noise_pu) * MARGIN
            || meter.power(frame).is_some_and(|power| power.re.interval().intersect(idle).is_none())
    }

    /// Whether its current shows it closed in the frame before, and in the frame after.
    pub(crate) fn shows_closed(&self) -> [bool; 2] {
        let open_ended = self.open_ended();
        [self.carries(Frame::Before, open_ended), self.carries(Frame::After, open_ended)]
    }

    /// `S` from the power that a current shows.
    #[inline(always)]
    pub(super) fn past_the_shunt(&self, shown: &Complex, voltage_squared: Ball) -> Complex {
        let iron = self.iron();
        let re = if iron == Interval::ZERO { shown.re } else { shown.re - Ball::from(iron) };
        Complex { re, im: shown.im + self.susceptance * voltage_squared }
    }

    /// Whether its current at the baseline is the flow of a closed branch: it is more than an open one
    /// draws, or the grid file has the branch closed with about that flow.
    #[inline(never)]
    pub(super) fn is_metered_at_baseline(&self) -> bool {
        let Some(shown) = self.meter.as_ref().and_then(|meter| meter.power(Frame::Baseline)) else {
            return false;
        };
        let misfit = (shown.re.middle - self.state.at(self.near).power_pu[0]).abs();
        let is_as_filed = !self.traits.is_out && !self.state.is_flow_unknown && misfit < self.flow_bound();
        is_as_filed || self.carries(Frame::Baseline, self.open_ended())
    }

    /// Holds what the voltages give of a closed branch against its current. `None` if they differ.
    #[inline(always)]
    pub(super) fn held_to_current(&self, closed: Closed, frame: Frame) -> Option<Closed> {
        self.meter.as_ref().map_or(Some(closed), |meter| self.held_to(meter, closed, frame))
    }

    #[inline(never)]
    fn held_to(&self, meter: &Meter, mut closed: Closed, frame: Frame) -> Option<Closed> {
        let (Some(shown), Some(sample)) = (meter.power(frame), meter.sample(frame)) else {
            return Some(closed);
        };
        let voltage_squared = *closed.voltage_squared.get_or_insert_with(|| {
            let read =
                Ball::new(sample.voltage_pu, sample.voltage_pu * (meter.growth - 1.0)).times(1.0 / self.tap);
            let play = |span| self.tap_play(self.near, span).unwrap_or(Ball::ONE);
            (read * play(Span::Step) * play(Span::BaselineToAfter)).square()
        });
        let shown = self.past_the_shunt(&shown, voltage_squared);
        closed.power = Some(match &closed.power {
            Some(power) => power.meet(&shown)?,
            None => shown,
        });
        Some(closed)
    }

    /// Narrows the change on a branch that stays closed to what its current shows.
    #[inline(never)]
    pub(super) fn take_change(
        &self,
        flows: &mut Flows,
        meter: &Meter,
        shown: &Complex,
        before: Option<&Closed>,
    ) {
        let Some(entering) = flows.closed_change.entering.intersect(shown.re.interval()) else {
            // It was not closed in both frames, so that range only has to be one that hides nothing.
            flows.closed_change = flows.closed_after.less(&flows.closed_before);
            flows.cannot_be_closed |= flows.before == Prior::Closed;
            return;
        };
        flows.closed_change.entering = entering;
        let (
            Some(Closed { power: Some(power), voltage_squared: Some(voltage_squared) }),
            Some(was),
            Some(is),
        ) = (before, meter.sample(Frame::Before), meter.sample(Frame::After))
        else {
            return;
        };
        let size = is.voltage_pu / was.voltage_pu;
        let size = Ball::new(size, size * meter.unsteadiness(Span::Step));
        let growth = self.tap_play(self.near, Span::Step).map_or(size, |tap| size * tap).square();
        let iron = self.iron();
        let switched =
            2.0 * self.state.at(self.near).shunt_pu[1].abs() * voltage_squared.most() * growth.most();
        let step = Complex {
            re: shown.re.widen(iron.hi - iron.lo),
            im: (shown.im + self.susceptance * *voltage_squared * (growth - Ball::ONE)).widen(switched),
        };
        let loss = self.loss_change(power, *voltage_squared, &step, growth) + iron.any_change();
        flows.closed_change.loss =
            flows.closed_change.loss.intersect(loss).unwrap_or(flows.closed_change.loss);
    }

    /// Whether it does not even draw half its charging current, where that is well above the noise.
    pub(crate) fn lacks_its_charging(&self) -> bool {
        let Some(sample) = self.meter.as_ref().and_then(|meter| meter.sample(Frame::After)) else {
            return false;
        };
        let has_only_charging = self.state.from.shunt_pu == [0.0; 2] && self.state.to.shunt_pu == [0.0; 2];
        let charging = self.state.charging_pu * sample.voltage_pu;
        has_only_charging
            && !self.state.is_transformer
            && charging > 3.0 * self.gauge.noise_pu * MARGIN
            && sample.current_pu * MARGIN < self.gauge.noise_pu
    }
}
