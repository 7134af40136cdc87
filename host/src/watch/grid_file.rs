//! A grid file that is exported again and again.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use crate::error::Result;
use crate::files::text;
use crate::model::Grid;

/// The file as it was at one time.
#[derive(Clone)]
pub(crate) struct Export {
    pub(crate) grid: Grid,
    pub(super) bytes: Arc<Vec<u8>>,
    pub(super) modified: Option<SystemTime>,
}

impl Export {
    /// For a watch that keeps no files.
    pub(crate) fn of(grid: Grid) -> Self {
        Self { grid, bytes: Arc::default(), modified: None }
    }

    pub(super) fn parse(name: &str, bytes: Vec<u8>) -> Result<Self> {
        Ok(Self { grid: Grid::parse(name, &bytes)?, bytes: bytes.into(), modified: None })
    }

    /// The copy that a saved state rests on. Messages call it by the name of the `current` file.
    pub(super) fn of_state(path: &Path, current: &Self) -> Result<Self> {
        let (name, bytes) = text::read(path)?;
        let mut export = Self::parse(&name, bytes)?;
        export.grid.name.clone_from(&current.grid.name);
        Ok(Self { modified: path.metadata().and_then(|file| file.modified()).ok(), ..export })
    }
}

/// What shows that a file has been written to.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Stamp {
    modified: Option<SystemTime>,
    bytes: u64,
}

#[derive(Clone)]
pub(crate) struct GridFile {
    path: PathBuf,
    read: Stamp,
    seen: Stamp,
}

impl GridFile {
    pub(crate) fn open(path: &Path) -> Result<(Self, Export)> {
        let mut file = Self { path: path.into(), read: Stamp::default(), seen: Stamp::default() };
        file.read().map(|export| (file, export))
    }

    fn stamp(&self) -> Stamp {
        let stamp = |file: std::fs::Metadata| Stamp { modified: file.modified().ok(), bytes: file.len() };
        // A pipe cannot be read twice.
        self.path.metadata().ok().filter(|file| file.is_file()).map(stamp).unwrap_or_default()
    }

    fn read(&mut self) -> Result<Export> {
        self.read = self.stamp();
        let (name, bytes) = text::read(&self.path)?;
        Ok(Export { modified: self.read.modified, ..Export::parse(&name, bytes)? })
    }

    /// The file, once it has been written to and has then stood still from one call to the next.
    pub(super) fn changed(&mut self) -> Option<Result<Export>> {
        let stamp = self.stamp();
        let stands_still = stamp == std::mem::replace(&mut self.seen, stamp);
        (stamp != self.read && stands_still).then(|| self.read())
    }
}
