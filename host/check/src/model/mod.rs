//! What the checker is given. A bus or a branch is its position in the [`Grid`]'s tables.

// In the order to read them in.
mod bus;

mod branch;

mod partition;

mod grid;

mod area;

mod readings;

mod bounds;

mod claims;

pub use self::{area::*, bounds::*, branch::*, bus::*, claims::*, grid::*, partition::*, readings::*};
