//! The tests that cross crates. `tests/run` provides the grids, QEMU and Chromium that they need.

mod alignment;
mod campaigns;
mod captures;
mod channel_maps;
mod command_line;
mod contradictions;
mod devices;
mod enumeration;
mod evaluation;
mod faults;
mod feeds;
mod formats;
mod grid_files;
mod historian_files;
mod input_fuzzing;
mod live_streams;
mod mat_files;
mod missing_pmus;
mod page;
mod proofs;
mod raw_files;
mod reports;
mod simulation;
mod snapshot_files;
mod support;
