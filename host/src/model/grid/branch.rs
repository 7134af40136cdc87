//! A branch: a line, a transformer or a switch.

use std::fmt;

use num_complex::Complex64;
use serde::{Deserialize, Serialize};

/// For the argument `ac` of the tests on a branch. Resistance counts only under AC.
pub(crate) const UNDER_AC: bool = true;
pub(crate) const UNDER_DC: bool = false;

// These limits are the core's.
const LEAST_IMPEDANCE_PU: f32 = 1e-12;
const IMPEDANCES_PU: std::ops::RangeInclusive<f64> = 0.0..=Branch::MAX_IMPEDANCE_PU;
const TAPS: std::ops::RangeInclusive<f64> = 0.01..=7.99;
const SHIFTS_DEG: std::ops::RangeInclusive<f64> = 0.0..=1e6;

/// A branch's row in the grid file's branch table, from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct BranchRow(pub usize);

impl BranchRow {
    pub(crate) fn of(branch: usize) -> Self {
        Self(branch + 1)
    }
}

impl fmt::Display for BranchRow {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Branch {
    pub(crate) line: usize,
    pub(crate) from: usize,
    pub(crate) to: usize,
    pub(crate) resistance_pu: f64,
    pub(crate) reactance_pu: f64,
    pub(crate) charging_pu: f64,
    /// 1 where the file has 0.
    pub(crate) tap: f64,
    pub(crate) shift_deg: f64,
    pub(crate) in_service: bool,
    /// Admittances at the from bus and at the to bus, outside the tap, that leave service with it.
    pub(crate) end_shunts_pu: [Complex64; 2],
    /// What people call it where that is not its row, such as `101-102-1` in a RAW file.
    pub(crate) name: Option<String>,
}

impl Branch {
    pub(crate) const MAX_IMPEDANCE_PU: f64 = 1e6;

    /// A closed switch between two buses, from that line of its file.
    pub(crate) fn new(from: usize, to: usize, line: usize) -> Self {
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

    pub(crate) fn opposite(&self, bus: usize) -> usize {
        if self.from == bus { self.to } else { self.from }
    }

    /// Whether it has too little impedance for a flow to follow from phasors.
    pub(crate) fn is_switch(&self, ac: bool) -> bool {
        let is_nil = |part: f64| (part as f32).abs() < LEAST_IMPEDANCE_PU;
        is_nil(self.reactance_pu) && (!ac || is_nil(self.resistance_pu))
    }

    /// Whether it is in service between two different buses.
    pub(super) fn joins(&self) -> bool {
        self.in_service && self.from != self.to
    }

    /// Whether it has a tap or a phase shift.
    pub(super) fn is_off_nominal(&self) -> bool {
        self.tap != 1.0 || self.shift_deg != 0.0
    }

    /// What is out of range in it, if anything is.
    pub(crate) fn defect(&self, ac: bool) -> Option<String> {
        let r = self.resistance_pu;
        let x = self.reactance_pu;
        let tap = self.tap;
        if !IMPEDANCES_PU.contains(&x.abs()) {
            Some(format!("has a reactance of {x:e} p.u., outside the limit of 1e6"))
        } else if ac && !IMPEDANCES_PU.contains(&r.abs()) {
            Some(format!("has a resistance of {r:e} p.u., outside the limit of 1e6"))
        } else if !TAPS.contains(&tap) {
            Some(format!("has a tap ratio of {tap}, outside the limits of 0.01 to 7.99"))
        } else if !SHIFTS_DEG.contains(&self.shift_deg.abs()) {
            Some(format!("has a phase shift of {} degrees", self.shift_deg))
        } else {
            None
        }
    }
}
