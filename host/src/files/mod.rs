//! From files to the model, and the model back to files.

// A path becomes bytes.
pub(crate) mod input;

// Bytes become text: whole, or line by line.
pub(crate) mod lines;
pub(crate) mod text;

// Grid files, in every format.
pub(crate) mod grid;

// One cell of a CSV file becomes a number.
pub(crate) mod cells;

// Snapshots and currents.
mod readings;

// Snapshots, currents and grids become text again.
mod writing;

// Text goes to disk.
pub(crate) mod output;
