//! Watching a stream: the core's watcher picks two frames, and the main job proves their lines.
//!
//! ```text
//! feed ─▶ scales ─┬─▶ here: the watcher, then a device ─┬─▶ herald ─┬─▶ listener
//!                 └─▶ relay ─▶ remote: a gateway's own ─┘           └─▶ archive
//! grid file ─▶ view, which all of them use
//! ```

// In the order that data move.
pub(crate) mod grid_file;
mod input;
mod scales;
mod trace;
mod view;

mod here;
mod order;
mod relay;
mod remote;
mod tester;

mod archive;
mod herald;
mod proved;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use gridproof_core::c37118::Phasor;
use gridproof_core::watch::Timing;

use self::grid_file::{Edition, GridFile};
use self::herald::Herald;
use self::here::Here;
use self::input::{Arrival, Input};
use self::remote::Remote;
use self::trace::Trace;
use self::view::View;
use crate::device::access::Access;
use crate::error::{Error, Result};
use crate::files::text;
use crate::model::grid::Grid;
use crate::report::Report;
use crate::stream::map::ChannelMap;
use crate::stream::spec::SourceSpec;
use crate::verify::options::Options;
use crate::words;

/// The longest wait for a frame, so that an interrupt is heeded at once.
const WAIT: Duration = Duration::from_millis(100);
/// How often the grid file is looked at, and the status given.
const ROUND: Duration = Duration::from_millis(500);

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
    pub(crate) access: Access,
    /// Whether the gateway runs the watcher.
    pub(crate) is_on_device: bool,
}

impl Settings {
    fn timing(&self) -> Timing {
        Timing::new(self.settle.as_nanos() as u64, self.hold.as_nanos() as u64)
    }
}

/// How the watch is getting on.
pub(crate) struct Status {
    pub(crate) frames_per_second: f64,
    pub(crate) pmus: usize,
    /// Those that were not read since the last status.
    pub(crate) missing_pmus: usize,
    pub(crate) grid_age: Option<Duration>,
    pub(crate) is_grid_stale: bool,
    pub(crate) last_event_ns: Option<u64>,
}

/// Hears all that a watch has to say.
pub(crate) trait Listener {
    /// Called with each edition of the grid file, before it is used.
    fn use_grid(&mut self, grid: &Grid) -> Result<()>;
    fn report(&mut self, report: &Report) -> Result<()>;
    fn note(&mut self, text: &str);
    fn warn(&mut self, text: &str);
    /// Something went wrong, and the watch goes on.
    fn fail(&mut self, error: &Error);
    fn status(&mut self, status: &Status);
    fn wants_to_stop(&self) -> bool;
}

/// What a [`Finder`] works with.
struct Scene<'a> {
    view: &'a View,
    trace: &'a Trace,
    herald: &'a mut Herald,
    listener: &'a mut dyn Listener,
}

/// What a [`Finder`] has seen since it was last asked.
struct Traffic {
    instants: usize,
    /// `None` where the host knows better.
    missing_pmus: Option<usize>,
}

/// Finds the events and has them proved, in this process or on a gateway.
trait Finder {
    /// Takes up an edition of the grid file. If that is refused, the earlier one stays in use.
    fn use_view(&mut self, view: &View, listener: &mut dyn Listener) -> Result<()>;
    /// Takes one instant, in per unit.
    fn take(&mut self, time_ns: u64, phasors: &[Option<Phasor>], scene: &mut Scene) -> Result<()>;
    /// Called while no instant comes.
    fn idle(&mut self, scene: &mut Scene) -> Result<()>;
    /// Whether an event may be under way. It is proved with the grid file that held before it.
    fn is_in_event(&self) -> bool;
    /// Whether the grid is disturbed, and nothing could be tested yet.
    fn is_unsettled(&self) -> bool;
    fn traffic(&mut self) -> Traffic;
}

pub(crate) struct Watch<'a> {
    settings: &'a Settings,
    grid_file: GridFile<'a>,
    /// The map's name and content. Its rows are looked up again in each new grid file.
    map_file: (String, Vec<u8>),
    view: View,
    input: Input,
    trace: Trace,
    finder: Box<dyn Finder + 'a>,
    herald: Herald,
}

