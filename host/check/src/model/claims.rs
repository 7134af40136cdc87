//! What a solver claims. None of it is trusted.

use super::BusNumber;

/// The verdict on a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// Neither state could be ruled out.
    Unverifiable,
    /// The line is open.
    Failed,
    /// The line is closed.
    Operational,
}

/// The rule that gave a verdict.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rule {
    /// Some buses cannot balance with the line in the other state.
    Cut,
    /// The same for reactive power.
    ReactiveCut,
    /// Some buses cannot balance with all of these parallel circuits closed.
    Corridor,
    /// The line alone can feed some buses, of which one is live.
    Energised,
    /// One end is live and the other de-energised.
    DeEnergised,
    /// Its ends have shed different shares of their power.
    SeparateIslands,
    /// A current does not fit the line in the other state.
    Current,
    /// If it were closed, its current would give a far voltage that does not fit.
    FarVoltage,
    /// It was open, and closing it would have disturbed an end.
    Unchanged,
    /// It is a spur that does not draw its charging current.
    Charging,
    /// One that cannot be replayed, such as a theorem of the paper.
    Other,
}

/// Buses that cannot balance.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cut<'a> {
    /// The buses.
    pub buses: &'a [BusNumber],
    /// Whether the two figures count out of the buses, or else into them.
    pub is_export: bool,
    /// The least that the area's lines carry that way, losses included.
    pub must_mw: f64,
    /// The most that the buses' injections and the boundary allow.
    pub can_mw: f64,
}

/// Why a verdict holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Proof<'a> {
    /// The place in the order of deductions. A step may rely on all earlier ones.
    pub step: usize,
    /// The rule applied.
    pub rule: Rule,
    /// For the first three rules, what would not balance otherwise.
    pub cut: Option<Cut<'a>>,
    /// For the energised rule, the buses that the line alone can feed.
    pub feeds: &'a [BusNumber],
}

/// What a solver says of one line.
pub type Finding<'a> = (State, Option<Proof<'a>>);
