//! Watching a stream: the core's watcher picks two frames, and the main job proves their lines.
//!
//! ```text
//! feed ─▶ scales ─▶ watcher ─▶ prover ─▶ listener
//!                      │          └────▶ archive
//!         grid file ─▶ view
//! ```

mod archive;
pub(crate) mod grid_file;
mod prover;
mod scales;
mod trace;
mod view;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use gridproof_core::watch::{Ending, History, Memory, Pmu, Signal, Timing, Watcher};

use self::archive::Archive;
use self::grid_file::{Edition, GridFile};
use self::prover::{Moment, Prover};
use self::scales::Scales;
use self::trace::Trace;
use self::view::{Tester, View};
use crate::device::Endpoint;
use crate::error::{Error, Result};
use crate::files::text;
use crate::model::grid::Grid;
use crate::report::Report;
use crate::stream::feed::{Feed, Step};
use crate::stream::map::ChannelMap;
use crate::stream::spec::SourceSpec;
use crate::stream::time;
use crate::verify::options::Options;
use crate::words;

/// The longest wait for a frame, so that an interrupt is heeded at once.
const WAIT: Duration = Duration::from_millis(100);
/// How often the grid file is looked at, and the status given.
const ROUND: Duration = Duration::from_millis(500);

/// Each test needs a frame, and the next to vouch for it.
const LEAST_RATE: f64 = 10.0;

pub(crate) const DEFAULT_SETTLE: Duration = Duration::from_millis(500);
pub(crate) const DEFAULT_HOLD: Duration = Duration::from_secs(10);

pub(crate) struct Settings {
    pub(crate) sources: Vec<SourceSpec>,
    pub(crate) idcode: Option<u16>,
    pub(crate) channels: PathBuf,
    pub(crate) options: Options,
    pub(crate) settle: Duration,
    pub(crate) hold: Duration,
    pub(crate) out: Option<PathBuf>,
    pub(crate) endpoint: Endpoint,
    pub(crate) timeout: Duration,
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

pub(crate) struct Watch<'a> {
    settings: &'a Settings,
    grid_file: GridFile<'a>,
    /// The map's name and content. Its rows are looked up again in each new grid file.
    map_file: (String, Vec<u8>),
    view: View,
    feed: Feed,
    scales: Scales,
    tester: Tester,
    watcher: Watcher,
    histories: Vec<History>,
    pmus: Vec<Pmu>,
    trace: Trace,
    prover: Prover<'a>,
    frames_this_round: usize,
}

impl<'a> Watch<'a> {
    /// Refuses whatever would keep an event from being reported, before any has happened.
    pub(crate) fn open(settings: &'a Settings, mut grid_file: GridFile<'a>) -> Result<Self> {
        let edition = grid_file.read()?;
        let map_file = text::read(&settings.channels)?;
        let map = ChannelMap::parse(&map_file.0, &map_file.1, &edition.grid)?;
        let archive = settings.out.as_deref().map(Archive::open).transpose()?;
        let prover = Prover::open(settings, archive)?;
        let tester = Tester::new()?;
        let view = View::new(edition, &map, &settings.options, &prover.capacities, &tester)?;
        Ok(Self {
            feed: Feed::open(&settings.sources, settings.idcode, &map)?,
            scales: Scales::new(view.channels.len()),
            watcher: Watcher::new(),
            histories: vec![History::NEW; view.channels.len()],
            pmus: vec![Pmu::NEW; view.voltages],
            trace: Trace::new(settings.settle + settings.hold),
            frames_this_round: 0,
            settings,
            grid_file,
            map_file,
            view,
            tester,
            prover,
        })
    }

    /// Watches until the files end or the listener has had enough.
    pub(crate) fn run(mut self, listener: &mut dyn Listener) -> Result<()> {
        listener.use_grid(&self.view.edition.grid)?;
        if self.feed.rate().is_some_and(|rate| rate < LEAST_RATE) {
            listener.warn(&format!(
                "under {LEAST_RATE} frames a second, events may be missed or go without a verdict"
            ));
        }
        if self.feed.is_live() {
            let buses = words::count(self.view.buses.len(), "bus", "buses");
            listener
                .note(&format!("watching {buses} with {}", words::count(self.view.voltages, "PMU", "PMUs")));
        }
        self.view.warnings().for_each(|warning| listener.warn(warning));
        let outcome = self.follow(listener);
        if self.watcher.is_frozen() && !self.prover.has_event() && !self.tester.misfits.is_empty() {
            listener.warn("the readings end in a disturbance that has not settled, so it has no report");
        }
        self.prover.finish(&self.view, &self.trace, listener);
        outcome
    }

