//! The state that a watch goes on from after a restart.

use std::fmt::Display;
use std::path::Path;

use gridproof_core::track::Line;
use serde::{Deserialize, Serialize};

use super::local::Tracker;
use crate::bad_input::{BadInput, Result};
use crate::model::{BranchRow, BusNumber};
use crate::report::from_versioned_json;

pub(crate) const STATE_FILE: &str = "state.json";
/// The version of the file. Every earlier one is read.
pub(super) const FORMAT: u32 = 1;

/// The last report of a folder: its number, and the SHA-256 of its file.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct ChainHead {
    pub(crate) sequence: u64,
    pub(crate) sha256: String,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct SavedPart {
    pub(super) buses: Vec<BusNumber>,
    /// The name of each of its tracker's channels, and the branch of each of its lines.
    pub(super) channels: Vec<String>,
    pub(super) branches: Vec<BranchRow>,
    /// The number of the report that gave its priors, and of the one that gave that report's.
    pub(super) rests_on: [Option<u64>; 2],
    /// Present unless a gateway keeps it. Then there are only its `lines`.
    pub(super) tracker: Option<Tracker>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) lines: Vec<Line>,
}

impl SavedPart {
    pub(super) fn lines(&self) -> &[Line] {
        self.tracker.as_ref().map_or(&self.lines, |tracker| &tracker.lines)
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Saved {
    pub(super) format: u32,
    /// The name of the copy of the grid file in use, which lies beside this one.
    pub(super) grid: String,
    /// The branches of that file that were opened by hand.
    pub(super) opened: Vec<BranchRow>,
    pub(super) latest_ns: u64,
    pub(crate) head: Option<ChainHead>,
    /// What every report on this baseline warns of.
    pub(super) warnings: Vec<String>,
    pub(super) parts: Vec<SavedPart>,
}

impl Saved {
    /// `None` if the folder has no state.
    pub(crate) fn read(folder: &Path) -> Result<Option<Self>> {
        let path = folder.join(STATE_FILE);
        if !path.is_file() {
            return Ok(None);
        }
        let refuse = |cause: &dyn Display| {
            BadInput::at_path(&path, format!("{cause}. --fresh starts a watch without it"))
        };
        let (_, bytes) = crate::files::text::read(&path)?;
        let saved: Self =
            from_versioned_json(&bytes, FORMAT, "the state of a watch").map_err(|cause| refuse(&cause))?;
        let is_beside = Path::new(&saved.grid).file_name().is_some_and(|name| *name == *saved.grid);
        if !is_beside || saved.parts.iter().any(|part| part.lines().len() != part.branches.len()) {
            return Err(refuse(&"is not the state of a watch: its parts do not fit each other"));
        }
        Ok(Some(saved))
    }
}
