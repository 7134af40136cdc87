//! The main job: ask a gateway, check what it says, and report.

mod diagnose;
pub(crate) mod options;
pub(crate) mod saved;
mod warnings;

use gridproof_core::{Method, State};

use self::options::{Case, Options};
use crate::check::balance::Balance;
use crate::check::meter::Meter;
use crate::device::Device;
use crate::error::{Error, Result};
use crate::model::area::Area;
use crate::model::assumptions::Assumptions;
use crate::model::findings::{Answer, Finding};
use crate::model::grid::Grid;
use crate::model::snapshot::Snapshot;
use crate::reference::{self, Progress};
use crate::report::Report;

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
    verify_with_progress(grid, snapshot, options, device, &|_, _| {})
}

/// The same, telling `progress` how the cross-check gets on.
pub(crate) fn verify_with_progress(
    grid: &Grid,
    snapshot: &Snapshot,
    options: &Options,
    device: &mut Device,
    progress: Progress,
) -> Result<Report> {
    let fingerprint = snapshot.require_grid(grid).map(|()| snapshot.fingerprint(grid))?;
    let Case { area, snapshot, assumptions } = options.prepare(grid, snapshot)?;
    let answer = device.ask(&area, &snapshot, &assumptions, options.work_budget)?;
    let meter = checked_meter(&area, &snapshot, &assumptions, &answer)?;
    let mut report = Report::outline(&area, &meter, &answer, fingerprint);
    report.warnings.extend(warnings::near(&area, &meter));
    let Some(balance) = checked_balance(&area, &meter, &answer)? else {
        report.inconsistency = Some(diagnose::explain(&area, &meter, answer.contradiction.as_ref())?);
        return Ok(report);
    };
    report.add_verdicts(&balance, &answer);
    report.warnings.extend(warnings::far(&area, &meter));
    if options.cross_check {
        report.cross_check = Some(reference::cross_check(&balance, &answer, progress)?);
    }
    Ok(report)
}
