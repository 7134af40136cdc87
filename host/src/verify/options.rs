//! What the caller asks for, and how that becomes an area with its assumptions.

use gridproof_core::{Method, Model, Shedding};

use crate::error::Result;
use crate::model::snapshot::rounding::Rounding;
use crate::model::{
    Area, Assume, Assumptions, Bounds, BranchRow, BusNumber, Case, ChangeBounds, Columns, DEFAULT_ETA,
    DEFAULT_HEADROOM_PCT, ErrorBounds, Grid, MAX_JITTER_DEG, MixedBuses, OrdinaryBounds, Shunts, Snapshot,
    Zeros,
};
use crate::words;

/// A reading rounded by less than this share of a usual bound is well within it.
const NEGLIGIBLE_SHARE: f64 = 0.04;

/// How to verify. The default is that of `gridproof verify`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// How lines are verified.
    pub method: Method,
    /// By default changes if the snapshot has two frames and no power readings, else AC if it has
    /// voltage magnitudes, and otherwise DC.
    pub model: Option<Model>,
    /// What may have happened to the injections. Proofs on changes take all but `Any` as `Islands`.
    pub shedding: Shedding,
    /// The bounds on errors. They are validated with the rest, before anything is proved.
    pub bounds: Bounds,
    /// Stands in for the four of `bounds` that it has, where those are `None`.
    #[deprecated(since = "0.3.0", note = "set `bounds`, for example to `errors.into()`")]
    pub errors: Option<ErrorBounds>,
    /// Stands in for the usual values of proofs on changes.
    #[deprecated(since = "0.3.0", note = "set the fields of the same names in `bounds`")]
    pub change: ChangeBounds,
    /// Which set of assumptions proofs on changes rest on. On an ordinary day the shedding, the headroom,
    /// the power error and the load drift play no part, and the flows' usual error is 10% plus 3 MVA.
    pub assume: Assume,
    /// On an ordinary day, branches that shift the phase, though the grid file shows no angle on them.
    pub phase_shifters: Vec<BranchRow>,
    /// On an ordinary day, buses whose net load may be anything, as with solar or batteries.
    pub free_buses: Vec<BusNumber>,
    /// How far each power reading may have been rounded. Under cuts it is by default what the
    /// snapshot's last digits show.
    pub power_rounding_mw: Option<f64>,
    /// How far a generator may rise under AC.
    pub headroom_pct: f64,
    /// FLD's threshold.
    pub eta: f64,
    /// Whether parallel circuits fail only as a whole.
    pub merge_parallel: bool,
    /// By default the buses with no power reading after the attack or, where the snapshot has no
    /// power readings, all that its PMUs can see.
    pub area: Option<Vec<BusNumber>>,
    /// By default the device's own.
    pub work_budget: Option<u32>,
    /// Whether to solve with the `f64` reference as well, and compare.
    pub cross_check: bool,
    /// How a bus with both load and generation is taken. The paper's method takes it as net.
    pub mixed_buses: MixedBuses,
    /// What shunts draw. The paper's method takes it as constant.
    pub shunts: Shunts,
    /// What a reading of exactly 0 p.u. means.
    pub zeros: Zeros,
    /// Whether inconsistent readings get the verdicts that hold if one false PMU is the only cause.
    pub drop_false_pmu: bool,
}

impl Default for Options {
    #[allow(deprecated)]
    fn default() -> Self {
        Self {
            method: Method::Cuts,
            model: None,
            shedding: Shedding::Proportional,
            errors: None,
            change: ChangeBounds::USUAL,
            assume: Assume::Ordinary,
            phase_shifters: Vec::new(),
            free_buses: Vec::new(),
            bounds: Bounds::default(),
            power_rounding_mw: None,
            headroom_pct: DEFAULT_HEADROOM_PCT,
            eta: DEFAULT_ETA,
            merge_parallel: false,
            area: None,
            work_budget: None,
            cross_check: false,
            mixed_buses: MixedBuses::Separate,
            shunts: Shunts::Either,
            zeros: Zeros::Missing,
            drop_false_pmu: false,
        }
    }
}

/// What a [`Case`] borrows, ready to be verified.
pub(crate) struct Prepared<'g> {
    pub(crate) area: Area<'g>,
    /// With what stands for no reading taken out.
    pub(crate) snapshot: Snapshot,
    pub(crate) assumptions: Assumptions,
}

