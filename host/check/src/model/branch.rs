//! A branch: a line, a transformer or a switch.

use std::fmt;

use num_complex::Complex64;
use serde::{Deserialize, Serialize};

/// For the argument `ac` of the tests on a branch. Resistance counts only under AC.
pub const UNDER_AC: bool = true;
/// See [`UNDER_AC`].
pub const UNDER_DC: bool = false;

/// A power flow needs some reactance in every branch. This much moves no reading that matters.
pub const SWITCH_REACTANCE_PU: f64 = 1e-7;

// These limits are the core's.
const LEAST_IMPEDANCE_PU: f32 = 1e-12;
const IMPEDANCES_PU: std::ops::RangeInclusive<f64> = 0.0..=Branch::MAX_IMPEDANCE_PU;
const TAPS: std::ops::RangeInclusive<f64> = 0.01..=7.99;
const SHIFTS_DEG: std::ops::RangeInclusive<f64> = 0.0..=1e6;

/// A branch's row in the grid file's branch table, from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct BranchRow(pub usize);

impl BranchRow {
    #[doc(hidden)]
    pub fn of(branch: usize) -> Self {
        Self(branch + 1)
    }
}

impl fmt::Display for BranchRow {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A branch between two buses, from that `line` of its file.
#[derive(Clone, Debug)]
#[expect(missing_docs, reason = "the plain fields are the grid file's columns")]
pub struct Branch {
    pub line: usize,
    pub from: usize,
    pub to: usize,
    pub resistance_pu: f64,
    pub reactance_pu: f64,
    pub charging_pu: f64,
    /// 1 where the file has 0.
    pub tap: f64,
    pub shift_deg: f64,
    pub in_service: bool,
    /// Admittances at the from bus and at the to bus, outside the tap, that leave service with it.
    pub end_shunts_pu: [Complex64; 2],
    /// What people call it where that is not its row, such as `101-102-1` in a RAW file.
    pub name: Option<String>,
}

impl Branch {
    /// The most resistance or reactance that proofs take.
    pub const MAX_IMPEDANCE_PU: f64 = 1e6;

    /// The end that is not at `bus`.
    pub fn opposite(&self, bus: usize) -> usize {
        if self.from == bus { self.to } else { self.from }
    }

    /// Whether it has too little impedance for a flow to follow from phasors.
    pub fn is_switch(&self, ac: bool) -> bool {
        let is_nil = |part: f64| (part as f32).abs() < LEAST_IMPEDANCE_PU;
        is_nil(self.reactance_pu) && (!ac || is_nil(self.resistance_pu))
    }

    /// Whether it is in service between two different buses.
    pub fn joins(&self) -> bool {
        self.in_service && self.from != self.to
    }

    /// Whether it has a tap or a phase shift.
    pub fn is_off_nominal(&self) -> bool {
        self.tap != 1.0 || self.shift_deg != 0.0
    }

    /// What is out of range in it, if anything is.
    pub fn defect(&self, ac: bool) -> Option<Defect> {
        let limits = [
            (Defect::Reactance, IMPEDANCES_PU.contains(&self.reactance_pu.abs())),
            (Defect::Resistance, !ac || IMPEDANCES_PU.contains(&self.resistance_pu.abs())),
            (Defect::Tap, TAPS.contains(&self.tap)),
            (Defect::Shift, SHIFTS_DEG.contains(&self.shift_deg.abs())),
        ];
        limits.into_iter().find(|(_, is_kept)| !is_kept).map(|(defect, _)| defect)
    }

    /// Its series impedance, with a little reactance if it is a switch.
    pub fn impedance(&self) -> Complex64 {
        if self.is_switch(UNDER_AC) {
            Complex64::new(0.0, SWITCH_REACTANCE_PU)
        } else {
            Complex64::new(self.resistance_pu, self.reactance_pu)
        }
    }

    /// Its tap, turned by its phase shift.
    pub fn complex_tap(&self) -> Complex64 {
        Complex64::from_polar(self.tap, self.shift_deg.to_radians())
    }

    /// Its from end and its to end, with these voltages at the buses of the grid.
    pub fn ends_at(&self, voltages: &[Complex64]) -> [EndState; 2] {
        // The ideal transformer at the from end passes power on unchanged.
        let inner = voltages[self.from] / self.complex_tap();
        let outer = voltages[self.to];
        let current = (inner - outer) / self.impedance();
        let [from_shunt, to_shunt] = self.end_shunts_pu;
        [
            EndState {
                bus: self.from,
                tap: self.tap,
                voltage_pu: inner.norm(),
                power: inner * current.conj(),
                shunt: from_shunt * self.tap.powi(2),
            },
            EndState {
                bus: self.to,
                tap: 1.0,
                voltage_pu: outer.norm(),
                power: -outer * current.conj(),
                shunt: to_shunt,
            },
        ]
    }
}

/// The figure of a branch that is out of range.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "each is named after its field")]
pub enum Defect {
    Reactance,
    Resistance,
    Tap,
    Shift,
}

/// One end of a branch in a solved state, in per unit, as its series impedance sees it.
#[derive(Clone, Copy, Debug)]
pub struct EndState {
    /// The bus there.
    pub bus: usize,
    /// The tap between the bus and the series impedance.
    pub tap: f64,
    /// The voltage's magnitude, past the tap.
    pub voltage_pu: f64,
    /// What enters the series impedance here.
    pub power: Complex64,
    /// Not counting the charging.
    pub shunt: Complex64,
}

impl EndState {
    /// What enters the branch here, with its shunt and half of `charging_pu`.
    pub fn entering(&self, charging_pu: f64) -> Complex64 {
        self.power + (self.shunt + Complex64::new(0.0, charging_pu / 2.0)).conj() * self.voltage_pu.powi(2)
    }
}
