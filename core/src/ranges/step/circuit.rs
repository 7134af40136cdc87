//! The real power that enters one branch, before and after a step, if it is closed and if it is open.
//!
//! It is worked out at the *near* end. There `S` enters the series impedance `z` at the voltage `a`.
//! When the voltages at the near and the far end move by the ratios `ρ` and `ρ′`, with
//! `u = ρ·conj(ρ′)`, a closed branch's `S` becomes `u·S + a²·(|ρ|² − u) / conj(z)`.

use super::ball::{Ball, Complex};
use super::bus::{Level, MOST_UNREAD_PU, Motion, Ratio, TRIGONOMETRY};
use super::current::Meter;
use super::flows::{Flow, Flows};
use super::{Frame, Gauge, Span};
use crate::model::area::Branch;
use crate::model::change::{BranchState, End};
use crate::model::step::{BranchTraits, Current, Prior};
use crate::model::units::PerUnit;
use crate::ranges::change::power::{Point, square_root};
use crate::ranges::interval::{Interval, greater};

/// With less impedance than this, the voltages say nothing of a branch's flow.
const LEAST_IMPEDANCE_PU: f32 = 1e-9;
/// An open-ended line with `|z|·|Y|` over this is near resonance, and may draw anything.
const NEAR_RESONANCE: f32 = 0.3;
/// The error of the angle across a branch that the grid file has out, beyond that of its flow.
const OUT_ANGLE_RAD: f32 = 0.5 * core::f32::consts::PI / 180.0;
/// Keeps a comparison clear of rounding.
pub(super) const MARGIN: f32 = 1.001;

/// A closed branch in one frame.
#[derive(Clone, Copy)]
pub(super) struct Closed {
    /// `S`, and `a²`.
    pub(super) power: Option<Complex>,
    pub(super) voltage_squared: Option<Ball>,
}

/// One branch, seen from its near end.
pub(crate) struct Circuit<'a> {
    pub(super) gauge: &'a Gauge<'a>,
    pub(crate) branch: &'a Branch,
    pub(super) state: &'a BranchState,
    pub(super) traits: BranchTraits,
    prior: Prior,
    pub(crate) near: End,
    pub(super) meter: Option<Meter<'a>>,
    /// The tap between the near bus and the series impedance.
    pub(super) tap: f32,
    pub(super) impedance: Complex,
    /// The susceptance of the near shunt, with half the charging.
    pub(super) susceptance: Ball,
}

