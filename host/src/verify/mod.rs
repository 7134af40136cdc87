//! The main job: ask a gateway, check what it says, and report.

mod diagnose;
pub(crate) mod options;
pub(crate) mod saved;
mod suspects;
mod warnings;

use self::options::Options;
use crate::check::audit::{Facts, Objection, Start, audit};
use crate::device::Device;
use crate::error::{Error, Result};
use crate::model::assumptions::{Assumptions, ChangeBounds};
use crate::model::case::Case;
use crate::model::findings::Answer;
use crate::model::grid::Grid;
use crate::model::snapshot::Snapshot;
use crate::reference::{self, CrossCheck, Progress};
use crate::report::{Report, Status};

/// A gateway's answer, once it is checked.
pub(crate) struct Checked {
    /// Those of the case, less reactive power if that alone was inconsistent.
    pub(crate) assumptions: Assumptions,
    pub(crate) answer: Answer,
    /// `None` if the readings are inconsistent.
    pub(crate) facts: Option<Facts>,
    cross_check: Option<CrossCheck>,
}

/// A device, and how it is to be asked.
pub(crate) struct Judge<'a> {
    pub(crate) device: &'a mut Device,
    pub(crate) work_budget: Option<u32>,
    /// Present if answers are to be cross-checked.
    pub(crate) cross_check: Option<Progress<'a>>,
}

impl<'a> Judge<'a> {
    /// With the device's own budget, and no cross-check.
    pub(crate) fn on(device: &'a mut Device) -> Self {
        Self { device, work_budget: None, cross_check: None }
    }

    fn ask_once(&mut self, case: Case) -> Result<Checked> {
        let answer = self.device.ask(case.area, case.snapshot, case.assumptions, self.work_budget)?;
        let mut cross_check = None;
        let second_look = |start: Start| {
            cross_check = self.cross_check.map(|progress| match start {
                Start::Snapshot(balance) => reference::cross_check(balance, &answer, progress),
                Start::Change(balance) => reference::cross_check_cuts(balance, &answer, progress),
            });
        };
        let facts = match audit(case, &answer, second_look) {
            Ok(facts) => Some(facts),
            Err(Objection::Inconsistent) => None,
            Err(Objection::Failed(error)) => return Err(error),
            Err(Objection::Unsound(cause)) => {
                return Err(Error::Proof(format!(
                    "the device's answer failed the check, and is withheld: {cause}"
                )));
            }
        };
        Ok(Checked {
            assumptions: case.assumptions.clone(),
            answer,
            facts,
            cross_check: cross_check.transpose()?,
        })
    }

    /// Asks, and checks every proof. Two frames that are inconsistent are tried again without
    /// reactive power, which a tap or an unknown bank can upset.
    pub(crate) fn ask(&mut self, case: Case) -> Result<Checked> {
        let checked = self.ask_once(case)?;
        let Some(bounds) =
            case.assumptions.change.filter(|bounds| bounds.reactive && checked.facts.is_none())
        else {
            return Ok(checked);
        };
        let real_only = Assumptions {
            change: Some(ChangeBounds { reactive: false, ..bounds }),
            ..case.assumptions.clone()
        };
        let again = self.ask_once(Case { assumptions: &real_only, ..case })?;
        // A misfit of real power says more than one of reactive power.
        let assumptions = if again.facts.is_some() { real_only } else { checked.assumptions };
        Ok(Checked { assumptions, ..again })
    }

    /// Whether the readings fit the assumptions.
    fn fits(&mut self, case: Case) -> bool {
        case.require_data().and_then(|()| self.ask(case)).is_ok_and(|checked| checked.facts.is_some())
    }
}

/// The report on a checked answer. If it is inconsistent, it does not yet say why.
fn report_on(asked: Case, checked: &Checked, readings_sha256: &str) -> Report {
    let case = Case { assumptions: &checked.assumptions, ..asked };
    let mut report = Report::outline(case, &checked.answer, readings_sha256);
    report.warnings.extend(warnings::of(case, &checked.answer, checked.facts.is_some()));
    if checked.assumptions != *asked.assumptions {
        report.warnings.push(
            "reactive power does not balance, so the proofs do without it. A tap or a bank that the grid file lacks may have moved".into(),
        );
    }
    if let Some(facts) = &checked.facts {
        report.add_verdicts(case, &checked.answer, facts);
    }
    report.cross_check = checked.cross_check.clone();
    report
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
    let prepared = options.prepare(grid, snapshot)?;
    let case = prepared.case();
    let fingerprint = snapshot.fingerprint(grid, case.assumptions.model);
    let mut judge = Judge {
        device,
        work_budget: options.work_budget,
        cross_check: options.cross_check.then_some(progress),
    };
    let checked = judge.ask(case)?;
    let mut report = report_on(case, &checked, &fingerprint);
    if report.status == Status::Ok {
        return Ok(report);
    }

    let mut local = Device::local()?;
    let suspects = suspects::find(case, &mut Judge::on(&mut local))?;
    if options.drop_false_pmu
        && let Some(report) = suspects::report_without(case, &suspects, &mut judge, &fingerprint)?
    {
        return Ok(report);
    }
    report.suspects = grid.numbers(suspects);
    report.inconsistency =
        Some(diagnose::explain(case, &checked.answer, &report.suspects, Judge::on(&mut local))?);
    Ok(report)
}
