//! Finds an event in a stream of phasors, and picks the two frames that prove its lines.
//!
//! An event is when "no line has opened" stops fitting. Four times a second the [`Watcher`] tests a
//! frame against a quiet one that is a second older. A misfit, a sudden step in a magnitude or a gap
//! freezes that quiet frame. Once the grid has settled, each frame that misfits it is handed over.
//!
//! The caller owns the [`Memory`]: 48 bytes for each channel, and 48 more for each voltage. The test
//! is the caller's too, so that a large grid can be tested in parts. [`Pair::readings`] gives what
//! it needs for one area. All of it starts as zeros, and no input makes any of it panic.

#![deny(clippy::indexing_slicing)]

mod jitter;
mod memory;
mod pair;
mod watcher;

pub use memory::{History, Memory, Pmu};
pub use pair::{Jitter, Pair, Place};
pub use watcher::{Ending, Signal, Timing, Watcher};
