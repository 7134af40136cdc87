//! What is wrong with inconsistent readings, and why that may be.

pub(super) mod change;
pub(super) mod misfits;
mod snapshot;
mod trials;

use gridproof_core::Direction;

use self::trials::Trials;
use super::Judge;
use crate::check::audit;
use crate::error::Result;
use crate::model::{Answer, BusNumber, Case, Contradiction, Cut};
use crate::report::{Imbalance, Inconsistency};
use crate::words;

const NO_SINGLE_CAUSE: &str = "No other assumption makes the readings fit. Is this the right grid file, and is a branch outside the area out (see --open)?";

pub(super) fn explain<'a>(
    case: Case<'a>,
    answer: &Answer,
    suspects: &[BusNumber],
    judge: Judge<'a>,
) -> Result<Inconsistency> {
    let mut found = Inconsistency { findings: Vec::new(), imbalances: Vec::new(), hints: Vec::new() };
    if let Some(contradiction) = &answer.contradiction {
        describe(contradiction, &mut found);
    }
    let trials = &mut Trials { case, judge };
    if case.assumptions.change.is_some() {
        change::explain(trials, &case.change_inputs()?, &mut found);
    } else if let Ok(meter) = audit::snapshot_inputs(case, answer) {
        snapshot::explain(trials, &meter, answer.contradiction.as_ref(), &mut found);
    }
    if !suspects.is_empty() {
        let which = if suspects.len() == 1 { "the PMU at" } else { "any one of the PMUs at" };
        found.hints.push(format!(
            "The readings fit without {which} {}, so its clock or its wiring may be off. \
             --drop-false-pmu gives the verdicts that hold if that is the only cause.",
            words::buses(suspects)
        ));
    }
    Ok(found)
}

fn describe(contradiction: &Contradiction, found: &mut Inconsistency) {
    let finding = match contradiction {
        Contradiction::Imbalance(cut) | Contradiction::ReactiveImbalance(cut) => {
            let Cut { buses, direction, must_mw, can_mw } = cut;
            let gap = must_mw - can_mw;
            let (way, mismatch_mw) =
                if *direction == Direction::Export { ("out", gap) } else { ("in", -gap) };
            let is_real = matches!(contradiction, Contradiction::Imbalance(_));
            found.imbalances.extend(is_real.then(|| Imbalance { buses: buses.clone(), mismatch_mw }));
            let amount = words::power(gap, if is_real { "MW" } else { "Mvar" });
            let buses = words::buses(buses);
            format!(
                "In the area, {buses} cannot balance, whichever lines are open: at least {amount} too much would flow {way}."
            )
        }
        Contradiction::DeadTie([inner, outer]) => format!(
            "Only one of buses {inner} and {outer} is live, so the branch between them is open. It leaves the area, \
             and is taken to be closed: add bus {outer} to --area, or the branch to --open."
        ),
        Contradiction::Unfed(bus) => format!(
            "Bus {bus} is live, yet the other readings leave it no path to a source. Does the grid file lack a generator there?"
        ),
        Contradiction::Currents(bus) => format!(
            "At bus {bus}, the currents and the voltages do not fit each other, whichever lines are open."
        ),
        Contradiction::Shedding(_) => return,
    };
    found.findings.push(finding);
}
