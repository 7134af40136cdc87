//! Checks a whole answer under its model, and keeps what a report needs to say of each line.

use gridproof_core::step::Prior;
use gridproof_core::{Method, Rule, State};

use super::change::Gauge;
use super::change::balance::ChangeBalance;
use super::proofs::{Clash, Ranges, Refusal, replay};
use super::snapshot::balance::Balance;
use super::snapshot::meter::{Flow, Meter};
use super::span::Span;
use super::step::Inputs;
use super::step::balance::StepBalance;
use crate::error::Error;
use crate::model::assumptions::ChangeBounds;
use crate::model::case::Case;
use crate::model::findings::{Answer, DerivedVoltage, Finding};
use crate::model::grid::BranchRow;
use crate::model::step::{Step, StepFindings};

/// Under 100 W a line counts as carrying nothing.
const NO_FLOW_MW: f64 = 1e-4;

/// Whether the readings tell a line's two states apart by its own flow.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Contrast {
    Clear,
    MissingReading,
    NoImpedance,
    NoFlow,
    WithinErrorBounds,
    /// Its own current shows that it carries nothing.
    NoCurrent,
    /// It was closed, and would have disturbed a bus by opening.
    NoSignOfChange,
}

pub(crate) struct LineFacts {
    /// From its from end.
    pub(crate) flow_if_closed_mw: Option<Span>,
    pub(crate) flow_before_mw: Option<f64>,
    pub(crate) contrast: Contrast,
}

/// What is known of an answer whose proofs all hold.
pub(crate) struct Facts {
    pub(crate) lines: Vec<LineFacts>,
    pub(crate) derived: Vec<DerivedVoltage>,
}

/// Why an answer gives no verdicts.
pub(crate) enum Objection {
    /// By the device's account or by the checker's.
    Inconsistent,
    /// A proof does not hold. This says which.
    Unsound(String),
    /// It could not be checked.
    Failed(Error),
}

impl From<Refusal> for Objection {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::Unsound(cause) => Self::Unsound(cause),
            Refusal::Inconsistent => Self::Inconsistent,
        }
    }
}

/// The ranges of either model before any verdict, for a second look at a sound answer.
pub(crate) enum Start<'a> {
    Snapshot(&'a Balance<'a>),
    Change(&'a ChangeBalance<'a>),
    Step(&'a StepBalance<'a>),
}

/// A meter that knows the angles which an answer recovers, once they are checked.
pub(crate) fn meter<'a>(case: Case<'a>, answer: &Answer) -> Result<Meter<'a>, Objection> {
    let mut meter = Meter::new(case.area.grid, case.snapshot, case.assumptions);
    meter.admit(case.area, &answer.recovered).map_err(Objection::Unsound)?;
    Ok(meter)
}

/// Checks every proof. If all hold, `second_look` is shown the ranges.
pub(crate) fn audit(
    case: Case,
    answer: &Answer,
    second_look: impl FnOnce(Start),
) -> Result<Facts, Objection> {
    match case.assumptions.change {
        Some(_) if case.assumptions.ordinary.is_some() => audit_step(case, answer, second_look),
        Some(bounds) => audit_change(case, bounds, answer, second_look),
        None => audit_snapshot(case, answer, second_look),
    }
}

fn audit_snapshot(case: Case, answer: &Answer, second_look: impl FnOnce(Start)) -> Result<Facts, Objection> {
    let meter = meter(case, answer)?;
    if answer.contradiction.is_some() || !meter.near_mismatches(case.area).is_empty() {
        return Err(Objection::Inconsistent);
    }
    let start = Balance::new(case.area, &meter).map_err(|Clash| Objection::Inconsistent)?;
    if case.assumptions.method == Method::Cuts {
        replay(start.clone(), &answer.findings)?;
    } else if !answer.findings.iter().all(fits_the_papers_method) {
        return Err(Objection::Unsound("its verdicts and its rules do not match".into()));
    }
    second_look(Start::Snapshot(&start));

    let lines = start.closed.iter().map(|&flow| facts_in_snapshot(flow)).collect();
    Ok(Facts { lines, derived: Vec::new() })
}

/// The paper's method names a rule for each verdict and for nothing else. It has no cuts to replay.
fn fits_the_papers_method(finding: &Finding) -> bool {
    match &finding.proof {
        Some(proof) => finding.state != State::Unverifiable && proof.cut.is_none(),
        None => finding.state == State::Unverifiable,
    }
}

fn facts_in_snapshot(flow_if_closed: Option<Flow>) -> LineFacts {
    let flow = flow_if_closed.map(|flow| flow.through);
    let contrast = match flow {
        None => Contrast::MissingReading,
        Some(flow) if !flow.is_bounded() => Contrast::NoImpedance,
        Some(flow) if flow.middle().abs() < NO_FLOW_MW => Contrast::NoFlow,
        Some(flow) if flow.holds(0.0) => Contrast::WithinErrorBounds,
        Some(_) => Contrast::Clear,
    };
    LineFacts { flow_if_closed_mw: flow.filter(|flow| flow.is_bounded()), flow_before_mw: None, contrast }
}

