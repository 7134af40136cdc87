//! The record of where a chain was cut to keep its folder small.

use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::bad_input::{BadInput, Result};
use crate::files::{output, text};
use crate::report::json;

const FILE: &str = "removed.json";

/// Events with consecutive numbers.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Run {
    first: u64,
    pub(super) last: u64,
    /// What the event after them names as the one before it.
    pub(super) last_sha256: String,
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Removals {
    removed: Vec<Run>,
}

impl Removals {
    /// Empty if nothing was removed from the folder.
    pub(crate) fn read(folder: &Path) -> Result<Self> {
        let path = folder.join(FILE);
        if !path.is_file() {
            return Ok(Self::default());
        }
        let (name, bytes) = text::read(&path)?;
        serde_json::from_slice(&bytes)
            .map_err(|error| BadInput::in_file(&name, format!("is damaged: {error}")))
    }

    pub(crate) fn write(&self, folder: &Path) -> Result<()> {
        output::write_whole(&folder.join(FILE), json(self, true).as_bytes())
    }

    pub(crate) fn add(&mut self, sequence: u64, sha256: &str) {
        if self.covering(sequence, sequence).is_some() {
            return;
        }
        self.removed.push(Run { first: sequence, last: sequence, last_sha256: sha256.into() });
        self.removed.sort_by_key(|run| run.first);
        self.removed.dedup_by(|later, earlier| {
            let follows = later.first.checked_sub(1) == Some(earlier.last);
            if follows {
                (earlier.last, earlier.last_sha256) = (later.last, std::mem::take(&mut later.last_sha256));
            }
            follows
        });
    }

    /// The run that holds all the events from `first` to `last`.
    pub(super) fn covering(&self, first: u64, last: u64) -> Option<&Run> {
        self.removed.iter().find(|run| run.first <= first && last <= run.last)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_join_once_the_event_between_them_goes() {
        let mut removals = Removals::default();
        [(1, "a"), (3, "c"), (4, "d")]
            .into_iter()
            .for_each(|(sequence, sha256)| removals.add(sequence, sha256));
        assert!(removals.covering(3, 4).is_some() && removals.covering(1, 3).is_none());
        removals.add(2, "b");
        assert_eq!(removals.removed, [Run { first: 1, last: 4, last_sha256: "d".into() }]);
    }
}
