//! The checker's ranges for one snapshot, in MW.

// What a closed branch carries.
pub(crate) mod meter;

// Missing angles, once their recovery is checked.
mod recovery;

// The buses around the area, which must balance as they are.
mod outside;

// What one bus may inject.
mod injection;

// All of it for the area, as the replay of proofs asks for it.
pub(crate) mod balance;
