//! Attacks under the DC and AC models, which give one snapshot of the whole grid.

// The true branches, their islands, and how those shed.
pub(super) mod network;

// The two power flows.
mod ac;
mod dc;

// The grid before and after lines open.
pub(super) mod outcome;

// What the meters read of it.
pub(super) mod meters;
