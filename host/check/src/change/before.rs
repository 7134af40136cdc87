//! The frame before the attack, held against the grid file. Every range rests on that file.

use num_complex::Complex64;

use super::{Circuit, Gauge};
use crate::model::DEAD_PU;
use crate::span::{Span, growth};

/// Beyond this sine, about 60°, a branch's angle says too little to be tested.
const STEEPEST: f64 = 0.87;
/// Covers the rounding of a file that is taken as exact.
const ALLOWANCE: f64 = 1e-6;

/// A reading that differs from the grid file by more than the bounds allow.
#[derive(Clone, Copy, Debug, PartialEq)]
#[expect(missing_docs, reason = "each kind says what its fields are")]
pub enum Misfit {
    /// The magnitude at a bus.
    Magnitude { bus: usize, read_pu: f64, filed_pu: f64 },
    /// The angle across a branch is off by that much.
    Angle { branch: usize, by_deg: f64 },
    /// The current from a bus into a branch.
    Current { branch: usize, bus: usize },
}

/// The readings of the frame before that the grid file does not explain.
#[derive(Default)]
pub struct Misfits {
    /// Those on which the verdicts would rest.
    pub near: Vec<Misfit>,
    /// The others.
    pub far: Vec<Misfit>,
}

impl Misfits {
    fn list(&mut self, is_near: bool) -> &mut Vec<Misfit> {
        if is_near { &mut self.near } else { &mut self.far }
    }
}

impl Circuit<'_> {
    /// How far the angle across it was read beyond its range in the grid file, in radians.
    fn angle_misfit(&self) -> Option<f64> {
        let gauge = self.inputs;
        let read = |bus: usize| Some(gauge.snapshot.row(bus).frames()?.before.angle_deg.to_radians());
        let across = read(self.branch.from)? - read(self.branch.to)? - self.branch.shift_deg.to_radians();

        // The angle δ across it follows from the power `S` that enters its impedance `z`, and from
        // the voltages `a` and `v` at its ends: a·v·sin δ = Im(z·conj(S)). Each of the four is off
        // within its bound.
        let impedance = self.given_impedance();
        let power = self.near.power;
        let of_impedance =
            (growth(self.bounds.impedance_error_pct) - 1.0) * (power.norm() + self.power_error());
        let lean = Span::at((impedance * power.conj()).im)
            .widen(impedance.norm() * (self.power_error() + of_impedance));
        let sine = lean * (self.voltage() * self.reversed().voltage()).inverse();
        if sine.magnitude() > STEEPEST || !self.is_flow_known {
            return None;
        }
        let bias = gauge.bias_rad(self.near.bus) + gauge.bias_rad(self.far.bus);
        let allowed = Span { lo: sine.lo.asin(), hi: sine.hi.asin() }.widen(bias + ALLOWANCE);
        let across = Span::at(across).turned_to(0.0).lo;
        if allowed.holds(across) { None } else { Some((across - allowed.middle()).abs()) }
    }

    /// Whether a current, taken against its voltage, shows the power that the grid file has entering here.
    fn fits_current(&self, current: Complex64) -> bool {
        if !self.is_flow_known {
            return true;
        }
        let voltage = self.near.voltage_pu * self.near.tap;
        let filed = self.near.entering(self.branch.charging_pu);
        let shunts =
            (self.near.shunt.norm() + self.branch.charging_pu.abs() / 2.0) * self.near.voltage_pu.powi(2);
        let of_shunts = shunts
            * (growth(self.bounds.impedance_error_pct) * growth(self.bounds.voltage_error_pct).powi(2) - 1.0);
        let of_current =
            voltage * (current.norm() * (self.power_growth() - 1.0) + self.noise() * self.power_growth());
        let shown = voltage * current.conj();
        (shown - filed).norm() <= self.power_error() + of_shunts + of_current + ALLOWANCE
    }
}

impl Gauge<'_> {
    fn magnitude_misfit(&self, bus: usize) -> Option<Misfit> {
        let read_pu = self.snapshot.row(bus).frames()?.before.magnitude_pu;
        let filed_pu = self.state.voltages[bus].norm();
        let error_pct = self.bounds.voltage_error_pct;
        let truth = Span::within(read_pu, error_pct) * Span::within(1.0, self.jitter(bus).voltage_pct);
        let is_dead_in_both = filed_pu == 0.0 && read_pu <= DEAD_PU;
        let agrees = truth.widen(ALLOWANCE).common(Span::within(filed_pu, error_pct)).is_some();
        if is_dead_in_both || agrees { None } else { Some(Misfit::Magnitude { bus, read_pu, filed_pu }) }
    }

    /// Whether the current read at `bus` on `branch` would fit the branch `as_if`, multiplied by `factor`.
    pub fn current_would_fit(&self, branch: usize, bus: usize, as_if: usize, factor: Complex64) -> bool {
        let reading = self.circuit(branch, bus).reading();
        reading.is_some_and(|reading| self.circuit(as_if, bus).fits_current(reading.before * factor))
    }

    /// Every reading of the frame before that the grid file does not explain.
    pub fn misfits(&self) -> Misfits {
        let mut misfits = Misfits::default();
        self.add_voltage_misfits(&mut misfits);
        self.add_current_misfits(&mut misfits);
        misfits
    }

    fn was_energised(&self, bus: usize) -> bool {
        self.state.voltages[bus].norm() > 0.0
    }

    fn has_pmu(&self, bus: usize) -> bool {
        self.snapshot.row(bus).frames().is_some()
    }

    fn add_voltage_misfits(&self, misfits: &mut Misfits) {
        for bus in (0..self.snapshot.rows.len()).filter(|&bus| self.has_pmu(bus)) {
            if let Some(misfit) = self.magnitude_misfit(bus) {
                let is_near = self.area.holds(bus) || self.area.is_neighbour(bus);
                misfits.list(is_near).push(misfit);
            }
            if !self.was_energised(bus) {
                continue;
            }
            // Each branch is tested once, at its from end.
            for (branch, given) in self.area.grid.at(bus).filter(|(_, given)| given.from == bus) {
                if let Some(by_rad) = self.circuit(branch, bus).angle_misfit() {
                    let is_near = self.area.holds(bus) || self.area.holds(given.to);
                    misfits.list(is_near).push(Misfit::Angle { branch, by_deg: by_rad.to_degrees() });
                }
            }
        }
    }

    fn add_current_misfits(&self, misfits: &mut Misfits) {
        for &(branch, bus) in self.snapshot.currents.keys() {
            let given = &self.area.grid.branches[branch];
            let far = given.opposite(bus);
            let is_testable = given.in_service && far != bus && self.was_energised(bus) && self.has_pmu(bus);
            if is_testable && !self.current_would_fit(branch, bus, branch, Complex64::ONE) {
                let gives_a_voltage = self.area.is_neighbour(far) && !self.has_pmu(far);
                let is_near = self.area.holds(bus) || self.area.holds(far) || gives_a_voltage;
                misfits.list(is_near).push(Misfit::Current { branch, bus });
            }
        }
    }
}
