//! What a verdict rests on.

use gridproof_core::{Method, Model, Shedding};
use serde::{Deserialize, Serialize};

use super::grid::{BranchRow, BusNumber};
use crate::bad_input::{BadInput, Cause, Result, refuse};

pub(crate) const DEFAULT_HEADROOM_PCT: f64 = 5.0;
pub(crate) const DEFAULT_ETA: f64 = 0.5;
/// An error of 100% would leave the truth without a bound.
pub(crate) const MAX_ERROR_PCT: f64 = 99.0;
pub(crate) const MAX_HEADROOM_PCT: f64 = 1000.0;
/// FLD's threshold keeps this far from 0 and from 1.
const ETA_MARGIN: f64 = 1e-6;

/// Hard bounds on the errors in the data. The default is exact data.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ErrorBounds {
    /// Of each angle, at most 180.
    pub angle_error_deg: f64,
    /// Of each voltage magnitude, at most 99.
    pub voltage_error_pct: f64,
    /// Of each branch's resistance and reactance, at most 99.
    pub impedance_error_pct: f64,
    /// Of each power reading, at most 99.
    pub power_error_pct: f64,
}

/// Refuses a flag's value unless it lies from 0 to `most`.
pub(crate) fn require_within(flag: &'static str, value: f64, most: f64) -> Result<()> {
    require_between(flag, value, 0.0, most)
}

fn require_between(flag: &'static str, value: f64, least: f64, most: f64) -> Result<()> {
    if !(least..=most).contains(&value) {
        return Err(BadInput::of_flag(flag, Cause::OutOfRange { value, least, most }));
    }
    Ok(())
}

impl ErrorBounds {
    /// What proofs on changes assume unless told otherwise: the errors of real PMUs and grid files.
    pub const IN_THE_FIELD: Self = Self {
        angle_error_deg: 0.573,
        voltage_error_pct: 1.0,
        impedance_error_pct: 3.0,
        power_error_pct: 2.0,
    };

    /// What a method assumes unless told otherwise: ±0.01° and ±0.01% of voltage for cuts, and
    /// exact data for the paper's method.
    pub fn usual(method: Method) -> Self {
        let pmu = if method == Method::Paper { 0.0 } else { 0.01 };
        Self { angle_error_deg: pmu, voltage_error_pct: pmu, ..Self::default() }
    }

    pub(crate) fn is_exact(&self) -> bool {
        *self == Self::default()
    }

    pub(crate) fn validate(&self) -> Result<()> {
        require_within("angle-error", self.angle_error_deg, 180.0)?;
        require_within("voltage-error", self.voltage_error_pct, MAX_ERROR_PCT)?;
        require_within("impedance-error", self.impedance_error_pct, MAX_ERROR_PCT)?;
        require_within("power-error", self.power_error_pct, MAX_ERROR_PCT)
    }
}

/// What proofs on changes assume beside the [`ErrorBounds`]. Percentages are at most 50.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ChangeBounds {
    /// The part of an angle's error that differs between frames, in each, unless a PMU has its own.
    pub angle_jitter_deg: f64,
    /// The same for a magnitude.
    pub voltage_jitter_pct: f64,
    /// How far a branch's true power before the attack is from the grid file's, as a share of it.
    pub flow_error_pct: f64,
    /// How far it may be on top of that.
    pub flow_floor_mva: f64,
    /// How far a load may move between the frames, apart from following its voltage.
    pub load_drift_pct: f64,
    /// A current's fixed vector error.
    pub current_error_pct: f64,
    /// A current's noise in each frame.
    pub current_floor_pu: f64,
    /// Whether generators may take any power. Otherwise they keep within the headroom.
    pub generators_free: bool,
    /// Whether reactive power must balance too.
    pub reactive: bool,
}

/// The most jitter that a PMU can be said to have.
pub(crate) const MAX_JITTER_DEG: f64 = 45.0;
pub(crate) const MAX_CHANGE_PCT: f64 = 50.0;

impl ChangeBounds {
    /// What real PMUs and a state estimator's export keep to.
    pub const USUAL: Self = Self {
        angle_jitter_deg: 0.02,
        voltage_jitter_pct: 0.02,
        flow_error_pct: 5.0,
        flow_floor_mva: 2.0,
        load_drift_pct: 1.0,
        current_error_pct: 2.0,
        current_floor_pu: 0.002,
        generators_free: true,
        reactive: true,
    };

    /// The jitter of a row's PMU, in degrees and percent: its own, or else this.
    pub(crate) fn jitter_of(&self, row: &gridproof_check::Row) -> [f64; 2] {
        [
            row.angle_jitter_deg.unwrap_or(self.angle_jitter_deg),
            row.voltage_jitter_pct.unwrap_or(self.voltage_jitter_pct),
        ]
    }

