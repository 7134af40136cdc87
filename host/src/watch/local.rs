//! Drives a tracker for each part in this process. The steps that matter go to `verify`.

use gridproof_core::c37118::{Phasor, Quality};
use gridproof_core::step::{self, Prior};
use gridproof_core::track::{self, Channel, Health, Instant, Line, Outcome, Request, Site};
use gridproof_core::watch::Place;
use gridproof_core::{change, workspace};

use super::notice::Notice;
use super::proved::Checked;
use super::reporter::Outlet;
use super::state::SavedPart;
use super::watched_area::{Part, WatchedArea};
use super::{Driver, Inheritance};
use crate::bad_input::refuse;
use crate::device::Device;
use crate::device::access::Access;
use crate::error::{Error, Result};
use crate::model::Step;
use crate::report::Status;
use crate::stream::time::NS_PER_S;
use crate::verify::verify;

pub(super) type Tracker = track::Tracker<Vec<Channel>, Vec<Line>>;

/// Reaching a device that is away takes long, and so does the search for an inconsistency's cause.
const DEVICE_REST_NS: u64 = 60 * NS_PER_S;
const INCONSISTENCY_REST_NS: u64 = NS_PER_S;

/// The buffers that a part's tracker is lent.
struct Buffers {
    voltages: Vec<step::Voltage>,
    currents: Vec<step::Current>,
    priors: Vec<Prior>,
    steady_voltages: Vec<change::Voltage>,
    steady_currents: Vec<change::Current>,
}

impl Buffers {
    fn new(part: &Part) -> Self {
        let currents = part.places.iter().filter(|(_, place)| matches!(place, Place::Branch(..))).count();
        Self {
            voltages: vec![Default::default(); part.layout.buses.len()],
            currents: vec![Default::default(); currents],
            priors: vec![Prior::Unknown; part.layout.rows.len()],
            steady_voltages: vec![Default::default(); part.layout.buses.len()],
            steady_currents: vec![Default::default(); currents],
        }
    }

    fn site<'a>(&'a mut self, watched: &'a WatchedArea, part: &'a Part) -> Site<'a> {
        Site::new(part.layout.area(), &watched.plan, &mut self.voltages, &mut self.currents, &mut self.priors)
            .with_steady(&mut self.steady_voltages, &mut self.steady_currents)
    }
}

/// The device that proves steps, and this process while that is away.
struct Provers {
    access: Access,
    /// With the capacities of the local device.
    workspace: Box<workspace!(512, 2048)>,
    /// `None` after it has failed. It is opened again after a rest.
    device: Option<Device>,
    retry_ns: u64,
    rest_ns: u64,
}

pub(super) struct Local {
    parts: Vec<(Tracker, Buffers)>,
    provers: Provers,
    phasors: Vec<Option<Phasor>>,
    qualities: Vec<Quality>,
}

impl Provers {
    /// The answer that this process gives, on a copy of the tracker. Most tell nothing, and need no check.
    fn try_out(
        &mut self,
        tracker: &Tracker,
        request: &Request,
        site: &Site,
        watched: &WatchedArea,
    ) -> Option<(Tracker, Outcome, Vec<usize>)> {
        let answer = match watched.plan.steady.filter(|_| request.is_steady) {
            Some(bounds) => {
                let (area, readings) = site.two_frames();
                self.workspace.compare_or_drop_reactive(&area, &readings, &bounds).ok()?.0
            }
            None => self.workspace.prove_step(site.area(), &site.step(), &watched.plan.bounds).ok()?,
        };
        let mut tried = tracker.clone();
        let outcome = tried.answer(request, site, &answer);
        let disturbed = answer.disturbed().iter().flat_map(|buses| buses.iter()).map(usize::from).collect();
        Some((tried, outcome, disturbed))
    }

