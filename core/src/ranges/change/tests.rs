//! The ranges of changes against exact complex arithmetic, with errors up to their very bounds.

use nalgebra::Complex;
use proptest::prelude::*;

use super::power::Power;
use super::ratio::Ratio;
use super::{Ends, Gauge};
use crate::model::area::{Area, Branch};
use crate::model::change::{Bounds, BranchState, Current, End, EndState, Frames, Phasor, Readings, Voltage};
use crate::model::units::{Angle, BusIndex, PerUnit};
use crate::ranges::interval::Interval;

type C = Complex<f64>;

const JITTER: f64 = 0.02;

fn polar(size: f64, radians: f64) -> C {
    C::new(size * libm::cos(radians), size * libm::sin(radians))
}

fn size(value: C) -> f64 {
    libm::hypot(value.re, value.im)
}

fn phasor(value: C) -> Phasor {
    Phasor {
        magnitude: size(value) as f32,
        angle: Angle::from_degrees(libm::atan2(value.im, value.re).to_degrees()).unwrap(),
    }
}

/// Errors, as shares of their bounds.
struct Draws(std::vec::IntoIter<f64>);

impl Draws {
    fn within(&mut self, bound: f64) -> f64 {
        bound * self.0.next().unwrap()
    }

    fn factor(&mut self, pct: f64) -> f64 {
        1.0 + self.within(pct / 100.0)
    }

    fn disc(&mut self, radius: f64) -> C {
        let direction = 1000.0 * self.0.as_slice().iter().sum::<f64>();
        polar(self.within(radius), direction)
    }

    fn jitter(&mut self) -> C {
        polar(self.factor(JITTER), self.within(JITTER.to_radians()))
    }
}

/// A branch as it truly is. Its shunts and voltages are on the series side of the tap.
#[derive(Debug)]
struct Truth {
    impedance: C,
    shunts: [C; 2],
    taps: [C; 2],
}

#[derive(Clone, Copy, Debug)]
enum Switching {
    Closed,
    Open,
    OpenButAt(usize),
}

impl Truth {
    /// The currents that enter at both ends, on the series side.
    fn currents(&self, voltages: [C; 2], switching: Switching) -> [C; 2] {
        let one = C::new(1.0, 0.0);
        [0, 1].map(|near| match switching {
            Switching::Closed => {
                (voltages[near] - voltages[1 - near]) / self.impedance + self.shunts[near] * voltages[near]
            }
            Switching::OpenButAt(end) if end == near => {
                let far = self.shunts[1 - near];
                (self.shunts[near] + far / (one + self.impedance * far)) * voltages[near]
            }
            _ => C::new(0.0, 0.0),
        })
    }
}

fn holds(range: Power, value: C, bounds: &Bounds) -> bool {
    let has =
        |part: Interval, value: f64| f64::from(part.lo) <= value + 1e-9 && value - 1e-9 <= f64::from(part.hi);
    has(range.re, value.re) && (has(range.im, value.im) || !bounds.balances_reactive)
}

fn holds_ratio(ratio: &Ratio, truth: C) -> bool {
    let turn = Angle(phasor(truth).angle.0.wrapping_sub(ratio.angle.centre.0));
    (f64::from(ratio.magnitude.lo)..=f64::from(ratio.magnitude.hi)).contains(&size(truth))
        && (turn.0 as i32).unsigned_abs() <= ratio.angle.radius
}

fn ratios() -> impl Strategy<Value = [C; 2]> {
    let apart = prop_oneof![-1e-3..1e-3, -0.2..0.2, -3.1..3.1];
    (0.6..1.2, -3.1..3.1, -0.05..0.05, apart).prop_map(|(size, turn, step, apart): (f64, f64, f64, f64)| {
        [polar(size, turn), polar(size + step * apart.abs().min(1.0), turn + apart)]
    })
}

