//! From files to the model, and the model back to files.

pub(crate) mod cells;
pub(crate) mod currents;
pub(crate) mod grid;
mod header;
mod mat;
mod matpower;
pub(crate) mod output;
mod raw;
mod snapshot;
pub(crate) mod sniff;
mod table;
pub(crate) mod text;
mod writing;
