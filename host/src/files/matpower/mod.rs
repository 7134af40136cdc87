//! MATPOWER case files.
//!
//! They are MATLAB programs, and a third of the published ones compute some of their values. So
//! the reader runs the small subset of MATLAB that they use, and refuses every other statement.

mod expression;
mod scanner;
mod statement;
mod tables;
mod value;

use std::path::Path;

use super::text;
use crate::error::{Error, Result};
use crate::model::grid::Grid;

impl Grid {
    /// Reads a MATPOWER case file of at most 256 MiB.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let (name, bytes) = text::read(path.as_ref())?;
        Self::parse(&name, &bytes)
    }

    /// Reads the content of a MATPOWER case file. Messages call it `name`.
    pub fn parse(name: &str, bytes: &[u8]) -> Result<Self> {
        let text = text::decode(name, bytes)?;
        let grid = statement::run(&text).and_then(|case| tables::build(name, &case));
        grid.map_err(|Fault { line, cause }| Error::at_line(name, line, cause))
    }
}

/// What is wrong with the file, and where.
struct Fault {
    line: usize,
    cause: String,
}

type Parsed<T> = Result<T, Fault>;

fn fault<T>(line: usize, cause: impl Into<String>) -> Parsed<T> {
    Err(Fault { line, cause: cause.into() })
}
