//! What the caller asks for, and how that becomes an area with its assumptions.

use gridproof_core::{Method, Model, Shedding};

use crate::error::{Error, Result};
use crate::model::area::Area;
use crate::model::assumptions::{
    Assumptions, DEFAULT_ETA, DEFAULT_HEADROOM_PCT, ErrorBounds, MixedBuses, Shunts, Zeros,
};
use crate::model::grid::{BusNumber, Grid};
use crate::model::snapshot::Snapshot;
use crate::words;

/// A phasor rounded by less, in degrees or percent, is well within the usual bounds.
const NEGLIGIBLE_ROUNDING: f64 = 4e-4;

/// Bounds that are set one by one. Each that is `None` has the usual value of the model.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Bounds {
    /// See [`ErrorBounds::angle_error_deg`].
    pub angle_error_deg: Option<f64>,
    /// See [`ErrorBounds::voltage_error_pct`].
    pub voltage_error_pct: Option<f64>,
    /// See [`ErrorBounds::impedance_error_pct`].
    pub impedance_error_pct: Option<f64>,
    /// See [`ErrorBounds::power_error_pct`].
    pub power_error_pct: Option<f64>,
}

impl Bounds {
    pub(crate) fn or(&self, usual: ErrorBounds) -> ErrorBounds {
        ErrorBounds {
            angle_error_deg: self.angle_error_deg.unwrap_or(usual.angle_error_deg),
            voltage_error_pct: self.voltage_error_pct.unwrap_or(usual.voltage_error_pct),
            impedance_error_pct: self.impedance_error_pct.unwrap_or(usual.impedance_error_pct),
            power_error_pct: self.power_error_pct.unwrap_or(usual.power_error_pct),
        }
    }
}

/// How to verify. The default is that of `gridproof verify`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// How lines are verified.
    pub method: Method,
    /// By default AC if the snapshot has voltage magnitudes, and otherwise DC.
    pub model: Option<Model>,
    /// What may have happened to the injections.
    pub shedding: Shedding,
    /// By default [`ErrorBounds::usual`], widened where the snapshot's phasors have few digits.
    pub errors: Option<ErrorBounds>,
    /// Single bounds, which come before `errors`.
    pub bounds: Bounds,
    /// How far each power reading may have been rounded. Under cuts it is by default what the
    /// snapshot's last digits show.
    pub power_rounding_mw: Option<f64>,
    /// How far a generator may rise under AC.
    pub headroom_pct: f64,
    /// FLD's threshold.
    pub eta: f64,
    /// Whether parallel circuits fail only as a whole.
    pub merge_parallel: bool,
    /// By default the buses with no power reading after the attack.
    pub area: Option<Vec<BusNumber>>,
    /// By default the device's own.
    pub work_budget: Option<u32>,
    /// Whether to solve with the `f64` reference as well, and compare.
    pub cross_check: bool,
    /// How a bus with both load and generation is taken. The paper's method takes it as net.
    pub mixed_buses: MixedBuses,
    /// What shunts draw. The paper's method takes it as constant.
    pub shunts: Shunts,
    /// What a reading of exactly 0 p.u. means.
    pub zeros: Zeros,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            method: Method::Cuts,
            model: None,
            shedding: Shedding::Proportional,
            errors: None,
            bounds: Bounds::default(),
            power_rounding_mw: None,
            headroom_pct: DEFAULT_HEADROOM_PCT,
            eta: DEFAULT_ETA,
            merge_parallel: false,
            area: None,
            work_budget: None,
            cross_check: false,
            mixed_buses: MixedBuses::Separate,
            shunts: Shunts::Either,
            zeros: Zeros::Missing,
        }
    }
}

/// One snapshot, ready to be verified.
pub(crate) struct Case<'g> {
    pub(crate) area: Area<'g>,
    /// With what stands for no reading taken out.
    pub(crate) snapshot: Snapshot,
    pub(crate) assumptions: Assumptions,
}