impl<'g> Prepared<'g> {
    /// Refuses an area that the files say too little about.
    pub(crate) fn new(area: Area<'g>, snapshot: &Snapshot, assumptions: Assumptions) -> Result<Self> {
        let area = assumptions.ordinary.iter().fold(area, Area::on_an_ordinary_day);
        Case { area: &area, snapshot, assumptions: &assumptions }.require_data()?;
        let snapshot = match assumptions.zeros {
            Some(zeros) => snapshot.screened(area.grid, zeros),
            None => snapshot.clone(),
        };
        Ok(Self { area, snapshot, assumptions })
    }

    pub(crate) fn case(&self) -> Case<'_> {
        Case { area: &self.area, snapshot: &self.snapshot, assumptions: &self.assumptions }
    }
}

impl Options {
    /// The bounds that were given, and the usual ones of a steady grid. Only here are the deprecated fields read.
    #[allow(deprecated)]
    fn given(&self) -> (Bounds, ChangeBounds) {
        let given = self.errors.map_or(self.bounds, |errors| self.bounds.with_errors(self.bounds.or(errors)));
        (given, self.change)
    }

    /// What an ordinary day adds to the bounds of proofs on changes.
    pub(crate) fn ordinary(&self) -> OrdinaryBounds {
        let (given, usual) = (self.bounds, OrdinaryBounds::USUAL);
        OrdinaryBounds {
            load_ceiling_pct: given.load_ceiling_pct.unwrap_or(usual.load_ceiling_pct),
            resistance_error_pct: given.resistance_error_pct.unwrap_or(usual.resistance_error_pct),
            angle_wander_deg: given.angle_wander_deg.unwrap_or(usual.angle_wander_deg),
            voltage_wander_pct: given.voltage_wander_pct.unwrap_or(usual.voltage_wander_pct),
            phase_shifters: self.phase_shifters.clone(),
            free_buses: self.free_buses.clone(),
        }
    }

    /// The assumptions, with `model` where the options name none.
    pub(crate) fn assumptions(&self, grid: &Grid, model: Model) -> Result<Assumptions> {
        let model = self.model.unwrap_or(model);
        let (given, usual) = self.given();
        let mut assumptions = Assumptions {
            method: self.method,
            model,
            shedding: nearest_shedding(self.shedding, model),
            errors: given.or(ErrorBounds::usual(self.method)),
            power_rounding_mw: self.power_rounding_mw.unwrap_or(0.0),
            headroom_pct: self.headroom_pct,
            eta: self.eta,
            merge_parallel: self.merge_parallel,
            open_branches: grid.opened.clone(),
            mixed_buses: Some(self.mixed_buses),
            shunts: Some(self.shunts),
            zeros: Some(self.zeros),
            change: None,
            assume: None,
            ordinary: None,
        };
        if model == Model::Change {
            assumptions.errors = given.or(ErrorBounds::IN_THE_FIELD);
            assumptions.change = Some(given.or_for_changes(usual));
            assumptions.power_rounding_mw = 0.0;
            assumptions.mixed_buses = None;
            assumptions.shunts = None;
            assumptions.assume = Some(self.assume);
            if self.assume == Assume::Ordinary {
                grid.buses_at(&self.free_buses)?;
                self.phase_shifters.iter().try_for_each(|&row| grid.branch_at(row).map(drop))?;
                assumptions.shedding = Shedding::Any;
                assumptions.change = Some(given.on_an_ordinary_day(usual));
                assumptions.ordinary = Some(self.ordinary());
            }
        } else if self.method == Method::Paper {
            assumptions.errors.validate()?;
            // The paper's model has no voltages, so a bound on them says nothing.
            assumptions.errors.voltage_error_pct = 0.0;
            assumptions = assumptions.for_the_paper();
        }
        Ok(assumptions.validate().map(|()| assumptions)?)
    }

