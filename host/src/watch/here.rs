//! The watcher in this process. The frames that it picks go to the main job.

use std::collections::{BTreeMap, BTreeSet};

use gridproof_core::State;
use gridproof_core::c37118::Phasor;
use gridproof_core::watch::{Ending, History, Memory, Pmu, Signal, Watcher};
use gridproof_core::wire::Capacities;

use super::proved::{Proved, Sighting};
use super::tester::Tester;
use super::view::View;
use super::{Finder, Listener, Scene, Settings, Traffic};
use crate::device::Device;
use crate::error::{Error, Result};
use crate::model::grid::BranchRow;
use crate::report::{Report, Status};
use crate::stream::time::{self, NS_PER_S};
use crate::verify::options::Options;
use crate::verify::verify;
use crate::words;

/// A failing device and the search for an inconsistency's cause are slow, so either is followed by a rest.
const REST_NS: u64 = NS_PER_S;
/// How far a cut-out area reaches from the buses that stopped balancing, if the device has room.
const CUT_STEPS: usize = 3;

/// The proofs of one event so far.
#[derive(Default)]
struct Attempts {
    misfits: BTreeSet<usize>,
    /// The last verdict that a frame gave on each line. `None` before the first report.
    verdicts: Option<BTreeMap<BranchRow, State>>,
    rest_until_ns: u64,
    has_complained: bool,
}

impl Attempts {
    /// After an event's first report, one counts only if earlier frames have given each of its
    /// verdicts too, since a frame may catch a second line as it opens.
    fn bear_out(&mut self, report: &Report) -> bool {
        let is_first = self.verdicts.is_none();
        let verdicts = self.verdicts.get_or_insert_default();
        let mut is_repeated = true;
        for line in report.links.iter().filter(|line| line.state != State::Unverifiable) {
            let earlier = verdicts.insert(line.branches[0], line.state);
            is_repeated &= earlier == Some(line.state);
        }
        is_first || is_repeated
    }
}

pub(super) struct Here<'a> {
    settings: &'a Settings,
    watcher: Watcher,
    histories: Vec<History>,
    pmus: Vec<Pmu>,
    tester: Tester,
    /// `None` after it has failed. It is opened again for the next proof.
    device: Option<Device>,
    room: Capacities,
    exceeds_device: bool,
    attempts: Attempts,
    /// The watcher's last blind spell when the grid file was taken up.
    covered_blind_ns: Option<u64>,
    instants: usize,
}

impl<'a> Here<'a> {
    pub(super) fn open(settings: &'a Settings, view: &View) -> Result<Self> {
        let mut device = settings.access.open()?;
        Ok(Self {
            settings,
            watcher: Watcher::new(),
            histories: vec![History::NEW; view.channels.len()],
            pmus: vec![Pmu::NEW; view.voltages],
            tester: Tester::new()?,
            room: device.room_for_changes()?,
            device: Some(device),
            exceeds_device: false,
            attempts: Attempts::default(),
            covered_blind_ns: None,
            instants: 0,
        })
    }

    fn sighting(&mut self, view: &View, before_ns: u64, after_ns: u64) -> Sighting {
        let memory = Memory::new(&mut self.histories, &mut self.pmus);
        let pair = self.watcher.pair(&memory);
        let mut sighting = Sighting::new(view, before_ns, after_ns);
        for (at, channel) in view.channels.iter().enumerate() {
            if let Some(voltage) = pair.voltage(at, view.jitter()) {
                sighting.add_voltage(channel.bus, &voltage);
            } else if let (Some(branch), Some(frames)) = (channel.branch, pair.frames(at)) {
                sighting.add_current(branch, channel.bus, frames);
            }
        }
        sighting
    }

    fn prove(&mut self, before_ns: u64, after_ns: u64, scene: &mut Scene) {
        self.attempts.misfits.extend(&self.tester.misfits);
        let is_new = scene.note_event(before_ns, after_ns);
        if scene.herald.is_grid_stale() {
            if is_new {
                scene.listener.warn(&self.no_verdict(scene.view, after_ns, "the grid file is out of date"));
            }
            return;
        }
        if after_ns < self.attempts.rest_until_ns {
            return;
        }
        let sighting = self.sighting(scene.view, before_ns, after_ns);
        let judged = self.judge(scene.view, sighting);
        if !judged.as_ref().is_ok_and(|proved| proved.report.status == Status::Ok) {
            self.attempts.rest_until_ns = after_ns.saturating_add(REST_NS);
        }
        match judged {
            Ok(proved) if self.attempts.bear_out(&proved.report) => scene.offer(proved),
            Ok(_) => {}
            Err(error) => {
                // A failed proof is grave, so it is never left unsaid.
                if !self.attempts.has_complained || matches!(error, Error::Proof(_)) {
                    scene.listener.fail(&error);
                }
                self.attempts.has_complained = true;
            }
        }
    }

