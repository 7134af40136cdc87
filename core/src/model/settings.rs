//! The method, and the assumptions that its verdicts rest on.

use serde::{Deserialize, Serialize};

use super::error::InputError;

/// How lines are verified.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Method {
    /// Proofs by the power balance of sets of buses.
    Cuts,
    /// FLD with the paper's Algorithms 1 and 2. DC and exact data only.
    Paper,
}

/// How flows follow from phasors.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Model {
    /// Lossless flows from angles alone.
    Dc,
    /// The π model, with losses and de-energised buses.
    Ac,
    /// The change between two frames. It has inputs of its own: see [`change`](crate::change).
    Change,
}

/// What the attack may have done to the injections. A bus counts as one load or one generator, by
/// the sign of its net power before the attack.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Shedding {
    /// In each island all loads keep one share of their power, and all generators another.
    Proportional,
    /// Each injection lies between zero and its earlier value.
    Any,
    /// The grid stayed connected, and nothing was shed.
    None,
    /// Only buses cut off from the bulk of the grid may shed. For proofs on changes.
    Islands,
}

/// The method and its assumptions. Error bounds are hard bounds; 0 means exact up to rounding.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Settings {
    /// How lines are verified.
    pub method: Method,
    /// How flows follow from phasors.
    pub model: Model,
    /// What may have happened to the injections.
    pub shedding: Shedding,
    /// The error of each angle, at most 180.
    pub angle_error_deg: f32,
    /// The error of each voltage magnitude, at most 99.
    pub voltage_error_pct: f32,
    /// The error of each resistance and each reactance, at most 99.
    pub impedance_error_pct: f32,
    /// The error of each power reading, at most 99.
    pub power_error_pct: f32,
    /// How far each power reading may then have been rounded, at most 1,000.
    pub power_rounding_mw: f32,
    /// How far a generator may rise under AC, at most 1,000.
    pub headroom_pct: f32,
    /// FLD estimates a line failed from this share of its flow on (η), between 0 and 1.
    pub eta: f32,
    /// A cap on the work, in steps that each look at one line or one bus.
    pub work_budget: u32,
}

impl Settings {
    /// Exact data, proportional shedding, 5% headroom, η = 0.5 and all the work there is to give.
    pub const fn exact(method: Method, model: Model) -> Self {
        Self {
            method,
            model,
            shedding: Shedding::Proportional,
            angle_error_deg: 0.0,
            voltage_error_pct: 0.0,
            impedance_error_pct: 0.0,
            power_error_pct: 0.0,
            power_rounding_mw: 0.0,
            headroom_pct: 5.0,
            eta: 0.5,
            work_budget: u32::MAX,
        }
    }

    pub(crate) fn validate(&self) -> Result<(), InputError> {
        let relative = [self.voltage_error_pct, self.impedance_error_pct, self.power_error_pct];
        let exact = self.angle_error_deg == 0.0 && self.power_rounding_mw == 0.0 && relative == [0.0; 3];
        let is_in_range = (0.0..=180.0).contains(&self.angle_error_deg)
            && relative.iter().all(|pct| (0.0..=99.0).contains(pct))
            && (0.0..=1000.0).contains(&self.power_rounding_mw)
            && (0.0..=1000.0).contains(&self.headroom_pct)
            && self.model != Model::Change
            && self.shedding != Shedding::Islands
            && self.eta > 0.0
            && self.eta < 1.0
            && (self.method == Method::Cuts || (self.model == Model::Dc && exact));
        if is_in_range { Ok(()) } else { Err(InputError::BadSettings) }
    }
}
