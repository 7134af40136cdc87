//! Both methods again in `f64` with microlp, on the checker's ranges. They share no solver, graph
//! or flow code with the core.

// Linear programs.
mod lp;

// The cuts method, on the ranges of any model.
pub(crate) mod cuts;

// The paper's method, on one snapshot. This file compares either with the device's answer.
mod paper;

use gridproof_check::{Area, Interval, SnapshotBalance, State};
use serde::{Deserialize, Serialize};

use self::cuts::Program;
use self::lp::Unsolved;
use self::paper::Paper;
use crate::check::facts::through;
use crate::check::inputs::state;
use crate::error::{Error, Result};
use crate::model::elements::LineExt;
use crate::model::findings::Answer;
use crate::model::grid::{BranchRow, UNDER_DC};
use crate::words;

/// Generous bounds on how far the core widens a branch's flow: a share of it, an angle across it,
/// and a few watts. They bracket FLD's objective.
const CORE_SHARE: f64 = 1e-5;
const CORE_ANGLE_RAD: f64 = 2e-8;
const CORE_FLOOR_MW: f64 = 1e-4;
/// The core counts in a unit of up to this share of the largest flow, and moves each end of a range by two units.
const CORE_UNIT_SHARE: f64 = 1.0 / (1u32 << 27) as f64;
/// It gives no variable to a line that would carry more than this many times the largest injection, or more at all.
const CORE_HEADROOM: f64 = 4096.0;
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

/// The most that the core's unit can be, and the largest flow that is sure to get a variable, in MW.
fn core_scale(balance: &SnapshotBalance, allowed: &[Interval]) -> [f64; 2] {
    let [mut injection, mut largest] = [1.0f64; 2];
    for (slot, &bus) in balance.area.buses.iter().enumerate() {
        let flows = balance.area.grid.at(bus).filter_map(|(_, branch)| balance.inputs.flow(branch, bus));
        let sizes = flows.map(|flow| through(flow).nearest(0.0).abs());
        injection = injection.max(allowed[slot].magnitude());
        largest = largest.max(sizes.fold(0.0, f64::max));
    }
    [CORE_UNIT_SHARE * largest.max(injection), CORE_LARGEST_FLOW_MW.min(CORE_HEADROOM * injection)]
}

/// The most that the core's rounding can widen a bus's row, in MW.
fn core_rounding(balance: &SnapshotBalance, allowed: &[Interval], slot: usize, unit_mw: f64) -> f64 {
    let floor_mw = CORE_FLOOR_MW + 4.0 * unit_mw;
    let inputs = &balance.inputs;
    let bus = balance.area.buses[slot];
    let mut of_branches = 0.0;
    for (_, branch) in balance.area.grid.at(bus).filter(|(_, branch)| !branch.is_switch(UNDER_DC)) {
        let flow = inputs.flow(branch, bus).map_or(Interval::ZERO, through);
        let angle = CORE_ANGLE_RAD * inputs.stiffness(branch).magnitude();
        of_branches += CORE_SHARE * flow.magnitude() + flow.width() + angle + floor_mw;
    }
    of_branches + CORE_SHARE * allowed[slot].magnitude() + floor_mw
}

/// The first line on which the device has a verdict that is not among the reference's `verdicts`.
fn first_unconfirmed(answer: &Answer, verdicts: &[State]) -> Option<usize> {
    let mut pairs = answer.findings.iter().map(|finding| state(finding.state)).zip(verdicts);
    pairs.position(|(given, &verdict)| given != State::Unverifiable && given != verdict)
}

/// The paper's verdicts and FLD's optimum, having checked the device's optimum against it.
fn solve_paper(balance: &SnapshotBalance, eta: f64, answer: &Answer) -> Result<(Vec<State>, f64)> {
    let paper = Paper::new(balance.clone(), eta);
    // With ranges as wide as the core's can be, the optimum is at most the core's.
    let [unit_mw, largest_mw] = core_scale(balance, &paper.allowed);
    let widest_fld = |rounding_to: Option<&[State]>| {
        paper.fld(|slot| core_rounding(balance, &paper.allowed, slot, unit_mw), largest_mw, rounding_to)
    };
    let Some(widest) = widest_fld(None)? else {
        return Err(contradiction("FLD has no solution, yet the device gave verdicts"));
    };
    // With the checker's own, it is at least the core's.
    let exact = paper.fld(|_| 0.0, f64::INFINITY, None)?;
    let most = exact.as_ref().map_or(f64::INFINITY, |exact| exact.objective);
    let expected = Interval { lo: widest.objective, hi: most }.widen(OBJECTIVE_TOLERANCE);
    let optimum = exact.unwrap_or(widest);
    if let Some(objective) = answer.objective
        && expected.nearest(objective) != objective
    {
        let cause = format!("FLD's optimum is {:.4}, and the device found {objective:.4}", optimum.objective);
        return Err(contradiction(&cause));
    }
    let verdicts = paper.clone().verify(&optimum.estimates)?;

    // Another optimum of FLD can verify other lines. The device's estimates must come from one,
    // though, and on them the reference has the narrower ranges and must verify all that it did.
    if first_unconfirmed(answer, &verdicts).is_some() {
        let estimates: Vec<_> = answer
            .findings
            .iter()
            .map(|finding| finding.estimate.map_or(State::Operational, state))
            .collect();
        let reached = widest_fld(Some(&estimates))?;
        if reached.is_none_or(|reached| reached.objective > expected.hi) {
            return Err(contradiction("the device's estimates come from no optimum of FLD"));
        }
        if let Some(line) = first_unconfirmed(answer, &paper.clone().verify(&estimates)?) {
            let branches = words::named("branch", "branches", &balance.area.lines[line].rows());
            return Err(contradiction(&format!(
                "the paper's conditions do not give the device's verdict on {branches}"
            )));
        }
    }
    Ok((verdicts, optimum.objective))
}

/// The reference's verdicts alone, as the benchmarks time it: by programs over the whole area.
#[cfg(feature = "bench")]
pub(crate) fn solve(balance: SnapshotBalance, eta: f64) -> Result<Option<Vec<State>>> {
    if !balance.inputs.bounds.is_paper {
        return Ok(cuts::solve(balance, &[cuts::Reach::Whole], &|_, _| {})?);
    }
    let paper = Paper::new(balance, eta);
    let Some(optimum) = paper.fld(|_| 0.0, f64::INFINITY, None)? else { return Ok(None) };
    Ok(Some(paper.verify(&optimum.estimates)?))
}

/// Solves one snapshot again from a `balance` with no verdicts in it, and compares.
pub(crate) fn cross_check(
    balance: &SnapshotBalance,
    eta: f64,
    answer: &Answer,
    progress: Progress,
) -> Result<CrossCheck> {
    if !balance.inputs.bounds.is_paper {
        return cross_check_cuts(balance, answer, progress);
    }
    let (verdicts, objective) = solve_paper(balance, eta, answer)?;
    Ok(CrossCheck { fld_objective: Some(objective), ..compare(balance.area, answer, verdicts)? })
}

/// The same for the cuts method, under any model.
pub(crate) fn cross_check_cuts(
    ranges: &impl Program,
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
        if state(ours.state) == theirs {
            check.agreed += 1;
        } else if [state(ours.state), theirs].contains(&State::Unverifiable) {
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
