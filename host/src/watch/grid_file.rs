//! A grid file that is exported again and again.

use std::path::Path;
use std::time::SystemTime;

use crate::error::Result;
use crate::files::text;
use crate::model::grid::Grid;

/// The file as it was at one time.
pub(super) struct Edition {
    pub(super) grid: Grid,
    pub(super) bytes: Vec<u8>,
    pub(super) modified: Option<SystemTime>,
    /// Whether it was there already when the last event began.
    pub(super) predates_event: bool,
}

/// What shows that a file has been written to.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Stamp {
    modified: Option<SystemTime>,
    bytes: u64,
}

pub(crate) struct GridFile<'a> {
    path: &'a Path,
    /// Applies the user's flags to each edition.
    amend: &'a dyn Fn(&mut Grid) -> Result<()>,
    read: Stamp,
    seen: Stamp,
    at_event: Option<Stamp>,
}

impl<'a> GridFile<'a> {
    pub(crate) fn new(path: &'a Path, amend: &'a dyn Fn(&mut Grid) -> Result<()>) -> Self {
        Self { path, amend, read: Stamp::default(), seen: Stamp::default(), at_event: None }
    }

    fn stamp(&self) -> Stamp {
        let stamp = |file: std::fs::Metadata| Stamp { modified: file.modified().ok(), bytes: file.len() };
        // A pipe cannot be read twice.
        self.path.metadata().ok().filter(|file| file.is_file()).map(stamp).unwrap_or_default()
    }

    pub(super) fn read(&mut self) -> Result<Edition> {
        self.read = self.stamp();
        let (name, bytes) = text::read(self.path)?;
        let mut grid = Grid::parse(&name, &bytes)?;
        (self.amend)(&mut grid)?;
        Ok(Edition {
            grid,
            bytes,
            modified: self.read.modified,
            predates_event: self.at_event == Some(self.read),
        })
    }

    pub(super) fn note_event(&mut self) {
        self.at_event = Some(self.stamp());
    }

    /// Other content than `current`, once the file has stood still from one call to the next.
    pub(super) fn changed(&mut self, current: &Edition) -> Option<Result<Edition>> {
        let stamp = self.stamp();
        let stands_still = stamp == self.seen;
        self.seen = stamp;
        if stamp == self.read || !stands_still {
            return None;
        }
        match self.read() {
            Ok(edition) if edition.bytes == current.bytes => None,
            edition => Some(edition),
        }
    }
}
