//! Checking what a watch has kept: one event's folder, or all of them as a chain.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use gridproof_core::step::Prior;
use serde::Deserialize;

use super::removals::Removals;
use super::saved::{FiledPriors, check_with_priors};
use crate::bad_input::{BadInput, Cause};
use crate::error::{Error, Result};
use crate::files::output::checksum;
use crate::files::text;
use crate::model::{BranchRow, BusNumber, Grid, Snapshot};
use crate::report::{ChainLink, Report};
use crate::words;

pub(crate) const REPORT_FILE: &str = "report.json";
pub(crate) const SNAPSHOT_FILE: &str = "snapshot.csv";
pub(crate) const CURRENTS_FILE: &str = "currents.csv";

/// One folder of a chain.
pub(crate) struct Event {
    pub(crate) folder: PathBuf,
    pub(crate) link: ChainLink,
    pub(crate) sha256: String,
}

/// An event whose proofs hold.
pub(crate) struct CheckedEvent {
    pub(crate) report: Report,
    pub(crate) warnings: Vec<String>,
    grid: Grid,
    filed: FiledPriors,
}

/// How an event fails to follow from those before it.
#[derive(Debug, thiserror::Error)]
enum Break {
    #[error("its prior for branch {0} follows neither from the step before nor from its grid file")]
    Prior(BranchRow),
    #[error("its baseline is not that of the step before")]
    Baseline,
    #[error("its report has lost its place in it")]
    Loose,
    #[error("it does not follow the last event that was removed")]
    AfterRemoval,
    #[error("event {0}, which comes before this one, is missing")]
    Missing(u64),
    #[error("event {0}, which its state names as the last, is missing")]
    MissingLast(u64),
    #[error("two events have its number")]
    Repeated,
    #[error("its report was altered after the {0} was written")]
    AlteredAfter(&'static str),
    #[error("it rests on event {0}, which does not come before it")]
    RestsOnLater(u64),
}

fn entries(folder: &Path) -> Result<impl Iterator<Item = PathBuf>> {
    let entries =
        std::fs::read_dir(folder).map_err(|error| BadInput::at_path(folder, Cause::Unreadable(error)))?;
    Ok(entries.flatten().map(|entry| entry.path()))
}

/// The folders that hold a report, in the order of their names.
pub(crate) fn event_folders(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut folders: Vec<PathBuf> =
        entries(folder)?.filter(|path| path.join(REPORT_FILE).is_file()).collect();
    folders.sort();
    Ok(folders)
}

/// The events that are links of a chain. Those of an earlier release are not, nor are any that cannot be read.
pub(crate) fn events(folder: &Path) -> Result<Vec<Event>> {
    #[derive(Deserialize)]
    struct Linked {
        chain: ChainLink,
    }
    let event = |folder: PathBuf| {
        let bytes = text::read(&folder.join(REPORT_FILE)).ok()?.1;
        let Linked { chain } = serde_json::from_slice(&bytes).ok()?;
        Some(Event { folder, link: chain, sha256: checksum(&bytes) })
    };
    Ok(event_folders(folder)?.into_iter().filter_map(event).collect())
}

/// Replays the proofs of one event from the files in its folder.
pub(crate) fn check_event(folder: &Path) -> Result<CheckedEvent> {
    let checked = || {
        let report = Report::read(folder.join(REPORT_FILE))?;
        let grid = entries(folder)?.filter(|path| path.file_stem().is_some_and(|stem| stem == "grid")).min();
        let grid = Grid::read(grid.ok_or_else(|| BadInput::at_path(folder, "has no grid file"))?)?;
        let mut snapshot = Snapshot::read(folder.join(SNAPSHOT_FILE), &grid)?;
        if folder.join(CURRENTS_FILE).exists() {
            snapshot.read_currents(folder.join(CURRENTS_FILE), &grid)?;
        }
        let (warnings, filed) = check_with_priors(&grid, &snapshot, &report)?;
        Ok(CheckedEvent { report, warnings, grid, filed })
    };
    // An error of input names its file already.
    checked().map_err(|error| match error {
        Error::Proof(cause) => Error::Proof(format!("{}: {cause}", words::path(folder))),
        error => error,
    })
}

/// What a later step needs of an earlier one.
struct Legacy {
    baseline: Option<String>,
    baseline_readings: BTreeMap<(BusNumber, Option<BranchRow>), [f64; 2]>,
    /// Each branch's prior afterwards, with its ends.
    priors: BTreeMap<BranchRow, ([BusNumber; 2], Prior)>,
    is_steady: bool,
}

impl CheckedEvent {
    fn ends(&self, row: BranchRow) -> [BusNumber; 2] {
        self.grid.branch_at(row).map_or([self.grid.number(0); 2], |at| self.grid.corridor(at))
    }

    fn legacy(&self) -> Legacy {
        let report = &self.report;
        let rows: Vec<BranchRow> = match &report.step {
            Some(step) => step.priors.iter().map(|prior| prior.branch).collect(),
            None => report.links.iter().flat_map(|link| link.branches.clone()).collect(),
        };
        let channels = report.step.iter().flat_map(|step| &step.channels);
        let readings =
            channels.filter_map(|channel| Some(((channel.bus, channel.branch), channel.baseline?)));
        let prior = |row: BranchRow| (row, (self.ends(row), report.prior_after(row).unwrap_or_default()));
        Legacy {
            baseline: report.baseline.clone(),
            baseline_readings: readings.collect(),
            priors: rows.into_iter().map(prior).collect(),
            is_steady: report.step.is_none(),
        }
    }

