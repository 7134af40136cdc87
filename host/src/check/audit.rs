//! Checks a whole answer under its model, and keeps what a report needs to say of each line.

use gridproof_core::{Method, State};

use super::change::Gauge;
use super::change::balance::ChangeBalance;
use super::proofs::{Clash, Refusal, replay};
use super::snapshot::balance::Balance;
use super::snapshot::meter::{Flow, Meter};
use super::span::Span;
use crate::error::Error;
use crate::model::assumptions::ChangeBounds;
use crate::model::case::Case;
use crate::model::findings::{Answer, DerivedVoltage, Finding};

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
