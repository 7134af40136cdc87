//! The inputs of proofs from one snapshot.

use gridproof_core::{Angle, Method, Model, PerUnit, Reading, Settings, Shedding};

/// How lines are verified.
#[repr(u32)]
pub enum GridproofMethod {
    /// Proofs by the power balance of sets of buses.
    Cuts = 0,
    /// FLD with the paper's Algorithms 1 and 2. DC and exact data only.
    Paper = 1,
}

/// How flows follow from phasors.
#[repr(u32)]
pub enum GridproofModel {
    /// Lossless flows from angles alone.
    Dc = 0,
    /// The pi model, with losses and de-energised buses.
    Ac = 1,
}

/// What the attack may have done to the injections.
#[repr(u32)]
pub enum GridproofShedding {
    /// In each island all loads keep one share of their power, and all generators another.
    /// For one snapshot only.
    Proportional = 0,
    /// Each injection lies between zero and its earlier value.
    Any = 1,
    /// The grid stayed connected, and nothing was shed. For one snapshot only.
    None = 2,
    /// Only buses cut off from the bulk of the grid may shed. For two frames only.
    Islands = 3,
}

fn method_of(code: u32) -> Option<Method> {
    match code {
        _ if code == GridproofMethod::Cuts as u32 => Some(Method::Cuts),
        _ if code == GridproofMethod::Paper as u32 => Some(Method::Paper),
        _ => None,
    }
}

fn model_of(code: u32) -> Option<Model> {
    match code {
        _ if code == GridproofModel::Dc as u32 => Some(Model::Dc),
        _ if code == GridproofModel::Ac as u32 => Some(Model::Ac),
        _ => None,
    }
}

pub(crate) fn shedding_of(code: u32) -> Option<Shedding> {
    match code {
        _ if code == GridproofShedding::Proportional as u32 => Some(Shedding::Proportional),
        _ if code == GridproofShedding::Any as u32 => Some(Shedding::Any),
        _ if code == GridproofShedding::None as u32 => Some(Shedding::None),
        _ if code == GridproofShedding::Islands as u32 => Some(Shedding::Islands),
        _ => None,
    }
}

pub(crate) fn code_of(shedding: Shedding) -> u32 {
    let named = match shedding {
        Shedding::Proportional => GridproofShedding::Proportional,
        Shedding::None => GridproofShedding::None,
        Shedding::Islands => GridproofShedding::Islands,
        // `Any` assumes the least, so it can stand in for a rule that has no name here.
        _ => GridproofShedding::Any,
    };
    named as u32
}

/// What is known of one bus. Power is what it sends into its branches: generation is positive.
#[repr(C)]
pub struct GridproofReading {
    /// The PMU's angle after the attack, if `has_angle`.
    pub angle_deg: f64,
    /// The PMU's magnitude after the attack, if `has_voltage`. From 0 up to 8. Only AC uses it.
    pub voltage_pu: f64,
    /// Power before the attack. Outside the area, give 0 where it is unknown.
    pub before_mw: f32,
    /// Power after the attack, if `has_after`. It is ignored inside the area.
    pub after_mw: f32,
    /// Whether the angle was read.
    pub has_angle: u8,
    /// Whether the magnitude was read.
    pub has_voltage: u8,
    /// Whether the power after the attack was read.
    pub has_after: u8,
}

impl GridproofReading {
    pub(crate) fn to_core(&self) -> Option<Reading> {
        let mut reading = Reading::new(None, self.before_mw, None);
        if self.has_angle != 0 {
            reading.angle = Some(Angle::from_degrees(self.angle_deg)?);
        }
        if self.has_voltage != 0 {
            reading.voltage = Some(PerUnit::new(self.voltage_pu)?);
        }
        if self.has_after != 0 {
            reading.after_mw = Some(self.after_mw);
        }
        Some(reading)
    }
}

/// The assumptions for one snapshot. Errors are hard bounds, and 0 means exact up to rounding.
#[repr(C)]
pub struct GridproofSettings {
    /// A `GridproofMethod`.
    pub method: u32,
    /// A `GridproofModel`.
    pub model: u32,
    /// A `GridproofShedding`.
    pub shedding: u32,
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
    /// A line is estimated failed from this share of its flow on, between 0 and 1.
    pub eta: f32,
    /// A cap on the work, in steps that each look at one line or one bus.
    pub work_budget: u32,
}

impl GridproofSettings {
    pub(crate) fn exact(model: u32) -> Option<Self> {
        let exact = Settings::exact(Method::Cuts, model_of(model)?);
        Some(Self {
            method: GridproofMethod::Cuts as u32,
            model,
            shedding: code_of(exact.shedding),
            angle_error_deg: exact.angle_error_deg,
            voltage_error_pct: exact.voltage_error_pct,
            impedance_error_pct: exact.impedance_error_pct,
            power_error_pct: exact.power_error_pct,
            power_rounding_mw: exact.power_rounding_mw,
            headroom_pct: exact.headroom_pct,
            eta: exact.eta,
            work_budget: exact.work_budget,
        })
    }

    pub(crate) fn to_core(&self) -> Option<Settings> {
        let mut settings = Settings::exact(method_of(self.method)?, model_of(self.model)?);
        settings.shedding = shedding_of(self.shedding)?;
        settings.angle_error_deg = self.angle_error_deg;
        settings.voltage_error_pct = self.voltage_error_pct;
        settings.impedance_error_pct = self.impedance_error_pct;
        settings.power_error_pct = self.power_error_pct;
        settings.power_rounding_mw = self.power_rounding_mw;
        settings.headroom_pct = self.headroom_pct;
        settings.eta = self.eta;
        settings.work_budget = self.work_budget;
        Some(settings)
    }
}
