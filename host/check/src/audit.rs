//! Checks a whole answer under each model. `is_contradicted` says that the solver itself calls the
//! readings inconsistent.

use std::collections::BTreeMap;

use crate::change::{ChangeBalance, Gauge};
use crate::model::{Finding, Prior, Rule, State};
use crate::proofs::{Ranges, replay};
use crate::refusal::Refusal;
use crate::snapshot::{Balance, Meter};
use crate::step::StepBalance;

/// Checks every proof on one snapshot, and gives the ranges before any verdict.
///
/// The paper's method leaves no proofs to replay, so `Ok` does not vouch for its verdicts.
pub fn check_snapshot<'a>(
    meter: Meter<'a>,
    findings: &[Finding],
    is_contradicted: bool,
) -> Result<Balance<'a>, Refusal> {
    if is_contradicted || !meter.mismatches(meter.area.neighbours.iter().copied()).is_empty() {
        return Err(Refusal::Inconsistent);
    }
    let start = Balance::new(meter)?;
    let names_its_rule = |(state, proof): &Finding| match proof {
        Some(proof) => *state != State::Unverifiable && proof.cut.is_none(),
        None => *state == State::Unverifiable,
    };
    if !start.meter.bounds.is_paper {
        replay(start.clone(), findings)?;
    } else if !findings.iter().all(names_its_rule) {
        return Err(Refusal::UnmatchedRules);
    }
    Ok(start)
}

/// Checks every proof on two frames of a steady grid, and gives the ranges before any verdict and after all.
pub fn check_change<'a>(
    gauge: Gauge<'a>,
    findings: &[Finding],
    is_contradicted: bool,
) -> Result<[ChangeBalance<'a>; 2], Refusal> {
    if is_contradicted || !gauge.misfits().near.is_empty() {
        return Err(Refusal::Inconsistent);
    }
    let start = ChangeBalance::new(gauge)?;
    Ok([start.clone(), replay(start, findings)?])
}

/// Checks every proof on a step and the priors for the next one, and gives the ranges after all verdicts.
///
/// Even if the solver calls the readings inconsistent, the lines that stay failed and the priors are checked.
pub fn check_step<'a>(
    start: &StepBalance<'a>,
    findings: &[Finding],
    is_contradicted: bool,
    next_priors: &BTreeMap<usize, Prior>,
) -> Result<StepBalance<'a>, Refusal> {
    let mut end = start.clone();
    if is_contradicted {
        for (line, &(state, proof)) in
            findings.iter().enumerate().filter(|(_, (state, _))| *state != State::Unverifiable)
        {
            let is_kept = proof.is_some_and(|proof| proof.rule == Rule::Unchanged && proof.feeds.is_empty());
            if !(is_kept && end.bears_out(Rule::Unchanged, line, state)) {
                return Err(Refusal::VerdictsOnInconsistentReadings);
            }
            end.states[line] = State::Failed;
        }
    } else if start.has_clash {
        return Err(Refusal::Inconsistent);
    } else {
        end = replay(end, findings)?;
    }
    if let Some((&at, _)) = next_priors.iter().find(|&(&at, &prior)| !end.bears_out_prior(at, prior)) {
        return Err(Refusal::Prior(at));
    }
    if is_contradicted { Err(Refusal::Inconsistent) } else { Ok(end) }
}
