//! A watch apart from its files and its clock: it takes instants and exports.

mod exports;
mod lost_voltages;
mod restart;

use std::collections::BTreeMap;

use gridproof_core::track::{Health, Instant, Line};
use gridproof_core::wire::track::Tidings;

pub(super) use self::exports::Pending;
use super::archive::{Archive, GridCopy};
use super::grid_file::Export;
use super::local::Local;
use super::reload::Handover;
use super::remote::Remote;
use super::reporter::{Outlet, Reporter};
use super::state::Saved;
use super::watched_area::{Limits, WatchedArea};
use super::{Driver, Inheritance, Listener, Settings, UNKNOWN_TOPOLOGY_WIDENING};
use crate::error::Result;
use crate::model::{BranchRow, Grid};
use crate::stream::map::ChannelMap;
use crate::stream::sink::Absence;

pub(crate) struct Session {
    pub(super) watched: WatchedArea,
    driver: Box<dyn Driver>,
    pub(super) reporter: Reporter,
    pub(super) latest_ns: u64,
    pub(super) pending: Option<Pending>,
}

/// Each branch's line in an earlier watch. Where parts overlap, the gravest standing counts.
type Lines = BTreeMap<usize, Line>;

fn gravest(lines: impl Iterator<Item = (usize, Line)>) -> Lines {
    let mut lines: Vec<(usize, Line)> = lines.collect();
    lines.sort_by_key(|(_, line)| line.standing());
    lines.into_iter().collect()
}

impl Session {
    /// Refuses whatever would keep a step from being reported, before any has happened. With a saved
    /// state it goes on from that, and gives back an `export` that is not the state's, to be taken up later.
    pub(crate) fn open(
        settings: &Settings,
        export: Export,
        map: &ChannelMap,
        listener: &mut dyn Listener,
    ) -> Result<(Self, Option<Export>)> {
        let mut reporter = Reporter::new(settings.settle + settings.hold);
        let archive =
            settings.out.as_deref().map(|out| Archive::open(out, settings.out_limit)).transpose()?;
        let resumed = archive.as_ref().filter(|_| !settings.is_fresh && settings.handover.is_none());
        let saved = resumed.map(|archive| Saved::read(&archive.folder)).transpose()?.flatten();
        let mut device = settings.access.open()?;
        let capacities = device.room_for_changes()?;
        let channels = settings.is_on_device.then_some(device.change_capacities()?.channels as usize);
        let limits = Limits { capacities, channels, timing: settings.timing() };
        let watched = WatchedArea::new(export, map, &settings.options, limits)?;
        if let Some(part) =
            watched.parts.first().filter(|_| !settings.is_on_device && watched.plan.steady.is_none())
        {
            device.require_steps(&part.layout)?;
        }
        reporter.rests_on = vec![[None; 2]; watched.parts.len()];
        reporter.head = archive.as_ref().and_then(Archive::head);
        let earlier = saved.zip(archive.as_ref()).map(|(saved, archive)| {
            Export::of_state(&archive.folder.join(&saved.grid), &watched.export).map(|export| (saved, export))
        });
        reporter.archive = archive.map(|archive| (archive, GridCopy::of(&watched.export)));
        let driver: Box<dyn Driver> = if settings.is_on_device {
            Box::new(Remote::new(settings, device))
        } else {
            Box::new(Local::new(settings.access.clone(), device))
        };
        let mut session = Self { watched, driver, reporter, latest_ns: 0, pending: None };

        let newer = match (settings.handover.clone(), earlier.transpose()?) {
            (Some(Handover { saved, export, channels }), _) => {
                session.resume(saved, export, Some(&channels), listener)?
            }
            (None, Some((saved, export))) => session.resume(saved, export, None, listener)?,
            (None, None) => session.start(&Lines::new(), listener).map(|()| None)?,
        };
        session.watched.notices.iter().for_each(|notice| listener.notice(notice));
        listener.judges(&Vec::from_iter(session.lines().into_keys().map(BranchRow::of)))?;
        Ok((session, newer))
    }

    /// Starts from a new baseline, with no frames of an earlier watch.
    fn start(&mut self, lines: &Lines, listener: &mut dyn Listener) -> Result<()> {
        let Self { watched, driver, reporter, .. } = self;
        let is_outdated = |(&at, line): (&usize, &Line)| {
            line.standing().is_alarm() && watched.export.grid.branches[at].in_service
        };
        let widening = if lines.iter().any(is_outdated) { UNKNOWN_TOPOLOGY_WIDENING } else { 1.0 };
        let inheritance = Inheritance {
            earlier: None,
            lines: watched.parts.iter().map(|part| part.lines_from(lines)).collect(),
            least_widening: vec![widening; watched.parts.len()],
        };
        driver.start(inheritance, &mut Outlet { watched, reporter, listener })
    }

    /// Gives the watched area that was in use.
    fn replace_area(&mut self, watched: WatchedArea) -> WatchedArea {
        if let Some((_, grid_copy)) = &mut self.reporter.archive {
            *grid_copy = GridCopy::of(&watched.export);
        }
        std::mem::replace(&mut self.watched, watched)
    }

    /// Takes one instant, with a reading in per unit for each of the watched channels. `absence` says why one is missing.
    pub(crate) fn take(
        &mut self,
        instant: &Instant,
        absence: &dyn Fn(usize) -> Option<Absence>,
        listener: &mut dyn Listener,
    ) -> Result<()> {
        self.latest_ns = instant.time_ns;
        self.reporter.angles.add(instant.time_ns, &instant.phasors[..self.watched.voltages]);
        self.driver
            .take(instant, &mut Outlet { watched: &self.watched, reporter: &mut self.reporter, listener })?;
        self.conclude(absence, listener);
        Ok(())
    }

    /// Called while no instant comes.
    pub(crate) fn idle(&mut self, listener: &mut dyn Listener) -> Result<()> {
        self.driver.idle(&mut Outlet { watched: &self.watched, reporter: &mut self.reporter, listener })?;
        self.latest_ns = self.driver.own_status().map_or(self.latest_ns, |tidings| tidings.latest_ns);
        self.conclude(&|_| None, listener);
        Ok(())
    }

    fn conclude(&mut self, absence: &dyn Fn(usize) -> Option<Absence>, listener: &mut dyn Listener) {
        if let Some((time_ns, counted)) = self.reporter.lost_change.take() {
            self.announce_lost_voltages(time_ns, counted, absence, listener);
        }
        if self.reporter.is_unsaved {
            self.save();
        }
        if let Some((archive, _)) = &self.reporter.archive {
            archive.notices.try_iter().for_each(|notice| listener.notice(&notice));
        }
    }

    /// Each judged line, by its branch in the grid file in use.
    pub(crate) fn lines(&self) -> Lines {
        let parts = self.watched.parts.iter().enumerate();
        gravest(parts.flat_map(|(at, part)| {
            part.lines().map(move |(position, branch)| (branch, self.driver.lines(at)[position]))
        }))
    }

    pub(crate) fn grid(&self) -> &Grid {
        &self.watched.export.grid
    }

    pub(crate) fn health(&self) -> Health {
        self.driver.health()
    }

    /// The time of the oldest baseline, unless a gateway keeps it.
    pub(super) fn baseline_ns(&self) -> Option<u64> {
        (0..self.watched.parts.len()).filter_map(|at| self.driver.tracker(at)?.baseline_ns()).min()
    }

    /// Present if the PMUs are wired to a gateway.
    pub(super) fn gateway_status(&self) -> Option<Tidings> {
        self.driver.own_status()
    }
}
