//! The independent checker: every proof again, in `f64`, from the grid and the snapshot.
//!
//! It searches for nothing and calls none of the core's arithmetic. To audit it, read `span`
//! (intervals), `meter` (flows), `recovery` (missing angles), `injection` (one bus),
//! `balance` (the area's ranges) and `proofs` (the replay), in that order. `outside` reuses the flows to test the buses around.

pub(crate) mod balance;
mod injection;
pub(crate) mod meter;
pub(crate) mod outside;
pub(crate) mod proofs;
mod recovery;
pub(crate) mod span;
