//! What the current at a branch's near end adds: the change in power there, and the far ratio.
//!
//! Each current is taken against its own bus's voltage in the same frame: `c` before, and `c′` after.
//! All follows from a step `w·c′ − c`, with the weight `m` for power and `1 / m` for the far ratio.
//! The fixed errors multiply only that.

use num_complex::Complex64;

use super::Circuit;
use super::ratio::{Ratio, Source};
use crate::circuit::error_radius;
use crate::interval::{Interval, excess, growth};
use crate::model::{Frames, Phasor};
use crate::rect::Rect;

/// A disc that is wider than this share of its distance from zero says too little. The core gives
/// up a little earlier.
const WIDEST: f64 = 0.401;

/// A current in both frames, each against the voltage of its frame.
pub(super) struct Reading {
    pub(super) before: Complex64,
    after: Complex64,
    /// The ratio of the bus at which it was read.
    ratio: Ratio,
}

impl Circuit<'_> {
    /// The near end's current, if its bus's voltage was read too.
    pub(super) fn reading(&self) -> Option<Reading> {
        let snapshot = self.inputs.snapshot;
        let current: &Frames = snapshot.currents.get(&(self.at, self.near.bus))?;
        let voltage = snapshot.row(self.near.bus).frames()?;
        let against = |current: Phasor, voltage: Phasor| {
            Complex64::from_polar(current.magnitude_pu, (current.angle_deg - voltage.angle_deg).to_radians())
        };
        let (before, after) =
            (against(current.before, voltage.before), against(current.after, voltage.after));
        Some(Reading { before, after, ratio: self.inputs.read(self.near.bus) })
    }

    fn live_reading(&self) -> Option<Reading> {
        self.reading().filter(|reading| reading.ratio.source == Source::ReadLive)
    }

    pub(super) fn power_growth(&self) -> f64 {
        self.power_growth_under(excess(self.bounds.voltage_error_pct), self.inputs.bias_rad(self.near.bus))
    }

    /// `w·c′ − c`, and a radius for the errors that differ between the frames.
    fn step(&self, Reading { before, after, ratio }: &Reading, weight: Interval) -> (Complex64, f64) {
        let turn_rad = ratio.angle.width() / 2.0;
        let jitter = after.norm() * (weight.hi * turn_rad + weight.width() / 2.0);
        (after * weight.middle() - before, jitter + self.noise() * (1.0 + weight.hi))
    }

    /// The change in the power that enters at the near end: `|V|·conj(m·c′ − c)`.
    pub(super) fn shown_change(&self) -> Option<Rect> {
        let reading = self.live_reading()?;
        let (step, noise) = self.step(&reading, reading.ratio.magnitude);
        let voltage = self.near.voltage_pu * self.near.tap;
        Some(Rect::near(voltage * step.conj(), voltage * error_radius(step, noise, self.power_growth())))
    }

    /// Whether more current enters at the near end than an open-ended line draws.
    pub(super) fn carries_current(&self) -> bool {
        let Some(reading) = self.live_reading() else { return false };
        let least = Interval::within(reading.after.norm(), self.bounds.current_error_pct).lo;
        let voltage = self.voltage().hi * reading.ratio.magnitude.hi / self.near.tap;
        let play = self.tap_play().map_or(1.0, |play| play.square().hi);
        let most_if_open = self.open_ended().size_squared().hi.sqrt() * voltage * play;
        least > most_if_open + self.noise()
    }

    /// The far ratio if the branch is closed: `ρ·(1 − z·tap·(c′ / m − c) / U)`, where
    /// `U = a − z·conj(S) / a` was the far voltage before.
    pub(super) fn far_ratio(&self) -> Option<Ratio> {
        if !self.is_flow_known || self.tap_play().is_some() {
            return None;
        }
        let reading = self.live_reading()?;
        let of_impedance = growth(self.bounds.impedance_error_pct);
        let of_voltage = growth(self.bounds.voltage_error_pct);
        let impedance = self.given_impedance();
        let voltage = self.near.voltage_pu;
        let power = self.near.power;

        // `U`, and the share of it by which it may be off.
        let far = voltage - impedance * power.conj() / voltage;
        let most_drop = (power.norm() + self.power_error()) * of_impedance * of_voltage;
        let far_error = (voltage * (of_voltage - 1.0)
            + impedance.norm() * (most_drop - power.norm()) / voltage)
            / far.norm();

        // The bracket of the formula lies in a disc. The fixed errors only scale the step in it.
        let magnitude = reading.ratio.magnitude;
        let (step, noise) = self.step(&reading, magnitude.inverse());
        let lever = impedance * self.near.tap / far;
        let of_current = self.current_growth() * (1.0 + self.inputs.bias_rad(self.near.bus));
        let fixed = of_current * of_impedance / (1.0 - far_error);

        let centre = 1.0 - lever * step;
        let radius = lever.norm() * error_radius(step, noise, fixed);
        let is_narrow = far_error < WIDEST && radius < WIDEST * centre.norm();
        if !is_narrow {
            return None;
        }
        Some(Ratio {
            source: Source::Derived,
            magnitude: magnitude * Interval::at(centre.norm()).widen(radius),
            angle: reading.ratio.angle + Interval::at(centre.arg()).widen((radius / centre.norm()).asin()),
        })
    }
}
