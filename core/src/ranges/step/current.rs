//! What a current shows of the power that enters its branch.
//!
//! Each current is taken against its own bus's voltage in the same frame. The work is in discs: a
//! centre in plain `f32`, and a radius that also covers the centre's rounding.

use super::ball::Complex;
use super::bus::{Level, TRIGONOMETRY};
use super::{Frame, Gauge, Span};
use crate::model::step::{Current, Voltage};
use crate::model::units::BusIndex;
use crate::ranges::arc::{cosine, sine};
use crate::ranges::change::power::{Point, square_root};
use crate::ranges::interval::greater;

/// A current against a live voltage, in one frame.
#[derive(Clone, Copy)]
pub(super) struct Sample {
    /// `V·conj(I)`, as it was read.
    pub(super) power: Point,
    pub(super) voltage_pu: f32,
    pub(super) current_pu: f32,
}

impl Sample {
    #[inline(always)]
    pub(super) fn size(&self) -> f32 {
        self.voltage_pu * self.current_pu
    }
}

/// The current at one end of a branch.
pub(super) struct Meter<'a> {
    gauge: &'a Gauge<'a>,
    pub(super) current: &'a Current,
    voltage: &'a Voltage,
    /// For each [`Frame`].
    samples: [Option<Sample>; 3],
    /// One more than the share by which the fixed errors can move a power.
    pub(super) growth: f32,
}

impl<'a> Meter<'a> {
    #[inline(never)]
    pub(super) fn new(gauge: &'a Gauge<'a>, current: &'a Current, bus: BusIndex) -> Option<Self> {
        let voltage = gauge.voltage_at(bus)?;
        let mut samples = [None; 3];
        for (frame, sample) in [Frame::Baseline, Frame::Before, Frame::After].into_iter().zip(&mut samples) {
            let read = gauge.reading(&current.frames, frame);
            let against = gauge.reading(&voltage.frames, frame);
            if read.magnitude > 0.0 && Level::of(against.magnitude) == Level::Live {
                let ticks = against.angle.0.wrapping_sub(read.angle.0);
                let power = Point::new(cosine(ticks), sine(ticks)).scale(against.magnitude * read.magnitude);
                *sample = Some(Sample { power, voltage_pu: against.magnitude, current_pu: read.magnitude });
            }
        }
        // The error of |V| and that of its angle lie at right angles to each other.
        let stretch = gauge.level_error(voltage);
        let bias_deg =
            greater(gauge.bounds.angle_error_deg, voltage.jitter.angle_deg) + voltage.lasting.angle_deg;
        let bias_rad = bias_deg.to_radians();
        let of_voltage = square_root(stretch * stretch + (1.0 + stretch) * bias_rad * bias_rad);
        let growth = gauge.current_growth * (1.0 + of_voltage) + TRIGONOMETRY;
        Some(Self { gauge, current, voltage, samples, growth })
    }

    #[inline(always)]
    pub(super) fn sample(&self, frame: Frame) -> Option<&Sample> {
        self.samples.get(frame as usize)?.as_ref()
    }

    /// The magnitude that was read, which needs no voltage.
    #[inline(always)]
    pub(super) fn magnitude(&self, frame: Frame) -> f32 {
        self.gauge.reading(&self.current.frames, frame).magnitude
    }

    #[inline(always)]
    pub(super) fn error(&self, sample: &Sample) -> f32 {
        sample.size() * (self.growth - 1.0) + self.growth * sample.voltage_pu * self.gauge.noise_pu
    }

    /// The power that enters the branch.
    #[inline(always)]
    pub(super) fn power(&self, frame: Frame) -> Option<Complex> {
        self.sample(frame).map(|sample| Complex::near(sample.power, self.error(sample)))
    }

    /// The share by which the error of a power may move over a span. The current's own bias wanders too.
    #[inline(always)]
    pub(super) fn unsteadiness(&self, span: Span) -> f32 {
        let [angle_rad, share] = self.gauge.error_over(self.voltage, span);
        let play = self.gauge.play(span);
        (1.0 + angle_rad + play.angle_rad) * (1.0 + share) * (1.0 + play.voltage) - 1.0
    }

    /// The change in that power over the step. The fixed errors multiply only the change.
    #[inline(always)]
    pub(super) fn change(&self) -> Option<Complex> {
        let before = self.sample(Frame::Before)?;
        let after = self.sample(Frame::After)?;
        let centre = after.power - before.power;
        let noise = self.gauge.noise_pu * (before.voltage_pu + after.voltage_pu);
        let unsteady = after.size() * self.unsteadiness(Span::Step) + TRIGONOMETRY * before.size() + noise;
        Some(Complex::near(centre, centre.size() * (self.growth - 1.0) + self.growth * unsteady))
    }
}
