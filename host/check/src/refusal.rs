//! Why an answer gives no verdicts.

use crate::model::BusNumber;

/// The readings cannot all be true with the lines in these states.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Clash;

/// Why an answer gives no verdicts. A line is its position in the area.
#[derive(Clone, Debug, PartialEq)]
pub enum Refusal {
    /// The readings are inconsistent, by the solver's account or by the checker's.
    Inconsistent,
    /// The solver calls the readings inconsistent, yet gives new verdicts.
    VerdictsOnInconsistentReadings,
    /// The recovered angle of this bus does not follow from its witnesses.
    Recovery(BusNumber),
    /// Nothing bears out the prior of this branch for the next step.
    Prior(usize),
    /// The verdict on this line has no proof.
    NoProof(usize),
    /// The deduction of that step, about those lines, does not hold.
    Step(usize, Vec<usize>, Flaw),
}

/// What is wrong with one deduction. A pair of figures is what the buses of its cut must exchange and
/// what they can, in MW, by the checker's own sums.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Flaw {
    /// Lines that are not one corridor share it, so the order is circular.
    Shared,
    /// Its rule does not give its verdict.
    WrongRule,
    /// It names a bus that is not in the area.
    OutsideBus(BusNumber),
    /// Its buses can balance.
    Balances([f64; 2]),
    /// They cannot, but it states other figures.
    WrongFigures([f64; 2]),
}

impl From<Clash> for Refusal {
    fn from(_: Clash) -> Self {
        Self::Inconsistent
    }
}