    fn judge(&mut self, view: &View, sighting: Sighting) -> Result<Proved> {
        let grid = &view.edition.grid;
        let buses =
            if self.exceeds_device { self.cut_out(view) } else { Some(view.buses.iter().copied().collect()) };
        let buses = buses.ok_or_else(|| {
            Error::Input(self.no_verdict(
                view,
                sighting.after_ns,
                "they and their neighbours exceed the device",
            ))
        })?;
        let options = Options { area: Some(grid.numbers(buses)), ..self.settings.options.clone() };

        let mut device = match self.device.take() {
            Some(device) => device,
            None => self.settings.access.open()?,
        };
        let report = verify(grid, &sighting.snapshot, &options, &mut device);
        if !matches!(report, Err(Error::Device(_))) {
            self.device = Some(device);
        }
        let mut report = report?;
        if self.exceeds_device {
            report.warnings.push(format!(
                "the channels see {} buses, which exceeds the device. The area is those that stopped balancing, and a few \
                 steps around them. Lines beyond it are taken to be closed",
                view.buses.len()
            ));
        }
        let blind_ns =
            self.watcher.last_blind_ns().filter(|&blind_ns| Some(blind_ns) != self.covered_blind_ns);
        Ok(sighting.with_report(report, blind_ns))
    }

    /// The buses that misfit, and as many steps around them as the device holds. With no step at all,
    /// a line that has opened could be taken for a closed one that leaves the area, so that gives `None`.
    fn cut_out(&self, view: &View) -> Option<Vec<usize>> {
        let mut buses: Vec<usize> = self.attempts.misfits.iter().copied().collect();
        let mut largest = None;
        for _ in 0..CUT_STEPS {
            buses = view.edition.grid.with_neighbours(buses);
            buses.retain(|bus| view.buses.contains(bus));
            if view.part(buses.clone(), &self.room).is_err() {
                break;
            }
            largest = Some(buses.clone());
        }
        largest
    }

    fn no_verdict(&self, view: &View, after_ns: u64, cause: &str) -> String {
        let buses =
            words::named("bus", "buses", &view.edition.grid.numbers(self.attempts.misfits.iter().copied()));
        format!("at {}, {buses} stopped balancing. There is no verdict, as {cause}", time::iso(after_ns))
    }
}

impl Finder for Here<'_> {
    fn use_view(&mut self, view: &View, _: &mut dyn Listener) -> Result<()> {
        let refusal = match self.settings.options.area {
            Some(_) => view.trimmed_whole(&self.room).err(),
            None => view.part(view.buses.iter().copied(), &self.room).err(),
        };
        match refusal {
            None => self.tester.take_whole(view)?,
            Some(_) if self.settings.options.area.is_none() => self.tester.take_in_parts(view)?,
            Some(error) => {
                return Err(Error::Input(format!(
                    "{error} on this device. Name fewer buses, or leave out --area"
                )));
            }
        }
        self.exceeds_device = refusal.is_some();
        self.covered_blind_ns = self.watcher.last_blind_ns();
        Ok(())
    }

    fn take(&mut self, time_ns: u64, phasors: &[Option<Phasor>], scene: &mut Scene) -> Result<()> {
        self.instants += 1;
        let mut memory = Memory::new(&mut self.histories, &mut self.pmus);
        let timing = self.settings.timing();
        match self
            .watcher
            .take(&mut memory, timing, time_ns, phasors, |pair| self.tester.fits(scene.view, pair))
        {
            Signal::Prove { before_ns, after_ns } => self.prove(before_ns, after_ns, scene),
            Signal::Ended(ending) => {
                if ending == Ending::Unsettled {
                    scene.note_event(time_ns, time_ns);
                    let time = time::iso(time_ns);
                    scene
                        .listener
                        .warn(&format!("up to {time} the voltages kept stepping, so there is no verdict"));
                }
                self.attempts = Attempts::default();
                scene.end_event(ending);
            }
            Signal::Restarted => scene.listener.warn(&format!(
                "the watch starts afresh at {}. A line that opened in the break is not noticed",
                time::iso(time_ns)
            )),
            _ => {}
        }
        Ok(())
    }

    fn idle(&mut self, _: &mut Scene) -> Result<()> {
        Ok(())
    }

    fn is_in_event(&self) -> bool {
        self.watcher.is_frozen()
    }

    fn is_unsettled(&self) -> bool {
        self.watcher.is_unsettled()
    }

    fn traffic(&mut self) -> Traffic {
        Traffic { instants: std::mem::take(&mut self.instants), missing_pmus: None }
    }
}
