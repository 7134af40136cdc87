//! What a case file comes to, once it has run.

use std::collections::HashMap;

use super::Fault;
use super::value::Value;

/// The variables that a file has set when it ends.
pub(super) struct Case<'a> {
    pub(super) variables: HashMap<&'a str, Value>,
    /// The line on which each variable was last set as a whole.
    pub(super) lines: HashMap<&'a str, usize>,
    pub(super) unread: HashMap<&'a str, Fault>,
    /// `mpc.` or the like; empty where the function returns the tables one by one.
    pub(super) prefix: String,
    pub(super) last_line: usize,
}

impl<'a> Case<'a> {
    /// A case whose fields stand on no line.
    pub(super) fn of(fields: impl Iterator<Item = (&'a str, Value)>) -> Self {
        let variables: HashMap<_, _> = fields.collect();
        let lines = variables.keys().map(|&name| (name, 0)).collect();
        Self { variables, lines, unread: HashMap::new(), prefix: String::new(), last_line: 0 }
    }

    /// Why a field that the file sets has no value.
    pub(super) fn fault_of(&self, field: &str) -> Option<&Fault> {
        self.unread.get(format!("{}{field}", self.prefix).as_str())
    }

    pub(super) fn field(&self, field: &str) -> Option<(usize, &Value)> {
        let name = format!("{}{field}", self.prefix);
        Some((*self.lines.get(name.as_str())?, self.variables.get(name.as_str())?))
    }
}