    fn answer(
        &mut self,
        at: usize,
        tracker: &mut Tracker,
        request: Request,
        site: &Site,
        outlet: &mut Outlet,
    ) {
        let watched = outlet.watched;
        let (grid, part) = (&watched.export.grid, &watched.parts[at]);
        if let Some((tried, outcome, disturbed)) =
            self.try_out(tracker, &request, site, watched).filter(|(_, outcome, _)| *outcome < Outcome::Keep)
        {
            *tracker = tried;
            if outcome == Outcome::Routine && !disturbed.is_empty() {
                let buses = grid.numbers(disturbed.into_iter().map(|index| part.layout.buses[index]));
                outlet.notice(Notice::Routine { time_ns: request.after_ns, buses });
            }
            return;
        }
        if request.is_revision && request.after_ns < self.rest_ns {
            return;
        }
        let step = part.layout.step_of(grid, &site.step());
        let proved = watched.prove(at, request, step, |snapshot, options| {
            if self.device.is_none() && request.after_ns.abs_diff(self.retry_ns) >= DEVICE_REST_NS {
                self.retry_ns = request.after_ns;
                self.device = self.access.open().ok();
            }
            match self.device.as_mut().map(|device| verify(grid, snapshot, options, device)) {
                Some(Err(Error::Device(cause))) => outlet.notice(Notice::DeviceAway(cause)),
                // A device that fails the check is grave, so it is never left unsaid.
                Some(Err(error @ Error::Proof(_))) if !self.device.as_ref().is_some_and(Device::is_local) => {
                    outlet.listener.fail(&error)
                }
                Some(report) => return report,
                None => return verify(grid, snapshot, options, &mut Device::local()?),
            }
            (self.device, self.retry_ns) = (None, request.after_ns);
            verify(grid, snapshot, options, &mut Device::local()?)
        });
        let earlier = tracker.lines.clone();
        let report = proved.as_ref().ok().map(|proved| &proved.report);
        let outcome = tracker.answer(&request, site, &Checked::new(report, part));
        if report.is_none_or(|report| report.status != Status::Ok) {
            self.rest_ns = request.after_ns.saturating_add(INCONSISTENCY_REST_NS);
        }
        match proved {
            Ok(mut proved) if outcome >= Outcome::Keep => {
                proved.add_standings(part, &earlier, &tracker.lines);
                outlet.give(proved, outcome == Outcome::Report);
            }
            Ok(_) => {}
            Err(error) => outlet.listener.fail(&error),
        }
    }
}

impl Local {
    pub(super) fn new(access: Access, device: Device) -> Self {
        // The workspace would not fit every caller's stack on its way to the heap.
        let build = || Box::new(const { <workspace!(512, 2048)>::new() });
        let builder = std::thread::Builder::new().stack_size(8 * size_of::<workspace!(512, 2048)>());
        let workspace = builder.spawn(build).ok().and_then(|thread| thread.join().ok()).unwrap_or_else(build);
        let provers = Provers { access, workspace, device: Some(device), retry_ns: 0, rest_ns: 0 };
        Self { parts: Vec::new(), provers, phasors: Vec::new(), qualities: Vec::new() }
    }

    fn install(&mut self, watched: &WatchedArea, trackers: Vec<Tracker>) -> Result<()> {
        let mut parts = Vec::new();
        for (mut tracker, part) in trackers.into_iter().zip(&watched.parts) {
            let mut buffers = Buffers::new(part);
            let admitted = tracker.admit(&mut buffers.site(watched, part), &self.provers.workspace);
            if let Err(error) = admitted {
                refuse!("the area cannot be watched: {error}");
            }
            parts.push((tracker, buffers));
        }
        self.parts = parts;
        Ok(())
    }
}

pub(super) fn channels_of(part: &Part) -> Vec<Channel> {
    let vt_branch = |position: u16| {
        part.layout.line_sides.iter().find(|side| side.channel == position).map(|side| side.branch)
    };
    (0..).zip(&part.places).map(|(position, &(_, place))| Channel::new(place, vt_branch(position))).collect()
}

