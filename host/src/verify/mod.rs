//! The main job: ask a gateway, check what it says, and report.

mod diagnose;
pub(crate) mod saved;

use gridproof_core::{Method, Model, Shedding, State};

use crate::check::balance::Balance;
use crate::check::meter::Meter;
use crate::device::Device;
use crate::error::{Error, Result};
use crate::model::area::Area;
use crate::model::assumptions::{Assumptions, DEFAULT_ETA, DEFAULT_HEADROOM_PCT, ErrorBounds};
use crate::model::findings::{Answer, Finding};
use crate::model::grid::{BusNumber, Grid};
use crate::model::snapshot::Snapshot;
use crate::report::Report;
use crate::{reference, words};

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
    /// By default [`ErrorBounds::usual`].
    pub errors: Option<ErrorBounds>,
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
}

impl Default for Options {
    fn default() -> Self {
        Self {
            method: Method::Cuts,
            model: None,
            shedding: Shedding::Proportional,
            errors: None,
            power_rounding_mw: None,
            headroom_pct: DEFAULT_HEADROOM_PCT,
            eta: DEFAULT_ETA,
            merge_parallel: false,
            area: None,
            work_budget: None,
            cross_check: false,
        }
    }
}

impl Options {
    /// The assumptions, with `model` where the options name none.
    pub(crate) fn assumptions(&self, grid: &Grid, model: Model) -> Result<Assumptions> {
        let assumptions = Assumptions {
            method: self.method,
            model: self.model.unwrap_or(model),
            shedding: self.shedding,
            errors: self.errors.unwrap_or(ErrorBounds::usual(self.method)),
            power_rounding_mw: self.power_rounding_mw.unwrap_or(0.0),
            headroom_pct: self.headroom_pct,
            eta: self.eta,
            merge_parallel: self.merge_parallel,
            open_branches: grid.opened.clone(),
        };
        assumptions.validate().map(|()| assumptions)
    }

    /// The area and the assumptions for a snapshot, or why it cannot be verified.
    pub(crate) fn prepare<'g>(&self, grid: &'g Grid, snapshot: &Snapshot) -> Result<(Area<'g>, Assumptions)> {
        snapshot.require_grid(grid)?;
        let mut assumptions =
            self.assumptions(grid, if snapshot.has_voltages() { Model::Ac } else { Model::Dc })?;
        if self.power_rounding_mw.is_none() && self.method == Method::Cuts {
            assumptions.power_rounding_mw = snapshot.power_rounding_mw(assumptions.is_ac());
        }
        if assumptions.is_ac() && !snapshot.has_voltages() {
            return Err(Error::in_file(
                &snapshot.name,
                "has no readings of voltage_pu or voltage_kv, which the AC model needs",
            ));
        }
        let area = match &self.area {
            Some(numbers) => Area::of_numbers(grid, numbers, self.merge_parallel)?,
            None => Area::new(grid, snapshot.silenced(grid)?, self.merge_parallel),
        };
        area.require_data(snapshot, assumptions.is_ac())?;
        Ok((area, assumptions))
    }
}

fn rejected(cause: String) -> Error {
    Error::Proof(format!("the device's answer failed the check, and is withheld: {cause}"))
}

/// A meter that knows the angles which an answer recovers, once they are checked.
pub(crate) fn checked_meter<'a>(
    area: &Area<'a>,
    snapshot: &'a Snapshot,
    assumptions: &'a Assumptions,
    answer: &Answer,
) -> Result<Meter<'a>> {
    let mut meter = Meter::new(area.grid, snapshot, assumptions);
    meter.admit(area, &answer.recovered).map_err(rejected)?;
    Ok(meter)
}

/// The ranges before any verdict, once every cut proof is checked. `None` if the data are
/// inconsistent, by the device's account or by the host's.
pub(crate) fn checked_balance<'a>(
    area: &'a Area,
    meter: &'a Meter,
    answer: &Answer,
) -> Result<Option<Balance<'a>>> {
    let consistent = answer.contradiction.is_none() && meter.near_mismatches(area).is_empty();
    let balance = consistent.then(|| Balance::new(area, meter).ok()).flatten();
    let is_papers = |finding: &Finding| match &finding.proof {
        Some(proof) => finding.state != State::Unverifiable && proof.cut.is_none(),
        None => finding.state == State::Unverifiable,
    };
    match &balance {
        Some(balance) if meter.assumptions.method == Method::Cuts => {
            balance.clone().replay(&answer.findings).map_err(rejected)?
        }
        Some(_) if !answer.findings.iter().all(is_papers) => {
            return Err(rejected("its verdicts and its rules do not match".into()));
        }
        _ => {}
    }
    Ok(balance)
}

/// Judges the lines of the attacked area on `device`, and checks every cut proof in `f64`.
///
/// Inconsistent readings give a report with that status and no verdicts. An answer that fails the
/// check or the cross-check gives [`Error::Proof`].
pub fn verify(grid: &Grid, snapshot: &Snapshot, options: &Options, device: &mut Device) -> Result<Report> {
    let (area, assumptions) = options.prepare(grid, snapshot)?;
    let answer = device.ask(&area, snapshot, &assumptions, options.work_budget)?;
    let meter = checked_meter(&area, snapshot, &assumptions, &answer)?;
    let mut report = Report::outline(&area, &meter, &answer);
    report.warnings.extend(warnings(&area, &meter));
    let Some(balance) = checked_balance(&area, &meter, &answer)? else {
        report.inconsistency = Some(diagnose::explain(&area, &meter, answer.contradiction.as_ref())?);
        return Ok(report);
    };
    report.add_verdicts(&balance, &answer);
    report.warnings.extend(far_warning(&area, &meter));
    report.cross_check =
        options.cross_check.then(|| reference::cross_check(&balance, &answer)).transpose()?;
    Ok(report)
}

/// Of little use beside an inconsistency, which as a rule shows all over the grid.
fn far_warning(area: &Area, meter: &Meter) -> Option<String> {
    let far = meter.far_mismatches(area);
    Some(format!(
        "away from the area, {} cannot balance, by up to {}. A reading there may be off, or a branch out (see --open)",
        words::named("bus", "buses", &area.grid.numbers(far.iter().map(|mismatch| mismatch.bus))),
        words::mw(far.first()?.excess_mw.abs()),
    ))
}

fn warnings(area: &Area, meter: &Meter) -> Vec<String> {
    let (grid, mut warnings) = (area.grid, meter.snapshot.coarse_phasors(meter.assumptions));
    if meter.assumptions.method == Method::Paper && meter.snapshot.power_rounding_mw(false) > 0.0 {
        warnings.push("the power readings seem rounded, and the paper's method takes them as exact".into());
    }
    let silent = grid
        .numbers(area.neighbours.iter().copied().filter(|&bus| meter.snapshot.row(bus).after_mw.is_none()));
    if !silent.is_empty() {
        let buses = words::named("bus", "buses", &silent);
        warnings.push(format!("outside the area there is no p_after_mw for {buses}; the branches there are still taken to be closed"));
    }
    if area.lines.is_empty() {
        warnings.push("no in-service branch has both ends in the area, so there is nothing to judge".into());
    }
    warnings
}
