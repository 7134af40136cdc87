//! A watch apart from its files and its clock: it takes instants and exports.

mod exports;
mod lost_voltages;
mod restart;

use std::collections::BTreeMap;

use gridproof_core::track::{Health, Instant, Line};
use gridproof_core::wire::track::Tidings;

pub(super) use self::exports::Pending;
use super::archive::{Archive, GridCopy};
use super::grid_file::Edition;
use super::local::Local;
use super::reload::Handover;
use super::remote::Remote;
use super::reporter::{Outlet, Reporter};
use super::state::Saved;
use super::trace::Trace;
use super::view::{Limits, View};
use super::{Driver, Inheritance, Listener, Settings, UNKNOWN_TOPOLOGY_WIDENING};
use crate::error::Result;
use crate::model::grid::{BranchRow, Grid};
use crate::stream::map::ChannelMap;
use crate::stream::sink::Absence;

pub(crate) struct Session {
    pub(super) view: View,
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
    /// state it goes on from that, and gives back an `edition` that is not the state's, as a new export.
    pub(crate) fn open(
        settings: &Settings,
        edition: Edition,
        map: &ChannelMap,
        listener: &mut dyn Listener,
    ) -> Result<(Self, Option<Edition>)> {
        let mut reporter = Reporter::new(Trace::new(settings.settle + settings.hold));
        let archive =
            settings.out.as_deref().map(|out| Archive::open(out, settings.out_limit)).transpose()?;
        let saved = archive
            .as_ref()
            .filter(|_| !settings.is_fresh && settings.handover.is_none())
            .map(|archive| Saved::read(&archive.folder))
            .transpose()?
            .flatten();
        let mut device = settings.access.open()?;
        let limits = Limits {
            room: device.room_for_changes()?,
            channels: if settings.is_on_device {
                Some(device.change_capacities()?.channels as usize)
            } else {
                None
            },
            timing: settings.timing(),
        };
        let view = View::new(edition, map, &settings.options, limits)?;
        if let Some(part) =
            view.parts.first().filter(|_| !settings.is_on_device && view.plan.steady.is_none())
        {
            device.require_steps(&part.layout)?;
        }
        reporter.rests_on = vec![[None; 2]; view.parts.len()];
        reporter.head = archive.as_ref().and_then(Archive::head);
        let earlier = saved.zip(archive.as_ref()).map(|(saved, archive)| {
            Edition::of_state(&archive.folder.join(&saved.grid), &view.edition)
                .map(|edition| (saved, edition))
        });
        reporter.archive = archive.map(|archive| (archive, GridCopy::of(&view.edition)));
        let driver: Box<dyn Driver> = if settings.is_on_device {
            Box::new(Remote::new(settings, device))
        } else {
            Box::new(Local::new(settings.access.clone(), device))
        };
        let mut session = Self { view, driver, reporter, latest_ns: 0, pending: None };

        let export = match (settings.handover.clone(), earlier.transpose()?) {
            (Some(Handover { saved, edition, channels }), _) => {
                session.resume(saved, edition, Some(&channels), listener)?
            }
            (None, Some((saved, edition))) => session.resume(saved, edition, None, listener)?,
            (None, None) => session.start(&Lines::new(), listener).map(|()| None)?,
        };
        session.view.notices.iter().for_each(|notice| listener.notice(notice));
        listener.judges(&session.judged_rows())?;
        Ok((session, export))
    }

    /// Starts from a new baseline, with no frames of an earlier watch.
    fn start(&mut self, lines: &Lines, listener: &mut dyn Listener) -> Result<()> {
        let Self { view, driver, reporter, .. } = self;
        let is_outdated = |(&at, line): (&usize, &Line)| {
            line.standing().is_alarm() && view.edition.grid.branches[at].in_service
        };
        let widening = if lines.iter().any(is_outdated) { UNKNOWN_TOPOLOGY_WIDENING } else { 1.0 };
        let inheritance = Inheritance {
            earlier: None,
            lines: view
                .parts
                .iter()
                .map(|part| {
                    part.layout.rows.iter().map(|at| lines.get(at).copied().unwrap_or(Line::NEW)).collect()
                })
                .collect(),
            least_widening: vec![widening; view.parts.len()],
        };
        driver.start(view, inheritance, &mut Outlet { view, reporter, listener })
    }

    /// Gives the view that was in use.
    fn use_view(&mut self, view: View) -> View {
        if let Some((_, grid_copy)) = &mut self.reporter.archive {
            *grid_copy = GridCopy::of(&view.edition);
        }
        std::mem::replace(&mut self.view, view)
    }

    /// Takes one instant, with a reading in per unit for each of the view's channels. `absence` says why one is missing.
    pub(crate) fn take(
        &mut self,
        instant: &Instant,
        absence: &dyn Fn(usize) -> Option<Absence>,
        listener: &mut dyn Listener,
    ) -> Result<()> {
        self.latest_ns = instant.time_ns;
        self.reporter.trace.add(instant.time_ns, &instant.phasors[..self.view.voltages]);
        self.driver
            .take(instant, &mut Outlet { view: &self.view, reporter: &mut self.reporter, listener })?;
        self.conclude(absence, listener);
        Ok(())
    }

    /// Called while no instant comes.
    pub(crate) fn idle(&mut self, listener: &mut dyn Listener) -> Result<()> {
        self.driver.idle(&mut Outlet { view: &self.view, reporter: &mut self.reporter, listener })?;
        self.latest_ns = self.driver.own_status().map_or(self.latest_ns, |tidings| tidings.latest_ns);
        self.conclude(&|_| None, listener);
        Ok(())
    }

    fn conclude(&mut self, absence: &dyn Fn(usize) -> Option<Absence>, listener: &mut dyn Listener) {
        if let Some((time_ns, counted)) = self.reporter.sight.take() {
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
        let parts = self.view.parts.iter().enumerate();
        gravest(parts.flat_map(|(at, part)| {
            part.lines().map(move |(position, branch)| (branch, self.driver.lines(at)[position]))
        }))
    }

    fn judged_rows(&self) -> Vec<BranchRow> {
        self.lines().into_keys().map(BranchRow::of).collect()
    }

    pub(crate) fn grid(&self) -> &Grid {
        &self.view.edition.grid
    }

    pub(crate) fn health(&self) -> Health {
        self.driver.health()
    }

    /// The time of the oldest baseline, unless a gateway keeps it.
    pub(super) fn baseline_ns(&self) -> Option<u64> {
        (0..self.view.parts.len()).filter_map(|at| self.driver.tracker(at)?.baseline_ns()).min()
    }

    /// Present if the PMUs are wired to a gateway.
    pub(super) fn gateway_status(&self) -> Option<Tidings> {
        self.driver.own_status()
    }
}
