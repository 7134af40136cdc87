//! Grid files of every format, told apart by their content.

use std::path::Path;

use super::{matpower, text};
use crate::error::Result;
use crate::model::grid::Grid;

impl Grid {
    /// Reads a grid file of at most 256 MiB.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let (name, bytes) = text::read(path.as_ref())?;
        Self::parse(&name, &bytes)
    }

    /// Reads the content of a grid file. Messages call it `name`.
    pub fn parse(name: &str, bytes: &[u8]) -> Result<Self> {
        matpower::parse(name, bytes)
    }
}