impl Driver for Local {
    fn start(&mut self, inheritance: Inheritance, outlet: &mut Outlet) -> Result<()> {
        let (watched, mut trackers) = (outlet.watched, Vec::new());
        for (at, (part, lines)) in watched.parts.iter().zip(inheritance.lines).enumerate() {
            let mut tracker = Tracker::new(channels_of(part), lines);
            match inheritance.earlier.and_then(|earlier| earlier.parts.get(at)).zip(self.parts.get(at)) {
                Some((earlier_part, (earlier, _))) => {
                    for (channel, (own, _)) in tracker.channels.iter_mut().zip(&part.places) {
                        let position = earlier_part.places.iter().position(|(other, _)| other == own);
                        position.iter().for_each(|&at| channel.inherit(&earlier.channels[at]));
                    }
                    tracker.succeed(earlier, inheritance.least_widening[at]);
                }
                None => {
                    tracker.lines.iter_mut().for_each(|line| line.inherit(&line.clone(), false));
                    tracker.renew(inheritance.least_widening[at]);
                }
            }
            trackers.push(tracker);
        }
        self.install(watched, trackers)
    }

    fn resume(&mut self, watched: &WatchedArea, saved: &[SavedPart]) -> bool {
        let fits = |(saved, part): (&SavedPart, &Part)| {
            let (tracker, due) = (saved.tracker.clone()?, channels_of(part));
            let is_alike = tracker.channels.iter().map(Channel::wiring).eq(due.iter().map(Channel::wiring));
            is_alike.then_some(tracker)
        };
        let trackers: Option<Vec<Tracker>> = saved.iter().zip(&watched.parts).map(fits).collect();
        trackers.is_some_and(|trackers| self.install(watched, trackers).is_ok())
    }

    fn take(&mut self, instant: &Instant, outlet: &mut Outlet) -> Result<()> {
        let watched = outlet.watched;
        for (at, ((tracker, buffers), part)) in self.parts.iter_mut().zip(&watched.parts).enumerate() {
            self.phasors.clear();
            self.phasors.extend(part.places.iter().map(|&(channel, _)| instant.phasors[channel]));
            self.qualities.clear();
            self.qualities
                .extend(part.places.iter().filter_map(|&(channel, _)| instant.qualities.get(channel)));
            let site = &mut buffers.site(watched, part);
            let own = Instant::new(instant.time_ns, &self.phasors, &self.qualities);
            let request =
                tracker.take(&own, site, &mut self.provers.workspace, &mut |notice| outlet.hear(at, notice));
            if let Some(request) = request {
                self.provers.answer(at, tracker, request, site, outlet);
            }
        }
        Ok(())
    }

    fn lines(&self, part: usize) -> &[Line] {
        &self.parts[part].0.lines
    }

    fn tracker(&self, part: usize) -> Option<&Tracker> {
        Some(&self.parts[part].0)
    }

    fn last_step(&mut self, watched: &WatchedArea, at: usize) -> Option<Step> {
        let (tracker, buffers) = &mut self.parts[at];
        tracker.baseline_ns()?;
        let site = &mut buffers.site(watched, &watched.parts[at]);
        tracker.show_quiet_frame(site);
        Some(watched.parts[at].layout.step_of(&watched.export.grid, &site.step()))
    }

    fn health(&self) -> Health {
        let has = |health| self.parts.iter().any(|(tracker, _)| tracker.health() == health);
        [Health::Watching, Health::Learning].into_iter().find(|&health| has(health)).unwrap_or(Health::Blind)
    }

    fn is_busy(&self) -> bool {
        self.parts.iter().any(|(tracker, _)| tracker.is_unsettled() || tracker.is_holding())
    }

    fn is_unsettled(&self) -> bool {
        self.parts.iter().any(|(tracker, _)| tracker.is_unsettled())
    }
}
