//! The variables of a running case file, and the limits on its work.

use std::collections::HashMap;

use super::scanner::Scanner;
use super::value::Value;
use super::{Fault, Parsed, fault};

/// How deep brackets, signs and `if` blocks may nest.
pub(super) const MAX_NESTING: usize = 64;
/// Statements may handle this many cells for each byte of the file, and a million besides. That
/// keeps time and memory in step with the file, whatever it computes.
const CELLS_PER_BYTE: usize = 2;
const FREE_CELLS: usize = 1 << 20;
/// Whatever its size, a file makes no more cells than this: eight times MATPOWER's largest case.
const MAX_CELLS: usize = 1 << 25;

pub(super) struct Machine<'a> {
    pub(super) scanner: Scanner<'a>,
    pub(super) variables: HashMap<&'a str, Value>,
    /// Names whose values could not be worked out, and why. That only matters if they are used.
    pub(super) unread: HashMap<&'a str, Fault>,
    pub(super) nesting: usize,
    cells_left: usize,
}

impl<'a> Machine<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        let cells_left = (FREE_CELLS + CELLS_PER_BYTE * text.len()).min(MAX_CELLS);
        let scanner = Scanner::new(text);
        Self { scanner, variables: HashMap::new(), unread: HashMap::new(), nesting: 0, cells_left }
    }

    pub(super) fn refuse<T>(&self, cause: impl Into<String>) -> Parsed<T> {
        fault(self.scanner.line, cause)
    }

    /// Whether a limit has been reached, which no statement may be excused for.
    pub(super) fn is_exhausted(&self) -> bool {
        self.cells_left == 0 || self.nesting == MAX_NESTING
    }

    /// Leaves an expression that was given up halfway.
    pub(super) fn unwind(&mut self) {
        self.nesting = 0;
        self.variables.remove("end");
    }

    /// Why a name has no value, if that is because it, or the struct it is in, could not be read.
    pub(super) fn fault_of(&self, name: &str) -> Option<&Fault> {
        let owners = name.match_indices('.').map(|(dot, _)| &name[..dot]).take(MAX_NESTING);
        owners.chain([name]).find_map(|name| self.unread.get(name))
    }

    pub(super) fn spend(&mut self, cells: usize) -> Parsed<()> {
        let Some(left) = self.cells_left.checked_sub(cells) else {
            self.cells_left = 0;
            return self.refuse(
                "the file makes more than the limit of two cells for each of its bytes, or of 33 million",
            );
        };
        self.cells_left = left;
        Ok(())
    }

    pub(super) fn mismatch(&self) -> Fault {
        let cause = "this arithmetic needs numbers, or tables of one shape".into();
        Fault { line: self.scanner.line, cause }
    }
}
