//! What the readers, the power flow and the simulator ask of the checker's buses, branches and rows,
//! and the checker itself does not.

use gridproof_check::{Branch, BranchRow, Bus, BusKind, BusNumber, Frames, Line, Phasor, Row};
use num_complex::Complex64;

/// From 2⁵³ on, an `f64` no longer holds every whole number.
const EXACT_LIMIT: f64 = 9_007_199_254_740_992.0;

/// The bus number that a cell holds, if it is whole and small enough to be exact.
pub(crate) fn number_in_cell(value: f64) -> Option<BusNumber> {
    let is_exact = (0.0..EXACT_LIMIT).contains(&value) && value.fract() == 0.0;
    if is_exact { Some(BusNumber(value as u64)) } else { None }
}

/// The phasor of a complex value.
pub(crate) fn phasor_of(value: Complex64) -> Phasor {
    Phasor { magnitude_pu: value.norm(), angle_deg: value.arg().to_degrees() }
}

/// How a bus is built, and its figures in a power flow.
pub(crate) trait BusExt {
    /// A bus at 1 p.u. with nothing on it, from that line of its file.
    fn new(number: BusNumber, line: usize) -> Self;

    /// Adds a generator that is in service.
    fn add_generator(&mut self, mw: f64, mvar: f64, setpoint_pu: f64);

    /// Its load, in MW and Mvar.
    fn load_mva(&self) -> Complex64;

    /// Its shunt's admittance, in MW and Mvar at 1 p.u.
    fn shunt_mva(&self) -> Complex64;

    /// The voltage that its generators hold in a power flow. On a load bus they hold none.
    fn held_voltage_pu(&self) -> Option<f64>;

    /// Whether the file gives its base voltage.
    fn has_base_kv(&self) -> bool;

    /// What the file has it send into its branches. Shunt conductance counts as load.
    fn scheduled_mw(&self) -> f64;
}

impl BusExt for Bus {
    fn new(number: BusNumber, line: usize) -> Self {
        Self {
            number,
            name: None,
            line,
            kind: BusKind::Load,
            load_mw: 0.0,
            load_mvar: 0.0,
            shunt_mw: 0.0,
            shunt_mvar: 0.0,
            voltage_pu: 1.0,
            angle_deg: 0.0,
            base_kv: 0.0,
            generation_mw: 0.0,
            generation_mvar: 0.0,
            setpoint_pu: None,
            pumping_mw: 0.0,
            has_idle_generator: false,
            has_bank: false,
            is_terminal: false,
            terminal_mw: None,
            is_star: false,
            site_deg: None,
        }
    }

    fn add_generator(&mut self, mw: f64, mvar: f64, setpoint_pu: f64) {
        self.generation_mw += mw;
        self.generation_mvar += mvar;
        self.pumping_mw += (-mw).max(0.0);
        self.setpoint_pu = Some(setpoint_pu);
    }

    fn load_mva(&self) -> Complex64 {
        Complex64::new(self.load_mw, self.load_mvar)
    }

    fn shunt_mva(&self) -> Complex64 {
        Complex64::new(self.shunt_mw, self.shunt_mvar)
    }

    fn held_voltage_pu(&self) -> Option<f64> {
        if self.kind == BusKind::Load { None } else { self.setpoint_pu }
    }

    fn has_base_kv(&self) -> bool {
        self.base_kv > 0.0 && self.base_kv.is_finite()
    }

    fn scheduled_mw(&self) -> f64 {
        if self.kind == BusKind::Isolated { 0.0 } else { self.generation_mw - self.load_mw - self.shunt_mw }
    }
}

/// How a branch is built.
pub(crate) trait BranchExt {
    /// A closed switch between two buses, from that line of its file.
    fn new(from: usize, to: usize, line: usize) -> Self;
}

impl BranchExt for Branch {
    fn new(from: usize, to: usize, line: usize) -> Self {
        Self {
            line,
            from,
            to,
            resistance_pu: 0.0,
            reactance_pu: 0.0,
            charging_pu: 0.0,
            tap: 1.0,
            shift_deg: 0.0,
            in_service: true,
            end_shunts_pu: [Complex64::ZERO; 2],
            name: None,
        }
    }
}

/// How a line is named.
pub(crate) trait LineExt {
    /// The rows of its circuits.
    fn rows(&self) -> Vec<BranchRow>;
}

impl LineExt for Line {
    fn rows(&self) -> Vec<BranchRow> {
        self.branches.iter().map(|&branch| BranchRow::of(branch)).collect()
    }
}

/// How a row is built.
pub(crate) trait RowExt {
    /// A row that holds only a voltage in both frames.
    fn with_frames(frames: Frames) -> Self;
}

impl RowExt for Row {
    fn with_frames(Frames { before, after }: Frames) -> Self {
        Self {
            angle_before_deg: Some(before.angle_deg),
            voltage_before_pu: Some(before.magnitude_pu),
            angle_deg: Some(after.angle_deg),
            voltage_pu: Some(after.magnitude_pu),
            ..Self::default()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_regulated_bus_holds_its_voltage_and_only_a_connected_one_sends_power() {
        let mut bus = Bus { load_mw: 30.0, shunt_mw: 5.0, ..Bus::new(BusNumber(1), 0) };
        bus.add_generator(110.0, 0.0, 1.02);
        bus.add_generator(-10.0, 0.0, 1.02);
        assert_eq!(bus.pumping_mw, 10.0);
        let figures = |kind| Bus { kind, ..bus.clone() };
        assert_eq!(
            [BusKind::Load, BusKind::Regulated].map(|kind| figures(kind).held_voltage_pu()),
            [None, Some(1.02)]
        );
        assert_eq!([BusKind::Load, BusKind::Isolated].map(|kind| figures(kind).scheduled_mw()), [65.0, 0.0]);
    }
}