    fn follow(&mut self, listener: &mut dyn Listener) -> Result<()> {
        let mut round = Instant::now();
        while !listener.wants_to_stop() {
            match self.feed.next(WAIT)? {
                Step::Instant { time_ns, phasors } => {
                    self.scales.gather(&self.view, phasors);
                    self.take(time_ns, listener);
                }
                Step::Notice(text) => listener.warn(&text),
                Step::Idle => {}
                Step::End => break,
            }
            if round.elapsed() >= ROUND {
                self.give_status(round.elapsed(), listener);
                self.review_grid_file(listener);
                round = Instant::now();
            }
        }
        Ok(())
    }

    fn take(&mut self, time_ns: u64, listener: &mut dyn Listener) {
        self.frames_this_round += 1;
        let phasors = self.scales.convert(&self.view, self.feed.units(), listener);
        self.trace.add(time_ns, &phasors[..self.view.voltages]);

        let timing =
            Timing::new(self.settings.settle.as_nanos() as u64, self.settings.hold.as_nanos() as u64);
        let mut memory = Memory::new(&mut self.histories, &mut self.pmus);
        let signal = self
            .watcher
            .take(&mut memory, timing, time_ns, phasors, |pair| self.tester.fits(&self.view, pair));
        match signal {
            Signal::Prove { before_ns, after_ns } => {
                let moment =
                    Moment { pair: memory.pair(), before_ns, after_ns, misfits: &self.tester.misfits };
                self.prover.prove(&self.view, &moment, &self.trace, listener);
            }
            Signal::Ended(ending) => {
                if ending == Ending::Unsettled {
                    listener.warn(&format!(
                        "up to {} the voltages kept stepping or sagging, as in a short circuit, so there is no verdict",
                        time::iso(time_ns)
                    ));
                }
                self.prover.end(ending, &self.view, &self.trace, listener);
            }
            Signal::Restarted => listener.warn(&format!(
                "the watch starts afresh at {}. A line that opened in the break is not noticed",
                time::iso(time_ns)
            )),
            _ => {}
        }
    }

    fn give_status(&mut self, elapsed: Duration, listener: &mut dyn Listener) {
        listener.status(&Status {
            frames_per_second: self.frames_this_round as f64 / elapsed.as_secs_f64(),
            pmus: self.view.voltages,
            missing_pmus: self.scales.count_unheard(self.view.voltages),
            grid_age: self.view.edition.modified.and_then(|modified| modified.elapsed().ok()),
            is_grid_stale: self.prover.is_grid_stale(),
            last_event_ns: self.prover.last_event_ns,
        });
        self.frames_this_round = 0;
    }

    /// An event is proved with the file that held before it, so a new one waits for its end.
    fn review_grid_file(&mut self, listener: &mut dyn Listener) {
        if self.watcher.is_frozen() {
            return;
        }
        let Some(edition) = self.grid_file.changed(&self.view.edition) else { return };
        let view = edition.and_then(|edition| self.view_of(edition));
        match view.and_then(|view| listener.use_grid(&view.edition.grid).map(|()| view)) {
            Ok(view) => {
                self.view = view;
                listener.note(&format!("took up the new {}", self.view.edition.grid.name));
                self.prover.review_grid(&self.view.edition.grid, listener);
            }
            Err(error) => listener
                .warn(&format!("the grid file has changed, but the earlier one stays in use: {error}")),
        }
    }

    fn view_of(&self, edition: Edition) -> Result<View> {
        let map = ChannelMap::parse(&self.map_file.0, &self.map_file.1, &edition.grid)?;
        View::new(edition, &map, &self.settings.options, &self.prover.capacities, &self.tester)
    }
}

fn cannot_write(path: &Path, cause: std::io::Error) -> Error {
    Error::in_file(&words::path(path), format!("cannot be written: {cause}"))
}
