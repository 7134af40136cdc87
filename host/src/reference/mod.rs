//! Both methods again in `f64` with microlp, on the checker's ranges. They share no solver, graph
//! or flow code with the core.

pub(crate) mod cuts;
mod lp;
mod paper;

use gridproof_core::{Method, State};
use serde::{Deserialize, Serialize};

use self::lp::Unsolved;
use self::paper::Paper;
use crate::check::balance::Balance;
use crate::check::proofs::Ranges;
use crate::check::span::Span;
use crate::error::{Error, Result};
use crate::model::area::Area;
use crate::model::findings::Answer;
use crate::model::grid::BranchRow;
use crate::words;

/// Generous bounds on how far the core widens a branch's flow: a share of it, an angle across it,
/// and a few watts. They bracket FLD's objective.
const CORE_SHARE: f64 = 1e-5;
const CORE_ANGLE_RAD: f64 = 2e-8;
const CORE_FLOOR_MW: f64 = 1e-4;
/// The core gives no variable to a line that would carry more.
const CORE_LARGEST_FLOW_MW: f64 = 4e6;
/// The core's costs and its reported objective are `f32`.
const OBJECTIVE_TOLERANCE: f64 = 1e-3;

/// Is told which line is being tried, and how many there are.
pub(crate) type Progress<'a> = &'a dyn Fn(usize, usize);

/// How the device's answer compares with the reference's, where they do not contradict.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CrossCheck {
    /// Lines on which both say the same.
    pub agreed: usize,
    /// Lines that only one of them verifies: at a rounding margin, on a tie between FLD's optima,
    /// or past the device's work budget.
    pub marginal: Vec<BranchRow>,
    /// The reference's optimum of FLD, under the paper's method.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fld_objective: Option<f64>,
}

impl From<Unsolved> for Error {
    fn from(Unsolved(cause): Unsolved) -> Self {
        Self::Proof(format!(
            "the cross-check could not be completed, as the reference solver failed: {cause}"
        ))
    }
}

fn contradiction(cause: &str) -> Error {
    Error::Proof(format!("the cross-check found a contradiction: {cause}"))
}

/// The most that the core's rounding can widen a bus's row, in MW.
fn core_rounding(balance: &Balance, slot: usize) -> f64 {
    let (meter, bus) = (balance.meter, balance.area.buses[slot]);
    let branch_rounding =
        meter.grid.at(bus).filter(|(_, branch)| !branch.is_switch(false)).map(|(_, branch)| {
            let flow = meter.flow(branch, bus).map_or(Span::ZERO, |flow| flow.through);
            let angle = CORE_ANGLE_RAD * meter.stiffness(branch).magnitude();
            CORE_SHARE * flow.magnitude() + (flow.hi - flow.lo) + angle + CORE_FLOOR_MW
        });
    branch_rounding.sum::<f64>() + CORE_SHARE * balance.allowed_injection(slot).magnitude() + CORE_FLOOR_MW
}

/// The paper's verdicts and FLD's optimum, having checked the device's optimum against it.
fn solve_paper(balance: &Balance, answer: &Answer) -> Result<(Vec<State>, Option<f64>)> {
    let paper = || Paper::new(balance.clone());
    let widest = paper().fld(|slot| core_rounding(balance, slot), CORE_LARGEST_FLOW_MW, None)?;
    let (least, loose_estimates) =
        widest.ok_or_else(|| contradiction("FLD has no solution, yet the device gave verdicts"))?;
    let (most, estimates) = paper()
        .fld(|_| 0.0, f64::INFINITY, None)?
        .map_or((None, loose_estimates), |(most, exact)| (Some(most), exact));
    let expected = Span { lo: least, hi: most.unwrap_or(f64::INFINITY) }.widen(OBJECTIVE_TOLERANCE);
    if let Some(objective) = answer.objective.filter(|&objective| expected.nearest(objective) != objective) {
        return Err(contradiction(&format!(
            "FLD's optimum is {:.4}, and the device found {objective:.4}",
            most.unwrap_or(least)
        )));
    }
    let verdicts = paper().verify(&estimates)?;

    // Another optimum of FLD can verify other lines. The device's estimates must come from one,
    // though, and on them the reference has the narrower ranges and must verify all that it did.
    let unconfirmed = |verdicts: &[State]| {
        answer
            .findings
            .iter()
            .zip(verdicts)
            .position(|(ours, &theirs)| ours.state != State::Unverifiable && ours.state != theirs)
    };
    if unconfirmed(&verdicts).is_some() {
        let estimates: Vec<_> =
            answer.findings.iter().map(|finding| finding.estimate.unwrap_or(State::Operational)).collect();
        let reached =
            paper().fld(|slot| core_rounding(balance, slot), CORE_LARGEST_FLOW_MW, Some(&estimates))?;
        if reached.is_none_or(|(objective, _)| objective > expected.hi) {
            return Err(contradiction("the device's estimates come from no optimum of FLD"));
        }
        if let Some(line) = unconfirmed(&paper().verify(&estimates)?) {
            let branches = words::named("branch", "branches", &balance.area.lines[line].rows());
            return Err(contradiction(&format!(
                "the paper's conditions do not give the device's verdict on {branches}"
            )));
        }
    }
    Ok((verdicts, Some(most.unwrap_or(least))))
}

/// The reference's verdicts alone, as the benchmarks time it: by programs over the whole area.
#[cfg(feature = "bench")]
pub(crate) fn solve(balance: Balance) -> Result<Option<Vec<State>>> {
    if balance.meter.assumptions.method == Method::Cuts {
        return Ok(cuts::solve(balance, &[cuts::Reach::Whole], &|_, _| {})?);
    }
    let paper = Paper::new(balance);
    Ok(paper.fld(|_| 0.0, f64::INFINITY, None)?.map(|(_, estimates)| paper.verify(&estimates)).transpose()?)
}

/// Solves one snapshot again from a `balance` with no verdicts in it, and compares.
pub(crate) fn cross_check(balance: &Balance, answer: &Answer, progress: Progress) -> Result<CrossCheck> {
    if balance.meter.assumptions.method == Method::Cuts {
        return cross_check_cuts(balance, answer, progress);
    }
    let (verdicts, fld_objective) = solve_paper(balance, answer)?;
    Ok(CrossCheck { fld_objective, ..compare(balance.area, answer, verdicts)? })
}

/// The same for the cuts method, under any model.
pub(crate) fn cross_check_cuts(
    ranges: &impl Ranges,
    answer: &Answer,
    progress: Progress,
) -> Result<CrossCheck> {
    let Some(verdicts) = cuts::solve(ranges.clone(), &cuts::NEAR_FIRST, progress)? else {
        return Err(contradiction("the reference finds the data inconsistent, yet the device gave verdicts"));
    };
    compare(ranges.area(), answer, verdicts)
}

fn compare(area: &Area, answer: &Answer, verdicts: Vec<State>) -> Result<CrossCheck> {
    let mut check = CrossCheck::default();
    for ((line, ours), theirs) in area.lines.iter().zip(&answer.findings).zip(verdicts) {
        if ours.state == theirs {
            check.agreed += 1;
        } else if [ours.state, theirs].contains(&State::Unverifiable) {
            check.marginal.extend(line.rows());
        } else {
            let branches = words::named("branch", "branches", &line.rows());
            return Err(contradiction(&format!(
                "the device and the reference give opposite verdicts on {branches}"
            )));
        }
    }
    Ok(check)
}
