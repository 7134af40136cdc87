//! Checks proofs that power lines have failed or are operational, in `f64`, from the grid and the readings.
//!
//! It searches for nothing, does no I/O, and shares no code with the solver that makes the proofs.
//! The readings give each bus and each line a range of power that holds the truth. A proof supposes
//! the opposite of its verdict, and names buses whose ranges then cannot balance. So a verdict can
//! only be wrong if a range misses the truth, or if a proof is replayed wrongly.
//!
//! # The order to read in
//!
//! Every model needs these.
//!
//! | | In `src/` | Holds |
//! |---|---|---|
//! | 1 | `model/`: `bus`, `branch`, `partition`, `grid`, `area` | The grid file, and the area that is cut out of it |
//! | 2 | `model/`: `readings`, `bounds`, `claims` | A phasor, the assumptions, and what a solver claims |
//! | 3 | `interval`, `rect`, `flow` | Real and complex intervals, in which all sums are done |
//! | 4 | `refusal`, `proofs` | The replay of proofs, on the ranges of any model |
//!
//! Then read the row of the model in use. Each folder's `mod.rs` has the way in, and the order of its files.
//!
//! | Model | In `src/` | The way in |
//! |---|---|---|
//! | A step of an ordinary day, the default for changes | `model/step`, `model/ordinary`, `connectivity`, `circuit`, `step/` | [`check_step`] |
//! | Two frames of a steady grid | `model/snapshot`, `connectivity`, `circuit`, `change/` | [`check_change`] |
//! | One snapshot, DC or AC | `model/snapshot`, `snapshot/` | [`check_snapshot`] |
//!
//! `step/` and `change/` bound the same physics by different formulas, as each must lie within the
//! core's ranges for its own model.
//!
//! The proofs are not trusted, but the inputs are: the caller validates the [`Bounds`], and gives one
//! [`Finding`] for each line. A position that is not in the [`Grid`] causes a panic.

#![forbid(unsafe_code)]

mod change;
mod circuit;
mod connectivity;
mod flow;
mod interval;
mod model;
mod proofs;
mod rect;
mod refusal;
mod snapshot;
mod step;

pub use change::{ChangeBalance, ChangeInputs, Misfit, check_change};
pub use circuit::{Derived, LEAST_IMPEDANCE_PU};
pub use flow::Flow;
pub use interval::Interval;
pub use model::*;
pub use proofs::{NO_STEP, Quantity, Ranges};
pub use refusal::{Clash, Flaw, Refusal};
pub use snapshot::{BusComposition, RecoveredAngle, SnapshotBalance, SnapshotInputs, check_snapshot};
pub use step::{StepBalance, StepInputs, check_step};
