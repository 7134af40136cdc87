//! Scripts of frames, by subject. `grid` has the grids, and `bench` drives a tracker on one.

#![allow(clippy::indexing_slicing)]

extern crate std;

mod baselines;
mod bench;
mod channels;
mod clocks;
mod gaps;
mod grid;
mod priors;
mod steady;
mod steps;
