//! What a current adds: the change in power at its end, and the ratio at the other.
//!
//! Each current is taken against its own bus's voltage in the same frame: `c` before, and `c′` after.
//! All follows from a *step* `w·c′ − c`, with the weight `m` for power and `1 / m` for the far ratio.
//! The fixed errors multiply only that, and it is small wherever little has changed.
//! The work is in discs: a centre in plain `f32`, and a radius that also covers
//! the centre's rounding.

use super::branch::Circuit;
use super::power::{Point, Power, square_root};
use super::ratio::{Ratio, Source};
use crate::model::change::{Current, End, Frames, Phasor};
use crate::model::units::Angle;
use crate::ranges::arc::{Arc, cosine, sine};
use crate::ranges::flow::real;
use crate::ranges::interval::{Interval, greater};

/// A centre is off by less than this share of its terms: 64 unit roundoffs.
const CENTRE_ROUNDING: f32 = 32.0 * f32::EPSILON;
/// A radius grows by this factor, which is far more than its own rounding.
const RADIUS_MARGIN: f32 = 1.0001;
/// A disc that is wider than this share of its distance from zero says too little.
const WIDEST: f32 = 0.4;

/// `w·c′ − c`, and the ratio of the bus at which it was read.
struct Step {
    centre: Point,
    /// For the errors that differ between the frames.
    radius: f32,
    near: Ratio,
    /// The bound on the fixed error of the voltage's angle, in radians.
    bias_rad: f32,
}

fn against(current: Phasor, voltage: Phasor) -> Point {
    let ticks = current.angle.0.wrapping_sub(voltage.angle.0);
    Point::new(cosine(ticks), sine(ticks)).scale(current.magnitude)
}

