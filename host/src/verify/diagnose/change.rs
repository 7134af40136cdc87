//! What is wrong with two inconsistent frames, and why that may be.

use gridproof_check::{ChangeInputs, Misfit};

use super::misfits;
use super::trials::{Bound, Trials, bound};
use crate::check::fit;
use crate::model::{Area, Case, Row, Snapshot};
use crate::report::Inconsistency;
use crate::words;

/// Where more buses than this are off, no one pair of channels is the cause.
const MOST_BUSES_OF_A_CROSSING: usize = 30;

const BOUNDS: [Bound; 6] = [
    bound("--angle-jitter", 2.0, |given| Some(&mut given.change.as_mut()?.angle_jitter_deg)),
    bound("--voltage-jitter", 2.0, |given| Some(&mut given.change.as_mut()?.voltage_jitter_pct)),
    bound("--load-drift", 20.0, |given| Some(&mut given.change.as_mut()?.load_drift_pct)),
    bound("--flow-error", 20.0, |given| Some(&mut given.change.as_mut()?.flow_error_pct)),
    bound("--impedance-error", 20.0, |given| Some(&mut given.errors.impedance_error_pct)),
    bound("--current-floor", 0.1, |given| Some(&mut given.change.as_mut()?.current_floor_pu)),
];

const OF_AN_ORDINARY_DAY: [Bound; 2] = [
    bound("--load-ceiling", 1000.0, |given| Some(&mut given.ordinary.as_mut()?.load_ceiling_pct)),
    bound("--resistance-error", 50.0, |given| Some(&mut given.ordinary.as_mut()?.resistance_error_pct)),
];

fn explain_ordinary(trials: &mut Trials, found: &mut Inconsistency) {
    let [angle_jitter, voltage_jitter, _, flow_error, impedance_error, current_floor] = BOUNDS;
    let bounds = [angle_jitter, voltage_jitter, flow_error, impedance_error, current_floor];
    found.hints.extend(trials.other_assumptions());
    found.hints.extend(trials.wider_bounds(&[&bounds[..], &OF_AN_ORDINARY_DAY].concat(), ""));
    found.hints.push("Does the grid file lack a load or a generator there? --free-buses names buses whose net load may be anything.".into());
}

pub(super) fn explain(trials: &mut Trials, gauge: &ChangeInputs, found: &mut Inconsistency) {
    let case = trials.case;
    let is_as_filed = case.snapshot.step.as_ref().is_none_or(|step| step.conditions.baseline_age_s.is_none());
    let misfits = if is_as_filed { fit::near(gauge) } else { Vec::new() };
    if !misfits.is_empty() {
        // All else that was found rests on the grid file, and so says nothing.
        found.imbalances.clear();
        let clauses = misfits::sentences(case.area.grid, gauge, &misfits);
        found.findings = clauses.iter().map(|clause| words::sentence(clause)).collect();
        found.hints.push(cause_of(case, &misfits));
        return;
    }
    if found.findings.is_empty() {
        found.findings.push("The changes between the frames fit no state of the area's lines.".into());
    }
    if case.assumptions.ordinary.is_some() {
        return explain_ordinary(trials, found);
    }
    found.hints.extend(trials.other_assumptions());
    let free_generators = |given: &mut crate::Assumptions| {
        given.change.iter_mut().for_each(|bounds| bounds.generators_free = true)
    };
    if !gauge.bounds.generators_free && trials.fits(case, free_generators) {
        found.hints.push(
            "The readings fit without --headroom, so a generator may have swung further than that.".into(),
        );
    }
    let grown = &Area::new(case.area.grid, case.area.with_neighbours().collect(), case.area.merged);
    if !case.area.neighbours.is_empty() && trials.fits(Case { area: grown, ..case }, |_| {}) {
        found.hints.push("The readings fit once the area's neighbours are added to --area, so a branch that leaves it may have opened.".into());
    }
    found.hints.extend(trials.wider_bounds(&BOUNDS, ""));
    if found.hints.is_empty() {
        found.hints.push(super::NO_SINGLE_CAUSE.into());
    }
}

