//! Finds an event in a stream of phasors, and picks the two frames that prove its lines.
//!
//! An event is when "no line has opened" stops fitting. Four times a second the [`Watcher`] tests a
//! frame against a quiet one that is a second older. A misfit, a sudden step in a magnitude or a gap
//! freezes that quiet frame. Once the grid has settled, each frame that misfits it is handed over.
//!
//! The caller owns the [`Memory`]: 56 bytes for each channel, and 44 more for each voltage. The test
//! is the caller's too, so that a large grid can be tested in parts. [`Scope`] makes it for one area.
//! All of it starts as zeros, and no input makes any of it panic.

#![deny(clippy::indexing_slicing)]

mod jitter;
mod memory;
mod scope;
mod watcher;

pub use memory::{History, Memory, Pair, Pmu};
pub use scope::{CurrentChannel, Scope};
pub use watcher::{Ending, Signal, Timing, Watcher};
