//! A folder for each report, with all that `verify` and `check` need to repeat it.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use super::cannot_write;
use super::grid_file::Edition;
use super::proved::Proved;
use crate::error::Result;
use crate::stream::time;

/// How often the same time can be kept, as when one recording is watched again and again.
const MAX_REPEATS: usize = 10_000;

pub(super) struct Archive(PathBuf);

impl Archive {
    /// Refuses a folder that cannot be written.
    pub(super) fn open(path: &Path) -> Result<Self> {
        let archive = Self(path.into());
        archive.draft().map_err(|error| cannot_write(path, error))?;
        Ok(archive)
    }

    fn draft(&self) -> io::Result<TempDir> {
        fs::create_dir_all(&self.0)?;
        tempfile::Builder::new().prefix(".draft").tempdir_in(&self.0)
    }

    /// The new folder appears whole or not at all, and never in place of another.
    pub(super) fn keep(&self, proved: &Proved, edition: &Edition) -> Result<PathBuf> {
        self.write(proved, edition).map_err(|error| cannot_write(&self.0, error))
    }

    fn write(&self, proved: &Proved, edition: &Edition) -> io::Result<PathBuf> {
        let grid = &edition.grid;
        let draft = self.draft()?;
        let folder = draft.path().join("event");
        fs::create_dir(&folder)?;
        let put = |name: &Path, content: &[u8]| {
            let mut file = File::create_new(folder.join(name))?;
            file.write_all(content)?;
            file.sync_all()
        };
        let extension = Path::new(&grid.name).extension().unwrap_or_default();
        put(&Path::new("grid").with_extension(extension), &edition.bytes)?;
        put("snapshot.csv".as_ref(), proved.snapshot.to_csv(grid).as_bytes())?;
        if let Some(currents) = proved.snapshot.currents_to_csv(grid) {
            put("currents.csv".as_ref(), currents.as_bytes())?;
        }
        put("report.json".as_ref(), proved.report.to_json().as_bytes())?;
        put("report.html".as_ref(), proved.report.to_html().as_bytes())?;

        // Not every file system takes a colon.
        let name = time::iso(proved.after_ns).replace([':', '-'], "");
        let names =
            [name.clone()].into_iter().chain((2..=MAX_REPEATS).map(|repeat| format!("{name}-{repeat}")));
        let free = names.map(|name| self.0.join(name)).find(|path| !path.exists());
        let path = free.ok_or_else(|| io::Error::other("it holds this event too many times"))?;
        fs::rename(&folder, &path)?;
        Ok(path)
    }
}
