//! A bus, with its load, its generators and its shunt.

use std::fmt;

use num_complex::Complex64;
use serde::{Deserialize, Serialize};

/// From 2⁵³ on, an `f64` no longer holds every whole number.
const EXACT_LIMIT: f64 = 9_007_199_254_740_992.0;

/// A bus's own number in the grid file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct BusNumber(pub u64);

impl BusNumber {
    /// The number that a cell holds, if it is whole and small enough to be exact.
    #[doc(hidden)]
    pub fn from_cell(value: f64) -> Option<Self> {
        let is_exact = (0.0..EXACT_LIMIT).contains(&value) && value.fract() == 0.0;
        if is_exact { Some(Self(value as u64)) } else { None }
    }
}

impl fmt::Display for BusNumber {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A bus's type in a power flow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "these are the four types of every grid file")]
pub enum BusKind {
    Load,
    Regulated,
    Slack,
    Isolated,
}

/// A bus, from that `line` of its file.
#[derive(Clone, Debug)]
#[expect(missing_docs, reason = "the plain fields are the grid file's columns")]
pub struct Bus {
    pub number: BusNumber,
    pub name: Option<String>,
    pub line: usize,
    pub kind: BusKind,
    pub load_mw: f64,
    pub load_mvar: f64,
    pub shunt_mw: f64,
    pub shunt_mvar: f64,
    pub voltage_pu: f64,
    pub angle_deg: f64,
    pub base_kv: f64,
    /// The sums over its generators in service.
    pub generation_mw: f64,
    pub generation_mvar: f64,
    /// Present if it has a generator in service.
    pub setpoint_pu: Option<f64>,
    /// What those of its generators that run as motors draw. `generation_mw` is net of it.
    pub pumping_mw: f64,
    /// Whether it has a generator that is out of service, and so may start.
    pub has_idle_generator: bool,
    /// Whether it has a bank that may switch, even if `shunt_mvar` is zero just now.
    pub has_bank: bool,
    /// Whether a DC line or a FACTS device ends here, and so moves power that no branch shows.
    pub is_terminal: bool,
    /// What that device injects, where the file's figure was read.
    pub terminal_mw: Option<f64>,
    /// Whether it was added as the star point of a three-winding transformer.
    pub is_star: bool,
    /// The latitude and longitude of its substation, if the file has them.
    pub site_deg: Option<[f64; 2]>,
}

impl Bus {
    /// A bus at 1 p.u. with nothing on it, from that line of its file.
    pub fn new(number: BusNumber, line: usize) -> Self {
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

    /// Adds a generator that is in service.
    pub fn add_generator(&mut self, mw: f64, mvar: f64, setpoint_pu: f64) {
        self.generation_mw += mw;
        self.generation_mvar += mvar;
        self.pumping_mw += (-mw).max(0.0);
        self.setpoint_pu = Some(setpoint_pu);
    }

    /// Its load, in MW and Mvar.
    pub fn load_mva(&self) -> Complex64 {
        Complex64::new(self.load_mw, self.load_mvar)
    }

    /// Its shunt's admittance, in MW and Mvar at 1 p.u.
    pub fn shunt_mva(&self) -> Complex64 {
        Complex64::new(self.shunt_mw, self.shunt_mvar)
    }

    /// The voltage that its generators hold in a power flow. On a load bus they hold none.
    pub fn held_voltage_pu(&self) -> Option<f64> {
        if self.kind == BusKind::Load { None } else { self.setpoint_pu }
    }

    /// Whether the file gives its base voltage.
    pub fn has_base_kv(&self) -> bool {
        self.base_kv > 0.0 && self.base_kv.is_finite()
    }

    /// Whether the reactive power of its shunt may switch.
    pub(crate) fn may_switch_shunt(&self) -> bool {
        self.has_bank || self.shunt_mvar != 0.0
    }

    /// Whether it can keep an island alive.
    pub fn is_source(&self) -> bool {
        self.setpoint_pu.is_some() || self.load_mw < 0.0 || self.is_terminal || self.kind == BusKind::Slack
    }

    /// What the file has it send into its branches. Shunt conductance counts as load.
    pub fn scheduled_mw(&self) -> f64 {
        if self.kind == BusKind::Isolated { 0.0 } else { self.generation_mw - self.load_mw - self.shunt_mw }
    }
}
