//! Watching a stream: the core's tracker follows it, and the main job proves and checks its steps.
//!
//! ```text
//! feed ─▶ input ─▶ session ─┬─▶ local: trackers, then a device ──────┬─▶ reporter ─┬─▶ listener
//! grid file ─▶ view ────────┴─▶ forwarder ─▶ remote: a gateway's own ─┘             └─▶ archive
//! ```

// In the order that data move.
pub(crate) mod grid_file;
pub(crate) mod notice;
mod succession;
mod view;

mod input;
mod trace;
mod unit_scaling;

mod forwarder;
mod local;
mod proved;
mod remote;

mod archive;
mod reporter;
pub(crate) mod session;
pub(crate) mod state;

use std::path::PathBuf;
use std::time::Duration;

use gridproof_core::track::{Health, Instant, Line};
use gridproof_core::wire::track::Tidings;

use self::grid_file::{Edition, GridFile};
use self::input::{Arrival, Coverage, Input};
use self::local::Tracker;
use self::notice::Notice;
use self::reporter::Outlet;
use self::session::{Refusal, Session};
use self::state::SavedPart;
use self::view::View;
use crate::device::access::Access;
use crate::error::{Error, Result};
use crate::model::grid::BranchRow;
use crate::model::step::Step;
use crate::report::Report;
use crate::stream::map::ChannelMap;
use crate::stream::spec::SourceSpec;
use crate::verify::options::Options;

/// The longest wait for a frame, so that an interrupt is heeded at once.
const WAIT: Duration = Duration::from_millis(100);
/// How often the grid file is looked at, and the status given.
const ROUND: Duration = Duration::from_millis(500);
/// How long a live watch goes without a frame before it says that it is blind.
const SILENCE: Duration = Duration::from_secs(2);
/// How often the state is saved while nothing happens. A quick restart is then no long step.
const SAVING: Duration = Duration::from_secs(15);
/// The factor on the flows' bounds while the grid file has lines in service that were seen to open, and
/// no frame from before is left. It leaves the verdicts that need no flow from the file.
const UNKNOWN_TOPOLOGY_WIDENING: f32 = 100.0;

pub(crate) const DEFAULT_SETTLE: Duration = Duration::from_millis(500);
pub(crate) const DEFAULT_HOLD: Duration = Duration::from_secs(10);

pub(crate) struct Settings {
    /// Empty if the PMUs are wired to the gateway.
    pub(crate) sources: Vec<SourceSpec>,
    pub(crate) idcode: Option<u16>,
    pub(crate) channels: PathBuf,
    pub(crate) options: Options,
    pub(crate) settle: Duration,
    pub(crate) hold: Duration,
    pub(crate) out: Option<PathBuf>,
    /// Whether to start without the state that `out` holds.
    pub(crate) is_fresh: bool,
    pub(crate) access: Access,
    /// Whether the gateway runs the tracker.
    pub(crate) is_on_device: bool,
}

impl Settings {
    /// With the default timing, and no files.
    pub(crate) fn new(options: Options, access: Access) -> Self {
        Self {
            sources: Vec::new(),
            idcode: None,
            channels: PathBuf::new(),
            options,
            settle: DEFAULT_SETTLE,
            hold: DEFAULT_HOLD,
            out: None,
            is_fresh: false,
            access,
            is_on_device: false,
        }
    }
}

/// How the watch is getting on.
pub(crate) struct Status {
    pub(crate) health: Health,
    pub(crate) frames_per_second: f64,
    pub(crate) pmus: usize,
    /// Those that were not read since the last status.
    pub(crate) missing_pmus: usize,
    pub(crate) grid_age: Option<Duration>,
    /// How many lines are failed or suspect.
    pub(crate) alarms: usize,
    pub(crate) last_event_ns: Option<u64>,
}

