//! The real power that enters one branch, before and after a step, if it is closed and if it is open.
//!
//! Seen from the near end, `S` enters the series impedance `z` at the voltage `a`. When the voltages at
//! the two ends move by the ratios `ρ` and `ρ′`, with `u = ρ·conj(ρ′)`, a closed branch's `S` moves by
//! `(u − 1)·S + a²·(|ρ|² − u) / conj(z)`.

use std::f64::consts::FRAC_PI_2;
use std::ops::Sub;

use super::bus::{Level, MOST_UNREAD_PU, Motion};
use super::{AFTER, BASELINE, BEFORE, Circuit, Period, STEP, StepInputs, TO_AFTER, TO_BEFORE};
use crate::circuit::LEAST_IMPEDANCE_PU;
use crate::flow::Flow;
use crate::interval::{Interval, excess, sweep};
use crate::model::{EndState, Prior};
use crate::rect::Rect;

/// An open-ended line with `|zY|` over this is near resonance, and may draw anything.
const NEAR_RESONANCE: f64 = 0.301;
/// The error of the angle across a branch that the grid file has out, beyond that of its flow.
const OUT_ANGLE_DEG: f64 = 0.5;

/// All that the readings say of one branch.
#[derive(Clone, Copy)]
pub(super) struct Flows {
    closed_before: Flow,
    closed_after: Flow,
    closed_change: Flow,
    open: Flow,
    /// The prior, or what its own readings in the frame before make of that.
    pub(super) before: Prior,
    pub(super) cannot_be_closed: bool,
    pub(super) cannot_be_open: bool,
    pub(super) is_metered: bool,
    /// Whether the step is known at both its ends, so that its change does not rest on its current alone.
    pub(super) has_both_voltages: bool,
}

impl Flows {
    pub(super) fn level(&self, frame: usize, is_closed: bool) -> Flow {
        match (frame, is_closed) {
            (_, false) => self.open,
            (BEFORE, true) => self.closed_before,
            (_, true) => self.closed_after,
        }
    }

    pub(super) fn between(&self, was_closed: bool, is_closed: bool) -> Flow {
        if was_closed && is_closed {
            return self.closed_change;
        }
        self.level(AFTER, is_closed).combined(self.level(BEFORE, was_closed), Interval::sub)
    }

    /// The hull of a range over the states that it may have been in.
    pub(super) fn over_priors(&self, range: impl Fn(bool) -> Flow) -> Flow {
        match self.before {
            Prior::Closed => range(true),
            Prior::Open => range(false),
            _ => range(true).hull(range(false)),
        }
    }

    pub(super) fn change(&self, is_closed: bool) -> Flow {
        self.over_priors(|was_closed| self.between(was_closed, is_closed))
    }

    pub(super) fn is_shown_closed(&self) -> Option<bool> {
        (self.cannot_be_closed != self.cannot_be_open).then_some(self.cannot_be_open)
    }

    /// The change if it has not switched, or else if it has done what its own readings show.
    pub(super) fn quiet_change(&self) -> Flow {
        match self.is_shown_closed() {
            Some(is_closed) => self.change(is_closed),
            None => self.over_priors(|was_closed| self.between(was_closed, was_closed)),
        }
    }
}

/// `S` and `a²` of a closed branch in one frame.
type Closed = Option<(Rect, Interval)>;

/// What one end shows of the branch if it is closed. `None` where that end rules it out.
struct View {
    before: Option<Flow>,
    after: Option<Flow>,
    change: Option<Flow>,
}

