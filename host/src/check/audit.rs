//! Checks a whole answer under its model, and keeps what a report needs to say of each line.

use gridproof_core::{Method, State};

use super::balance::Balance;
use super::change::Gauge;
use super::change::balance::ChangeBalance;
use super::meter::Meter;
use super::proofs::{Ranges, Refusal, replay};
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
    let balance = Balance::new(case.area, &meter).map_err(|_| Objection::Inconsistent)?;
    let is_papers = |finding: &Finding| match &finding.proof {
        Some(proof) => finding.state != State::Unverifiable && proof.cut.is_none(),
        None => finding.state == State::Unverifiable,
    };
    if case.assumptions.method == Method::Cuts {
        replay(balance.clone(), &answer.findings)?;
    } else if !answer.findings.iter().all(is_papers) {
        return Err(Objection::Unsound("its verdicts and its rules do not match".into()));
    }
    second_look(Start::Snapshot(&balance));

    let facts = |flow: Option<Span>| {
        let contrast = match flow {
            None => Contrast::MissingReading,
            Some(flow) if !flow.is_bounded() => Contrast::NoImpedance,
            Some(flow) if flow.middle().abs() < NO_FLOW_MW => Contrast::NoFlow,
            Some(flow) if flow.holds(0.0) => Contrast::WithinErrorBounds,
            Some(_) => Contrast::Clear,
        };
        LineFacts { flow_if_closed_mw: flow.filter(|flow| flow.is_bounded()), flow_before_mw: None, contrast }
    };
    let lines = balance.closed.iter().map(|closed| facts(closed.map(|flow| flow.through)));
    Ok(Facts { lines: lines.collect(), derived: Vec::new() })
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
    let start = ChangeBalance::new(area, gauge).map_err(|_| Objection::Inconsistent)?;
    let end = replay(start.clone(), &answer.findings)?;
    second_look(Start::Change(&start));

    let facts = |line: usize| {
        let ends = [end.area().lines[line].from, end.area().lines[line].to];
        let has_dead_end = ends.iter().any(|&slot| end.is_dead(slot));
        let before = end.flow_before(line);
        let closed = end.flow_change(line, State::Operational).filter(|change| change.is_bounded());
        let contrast = match (closed, end.flow_change(line, State::Failed)) {
            _ if has_dead_end => Contrast::NoFlow,
            (None, _) if end.is_switch(line) => Contrast::NoImpedance,
            (None, _) => Contrast::MissingReading,
            (Some(closed), Some(failed)) if closed.common(failed).is_some() => Contrast::WithinErrorBounds,
            _ => Contrast::Clear,
        };
        let flow_if_closed_mw = closed.filter(|_| !has_dead_end).map(|change| change + Span::at(before));
        LineFacts { flow_if_closed_mw, flow_before_mw: Some(before), contrast }
    };
    Ok(Facts { lines: (0..area.lines.len()).map(facts).collect(), derived: end.derived.clone() })
}