/// Hears all that a watch has to say. No call may wait for a slow reader.
pub(crate) trait Listener {
    /// Called once before any report, with the branches that are judged.
    fn judges(&mut self, _judged: &[BranchRow]) -> Result<()> {
        Ok(())
    }
    /// Called with each new export, and what becomes of rows of the last in it.
    fn follow_rows(&mut self, _later: &dyn Fn(&[BranchRow]) -> Vec<BranchRow>) {}
    fn report(&mut self, report: Report);
    fn notice(&mut self, notice: &Notice);
    /// Something went wrong, and the watch goes on.
    fn fail(&mut self, error: &Error);
    fn status(&mut self, _status: &Status) {}
    fn wants_to_stop(&self) -> bool {
        false
    }
}

/// What each part of a view takes over from an earlier watch.
struct Inheritance<'a> {
    /// The view that the driver has had so far, if its frames still count.
    earlier: Option<&'a View>,
    lines: Vec<Vec<Line>>,
    least_widening: Vec<f32>,
}

/// Drives a tracker for each part of a view, in this process or on a gateway.
trait Driver {
    /// Takes up a view. If that is refused, any earlier one stays in use.
    fn start(&mut self, view: &View, inheritance: Inheritance, outlet: &mut Outlet) -> Result<()>;
    /// Goes on from saved trackers instead, if it can.
    fn resume(&mut self, _view: &View, _saved: &[SavedPart]) -> bool {
        false
    }
    /// Takes one instant, in per unit.
    fn take(&mut self, instant: &Instant, outlet: &mut Outlet) -> Result<()>;
    /// Called while no instant comes.
    fn idle(&mut self, _outlet: &mut Outlet) -> Result<()> {
        Ok(())
    }
    /// One for each branch of a part.
    fn lines(&self, part: usize) -> &[Line];
    /// `None` if it is on a gateway.
    fn tracker(&self, _part: usize) -> Option<&Tracker> {
        None
    }
    /// The latest frames that it has of a part.
    fn last_step(&mut self, view: &View, part: usize) -> Option<Step>;
    fn health(&self) -> Health;
    /// Present if the PMUs are wired to a gateway, so that only that counts their frames.
    fn own_status(&self) -> Option<Tidings> {
        None
    }
    /// Whether a step is under way.
    fn is_busy(&self) -> bool;
    /// Whether the grid is disturbed, and nothing could be tested yet.
    fn is_unsettled(&self) -> bool;
}

pub(crate) struct Watch<'a> {
    session: Session<'a>,
    grid_file: GridFile<'a>,
    /// An export that waits, and the last reason that was given for that.
    export: Option<(Edition, Option<Notice>)>,
    input: Input,
    coverage: Coverage,
    /// When the last instant came, and whether the silence since has been said.
    heard: (std::time::Instant, bool),
    instants: u32,
    counted_instants: u32,
}

impl<'a> Watch<'a> {
    /// Refuses whatever would keep an event from being reported, before any has happened.
    pub(crate) fn open(
        settings: &'a Settings,
        grid_file: GridFile<'a>,
        edition: Edition,
        listener: &mut dyn Listener,
    ) -> Result<Self> {
        let map = ChannelMap::read(&settings.channels, &edition.grid)?;
        let (session, export) = Session::open(settings, edition, &map, listener)?;
        let input = Input::open(settings, &map, &session.view, listener)?;
        Ok(Self {
            session,
            grid_file,
            export: export.map(|edition| (edition, None)),
            input,
            coverage: Coverage::default(),
            heard: (std::time::Instant::now(), false),
            instants: 0,
            counted_instants: 0,
        })
    }

    /// Watches until the files end or the listener has had enough.
    pub(crate) fn run(mut self, listener: &mut dyn Listener) -> Result<()> {
        let followed =
            self.follow(listener).and_then(|has_ended| self.session.idle(listener).map(|()| has_ended));
        let closed = self.session.close(listener);
        if followed? {
            let (summary, is_unwatched) = self.coverage.summary();
            if is_unwatched {
                return Err(Error::Input(format!("none of the recording could be watched: {summary}")));
            }
            listener.notice(&summary);
        }
        closed
    }

