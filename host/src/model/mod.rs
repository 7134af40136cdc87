//! The grid, the readings, the assumptions and the attacked area.

pub(crate) mod area;
pub(crate) mod assumptions;
pub(crate) mod case;
pub(crate) mod findings;
pub(crate) mod flows;
pub(crate) mod grid;
pub(crate) mod makeup;
pub(crate) mod newton;
pub(crate) mod partition;
pub(crate) mod rounding;
pub(crate) mod screening;
pub(crate) mod snapshot;
pub(crate) mod sparse;
pub(crate) mod state;
pub(crate) mod summary;