fn audit_change(
    case: Case,
    bounds: ChangeBounds,
    answer: &Answer,
    second_look: impl FnOnce(Start),
) -> Result<Facts, Objection> {
    let area = case.area;
    let gauge = Gauge::new(area.grid, case.snapshot, case.assumptions, bounds).map_err(Objection::Failed)?;
    if !answer.recovered.is_empty() {
        return Err(Objection::Unsound("proofs on changes recover no angles".into()));
    }
    if answer.contradiction.is_some() || !gauge.misfits(area).near.is_empty() {
        return Err(Objection::Inconsistent);
    }
    let start = ChangeBalance::new(area, gauge).map_err(|Clash| Objection::Inconsistent)?;
    let end = replay(start.clone(), &answer.findings)?;
    second_look(Start::Change(&start));

    let lines = (0..area.lines.len()).map(|line| facts_of_change(&end, line)).collect();
    Ok(Facts { lines, derived: end.derived })
}

fn facts_of_change(balance: &ChangeBalance, line: usize) -> LineFacts {
    let before_mw = balance.flow_before(line);
    let flow_before_mw = Some(before_mw);
    let ends = &balance.area.lines[line];
    if balance.is_dead(ends.from) || balance.is_dead(ends.to) {
        return LineFacts { flow_if_closed_mw: None, flow_before_mw, contrast: Contrast::NoFlow };
    }
    let if_closed = balance.flow_change(line, State::Operational).filter(|change| change.is_bounded());
    let if_failed = balance.flow_change(line, State::Failed);
    let contrast = match (if_closed, if_failed) {
        (None, _) if balance.is_switch(line) => Contrast::NoImpedance,
        (None, _) => Contrast::MissingReading,
        (Some(closed), Some(failed)) if closed.common(failed).is_some() => Contrast::WithinErrorBounds,
        _ => Contrast::Clear,
    };
    let flow_if_closed_mw = if_closed.map(|change| change + Span::at(before_mw));
    LineFacts { flow_if_closed_mw, flow_before_mw, contrast }
}

/// The ranges of a step before any verdict.
pub(crate) fn step_balance<'a>(
    case: Case<'a>,
    step: &'a Step,
    disturbed: &[usize],
) -> Result<StepBalance<'a>, Objection> {
    let Case { area, assumptions, .. } = case;
    let state = area.grid.state().map_err(Objection::Failed)?;
    let (Some(bounds), Some(ordinary)) = (assumptions.change, &assumptions.ordinary) else {
        return Err(Objection::Unsound("its assumptions are not those of a step".into()));
    };
    Ok(StepBalance::new(Inputs { area, state, step, assumptions, bounds, ordinary }, disturbed))
}

/// Even if the readings are inconsistent, the lines that stay failed and the priors that are kept are checked.
fn audit_step(case: Case, answer: &Answer, second_look: impl FnOnce(Start)) -> Result<Facts, Objection> {
    let found = answer.step.as_ref().filter(|_| answer.recovered.is_empty());
    let found = found.ok_or_else(|| Objection::Unsound("it is no answer on a step".into()))?;
    let mut start = step_balance(case, &found.step, &found.disturbed)?;
    if answer.contradiction.is_some() {
        for (line, finding) in
            answer.findings.iter().enumerate().filter(|(_, finding)| finding.state != State::Unverifiable)
        {
            if !finding.proof.as_ref().is_some_and(|proof| {
                proof.rule == Rule::Unchanged && start.bears_out(proof, line, finding.state)
            }) {
                return Err(Objection::Unsound(
                    "it calls the readings inconsistent, yet gives new verdicts".into(),
                ));
            }
            start.note_failed(line);
        }
        require_sound_priors(&start, found)?;
        return Err(Objection::Inconsistent);
    }
    if start.has_clash {
        return Err(Objection::Inconsistent);
    }
    let end = replay(start.clone(), &answer.findings)?;
    require_sound_priors(&end, found)?;
    second_look(Start::Step(&start));

    let lines = (0..case.area.lines.len()).map(|line| facts_of_step(&end, found, line)).collect();
    Ok(Facts { lines, derived: end.derived })
}

fn require_sound_priors(balance: &StepBalance, found: &StepFindings) -> Result<(), Objection> {
    match found.priors.iter().find(|&(&at, &prior)| !balance.bears_out_prior(at, prior)) {
        Some((&at, _)) => Err(Objection::Unsound(format!(
            "branch {}: nothing bears out its prior for the next step",
            BranchRow::of(at)
        ))),
        None => Ok(()),
    }
}

fn facts_of_step(balance: &StepBalance, found: &StepFindings, line: usize) -> LineFacts {
    let ends = &balance.area().lines[line];
    let flow = |is_after: bool| Some(balance.flow_if_closed(line, is_after)).filter(|flow| flow.is_bounded());
    let is_dark = balance.is_dead(ends.from) || balance.is_dead(ends.to);
    let contrast = match flow(true) {
        _ if found.priors.get(&ends.branches[0]) == Some(&Prior::Closed) => Contrast::NoSignOfChange,
        _ if is_dark => Contrast::NoFlow,
        _ if balance.carries_no_current(line) => Contrast::NoCurrent,
        None if balance.is_switch(line) => Contrast::NoImpedance,
        None => Contrast::MissingReading,
        Some(flow) if flow.holds(0.0) => Contrast::WithinErrorBounds,
        Some(_) => Contrast::Clear,
    };
    LineFacts {
        flow_if_closed_mw: flow(true).filter(|_| !is_dark && !balance.carries_no_current(line)),
        flow_before_mw: flow(false).filter(|_| !balance.was_open(line)).map(Span::middle),
        contrast,
    }
}
