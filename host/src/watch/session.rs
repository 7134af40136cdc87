//! A watch apart from its files and its clock: it takes instants and exports.

use std::collections::BTreeMap;

use gridproof_core::step::Prior;
use gridproof_core::track::{Health, Instant, Line, Standing};
use gridproof_core::watch::Timing;
use gridproof_core::wire::track::Tidings;

use super::archive::{Archive, GridCopy};
use super::grid_file::Edition;
use super::local::Local;
use super::notice::Notice;
use super::reload::{self, Handover};
use super::remote::Remote;
use super::reporter::{Outlet, Reporter};
use super::state::{self, Saved, SavedPart};
use super::succession::{self, Succession};
use super::trace::Trace;
use super::view::{Channel, Limits, View};
use super::{Driver, Inheritance, Listener, Settings, UNKNOWN_TOPOLOGY_WIDENING};
use crate::error::Result;
use crate::model::assumptions::OrdinaryBounds;
use crate::model::grid::{BranchRow, Grid};
use crate::stream::map::ChannelMap;
use crate::stream::sink::Absence;

pub(crate) struct Session<'a> {
    pub(super) view: View,
    driver: Box<dyn Driver + 'a>,
    pub(super) reporter: Reporter,
    pub(super) latest_ns: u64,
}

/// Why an export was not taken up.
pub(crate) enum Refusal {
    /// It may be once the lines' standings have changed.
    SetAside(Notice),
    Unusable(crate::error::Error),
}

/// Each branch's line in an earlier watch. Where parts overlap, the gravest standing counts.
type Lines = BTreeMap<usize, Line>;

fn gravest(lines: impl Iterator<Item = (usize, Line)>) -> Lines {
    let mut lines: Vec<(usize, Line)> = lines.collect();
    lines.sort_by_key(|(_, line)| line.standing());
    lines.into_iter().collect()
}

impl<'a> Session<'a> {
    /// Refuses whatever would keep a step from being reported, before any has happened. With a saved
    /// state it goes on from that, and gives back an `edition` that is not the state's, as a new export.
    pub(crate) fn open(
        settings: &'a Settings,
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
            timing: Timing::new(settings.settle.as_nanos() as u64, settings.hold.as_nanos() as u64),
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
            Box::new(Local::new(settings, device))
        };
        let mut session = Self { view, driver, reporter, latest_ns: 0 };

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

    /// After a reload the earlier `channels` are known, so the map may have gained or lost some.
    fn resume(
        &mut self,
        mut saved: Saved,
        mut edition: Edition,
        channels: Option<&[Channel]>,
        listener: &mut dyn Listener,
    ) -> Result<Option<Edition>> {
        let of_part = |part: &SavedPart| {
            part.branches
                .iter()
                .map(|row| row.0.wrapping_sub(1))
                .zip(part.lines().to_vec())
                .collect::<Vec<_>>()
        };
        let mut lines = gravest(saved.parts.iter().flat_map(of_part));
        let is_inside =
            |bus: usize| saved.parts.iter().any(|part| part.buses.contains(&edition.grid.number(bus)));
        lines.retain(|&at, _| {
            edition.grid.branches.get(at).is_some_and(|branch| is_inside(branch.from) && is_inside(branch.to))
        });
        let alarms = lines
            .iter()
            .filter(|&(&at, line)| line.standing().is_alarm() && edition.grid.branches[at].in_service)
            .count();
        let forward = Succession::new(&edition.grid, &self.view.edition.grid, |at| {
            lines.get(&at).is_some_and(|line| line.standing().is_alarm())
        });

        // The map and the flags are written for the file as it is now, so they are carried back to the state's.
        let is_same_file = edition.bytes == self.view.edition.bytes;
        edition.modified = edition.modified.filter(|_| !is_same_file).or(self.view.edition.modified);
        let back = Succession::new(&self.view.edition.grid, &edition.grid, |_| false);
        let earlier = self.view.succeeded_by(edition, &back).ok().filter(|earlier| {
            channels.into_iter().for_each(|channels| reload::fit_to_map(&mut saved, channels, earlier));
            earlier.edition.grid.opened == saved.opened
                && earlier.parts.len() == saved.parts.len()
                && (0..earlier.parts.len()).all(|at| saved.parts[at].is_of(earlier, at))
        });
        self.latest_ns = saved.latest_ns;
        if earlier.as_ref().is_some_and(|earlier| self.driver.resume(earlier, &saved.parts)) {
            let export = earlier.map(|earlier| self.use_view(earlier).edition);
            self.reporter.rests_on = saved.parts.iter().map(|part| part.rests_on).collect();
            self.reporter.warnings = saved.warnings;
            listener.notice(&Notice::Resumed { latest_ns: saved.latest_ns, alarms });
            return Ok(export.filter(|_| !is_same_file));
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
            let lost = self.lost_channels();
            let mut causes: Vec<Absence> =
                lost.iter().flatten().filter_map(|&channel| absence(channel)).collect();
            causes.sort();
            causes.dedup();
            let view = &self.view;
            let buses =
                view.edition.grid.numbers(lost.iter().flatten().map(|&channel| view.channels[channel].bus));
            let count = if lost.is_some() { buses.len() } else { counted };
            self.reporter.lost = (count > 0).then(|| Notice::Lost {
                time_ns,
                count,
                of: self.used_voltages().len(),
                buses,
                causes,
            });
            listener.notice(self.reporter.lost.as_ref().unwrap_or(&Notice::Found { time_ns }));
        }
        if self.reporter.is_unsaved {
            self.save();
        }
        if let Some((archive, _)) = &self.reporter.archive {
            archive.notices.try_iter().for_each(|notice| listener.notice(&notice));
        }
    }