impl Circuit<'_> {
    /// The current at an end, if its bus's voltage was read as live.
    #[inline(always)]
    fn usable_current(&self, end: End) -> Option<&Current> {
        let voltage = self.gauge.voltage_at(self.branch.bus_at(end))?;
        if self.gauge.currents().is_empty() || Source::of(voltage) != Source::ReadLive {
            return None;
        }
        self.gauge.current_at(self.at, end)
    }

    pub(super) fn has_current(&self, end: End) -> bool {
        self.usable_current(end).is_some()
    }

    /// The tap between an end's bus and the series impedance.
    fn tap(&self, end: End) -> Interval {
        if end == End::From { real(self.branch.tap) } else { Interval::ONE }
    }

    /// The noise in each frame, whether it comes before the fixed error or after.
    fn noise(&self) -> f32 {
        self.gauge.bounds.current_floor_pu * self.gauge.current.hi * self.gauge.current.hi
    }

    #[inline(never)]
    fn step(&self, end: End, current: &Current, weight_of: fn(Interval) -> Interval) -> Option<Step> {
        let voltage = self.gauge.voltage_at(self.branch.bus_at(end))?;
        let near = Ratio::of(voltage);
        let Frames { before, after } = current.frames;
        let weight = weight_of(near.magnitude);
        let centre = against(after, voltage.frames.after).scale(weight.middle())
            - against(before, voltage.frames.before);

        let turn_rad = near.angle.radius as f32 * Angle::RADIANS_PER_TICK;
        let jitter = after.magnitude * (weight.hi * turn_rad + weight.half_width());
        let noise = self.noise() * (1.0 + weight.hi);
        let rounding = CENTRE_ROUNDING * (before.magnitude + weight.hi * after.magnitude);
        let bias_deg = greater(self.gauge.bounds.angle_error_deg, voltage.angle_jitter_deg);
        Some(Step { centre, radius: jitter + noise + rounding, near, bias_rad: bias_deg.to_radians() })
    }

    /// The change in the power that enters at an end: `|V|·conj(m·c′ − c)`.
    pub(super) fn shown_change(&self, end: End) -> Option<Power> {
        let step = self.step(end, self.usable_current(end)?, |magnitude| magnitude)?;
        let voltage = self.state.at(end).voltage_pu * self.tap(end).middle();
        // The error of |V| and that of its angle lie at right angles to each other.
        let stretch = self.gauge.voltage.hi;
        let of_voltage =
            square_root((stretch - 1.0) * (stretch - 1.0) + stretch * step.bias_rad * step.bias_rad);
        let growth = self.gauge.current.hi * (1.0 + of_voltage) + CENTRE_ROUNDING;
        let radius = voltage * (step.centre.size() * (growth - 1.0) + step.radius * growth);
        Some(Power::near(step.centre.conjugate().scale(voltage), radius * RADIUS_MARGIN))
    }

    /// Whether more current flows at one of its ends than an open-ended line draws.
    pub(crate) fn carries_current(&self) -> bool {
        End::BOTH.into_iter().any(|end| {
            let Some(current) = self.usable_current(end) else { return false };
            let near = self.gauge.read(self.branch.bus_at(end));
            let least = Interval::around(current.frames.after.magnitude).scale(self.gauge.current).lo;
            let voltage = self.voltage(end).scale(near.magnitude).scale(self.tap(end).inverse());
            let play = self.tap_play().map_or(1.0, |play| play.square().hi);
            let drawn = square_root(self.open_ended(end).size_squared().hi) * voltage.hi * play;
            least > (drawn + self.noise()) * RADIUS_MARGIN
        })
    }

    /// The ratio at the far end if the branch is closed, from the current at `end`:
    /// `ρ_far = ρ·(1 − z·tap·(c′ / m − c) / U)`, where `U = a − z·conj(S) / a` was the far voltage before.
    #[inline(never)]
    pub(crate) fn derive_from(&self, end: End) -> Option<Ratio> {
        let step = self.step(end, self.usable_current(end)?, Interval::inverse)?;
        if self.state.is_flow_unknown || self.tap_play().is_some() {
            return None;
        }
        let gauge = self.gauge;
        let impedance = Point::new(self.branch.resistance_pu, self.branch.reactance_pu);
        let voltage = self.state.at(end).voltage_pu;
        let power = self.given_power(end);

        let far = Point::new(voltage, 0.0) - (impedance * power.conjugate()).scale(1.0 / voltage);
        let size = power.size();
        let most_drop =
            (size + self.power_error(size)) * gauge.impedance.hi * gauge.voltage.hi * (1.0 + CENTRE_ROUNDING);
        let far_error = voltage * (gauge.voltage.hi - 1.0 + CENTRE_ROUNDING)
            + impedance.size() * (most_drop - size) / voltage;
        let far_size = far.size();
        if far_error > WIDEST * far_size {
            return None;
        }

        let lever = (impedance * far.conjugate()).scale(self.tap(end).middle() / far.size_squared());
        let fall = lever * step.centre;
        let fixed = gauge.current.hi * (1.0 + step.bias_rad) * gauge.impedance.hi;
        let growth = fixed / (1.0 - far_error / far_size) + CENTRE_ROUNDING;
        let radius = lever.size() * (step.centre.size() * (growth - 1.0) + step.radius * growth);
        times_disc(&step.near, Point::new(1.0, 0.0) - fall, radius * RADIUS_MARGIN)
    }
}

/// The product of a ratio and a disc, unless the disc is too wide or the product too large.
fn times_disc(ratio: &Ratio, centre: Point, radius: f32) -> Option<Ratio> {
    /// Keeps what follows within the limits of the arithmetic.
    const LARGEST: f32 = 1e3;
    let size = centre.size();
    let radius = radius + CENTRE_ROUNDING * (1.0 + size);
    let share = radius / size;
    // Written so that a NaN fails.
    let is_narrow = share < WIDEST && size < LARGEST;
    if !is_narrow {
        return None;
    }
    // This exceeds the arcsine up to 0.4. The centre's own angle is off by less than the rounding.
    let spread_rad = (share + share * share * share / 5.0) * RADIUS_MARGIN + CENTRE_ROUNDING;
    // Half a turn saturates to one tick less, which that rounding covers too.
    let ticks = (libm::atan2f(centre.im, centre.re) / Angle::RADIANS_PER_TICK) as i32;
    let angle = Arc {
        centre: Angle(ratio.angle.centre.0.wrapping_add_signed(ticks)),
        radius: ratio
            .angle
            .radius
            .saturating_add((spread_rad / Angle::RADIANS_PER_TICK) as u32)
            .min(Angle::HALF_TURN),
    };
    Some(Ratio {
        source: Source::Derived,
        magnitude: Interval::exactly(size).widen(radius).scale(ratio.magnitude),
        angle,
    })
}
