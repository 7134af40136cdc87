//! Power flows: for the state before an attack, and for the simulator.

// The power on a branch, and the balance of a bus, at given voltages.
pub(crate) mod flows;

// Sparse linear systems.
pub(crate) mod sparse;

// The AC power flow of one island.
pub(crate) mod newton;

// The state that a grid file stores, or else its power flow.
pub(crate) mod state;
