//! The tests that cross crates. `tests/run` provides the grids, QEMU and Chromium that they need.

mod campaigns;
mod command_line;
mod contradictions;
mod devices;
mod enumeration;
mod evaluation;
mod faults;
mod formats;
mod grid_files;
mod missing_pmus;
mod ordinary_data;
mod own_files;
mod page;
mod proofs;
mod reports;
mod simulation;
mod snapshot_files;
mod support;
