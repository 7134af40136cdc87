//! The grid, the readings, the assumptions and the attacked area.

pub(crate) mod area;
pub(crate) mod assumptions;
pub(crate) mod findings;
pub(crate) mod flows;
pub(crate) mod grid;
pub(crate) mod partition;
mod rounding;
pub(crate) mod snapshot;
pub(crate) mod summary;
