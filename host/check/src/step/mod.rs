//! The checker's ranges for a step of an ordinary day, in per unit until the last sums.
//!
//! Wherever the core may choose, such as the end from which it looks at a branch, this takes what all
//! choices have in common. So its ranges lie within the core's, and a sound proof passes.

// In the order that data move, which is also the order to read them in.

// The three frames, and what may move between them.
mod frames;

// One bus's voltage against its earlier ones, and what the bus may inject.
mod bus;

// What a current shows: the power at its end, and the voltage at the other.
mod current;

// The power on one branch, closed and open, before and after.
mod circuit;

// All of it for the area, as the replay of proofs asks for it.
mod balance;

use std::collections::BTreeMap;

pub use self::balance::StepBalance;
use self::frames::{AFTER, BASELINE, BEFORE, Period, STEP, TO_AFTER, TO_BEFORE};
use crate::model::{Area, Bounds, Finding, Prior, Rule, SolvedState, State, Step};
use crate::proofs::{Ranges, replay};
use crate::refusal::Refusal;

/// All that the ranges for a step are made from.
pub struct StepInputs<'a> {
    /// The area [on an ordinary day](Area::on_an_ordinary_day), with its grid.
    pub area: &'a Area<'a>,
    /// The grid at the baseline.
    pub state: &'a SolvedState,
    /// The three frames.
    pub step: Step,
    /// The assumptions.
    pub bounds: Bounds<'a>,
}

type Circuit<'a> = crate::circuit::Circuit<'a, StepInputs<'a>>;

/// Checks every proof on a step and the priors for the next one, and gives the ranges after all verdicts.
///
/// `is_contradicted` says that the solver itself calls the readings inconsistent. Even then, the lines that
/// stay failed and the priors are checked.
pub fn check_step<'a>(
    start: &StepBalance<'a>,
    findings: &[Finding],
    is_contradicted: bool,
    next_priors: &BTreeMap<usize, Prior>,
) -> Result<StepBalance<'a>, Refusal> {
    let mut end = start.clone();
    if is_contradicted {
        let verdicts = findings.iter().enumerate().filter(|(_, (state, _))| *state != State::Unverifiable);
        for (line, &(state, proof)) in verdicts {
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
