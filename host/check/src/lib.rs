//! Checks proofs that power lines have failed or are operational, in `f64`, from the grid and the readings.
//!
//! It searches for nothing, does no I/O, and shares no code with the solver that makes the proofs.
//! The readings give each bus and each line a range of power that holds the truth. A proof supposes
//! the opposite of its verdict, and names buses whose ranges then cannot balance. So a verdict can
//! only be wrong if a range misses the truth, or if a proof is replayed wrongly.
//!
//! # The order to read in
//!
//! | | In `src/` | Holds |
//! |---|---|---|
//! | 1 | `model/` | The grid, the area, the readings, the bounds, and what a solver claims |
//! | 2 | `span.rs`, `rect.rs`, `flow.rs` | Real and complex intervals, in which all sums are done |
//! | 3 | `feeding.rs` | Which buses can reach a source |
//! | 4 | `refusal.rs`, `proofs.rs` | The replay of proofs, on the ranges of any model |
//! | 5 | `snapshot/` | The ranges for one snapshot, DC or AC |
//! | 6 | `circuit.rs` | One branch seen from one end, for the next two |
//! | 7 | `change/` | The ranges for two frames of a steady grid |
//! | 8 | `step/` | The ranges for a step of an ordinary day, which is what a watch uses by default |
//! | 9 | `audit.rs` | The three ways in: [`check_snapshot`], [`check_change`] and [`check_step`] |
//!
//! Of 5, 7 and 8, only the model in use matters.
//!
//! The proofs are not trusted, but the inputs are: the caller validates the [`Bounds`], and gives one
//! [`Finding`] for each line. A position that is not in the [`Grid`] causes a panic.

#![forbid(unsafe_code)]

mod change;
mod circuit;
mod feeding;
mod flow;
mod model;
mod proofs;
mod rect;
mod refusal;
mod snapshot;
mod span;
mod step;

pub use change::{ChangeBalance, Gauge, Misfit, check_change};
pub use circuit::{Derived, LEAST_IMPEDANCE_PU};
pub use flow::Flow;
pub use model::*;
pub use proofs::{NO_STEP, Quantity, Ranges};
pub use refusal::{Clash, Flaw, Refusal};
pub use snapshot::{Balance, Makeup, Meter, RecoveredAngle, check_snapshot};
pub use span::Span;
pub use step::{StepBalance, StepInputs, check_step};
