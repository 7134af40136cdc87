//! The checker alone, on small grids whose truth is worked out exactly.

mod network;
mod triangle;
mod world;

mod model;
mod proofs;
mod ranges;
mod rules;