proptest! {
    #![proptest_config(crate::seeded(40_000))]

    #[test]
    fn the_true_change_lies_in_the_ranges(
        (r, x) in (prop_oneof![Just(0.0), -0.1..1.0], prop_oneof![4 => 1e-4..0.5, 1 => -0.1..-1e-3]),
        (charging, end_shunt) in (prop_oneof![Just(0.0), -0.2..1.5], prop_oneof![3 => Just(0.0), 1 => -0.5..0.5]),
        (tap, shift) in (prop_oneof![Just(1.0), 0.8..1.2], prop_oneof![Just(0.0), -3.0..3.0]),
        (level, start, load, lag) in (0.9..1.1, -3.1..3.1, 0.0..0.4, -3.1..3.1),
        (ratios, tap_move) in (ratios(), prop::option::weighted(0.25, prop_oneof![Just(0.975), Just(1.025), 0.975..1.025])),
        switching in prop_oneof![3 => Just(Switching::Closed), 1 => Just(Switching::Open), 1 => (0usize..2).prop_map(Switching::OpenButAt)],
        (is_read, has_current) in (prop::array::uniform2(prop::bool::weighted(0.85)), prop::array::uniform2(any::<bool>())),
        draws in prop::collection::vec(prop_oneof![Just(-1.0), Just(1.0), -1.0..1.0], 40),
    ) {
        let mut errors = Draws(draws.into_iter());
        let (r, x): (f64, f64) = (r * f64::abs(x), x);
        let given_shunt = C::new(0.1 * end_shunt, end_shunt);
        let half_charging = C::new(0.0, charging / 2.0 * errors.factor(3.0));
        let true_shunt = given_shunt * errors.factor(3.0);
        let truth = Truth {
            impedance: C::new(r * errors.factor(3.0), x * errors.factor(3.0)),
            shunts: [half_charging + true_shunt, half_charging],
            taps: [polar(tap, shift), C::new(1.0, 0.0)],
        };
        let near = polar(level, start);
        let before = [near, near - polar(f64::min(load, 20.0 * size(truth.impedance)), lag) * near];
        let after = [0, 1].map(|end| before[end] * ratios[end]);
        // The shunt at the from bus lies outside the tap, so the series side sees it move with the tap's square.
        let moves: [f64; 2] = [tap_move.unwrap_or(1.0), 1.0];
        let moved = Truth { shunts: [half_charging + true_shunt * moves[0] * moves[0], half_charging], ..truth };
        let currents = [truth.currents(before, Switching::Closed), moved.currents(after, switching)];
        let changes = [0, 1].map(|end| after[end] * currents[1][end].conj() - before[end] * currents[0][end].conj());

        let mut branch = Branch::new(BusIndex(0), BusIndex(1), x as f32);
        branch.resistance_pu = r as f32;
        branch.tap = PerUnit::new(tap).unwrap();
        let [mut from, to] = [0, 1].map(|end| {
            let series = before[end] * ((before[end] - before[1 - end]) / truth.impedance).conj();
            let given = series + errors.disc(0.05 * size(series) + 0.02);
            EndState::new((size(before[end]) * errors.factor(1.0)) as f32, [given.re as f32, given.im as f32])
        });
        from.shunt_pu = [given_shunt.re as f32, given_shunt.im as f32];
        let state = BranchState { charging_pu: charging as f32, is_transformer: true, ..BranchState::new(from, to) };
        let bus_ratios = [0, 1].map(|end| ratios[end] * moves[end]);
        let mut read_currents = std::vec::Vec::new();
        let voltages = [0, 1].map(|end| {
            let bias = polar(errors.factor(0.9), errors.within((0.573 - JITTER).to_radians()));
            let taps = [truth.taps[end], truth.taps[end] * moves[end]];
            let [before, after] = [before[end] * taps[0], after[end] * taps[1]].map(|at_bus| phasor(at_bus * bias * errors.jitter()));
            let gain = C::new(1.0, 0.0) + errors.disc(0.02);
            let [first, second] = [0, 1].map(|frame| phasor(currents[frame][end] / taps[frame].conj() * gain + errors.disc(0.002)));
            if has_current[end] {
                read_currents.push(Current::new(0, End::BOTH[end], Frames { before: first, after: second }));
            }
            let frames = if is_read[end] { Frames { before, after } } else { Frames::default() };
            Voltage::new(frames, JITTER as f32, JITTER as f32)
        });
        prop_assume!(bus_ratios.iter().all(|&ratio| size(ratio) <= 1.2));

        let (branches, states) = ([branch], [state]);
        let area = Area { branches_before: &states, ..Area::new(100.0, 2, 0, &branches) };
        let readings = Readings::new(&voltages, &read_currents);
        let bounds = Bounds { balances_reactive: tap_move.is_none(), ..Bounds::USUAL };
        let gauge = Gauge::new(&area, &readings, &bounds);
        let circuit = gauge.circuit(0).unwrap();
        let read = [0, 1].map(|bus| gauge.read(BusIndex(bus)));
        let is_closed = matches!(switching, Switching::Closed);
        prop_assert!(is_closed || !circuit.carries_current());
        for near in [0, 1] {
            prop_assert!(!is_read[near] || holds_ratio(&read[near], bus_ratios[near]));
            let derived = circuit.derive_from(End::BOTH[near]).filter(|_| is_closed);
            prop_assert!(derived.is_none_or(|far| holds_ratio(&far, bus_ratios[1 - near])));
            let far = derived.map_or(read[1 - near], |derived| read[1 - near].with(&derived).unwrap());
            let ends = Ends { end: End::BOTH[near], near: &read[near], far: &far };
            let change = if is_closed { circuit.view(ends).if_closed() } else { circuit.view(ends).if_failed() };
            let change = change.ok().unwrap();
            prop_assert!(holds(change.entering, changes[near], &bounds), "{:?} {:?}", change.entering, changes[near]);
            prop_assert!(holds(change.loss, changes[0] + changes[1], &bounds), "{:?} {:?}", change.loss, changes);
        }
    }
}
