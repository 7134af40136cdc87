//! Writing files: whole or not at all, and never over a user's own work.
//!
//! To tell its own output from a file that someone has edited, gridproof keeps checksums. A page
//! carries its own in a last comment, and a folder lists those of its files in a hidden one.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};
use tempfile::NamedTempFile;

use crate::bad_input::{BadInput, Cause, Result};

const LEDGER: &str = ".gridproof-written";
const SEAL_START: &str = "\n<!-- gridproof sha256 ";
/// Nothing that gridproof writes is larger.
const MAX_OWN_BYTES: u64 = 256 << 20;

pub(crate) fn checksum(content: &[u8]) -> String {
    format!("{:x}", Sha256::digest(content))
}

pub(crate) fn cannot_write(path: &Path, error: io::Error) -> BadInput {
    BadInput::at_path(path, Cause::Unwritable(error))
}

fn is_not_ours(path: &Path) -> BadInput {
    let cause = "has been edited, or is not from this release of gridproof, so it is left as it is. \
                 Remove it, or choose another name";
    BadInput::at_path(path, cause)
}

pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// The entries of a folder that can be read.
pub(crate) fn entries(folder: &Path) -> impl Iterator<Item = fs::DirEntry> + use<> {
    fs::read_dir(folder).into_iter().flatten().flatten()
}

/// A draft beside the file that `path` leads to, and that file. It makes the folder if need be.
fn draft_for(path: &Path) -> io::Result<(NamedTempFile, PathBuf)> {
    let path = fs::canonicalize(path).unwrap_or_else(|_| path.into());
    let folder = folder_of(&path);
    fs::create_dir_all(folder)?;
    if fs::metadata(folder)?.permissions().readonly() {
        return Err(io::Error::other("its folder is read-only"));
    }
    let draft = tempfile::Builder::new().make_in(folder, |draft| File::create_new(draft))?;
    Ok((draft, path))
}

/// What a file that could be written holds now: nothing if it is new, a device or a pipe.
fn writable_content(path: &Path) -> Result<Vec<u8>> {
    let existing = fs::metadata(path).ok();
    match &existing {
        Some(file) if file.is_dir() => return Err(cannot_write(path, io::Error::other("it is a folder"))),
        Some(file) if !file.is_file() => return Ok(Vec::new()),
        Some(file) if file.permissions().readonly() => {
            return Err(cannot_write(path, io::Error::other("it is read-only")));
        }
        Some(file) if file.len() > MAX_OWN_BYTES => return Err(is_not_ours(path)),
        _ => {}
    }
    draft_for(path).map_err(|error| cannot_write(path, error))?;
    match existing {
        Some(_) => fs::read(path).map_err(|error| cannot_write(path, error)),
        None => Ok(Vec::new()),
    }
}

/// Writes a file whole or not at all.
pub(crate) fn write_whole(path: &Path, content: &[u8]) -> Result<()> {
    let write = || -> io::Result<()> {
        let existing = fs::metadata(path).ok();
        // Renaming over a device or a pipe would replace it.
        if existing.as_ref().is_some_and(|file| !file.is_file()) {
            return fs::write(path, content);
        }
        let (mut draft, path) = draft_for(path)?;
        draft.write_all(content)?;
        if let Some(file) = existing {
            draft.as_file().set_permissions(file.permissions())?;
        }
        draft.persist(&path).map(drop).map_err(|error| error.error)
    };
    write().map_err(|error| cannot_write(path, error))
}

/// The place of an HTML page.
pub(crate) struct Page(PathBuf);

impl Page {
    /// Refuses a place that cannot be written, or that holds anything but an untouched page.
    pub(crate) fn claim(path: &Path) -> Result<Self> {
        let content = writable_content(path)?;
        let text = String::from_utf8_lossy(&content);
        let is_untouched = text.rsplit_once(SEAL_START).is_some_and(|(page, _)| Self::sealed(page) == text);
        if content.is_empty() || is_untouched { Ok(Self(path.into())) } else { Err(is_not_ours(path)) }
    }

    fn sealed(page: &str) -> String {
        format!("{page}{SEAL_START}{} -->\n", checksum(page.as_bytes()))
    }

    pub(crate) fn write(&self, page: &str) -> Result<()> {
        write_whole(&self.0, Self::sealed(page).as_bytes())
    }
}

/// What to do with a file that the folder's ledger does not list.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Unlisted {
    /// It may be someone's data.
    Keep,
    /// It has a name that only results have.
    Replace,
}

/// A folder for a command's files.
pub(crate) struct Folder<'a> {
    path: &'a Path,
    /// The checksum with which each file was written.
    ledger: BTreeMap<String, String>,
    unlisted: Unlisted,
}

impl<'a> Folder<'a> {
    /// Refuses a folder in which the files called `names` cannot be written, or have been edited.
    pub(crate) fn claim(path: &'a Path, names: &[&str], unlisted: Unlisted) -> Result<Self> {
        let ledger_path = path.join(LEDGER);
        let ledger = writable_content(&ledger_path).map_err(|_| match draft_for(&ledger_path) {
            Ok(_) => cannot_write(&ledger_path, io::Error::other("it is read-only")),
            Err(error) => cannot_write(path, error),
        })?;
        let ledger = String::from_utf8_lossy(&ledger);
        let entries = ledger.lines().filter_map(|line| line.split_once("  "));
        let ledger = entries.map(|(sum, name)| (name.to_string(), sum.to_string())).collect();
        let folder = Self { path, ledger, unlisted };
        for name in names {
            let content = writable_content(&path.join(name))?;
            if folder.ledger.contains_key(*name) && !folder.may_replace(name, &content) {
                return Err(is_not_ours(&path.join(name)));
            }
        }
        Ok(folder)
    }

    fn may_replace(&self, name: &str, content: &[u8]) -> bool {
        if content.is_empty() {
            return true;
        }
        match self.ledger.get(name) {
            Some(written) => *written == checksum(content),
            None => self.unlisted == Unlisted::Replace,
        }
    }

    /// Removes those of the files that gridproof wrote, and nobody has edited.
    pub(crate) fn remove<'n>(&mut self, names: impl Iterator<Item = &'n String>) -> Result<()> {
        for name in names {
            let path = self.path.join(name);
            let written = self.ledger.remove(name);
            if fs::read(&path).is_ok_and(|content| written == Some(checksum(&content))) {
                fs::remove_file(&path).map_err(|error| cannot_write(&path, error))?;
            }
        }
        Ok(())
    }

    /// Writes all the files, or none if one of them may not be replaced.
    pub(crate) fn write(mut self, files: &[(impl AsRef<str>, impl AsRef<[u8]>)]) -> Result<()> {
        let files = || files.iter().map(|(name, content)| (name.as_ref(), content.as_ref()));
        for (name, content) in files() {
            let present = writable_content(&self.path.join(name))?;
            if present != content && !self.may_replace(name, &present) {
                return Err(is_not_ours(&self.path.join(name)));
            }
        }
        for (name, content) in files() {
            write_whole(&self.path.join(name), content)?;
            self.ledger.insert(name.into(), checksum(content));
            let lines: String = self.ledger.iter().map(|(name, sum)| format!("{sum}  {name}\n")).collect();
            write_whole(&self.path.join(LEDGER), lines.as_bytes())?;
        }
        Ok(())
    }
}
