//! The frame before the attack, held against the grid file. Every range rests on that file.

use num_complex::Complex64;

use super::circuit::Circuit;
use super::ratio::turned_to;
use super::{Gauge, growth};
use crate::check::span::Span;
use crate::model::area::Area;

/// Beyond this sine, about 60°, a branch's angle says too little to be tested.
const STEEPEST: f64 = 0.87;
/// Covers the rounding of a file that is taken as exact.
const ALLOWANCE: f64 = 1e-6;

/// A reading that differs from the grid file by more than the bounds allow.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Misfit {
    Magnitude {
        bus: usize,
        read_pu: f64,
        filed_pu: f64,
    },
    /// The angle across a branch is off by that much.
    Angle {
        branch: usize,
        by_deg: f64,
    },
    Current {
        branch: usize,
        bus: usize,
    },
}

/// The misfits on which the verdicts would rest, and the others.
#[derive(Default)]
pub(crate) struct Misfits {
    pub(crate) near: Vec<Misfit>,
    pub(crate) far: Vec<Misfit>,
}

impl Circuit<'_> {
    /// How far the angle across it was read beyond its range in the grid file, in radians.
    fn angle_misfit(&self) -> Option<f64> {
        let gauge = &self.gauge;
        let read = |bus: usize| Some(gauge.snapshot.row(bus).frames()?.before.angle_deg.to_radians());
        let across = read(self.branch.from)? - read(self.branch.to)? - self.branch.shift_deg.to_radians();

        // a·v·sin δ = Im(z·conj(S)), and each of the four is off within its bound.
        let errors = gauge.assumptions.errors;
        let (impedance, power) = (self.given_impedance(), self.near.power);
        let of_impedance = (growth(errors.impedance_error_pct) - 1.0) * (power.norm() + self.power_error());
        let lean = Span::at((impedance * power.conj()).im)
            .widen(impedance.norm() * (self.power_error() + of_impedance));
        let sine = lean * (self.voltage() * self.reversed().voltage()).inverse();
        if sine.magnitude() > STEEPEST || self.is_flow_unknown() {
            return None;
        }
        let bias = gauge.bias_rad(self.near.bus) + gauge.bias_rad(self.far.bus);
        let allowed = Span { lo: sine.lo.asin(), hi: sine.hi.asin() }.widen(bias + ALLOWANCE);
        let across = turned_to(Span::at(across), 0.0).lo;
        (!allowed.holds(across)).then(|| (across - allowed.middle()).abs())
    }

    /// Whether a current, taken against its voltage, shows the power that the grid file has entering here.
    fn fits_current(&self, current: Complex64) -> bool {
        let voltage = self.near.voltage_pu * self.near.tap;
        let filed = self.near.entering(self.branch.charging_pu);
        let errors = self.gauge.assumptions.errors;
        let shunts =
            (self.near.shunt.norm() + self.branch.charging_pu.abs() / 2.0) * self.near.voltage_pu.powi(2);
        let of_shunts =
            shunts * (growth(errors.impedance_error_pct) * growth(errors.voltage_error_pct).powi(2) - 1.0);
        let of_current =
            voltage * (current.norm() * (self.power_growth() - 1.0) + self.noise() * self.power_growth());
        self.is_flow_unknown()
            || (voltage * current.conj() - filed).norm()
                <= self.power_error() + of_shunts + of_current + ALLOWANCE
    }
}

impl Gauge<'_> {
    fn magnitude_misfit(&self, bus: usize) -> Option<Misfit> {
        let read_pu = self.snapshot.row(bus).frames()?.before.magnitude_pu;
        let filed_pu = self.state.voltages[bus].norm();
        let error_pct = self.assumptions.errors.voltage_error_pct;
        let truth = Span::within(read_pu, error_pct) * Span::within(1.0, self.jitter(bus).1);
        let is_dead_in_both = filed_pu == 0.0 && read_pu <= crate::model::snapshot::DEAD_PU;
        let fits =
            is_dead_in_both || truth.widen(ALLOWANCE).common(Span::within(filed_pu, error_pct)).is_some();
        (!fits).then_some(Misfit::Magnitude { bus, read_pu, filed_pu })
    }

    /// Whether the current read at `bus` on `branch` would fit the branch `as_if`, multiplied by `factor`.
    pub(crate) fn current_would_fit(
        &self,
        branch: usize,
        bus: usize,
        as_if: usize,
        factor: Complex64,
    ) -> bool {
        let reading = self.circuit(branch, bus).reading();
        reading.is_some_and(|reading| self.circuit(as_if, bus).fits_current(reading.before * factor))
    }

    pub(crate) fn misfits(&self, area: &Area) -> Misfits {
        let is_inside = |bus: usize| area.slot(bus).is_some();
        let is_neighbour = |bus: usize| area.neighbours.binary_search(&bus).is_ok();
        let is_energised = |bus: usize| self.state.voltages[bus].norm() > 0.0;
        let mut misfits = Misfits::default();
        let mut note = |is_near: bool, misfit: Misfit| {
            if is_near { misfits.near.push(misfit) } else { misfits.far.push(misfit) }
        };
        for (bus, _) in self.snapshot.listed().filter(|(_, row)| row.frames().is_some()) {
            if let Some(misfit) = self.magnitude_misfit(bus) {
                note(is_inside(bus) || is_neighbour(bus), misfit);
            }
            for (branch, given) in
                self.grid.at(bus).filter(|(_, branch)| branch.from == bus && is_energised(bus))
            {
                if let Some(by_rad) = self.circuit(branch, bus).angle_misfit() {
                    note(
                        is_inside(bus) || is_inside(given.to),
                        Misfit::Angle { branch, by_deg: by_rad.to_degrees() },
                    );
                }
            }
        }
        for &(branch, bus) in self.snapshot.currents.keys() {
            let given = &self.grid.branches[branch];
            let far = given.opposite(bus);
            let is_testable = given.in_service
                && far != bus
                && is_energised(bus)
                && self.snapshot.row(bus).frames().is_some();
            if is_testable && !self.current_would_fit(branch, bus, branch, Complex64::ONE) {
                let gives_a_voltage = is_neighbour(far) && self.snapshot.row(far).frames().is_none();
                note(is_inside(bus) || is_inside(far) || gives_a_voltage, Misfit::Current { branch, bus });
            }
        }
        misfits
    }
}