    /// Each prior must come from the step that it rests on, or at a new baseline from the grid file. It
    /// may also have lapsed to unknown in between, which needs no proof.
    fn require_earned_priors(&self, earlier: Option<&Legacy>) -> Result<(), Break> {
        let Some(step) = &self.report.step else { return Ok(()) };
        let same_baseline = earlier.filter(|earlier| earlier.baseline == self.report.baseline);
        for prior in step.priors.iter().filter(|prior| prior.before.is_known()) {
            let is_filed = self.filed.contains(&(prior.branch, prior.before));
            let due = (self.ends(prior.branch), prior.before);
            let is_earned =
                match same_baseline.map(|earlier| (earlier.priors.get(&prior.branch), earlier.is_steady)) {
                    Some((Some(left), _)) => *left == due,
                    // The steady assumptions take every branch that they do not judge to be as the file says.
                    Some((None, is_steady)) => is_steady && is_filed,
                    None => {
                        is_filed
                            || earlier.is_some_and(|earlier| earlier.priors.values().any(|left| *left == due))
                    }
                };
            if !is_earned {
                return Err(Break::Prior(prior.branch));
            }
        }
        let own = self.legacy().baseline_readings;
        let differs = |earlier: &Legacy| {
            own.iter()
                .any(|(place, read)| earlier.baseline_readings.get(place).is_some_and(|its| its != read))
        };
        if same_baseline.is_some_and(differs) { Err(Break::Baseline) } else { Ok(()) }
    }
}

/// What was found of a chain that holds.
#[derive(Default)]
pub(crate) struct Chain {
    pub(crate) events: usize,
    pub(crate) verdicts: usize,
    pub(crate) warnings: Vec<String>,
    /// The last report.
    pub(crate) last: Option<Report>,
}

/// Replays every event of a folder, and holds each against the one before. `head` is the number and
/// the SHA-256 of the last, as the watch's state has them.
pub(crate) fn check_chain(folder: &Path, head: Option<(u64, &str)>) -> Result<Chain> {
    let broken = |at: &Path, cause: Break| {
        Error::Proof(format!("{}: the chain does not hold: {cause}", words::path(at)))
    };
    let mut linked = events(folder)?;
    linked.sort_by_key(|event| event.link.sequence);
    let mut chain = Chain::default();
    let mut take = |checked: CheckedEvent, at: &Path| {
        chain.events += 1;
        chain.verdicts += checked.report.links.iter().filter(|link| link.proof.is_some()).count();
        let new = checked.warnings.iter().filter(|warning| !checked.report.warnings.contains(warning));
        chain.warnings.extend(new.map(|warning| format!("{}: {warning}", words::path(at))));
        chain.last = Some(checked.report);
    };
    for loose in
        event_folders(folder)?.into_iter().filter(|path| linked.iter().all(|event| event.folder != *path))
    {
        let checked = check_event(&loose)?;
        if checked.report.format >= 3 {
            return Err(broken(&loose, Break::Loose));
        }
        take(checked, &loose);
    }

    let mut legacies: BTreeMap<u64, Legacy> = BTreeMap::new();
    let mut previous: Option<&Event> = None;
    let mut losses = Vec::new();
    let removals = Removals::read(folder)?;
    for event in &linked {
        let link = &event.link;
        let due = previous.map_or(1, |previous| previous.link.sequence + 1);
        let before = link.sequence.saturating_sub(1);
        if let Some(run) = removals.covering(due, before).filter(|_| link.sequence > due) {
            if run.last == before && link.previous_sha256.as_ref() != Some(&run.last_sha256) {
                return Err(broken(&event.folder, Break::AfterRemoval));
            }
            let removed = if due == before {
                format!("event {due} was")
            } else {
                format!("events {due} to {before} were")
            };
            let name = words::path(&event.folder);
            losses.push(format!(
                "{name}: the chain was cut before this event, where {removed} removed for --out-limit"
            ));
            previous = None;
        } else if link.sequence != due {
            let cause = if link.sequence > due { Break::Missing(due) } else { Break::Repeated };
            return Err(broken(&event.folder, cause));
        }
        if let Some(previous) =
            previous.filter(|previous| link.previous_sha256.as_ref() != Some(&previous.sha256))
        {
            return Err(broken(&previous.folder, Break::AlteredAfter("next")));
        }
        let checked = check_event(&event.folder)?;
        let is_removed = |&sequence: &u64| {
            !legacies.contains_key(&sequence) && removals.covering(sequence, sequence).is_some()
        };
        let removed = link.rests_on.filter(is_removed);
        let earlier = link.rests_on.filter(|_| removed.is_none());
        let earlier = earlier.map(|sequence| legacies.get(&sequence).ok_or(Break::RestsOnLater(sequence)));
        let earlier = earlier.transpose().map_err(|cause| broken(&event.folder, cause))?;
        if let Err(cause) = checked.require_earned_priors(earlier) {
            let loss = match removed {
                Some(_) => "the step before this one was removed",
                None if link.follows_a_loss => "a gateway proved steps before this one that were never kept",
                None => return Err(broken(&event.folder, cause)),
            };
            losses.push(format!("{}: {loss}, so nothing vouches for its priors", words::path(&event.folder)));
        }
        legacies.insert(link.sequence, checked.legacy());
        take(checked, &event.folder);
        previous = Some(event);
    }
    chain.warnings.extend(losses);

    if let Some((sequence, sha256)) = head {
        let last = linked.iter().find(|event| event.link.sequence == sequence);
        let last = last.ok_or_else(|| broken(folder, Break::MissingLast(sequence)))?;
        if last.sha256 != sha256 {
            return Err(broken(&last.folder, Break::AlteredAfter("state")));
        }
    } else if !linked.is_empty() {
        let warning = "no state names the last event, so a missing or altered last one would not show";
        chain.warnings.push(warning.into());
    }
    Ok(chain)
}
