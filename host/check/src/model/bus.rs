//! A bus, with its load, its generators and its shunt.

use std::fmt;

use serde::{Deserialize, Serialize};

/// A bus's own number in the grid file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct BusNumber(pub u64);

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
    pub kind: BusKind,
    pub load_mw: f64,
    pub load_mvar: f64,
    pub shunt_mw: f64,
    pub shunt_mvar: f64,
    pub base_kv: f64,
    /// The sum over its generators in service.
    pub generation_mw: f64,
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

    // The checker does not look at the rest.
    pub name: Option<String>,
    pub line: usize,
    pub voltage_pu: f64,
    pub angle_deg: f64,
    pub generation_mvar: f64,
    /// What a DC line or a FACTS device injects, where the file's figure was read.
    pub terminal_mw: Option<f64>,
    /// Whether it was added as the star point of a three-winding transformer.
    pub is_star: bool,
    /// The latitude and longitude of its substation, if the file has them.
    pub site_deg: Option<[f64; 2]>,
}

impl Bus {
    /// Whether the reactive power of its shunt may switch.
    pub(crate) fn may_switch_shunt(&self) -> bool {
        self.has_bank || self.shunt_mvar != 0.0
    }

    /// Whether it can keep an island alive.
    pub fn is_source(&self) -> bool {
        self.setpoint_pu.is_some() || self.load_mw < 0.0 || self.is_terminal || self.kind == BusKind::Slack
    }
}
