//! A case and an answer in the checker's own types, which it does not share with the core.

use std::collections::BTreeMap;

use gridproof_check::{self as check, ChangeInputs, SnapshotInputs, StepInputs};
use gridproof_core::step::{Frames, Jitter, Prior, Voltage};
use gridproof_core::{Direction, Rule, State};

use crate::error::Result;
use crate::model::case::Case;
use crate::model::findings::{Answer, Proof, RecoveredAngle};
use crate::model::step::{Step, widened};

impl<'a> Case<'a> {
    /// For one snapshot, with no recovered angles.
    pub(crate) fn snapshot_inputs(self) -> SnapshotInputs<'a> {
        SnapshotInputs::new(self.area, self.snapshot.readings(), self.assumptions.bounds())
    }

    /// For two frames. It fails if the grid has no solved state.
    pub(crate) fn change_inputs(self) -> Result<ChangeInputs<'a>> {
        let state = self.area.grid.state()?;
        Ok(ChangeInputs {
            area: self.area,
            state,
            snapshot: self.snapshot.readings(),
            bounds: self.assumptions.bounds(),
        })
    }

    /// For a step, likewise.
    pub(super) fn step_inputs(self, step: &Step) -> Result<StepInputs<'a>> {
        let series = |frames: &Frames| [frames.baseline, frames.before, frames.after].map(widened);
        let bound = |error: Jitter| check::Jitter {
            angle_deg: error.angle_deg.into(),
            voltage_pct: error.voltage_pct.into(),
        };
        let pmu = |read: &Voltage| check::Pmu {
            frames: series(&read.frames),
            jitter: bound(read.jitter),
            lasting: bound(read.lasting),
        };
        let step = check::Step {
            voltages: step.voltages.iter().map(|(&bus, read)| (bus, pmu(read))).collect(),
            currents: step.currents.iter().map(|(&place, read)| (place, series(read))).collect(),
            priors: priors(&step.priors),
            baseline_age_s: step.conditions.baseline_age_s,
            is_long: step.conditions.is_long,
            widening: step.conditions.widening.into(),
            untied: step.untied.clone(),
        };
        let ChangeInputs { area, state, bounds, .. } = self.change_inputs()?;
        Ok(StepInputs { area, state, step, bounds })
    }
}

pub(super) fn priors(priors: &BTreeMap<usize, Prior>) -> BTreeMap<usize, check::Prior> {
    let own = |prior| match prior {
        Prior::Unknown => check::Prior::Unknown,
        Prior::Closed => check::Prior::Closed,
        Prior::Open => check::Prior::Open,
        Prior::Suspect => check::Prior::Suspect,
    };
    priors.iter().map(|(&at, &prior)| (at, own(prior))).collect()
}

pub(crate) fn state(state: State) -> check::State {
    match state {
        State::Unverifiable => check::State::Unverifiable,
        State::Failed => check::State::Failed,
        State::Operational => check::State::Operational,
    }
}

fn proof(proof: &Proof) -> check::Proof<'_> {
    let rule = match proof.rule {
        Rule::Cut => check::Rule::Cut,
        Rule::ReactiveCut => check::Rule::ReactiveCut,
        Rule::Corridor => check::Rule::Corridor,
        Rule::Energised => check::Rule::Energised,
        Rule::DeEnergised => check::Rule::DeEnergised,
        Rule::SeparateIslands => check::Rule::SeparateIslands,
        Rule::Current => check::Rule::Current,
        Rule::FarVoltage => check::Rule::FarVoltage,
        Rule::Unchanged => check::Rule::Unchanged,
        Rule::Charging => check::Rule::Charging,
        _ => check::Rule::Other,
    };
    let cut = proof.cut.as_ref().map(|cut| {
        let is_export = cut.direction == Direction::Export;
        check::Cut { buses: &cut.buses, is_export, must_mw: cut.must_mw, can_mw: cut.can_mw }
    });
    check::Proof { step: proof.step, rule, cut, feeds: &proof.feeds }
}

pub(super) fn findings(answer: &Answer) -> Vec<check::Finding<'_>> {
    answer.findings.iter().map(|finding| (state(finding.state), finding.proof.as_ref().map(proof))).collect()
}

pub(super) fn recovered(claim: &RecoveredAngle) -> check::RecoveredAngle<'_> {
    let &RecoveredAngle { bus, angle_deg, error_deg, stage, ref witnesses } = claim;
    check::RecoveredAngle { bus, angle_deg, error_deg, stage, witnesses }
}
