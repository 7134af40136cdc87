//! Which reports of an event are worth giving, and what the event means for the grid file.

use std::collections::BTreeSet;
use std::path::Path;

use gridproof_core::State;
use gridproof_core::watch::Ending;

use super::Scene;
use super::archive::Archive;
use super::grid_file::Edition;
use super::proved::Proved;
use crate::error::{Error, Result};
use crate::model::grid::{BranchRow, BusNumber, Grid};
use crate::report::{Report, Status};
use crate::words;

/// How much a report proves. The order of the fields is that of their worth.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Worth {
    is_consistent: bool,
    failed: usize,
    verdicts: usize,
}

impl Worth {
    fn of(report: &Report) -> Self {
        let count = |state| report.links.iter().filter(|line| line.state == state).count();
        let failed = count(State::Failed);
        let verdicts = failed + count(State::Operational) + report.corridors.len();
        Self { is_consistent: report.status == Status::Ok, failed, verdicts }
    }
}

#[derive(Default)]
struct Event {
    /// All its reports share their frame before.
    before_ns: u64,
    /// The branches that some report has proved failed.
    failed: BTreeSet<BranchRow>,
    /// The first branch of each corridor of which one has proved a circuit failed.
    corridors: BTreeSet<BranchRow>,
    /// Of the last report given, or of the one that waits.
    best: Option<Worth>,
    /// A report that proves more than the last one given, but no further failure.
    waiting: Option<Proved>,
}

impl Event {
    /// The report, if it is due now. Otherwise it waits for the end, if it is the best so far.
    fn weigh(&mut self, proved: Proved) -> Option<Proved> {
        let worth = Worth::of(&proved.report);
        let known = self.failed.len();
        let failed = proved.report.links.iter().filter(|line| line.state == State::Failed);
        self.failed.extend(failed.flat_map(|line| &line.branches));
        self.corridors
            .extend(proved.report.corridors.iter().filter_map(|corridor| corridor.branches.first()));
        let is_first = self.best.is_none_or(|best| worth.is_consistent && !best.is_consistent);
        if is_first || self.failed.len() > known {
            self.best = Some(worth);
            self.waiting = None;
            return Some(proved);
        }
        if Some(worth) > self.best {
            self.best = Some(worth);
            self.waiting = Some(proved);
        }
        None
    }

    fn outages(&self, grid: &Grid) -> Vec<Outage> {
        let ends_of = |row: &BranchRow| {
            let branch = &grid.branches[row.0 - 1];
            [branch.from.min(branch.to), branch.from.max(branch.to)].map(|bus| grid.number(bus))
        };
        let outage = |ends| {
            let lost = self.failed.iter().filter(|row| ends_of(row) == ends).count().max(1);
            Outage { ends, circuits_left: circuits_between(grid, ends).saturating_sub(lost) }
        };
        self.failed.iter().chain(&self.corridors).map(ends_of).map(outage).collect()
    }
}

/// Two buses between which a line was proved failed. Rows may differ in the next grid file.
struct Outage {
    ends: [BusNumber; 2],
    /// How many circuits between them may still be in service.
    circuits_left: usize,
}

fn circuits_between(grid: &Grid, [from, to]: [BusNumber; 2]) -> usize {
    grid.bus_at(from).map_or(0, |bus| grid.neighbours(bus).filter(|&other| grid.number(other) == to).count())
}

pub(super) struct Herald {
    archive: Option<Archive>,
    event: Option<Event>,
    /// Present while the grid file is out of date: what a new one must show.
    outages: Option<Vec<Outage>>,
    pub(super) last_event_ns: Option<u64>,
}

impl Herald {
    /// Refuses a folder that cannot be written.
    pub(super) fn open(out: Option<&Path>) -> Result<Self> {
        Ok(Self {
            archive: out.map(Archive::open).transpose()?,
            event: None,
            outages: None,
            last_event_ns: None,
        })
    }

    pub(super) fn has_event(&self) -> bool {
        self.event.is_some()
    }

    pub(super) fn is_grid_stale(&self) -> bool {
        self.outages.is_some()
    }

    /// An estimator that has lost its telemetry goes on exporting the grid as it was. That is no update.
    pub(super) fn require_up_to_date(&self, edition: &Edition) -> Result<()> {
        let Some(outages) = &self.outages else { return Ok(()) };
        let grid = &edition.grid;
        if edition.predates_event {
            return Err(Error::in_file(&grid.name, "was written before the last event"));
        }
        let Some(outage) =
            outages.iter().find(|outage| circuits_between(grid, outage.ends) > outage.circuits_left)
        else {
            return Ok(());
        };
        let [from, to] = outage.ends;
        let cause = format!(
            "has the failed line from bus {from} to {to} in service. If that is repaired, start the watch again, and with --on-device run gridproof stop first"
        );
        Err(Error::in_file(&grid.name, cause))
    }

    pub(super) fn trust_grid(&mut self) {
        self.outages = None;
    }
}

impl Scene<'_> {
    /// Notes two frames that misfit, and says whether they begin an event.
    pub(super) fn note_event(&mut self, before_ns: u64, after_ns: u64) -> bool {
        match &self.herald.event {
            Some(event) if event.before_ns == before_ns => return false,
            // A gateway proves a later event only if the grid was restored after this one.
            Some(_) => self.end_event(Ending::Restored),
            None => {}
        }
        self.herald.event = Some(Event { before_ns, ..Event::default() });
        self.herald.last_event_ns = Some(after_ns);
        true
    }

    /// Gives a report of the event in hand, if it is due.
    pub(super) fn offer(&mut self, proved: Proved) {
        if let Some(due) = self.herald.event.as_mut().and_then(|event| event.weigh(proved)) {
            self.give(due);
        }
    }

    pub(super) fn give_waiting(&mut self) {
        if let Some(waiting) = self.herald.event.as_mut().and_then(|event| event.waiting.take()) {
            self.give(waiting);
        }
    }

    fn give(&mut self, mut proved: Proved) {
        proved.report.plot = self.trace.plot(self.view, &proved);
        // The operator comes first, and a full disk must not cost a report.
        if let Err(error) = self.listener.report(&proved.report) {
            self.listener.fail(&error);
        }
        match self.herald.archive.as_ref().map(|archive| archive.keep(&proved, &self.view.edition)) {
            Some(Ok(folder)) => self.listener.note(&format!("kept in {}", words::path(&folder))),
            Some(Err(error)) => self.listener.fail(&error),
            None => {}
        }
    }

    pub(super) fn end_event(&mut self, ending: Ending) {
        self.give_waiting();
        let event = self.herald.event.take();
        if self.herald.is_grid_stale() {
            return;
        }
        if ending == Ending::Restored {
            if event.is_some() {
                self.listener.note("the readings fit again with every line closed, as after a reclose");
            }
            return;
        }
        let grid = &self.view.edition.grid;
        self.herald.outages = Some(event.unwrap_or_default().outages(grid));
        self.listener.warn(&format!(
            "{} is now out of date. There are no more verdicts until it is exported again",
            grid.name
        ));
    }
}
