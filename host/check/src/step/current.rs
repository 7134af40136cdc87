//! What the current at a branch's near end shows: the power there, and the voltage at the far end.
//!
//! Each current is taken against its own bus's voltage in the same frame.

use num_complex::Complex64;

use super::bus::{MOST_UNREAD_PU, Motion, Ratio};
use super::{AFTER, BASELINE, BEFORE, Circuit, Period, STEP, TO_AFTER, TO_BEFORE};
use crate::circuit::error_radius;
use crate::interval::Interval;
use crate::model::{Phasor, Pmu};
use crate::rect::Rect;
use crate::refusal::Clash;

/// A branch that leaves the area counts as closed only if its current exceeds its charging by this factor.
const OUTSIDE_MARGIN: f64 = 1.25;
/// A factor that is off by more than this share of itself says too little. The core gives up earlier.
const WIDEST: f64 = 0.6;

/// `V·conj(I)` as it was read against a live voltage, and that voltage's magnitude.
#[derive(Clone, Copy)]
pub(super) struct Sample {
    pub(super) power: Complex64,
    pub(super) voltage_pu: f64,
}

impl Circuit<'_> {
    /// The current that was read at the near end.
    fn current(&self, frame: usize) -> Option<Phasor> {
        self.inputs.reading(self.inputs.step.currents.get(&(self.at, self.near.bus))?, frame)
    }

    pub(super) fn magnitude(&self, frame: usize) -> Option<f64> {
        Some(self.current(frame)?.magnitude_pu)
    }

    pub(super) fn sample(&self, frame: usize) -> Option<Sample> {
        let current = self.current(frame)?;
        let voltage = self.inputs.live_voltage(self.near.bus, frame)?;
        let angle_rad = (voltage.angle_deg - current.angle_deg).to_radians();
        let power = Complex64::from_polar(voltage.magnitude_pu * current.magnitude_pu, angle_rad);
        Some(Sample { power, voltage_pu: voltage.magnitude_pu })
    }

    /// The near bus's PMU, which it must have.
    pub(super) fn pmu(&self) -> &Pmu {
        &self.inputs.step.voltages[&self.near.bus]
    }

    /// One more than the share by which the fixed errors can move a power.
    pub(super) fn growth(&self) -> f64 {
        let pmu = self.pmu();
        let bias_deg = self.bounds.angle_error_deg.max(pmu.jitter.angle_deg) + pmu.lasting.angle_deg;
        self.power_growth_under(self.inputs.level_error(pmu), bias_deg.to_radians())
    }

    /// The share by which the error of a power may move over a period. The current's own bias wanders too.
    pub(super) fn unsteadiness(&self, period: Period) -> f64 {
        let (angle_rad, growth) = self.inputs.error_over(self.pmu(), period);
        let play = self.inputs.play(period);
        (1.0 + angle_rad + play.angle_rad) * growth * (1.0 + play.voltage) - 1.0
    }

    /// The power that enters the branch.
    pub(super) fn shown(&self, frame: usize) -> Option<Rect> {
        let Sample { power, voltage_pu } = self.sample(frame)?;
        Some(Rect::near(power, error_radius(power, voltage_pu * self.noise(), self.growth())))
    }

    /// The change in that over the step. The fixed errors multiply only the change.
    pub(super) fn shown_change(&self) -> Option<Rect> {
        let (before, after) = (self.sample(BEFORE)?, self.sample(AFTER)?);
        let change = after.power - before.power;
        let unsteady = after.power.norm() * self.unsteadiness(STEP)
            + self.noise() * (before.voltage_pu + after.voltage_pu);
        Some(Rect::near(change, error_radius(change, unsteady, self.growth())))
    }

    /// Whether its current is more than an open-ended line draws, or of another kind.
    pub(super) fn carries(&self, frame: usize) -> bool {
        let Some(magnitude) = self.magnitude(frame) else { return false };
        let inputs = self.inputs;
        let (admittance, idle) = self.open_ended();
        let read = inputs.live_voltage(self.near.bus, frame);
        let level = |read: f64| read * (1.0 + inputs.level_error(self.pmu()));
        let mut most =
            admittance * read.map_or(MOST_UNREAD_PU, |read| level(read.magnitude_pu)) / self.near.tap.powi(2);
        if self.is_transformer() {
            most *= 2.0;
        }
        if !inputs.area.holds(self.near.bus) || !inputs.area.holds(self.far.bus) {
            most *= OUTSIDE_MARGIN;
        }
        magnitude / self.current_growth() > most + self.noise()
            || self.shown(frame).is_some_and(|shown| shown.re.common(idle).is_none())
    }

    /// Whether it does not even draw the noise, where its charging current is three times that.
    pub(super) fn lacks_its_charging(&self) -> bool {
        let (Some(sample), Some(magnitude)) = (self.sample(AFTER), self.magnitude(AFTER)) else {
            return false;
        };
        let is_plain = [self.near.shunt, self.far.shunt] == [Complex64::ZERO; 2] && !self.is_transformer();
        is_plain
            && self.branch.charging_pu * sample.voltage_pu > 3.0 * self.noise()
            && magnitude < self.noise()
    }

    /// Whether its current at the baseline is that of a closed branch.
    pub(super) fn is_metered_at_baseline(&self) -> bool {
        let Some(sample) = self.sample(BASELINE) else { return false };
        let is_near_the_file = (sample.power.re - self.near.power.re).abs() < 1.002 * self.power_error();
        (self.branch.in_service && self.is_flow_known && is_near_the_file) || self.carries(BASELINE)
    }

    /// The far ratio over a period at both ends of which the branch is closed. With `D` for the
    /// admittance that `z` shows to the near end, the far voltage is `w = 1 − z·D` of the near one, and
    /// `w` moves by the factor `1 − z·ΔD / w`.
    fn far_ratio(&self, period @ [from, to]: Period) -> Option<Ratio> {
        let near = self.inputs.read(self.near.bus).ratio(period)?;
        let (earlier, later) = (self.sample(from)?, self.sample(to)?);
        let per_power = |sample: Sample| (self.near.tap / sample.voltage_pu).powi(2);
        let admittance = |sample: Sample| sample.power.conj() * per_power(sample);
        let noise = |sample: Sample| self.noise() * sample.voltage_pu * per_power(sample);
        let tap_growth = |period| self.tap_play(period).hi.powi(2);
        let growth =
            self.growth() * tap_growth(STEP) * if period == STEP { tap_growth(TO_BEFORE) } else { 1.0 };
        let shunts = 2.0 * self.near.shunt.l1_norm();

        let step = admittance(later) - admittance(earlier);
        let unsteady = (1.0 + self.unsteadiness(period)) * tap_growth(period) - 1.0;
        let loose = admittance(later).norm() * unsteady + noise(earlier) + noise(later);
        let truth = |figure, noise| Rect::near(figure, error_radius(figure, noise, growth) + shunts);
        let step = truth(step, loose);
        let mut series = truth(admittance(earlier), noise(earlier));
        series.im = series.im - self.susceptance();
        let kept = Rect::ONE - self.impedance() * series;
        if kept.size_squared().lo <= 0.0 {
            return None;
        }
        let play = self.inputs.play(period);
        let heat = Interval::ZERO.widen(play.heating * self.branch.resistance_pu.abs());
        let fall = (self.impedance() * step + series.times(heat)) * kept.conjugate();
        let factor = Rect::ONE - fall.times(kept.size_squared().inverse());

        let centre = Complex64::new(factor.re.middle(), factor.im.middle());
        let is_narrow = factor.re.width().hypot(factor.im.width()) / 2.0 < WIDEST * centre.norm();
        if !is_narrow {
            return None;
        }
        let corners = [factor.re.lo, factor.re.hi]
            .map(|re| [factor.im.lo, factor.im.hi].map(|im| (Complex64::new(re, im) / centre).arg()));
        let squared = factor.size_squared();
        let mut size = Interval { lo: squared.lo.sqrt(), hi: squared.hi.sqrt() } * near.size;
        if self.is_transformer() {
            size = size * play.tap;
        }
        let angle = near.angle + Interval::at(centre.arg()) + Interval::over(corners.concat());
        Some(Ratio { size, angle: angle.widen(self.shift_play(period)) })
    }

    /// Gives the far bus the ratios that follow if the branch is closed before, after, or both.
    pub(super) fn carry(&self, far: &mut Motion, was_closed: bool, is_closed: bool) -> Result<(), Clash> {
        if !self.is_metered_at_baseline() || !self.inputs.has_gaps(self.far.bus) {
            return Ok(());
        }
        let to_before = was_closed && !self.inputs.has_two_frames();
        for (period, is_due) in
            [(TO_BEFORE, to_before), (TO_AFTER, is_closed), (STEP, was_closed && is_closed)]
        {
            if is_due && let Some(derived) = self.far_ratio(period) {
                far.take(period, derived)?;
            }
        }
        Ok(())
    }
}
