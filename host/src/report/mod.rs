//! The result of a verification, and the forms it is shown in.

// A checked answer becomes a report, with its order of repair. This file has the report's types.
mod build;
mod repair;
mod step;

// What a report says, in words.
mod sentences;

// The forms that it is shown in, and the order that they share.
pub(crate) mod csv;
pub(crate) mod html;
mod ranking;
mod saved;
pub(crate) mod table;

// A saved report, held against the one that its own proofs lead to.
mod compare;

use std::collections::BTreeMap;

use gridproof_core::State;
use gridproof_core::track::Standing;
use serde::{Deserialize, Deserializer, Serialize};

pub(crate) use self::html::plot::{Curve, Plot};
pub(crate) use self::saved::{INDENTED, from_versioned_json, json};
pub(crate) use self::sentences::wording;
pub use self::step::{BranchPrior, ChainLink, StandingChange, StepRecord};
use crate::model::{Assumptions, BranchRow, BusNumber, DerivedVoltage, DeviceCost, Proof, RecoveredAngle};
use crate::reference::CrossCheck;
use crate::words;

/// The version of the JSON that reports are written in. Every earlier one is read.
const FORMAT: u32 = 3;

/// Whether there are verdicts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Status {
    /// Every line has a verdict, if only "unverifiable".
    Ok,
    /// The readings contradict the grid and the assumptions. There are no verdicts, except that a
    /// watch keeps the lines that were failed and show no change.
    Inconsistent,
}

/// Why a line is unverifiable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Reason {
    /// It would carry nothing if it were closed.
    NoFlow,
    /// Its flow could be zero, within the error bounds.
    WithinErrorBounds,
    /// Other lines, or shedding, could explain the same readings.
    Ambiguous,
    /// A reading at one of its ends is missing.
    MissingReading,
    /// The work budget ran out.
    WorkBudget,
    /// The paper's conditions do not cover it.
    ConditionsNotMet,
    /// It has no impedance, so the phasors do not tell its flow.
    NoImpedance,
    /// Its verdict depends on which of the suspects is the false PMU.
    FalsePmu,
    /// It was closed, and its opening would have disturbed a bus.
    NoSignOfChange,
    /// Its own current shows that it carries nothing: either it is open, or all beyond it was lost.
    NoCurrent,
    /// The readings are inconsistent.
    Inconsistent,
}

/// A reading that would help to settle an unverifiable line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Remedy {
    /// The line's current, from the PMU that this bus has.
    CurrentAt(BusNumber),
    /// A PMU at this bus, which has none.
    PmuAt(BusNumber),
}

/// A PMU whose jitter is not that of the assumptions.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PmuJitter {
    /// Its bus.
    pub bus: BusNumber,
    /// The bound for its angle, in each frame.
    pub angle_jitter_deg: f64,
    /// The bound for its magnitude, in each frame.
    pub voltage_jitter_pct: f64,
}

/// One line of the area.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LineReport {
    /// Its rows in the branch table: several only where circuits are merged.
    pub branches: Vec<BranchRow>,
    /// The from end.
    pub from: BusNumber,
    /// The to end.
    pub to: BusNumber,
    /// The verdict.
    pub state: State,
    /// The verdict where there is one, and otherwise a guess, which is no promise. It is failed for a suspect.
    pub estimate: Option<State>,
    /// What the verdict and the estimate come to. Reports before format 3 have none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub standing: Option<Standing>,
    /// In a watch, when it took that standing, as ISO 8601.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub since: Option<String>,
    /// The least and the most that it would carry from `from` to `to` if it were closed.
    pub flow_if_closed_mw: Option<[f64; 2]>,
    /// For proofs on changes, what it took from `from` in the frame before.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub flow_before_mw: Option<f64>,
    /// For proofs on changes, what would help to settle it if it is unverifiable.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub remedy: Option<Remedy>,
    /// Why there is no verdict.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<Reason>,
    /// Why the verdict holds.
    #[serde(default, deserialize_with = "proof_if_whole")]
    pub proof: Option<Proof>,
}

/// A damaged proof reads as none, so that the checker refuses its verdict by name.
fn proof_if_whole<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Proof>, D::Error> {
    serde_json::Value::deserialize(deserializer).map(|value| serde_json::from_value(value).ok())
}

/// Parallel circuits of which at least one is open, though none can be named.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Corridor {
    /// The circuits.
    pub branches: Vec<BranchRow>,
    /// One end.
    pub from: BusNumber,
    /// The other end.
    pub to: BusNumber,
    /// Why they cannot all be closed.
    #[serde(default, deserialize_with = "proof_if_whole")]
    pub proof: Option<Proof>,
}

/// A failed line in the order of repair.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Repair {
    /// The line.
    pub branches: Vec<BranchRow>,
    /// The load that closing it would bring back after the repairs before it, with unverifiable
    /// lines counted as open. `None` where the snapshot covers too little of the grid.
    pub estimated_restored_mw: Option<f64>,
}

/// A branch from the area to a bus outside, taken to be closed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BoundaryBranch {
    /// The branch.
    pub branch: BranchRow,
    /// Its end in the area.
    pub inside: BusNumber,
    /// Its end outside.
    pub outside: BusNumber,
}

/// Buses that cannot balance.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Imbalance {
    /// The buses.
    pub buses: Vec<BusNumber>,
    /// How much more their branches carry away than they inject, beyond all error bounds.
    /// Negative if less.
    pub mismatch_mw: f64,
}

/// How the readings contradict the grid and the assumptions.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Inconsistency {
    /// What does not fit, in sentences.
    pub findings: Vec<String>,
    /// The buses that cannot balance, and by how much.
    pub imbalances: Vec<Imbalance>,
    /// Likely causes.
    pub hints: Vec<String>,
}