impl<'g> Case<'g> {
    /// Refuses an area that the files say too little about.
    pub(crate) fn new(area: Area<'g>, snapshot: &Snapshot, assumptions: Assumptions) -> Result<Self> {
        if assumptions.is_ac() && !snapshot.has_voltages() {
            let cause = "has no readings of voltage_pu or voltage_kv, which the AC model needs";
            return Err(Error::in_file(&snapshot.name, cause));
        }
        area.require_data(snapshot, assumptions.is_ac())?;
        let snapshot = match assumptions.zeros {
            Some(zeros) => snapshot.screened(area.grid, zeros),
            None => snapshot.clone(),
        };
        Ok(Self { area, snapshot, assumptions })
    }
}

/// A usual bound with the rounding of the readings added, and a warning if that matters.
fn widened(usual: f64, rounding: f64, what: &str, flag: &str, warnings: &mut Vec<String>) -> f64 {
    if rounding < NEGLIGIBLE_ROUNDING {
        return usual;
    }
    let bound = ((usual + rounding) * 1e4 - 1e-6).ceil() / 1e4;
    if rounding > usual {
        let bound = words::trimmed(bound, 4);
        warnings.push(format!("the {what} have few digits, so their bound is taken as {flag} {bound}"));
    }
    bound
}

impl Options {
    /// The assumptions, with `model` where the options name none.
    pub(crate) fn assumptions(&self, grid: &Grid, model: Model) -> Result<Assumptions> {
        let mut assumptions = Assumptions {
            method: self.method,
            model: self.model.unwrap_or(model),
            shedding: self.shedding,
            errors: self.bounds.or(self.errors.unwrap_or(ErrorBounds::usual(self.method))),
            power_rounding_mw: self.power_rounding_mw.unwrap_or(0.0),
            headroom_pct: self.headroom_pct,
            eta: self.eta,
            merge_parallel: self.merge_parallel,
            open_branches: grid.opened.clone(),
            mixed_buses: Some(self.mixed_buses),
            shunts: Some(self.shunts),
            zeros: Some(self.zeros),
        };
        if self.method == Method::Paper {
            assumptions.errors.validate()?;
            // The paper's model has no voltages, so a bound on them says nothing.
            assumptions.errors.voltage_error_pct = 0.0;
            assumptions = assumptions.for_the_paper();
        }
        assumptions.validate().map(|()| assumptions)
    }

    /// The case for a snapshot, or why it cannot be verified.
    pub(crate) fn prepare<'g>(&self, grid: &'g Grid, snapshot: &Snapshot) -> Result<Case<'g>> {
        snapshot.require_grid(grid)?;
        let assumptions =
            self.assumptions(grid, if snapshot.has_voltages() { Model::Ac } else { Model::Dc })?;
        let area = match &self.area {
            Some(numbers) => Area::of_numbers(grid, numbers, self.merge_parallel)?,
            None => Area::new(grid, snapshot.silenced(grid)?, self.merge_parallel),
        };
        let mut case = Case::new(area, snapshot, assumptions)?;
        if self.method == Method::Cuts {
            self.allow_for_rounding(&mut case);
        }
        case.assumptions.validate().map(|()| case)
    }

    /// Adds what the last digits leave open to each bound that the caller did not give.
    fn allow_for_rounding(&self, case: &mut Case) {
        let rounding = case.snapshot.rounding;
        let is_ac = case.assumptions.is_ac();
        case.assumptions.power_rounding_mw = self.power_rounding_mw.unwrap_or(rounding.power_mw.min(1000.0));
        if self.errors.is_some() {
            return;
        }
        let errors = &mut case.assumptions.errors;
        let warnings = &mut case.snapshot.warnings;
        if self.bounds.angle_error_deg.is_none() {
            let bound =
                widened(errors.angle_error_deg, rounding.angle_deg, "angles", "--angle-error", warnings);
            errors.angle_error_deg = bound.min(180.0);
        }
        if self.bounds.voltage_error_pct.is_none() && is_ac {
            let bound = widened(
                errors.voltage_error_pct,
                rounding.voltage_pct,
                "voltages",
                "--voltage-error",
                warnings,
            );
            errors.voltage_error_pct = bound.min(99.0);
        }
    }
}
