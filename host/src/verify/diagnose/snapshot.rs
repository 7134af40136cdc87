//! What is wrong with one inconsistent snapshot, and why that may be.

use gridproof_check::{Interval, SnapshotInputs};
use gridproof_core::{Method, Model};

use super::trials::{Bound, Trials, bound};
use crate::check::fit;
use crate::model::elements::BusExt;
use crate::model::{Area, Assumptions, BusKind, Case, Contradiction, ErrorBounds, Row, Snapshot};
use crate::report::{Imbalance, Inconsistency};
use crate::words;

/// Outside buses named one by one in the findings.
const NAMED_MISMATCHES: usize = 5;
/// Over a whole grid, injections that sum to more than this share of the generation show losses.
const LOSS_SHARE: f64 = 1e-3;
/// Fewer outside buses than this may favour one model by chance.
const LEAST_WITNESSES: usize = 3;

const POWER_BOUNDS: [Bound; 3] = [
    bound("--power-rounding", 0.5, |given| Some(&mut given.power_rounding_mw)),
    bound("--power-error", 20.0, |given| Some(&mut given.errors.power_error_pct)),
    bound("--headroom", 50.0, |given| Some(&mut given.headroom_pct)),
];
const FLOW_BOUNDS: [Bound; 3] = [
    bound("--angle-error", 5.0, |given| Some(&mut given.errors.angle_error_deg)),
    bound("--voltage-error", 5.0, |given| Some(&mut given.errors.voltage_error_pct)),
    bound("--impedance-error", 20.0, |given| Some(&mut given.errors.impedance_error_pct)),
];

pub(super) fn explain(
    trials: &mut Trials,
    meter: &SnapshotInputs,
    contradiction: Option<&Contradiction>,
    found: &mut Inconsistency,
) {
    let case @ Case { area, snapshot, assumptions } = trials.case;
    let near = fit::mismatches(meter, area.neighbours.iter().copied());
    let shares_differ =
        contradiction.map_or(near.is_empty(), |found| matches!(found, Contradiction::Shedding(_)));
    match contradiction {
        Some(Contradiction::Shedding(bus)) => {
            found.findings.push(format!("In the island of bus {bus}, {}", shares(case)))
        }
        None if near.is_empty() => found.findings.push(format!("Next to the area, {}", shares(case))),
        _ => {}
    }
    for mismatch in &near {
        let buses = vec![area.grid.number(mismatch.bus)];
        found.imbalances.push(Imbalance { buses, mismatch_mw: mismatch.excess_mw });
    }
    if !near.is_empty() {
        let mut named = Vec::new();
        for mismatch in near.iter().take(NAMED_MISMATCHES) {
            let (bus, by) = (area.grid.number(mismatch.bus), words::mw(mismatch.excess_mw.abs()));
            named.push(format!("bus {bus} by {by}"));
        }
        if near.len() > NAMED_MISMATCHES {
            named.push(format!("{} more by less", near.len() - NAMED_MISMATCHES));
        }
        let buses = words::list(named);
        let finding = format!("Next to the area, where everything is known, the balance is off: {buses}.");
        found.findings.push(finding);
    }
    found.hints = Hints { trials, area, snapshot, assumptions, meter }.all(shares_differ);
}

/// The end of a sentence on the shares of their power that the neighbours kept.
fn shares(Case { area, snapshot, .. }: Case) -> String {
    let spread = |kind: &str, sign: f64| {
        let share = |&bus: &usize| {
            let row = snapshot.row(bus);
            let before_mw = row.before_mw.filter(|mw| mw * sign > 1e-3)?;
            Some((100.0 * row.after_mw? / before_mw, area.grid.number(bus)))
        };
        let shares = || area.neighbours.iter().filter_map(share);
        let least = shares().min_by(|a, b| a.0.total_cmp(&b.0))?;
        let most = shares().max_by(|a, b| a.0.total_cmp(&b.0))?;
        let [(least, least_bus), (most, most_bus)] =
            [least, most].map(|(pct, bus)| (words::trimmed(pct, 4), bus));
        if least == most {
            return Some(format!("the neighbouring {kind} kept {least}% of their power"));
        }
        Some(format!(
            "the neighbouring {kind} kept from {least}% (bus {least_bus}) to {most}% (bus {most_bus}) of their power"
        ))
    };
    let seen = words::list([spread("loads", -1.0), spread("generators", 1.0)].into_iter().flatten());
    format!("the power readings do not follow the shedding assumption: {seen}.")
}

