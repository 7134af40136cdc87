//! From the frames that the watcher hands over to the reports that are worth giving.

use std::collections::BTreeSet;

use gridproof_core::watch::{Ending, Pair};
use gridproof_core::wire::Capacities;
use gridproof_core::{State, change};

use super::archive::Archive;
use super::trace::Trace;
use super::view::View;
use super::{Listener, Settings};
use crate::device::Device;
use crate::error::{Error, Result};
use crate::model::grid::{BranchRow, BusNumber, Grid};
use crate::model::snapshot::{Columns, Frames, Phasor, Row, Snapshot};
use crate::report::{Report, Status};
use crate::stream::time::{self, NS_PER_S};
use crate::verify::options::Options;
use crate::verify::verify;
use crate::words;

/// A failing device and the search for an inconsistency's cause are slow, so either is followed by a rest.
const REST_NS: u64 = NS_PER_S;
/// Learnt jitter is rounded up to this many parts of a degree or a percent, as reports show it.
const JITTER_PARTS: f64 = 1e4;

/// Two frames that the watcher has handed over.
pub(super) struct Moment<'a> {
    pub(super) pair: Pair<'a>,
    pub(super) before_ns: u64,
    pub(super) after_ns: u64,
    pub(super) misfits: &'a [usize],
}

/// A report with what it was made from.
pub(super) struct Proved {
    pub(super) report: Report,
    pub(super) snapshot: Snapshot,
    pub(super) before_ns: u64,
    pub(super) after_ns: u64,
}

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
    misfits: BTreeSet<usize>,
    /// The branches that some report has proved failed.
    failed: BTreeSet<BranchRow>,
    /// Of the last report given, or of the one that waits.
    best: Option<Worth>,
    /// A report that proves more than the last one given, but no further failure.
    waiting: Option<Proved>,
    rest_until_ns: u64,
    has_complained: bool,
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

pub(super) struct Prover<'a> {
    settings: &'a Settings,
    /// `None` after it has failed. It is opened again for the next proof.
    device: Option<Device>,
    pub(super) capacities: Capacities,
    archive: Option<Archive>,
    event: Option<Event>,
    /// Present while the grid file is out of date: what a new one must show.
    outages: Option<Vec<Outage>>,
    pub(super) last_event_ns: Option<u64>,
}

