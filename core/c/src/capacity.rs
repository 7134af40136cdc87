//! How large an area may be. These are the gateway firmware's capacities.

/// The most buses inside an area.
pub const GRIDPROOF_MAX_BUSES: usize = 64;
/// The most lines to judge.
pub const GRIDPROOF_MAX_LINES: usize = 128;
/// The most buses inside and around an area.
pub const GRIDPROOF_MAX_READINGS: usize = 256;
/// The most branches inside and around an area.
pub const GRIDPROOF_MAX_BRANCHES: usize = 384;
/// The most currents in a pair of frames.
pub const GRIDPROOF_MAX_CURRENTS: usize = 384;

/// Bytes that are enough for a prover on any target. `gridproof_memory_bytes` gives the exact need.
pub const GRIDPROOF_MEMORY_BYTES: usize = 160 * 1024;
/// An alignment that is enough for a prover's memory on any target.
pub const GRIDPROOF_MEMORY_ALIGN: usize = 16;

/// The most channels of a tracker.
pub const GRIDPROOF_MAX_CHANNELS: usize = 128;
/// Bytes that are enough for a tracker on any target. It needs the alignment of a prover.
pub const GRIDPROOF_TRACKER_BYTES: usize = 56 * 1024;