    pub(crate) fn validate(&self, errors: &ErrorBounds) -> Result<()> {
        require_within("angle-jitter", self.angle_jitter_deg, MAX_JITTER_DEG)?;
        require_within("angle-error", errors.angle_error_deg, MAX_JITTER_DEG)?;
        require_within("flow-floor", self.flow_floor_mva, 1000.0)?;
        require_within("current-floor", self.current_floor_pu, 10.0)?;
        let shares = [
            ("voltage-jitter", self.voltage_jitter_pct),
            ("flow-error", self.flow_error_pct),
            ("load-drift", self.load_drift_pct),
            ("current-error", self.current_error_pct),
            ("voltage-error", errors.voltage_error_pct),
            ("impedance-error", errors.impedance_error_pct),
            ("power-error", errors.power_error_pct),
        ];
        shares.into_iter().try_for_each(|(flag, pct)| require_within(flag, pct, MAX_CHANGE_PCT))
    }
}

/// Which set of assumptions proofs on changes rest on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Assume {
    /// Loads, generators, taps, banks and lines outside the area may all move, as they do in any day.
    #[default]
    Ordinary,
    /// Nothing moves but the attacked lines, the generators and the load that is cut off. It proves
    /// more, and routine operation can make it wrong.
    Steady,
}

/// What the assumptions of an ordinary day add to the [`ChangeBounds`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct OrdinaryBounds {
    /// The most that a load may be of the grid file's, from 100 to 10,000. 2 MW are allowed on top.
    pub load_ceiling_pct: f64,
    /// The error of each resistance, which follows the conductor's temperature.
    pub resistance_error_pct: f64,
    /// How far the bias of a PMU's angle moves in the first hour from the baseline.
    pub angle_wander_deg: f64,
    /// The same for its magnitude.
    pub voltage_wander_pct: f64,
    /// Branches that shift the phase, though the grid file shows no angle on them.
    pub phase_shifters: Vec<BranchRow>,
    /// Buses whose net load may be anything, as with solar or batteries.
    pub free_buses: Vec<BusNumber>,
}

impl OrdinaryBounds {
    /// What is true of a grid on an ordinary day.
    pub const USUAL: Self = Self {
        load_ceiling_pct: 200.0,
        resistance_error_pct: 20.0,
        angle_wander_deg: 0.03,
        voltage_wander_pct: 0.1,
        phase_shifters: Vec::new(),
        free_buses: Vec::new(),
    };
    /// The default error of the grid file's flows: a share in percent, and the MVA on top.
    pub(crate) const FLOW_ERROR: [f64; 2] = [10.0, 3.0];

    fn validate(&self) -> Result<()> {
        require_between("load-ceiling", self.load_ceiling_pct, 100.0, 1e4)?;
        require_within("resistance-error", self.resistance_error_pct, MAX_CHANGE_PCT)?;
        require_within("angle-wander", self.angle_wander_deg, MAX_JITTER_DEG)?;
        require_within("voltage-wander", self.voltage_wander_pct, MAX_CHANGE_PCT)
    }
}

/// How a bus is taken that has more than one load or one generator.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum MixedBuses {
    /// Its load or its generation may be shed alone. A swing bus or a DC terminal may take any power.
    Separate,
    /// It is one load or one generator, by its net power, as in the paper.
    Net,
}

/// What a shunt conductance draws after the attack.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Shunts {
    /// Its power may follow the square of the voltage, or stay constant.
    Either,
    /// It is part of the load.
    Constant,
}

/// What a reading of exactly 0 p.u. means.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Zeros {
    /// The PMU dropped out.
    Missing,
    /// The bus is de-energised.
    Dead,
}

/// Everything that a report's verdicts rest on, beside the grid and the snapshot.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Assumptions {
    /// How the lines were verified.
    pub method: Method,
    /// How flows follow from phasors.
    pub model: Model,
    /// What may have happened to the injections.
    pub shedding: Shedding,
    /// The bounds on the errors in the data.
    #[serde(flatten)]
    pub errors: ErrorBounds,
    /// How far each power reading may then have been rounded.
    pub power_rounding_mw: f64,
    /// How far a generator may rise under AC.
    pub headroom_pct: f64,
    /// FLD's threshold.
    pub eta: f64,
    /// Whether parallel circuits fail only as a whole.
    pub merge_parallel: bool,
    /// Branches known to be out, though the grid file has them in service.
    pub open_branches: Vec<BranchRow>,
    /// How a bus with both load and generation is taken. Where none is stated, as net.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub mixed_buses: Option<MixedBuses>,
    /// What shunts draw. Where none is stated, constant power.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub shunts: Option<Shunts>,
    /// What exact zeros mean. Where none is stated, every reading is taken as it stands.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub zeros: Option<Zeros>,
    /// Present for proofs on changes.
    #[serde(flatten)]
    pub change: Option<ChangeBounds>,
    /// For proofs on changes, which set they are. Where none is stated, steady.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub assume: Option<Assume>,
    /// Present if that is the set of an ordinary day.
    #[serde(flatten)]
    pub ordinary: Option<OrdinaryBounds>,
}

