//! Proves which power lines have failed in an attacked part of a grid, from PMU phasors.
//!
//! This is the host's side of [`gridproof_core`]. Data move through it one way:
//!
//! 1. **Files.** [`Grid::read`] and [`Snapshot::read`] refuse what they cannot read for sure.
//! 2. **Device.** The area goes to a [`Device`]: a gateway in this process, under QEMU or on a wire.
//! 3. **Check.** [`verify`] re-derives every proof in `f64` before it believes the answer, and
//!    [`check`] does the same for a saved report.
//! 4. **Report.** A [`Report`] holds the verdicts, and writes itself as JSON, CSV or HTML.
//!
//! [`track`] follows a stream of phasors in the same way, and a [`Simulator`] makes attacks whose truth is known.
//!
//! ```
//! use gridproof::{BranchRow, Device, Grid, Options, Snapshot, State, verify};
//!
//! let grid = Grid::parse("case.m", b"
//!     mpc.baseMVA = 100;
//!     mpc.bus = [1 3 0 0 0 0 1 1 0 110 1 1.1 0.9; 2 1 50 0 0 0 1 1 0 110 1 1.1 0.9
//!                3 1 30 0 0 0 1 1 0 110 1 1.1 0.9];
//!     mpc.gen = [1 80 0 0 0 1 100 1 100 0];
//!     mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1; 2 3 0 0.1 0 0 0 0 0 0 1];")?;
//! let readings = b"bus,angle_deg,p_before_mw,p_after_mw\n1,0,80,50\n2,-2.865,-50,\n3,-20,-30,\n";
//! let snapshot = Snapshot::parse("snapshot.csv", readings, &grid)?;
//!
//! let report = verify(&grid, &snapshot, &Options::default(), &mut Device::local()?)?;
//! assert_eq!(report.line(BranchRow(2)).map(|line| line.state), Some(State::Failed));
//! # Ok::<(), gridproof::Error>(())
//! ```

#![forbid(unsafe_code)]

// In the order that data move. A module uses only those above it.
mod error;
mod words;

mod bad_input;

mod model;

mod files;

mod stream;

mod device;

mod check;

mod reference;

mod report;

mod verify;

mod watch;

mod service;

mod simulate;

mod evaluate;

mod cli;

#[cfg(feature = "bench")]
#[doc(hidden)]
pub mod bench;
#[cfg(feature = "bench")]
#[doc(hidden)]
pub mod bench_inputs;

#[doc(hidden)]
pub use cli::run;
pub use device::key::read_key;
pub use device::link::Link;
pub use device::{Device, Endpoint};
pub use error::Error;
pub use gridproof_core::step::Prior;
pub use gridproof_core::track::Standing;
pub use gridproof_core::wire::seal::Key;
pub use gridproof_core::{Direction, Method, Model, Rule, Shedding, State};
pub use model::assumptions::{
    Assume, Assumptions, ChangeBounds, ErrorBounds, MixedBuses, OrdinaryBounds, Shunts, Zeros,
};
pub use model::bounds::Bounds;
pub use model::findings::{Cut, DerivedVoltage, DeviceCost, Proof, RecoveredAngle};
pub use model::grid::{BranchRow, BusNumber, Grid};
pub use model::snapshot::Snapshot;
pub use model::step::ChannelReadings;
pub use model::summary::GridSummary;
pub use reference::CrossCheck;
pub use report::{
    BoundaryBranch, BranchPrior, ChainLink, Corridor, Imbalance, Inconsistency, LineReport, PmuJitter,
    Reason, Remedy, Repair, Report, StandingChange, Status, StepRecord,
};
pub use simulate::{Attack, Pick, Pmus, Scenario, Simulator};
pub use verify::options::Options;
pub use verify::saved::check;
pub use verify::verify;
pub use watch::track;
