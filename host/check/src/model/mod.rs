//! What the checker is given. A bus or a branch is its position in the [`Grid`]'s tables.

mod area;
mod bounds;
mod branch;
mod bus;
mod claims;
mod grid;
mod ordinary;
mod partition;
mod readings;
mod snapshot;
mod step;

pub use self::{
    area::*, bounds::*, branch::*, bus::*, claims::*, grid::*, partition::*, readings::*, snapshot::*,
    step::*,
};
