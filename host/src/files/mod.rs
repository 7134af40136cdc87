//! From files to the model, and text back to files.

mod cells;
mod header;
mod matpower;
mod snapshot;
pub(crate) mod text;