    /// The case for a snapshot, or why it cannot be verified.
    pub(crate) fn prepare<'g>(&self, grid: &'g Grid, snapshot: &Snapshot) -> Result<Prepared<'g>> {
        snapshot.require_grid(grid)?;
        let assumptions = self.assumptions(grid, snapshot.usual_model())?;
        let area = match &self.area {
            Some(numbers) => Area::of_numbers(grid, numbers, self.merge_parallel)?,
            None => Area::new(grid, usual_area(grid, snapshot, assumptions.model)?, self.merge_parallel),
        };
        let mut prepared = Prepared::new(area, snapshot, assumptions)?;
        if self.method == Method::Cuts {
            self.allow_for_rounding(&mut prepared);
        }
        Ok(prepared.assumptions.validate().map(|()| prepared)?)
    }

    /// Adds what the last digits leave open to each bound that the caller did not give, and warns
    /// where that more than doubles it.
    fn allow_for_rounding(&self, Prepared { snapshot, assumptions, .. }: &mut Prepared) {
        let (rounding, (given, _)) = (snapshot.rounding, self.given());
        if assumptions.change.is_none() {
            assumptions.power_rounding_mw = self.power_rounding_mw.unwrap_or(rounding.power_mw.min(1000.0));
        }
        for Rounded { what, flag, by, bound, given } in rounded(&rounding, &given, assumptions) {
            let usual = *bound;
            if given.is_some() || by < NEGLIGIBLE_SHARE * usual {
                continue;
            }
            *bound = (((usual + by) * 1e4 - 1e-6).ceil() / 1e4).min(MAX_JITTER_DEG);
            if by > usual {
                let bound = words::trimmed(*bound, 4);
                snapshot
                    .warnings
                    .push(format!("the {what} have few digits, so their bound is taken as {flag} {bound}"));
            }
        }
    }
}

/// One kind of phasor, with how far it may have been rounded and the bound that must cover that.
pub(super) struct Rounded<'a> {
    pub(super) what: &'static str,
    pub(super) flag: &'static str,
    pub(super) by: f64,
    pub(super) bound: &'a mut f64,
    given: Option<f64>,
}

pub(super) fn rounded<'a>(
    rounding: &Rounding,
    given: &Bounds,
    assumptions: &'a mut Assumptions,
) -> Vec<Rounded<'a>> {
    let kind = |what, flag, by, bound, given| Rounded { what, flag, by, bound, given };
    let is_ac = assumptions.is_ac();
    if let Some(ChangeBounds { angle_jitter_deg, voltage_jitter_pct, current_floor_pu, .. }) =
        &mut assumptions.change
    {
        let deg = rounding.angle_deg.max(rounding.angle_before_deg);
        let pct = rounding.voltage_pct.max(rounding.voltage_before_pct);
        let pu = rounding.current_pu;
        return vec![
            kind("angles", "--angle-jitter", deg, angle_jitter_deg, given.angle_jitter_deg),
            kind("voltages", "--voltage-jitter", pct, voltage_jitter_pct, given.voltage_jitter_pct),
            kind("currents", "--current-floor", pu, current_floor_pu, given.current_floor_pu),
        ];
    }
    let ErrorBounds { angle_error_deg: deg, voltage_error_pct: pct, .. } = &mut assumptions.errors;
    let angles = kind("angles", "--angle-error", rounding.angle_deg, deg, given.angle_error_deg);
    let voltages = kind("voltages", "--voltage-error", rounding.voltage_pct, pct, given.voltage_error_pct);
    if is_ac { vec![angles, voltages] } else { vec![angles] }
}

/// The kind of shedding that a model knows and that assumes no more than the one asked for.
/// `proportional`, the default, stands for each model's own default.
pub(crate) fn nearest_shedding(asked: Shedding, model: Model) -> Shedding {
    match (asked, model) {
        (Shedding::Any, _) => Shedding::Any,
        (_, Model::Change) => Shedding::Islands,
        (Shedding::Islands, _) => Shedding::Any,
        _ => asked,
    }
}

/// The buses whose telemetry is silent or, where there is no telemetry, all that the PMUs can see.
fn usual_area(grid: &Grid, snapshot: &Snapshot, model: Model) -> Result<Vec<usize>> {
    if model != Model::Change && snapshot.columns != Columns::Frames {
        return Ok(snapshot.silenced(grid)?);
    }
    let has_telemetry = snapshot.listed().any(|(_, row)| row.after_mw.is_some());
    let silenced = snapshot.silenced(grid).ok().filter(|_| has_telemetry);
    Ok(silenced.unwrap_or_else(|| snapshot.visible(grid)))
}