impl<'a> Gauge<'a> {
    /// A branch, seen from an end with a current, or else from the end that received power.
    #[inline(always)]
    pub(crate) fn circuit(&'a self, at: usize) -> Option<Circuit<'a>> {
        let branch = self.area.branches.get(at)?;
        let is_usable = |end: End| {
            let voltage = self.voltage_at(branch.bus_at(end));
            voltage.is_some_and(|voltage| Level::of(voltage.frames.after.magnitude) == Level::Live)
        };
        let currents = self.currents_on(at);
        let near = match currents {
            [Some(_), Some(_)] if !is_usable(End::From) => End::To,
            [Some(_), Some(_)] if !is_usable(End::To) || self.area.contains(branch.from) => End::From,
            [_, Some(_)] => End::To,
            [Some(_), None] => End::From,
            _ if !self.area.contains(branch.to) => End::From,
            _ if !self.area.contains(branch.from) => End::To,
            _ if self.area.branches_before.get(at)?.from.power_pu[0] >= 0.0 => End::To,
            _ => End::From,
        };
        self.circuit_with(at, near, currents)
    }

    pub(crate) fn circuit_from(&'a self, at: usize, near: End) -> Option<Circuit<'a>> {
        self.circuit_with(at, near, self.currents_on(at))
    }

    #[inline(never)]
    fn circuit_with(
        &'a self,
        at: usize,
        near: End,
        [at_from, at_to]: [Option<&'a Current>; 2],
    ) -> Option<Circuit<'a>> {
        let branch = self.area.branches.get(at)?;
        let state = self.area.branches_before.get(at)?;
        let current = if near == End::From { at_from } else { at_to };
        // A reactor at the end of a line may be switched like any bank.
        let reactor = state.at(near).shunt_pu[1] * self.reactance.most() / 2.0;
        Some(Circuit {
            gauge: self,
            branch,
            state,
            traits: self.area.traits_of_branch(at),
            prior: *self.step.priors.get(at)?,
            near,
            meter: current.and_then(|current| Meter::new(self, current, branch.bus_at(near))),
            tap: if near == End::From { branch.tap.0 as f32 * PerUnit::STEP } else { 1.0 },
            impedance: Complex {
                re: self
                    .resistance
                    .times(branch.resistance_pu)
                    .widen(f32::EPSILON * branch.resistance_pu.abs()),
                im: self.reactance.times(branch.reactance_pu).widen(f32::EPSILON * branch.reactance_pu.abs()),
            },
            susceptance: self.reactance.times(state.charging_pu / 2.0) + Ball::new(reactor, reactor.abs()),
        })
    }
}

impl Circuit<'_> {
    pub(crate) fn has_current(&self) -> bool {
        self.meter.is_some()
    }

    /// The factor by which the voltage at an end may move against its bus's over a span.
    #[inline(always)]
    pub(super) fn tap_play(&self, end: End, span: Span) -> Option<Ball> {
        (self.state.is_transformer && end == End::From).then(|| self.gauge.play(span).tap)
    }

    /// `a` at the baseline. A PMU's reading comes before the grid file's, and its error takes in any
    /// difference that the bounds do not explain.
    pub(super) fn voltage(&self) -> Ball {
        let gauge = self.gauge;
        let filed = self.state.at(self.near).voltage_pu;
        let mut voltage = Ball::new(filed, filed * gauge.voltage_share * gauge.step.conditions.widening);
        if let Some(pmu) = gauge.voltage_at(self.branch.bus_at(self.near))
            && let read = gauge.reading(&pmu.frames, Frame::Baseline).magnitude
            && Level::of(read) == Level::Live
        {
            let read = read / self.tap;
            let unexplained = greater((read - filed).abs() - 2.0 * filed * gauge.voltage_share, 0.0);
            voltage = Ball::new(read, read * (gauge.level_error(pmu) + TRIGONOMETRY) + 2.0 * unexplained);
        }
        self.tap_play(self.near, Span::Step).map_or(voltage, |play| voltage * play)
    }

    /// How far the true `S` at the baseline may lie from the file's, before any widening.
    #[inline(always)]
    pub(super) fn flow_bound(&self) -> f32 {
        let [real, reactive] = self.state.at(self.near).power_pu;
        (Point::new(real, reactive).size() * self.gauge.flow_share + self.gauge.flow_floor_pu) * MARGIN
    }

    /// What the conductances at its ends may draw.
    #[inline(always)]
    pub(super) fn iron(&self) -> Interval {
        let [from, to] = [self.state.from.shunt_pu[0], self.state.to.shunt_pu[0]];
        if from == 0.0 && to == 0.0 {
            return Interval::ZERO;
        }
        let most = 2.0 * MOST_UNREAD_PU * MOST_UNREAD_PU;
        let part = |conductance: f32| Interval::ZERO.hull(Interval::around(conductance * most));
        part(from) + part(to)
    }

    /// The most admittance that one end sees when the other is open, and the real power that it then draws.
    pub(super) fn open_ended(&self) -> (f32, Interval) {
        let size = |end: End| {
            let [conductance, susceptance] = self.state.at(end).shunt_pu;
            (conductance.abs() + susceptance.abs() + self.state.charging_pu.abs() / 2.0)
                * self.gauge.reactance.most()
        };
        let [from, to] = [size(End::From), size(End::To)];
        let larger = greater(from, to);
        let rise = (self.impedance.re.most() + self.impedance.im.most()) * larger;
        if rise > NEAR_RESONANCE {
            return (f32::INFINITY, Interval::UNKNOWN);
        }
        let gain = MARGIN / (1.0 - rise);
        let current = larger * gain * MOST_UNREAD_PU;
        let copper = Interval::ZERO.hull(self.impedance.re.times(current * current).interval());
        ((from + to) * gain, copper + self.iron())
    }

    /// `S` at the baseline, if the branch was closed or had been.
    fn at_baseline(&self, voltage_squared: Ball, stiffness: &Complex) -> Option<Complex> {
        let gauge = self.gauge;
        if let Some(shown) = self.meter.as_ref().and_then(|meter| meter.power(Frame::Baseline)) {
            if self.is_metered_at_baseline() {
                return Some(self.past_the_shunt(&shown, voltage_squared));
            }
            if !self.traits.is_out {
                return None;
            }
        }
        if self.state.is_flow_unknown {
            return None;
        }
        let [real, reactive] = self.state.at(self.near).power_pu;
        let widening = gauge.step.conditions.widening;
        let mut power = Complex::near(Point::new(real, reactive), self.flow_bound() * widening);
        if self.traits.is_out {
            let mut angle_rad = OUT_ANGLE_RAD * widening;
            if self.traits.shifts {
                angle_rad += gauge.since_baseline.shift_rad;
            }
            let tap_share =
                if self.state.is_transformer { gauge.since_baseline.tap.most() - 1.0 } else { 0.0 };
            let unseen = Complex {
                re: Ball::new(0.0, 2.0 * gauge.voltage_share * widening + tap_share),
                im: Ball::new(0.0, angle_rad),
            };
            power = power.plus(&unseen.times(stiffness).scale(voltage_squared));
        }
        Some(power)
    }

    /// `1 / conj(z)`, unless the branch is a switch.
    #[inline(always)]
    fn stiffness(&self) -> Option<Complex> {
        let Complex { re: resistance, im: reactance } = self.impedance;
        let size_squared = resistance.middle * resistance.middle + reactance.middle * reactance.middle;
        if size_squared < LEAST_IMPEDANCE_PU * LEAST_IMPEDANCE_PU {
            return None;
        }
        // With `y` for the midpoint's and `d` for the error of conj(z), the truth is `y − y²·d + rest`,
        // where `|rest| ≤ |y|·|y·d|² / (1 − |y·d|)`.
        let [g, b] = [resistance.middle / size_squared, reactance.middle / size_squared];
        let [along, across] = [(g * g - b * b).abs(), (2.0 * g * b).abs()];
        let size = g.abs() + b.abs();
        let share_squared =
            (resistance.radius * resistance.radius + reactance.radius * reactance.radius) / size_squared;
        let rest = size * (share_squared / (1.0 - square_root(share_squared)) + TRIGONOMETRY);
        Some(Complex {
            re: Ball::new(g, along * resistance.radius + across * reactance.radius + rest),
            im: Ball::new(b, across * resistance.radius + along * reactance.radius + rest),
        })
    }

    /// The change in `S` over a span, and the near `|ρ|²` past the tap.
    #[inline(never)]
    fn moved(
        &self,
        span: Span,
        [near, far]: [&Ratio; 2],
        power: &Complex,
        voltage_squared: Ball,
        stiffness: &Complex,
    ) -> (Complex, Ball) {
        let play = self.gauge.play(span);
        let mut angle_rad = near.play_rad + far.play_rad;
        if self.traits.shifts {
            angle_rad += play.shift_rad;
        }
        let across = near.turn * far.turn.conjugate();
        let bent = angle_rad * angle_rad / 2.0;
        let cos = Ball::new(across.re, across.im.abs() * angle_rad + across.re.abs() * bent + TRIGONOMETRY);
        let sin = Ball::new(across.im, across.re.abs() * angle_rad + across.im.abs() * bent + TRIGONOMETRY);
        let past_the_tap =
            |end, ratio: &Ratio| self.tap_play(end, span).map_or(ratio.size, |tap| ratio.size * tap);
        let near_size = past_the_tap(self.near, near);
        let far_size = past_the_tap(self.near.other(), far);

        // The errors that both frames share multiply only these small differences.
        let in_line = far_size * cos;
        let turned = near_size * far_size * sin;
        let mut u_less_one = Complex { re: near_size * in_line - Ball::ONE, im: turned };
        let pull = Complex { re: near_size * (near_size - in_line), im: -turned };
        let mut change = pull.times(stiffness).scale(voltage_squared);
        if play.heating > 0.0 {
            // A resistance that moves by `d` takes `d / conj(z)` of the power off.
            let heat = play.heating * self.branch.resistance_pu.abs() * near_size.most() * far_size.most();
            let [g, b] = [stiffness.re.most(), stiffness.im.most()];
            let [real, reactive] = [power.re.most(), power.im.most()];
            change.re.radius += heat * (g * real + b * reactive);
            change.im.radius += heat * (b * real + g * reactive);
        }
        u_less_one = u_less_one.times(power);
        (u_less_one.plus(&change), near_size.square())
    }

    /// The series loss, `r·|S|² / a²`.
    #[inline(always)]
    fn loss(&self, closed: &Closed) -> Interval {
        let resistance = self.branch.resistance_pu;
        let unknown =
            if resistance >= 0.0 { Interval { lo: 0.0, ..Interval::UNKNOWN } } else { Interval::UNKNOWN };
        match (&closed.power, closed.voltage_squared) {
            _ if resistance == 0.0 => Interval::ZERO,
            (Some(power), Some(voltage_squared)) => {
                let loss = (self.impedance.re * power.size_squared() * voltage_squared.inverse()).interval();
                Interval { lo: greater(loss.lo, unknown.lo), ..loss }
            }
            _ => unknown,
        }
    }

    fn flow(&self, closed: &Closed) -> Flow {
        let entering = closed.power.map_or(Interval::UNKNOWN, |power| power.re.interval());
        let flow = Flow { entering, loss: self.loss(closed) };
        let iron = self.iron();
        if iron == Interval::ZERO { flow } else { flow.plus(&Flow { entering: iron, loss: iron }) }
    }

    /// The change in the series loss when `S` moves by `step`, and `a²` by the factor `growth`.
    #[inline(always)]
    pub(super) fn loss_change(
        &self,
        power: &Complex,
        voltage_squared: Ball,
        step: &Complex,
        growth: Ball,
    ) -> Interval {
        let grown = step.re * (power.re.times(2.0) + step.re) + step.im * (power.im.times(2.0) + step.im);
        let size_squared = power.size_squared();
        let per_growth = growth.inverse();
        let mut change = grown * per_growth + (per_growth - Ball::ONE) * size_squared;
        change.radius += self.gauge.in_step.heating * (size_squared.most() + change.most());
        (self.impedance.re * voltage_squared.inverse() * change).interval()
    }

    /// Works out all ranges. With `is_quick`, the flow after is the flow before plus its change, which
    /// is as good where little has moved.
    #[inline(never)]
    pub(crate) fn work_out(&self, near: &Motion, far: &Motion, is_quick: bool, flows: &mut Flows) {
        let open_ended = self.open_ended();
        (flows.idle, flows.near, flows.before) = (open_ended.1, self.near, self.prior);
        (flows.has_stopped, flows.has_started) = (false, false);
        let ratios = |span| Some([near.ratio(span)?, far.ratio(span)?]);
        flows.has_both_voltages = ratios(Span::Step).is_some();
        let stiffness = self.stiffness();
        let start = self.voltage().square();
        let baseline = stiffness.as_ref().and_then(|stiffness| self.at_baseline(start, stiffness));
        let from_baseline = |span| match (&baseline, ratios(span), &stiffness) {
            (Some(power), Some(_), _) if span == Span::BaselineToBefore && self.gauge.has_two_frames() => {
                Closed { power: Some(*power), voltage_squared: Some(start) }
            }
            (Some(power), Some(ratios), Some(stiffness)) => {
                let (change, growth) = self.moved(span, ratios, power, start, stiffness);
                Closed { power: Some(power.plus(&change)), voltage_squared: Some(start * growth) }
            }
            _ => Closed { power: None, voltage_squared: None },
        };

        let dead_ends = |frame| {
            let levels = [near.level(frame), far.level(frame)];
            (levels.contains(&Level::Dead), levels.contains(&Level::Live), levels.contains(&Level::Low))
        };
        // With a dead end it carries nothing, unless a short circuit holds the other end low.
        let with_dead_end = |is_low: bool| {
            if is_low { Flow::UNKNOWN } else { Flow { entering: open_ended.1, loss: open_ended.1 } }
        };
        let carried = self.carries(Frame::Before, open_ended);
        let (was_dead, was_live, was_low) = dead_ends(Frame::Before);
        let before = if was_dead {
            None
        } else {
            self.held_to_current(from_baseline(Span::BaselineToBefore), Frame::Before)
        };
        flows.closed_before = before.as_ref().map_or(with_dead_end(was_low), |before| self.flow(before));
        match (carried, before.is_none() && (was_live || !was_dead)) {
            (true, false) => flows.before = Prior::Closed,
            (false, true) => flows.before = Prior::Open,
            // Its readings fit neither state, so nothing is taken from them or from the prior.
            (true, true) => (flows.before, flows.closed_before) = (Prior::Unknown, Flow::UNKNOWN),
            (false, false) => {}
        }

        let (is_dead, is_live, is_low) = dead_ends(Frame::After);
        let shown = self.meter.as_ref().and_then(Meter::change);
        let mut step = None;
        if let Some(Closed { power: Some(power), voltage_squared: Some(voltage_squared) }) = &before
            && let (Some(ratios), Some(stiffness)) = (ratios(Span::Step), &stiffness)
        {
            step = Some((
                power,
                *voltage_squared,
                self.moved(Span::Step, ratios, power, *voltage_squared, stiffness),
            ));
        }
        let iron = self.iron();
        if let Some((power, voltage_squared, (change, growth))) = &step {
            let own = Flow {
                entering: change.re.interval(),
                loss: self.loss_change(power, *voltage_squared, change, *growth),
            };
            let of_iron = Flow { entering: iron.any_change(), loss: iron.any_change() };
            flows.closed_change = if iron == Interval::ZERO { own } else { own.plus(&of_iron) };
            if !is_dead && self.meter.is_none() && flows.before == Prior::Closed {
                // No proof asks for the flow after on a line that was closed and has no current.
                flows.closed_after = flows.closed_before.plus(&flows.closed_change);
                (flows.cannot_be_closed, flows.cannot_be_open, flows.is_metered) = (false, false, false);
                return;
            }
        }
        let after = match &step {
            _ if is_dead => None,
            // A current in the frame before says nothing of what an open line would have carried then.
            Some((power, voltage_squared, (change, growth)))
                if (is_quick || self.gauge.has_two_frames())
                    && (flows.before == Prior::Closed || self.meter.is_none()) =>
            {
                let after = Closed {
                    power: Some(power.plus(change)),
                    voltage_squared: Some(*voltage_squared * *growth),
                };
                self.held_to_current(after, Frame::After)
            }
            _ => self.held_to_current(from_baseline(Span::BaselineToAfter), Frame::After),
        };
        flows.closed_after = after.as_ref().map_or(with_dead_end(is_low), |after| self.flow(after));
        flows.cannot_be_closed = after.is_none() && (is_live || !is_dead);
        flows.cannot_be_open = self.carries(Frame::After, open_ended);

        if step.is_none() {
            flows.closed_change = flows.closed_after.less(&flows.closed_before);
        }
        if let (Some(meter), Some(shown)) = (&self.meter, &shown) {
            self.take_change(flows, meter, shown, before.as_ref());
            let was = meter.sample(Frame::Before).map_or(0.0, |sample| sample.size());
            let is = meter.sample(Frame::After).map_or(0.0, |sample| sample.size());
            let jump = Point::new(shown.re.middle, shown.im.middle).size() - 2.0 * shown.re.radius;
            flows.has_stopped = carried && !flows.cannot_be_open && jump > was / 4.0;
            flows.has_started = !carried && flows.cannot_be_open && jump > is / 4.0;
        } else if let Some(meter) = &self.meter {
            let fall = meter.magnitude(Frame::Before) - meter.magnitude(Frame::After);
            flows.has_stopped = carried
                && !flows.cannot_be_open
                && meter.magnitude(Frame::After) > 0.0
                && fall > meter.magnitude(Frame::Before) / 2.0 + 4.0 * self.gauge.noise_pu;
        }
        flows.is_metered = self.meter.as_ref().is_some_and(|meter| meter.magnitude(Frame::After) > 0.0);
    }
}