impl StepInputs<'_> {
    /// A branch as its from end sees it, and as its to end does.
    pub(super) fn circuits(&self, at: usize) -> [Circuit<'_>; 2] {
        let ([from, to], is_flow_known) = self.area.ends_at_baseline(at, self.state);
        let (grid, bounds) = (&self.area.grid, &self.bounds);
        let branch = &grid.branches[at];
        let seen = |near, far| Circuit { inputs: self, grid, bounds, at, branch, near, far, is_flow_known };
        [seen(from, to), seen(to, from)]
    }

    /// The ranges of a branch whose ends have moved in these ways. An end with a current comes before one without.
    pub(super) fn flows(&self, at: usize, motions: [Motion; 2]) -> Flows {
        let circuits = self.circuits(at);
        let has_current = |circuit: &Circuit| self.step.currents.contains_key(&(at, circuit.near.bus));
        let mut views = Vec::new();
        for (end, circuit) in circuits.iter().enumerate() {
            if has_current(circuit) || !circuits.iter().any(has_current) {
                views.push(circuit.view([motions[end], motions[1 - end]]));
            }
        }
        let common = |part: fn(&View) -> Option<Flow>| {
            views.iter().try_fold(Flow::ANY, |common, view| common.common(part(view)?))
        };
        let open = Flow::all(circuits[0].open_ended().1);
        // With a dead end it carries nothing, unless a short circuit holds the other end low.
        let closed = |frame: usize, by_its_ends: Option<Flow>| {
            let has = |level| motions.iter().any(|motion| motion.levels[frame] == level);
            match has(Level::Dead) {
                true if has(Level::Live) => None,
                true => Some(if has(Level::Low) { Flow::ANY } else { open }),
                false => by_its_ends,
            }
        };
        let (before, after) =
            (closed(BEFORE, common(|view| view.before)), closed(AFTER, common(|view| view.after)));
        let carries = |frame| circuits.iter().any(|circuit| circuit.carries(frame));
        let mut flows = Flows {
            closed_before: before.unwrap_or(if carries(BEFORE) { Flow::ANY } else { open }),
            closed_after: after.unwrap_or(open),
            closed_change: Flow::ANY,
            open,
            before: match (carries(BEFORE), before) {
                (true, Some(_)) => Prior::Closed,
                (true, None) => Prior::Unknown,
                (false, Some(_)) => self.step.prior(at),
                (false, None) => Prior::Open,
            },
            cannot_be_closed: after.is_none(),
            cannot_be_open: carries(AFTER),
            is_metered: circuits.iter().any(|circuit| circuit.magnitude(AFTER).is_some()),
            has_both_voltages: motions.iter().all(|motion| motion.ratio(STEP).is_some()),
        };
        let by_levels = flows.closed_after.combined(flows.closed_before, Interval::sub);
        let change = common(|view| view.change).and_then(|change| change.common(by_levels));
        flows.closed_change = change.map_or(by_levels, Flow::tightened);
        flows.cannot_be_closed |= change.is_none() && flows.before == Prior::Closed;
        flows
    }
}

