//! The loop of a watch: it takes frames, looks for exports and keeps the clock.

use std::time::{Duration, Instant};

use gridproof_core::track::Health;

use super::grid_file::{Export, GridFile};
use super::input::{Arrival, Input, TimeSpent};
use super::notice::Notice;
use super::session::{Pending, Session};
use super::{Handover, Listener, Picture, Settings, Status};
use crate::bad_input::refuse;
use crate::error::Result;
use crate::stream::map::ChannelMap;

/// How often the grid file is looked at, and the status given.
const ROUND: Duration = Duration::from_millis(500);
/// How long a live watch goes without a frame before it says that it is blind.
const SILENCE: Duration = Duration::from_secs(2);
/// How often the state is saved while nothing happens. A quick restart is then no long step.
const SAVING: Duration = Duration::from_secs(15);

/// A watch's open sources. The next can read on from them, if its sources and its map are the same.
pub(crate) struct Sources {
    input: Input,
    time_spent: TimeSpent,
    /// When the last instant came, and whether the silence since has been said.
    heard: Instant,
    is_silent: bool,
    has_had_frames: bool,
}

pub(crate) struct Watch {
    session: Session,
    grid_file: GridFile,
    sources: Sources,
    instants: u32,
    /// The count of instants at the last status, and at the last picture.
    counted_instants: u32,
    pictured_instants: u32,
}

impl Watch {
    /// Refuses whatever would keep an event from being reported, before any has happened.
    pub(crate) fn open(
        settings: &Settings,
        grid_file: GridFile,
        export: Export,
        listener: &mut dyn Listener,
    ) -> Result<Self> {
        let map = ChannelMap::read(&settings.channels, &export.grid)?;
        Self::open_on(settings, grid_file, export, &map, &mut None, listener)
    }

    /// The same with a map that has been read. It takes the `sources`, or else opens them.
    pub(crate) fn open_on(
        settings: &Settings,
        grid_file: GridFile,
        export: Export,
        map: &ChannelMap,
        sources: &mut Option<Sources>,
        listener: &mut dyn Listener,
    ) -> Result<Self> {
        let (mut session, newer) = Session::open(settings, export, map, listener)?;
        session.pending = newer.map(Pending::new);
        let sources = match sources.take() {
            Some(sources) => sources,
            None => Sources {
                input: Input::open(settings, map, &session.watched, listener)?,
                time_spent: TimeSpent::default(),
                heard: Instant::now(),
                is_silent: false,
                has_had_frames: false,
            },
        };
        Ok(Self { session, grid_file, sources, instants: 0, counted_instants: 0, pictured_instants: 0 })
    }

    /// Watches until the files end or the listener has had enough.
    pub(crate) fn run(mut self, listener: &mut dyn Listener) -> Result<()> {
        let followed = self.follow(listener);
        self.end(followed, listener)
    }

    /// Saves the state, after [`Self::follow`] has given `followed`.
    pub(crate) fn end(mut self, followed: Result<bool>, listener: &mut dyn Listener) -> Result<()> {
        let followed = followed.and_then(|has_ended| self.session.idle(listener).map(|()| has_ended));
        let closed = self.session.close(listener);
        if followed? {
            let summary = self.sources.time_spent.summary;
            if summary.watched_ns == 0 {
                refuse!("none of the recording could be watched: {summary}");
            }
            listener.notice(&Notice::Summary(summary));
        }
        closed
    }

    /// Ends this watch for another to go on.
    pub(crate) fn hand_over(mut self, listener: &mut dyn Listener) -> Result<(Handover, Sources)> {
        if let Err(error) = self.session.flush(listener) {
            listener.fail(&error);
        }
        let watched = &self.session.watched;
        let mut export = Export::parse(&watched.export.grid.name, watched.export.bytes.to_vec())?;
        export.modified = watched.export.modified;
        let handover = Handover { saved: self.session.saved(), export, channels: watched.channels.clone() };
        Ok((handover, self.sources))
    }

