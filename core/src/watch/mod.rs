//! Finds an event in a stream of phasors, and picks the two frames that prove its lines.
//!
//! It proves one event on each grid file, under the assumptions of a steady grid. [`track`](crate::track)
//! follows a grid from step to step, and shares its way of learning each PMU's jitter.
//!
//! An event starts when the readings no longer match the known topology. Four times a second the [`Watcher`] tests a
//! frame against a quiet one that is a second older. A misfit, a sudden step in a magnitude or a gap
//! freezes that quiet frame. Once the grid has settled, each frame that misfits it is handed over.
//!
//! The caller owns the [`Memory`]: 48 bytes for each channel, and 48 more for each voltage. The test
//! is the caller's too, so that a large grid can be tested in parts. [`Pair::readings`] gives what
//! it needs for one area. All of it starts as zeros, and no input makes any of it panic.

#![deny(clippy::indexing_slicing)]

pub(crate) mod jitter;
pub(crate) mod memory;
pub(crate) mod pair;
pub(crate) mod watcher;

pub use memory::{History, Memory, Pmu};
pub use pair::{Pair, Place};
pub use watcher::{Ending, Signal, Timing, Watcher};

pub use crate::model::step::Jitter;
