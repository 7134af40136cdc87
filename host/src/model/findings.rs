//! What a gateway claims, in the user's bus numbers and in MW. Nothing here has been checked yet.

use gridproof_core::{Direction, Rule, State};
use serde::{Deserialize, Serialize};

use super::grid::{BranchRow, BusNumber};
use super::step::StepFindings;

/// Buses that cannot balance: in `direction` they would have to exchange at least `must_mw` over
/// the area's lines, and they can exchange at most `can_mw`, which is less. In a proof on changes
/// both are changes since the frame before, and in a reactive cut they are Mvar.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Cut {
    /// The buses.
    pub buses: Vec<BusNumber>,
    /// Which way the two figures count.
    pub direction: Direction,
    /// The least that the area's lines carry that way, losses included.
    pub must_mw: f64,
    /// The most that the buses' injections and the boundary allow.
    pub can_mw: f64,
}

/// Why a verdict holds.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Proof {
    /// The place in the order of deductions, from 1. A step may rely on all earlier ones.
    pub step: usize,
    /// The rule applied.
    pub rule: Rule,
    /// What would not balance otherwise, for the rules that rest on a cut.
    #[serde(flatten)]
    pub cut: Option<Cut>,
    /// For the energised rule, the buses that the line alone can feed.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub feeds: Vec<BusNumber>,
}

impl Proof {
    /// The buses that it is about, if any.
    pub(crate) fn buses(&self) -> &[BusNumber] {
        self.cut.as_ref().map_or(&self.feeds, |cut| &cut.buses)
    }
}

/// A missing angle that the balance of outside buses determines.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RecoveredAngle {
    /// The bus that has no reading.
    pub bus: BusNumber,
    /// Its angle.
    pub angle_deg: f64,
    /// A hard bound on the angle's error.
    pub error_deg: f64,
    /// Angles of one stage were solved together, with those of earlier stages as known.
    pub stage: u8,
    /// Outside buses, with weights in degrees per MW under which their balances isolate the angle.
    pub witnesses: Vec<(BusNumber, f64)>,
}

/// The change in an unread bus's voltage, as a current at its neighbour gives it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DerivedVoltage {
    /// The bus that has no PMU.
    pub bus: BusNumber,
    /// The neighbour whose PMU read the current.
    pub from: BusNumber,
    /// The branch between the two.
    pub branch: BranchRow,
    /// The step that proved that branch closed, or 0 if it is closed by assumption.
    pub step: usize,
    /// The least and the most that the magnitude after is of the magnitude before.
    pub magnitude_ratio: [f64; 2],
    /// The least and the most that the angle has moved.
    pub angle_change_deg: [f64; 2],
}

/// What a gateway says of one line.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Finding {
    pub(crate) state: State,
    pub(crate) estimate: Option<State>,
    pub(crate) proof: Option<Proof>,
}

/// How a gateway finds the readings inconsistent.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Contradiction {
    Imbalance(Cut),
    Shedding(BusNumber),
    DeadTie([BusNumber; 2]),
    ReactiveImbalance(Cut),
    Unfed(BusNumber),
    Currents(BusNumber),
}

/// What one answer took on the device.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DeviceCost {
    /// Instructions from the received frame to the encoded answer.
    pub instructions: u32,
    /// The deepest that the stack has been since the device started.
    pub stack_bytes: u32,
}

/// All that a gateway says of one case.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Answer {
    /// One for each line of the area, or none after a contradiction other than in a step.
    pub(crate) findings: Vec<Finding>,
    pub(crate) contradiction: Option<Contradiction>,
    pub(crate) complete: bool,
    /// For how many of the area's buses the device had no room to hold the boundary.
    pub(crate) untied_buses: usize,
    pub(crate) recovered: Vec<RecoveredAngle>,
    pub(crate) objective: Option<f64>,
    pub(crate) cost: Option<DeviceCost>,
    /// Present under the assumptions of an ordinary day.
    pub(crate) step: Option<StepFindings>,
}