    /// Says whether the files have ended.
    fn follow(&mut self, listener: &mut dyn Listener) -> Result<bool> {
        let mut round = std::time::Instant::now();
        let mut saved = round;
        while !listener.wants_to_stop() {
            match self.input.next(&self.session.view, listener, &mut self.session.reporter.warnings)? {
                Arrival::Instant(time_ns) => {
                    let (instant, absence) =
                        (self.input.instant(time_ns), |channel| self.input.absence(channel));
                    let voltages = self.session.view.voltages;
                    self.coverage.add(&instant, voltages, self.session.health(), &absence);
                    self.session.take(&instant, &absence, listener)?;
                    self.instants = self.instants.wrapping_add(1);
                }
                Arrival::Nothing => self.session.idle(listener)?,
                Arrival::End => return Ok(true),
            }
            // A restart's export waits only for the first step, which in a recording takes next to no time.
            let is_export_due =
                matches!(self.export, Some((_, None))) && self.session.health() == Health::Watching;
            if round.elapsed() >= ROUND {
                self.give_status(round.elapsed(), listener);
                self.review_grid_file(listener);
                round = std::time::Instant::now();
            } else if is_export_due {
                self.offer_export(listener);
            }
            if round.duration_since(saved) >= SAVING {
                self.session.save();
                saved = round;
            }
        }
        Ok(false)
    }

    fn give_status(&mut self, elapsed: Duration, listener: &mut dyn Listener) {
        let gateway = self.session.gateway_status().map(|tidings| tidings.status);
        let instants = gateway.map_or(self.instants, |status| status.instants);
        let news = instants.wrapping_sub(std::mem::replace(&mut self.counted_instants, instants));
        if news > 0 {
            self.heard = (std::time::Instant::now(), false);
        } else if self.heard.0.elapsed() >= SILENCE && !std::mem::replace(&mut self.heard.1, true) {
            listener
                .notice(&Notice::Silent { since_ns: Some(self.session.latest_ns).filter(|_| instants > 0) });
        }
        let view = &self.session.view;
        let unheard = self.input.count_unheard(view.voltages);
        listener.status(&Status {
            health: if self.heard.1 { Health::Blind } else { self.session.health() },
            frames_per_second: f64::from(news) / elapsed.as_secs_f64(),
            pmus: view.voltages,
            missing_pmus: gateway
                .filter(|_| news > 0)
                .map_or(unheard, |status| status.missing_voltages as usize),
            grid_age: view.edition.modified.and_then(|modified| modified.elapsed().ok()),
            alarms: self.session.lines().values().filter(|line| line.standing().is_alarm()).count(),
            last_event_ns: self.session.reporter.last_event_ns,
        });
    }

    fn review_grid_file(&mut self, listener: &mut dyn Listener) {
        match self.grid_file.changed() {
            Some(Ok(edition)) => {
                self.export = (edition.bytes != self.session.view.edition.bytes).then_some((edition, None))
            }
            Some(Err(error)) => listener.notice(&Notice::ExportRefused(error.to_string())),
            None => {}
        }
        // While no frames come, the last quiet one may be from before the export's topology.
        if self.heard.0.elapsed() < ROUND {
            self.offer_export(listener);
        }
    }

    /// An export that was set aside is offered again, so that it is taken up once its lines are closed.
    fn offer_export(&mut self, listener: &mut dyn Listener) {
        let Some((edition, said)) = self.export.as_mut().filter(|_| !self.session.is_busy()) else { return };
        match self.session.take_up(edition, listener) {
            Err(Refusal::SetAside(notice)) => {
                if said.as_ref() != Some(&notice) {
                    listener.notice(said.insert(notice));
                }
                return;
            }
            Err(Refusal::Unusable(error)) => listener.notice(&Notice::ExportRefused(error.to_string())),
            Ok(()) => {}
        }
        self.export = None;
    }
}
