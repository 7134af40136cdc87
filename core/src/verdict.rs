//! What the solvers conclude, and why.

use serde::{Deserialize, Serialize};

use crate::model::units::BusIndex;

/// The verdict on a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    /// Neither state could be ruled out.
    Unverifiable,
    /// The line is open.
    Failed,
    /// The line is closed.
    Operational,
}

impl State {
    pub(crate) fn opposite(self) -> Self {
        match self {
            Self::Unverifiable => Self::Unverifiable,
            Self::Failed => Self::Operational,
            Self::Operational => Self::Failed,
        }
    }
}

/// The rule that gave a verdict.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Rule {
    /// A set of buses cannot balance with the line in the other state. If that state is closed,
    /// its two ends are taken to share an island.
    Cut,
    /// A set of buses cannot balance with all the undecided circuits between two buses closed.
    /// Each of them stays unverifiable, but at least one is open.
    Corridor,
    /// One end is live and the other de-energised.
    DeEnergised,
    /// Its ends have shed different shares of their power, so they lie in different islands.
    SeparateIslands,
    /// Corollary IV.1: the line is a 1-edge cut.
    #[serde(rename = "corollary-iv.1")]
    OneEdgeCut,
    /// Corollary IV.2: the line is a 1-edge cut, and the grid is known to be connected.
    #[serde(rename = "corollary-iv.2")]
    ConnectedOneEdgeCut,
    /// Theorem IV.1: a 2-edge cut with no line estimated failed.
    #[serde(rename = "theorem-iv.1")]
    TwoEdgeCutNoneFailed,
    /// Theorem IV.2: a 2-edge cut with one line estimated failed.
    #[serde(rename = "theorem-iv.2")]
    TwoEdgeCutOneFailed,
    /// Theorem IV.3: a 2-edge cut with both lines estimated failed.
    #[serde(rename = "theorem-iv.3")]
    TwoEdgeCutBothFailed,
    /// Theorem IV.4, in Algorithm 2.
    #[serde(rename = "theorem-iv.4")]
    LinearProgram,
    /// As [`Cut`](Self::Cut), for reactive power. The cut's figures are in vars.
    ReactiveCut,
    /// The line alone can feed a set of buses, of which one is live. The cut has only the buses.
    Energised,
    /// A current that was read does not fit the line in the other state.
    Current,
    /// If the line were closed, its current would give a voltage at its far end that does not fit.
    FarVoltage,
    /// It was open, neither end is disturbed, and closing it would have disturbed one.
    Unchanged,
    /// It is the only branch of a bus with no source and no bank, and does not draw its charging current.
    Charging,
}

impl Rule {
    pub(crate) fn has_cut(self) -> bool {
        matches!(self, Self::Cut | Self::Corridor | Self::ReactiveCut | Self::Energised)
    }
}

/// Which way power would have to cross a cut.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Direction {
    /// Out of the buses.
    Export,
    /// Into the buses.
    Import,
}

/// A set of the area's buses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct BusSet<'a>(&'a [u8]);

impl<'a> BusSet<'a> {
    /// Bit `i % 8` of byte `i / 8` stands for bus `i`. Trailing zeros are dropped, so that the
    /// same set is the same bytes at every capacity.
    pub(crate) fn new(mut bitmap: &'a [u8]) -> Self {
        while let [rest @ .., 0] = bitmap {
            bitmap = rest;
        }
        Self(bitmap)
    }

    /// The members, in rising order.
    pub fn iter(&self) -> impl Iterator<Item = BusIndex> + 'a {
        let bits = self.0.iter().flat_map(|byte| (0..8).map(move |bit| byte >> bit & 1 == 1));
        (0..=u16::MAX).zip(bits).filter(|&(_, is_member)| is_member).map(|(bus, _)| BusIndex(bus))
    }
}

/// Buses that cannot balance. In `direction`, the area's lines make them exchange at least
/// `must_w`, while their own injections and the boundary allow at most `can_w`, which is less.
/// In a proof on changes, both are changes since the frame before.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Cut<'a> {
    /// The buses.
    #[serde(borrow)]
    pub buses: BusSet<'a>,
    /// Which way the two figures count.
    pub direction: Direction,
    /// The least that the area's lines carry, losses included, in watts.
    pub must_w: i64,
    /// The most that the buses can make up for, in watts.
    pub can_w: i64,
}

/// Why a verdict holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Proof<'a> {
    /// The place in the order of deductions, from 1. A step may rely on all earlier ones.
    /// The circuits of a corridor share a step.
    pub step: u16,
    /// The rule applied.
    pub rule: Rule,
    /// For the rules that rest on a set of buses, what would not balance otherwise.
    #[serde(borrow)]
    pub cut: Option<Cut<'a>>,
}

/// All that is known of one line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Finding<'a> {
    /// The verdict.
    pub state: State,
    /// The verdict where there is one, and otherwise FLD's guess, which is no promise.
    /// Unverifiable when the work ran out first.
    pub estimate: State,
    /// Present for every verdict, and for the circuits of a corridor.
    #[serde(borrow)]
    pub proof: Option<Proof<'a>>,
}

/// How the readings contradict the area and the assumptions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Contradiction<'a> {
    /// These buses cannot balance, whichever lines are open.
    Imbalance(#[serde(borrow)] Cut<'a>),
    /// The power readings in this bus's island do not follow the shedding assumption.
    Shedding(BusIndex),
    /// A branch over the boundary, so a closed one, joins these two, and only one is live.
    DeadTie([BusIndex; 2]),
    /// These buses cannot balance their reactive power. Real power may still balance.
    ReactiveImbalance(#[serde(borrow)] Cut<'a>),
    /// This bus is live, and no path is left from it to a source.
    Unfed(BusIndex),
    /// The currents and the voltages at this bus do not fit each other.
    Currents(BusIndex),
}

/// How a verification ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Outcome<'a> {
    /// Every line was tried.
    Complete,
    /// The work budget or an iteration cap ended it early. The verdicts given stand.
    Truncated,
    /// Nothing explains the readings, and there are no verdicts.
    Inconsistent(#[serde(borrow)] Contradiction<'a>),
}
