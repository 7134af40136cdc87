//! Proves which lines in an attacked area of a power grid have failed, from PMU phasors.
//!
//! The crate needs neither `std` nor an allocator, holds no `unsafe`, and cannot panic. Data move
//! through it one way:
//!
//! 1. **Model.** The caller describes an [`Area`], one [`Reading`] for each bus, and the
//!    [`Settings`]. They are validated once, and refused with an [`InputError`].
//! 2. **Ranges.** Phasors and error bounds become a range of power for each line and each bus,
//!    rounded outward to whole units. After that all arithmetic is exact.
//! 3. **Solvers.** The chosen [`Method`] deduces what it can within the work budget.
//! 4. **Verdicts.** The [`Answer`] has a [`Finding`] for each line, with its [`Proof`].
//!
//! That is for one snapshot. With real PMUs, compare two frames: see [`step`] for the assumptions of an
//! ordinary day, and [`change`] for those of a steady grid. [`track`] follows a stream from step to step.
//!
//! The caller owns the one large buffer, a [`Workspace`]. The [`wire`] module carries the same
//! inputs and answers over a byte stream.
//!
//! ```
#![doc = include_str!("../examples/two_lines.rs")]
//! ```

#![no_std]
#![forbid(unsafe_code)]

#[cfg(test)]
extern crate std;

mod budget;
pub mod c37118;
mod model;
mod ranges;
mod solve;
mod table;
pub mod track;
mod verdict;
pub mod watch;
pub mod wire;
mod workspace;

pub use model::area::{Area, Branch, Reading};
pub use model::change;
pub use model::composition::BusComposition;
pub use model::error::{InputError, Resource};
pub use model::settings::{Method, Model, Settings, Shedding};
pub use model::step;
pub use model::units::{Angle, BusIndex, PerUnit};
pub use ranges::phasors::Recovered;
pub use verdict::{BusSet, Contradiction, Cut, Direction, Finding, Outcome, Proof, Rule, State};
pub use workspace::{Answer, Fit, Workspace, words};

/// The earlier name of [`BusComposition`].
#[deprecated(since = "0.3.0", note = "use `BusComposition`")]
pub type Makeup = BusComposition;

/// A property test that tries the same cases on every run.
#[cfg(test)]
fn seeded(cases: u32) -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}
