//! Keeps the folder of `--out` within its size, by removing the oldest events.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use gridproof_core::{Rule, State};

use super::archive::{DRAFT, GRID_PREFIX};
use super::state::STATE_FILE;
use crate::files::output::entries;
use crate::model::BusNumber;
use crate::report::{LineReport, Report};
use crate::verify::chain::{self, Event, REPORT_FILE};
use crate::verify::removals::Removals;

/// A file with several links counts its share in each folder.
fn file_size(entry: &fs::DirEntry) -> u64 {
    let file = entry.metadata().ok().filter(|found| found.is_file());
    file.map_or(0, |file| file.len().div_ceil(file.nlink().max(1)))
}

pub(super) fn event_size(event: &Path) -> u64 {
    entries(event).map(|entry| file_size(&entry)).sum()
}

/// The events, the state and its grid file. What else a user keeps in the folder must not push events out.
pub(super) fn size(folder: &Path) -> u64 {
    let is_own = |entry: &fs::DirEntry| {
        entry.file_name().to_str().is_some_and(|name| name == STATE_FILE || name.starts_with(GRID_PREFIX))
    };
    let events = chain::event_folders(folder).unwrap_or_default();
    let files = entries(folder).filter(is_own).map(|entry| file_size(&entry));
    events.iter().map(|event| event_size(event)).chain(files).sum()
}

/// The events that hold the proof of a line that is still failed.
fn evidence(events: &[Event]) -> BTreeSet<u64> {
    // Rows shift between exports, so parallel circuits are taken together.
    let mut proofs: BTreeMap<[BusNumber; 2], Vec<u64>> = BTreeMap::new();
    for event in events {
        let Ok(report) = Report::read(event.folder.join(REPORT_FILE)) else { continue };
        let mut failed: BTreeMap<[BusNumber; 2], Vec<&LineReport>> = BTreeMap::new();
        for line in &report.links {
            let circuits = failed.entry([line.from.min(line.to), line.from.max(line.to)]).or_default();
            circuits.extend(Some(line).filter(|line| line.state == State::Failed));
        }
        let is_proved_here =
            |line: &&LineReport| line.proof.as_ref().is_some_and(|proof| proof.rule != Rule::Unchanged);
        for (ends, circuits) in failed {
            let needed = proofs.entry(ends).or_default();
            if circuits.iter().all(is_proved_here) {
                needed.clear();
            }
            needed.extend(circuits.iter().any(is_proved_here).then_some(event.link.sequence));
        }
    }
    proofs.into_values().flatten().collect()
}

/// Removes events until a tenth of the limit is free, or none is left that may go. Gives their number.
pub(super) fn trim(folder: &Path, limit: u64) -> io::Result<usize> {
    let mut events = chain::events(folder).map_err(io::Error::other)?;
    events.sort_by_key(|event| event.link.sequence);
    let mut needed = evidence(&events);
    // The next event goes on from the last.
    needed.extend(events.last().map(|event| event.link.sequence));
    events.retain(|event| !needed.contains(&event.link.sequence));

    let mut excess = size(folder).saturating_sub(limit - limit / 10);
    events.retain(|event| {
        let must_go = excess > 0;
        excess = excess.saturating_sub(event_size(&event.folder));
        must_go
    });
    if events.is_empty() {
        return Ok(0);
    }
    // The record comes first, so that a kill leaves no gap that it does not explain.
    let mut removals = Removals::read(folder).map_err(io::Error::other)?;
    events.iter().for_each(|event| removals.add(event.link.sequence, &event.sha256));
    removals.write(folder).map_err(io::Error::other)?;
    let bin = tempfile::Builder::new().prefix(DRAFT).tempdir_in(folder)?;
    for event in &events {
        fs::rename(&event.folder, bin.path().join(event.link.sequence.to_string()))?;
    }
    Ok(events.len())
}
