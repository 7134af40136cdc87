//! The main job: ask a gateway, check what it says, and report.

pub(crate) mod chain;
mod diagnose;
pub(crate) mod options;
pub(crate) mod removals;
pub(crate) mod saved;
pub(crate) mod step;
mod suspects;
mod warnings;

use gridproof_core::State;
use gridproof_core::step::Prior;

use self::options::Options;
use crate::check::audit::{Objection, Start, audit};
use crate::check::facts::Facts;
use crate::device::Device;
use crate::error::{Error, Result};
use crate::model::{Answer, Assume, Assumptions, Case, ChangeBounds, Finding, Grid, Line, Snapshot};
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
        let answer = self.device.ask(case, self.work_budget)?;
        if !self.device.is_local() {
            require_all_disturbed(case, &answer)?;
        }
        self.check(case, answer)
    }

    fn check(&self, case: Case, answer: Answer) -> Result<Checked> {
        let mut answer = hidden_contradiction(case, &answer)?.unwrap_or(answer);
        let mut cross_check = None;
        let second_look = |start: Start| {
            cross_check = self.cross_check.map(|progress| match start {
                Start::Snapshot(balance) => {
                    reference::cross_check(balance, case.assumptions.eta, &answer, progress)
                }
                Start::Change(balance) => reference::cross_check_cuts(balance, &answer, progress),
                Start::Step(balance) => reference::cross_check_cuts(balance, &answer, progress),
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
        if let Some(found) =
            answer.step.as_mut().filter(|_| facts.is_none() && answer.contradiction.is_none())
        {
            // Only the checker finds the readings inconsistent, so nothing that the device says is kept.
            found.priors.iter_mut().for_each(|(&at, prior)| *prior = found.step.prior(at).lapsed());
            let is_suspect = |line: &Line| found.step.prior(line.branches[0]).lapsed() == Prior::Suspect;
            let estimate = |line| if is_suspect(line) { State::Failed } else { State::Operational };
            let lapsed =
                |line| Finding { state: State::Unverifiable, estimate: Some(estimate(line)), proof: None };
            answer.findings = case.area.lines.iter().map(lapsed).collect();
        }
        let cross_check = cross_check.transpose()?;
        Ok(Checked { assumptions: case.assumptions.clone(), answer, facts, cross_check })
    }

    /// Asks, and checks every proof. Two frames that are inconsistent are tried again without
    /// reactive power, which a tap or an unknown bank can upset.
    pub(crate) fn ask(&mut self, case: Case) -> Result<Checked> {
        let checked = self.ask_once(case)?;
        let has_reactive = case.assumptions.change.is_some_and(|bounds| bounds.reactive);
        if checked.facts.is_some() || !has_reactive {
            return Ok(checked);
        }
        let assumptions = &without_reactive(case.assumptions);
        let answer = self.device.ask(Case { assumptions, ..case }, self.work_budget)?;
        self.check_without_reactive(case, answer)
    }

    /// For an answer that does without the reactive power of `case`.
    fn check_without_reactive(&self, case: Case, answer: Answer) -> Result<Checked> {
        let mut checked =
            self.check(Case { assumptions: &without_reactive(case.assumptions), ..case }, answer)?;
        if checked.facts.is_none() {
            // A misfit of real power says more than one of reactive power, and it fails those too.
            checked.assumptions = case.assumptions.clone();
        }
        Ok(checked)
    }

    /// Whether the readings fit the assumptions.
    fn fits(&mut self, case: Case) -> bool {
        case.require_data().and_then(|()| self.ask(case)).is_ok_and(|checked| checked.facts.is_some())
    }
}

/// The host's own answer, where it finds a contradiction at buses that the device had no room to balance.
fn hidden_contradiction(case: Case, answer: &Answer) -> Result<Option<Answer>> {
    if answer.untied_buses == 0 || answer.contradiction.is_some() || answer.step.is_some() {
        return Ok(None);
    }
    let own = Device::local()?.ask(case, None)?;
    Ok(own.contradiction.is_some().then_some(own))
}

/// Which buses are disturbed takes a search that the checker cannot repeat, so the host's own core does.
fn require_all_disturbed(case: Case, answer: &Answer) -> Result<()> {
    let Some(found) = &answer.step else { return Ok(()) };
    let snapshot = Snapshot { step: Some(found.step.clone().into()), ..case.snapshot.clone() };
    let own = Device::local()?.ask(Case { snapshot: &snapshot, ..case }, Some(0))?;
    match own.step.iter().flat_map(|own| &own.disturbed).find(|bus| !found.disturbed.contains(bus)) {
        Some(&bus) => Err(Error::Proof(format!(
            "the answer is withheld, as it does not call bus {} disturbed",
            case.area.grid.number(bus)
        ))),
        None => Ok(()),
    }
}

fn without_reactive(assumptions: &Assumptions) -> Assumptions {
    let change = assumptions.change.map(|bounds| ChangeBounds { reactive: false, ..bounds });
    Assumptions { change, ..assumptions.clone() }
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
    if checked.facts.is_none() && case.snapshot.is_of_a_stream {
        report.add_lines(case, if checked.answer.step.is_some() { &checked.answer.findings } else { &[] });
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
    // An old file only widens the bounds of an ordinary day, but readings that are plainly misread are refused.
    let is_from_files = !snapshot.is_of_a_stream && snapshot.step.is_none();
    if case.assumptions.ordinary.is_some() && is_from_files && diagnose::change::is_misread(case) {
        return verify(grid, snapshot, &Options { assume: Assume::Steady, ..options.clone() }, device);
    }
    let cross_check = options.cross_check.then_some(progress);
    let mut judge = Judge { device, work_budget: options.work_budget, cross_check };
    let checked = judge.ask(case)?;
    conclude(case, &checked, snapshot, options, &mut judge)
}

/// The same as [`verify`], for an answer that a watching gateway gave by itself.
pub(crate) fn verify_kept(
    grid: &Grid,
    snapshot: &Snapshot,
    options: &Options,
    answer: Answer,
    drops_reactive: bool,
) -> Result<Report> {
    let prepared = options.prepare(grid, snapshot)?;
    let case = prepared.case();
    let mut local = Device::local()?;
    let mut judge = Judge::on(&mut local);
    if options.cross_check {
        judge.cross_check = Some(&|_, _| {});
    }
    require_all_disturbed(case, &answer)?;
    let seemed_to_fit = answer.contradiction.is_none();
    let mut checked = if drops_reactive {
        judge.check_without_reactive(case, answer)?
    } else {
        judge.check(case, answer)?
    };
    if seemed_to_fit && checked.answer.contradiction.is_some() {
        // The gateway never saw this contradiction, so it has not tried doing without reactive power.
        checked = judge.ask(case)?;
    }
    conclude(case, &checked, snapshot, options, &mut judge)
}

/// The report on a checked answer, with the cause of any inconsistency. `snapshot` is as it was read.
fn conclude(
    case: Case,
    checked: &Checked,
    snapshot: &Snapshot,
    options: &Options,
    judge: &mut Judge,
) -> Result<Report> {
    let grid = case.area.grid;
    let fingerprint = snapshot.fingerprint(grid, case.assumptions.model);
    let mut report = report_on(case, checked, &fingerprint);
    if report.status == Status::Ok {
        return Ok(report);
    }

    let mut local = Device::local()?;
    let suspects = suspects::find(case, &mut Judge::on(&mut local))?;
    if options.drop_false_pmu
        && let Some(mut common) = suspects::report_without(case, &suspects, judge, &fingerprint)?
    {
        common.take_step_of(&report);
        return Ok(common);
    }
    report.suspects = grid.numbers(suspects);
    report.inconsistency =
        Some(diagnose::explain(case, &checked.answer, &report.suspects, Judge::on(&mut local))?);
    Ok(report)
}
