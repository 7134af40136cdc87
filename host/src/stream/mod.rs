//! Phasors over time: from live PMUs, captures, bare frames and historians' tables.
//!
//! ```text
//! link ─────────┐
//! capture ──────┼─▶ decoder ─┐                     ┌─▶ feed: map and align, for `watch`
//! bare frames ──┘            ├─▶ sources ─▶ sink ──┤
//! historian ─────────────────┘                     └─▶ survey, for `inspect`
//! ```

// In the order that data move.
mod edition;
mod names;
mod row;
pub(crate) mod sink;
pub(crate) mod spec;
pub(crate) mod time;

mod capture;
mod decoder;
mod historian;
mod link;
pub(crate) mod recording;
mod sequence;
mod socket;
mod sources;

mod align;
pub(crate) mod feed;
mod frozen;
pub(crate) mod map;
mod misdated;
mod router;
pub(crate) mod survey;

pub(crate) mod writer;