fn with_power(row: Row, change: impl Fn(f64) -> f64) -> Row {
    Row { before_mw: row.before_mw.map(&change), after_mw: row.after_mw.map(&change), ..row }
}

struct Hints<'a, 't> {
    trials: &'a mut Trials<'t>,
    area: &'a Area<'a>,
    snapshot: &'a Snapshot,
    assumptions: &'a Assumptions,
    meter: &'a SnapshotInputs<'a>,
}

impl Hints<'_, '_> {
    fn fits_with(&mut self, change: impl Fn(Row) -> Row) -> bool {
        self.trials.fits_reading(&self.snapshot.with(|_, row| change(row)), |_| {})
    }

    fn all(mut self, shares_differ: bool) -> Vec<String> {
        if let Some(mistake) = self.mistake() {
            return vec![mistake];
        }
        let signs_of_ac = self.signs_of_ac();
        let mut hints = Vec::new();
        if let Some(signs) = signs_of_ac {
            hints.push(format!(
                "The data look like AC data read as DC: {signs}. Add a voltage_pu column, so that the AC model is used{}.",
                self.with_cuts()
            ));
        }
        hints.extend(self.trials.other_assumptions());
        // Where shares of power differ, a wide bound on anything else only hides that.
        let bounds = if shares_differ { POWER_BOUNDS.to_vec() } else { [POWER_BOUNDS, FLOW_BOUNDS].concat() };
        hints.extend(self.trials.wider_bounds(&bounds, self.with_cuts()));
        if hints.is_empty() {
            hints.push(super::NO_SINGLE_CAUSE.into());
        }
        // A wider bound can hide the DC model's own error without covering it.
        let is_lossless = self.loss_share().is_some_and(|share| share.abs() < LOSS_SHARE);
        if !self.assumptions.is_ac() && signs_of_ac.is_none() && !is_lossless {
            hints.push(format!(
                "If these readings are from a real grid, they never fit the DC model. They need a voltage_pu column and --model ac{}.",
                self.with_cuts()
            ));
        }
        hints
    }