impl<'a> Prover<'a> {
    pub(super) fn open(settings: &'a Settings, archive: Option<Archive>) -> Result<Self> {
        let device = Device::open(&settings.endpoint, settings.timeout)?;
        let capacities = device.capacities;
        Ok(Self {
            settings,
            device: Some(device),
            capacities,
            archive,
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

    pub(super) fn prove(&mut self, view: &View, moment: &Moment, trace: &Trace, listener: &mut dyn Listener) {
        if self.event.is_none() {
            self.last_event_ns = Some(moment.after_ns);
            if self.is_grid_stale() {
                let misfits = moment.misfits.iter().copied().collect();
                listener.warn(&no_verdict(view, moment, &misfits, "the grid file is out of date"));
            }
        }
        let mut event = self.event.take().unwrap_or_default();
        event.misfits.extend(moment.misfits);
        let mut due = None;
        if moment.after_ns >= event.rest_until_ns && !self.is_grid_stale() {
            match self.judge(view, moment, &event.misfits) {
                Ok(proved) => due = event.weigh(proved),
                Err(error) => {
                    event.rest_until_ns = moment.after_ns.saturating_add(REST_NS);
                    // A failed proof is grave, so it is never left unsaid.
                    if !event.has_complained || matches!(error, Error::Proof(_)) {
                        listener.fail(&error);
                    }
                    event.has_complained = true;
                }
            }
        }
        self.event = Some(event);
        if let Some(proved) = due {
            self.give(proved, view, trace, listener);
        }
    }

    fn judge(&mut self, view: &View, moment: &Moment, misfits: &BTreeSet<usize>) -> Result<Proved> {
        let grid = &view.edition.grid;
        let buses = if view.exceeds_device {
            let cut = view.cut_out(misfits, &self.capacities);
            cut.ok_or_else(|| {
                Error::Input(no_verdict(view, moment, misfits, "they and their neighbours exceed the device"))
            })?
        } else {
            view.buses.iter().copied().collect()
        };
        let options = Options { area: Some(grid.numbers(buses)), ..self.settings.options.clone() };
        let snapshot = snapshot(view, moment);

        let mut device = match self.device.take() {
            Some(device) => device,
            None => Device::open(&self.settings.endpoint, self.settings.timeout)?,
        };
        let report = verify(grid, &snapshot, &options, &mut device);
        if !matches!(report, Err(Error::Device(_))) {
            self.device = Some(device);
        }
        let mut report = report?;
        report.before = Some(time::iso(moment.before_ns));
        report.after = Some(time::iso(moment.after_ns));
        if view.exceeds_device {
            report.warnings.push(format!(
                "the channels see {} buses, which exceeds the device. The area is those that stopped balancing, and a few steps around them",
                view.buses.len()
            ));
        }
        Ok(Proved { report, snapshot, before_ns: moment.before_ns, after_ns: moment.after_ns })
    }

    fn give(&self, mut proved: Proved, view: &View, trace: &Trace, listener: &mut dyn Listener) {
        proved.report.plot = trace.plot(view, &proved);
        // The operator comes first, and a full disk must not cost a report.
        if let Err(error) = listener.report(&proved.report) {
            listener.fail(&error);
        }
        match self.archive.as_ref().map(|archive| archive.keep(&proved, &view.edition)) {
            Some(Ok(folder)) => listener.note(&format!("kept in {}", words::path(&folder))),
            Some(Err(error)) => listener.fail(&error),
            None => {}
        }
    }

    /// Gives the report that was waiting, if any.
    pub(super) fn finish(&mut self, view: &View, trace: &Trace, listener: &mut dyn Listener) {
        let waiting = self.event.as_mut().and_then(|event| event.waiting.take());
        if let Some(proved) = waiting {
            self.give(proved, view, trace, listener);
        }
    }

    pub(super) fn end(&mut self, ending: Ending, view: &View, trace: &Trace, listener: &mut dyn Listener) {
        self.finish(view, trace, listener);
        let event = self.event.take();
        if self.is_grid_stale() {
            return;
        }
        if ending == Ending::Restored {
            if event.is_some() {
                listener.note("the readings fit again with every line closed, as after a reclose");
            }
            return;
        }
        let grid = &view.edition.grid;
        let failed = event.unwrap_or_default().failed;
        let ends_of = |row: &BranchRow| {
            let branch = &grid.branches[row.0 - 1];
            [branch.from.min(branch.to), branch.from.max(branch.to)].map(|bus| grid.number(bus))
        };
        let outage = |ends| {
            let lost = failed.iter().filter(|row| ends_of(row) == ends).count();
            Outage { ends, circuits_left: circuits_between(grid, ends).saturating_sub(lost) }
        };
        self.outages = Some(failed.iter().map(ends_of).map(outage).collect());
        listener.warn(&format!(
            "{} is now out of date. There are no more verdicts until it is exported again",
            grid.name
        ));
    }

    /// An estimator that has lost its telemetry goes on exporting the grid as it was. That is no update.
    pub(super) fn review_grid(&mut self, grid: &Grid, listener: &mut dyn Listener) {
        let is_ignored = |outage: &&Outage| circuits_between(grid, outage.ends) > outage.circuits_left;
        let Some(outage) = self.outages.iter().flatten().find(is_ignored) else {
            self.outages = None;
            return;
        };
        let [from, to] = outage.ends;
        listener.warn(&format!(
            "{} is still out of date: it has the failed line from bus {from} to {to} in service. If that is repaired, start the watch again",
            grid.name
        ));
    }
}

impl Event {
    /// The report, if it is due now. Otherwise it waits for the end, if it is the best so far.
    fn weigh(&mut self, proved: Proved) -> Option<Proved> {
        let worth = Worth::of(&proved.report);
        if !worth.is_consistent {
            self.rest_until_ns = proved.after_ns.saturating_add(REST_NS);
        }
        let known = self.failed.len();
        let failed = proved.report.links.iter().filter(|line| line.state == State::Failed);
        self.failed.extend(failed.flat_map(|line| &line.branches));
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
}

fn no_verdict(view: &View, moment: &Moment, misfits: &BTreeSet<usize>, cause: &str) -> String {
    let buses = words::named("bus", "buses", &view.edition.grid.numbers(misfits.iter().copied()));
    format!("at {}, {buses} stopped balancing. There is no verdict, as {cause}", time::iso(moment.after_ns))
}

fn widened(frames: change::Frames) -> Frames {
    let phasor = |read: change::Phasor| Phasor {
        magnitude_pu: read.magnitude.into(),
        angle_deg: read.angle.degrees(),
    };
    Frames { before: phasor(frames.before), after: phasor(frames.after) }
}

/// A PMU's own bound, where more was learnt than is declared.
fn own_bound(learnt: f32, declared: f64) -> Option<f64> {
    Some((f64::from(learnt) * JITTER_PARTS).ceil() / JITTER_PARTS).filter(|&learnt| learnt > declared)
}

fn snapshot(view: &View, moment: &Moment) -> Snapshot {
    let name = format!("the event at {}", time::iso(moment.after_ns));
    let mut snapshot = Snapshot::new(&name, vec![None; view.edition.grid.buses.len()]);
    snapshot.columns = Columns::Frames;
    let pair = &moment.pair;
    for (at, channel) in view.channels.iter().enumerate() {
        let Some(frames) = pair.frames(at).map(widened) else { continue };
        if let Some(branch) = channel.branch {
            snapshot.currents.insert((branch, channel.bus), frames);
            continue;
        }
        snapshot.rows[channel.bus] = Some(Row {
            angle_jitter_deg: own_bound(pair.angle_jitter_deg(at), view.declared.angle_jitter_deg),
            voltage_jitter_pct: own_bound(pair.voltage_jitter_pct(at), view.declared.voltage_jitter_pct),
            ..Row::with_frames(frames)
        });
    }
    snapshot
}
