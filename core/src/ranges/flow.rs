//! What a branch would carry if it were closed, over the whole box of errors.

use super::arc::Arc;
use super::interval::{Interval, greater, lesser};
use super::range::WATTS_PER_MW;
use crate::model::area::Branch;
use crate::model::settings::Settings;
use crate::model::units::PerUnit;

/// Real power on a branch, in watts. The from end sends `through + loss / 2`, and the to end
/// receives `through − loss / 2`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Flow {
    pub(crate) through: Interval,
    pub(crate) loss: Interval,
}

impl Flow {
    pub(crate) const ZERO: Self = Self { through: Interval::ZERO, loss: Interval::ZERO };
}

/// The branch equations, with the error bounds as factors.
pub(crate) struct Physics {
    base_watts: Interval,
    impedance: Interval,
    voltage: Interval,
    /// `voltage − 1`, kept apart so that a difference of two magnitudes does not cancel.
    voltage_excess: Interval,
}

/// A fixed-point value with the half step that it was rounded by, and a little more.
pub(crate) fn real(value: PerUnit) -> Interval {
    // Steps that are few enough to cancel convert exactly.
    Interval::exactly(value.0 as f32 * PerUnit::STEP).widen(PerUnit::STEP)
}

impl Physics {
    pub(crate) fn new(base_mva: f32, settings: &Settings) -> Self {
        let voltage = Interval::factor(settings.voltage_error_pct);
        let error = Interval::around(settings.voltage_error_pct / 100.0);
        Self {
            base_watts: Interval::around(base_mva * WATTS_PER_MW),
            impedance: Interval::factor(settings.impedance_error_pct),
            voltage,
            voltage_excess: Interval { lo: -error.hi, hi: error.scale(voltage).hi },
        }
    }

    /// Watts per radian under DC.
    pub(crate) fn stiffness(&self, branch: &Branch) -> Interval {
        let reactance = Interval::exactly(branch.reactance_pu.abs()).scale_size(self.impedance);
        let size = reactance.scale_size(real(branch.tap)).inverse().scale_size(self.base_watts);
        if branch.reactance_pu < 0.0 { -size } else { size }
    }

    pub(crate) fn dc(&self, branch: &Branch, across: Arc) -> Interval {
        across.radians() * self.stiffness(branch)
    }

    /// With `a = V_from / tap`, `v = V_to` and the series admittance `g − js`:
    /// `through = g (a − v)(a + v) / 2 + s a v sin δ` and `loss = g ((a − v)² + a v (2 − 2 cos δ))`.
    /// No term is a small difference of large ones, however small the impedance. Both ends must be energised.
    pub(crate) fn ac(&self, branch: &Branch, across: Arc, from: PerUnit, to: PerUnit) -> Flow {
        let per_tap = real(branch.tap).inverse();
        let a_read = real(from).scale_size(per_tap);
        let v_read = real(to);
        let a = a_read.scale_size(self.voltage);
        let v = v_read.scale_size(self.voltage);
        let product = a.scale_size(v);
        let r = branch.resistance_pu;
        let x = branch.reactance_pu;
        let [g, s] = self.admittances(r, x);
        let reactive = across.sine().scale(product) * s;
        if r == 0.0 {
            return Flow { through: reactive, loss: Interval::ZERO };
        }
        let errors = self.voltage_excess.scale(a_read) - self.voltage_excess.scale(v_read);
        let drop = difference(from, branch.tap, to).scale(per_tap) + errors;
        Flow {
            through: drop.scale((a + v).half()) * g + reactive,
            loss: g.scale(drop.square() + across.chord_squared().scale_size(product)),
        }
    }

    /// The conductance and the susceptance, in watts.
    fn admittances(&self, r: f32, x: f32) -> [Interval; 2] {
        /// Of `1 / (r² + x²)`: two unit roundoffs from the inputs and three from the arithmetic, rounded up to eight.
        const ROUNDING: Interval = Interval { lo: 1.0 - 4.0 * f32::EPSILON, hi: 1.0 + 4.0 * f32::EPSILON };
        if self.impedance == Interval::ONE {
            let per_square =
                self.base_watts.scale_size(Interval::exactly(1.0 / (r * r + x * x)).scale_size(ROUNDING));
            return [Interval::behind(r, per_square), Interval::behind(x, per_square)];
        }
        [(r, x), (x, r)].map(|(part, other)| admittance(part, other, self.impedance).scale(self.base_watts))
    }
}

/// The range of `part / (part² + other²)`, as each moves within the factor `error`.
/// It falls as `|other|` grows, and peaks where `|part| = |other|`.
pub(super) fn admittance(part: f32, other: f32, error: Interval) -> Interval {
    let size = |value: f32| Interval::exactly(value.abs()).scale_size(error);
    let p = size(part);
    let o = size(other);
    let at = |p: f32, o: f32| p / (p * p + o * o);
    let least = lesser(at(p.lo, o.hi), at(p.hi, o.hi));
    let most = at(lesser(greater(o.lo, p.lo), p.hi), o.lo);
    // `at` rounds three times in a row, one more than a single padding allows for.
    let size = Interval::outward(least, most).widen(0.0);
    if part < 0.0 { -size } else { size }
}