    /// What must go with a flag that the paper's method refuses.
    fn with_cuts(&self) -> &'static str {
        if self.assumptions.method == Method::Paper { " with --method cuts" } else { "" }
    }

    /// Whether the readings fit a DC model that takes a branch's susceptance as `x / (r² + x²)`.
    fn fits_series_susceptance(&mut self) -> bool {
        if self.assumptions.is_ac() {
            return false;
        }
        let mut grid = self.area.grid.clone();
        for branch in grid.branches.iter_mut().filter(|branch| !branch.is_switch(false)) {
            branch.reactance_pu += branch.resistance_pu.powi(2) / branch.reactance_pu;
        }
        let area = Area::new(&grid, self.area.buses.clone(), self.area.merged);
        self.trials.fits(Case { area: &area, ..self.trials.case }, |_| {})
    }

    /// Whether the power readings, taken in a unit of that many MW, are of the size that the grid
    /// file has, and fit.
    fn fits_in_unit(&mut self, unit_mw: f64) -> bool {
        let grid = self.area.grid;
        let snapshot = self.snapshot;
        let read: f64 = snapshot.listed().filter_map(|(_, row)| row.before_mw).map(f64::abs).sum();
        let scheduled: f64 = snapshot.listed().map(|(bus, _)| grid.buses[bus].scheduled_mw().abs()).sum();
        let converted = snapshot.with(|_, row| with_power(row, |mw| mw * unit_mw));
        (0.3..3.0).contains(&(read * unit_mw / scheduled))
            && self.trials.fits_reading(&converted, |given| given.power_rounding_mw *= unit_mw)
    }

    /// A misreading that, once undone, leaves nothing to explain.
    fn mistake(&mut self) -> Option<String> {
        let snapshot = self.snapshot;
        let angles =
            |change: fn(f64) -> f64| move |row: Row| Row { angle_deg: row.angle_deg.map(change), ..row };
        let to_ac = |given: &mut Assumptions| {
            given.model = Model::Ac;
            given.errors =
                if given.errors.is_exact() { ErrorBounds::usual(Method::Cuts) } else { given.errors };
        };
        // Power goes first: scaling the angles can mimic it, but has no support in the grid file.
        let mistake = if self.fits_in_unit(self.area.grid.base_mva) {
            "The power readings look like per-unit values: they fit once converted. Give them in MW."
        } else if self.fits_in_unit(1e-3) {
            "The power readings look like kW: they fit once converted. Give them in MW."
        } else if self.fits_with(angles(f64::to_degrees)) {
            "The angles look like radians read as degrees: they fit once converted. Name the column angle_rad."
        } else if self.fits_with(angles(f64::to_radians)) {
            "The angles look like degrees read as radians: they fit once converted. Name the column angle_deg."
        } else if self.fits_with(|row| with_power(row, |mw| -mw)) {
            "The readings fit with the opposite sign of power. Generation must be positive and load negative."
        } else if self.fits_with(angles(|angle| -angle)) {
            "The readings fit with the opposite sign of the angles. Power must flow from the higher angle to the lower."
        } else if self.assumptions.is_ac()
            && self.fits_with(|row| Row { voltage_pu: row.voltage_pu.map(|pu| pu * 3f64.sqrt()), ..row })
        {
            "The voltages look like line-to-neutral values: they fit once multiplied by √3. Give them line to line."
        } else if snapshot.listed().all(|(bus, _)| self.meter.is_dead(bus)) {
            "Every bus reads as de-energised. Are the voltages in the column's unit?"
        } else if !self.assumptions.is_ac()
            && snapshot.has_voltages()
            && self.trials.fits_reading(snapshot, to_ac)
        {
            return Some(format!("These are AC data read as DC: they fit --model ac{}.", self.with_cuts()));
        } else if self.loss_share().is_some_and(|share| share.abs() < LOSS_SHARE)
            && self.fits_series_susceptance()
        {
            "The readings fit a DC model whose susceptance is x / (r² + x²). gridproof takes 1 / x, as MATPOWER does: \
             set each x in the grid file to (r² + x²) / x."
        } else {
            return None;
        };
        Some(mistake.into())
    }

    /// The share of the generation that was lost before the attack, if every bus has a reading.
    fn loss_share(&self) -> Option<f64> {
        let grid = self.area.grid;
        let in_service = (0..grid.buses.len()).filter(|&bus| grid.buses[bus].kind != BusKind::Isolated);
        let before: Vec<f64> =
            in_service.map(|bus| self.snapshot.row(bus).before_mw).collect::<Option<_>>()?;
        let generation: f64 = before.iter().map(|mw| mw.max(0.0)).sum();
        let rounding = self.snapshot.rounding.power_mw * before.len() as f64;
        Some(Interval::at(before.iter().sum()).widen(rounding).nearest(0.0) / generation)
    }

    /// Without magnitudes the AC model cannot be tried. But a whole grid shows its losses, and the
    /// voltages stored in the grid file bring AC data much nearer to balance than DC does.
    fn signs_of_ac(&self) -> Option<&'static str> {
        let grid = self.area.grid;
        let snapshot = self.snapshot;
        if self.assumptions.is_ac() || snapshot.has_voltages() {
            return None;
        }
        if let Some(share) = self.loss_share() {
            return if share > LOSS_SHARE { Some("they show losses") } else { None };
        }
        let guessed = snapshot.with(|bus, row| Row { voltage_pu: Some(grid.buses[bus].voltage_pu), ..row });
        let assumptions = Assumptions { model: Model::Ac, ..self.assumptions.clone() };
        let ac = Case { area: self.area, snapshot: &guessed, assumptions: &assumptions }.snapshot_inputs();
        let misfit = |meter: &SnapshotInputs, bus| meter.excess(bus).map(|(excess, _)| excess.middle().abs());
        let outside = snapshot.listed().map(|(bus, _)| bus).filter(|&bus| self.area.slot(bus).is_none());
        let pairs: Vec<_> = outside.filter_map(|bus| misfit(self.meter, bus).zip(misfit(&ac, bus))).collect();
        let nearer = pairs.iter().filter(|(dc, ac)| 2.0 * ac < *dc).count();
        let is_telling = pairs.len() >= LEAST_WITNESSES && 2 * nearer > pairs.len();
        if is_telling { Some("the AC model comes much nearer to balancing them") } else { None }
    }
}