/// The verdicts on an area, with their proofs and the assumptions they rest on.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Report {
    /// The version of the JSON.
    pub format: u32,
    /// Whether there are verdicts.
    pub status: Status,
    /// The name of the grid file.
    pub grid: String,
    /// The name of the snapshot file.
    pub snapshot: String,
    /// For an event in a stream, the time of the baseline, as ISO 8601.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub baseline: Option<String>,
    /// For an event in a stream, the time of the frame before, as ISO 8601.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub before: Option<String>,
    /// The time of its frame after, for which the verdicts hold.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub after: Option<String>,
    /// The angles around that event, which only the page shows.
    #[serde(skip)]
    pub(crate) plot: Option<Plot>,
    /// A fingerprint of the snapshot's readings.
    pub readings_sha256: String,
    /// What the verdicts rest on.
    pub assumptions: Assumptions,
    /// The attacked buses.
    pub area: Vec<BusNumber>,
    /// False if the work budget ran out. The verdicts given still stand.
    pub complete: bool,
    /// In a watch, the lines whose standing has changed to or from failed or suspect.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub changes: Option<Vec<StandingChange>>,
    /// The buses that cannot balance if no line has switched and no load or generator has moved.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub disturbed: Option<Vec<BusNumber>>,
    /// The lines of the area, in the order of their rows.
    pub links: Vec<LineReport>,
    /// Sets of parallel circuits that cannot all be closed.
    pub corridors: Vec<Corridor>,
    /// The failed lines, the most useful repair first.
    pub repair_order: Vec<Repair>,
    /// Missing angles that were recovered.
    pub recovered: Vec<RecoveredAngle>,
    /// Buses in or next to the area whose readings stay unknown.
    pub missing: Vec<BusNumber>,
    /// The branches that leave the area.
    pub boundary: Vec<BoundaryBranch>,
    /// The names that the grid file gives to buses in and next to the area.
    pub bus_names: BTreeMap<BusNumber, String>,
    /// The latitude and longitude of buses, which only the page uses.
    #[serde(skip)]
    pub(crate) sites_deg: BTreeMap<BusNumber, [f64; 2]>,
    /// What the grid file calls the branches in and at the area, where that is not their row.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub branch_names: BTreeMap<BranchRow, String>,
    /// The PMUs in and next to the area that have bounds of their own.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub pmu_jitter: Vec<PmuJitter>,
    /// How many currents were read on the branches in and at the area.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub currents: usize,
    /// The voltages of unread buses that currents gave, in the order of the proof.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub derived: Vec<DerivedVoltage>,
    /// The buses whose PMU's removal alone makes inconsistent readings fit. If there are verdicts,
    /// they hold whichever of these is the false one.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub suspects: Vec<BusNumber>,
    /// If there are verdicts despite suspects: for each in turn, the report without its PMU.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub without_suspect: Vec<Report>,
    /// What was odd, without bearing on the verdicts.
    pub warnings: Vec<String>,
    /// FLD's optimum `‖x‖₁`, under the paper's method.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fld_objective: Option<f64>,
    /// Present if the status is inconsistent.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub inconsistency: Option<Inconsistency>,
    /// Present if the case was also solved by the reference.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cross_check: Option<CrossCheck>,
    /// Present if the device measured its work.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub device: Option<DeviceCost>,
    /// Present if a watch keeps it in a folder.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub chain: Option<ChainLink>,
    /// Present under the assumptions of an ordinary day.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub step: Option<StepRecord>,
}

fn is_zero(count: &usize) -> bool {
    *count == 0
}

/// MW to the nearest watt. Adding zero turns −0 into 0.
fn to_watts(mw: f64) -> f64 {
    (mw * 1e6).round() / 1e6 + 0.0
}

impl Report {
    /// The line that a branch belongs to.
    pub fn line(&self, branch: BranchRow) -> Option<&LineReport> {
        self.links.iter().find(|line| line.branches.contains(&branch))
    }

    fn corridor_of(&self, line: &LineReport) -> Option<&Corridor> {
        self.corridors.iter().find(|corridor| line.branches.iter().any(|row| corridor.branches.contains(row)))
    }

    /// The proof of a line's verdict, or else that of its corridor.
    pub(crate) fn proof_of<'a>(&'a self, line: &'a LineReport) -> Option<&'a Proof> {
        line.proof.as_ref().or_else(|| self.corridor_of(line)?.proof.as_ref())
    }

    /// The failed lines in the order of repair.
    fn repairs(&self) -> impl Iterator<Item = (&LineReport, &Repair)> {
        self.repair_order.iter().filter_map(|repair| Some((self.line(*repair.branches.first()?)?, repair)))
    }

    /// When the two frames of an event were read.
    fn times(&self) -> Option<String> {
        let before = words::printable(self.before.as_ref()?);
        let after = words::printable(self.after.as_ref()?);
        Some(format!("The frame before is of {before}, and the frame after of {after}."))
    }

    fn has_remedies(&self) -> bool {
        self.links.iter().any(|line| line.remedy.is_some())
    }

    fn lines_that_are(&self, state: State) -> Vec<&LineReport> {
        self.links.iter().filter(|line| line.state == state).collect()
    }

    /// The unverifiable lines, those most likely to be open first.
    fn inspections(&self) -> Vec<&LineReport> {
        let mut lines = self.lines_that_are(State::Unverifiable);
        lines.sort_by_key(|line| {
            let is_suspect = line.estimate == Some(State::Failed);
            let has_stopped = is_suspect && line.reason == Some(Reason::NoCurrent);
            let shows_no_change = line.reason == Some(Reason::NoSignOfChange);
            (!has_stopped, self.corridor_of(line).is_none(), !is_suspect, shows_no_change)
        });
        lines
    }
}