/// `from − tap × to`, exact in integers but for the rounding of its three inputs.
fn difference(from: PerUnit, tap: PerUnit, to: PerUnit) -> Interval {
    let exact = (i64::from(from.0) << 28) - i64::from(tap.0) * i64::from(to.0);
    let rounding = 1.0 + real(tap).hi + real(to).hi;
    // A Cortex-M4F converts 32 bits at a time. The low word's own error is far under a step.
    let steps = (exact >> 32) as i32 as f32 * 16.0 + exact as u32 as f32 * PerUnit::STEP;
    Interval::around(steps * PerUnit::STEP).widen(rounding * PerUnit::STEP)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::model::settings::{Method, Model};
    use crate::model::units::{Angle, BusIndex};

    fn signed_log(lo: f64, hi: f64) -> impl Strategy<Value = f64> {
        (lo..hi, prop::bool::weighted(0.8))
            .prop_map(|(power, plus)| libm::exp10(power) * if plus { 1.0 } else { -1.0 })
    }

    fn bound(most: f64) -> impl Strategy<Value = f64> {
        prop_oneof![Just(0.0), (-4.0..0.0).prop_map(move |power| most * libm::exp10(power))]
    }

    fn holds(range: Interval, watts: f64, slack: f64) -> bool {
        f64::from(range.lo) - 1.0 <= watts + slack && watts - slack <= f64::from(range.hi) + 1.0
    }

    proptest! {
        #![proptest_config(crate::seeded(30_000))]

        #[test]
        fn the_true_flow_lies_in_the_range(
            (r, x) in (prop_oneof![Just(0.0), signed_log(-6.0, 1.0)], signed_log(-6.0, 1.0)),
            (tap, shift) in (prop_oneof![Just(1.0), 0.5..1.5], prop_oneof![Just(0.0), -60.0..60.0]),
            (angle, delta) in (-400.0..400.0, prop_oneof![-179.9..179.9, signed_log(-7.0, 1.0), 89.0..91.0]),
            (level, step) in (0.6..1.3, signed_log(-9.0, -1.0)),
            (angle_error, voltage_error, impedance_error) in (bound(60.0), bound(20.0), bound(50.0)),
            at in prop::array::uniform6(prop_oneof![Just(-1.0), Just(1.0), -1.0..1.0]),
        ) {
            let mut settings = Settings::exact(Method::Cuts, Model::Ac);
            settings.angle_error_deg = angle_error as f32;
            settings.voltage_error_pct = voltage_error as f32;
            settings.impedance_error_pct = impedance_error as f32;
            let mut branch = Branch::new(BusIndex(0), BusIndex(1), x as f32);
            branch.resistance_pu = r as f32;
            branch.tap = PerUnit::new(tap).unwrap();
            branch.shift = Angle::from_degrees(shift).unwrap();
            let read = |degrees: f64, at: f64| Arc {
                centre: Angle::from_degrees(degrees + at * angle_error).unwrap(),
                radius: Arc::radius_of(settings.angle_error_deg),
            };
            let across = Arc::across(read(angle + delta + shift, at[0]), read(angle, at[1]), branch.shift);
            let (a, v): (f64, f64) = (level + step, level);
            let meter = |truth: f64, at: f64| PerUnit::new(truth * (1.0 + at * voltage_error / 100.0)).unwrap();
            let physics = Physics::new(100.0, &settings);
            let flow = physics.ac(&branch, across, meter(a * tap, at[2]), meter(v, at[3]));

            // The textbook π model, whose own cancellation the slack allows for.
            let (r, x) = (r * (1.0 + at[4] * impedance_error / 100.0), x * (1.0 + at[5] * impedance_error / 100.0));
            let (g, b) = (1e8 * r / (r * r + x * x), -1e8 * x / (r * r + x * x));
            let (sin, cos) = libm::sincos(f64::to_radians(delta));
            let sent = g * a * a - a * v * (g * cos + b * sin);
            let returned = g * v * v - a * v * (g * cos - b * sin);
            let slack = 1e-15 * g.abs();
            prop_assert!(holds(flow.through + flow.loss.half(), sent, slack));
            prop_assert!(holds(flow.loss.half() - flow.through, returned, slack));
            prop_assert!(holds(flow.loss, sent + returned, slack));
            prop_assert!(holds(physics.dc(&branch, across), 1e8 * delta.to_radians() / (x * tap), 0.0));
        }
    }

    #[test]
    fn a_near_zero_impedance_keeps_a_tight_range() {
        let mut branch = Branch::new(BusIndex(0), BusIndex(1), 1e-4);
        branch.resistance_pu = 1e-4;
        let across = Arc { centre: Angle::from_degrees(0.005).unwrap(), radius: 2 };
        let [from, to] = [1.04321, 1.04312].map(|v| PerUnit::new(v).unwrap());
        let physics = Physics::new(100.0, &Settings::exact(Method::Cuts, Model::Ac));
        let Flow { through, .. } = physics.ac(&branch, across, from, to);
        assert!(through.lo > 90e6 && through.hi - through.lo < 0.02e6, "{through:?}");
    }
}