impl Circuit<'_> {
    /// How far its phase shift may move, in radians.
    pub(super) fn shift_play(&self, period: Period) -> f64 {
        let shifts = self.grid.shifts(self.at, self.bounds.phase_shifters);
        if shifts { self.inputs.play(period).shift_rad } else { 0.0 }
    }

    pub(super) fn is_switch(&self) -> bool {
        self.branch.resistance_pu.hypot(self.branch.reactance_pu) < LEAST_IMPEDANCE_PU
    }

    /// The factor by which the near voltage may move against its bus's.
    pub(super) fn tap_play(&self, period: Period) -> Interval {
        let has_tap = self.is_transformer() && self.is_forward();
        if has_tap { self.inputs.play(period).tap } else { Interval::ONE }
    }

    fn true_value(&self, figure: f64) -> Interval {
        Interval::within(figure, self.bounds.impedance_error_pct)
    }

    pub(super) fn impedance(&self) -> Rect {
        let resistance = Interval::within(self.branch.resistance_pu, self.bounds.resistance_error_pct);
        Rect { re: resistance, im: self.true_value(self.branch.reactance_pu) }
    }

    /// Of the near shunt, with half the charging. A reactor there may be switched.
    pub(super) fn susceptance(&self) -> Interval {
        self.true_value(self.branch.charging_pu / 2.0) + self.true_value(self.near.shunt.im).or_zero()
    }

    /// What the conductances at its ends may draw.
    fn iron(&self) -> Interval {
        [self.near, self.far]
            .iter()
            .map(|end| Interval::over([0.0, 2.0 * end.shunt.re * MOST_UNREAD_PU.powi(2)]))
            .sum()
    }

    /// The most admittance that one end sees when the other is open, and the real power that it then draws.
    pub(super) fn open_ended(&self) -> (f64, Interval) {
        let size =
            |end: EndState| self.true_value(end.shunt.l1_norm() + self.branch.charging_pu.abs() / 2.0).hi;
        let larger = size(self.near).max(size(self.far));
        let rise = (self.impedance().re.magnitude() + self.impedance().im.magnitude()) * larger;
        if rise > NEAR_RESONANCE {
            return (f64::INFINITY, Interval::ANY);
        }
        let current = larger * MOST_UNREAD_PU / (1.0 - rise);
        (
            (size(self.near) + size(self.far)) / (1.0 - rise),
            (self.impedance().re * Interval::at(current * current)).or_zero() + self.iron(),
        )
    }

    /// `a` at the baseline. A reading comes before the grid file, and takes in any difference that the
    /// bounds do not explain.
    fn voltage(&self) -> Interval {
        let inputs = self.inputs;
        let filed = self.near.voltage_pu;
        let share = excess(self.bounds.voltage_error_pct);
        let voltage = match inputs.live_voltage(self.near.bus, BASELINE) {
            Some(read) => {
                let read = read.magnitude_pu / self.near.tap;
                let unexplained = ((read - filed).abs() - 2.0 * filed * share).max(0.0);
                Interval::at(read).widen(read * inputs.level_error(self.pmu()) + 2.0 * unexplained)
            }
            None => Interval::at(filed).widen(filed * share * inputs.step.widening),
        };
        voltage * self.tap_play(STEP)
    }

    fn past_the_shunt(&self, shown: Rect, voltage_squared: Interval) -> Rect {
        Rect { re: shown.re - self.iron(), im: shown.im + self.susceptance() * voltage_squared }
    }

    /// `S` at the baseline, if the branch was closed or had been.
    fn at_baseline(&self) -> Closed {
        let inputs = self.inputs;
        let voltage_squared = self.voltage().square();
        if let Some(shown) = self.shown(BASELINE) {
            if self.is_metered_at_baseline() {
                return Some((self.past_the_shunt(shown, voltage_squared), voltage_squared));
            }
            if self.branch.in_service {
                return None;
            }
        }
        let mut power = Rect::near(self.near.power, self.power_error() * inputs.step.widening);
        if !self.branch.in_service && !self.is_switch() {
            let play = inputs.play(TO_AFTER);
            let tap_share = if self.is_transformer() { play.tap.hi - 1.0 } else { 0.0 };
            let of_sizes = 2.0 * excess(self.bounds.voltage_error_pct) * inputs.step.widening + tap_share;
            let of_angle = OUT_ANGLE_DEG.to_radians() * inputs.step.widening + self.shift_play(TO_AFTER);
            let unseen = Rect { re: Interval::ZERO.widen(of_sizes), im: Interval::ZERO.widen(of_angle) };
            power = power + (unseen * self.impedance().stiffness()).times(voltage_squared);
        }
        self.is_flow_known.then_some((power, voltage_squared))
    }

    /// The change in `S` over a period, and the factor on `a²`.
    fn moved(&self, period: Period, [near, far]: [Motion; 2], closed: Closed) -> Option<(Rect, Interval)> {
        let (power, voltage_squared) = closed.filter(|_| !self.is_switch())?;
        let (near, far) = (near.ratio(period)?, far.ratio(period)?);
        let play = self.inputs.play(period);
        let across = (near.angle - far.angle).turned_to(0.0).widen(self.shift_play(period));
        let near_size = near.size * self.tap_play(period);
        let far_size = far.size * self.reversed().tap_play(period);
        let in_line = far_size * sweep(f64::cos, 0.0, across);
        let turned = near_size * far_size * sweep(f64::sin, FRAC_PI_2, across);
        let u_less_one = Rect { re: near_size * in_line - Interval::ONE, im: turned };
        let pull = Rect { re: near_size * (near_size - in_line), im: -turned };
        // A resistance that moves by `d` takes `d / conj(z)` of the power off.
        let heat =
            Interval::ZERO.widen(play.heating * self.branch.resistance_pu.abs() * near_size.hi * far_size.hi);
        let change = u_less_one * power
            + (pull * self.impedance().stiffness()).times(voltage_squared)
            + (self.impedance().stiffness() * power).times(heat);
        Some((change, near_size.square()))
    }

    /// Holds what the voltages give of a closed branch against its current. `None` if they differ.
    fn held_to_current(&self, closed: Closed, frame: usize) -> Option<Closed> {
        let (Some(shown), Some(sample)) = (self.shown(frame), self.sample(frame)) else {
            return Some(closed);
        };
        let read = Interval::at(sample.voltage_pu)
            .widen(sample.voltage_pu * (self.growth() - 1.0))
            .times(1.0 / self.near.tap);
        let by_its_pmu = (read * self.tap_play(STEP) * self.tap_play(TO_AFTER)).square();
        let Some((power, voltage_squared)) = closed else {
            return Some(Some((self.past_the_shunt(shown, by_its_pmu), by_its_pmu)));
        };
        let voltage_squared = voltage_squared.common(by_its_pmu).unwrap_or(voltage_squared);
        let shown = self.past_the_shunt(shown, voltage_squared);
        Some(Some((Rect { re: power.re.common(shown.re)?, im: power.im.common(shown.im)? }, voltage_squared)))
    }

    /// What enters at both ends, given the near one and the loss.
    fn flow(&self, entering: Interval, loss: Interval) -> Flow {
        Flow { ends: [entering, loss - entering], loss }.facing(self.is_forward())
    }

    fn level(&self, closed: Closed) -> Flow {
        let resistance = self.impedance().re;
        let mut loss = match self.branch.resistance_pu {
            0.0 => Interval::ZERO,
            0.0.. => Interval { lo: 0.0, ..Interval::ANY },
            _ => Interval::ANY,
        };
        let mut entering = Interval::ANY;
        if let Some((power, voltage_squared)) = closed {
            entering = power.re;
            if voltage_squared.lo > 0.0 {
                loss = resistance * power.size_squared() * voltage_squared.inverse();
            }
        }
        self.flow(entering + self.iron(), loss + self.iron())
    }

    /// The change in the series loss, `r·|S|² / a²`, when `S` moves by `step` and `a²` by the factor `growth`.
    fn loss_change(
        &self,
        (power, voltage_squared): (Rect, Interval),
        (step, growth): (Rect, Interval),
    ) -> Interval {
        if voltage_squared.lo <= 0.0 || growth.lo <= 0.0 {
            return Interval::ANY;
        }
        let grown = step.re * (power.re.times(2.0) + step.re) + step.im * (power.im.times(2.0) + step.im);
        let change = grown * growth.inverse() + (growth.inverse() - Interval::ONE) * power.size_squared();
        let change =
            change.widen(self.inputs.play(STEP).heating * (power.size_squared().hi + change.magnitude()));
        self.impedance().re * voltage_squared.inverse() * change + self.iron() - self.iron()
    }

    fn view(&self, motions: [Motion; 2]) -> View {
        let from = |closed: Closed, period| {
            let (change, growth) = self.moved(period, motions, closed)?;
            closed.map(|(power, voltage_squared)| (power + change, voltage_squared * growth))
        };
        let is_baseline =
            self.inputs.has_two_frames() && motions.iter().all(|motion| motion.ratio(TO_BEFORE).is_some());
        let before = self.held_to_current(
            if is_baseline { self.at_baseline() } else { from(self.at_baseline(), TO_BEFORE) },
            BEFORE,
        );
        let level_after = |closed: Closed| Some(self.level(self.held_to_current(closed, AFTER)?));
        let mut after = level_after(from(self.at_baseline(), TO_AFTER));
        // A current in the frame before says nothing of what an open line would have carried then.
        let was_closed = self.carries(BEFORE) || self.inputs.step.prior(self.at) == Prior::Closed;
        if was_closed || self.sample(BEFORE).is_none() {
            after = after.and_then(|after| after.common(level_after(from(before.flatten(), STEP))?));
        }

        let mut change = Some(Flow::ANY);
        let start = before.flatten();
        if let (Some(start), Some(step)) = (start, self.moved(STEP, motions, start)) {
            change = Some(self.flow(step.0.re + self.iron() - self.iron(), self.loss_change(start, step)));
        }
        if let (Some(shown), Some(was), Some(is)) =
            (self.shown_change(), self.sample(BEFORE), self.sample(AFTER))
        {
            let size = is.voltage_pu / was.voltage_pu;
            let growth =
                (Interval::at(size).widen(size * self.unsteadiness(STEP)) * self.tap_play(STEP)).square();
            let loss = start.map_or(Interval::ANY, |start @ (_, voltage_squared)| {
                let switched = 2.0 * self.near.shunt.im.abs() * voltage_squared.hi * growth.hi;
                let im = (shown.im + self.susceptance() * voltage_squared * (growth - Interval::ONE))
                    .widen(switched);
                self.loss_change(start, (Rect { re: shown.re.widen(self.iron().width()), im }, growth))
            });
            change = change.and_then(|change| {
                let own = change.facing(self.is_forward()).ends[0];
                Some(self.flow(own.common(shown.re)?, change.loss.common(loss).unwrap_or(change.loss)))
            });
        }
        View { before: before.map(|before| self.level(before)), after, change }
    }
}