fn near_misfits(case: Case) -> Option<Vec<Misfit>> {
    Some(fit::near(&case.change_inputs().ok()?))
}

/// Whether the frame before fits the grid file only in another unit, with the other sign or with two channels crossed.
pub(in crate::verify) fn is_misread(case: Case) -> bool {
    let misfits = near_misfits(case).unwrap_or_default();
    !misfits.is_empty() && misreading(case, &buses_of(case.area, &misfits)).is_some()
}

/// Why the frame before may differ from the grid file.
fn cause_of(case: Case, misfits: &[Misfit]) -> String {
    let buses = buses_of(case.area, misfits);
    if buses.is_empty() {
        return "The voltages fit the grid file, so check those currents' wiring and scale, or leave them out. If they are sound, the file is stale.".into();
    }
    misreading(case, &buses).unwrap_or_else(|| "The grid file looks stale, or a channel is on the wrong bus. Export the state from just before the attack.".into())
}

/// The buses whose voltages misfit.
fn buses_of(area: &Area, misfits: &[Misfit]) -> Vec<usize> {
    let grid = area.grid;
    let buses_of = |misfit: &Misfit| match *misfit {
        Misfit::Magnitude { bus, .. } => vec![bus],
        Misfit::Angle { branch, .. } => vec![grid.branches[branch].from, grid.branches[branch].to],
        Misfit::Current { .. } => Vec::new(),
    };
    let mut buses: Vec<usize> = misfits.iter().flat_map(buses_of).collect();
    buses.sort_by_key(|&bus| grid.number(bus));
    buses.dedup();
    buses
}

/// A mistake in the readings that would make the voltages at `buses` fit.
fn misreading(case: Case, buses: &[usize]) -> Option<String> {
    let grid = case.area.grid;
    buses.first()?;
    let voltages_fit = |snapshot: Snapshot| {
        let misfits = near_misfits(Case { snapshot: &snapshot, ..case });
        misfits.iter().flatten().all(|misfit| matches!(misfit, Misfit::Current { .. }))
    };
    let angles = |change: fn(f64) -> f64| {
        case.snapshot.with(|_, row| Row { angle_before_deg: row.angle_before_deg.map(change), ..row })
    };
    let sizes = |factor: f64| {
        case.snapshot
            .with(|_, row| Row { voltage_before_pu: row.voltage_before_pu.map(|pu| pu * factor), ..row })
    };
    if voltages_fit(sizes(3f64.sqrt())) {
        return Some("The voltages look like line-to-neutral values: they fit once multiplied by √3. Give them line to line.".into());
    }
    if voltages_fit(angles(f64::to_degrees)) {
        return Some("The angles look like radians read as degrees: they fit once converted. Name the columns angle_before_rad and angle_rad.".into());
    }
    if voltages_fit(angles(|angle| -angle)) {
        return Some("The readings fit with the opposite sign of the angles. Power must flow from the higher angle to the lower.".into());
    }

    let swapped = |a: usize, b: usize| {
        let mut snapshot = case.snapshot.with(|_, row| row);
        snapshot.rows.swap(a, b);
        snapshot
    };
    let pairs = buses.iter().enumerate().flat_map(|(at, &a)| buses[at + 1..].iter().map(move |&b| (a, b)));
    let crossed =
        pairs.filter(|&(a, b)| buses.len() <= MOST_BUSES_OF_A_CROSSING && voltages_fit(swapped(a, b)));
    let crossed: Vec<String> =
        crossed.map(|(a, b)| format!("{} and {}", grid.number(a), grid.number(b))).collect();
    let buses = Some(crossed.join(", or ")).filter(|_| !crossed.is_empty())?;
    Some(format!(
        "Two channels look crossed: the frame before fits the grid file once buses {buses} change places."
    ))
}
