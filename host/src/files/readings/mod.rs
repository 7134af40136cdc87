//! Snapshots and currents, from CSV files.

// The columns that there can be.
mod columns;

// What can be wrong with a line.
mod flaw;

// Where a file has them.
mod header;

// Its rows, and the numbers in them.
mod table;

// What the rows say, for each kind of file.
mod currents;
mod snapshot;