    pub(crate) fn picture(&mut self, work: Duration) -> Picture<'_> {
        let instants = self.session.gateway_status().map_or(self.instants, |tidings| tidings.status.instants);
        let new_frames = instants.wrapping_sub(std::mem::replace(&mut self.pictured_instants, instants));
        self.sources.has_had_frames |= new_frames > 0;
        Picture {
            grid: self.session.grid(),
            export: &self.session.watched.export.bytes,
            lines: self.session.lines(),
            health: match self.session.health() {
                _ if self.sources.is_silent => Health::Blind,
                // A saved tracker was watching when it stopped.
                _ if !self.sources.has_had_frames => Health::Learning,
                health => health,
            },
            time_ns: self.session.latest_ns,
            baseline_ns: self.session.baseline_ns(),
            new_frames,
            work,
        }
    }

    /// Watches until the listener wants to stop. Says whether the files have ended first.
    pub(crate) fn follow(&mut self, listener: &mut dyn Listener) -> Result<bool> {
        let mut round = Instant::now();
        let mut saved = round;
        while !listener.wants_to_stop() {
            let Session { watched, reporter, .. } = &mut self.session;
            let arrival = self.sources.input.next(watched, listener, &mut reporter.warnings)?;
            let started = listener.wants_pictures().then(Instant::now);
            match arrival {
                Arrival::Instant(time_ns) => {
                    let input = &self.sources.input;
                    let (instant, absence) = (input.instant(time_ns), |channel| input.absence(channel));
                    let voltages = self.session.watched.voltages;
                    self.sources.time_spent.add(&instant, voltages, self.session.health(), &absence);
                    self.session.take(&instant, &absence, listener)?;
                    self.instants = self.instants.wrapping_add(1);
                    self.sources.is_silent = false;
                }
                Arrival::Nothing => self.session.idle(listener)?,
                Arrival::End => return Ok(true),
            }
            if let Some(started) = started {
                listener.picture(&self.picture(started.elapsed()));
            }
            // A restart's export waits only for the first step, which in a recording takes next to no time.
            let is_export_due = self.session.is_export_due();
            if round.elapsed() >= ROUND {
                self.give_status(round.elapsed(), listener);
                self.review_grid_file(listener);
                round = Instant::now();
            } else if is_export_due {
                self.session.offer_export(listener);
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
            (self.sources.heard, self.sources.is_silent) = (Instant::now(), false);
        } else if self.sources.heard.elapsed() >= SILENCE
            && !std::mem::replace(&mut self.sources.is_silent, true)
        {
            let since_ns = (instants > 0).then_some(self.session.latest_ns);
            listener.notice(&Notice::Silent { since_ns });
        }
        let watched = &self.session.watched;
        let unheard = self.sources.input.count_unheard(watched.voltages);
        let counted = gateway.filter(|_| news > 0);
        listener.status(&Status {
            health: if self.sources.is_silent { Health::Blind } else { self.session.health() },
            frames_per_second: f64::from(news) / elapsed.as_secs_f64(),
            pmus: watched.voltages,
            missing_pmus: counted.map_or(unheard, |status| status.missing_voltages as usize),
            grid_age: watched.export.modified.and_then(|modified| modified.elapsed().ok()),
            alarms: self.session.lines().values().filter(|line| line.standing().is_alarm()).count(),
            last_event_ns: self.session.reporter.last_event_ns,
        });
    }

    fn review_grid_file(&mut self, listener: &mut dyn Listener) {
        match self.grid_file.changed() {
            Some(Ok(export)) => {
                self.session.pending =
                    (export.bytes != self.session.watched.export.bytes).then(|| Pending::new(export))
            }
            Some(Err(error)) => listener.notice(&Notice::ExportRefused(error.to_string())),
            None => {}
        }
        // While no frames come, the last quiet one may be from before the export's topology.
        if self.sources.heard.elapsed() < ROUND {
            self.session.offer_export(listener);
        }
    }
}
