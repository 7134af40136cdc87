//! From files to the model, and text back to files.

pub(crate) mod cells;
pub(crate) mod grid;
mod header;
mod mat;
mod matpower;
mod raw;
mod snapshot;
pub(crate) mod sniff;
pub(crate) mod text;
