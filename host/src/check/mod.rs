//! The independent checker: every proof again, in `f64`, from the grid and the snapshot.
//!
//! It searches for nothing and calls none of the core's arithmetic. To audit it, read `span`
//! (intervals) and `proofs` (the replay), and then the ranges of one model:
//!
//! - For one snapshot: `meter` (flows), `recovery` (missing angles), `injection` (one bus) and
//!   `balance` (the area). `outside` reuses the flows to test the buses around.
//! - For two frames: `change`.
//!
//! `audit` puts them together for one answer.

pub(crate) mod audit;
pub(crate) mod balance;
pub(crate) mod change;
mod injection;
pub(crate) mod meter;
pub(crate) mod outside;
pub(crate) mod proofs;
mod recovery;
pub(crate) mod span;
