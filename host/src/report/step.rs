//! What a report holds of a step, beside its verdicts.

use gridproof_core::State;
use gridproof_core::step::{Conditions, Drift, Prior};
use gridproof_core::track::Standing;
use serde::{Deserialize, Serialize};

use super::{LineReport, Report};
use crate::device::steps;
use crate::error::Result;
use crate::model::{BranchRow, BusNumber, Case, ChannelReadings, Grid, Step, StepFindings};

/// What was known of one branch in or at the area before a step, and what is known after it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BranchPrior {
    /// The branch.
    pub branch: BranchRow,
    /// What the proofs rest on.
    pub before: Prior,
    /// What the next step's may.
    pub after: Prior,
}

/// All that a step's proofs can be replayed from.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StepRecord {
    /// Its times, and the fit of the grid file.
    #[serde(flatten)]
    pub conditions: Conditions,
    /// The bounds on what may have moved since the baseline.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub since_baseline: Option<Drift>,
    /// The same between the frames before and after.
    pub in_step: Drift,
    /// The buses whose branches over the boundary the device had no room for. They may take any power.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub untied: Vec<BusNumber>,
    /// The branches in and at the area.
    pub priors: Vec<BranchPrior>,
    /// The readings.
    pub channels: Vec<ChannelReadings>,
}

/// A line whose standing changed to or from failed or suspect.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StandingChange {
    /// The line.
    pub branches: Vec<BranchRow>,
    /// Its standing before.
    pub from: Standing,
    /// Its standing now.
    pub to: Standing,
}

/// A report's place among those that a watch keeps in one folder.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ChainLink {
    /// Its number, from 1.
    pub sequence: u64,
    /// The SHA-256 of the file of the report before it.
    pub previous_sha256: Option<String>,
    /// The number of the report that gave its priors. Without one they come from its grid file.
    pub rests_on: Option<u64>,
    /// Whether a gateway that watched by itself dropped steps before it, so that nothing vouches for its priors.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub follows_a_loss: bool,
}

impl StepRecord {
    pub(super) fn new(case: Case, found: &StepFindings) -> Option<Self> {
        let Case { area, assumptions, .. } = case;
        let step = &found.step;
        let bounds = assumptions.ordinary.as_ref().map(|_| steps::bounds(assumptions, 0))?;
        let prior = |(&at, &after)| BranchPrior { branch: BranchRow::of(at), before: step.prior(at), after };
        Some(Self {
            conditions: step.conditions,
            since_baseline: step.conditions.baseline_age_s.map(|age_s| bounds.since_baseline(age_s)),
            in_step: bounds.in_step(&step.conditions),
            untied: area.grid.numbers(step.untied.iter().copied()),
            priors: found.priors.iter().map(prior).collect(),
            channels: step.channels(area.grid),
        })
    }

    /// The step that it records.
    pub(crate) fn step(&self, grid: &Grid) -> Result<Step> {
        let prior = |prior: &BranchPrior| Ok((grid.branch_at(prior.branch)?, prior.before));
        let mut step = Step {
            voltages: Default::default(),
            currents: Default::default(),
            priors: self.priors.iter().map(prior).collect::<Result<_>>()?,
            conditions: self.conditions,
            untied: grid.buses_at(&self.untied)?,
        };
        self.channels.iter().try_for_each(|channel| step.add(grid, channel)).map(|()| step)
    }
}

impl LineReport {
    /// The standing that its verdict and its estimate give it.
    pub(crate) fn due_standing(&self) -> Standing {
        match (self.state, self.estimate) {
            (State::Failed, _) => Standing::Failed,
            (State::Operational, _) => Standing::Operational,
            (_, Some(State::Failed)) => Standing::Suspect,
            _ => Standing::NoSign,
        }
    }

    pub(crate) fn due_prior(&self) -> Prior {
        match self.due_standing() {
            Standing::Failed => Prior::Open,
            Standing::Operational => Prior::Closed,
            Standing::Suspect => Prior::Suspect,
            Standing::NoSign => Prior::Unknown,
        }
    }
}

impl Report {
    /// What it leaves known of a branch. Under the steady assumptions that is only its verdicts.
    pub(crate) fn prior_after(&self, branch: BranchRow) -> Option<Prior> {
        match &self.step {
            Some(step) => step.priors.iter().find(|prior| prior.branch == branch).map(|prior| prior.after),
            None => self.line(branch).map(LineReport::due_prior),
        }
    }

    /// Gives a report whose verdicts hold despite a false PMU the record of the `whole` step. Only
    /// those verdicts are known afterwards.
    pub(crate) fn take_step_of(&mut self, whole: &Self) {
        self.disturbed = whole.disturbed.clone();
        self.step = whole.step.clone().map(|mut step| {
            for prior in &mut step.priors {
                prior.after = self.line(prior.branch).map_or(prior.before.lapsed(), LineReport::due_prior);
            }
            step
        });
    }
}
