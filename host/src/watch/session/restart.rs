//! Saving a watch's state, and going on from one after a restart or a reload.

use super::{Session, gravest};
use crate::error::Result;
use crate::watch::grid_file::Export;
use crate::watch::notice::Notice;
use crate::watch::row_mapping::RowMapping;
use crate::watch::state::{self, Saved, SavedPart};
use crate::watch::watched_area::{Channel, WatchedArea};
use crate::watch::{Listener, reload};

impl Session {
    /// After a reload the earlier `channels` are known, so the map may have gained or lost some.
    pub(super) fn resume(
        &mut self,
        mut saved: Saved,
        mut export: Export,
        channels: Option<&[Channel]>,
        listener: &mut dyn Listener,
    ) -> Result<Option<Export>> {
        let saved_lines = saved.parts.iter().flat_map(|part| part.branches.iter().zip(part.lines()));
        let mut lines = gravest(saved_lines.map(|(row, &line)| (row.0.wrapping_sub(1), line)));
        let is_inside =
            |bus: usize| saved.parts.iter().any(|part| part.buses.contains(&export.grid.number(bus)));
        lines.retain(|&at, _| {
            export.grid.branches.get(at).is_some_and(|branch| is_inside(branch.from) && is_inside(branch.to))
        });
        let is_alarm = |at: usize| lines.get(&at).is_some_and(|line| line.standing().is_alarm());
        let alarms = lines.keys().filter(|&&at| is_alarm(at) && export.grid.branches[at].in_service).count();
        let forward = RowMapping::new(&export.grid, &self.watched.export.grid, is_alarm);

        // The map and the flags are written for the file as it is now, so they are carried back to the state's.
        let is_same_file = export.bytes == self.watched.export.bytes;
        export.modified = export.modified.filter(|_| !is_same_file).or(self.watched.export.modified);
        let back = RowMapping::new(&self.watched.export.grid, &export.grid, |_| false);
        let earlier = self.watched.in_export(export, &back).ok().filter(|earlier| {
            channels.into_iter().for_each(|channels| reload::fit_to_map(&mut saved, channels, earlier));
            earlier.export.grid.opened == saved.opened
                && earlier.parts.len() == saved.parts.len()
                && (0..earlier.parts.len()).all(|at| saved.parts[at].is_of(earlier, at))
        });
        self.latest_ns = saved.latest_ns;
        if earlier.as_ref().is_some_and(|earlier| self.driver.resume(earlier, &saved.parts)) {
            let newer = earlier.map(|earlier| self.replace_area(earlier).export);
            self.reporter.rests_on = saved.parts.iter().map(|part| part.rests_on).collect();
            self.reporter.warnings = saved.warnings;
            listener.notice(&Notice::Resumed { latest_ns: saved.latest_ns, alarms });
            return Ok(newer.filter(|_| !is_same_file));
        }
        if saved.parts.iter().any(|part| part.tracker.is_some()) {
            let cause = "the area, the map or the device is not that of its saved state".into();
            listener.notice(&Notice::NotResumed { cause, alarms });
        } else if earlier.is_some() {
            self.reporter.rests_on = saved.parts.iter().map(|part| part.rests_on).collect();
        }
        let lines = lines.into_iter().filter_map(|(at, line)| Some((forward.branch(at)?, line))).collect();
        self.start(&lines, listener).map(|()| None)
    }

    /// Has the archive keep the state, if there is an archive.
    pub(in crate::watch) fn save(&mut self) {
        self.reporter.is_unsaved = false;
        if let Some((archive, grid_copy)) = &self.reporter.archive {
            archive.save(self.saved(), grid_copy);
        }
    }

    pub(in crate::watch) fn saved(&self) -> Saved {
        let part = |at: usize| {
            let tracker = self.driver.tracker(at).cloned();
            let lines = if tracker.is_some() { Vec::new() } else { self.driver.lines(at).to_vec() };
            let rests_on = self.reporter.rests_on[at];
            SavedPart { rests_on, tracker, lines, ..SavedPart::of(&self.watched, at) }
        };
        Saved {
            format: state::FORMAT,
            grid: self.reporter.archive.as_ref().map(|(_, copy)| copy.name.clone()).unwrap_or_default(),
            opened: self.watched.export.grid.opened.clone(),
            latest_ns: self.latest_ns,
            head: self.reporter.head.clone(),
            warnings: self.reporter.warnings.clone(),
            parts: (0..self.watched.parts.len()).map(part).collect(),
        }
    }

    /// Saves the state, and waits until all is kept.
    pub(crate) fn close(&mut self, listener: &mut dyn Listener) -> Result<()> {
        if self.driver.is_unsettled() {
            listener.notice(&Notice::EndsUnsettled);
        }
        self.flush(listener)
    }

    /// The same where another session goes on with the step that is under way.
    pub(in crate::watch) fn flush(&mut self, listener: &mut dyn Listener) -> Result<()> {
        self.save();
        let Some((archive, _)) = &mut self.reporter.archive else { return Ok(()) };
        let closed = archive.close();
        archive.notices.try_iter().for_each(|notice| listener.notice(&notice));
        closed
    }
}

impl SavedPart {
    /// With nothing that its tracker has learnt.
    fn of(watched: &WatchedArea, at: usize) -> Self {
        let part = &watched.parts[at];
        Self {
            buses: part.buses.clone(),
            channels: part.channel_names(watched),
            branches: part.branches(),
            rests_on: [None; 2],
            tracker: None,
            lines: Vec::new(),
        }
    }

    fn is_of(&self, watched: &WatchedArea, at: usize) -> bool {
        let due = Self::of(watched, at);
        (&self.buses, &self.channels, &self.branches) == (&due.buses, &due.channels, &due.branches)
    }
}
