//! What must hold of a saved step, beside its proofs.

use gridproof_core::step::{Frames, Prior};

use crate::device::layout::Layout;
use crate::device::{Device, steps};
use crate::error::Result;
use crate::model::snapshot::wrapped_deg;
use crate::model::step::widened;
use crate::model::{BranchRow, Case, Phasor, Step, StepFindings, snapshot};
use crate::report::Report;
use crate::stream::time::{self, NS_PER_S};

/// A reading is narrowed to `f32`, and its angle to a tick.
const READING_TOLERANCE: f64 = 1e-6;

/// What a report says of its step.
pub(super) fn findings(case: Case, report: &Report) -> Result<Option<StepFindings>> {
    let grid = case.area.grid;
    let (Some(step), Some(record)) = (&case.snapshot.step, &report.step) else { return Ok(None) };
    let disturbed = grid.buses_at(report.disturbed.as_deref().unwrap_or_default())?;
    let priors = record.priors.iter().map(|prior| Ok((grid.branch_at(prior.branch)?, prior.after)));
    Ok(Some(StepFindings { step: Step::clone(step), disturbed, priors: priors.collect::<Result<_>>()? }))
}

fn is_same(stated: Phasor, saved: Phasor) -> bool {
    (stated.magnitude_pu - saved.magnitude_pu).abs() <= READING_TOLERANCE * (1.0 + saved.magnitude_pu)
        && wrapped_deg(stated.angle_deg - saved.angle_deg).abs() <= READING_TOLERANCE
}

/// Whether a step's frames before and after are those of the snapshot, with no less jitter.
pub(super) fn has_same_readings(case: Case, step: &Step) -> bool {
    let agrees = |stated: &Frames, saved: Option<snapshot::Frames>| {
        match (widened(stated.before).zip(widened(stated.after)), saved) {
            (Some((before, after)), Some(saved)) => {
                is_same(before, saved.before) && is_same(after, saved.after)
            }
            // A snapshot has no place for a channel that lacks one of the two.
            (None, None) => step.conditions.baseline_age_s.is_some(),
            _ => false,
        }
    };
    let Some(bounds) = case.assumptions.change else { return true };
    let voltages_agree = step.voltages.iter().all(|(&bus, voltage)| {
        let row = case.snapshot.row(bus);
        let [angle_deg, voltage_pct] = bounds.jitter_of(&row).map(|bound| bound as f32);
        let is_wide_enough =
            voltage.jitter.angle_deg >= angle_deg && voltage.jitter.voltage_pct >= voltage_pct;
        agrees(&voltage.frames, row.frames()) && is_wide_enough
    });
    let saved = &case.snapshot.currents;
    voltages_agree && step.currents.iter().all(|(place, frames)| agrees(frames, saved.get(place).copied()))
}

#[derive(Debug, thiserror::Error)]
pub(super) enum BadTimes {
    #[error("one of its times is missing or is no time")]
    Missing,
    #[error("its bounds are not those of its times")]
    OtherBounds,
}

/// Refuses a step whose bounds are not those of its times.
pub(super) fn require_fitting_times(report: &Report, step: &Step) -> Result<(), BadTimes> {
    let Some(age_s) = step.conditions.baseline_age_s else { return Ok(()) };
    let time = |text: &Option<String>| text.as_deref().and_then(time::parse_iso).ok_or(BadTimes::Missing);
    let [baseline_ns, before_ns, after_ns] =
        [time(&report.baseline)?, time(&report.before)?, time(&report.after)?];
    let is_long = after_ns < before_ns || after_ns - before_ns > 61 * NS_PER_S;
    if after_ns.saturating_sub(baseline_ns) > u64::from(age_s) * NS_PER_S + NS_PER_S
        || (is_long && !step.conditions.is_long)
    {
        return Err(BadTimes::OtherBounds);
    }
    Ok(())
}

/// The step's baseline, held against the grid file. Gives the priors that the file alone bears out,
/// and the least widening.
pub(crate) fn survey(case: Case, step: &Step, local: &mut Device) -> Result<(Vec<(BranchRow, Prior)>, f32)> {
    let Some(ordinary) = &case.assumptions.ordinary else { return Ok((Vec::new(), 1.0)) };
    let room = local.room_for_changes()?;
    let layout = Layout::for_steps(case.area, step, &step.untied, ordinary, &room)
        .map_err(|error| local.refusal(error))?;
    let mut lists = layout.lists(case.area.grid, step, &room);
    if lists.conditions.baseline_age_s.take().is_some() {
        lists.voltages.iter_mut().for_each(|voltage| voltage.frames.before = voltage.frames.baseline);
        lists.currents.iter_mut().for_each(|current| current.frames.before = current.frames.baseline);
    }
    layout.survey(&mut lists, &steps::bounds(case.assumptions, 0)).map_err(|error| local.refusal(error))?;
    let priors = layout.by_branch(lists.priors).into_iter().map(|(at, prior)| (BranchRow::of(at), prior));
    Ok((priors.collect(), lists.conditions.widening))
}
