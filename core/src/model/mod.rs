//! What the caller hands in: an area, its readings and the assumptions.

pub(crate) mod area;
pub mod change;
pub(crate) mod composition;
pub(crate) mod error;
pub(crate) mod graph;
pub(crate) mod settings;
mod state;
pub mod step;
pub(crate) mod units;