    fn used_voltages(&self) -> std::collections::BTreeSet<usize> {
        let channels = self.view.parts.iter().flat_map(|part| &part.places).map(|&(channel, _)| channel);
        channels.filter(|&channel| channel < self.view.voltages).collect()
    }

    /// `None` if a gateway only counts them.
    fn lost_channels(&self) -> Option<std::collections::BTreeSet<usize>> {
        let mut lost = std::collections::BTreeSet::new();
        for (at, part) in self.view.parts.iter().enumerate() {
            let channels = self.driver.tracker(at)?.channels.iter().zip(&part.places);
            lost.extend(channels.filter(|(channel, _)| channel.is_lost()).map(|(_, &(channel, _))| channel));
        }
        Some(lost)
    }

    /// Has the archive keep the state, if there is an archive.
    pub(super) fn save(&mut self) {
        self.reporter.is_unsaved = false;
        if let Some((archive, grid_copy)) = &self.reporter.archive {
            archive.save(self.saved(), grid_copy);
        }
    }

    pub(super) fn saved(&self) -> Saved {
        let part = |at: usize| {
            let tracker = self.driver.tracker(at).cloned();
            let lines = if tracker.is_some() { Vec::new() } else { self.driver.lines(at).to_vec() };
            SavedPart {
                rests_on: self.reporter.rests_on[at],
                tracker,
                lines,
                ..SavedPart::of(&self.view, at)
            }
        };
        Saved {
            format: state::FORMAT,
            grid: self.reporter.archive.as_ref().map(|(_, copy)| copy.name.clone()).unwrap_or_default(),
            opened: self.view.edition.grid.opened.clone(),
            latest_ns: self.latest_ns,
            head: self.reporter.head.clone(),
            warnings: self.reporter.warnings.clone(),
            parts: (0..self.view.parts.len()).map(part).collect(),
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
    pub(super) fn flush(&mut self, listener: &mut dyn Listener) -> Result<()> {
        self.save();
        let Some((archive, _)) = &mut self.reporter.archive else { return Ok(()) };
        let closed = archive.close();
        archive.notices.try_iter().for_each(|notice| listener.notice(&notice));
        closed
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

    /// Whether an export must wait. A step is proved with the grid file that held before it, and a
    /// baseline must be a frame of the grid as it is now.
    pub(crate) fn is_busy(&self) -> bool {
        self.driver.is_busy() || self.health() != Health::Watching
    }

    /// Starts a new baseline on a new export, unless that still has a failed line in service.
    pub(crate) fn take_up(&mut self, edition: &Edition, listener: &mut dyn Listener) -> Result<(), Refusal> {
        self.idle(listener).map_err(Refusal::Unusable)?;
        let lines = self.lines();
        let earlier = &self.view.edition.grid;
        let succession = Succession::new(earlier, &edition.grid, |at| {
            lines.get(&at).is_some_and(|line| line.standing().is_alarm())
        });
        let opened = succession.rows(&earlier.opened);
        let is_in_service =
            |at: usize| edition.grid.branches[at].in_service && !opened.contains(&BranchRow::of(at));
        // Parallel circuits that are suspects together are borne out by one that is out.
        let is_borne_out = |at: usize| {
            let is_twin = |&(&other, line): &(&usize, &Line)| {
                line.standing().is_alarm()
                    && succession::ends(earlier, &earlier.branches[other])
                        == succession::ends(earlier, &earlier.branches[at])
            };
            lines.iter().filter(is_twin).any(|(&twin, _)| {
                earlier.branches[twin].in_service && !succession.branch(twin).is_some_and(is_in_service)
            })
        };
        let bars = |&(&at, line): &(&usize, &Line)| {
            line.bars_export(self.latest_ns)
                && succession.branch(at).is_some_and(is_in_service)
                && (line.prior() == Prior::Open || !is_borne_out(at))
        };
        if let Some((&at, line)) = lines.iter().filter(bars).max_by_key(|(_, line)| line.standing()) {
            let ends = succession::ends(earlier, &earlier.branches[at]);
            return Err(Refusal::SetAside(Notice::ExportSetAside {
                grid: edition.grid.name.clone(),
                ends,
                is_failed: line.standing() == Standing::Failed,
            }));
        }

        let view = self.view.succeeded_by(edition.clone(), &succession).map_err(Refusal::Unusable)?;
        let mut inheritance =
            Inheritance { earlier: Some(&self.view), lines: Vec::new(), least_widening: Vec::new() };
        for (at, (part, earlier_part)) in view.parts.iter().zip(&self.view.parts).enumerate() {
            let earlier_lines = earlier_part.layout.rows.iter().zip(self.driver.lines(at));
            let own: Lines = earlier_lines
                .filter_map(|(&branch, &line)| Some((succession.branch(branch)?, line)))
                .collect();
            inheritance.lines.push(
                part.layout.rows.iter().map(|branch| own.get(branch).copied().unwrap_or(Line::NEW)).collect(),
            );
            let carried =
                self.driver.last_step(&self.view, at).map(|step| self.view.carried_flows(earlier_part, step));
            inheritance.least_widening.push(least_widening(
                earlier,
                &view.edition.grid,
                &succession,
                &carried.unwrap_or_default(),
            ));
        }
        let outlet = &mut Outlet { view: &view, reporter: &mut self.reporter, listener };
        self.driver.start(&view, inheritance, outlet).map_err(Refusal::Unusable)?;
        let earlier = self.use_view(view);
        self.reporter.forget_baseline();
        self.reporter.is_unsaved = true;
        listener.notice(&Notice::ExportTaken { grid: self.grid().name.clone() });
        self.view
            .notices
            .iter()
            .filter(|notice| !earlier.notices.contains(notice))
            .for_each(|notice| listener.notice(notice));
        listener.follow_rows(&|rows| succession.rows(rows));
        Ok(())
    }
}

impl SavedPart {
    /// With nothing that its tracker has learnt.
    fn of(view: &View, at: usize) -> Self {
        let part = &view.parts[at];
        Self {
            buses: part.buses.clone(),
            channels: part.places.iter().map(|&(channel, _)| view.channels[channel].name.clone()).collect(),
            branches: part.layout.rows.iter().copied().map(BranchRow::of).collect(),
            rests_on: [None; 2],
            tracker: None,
            lines: Vec::new(),
        }
    }

    fn is_of(&self, view: &View, at: usize) -> bool {
        let due = Self::of(view, at);
        (&self.buses, &self.channels, &self.branches) == (&due.buses, &due.channels, &due.branches)
    }
}

/// Holds a new export against the flows that were carried forward from the last baseline. Those have no
/// PMU's bias in them, so they show a frozen estimator that the new baseline alone would not.
fn least_widening(
    earlier: &Grid,
    later: &Grid,
    succession: &Succession,
    carried: &[(usize, [f64; 2])],
) -> f32 {
    let Ok(state) = later.state() else { return 1.0 };
    let [share_pct, floor_mva] = OrdinaryBounds::FLOW_ERROR;
    let misfit = |&(at, [least, most]): &(usize, [f64; 2])| {
        let branch =
            succession.branch(at).map(|at| &later.branches[at]).filter(|branch| branch.in_service)?;
        let is_reversed = later.number(branch.from) != earlier.number(earlier.branches[at].from);
        let filed = branch.ends_at(&state.voltages)[usize::from(is_reversed)].power * later.base_mva;
        // The carried flow's own error is seldom as much as half its bound.
        let off_mw = (filed.re - least.midpoint(most)).abs() - (most - least) / 4.0;
        Some(off_mw / (filed.norm() * share_pct / 100.0 + floor_mva))
    };
    let worst = carried.iter().filter_map(misfit).fold(0.0, f64::max);
    if worst > 1.0 { (2.0 * worst).ceil().min(999.0) as f32 } else { 1.0 }
}
