//! From files to the model, and text back to files.

pub(crate) mod cells;
mod grid;
mod header;
mod matpower;
pub(crate) mod output;
mod snapshot;
pub(crate) mod text;
