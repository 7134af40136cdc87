//! Has a whole answer checked under its model, and puts any refusal into words.

use gridproof_check::{
    self as check, ChangeBalance, Finding, Flaw, Refusal, SnapshotBalance, SnapshotInputs, State, StepBalance,
};

use super::facts::{self, Facts};
use super::inputs;
use crate::error::{Error, Result};
use crate::model::area::Area;
use crate::model::case::Case;
use crate::model::elements::LineExt;
use crate::model::findings::Answer;
use crate::model::grid::BranchRow;
use crate::model::step::Step;
use crate::words;

/// Why an answer gives no verdicts.
pub(crate) enum Objection {
    /// By the device's account or by the checker's.
    Inconsistent,
    /// A proof does not hold. This says which.
    Unsound(String),
    /// It could not be checked.
    Failed(Error),
}

fn objection(area: &Area, refusal: Refusal) -> Objection {
    let branches = |lines: &[usize]| {
        let rows: Vec<_> = lines.iter().flat_map(|&line| area.lines[line].rows()).collect();
        words::named("branch", "branches", &rows)
    };
    Objection::Unsound(match refusal {
        Refusal::Inconsistent => return Objection::Inconsistent,
        Refusal::VerdictsOnInconsistentReadings => {
            "it calls the readings inconsistent, yet gives new verdicts".into()
        }
        Refusal::Recovery(bus) => {
            format!("the recovered angle of bus {bus} does not follow from its witnesses")
        }
        Refusal::Prior(at) => {
            format!("branch {}: nothing bears out its prior for the next step", BranchRow::of(at))
        }
        Refusal::NoProof(line) => format!("{}: its verdict has no proof", branches(&[line])),
        Refusal::Step(step, lines, flaw) => format!("{}: {}", branches(&lines), cause(step, flaw)),
    })
}

fn cause(step: usize, flaw: Flaw) -> String {
    let cause = match flaw {
        Flaw::Shared => return format!("they claim the same step, {step}, so the order is circular"),
        Flaw::WrongRule => "its rule does not give this verdict".into(),
        Flaw::OutsideBus(bus) => format!("bus {bus} is not in the area"),
        Flaw::Balances(figures) => {
            let [must, can] = figures.map(words::mw);
            format!("its buses can balance, as they must exchange {must} and can exchange {can}")
        }
        Flaw::WrongFigures(figures) => {
            format!("its figures should be {}", words::list(figures.map(words::mw)))
        }
    };
    format!("step {step} does not hold: {cause}")
}

/// The ranges of any model before any verdict, for a second look at a sound answer.
pub(crate) enum Start<'a> {
    Snapshot(&'a SnapshotBalance<'a>),
    Change(&'a ChangeBalance<'a>),
    Step(&'a StepBalance<'a>),
}

/// The inputs for one snapshot, with the angles that an answer recovers, once they are checked.
pub(crate) fn snapshot_inputs<'a>(case: Case<'a>, answer: &Answer) -> Result<SnapshotInputs<'a>, Refusal> {
    let mut given = case.snapshot_inputs();
    given.admit(&Vec::from_iter(answer.recovered.iter().map(inputs::recovered)))?;
    Ok(given)
}

/// The ranges of a step before any verdict.
pub(crate) fn step_balance<'a>(case: Case<'a>, step: &Step, disturbed: &[usize]) -> Result<StepBalance<'a>> {
    Ok(StepBalance::new(case.step_inputs(step)?, disturbed))
}

/// The paper's method names a rule, and no cut, for each verdict and for nothing else.
fn has_the_papers_form((state, proof): &Finding) -> bool {
    match proof {
        Some(proof) => *state != State::Unverifiable && proof.cut.is_none(),
        None => *state == State::Unverifiable,
    }
}

/// Checks every proof. If all hold, `second_look` is shown the ranges.
pub(crate) fn audit(
    case: Case,
    answer: &Answer,
    second_look: impl FnOnce(Start),
) -> Result<Facts, Objection> {
    let refused = |refusal| objection(case.area, refusal);
    let findings = &inputs::findings(answer);
    let is_contradicted = answer.contradiction.is_some();
    let lines = 0..case.area.lines.len();
    let (lines, derived) = if case.assumptions.change.is_none() {
        let given = snapshot_inputs(case, answer).map_err(refused)?;
        // The paper's method leaves no proofs to replay, so the checker vouches for none of its verdicts.
        let is_paper = given.bounds.is_paper;
        let proved = if is_paper { &vec![(State::Unverifiable, None); findings.len()] } else { findings };
        let start = check::check_snapshot(given, proved, is_contradicted).map_err(refused)?;
        if is_paper && !findings.iter().all(has_the_papers_form) {
            return Err(Objection::Unsound("its verdicts and its rules do not match".into()));
        }
        second_look(Start::Snapshot(&start));
        (lines.map(|line| facts::in_snapshot(start.closed[line])).collect(), Vec::new())
    } else if case.assumptions.ordinary.is_none() {
        let given = case.change_inputs().map_err(Objection::Failed)?;
        if !answer.recovered.is_empty() {
            return Err(Objection::Unsound("proofs on changes recover no angles".into()));
        }
        let [start, end] = check::check_change(given, findings, is_contradicted).map_err(refused)?;
        second_look(Start::Change(&start));
        (lines.map(|line| facts::of_change(&end, given.state, line)).collect(), end.derived)
    } else {
        let found = answer.step.as_ref().filter(|_| answer.recovered.is_empty());
        let found = found.ok_or_else(|| Objection::Unsound("it is no answer on a step".into()))?;
        let start = step_balance(case, &found.step, &found.disturbed).map_err(Objection::Failed)?;
        let priors = inputs::priors(&found.priors);
        let end = check::check_step(&start, findings, is_contradicted, &priors).map_err(refused)?;
        second_look(Start::Step(&start));
        (lines.map(|line| facts::of_step(&end, found, line)).collect(), end.derived)
    };
    Ok(Facts { lines, derived: facts::voltages(case.area.grid, &derived) })
}

#[cfg(test)]
mod tests {
    use gridproof_check::{Cut, Proof, Rule};

    use super::*;

    #[test]
    fn the_papers_method_names_a_rule_for_each_verdict_and_for_nothing_else() {
        let theorem = Proof { step: 1, rule: Rule::Other, cut: None, feeds: &[] };
        let cut = Cut { buses: &[], is_export: false, must_mw: 2.0, can_mw: 1.0 };
        let with_cut = Proof { rule: Rule::Cut, cut: Some(cut), ..theorem };
        for (state, proof, has_the_form) in [
            (State::Failed, Some(theorem), true),
            (State::Unverifiable, None, true),
            (State::Failed, None, false),
            (State::Unverifiable, Some(theorem), false),
            (State::Failed, Some(with_cut), false),
        ] {
            assert_eq!(has_the_papers_form(&(state, proof)), has_the_form, "{state:?} {proof:?}");
        }
    }
}
