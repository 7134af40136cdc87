//! What is odd about one snapshot, without stopping its verdicts.

use gridproof_check::SnapshotInputs;
use gridproof_core::Method;

use super::diagnose::misfits;
use super::options::{Rounded, rounded};
use crate::check::{audit, fit};
use crate::model::{Answer, Area, BranchRow, Case};
use crate::words;

/// A phasor rounded by less, in degrees or percent, is not worth a warning.
const NEGLIGIBLE: f64 = 1e-6;

/// From this bound on its angles, one snapshot proves far less than two frames do.
const WIDE_ANGLE_ERROR_DEG: f64 = 0.1;

/// All warnings for an answer. Those about the grid far away are of little use beside an
/// inconsistency, which as a rule shows all over it.
pub(super) fn of(case: Case, answer: &Answer, is_consistent: bool) -> Vec<String> {
    let Case { area, snapshot, assumptions } = case;
    let mut warnings = Vec::new();
    if answer.untied_buses > 0 {
        warnings.push(format!(
            "the device has no room for the area's whole boundary, so the proofs do without the balance of {}. \
             --device local may settle lines that are called ambiguous",
            words::counted(answer.untied_buses, "bus")
        ));
    }
    if let Some(gauge) = assumptions.change.and_then(|_| case.change_inputs().ok()) {
        warnings.extend(gauge.state.warning.clone());
        warnings.extend(odd_elements(area, Terminals::Free));
        warnings.extend(coarse_readings(case));
        if assumptions.ordinary.is_some() {
            // A misfit widens the bounds, and refuses nothing. A later step's frame before is not the file's.
            if snapshot.step.as_ref().is_none_or(|step| step.conditions.baseline_age_s.is_none()) {
                warnings.extend(misfits::sentences(area.grid, &gauge, &fit::near(&gauge)));
            }
        } else if is_consistent {
            let far = misfits::sentences(area.grid, &gauge, &fit::far(&gauge));
            warnings.extend(far.into_iter().map(|sentence| format!("away from the area, {sentence}")));
        }
    } else if let Ok(meter) = audit::snapshot_inputs(case, answer) {
        warnings.extend(near(case));
        if is_consistent {
            warnings.extend(far(case, &meter));
        }
    }
    warnings
}

fn far(Case { area, snapshot, .. }: Case, meter: &SnapshotInputs) -> Option<String> {
    let is_far = |&bus: &usize| !area.holds(bus) && !area.is_neighbour(bus);
    let far = fit::mismatches(meter, snapshot.listed().map(|(bus, _)| bus).filter(is_far));
    let worst = far.first()?;
    Some(format!(
        "away from the area, {} cannot balance, by up to {}. A reading there may be off, or a branch out (see --open)",
        words::buses(&area.grid.numbers(far.iter().map(|mismatch| mismatch.bus))),
        words::mw(worst.excess_mw.abs()),
    ))
}

/// About the area and its neighbours.
fn near(case @ Case { area, snapshot, assumptions }: Case) -> Vec<String> {
    let mut warnings = coarse_readings(case);
    let is_silent = |bus: &usize| snapshot.row(*bus).after_mw.is_none();
    let silent = area.grid.numbers(area.neighbours.iter().copied().filter(is_silent));
    if !silent.is_empty() {
        let buses = words::buses(&silent);
        warnings.push(format!(
            "outside the area there is no p_after_mw for {buses}; the branches there are still taken to be closed"
        ));
    }
    let terminals = if assumptions.keeps_buses_apart() { Terminals::Free } else { Terminals::Shed };
    warnings.extend(odd_elements(area, terminals));
    if assumptions.errors.angle_error_deg >= WIDE_ANGLE_ERROR_DEG.max(2.0 * snapshot.rounding.angle_deg) {
        warnings.push(
            "with bounds this wide, one snapshot proves little. A frame from before the attack cancels each PMU's bias: \
             add angle_before_deg and voltage_before_pu, and give --model change"
                .into(),
        );
    }
    warnings
}

/// How the power at the end of a DC line is taken.
#[derive(PartialEq)]
enum Terminals {
    Free,
    Shed,
}

/// About what the grid file puts at the area.
fn odd_elements(area: &Area, taken_as: Terminals) -> Vec<String> {
    let grid = area.grid;
    let mut warnings = Vec::new();
    let terminals = grid.numbers(area.with_neighbours().filter(|&bus| grid.buses[bus].is_terminal));
    if !terminals.is_empty() {
        let outcome = if taken_as == Terminals::Free {
            "so nothing is assumed of the power there"
        } else {
            "and its power is taken to follow the shedding assumption, which it need not"
        };
        let buses = words::buses(&terminals);
        warnings.push(format!("a DC line or a FACTS device ends at {buses}, {outcome}"));
    }
    let loops = area.buses.iter().flat_map(|&bus| grid.tables().loops_at(bus));
    let mut loops: Vec<_> = loops.map(|(at, _)| BranchRow::of(at)).collect();
    loops.dedup();
    if !loops.is_empty() {
        let branches = words::branches(&loops);
        warnings.push(format!(
            "a branch from a bus to itself shows in no phasor, so there is no verdict on {branches}"
        ));
    }
    if area.lines.is_empty() {
        warnings.push("no in-service branch has both ends in the area, so there is nothing to judge".into());
    }
    warnings
}

/// Readings whose last digit alone is worth more than their bound.
fn coarse_readings(Case { snapshot, assumptions, .. }: Case) -> Vec<String> {
    let rounding = snapshot.rounding;
    if assumptions.method == Method::Paper {
        let warning = "the readings have few digits, and the paper's method takes them as exact. \
                       If they were rounded, use --method cuts";
        let has_few_digits = rounding.power_mw > 0.0 || rounding.angle_deg > NEGLIGIBLE;
        return has_few_digits.then(|| warning.into()).into_iter().collect();
    }
    let warning = |Rounded { what, flag, by, bound, .. }: Rounded| {
        let least = (by > bound.max(NEGLIGIBLE)).then(|| words::trimmed((by * 1e6).ceil() / 1e6, 6))?;
        Some(format!("the {what} seem rounded by more than their error bound. Give {flag} {least} or more"))
    };
    rounded(&rounding, &Default::default(), &mut assumptions.clone())
        .into_iter()
        .filter_map(warning)
        .collect()
}