impl<'a> Watch<'a> {
    /// Refuses whatever would keep an event from being reported, before any has happened.
    pub(crate) fn open(
        settings: &'a Settings,
        mut grid_file: GridFile<'a>,
        listener: &mut dyn Listener,
    ) -> Result<Self> {
        let edition = grid_file.read()?;
        listener.use_grid(&edition.grid)?;
        let map_file = text::read(&settings.channels)?;
        let map = ChannelMap::parse(&map_file.0, &map_file.1, &edition.grid)?;
        let herald = Herald::open(settings.out.as_deref())?;
        let view = View::new(edition, &map, &settings.options)?;
        view.warnings().for_each(|warning| listener.warn(warning));
        let mut finder: Box<dyn Finder> = if settings.is_on_device {
            Box::new(Remote::open(settings)?)
        } else {
            Box::new(Here::open(settings, &view)?)
        };
        finder.use_view(&view, listener)?;
        let input = Input::open(settings, &map, &view, listener)?;
        let trace = Trace::new(settings.settle + settings.hold);
        Ok(Self { settings, grid_file, map_file, view, input, trace, finder, herald })
    }

    /// Watches until the files end or the listener has had enough.
    pub(crate) fn run(mut self, listener: &mut dyn Listener) -> Result<()> {
        let followed = self.follow(listener);
        let scene = &mut Scene { view: &self.view, trace: &self.trace, herald: &mut self.herald, listener };
        let outcome = followed.and_then(|()| self.finder.idle(scene));
        if self.finder.is_unsettled() {
            scene
                .listener
                .warn("the readings end in a disturbance that has not settled, so it has no report");
        }
        scene.give_waiting();
        outcome
    }

    fn follow(&mut self, listener: &mut dyn Listener) -> Result<()> {
        let mut round = Instant::now();
        while !listener.wants_to_stop() {
            let arrival = self.input.next(&self.view, listener)?;
            if let Arrival::Instant { time_ns, phasors } = arrival {
                self.trace.add(time_ns, &phasors[..self.view.voltages]);
            }
            let last_event_ns = self.herald.last_event_ns;
            let scene =
                &mut Scene { view: &self.view, trace: &self.trace, herald: &mut self.herald, listener };
            match arrival {
                Arrival::Instant { time_ns, phasors } => self.finder.take(time_ns, phasors, scene)?,
                Arrival::Nothing => self.finder.idle(scene)?,
                Arrival::End => break,
            }
            if self.herald.last_event_ns != last_event_ns {
                self.grid_file.note_event();
            }
            if round.elapsed() >= ROUND {
                self.give_status(round.elapsed(), listener);
                self.review_grid_file(listener);
                round = Instant::now();
            }
        }
        Ok(())
    }

    fn give_status(&mut self, elapsed: Duration, listener: &mut dyn Listener) {
        let traffic = self.finder.traffic();
        let unheard = self.input.count_unheard(self.view.voltages);
        listener.status(&Status {
            frames_per_second: traffic.instants as f64 / elapsed.as_secs_f64(),
            pmus: self.view.voltages,
            missing_pmus: traffic.missing_pmus.unwrap_or(unheard),
            grid_age: self.view.edition.modified.and_then(|modified| modified.elapsed().ok()),
            is_grid_stale: self.herald.is_grid_stale(),
            last_event_ns: self.herald.last_event_ns,
        });
    }

    fn review_grid_file(&mut self, listener: &mut dyn Listener) {
        if self.finder.is_in_event() {
            return;
        }
        let Some(edition) = self.grid_file.changed(&self.view.edition) else { return };
        match edition.and_then(|edition| self.take_up(edition, listener)) {
            Ok(()) => listener.note(&format!("took up the new {}", self.view.edition.grid.name)),
            Err(error) => listener
                .warn(&format!("the grid file has changed, but the earlier one stays in use: {error}")),
        }
    }

    fn take_up(&mut self, edition: Edition, listener: &mut dyn Listener) -> Result<()> {
        self.herald.require_up_to_date(&edition)?;
        let map = ChannelMap::parse(&self.map_file.0, &self.map_file.1, &edition.grid)?;
        let view = View::new(edition, &map, &self.settings.options)?;
        self.finder.use_view(&view, listener)?;
        self.herald.trust_grid();
        self.view = view;
        listener.use_grid(&self.view.edition.grid)
    }
}

fn cannot_write(path: &Path, cause: std::io::Error) -> Error {
    Error::in_file(&words::path(path), format!("cannot be written: {cause}"))
}
