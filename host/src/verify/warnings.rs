//! What is odd about one snapshot, without stopping its verdicts.

use gridproof_core::Method;

use crate::check::meter::Meter;
use crate::model::area::Area;
use crate::model::grid::BranchRow;
use crate::words;

/// A phasor rounded by less, in degrees or percent, is not worth a warning.
const NEGLIGIBLE: f64 = 1e-6;

/// Of little use beside an inconsistency, which as a rule shows all over the grid.
pub(super) fn far(area: &Area, meter: &Meter) -> Option<String> {
    let far = meter.far_mismatches(area);
    let worst = far.first()?;
    Some(format!(
        "away from the area, {} cannot balance, by up to {}. A reading there may be off, or a branch out (see --open)",
        words::named("bus", "buses", &area.grid.numbers(far.iter().map(|mismatch| mismatch.bus))),
        words::mw(worst.excess_mw.abs()),
    ))
}

/// About the area and its neighbours.
pub(super) fn near(area: &Area, meter: &Meter) -> Vec<String> {
    let mut warnings = coarse_readings(meter);
    let is_silent = |bus: &usize| meter.snapshot.row(*bus).after_mw.is_none();
    let silent = area.grid.numbers(area.neighbours.iter().copied().filter(is_silent));
    if !silent.is_empty() {
        let buses = words::named("bus", "buses", &silent);
        warnings.push(format!(
            "outside the area there is no p_after_mw for {buses}; the branches there are still taken to be closed"
        ));
    }
    warnings.extend(odd_elements(area, meter.assumptions.keeps_buses_apart()));
    warnings
}

/// About what the grid file puts at the area. `are_terminals_free` says how DC lines are taken.
pub(super) fn odd_elements(area: &Area, are_terminals_free: bool) -> Vec<String> {
    let grid = area.grid;
    let mut warnings = Vec::new();
    let terminals = grid.numbers(area.with_neighbours().filter(|&bus| grid.buses[bus].is_terminal));
    if !terminals.is_empty() {
        let outcome = if are_terminals_free {
            "so nothing is assumed of the power there"
        } else {
            "and its power is taken to follow the shedding assumption, which it need not"
        };
        let buses = words::named("bus", "buses", &terminals);
        warnings.push(format!("a DC line or a FACTS device ends at {buses}, {outcome}"));
    }
    let mut loops: Vec<_> =
        area.buses.iter().flat_map(|&bus| grid.loops_at(bus)).map(|(at, _)| BranchRow::of(at)).collect();
    loops.dedup();
    if !loops.is_empty() {
        let branches = words::named("branch", "branches", &loops);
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
fn coarse_readings(meter: &Meter) -> Vec<String> {
    let assumptions = meter.assumptions;
    let rounding = meter.snapshot.rounding;
    let mut warnings = Vec::new();
    if assumptions.method == Method::Paper {
        if rounding.power_mw > 0.0 || rounding.angle_deg > NEGLIGIBLE {
            warnings.push(
                "the readings have few digits, and the paper's method takes them as exact. \
                 If they were rounded, use --method cuts"
                    .into(),
            );
        }
        return warnings;
    }
    let mut warn = |what: &str, flag: &str, rounding: f64, bound: f64| {
        if rounding > bound.max(NEGLIGIBLE) {
            let least = words::trimmed((rounding * 1e6).ceil() / 1e6, 6);
            warnings.push(format!(
                "the {what} seem rounded by more than their error bound. Give {flag} {least} or more"
            ));
        }
    };
    warn("angles", "--angle-error", rounding.angle_deg, assumptions.errors.angle_error_deg);
    if assumptions.is_ac() {
        warn("voltages", "--voltage-error", rounding.voltage_pct, assumptions.errors.voltage_error_pct);
    }
    warnings
}
