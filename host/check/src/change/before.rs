//! The frame before the attack, held against the grid file. Every range rests on that file.

use num_complex::Complex64;

use super::{ChangeInputs, Circuit};
use crate::circuit::error_radius;
use crate::interval::{Interval, excess, growth};
use crate::model::DEAD_PU;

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

impl Circuit<'_> {
    /// Holds the angle that was read across it against its range by the grid file.
    fn angle_misfit(&self) -> Option<Misfit> {
        let inputs = self.inputs;
        let read = |bus: usize| Some(inputs.snapshot.row(bus).frames()?.before.angle_deg.to_radians());
        let across = read(self.branch.from)? - read(self.branch.to)? - self.branch.shift_deg.to_radians();

        // The angle δ across it follows from the power `S` that enters its impedance `z`, and from
        // the voltages `a` and `v` at its ends: a·v·sin δ = Im(z·conj(S)). Each of the four is off
        // within its bound.
        let impedance = self.given_impedance();
        let power = self.near.power;
        let of_impedance = excess(self.bounds.impedance_error_pct) * (power.norm() + self.power_error());
        let lean = Interval::at((impedance * power.conj()).im)
            .widen(impedance.norm() * (self.power_error() + of_impedance));
        let sine = lean * (self.voltage() * self.reversed().voltage()).inverse();
        if sine.magnitude() > STEEPEST || !self.is_flow_known {
            return None;
        }
        let bias = inputs.bias_rad(self.near.bus) + inputs.bias_rad(self.far.bus);
        let allowed = Interval { lo: sine.lo.asin(), hi: sine.hi.asin() }.widen(bias + ALLOWANCE);
        let across = Interval::at(across).turned_to(0.0).lo;
        let by_deg = (across - allowed.middle()).abs().to_degrees();
        if allowed.holds(across) { None } else { Some(Misfit::Angle { branch: self.at, by_deg }) }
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
        let of_current = voltage * error_radius(current, self.noise(), self.power_growth());
        let shown = voltage * current.conj();
        (shown - filed).norm() <= self.power_error() + of_shunts + of_current + ALLOWANCE
    }
}

impl ChangeInputs<'_> {
    fn magnitude_misfit(&self, bus: usize) -> Option<Misfit> {
        let read_pu = self.snapshot.row(bus).frames()?.before.magnitude_pu;
        let filed_pu = self.state.voltages[bus].norm();
        let error_pct = self.bounds.voltage_error_pct;
        let truth =
            Interval::within(read_pu, error_pct) * Interval::within(1.0, self.jitter(bus).voltage_pct);
        let is_dead_in_both = filed_pu == 0.0 && read_pu <= DEAD_PU;
        let agrees = truth.widen(ALLOWANCE).common(Interval::within(filed_pu, error_pct)).is_some();
        if is_dead_in_both || agrees { None } else { Some(Misfit::Magnitude { bus, read_pu, filed_pu }) }
    }

    /// Whether the current read at `bus` on `branch` would fit the branch `as_if`, multiplied by `factor`.
    pub fn current_would_fit(&self, branch: usize, bus: usize, as_if: usize, factor: Complex64) -> bool {
        let reading = self.circuit(branch, bus).reading();
        reading.is_some_and(|reading| self.circuit(as_if, bus).fits_current(reading.before * factor))
    }

    fn has_pmu(&self, bus: usize) -> bool {
        self.snapshot.row(bus).frames().is_some()
    }

    /// Every reading of the frame before that the grid file does not explain.
    pub fn misfits(&self) -> Vec<Misfit> {
        let was_energised = |bus: usize| self.state.voltages[bus].norm() > 0.0;
        let mut misfits = Vec::new();
        for bus in (0..self.snapshot.rows.len()).filter(|&bus| self.has_pmu(bus)) {
            misfits.extend(self.magnitude_misfit(bus));
            // Each branch is tested once, at its from end.
            let starting =
                self.area.grid.at(bus).filter(|(_, given)| given.from == bus && was_energised(bus));
            misfits.extend(starting.filter_map(|(branch, _)| self.circuit(branch, bus).angle_misfit()));
        }
        for &(branch, bus) in self.snapshot.currents.keys() {
            let is_testable =
                self.area.grid.branches[branch].joins() && was_energised(bus) && self.has_pmu(bus);
            if is_testable && !self.current_would_fit(branch, bus, branch, Complex64::ONE) {
                misfits.push(Misfit::Current { branch, bus });
            }
        }
        misfits
    }

    /// Whether the verdicts would rest on a reading that misfits.
    pub fn is_near(&self, misfit: &Misfit) -> bool {
        let (area, branches) = (self.area, self.area.grid.branches);
        match *misfit {
            Misfit::Magnitude { bus, .. } => area.holds(bus) || area.is_neighbour(bus),
            Misfit::Angle { branch, .. } => {
                area.holds(branches[branch].from) || area.holds(branches[branch].to)
            }
            Misfit::Current { branch, bus } => {
                let far = branches[branch].opposite(bus);
                let gives_a_voltage = area.is_neighbour(far) && !self.has_pmu(far);
                area.holds(bus) || area.holds(far) || gives_a_voltage
            }
        }
    }
}