impl Assumptions {
    /// Whether lines have losses, and buses voltages.
    pub(crate) fn is_ac(&self) -> bool {
        self.model != Model::Dc
    }

    pub(crate) fn keeps_buses_apart(&self) -> bool {
        self.mixed_buses == Some(MixedBuses::Separate)
    }

    /// Whether a shunt may draw otherwise than the load beside it. Under DC only shedding can
    /// bring that about, which a net bus rules out.
    pub(crate) fn keeps_shunts_apart(&self) -> bool {
        self.shunts == Some(Shunts::Either) && (self.is_ac() || self.keeps_buses_apart())
    }

    /// The same, as the checker takes them. It does not look at the bounds that its model lacks.
    pub(crate) fn bounds(&self) -> gridproof_check::Bounds<'_> {
        let change = self.change.unwrap_or(ChangeBounds::USUAL);
        let ordinary = self.ordinary.as_ref().unwrap_or(const { &OrdinaryBounds::USUAL });
        gridproof_check::Bounds {
            shedding: match self.shedding {
                Shedding::Proportional => gridproof_check::Shedding::Proportional,
                Shedding::None => gridproof_check::Shedding::None,
                Shedding::Islands => gridproof_check::Shedding::Islands,
                _ => gridproof_check::Shedding::Any,
            },
            angle_error_deg: self.errors.angle_error_deg,
            voltage_error_pct: self.errors.voltage_error_pct,
            impedance_error_pct: self.errors.impedance_error_pct,
            power_error_pct: self.errors.power_error_pct,
            headroom_pct: self.headroom_pct,
            is_ac: self.is_ac(),
            is_paper: self.method == Method::Paper,
            keeps_buses_apart: self.keeps_buses_apart(),
            keeps_shunts_apart: self.keeps_shunts_apart(),
            power_rounding_mw: self.power_rounding_mw,
            angle_jitter_deg: change.angle_jitter_deg,
            voltage_jitter_pct: change.voltage_jitter_pct,
            flow_error_pct: change.flow_error_pct,
            flow_floor_mva: change.flow_floor_mva,
            load_drift_pct: change.load_drift_pct,
            current_error_pct: change.current_error_pct,
            current_floor_pu: change.current_floor_pu,
            generators_free: change.generators_free,
            reactive: change.reactive,
            load_ceiling_pct: ordinary.load_ceiling_pct,
            resistance_error_pct: ordinary.resistance_error_pct,
            angle_wander_deg: ordinary.angle_wander_deg,
            voltage_wander_pct: ordinary.voltage_wander_pct,
            phase_shifters: &ordinary.phase_shifters,
            free_buses: &ordinary.free_buses,
        }
    }

    /// The same, as the paper's method takes them.
    pub(crate) fn for_the_paper(&self) -> Self {
        Self {
            method: Method::Paper,
            mixed_buses: self.mixed_buses.map(|_| MixedBuses::Net),
            shunts: self.shunts.map(|_| Shunts::Constant),
            ..self.clone()
        }
    }

    pub(crate) fn validate(&self) -> Result<()> {
        self.errors.validate()?;
        require_within("power-rounding", self.power_rounding_mw, 1000.0)?;
        require_within("headroom", self.headroom_pct, MAX_HEADROOM_PCT)?;
        if let Some(change) = &self.change {
            change.validate(&self.errors)?;
        }
        self.ordinary.iter().try_for_each(OrdinaryBounds::validate)?;
        let is_paper = self.method == Method::Paper;
        if !self.fits_its_model() {
            refuse!("the bounds or the kind of shedding are not those of the model");
        }
        if is_paper && self.model == Model::Change {
            refuse!(
                of_flag("method"),
                "paper works on one snapshot of DC data, and not on changes. Use --method cuts"
            );
        }
        if !(ETA_MARGIN..=1.0 - ETA_MARGIN).contains(&self.eta) {
            refuse!(of_flag("eta"), "is {}; it must lie between 0 and 1", self.eta);
        }
        if is_paper && self.is_ac() {
            refuse!(
                of_flag("method"),
                "paper works on DC data only, and the model here is AC. \
                 Use --method cuts, or --model dc if the angles come from a DC power flow"
            );
        }
        let is_exact = self.errors.is_exact() && self.power_rounding_mw == 0.0;
        if is_paper && !is_exact {
            refuse!(
                of_flag("method"),
                "paper takes the data as exact, so every error bound must be 0. Use --method cuts"
            );
        }
        Ok(())
    }

    fn fits_its_model(&self) -> bool {
        if self.ordinary.is_some() != (self.assume == Some(Assume::Ordinary)) {
            false
        } else if self.model == Model::Change {
            self.change.is_some() && matches!(self.shedding, Shedding::Islands | Shedding::Any)
        } else {
            self.change.is_none() && self.assume.is_none() && self.shedding != Shedding::Islands
        }
    }
}
