//! Follows an area through a stream of phasors, as `gridproof watch` does.
//!
//! You bring the readings, in per unit and aligned by time. A [`Tracker`] finds each step in them, proves and
//! checks it in this process, and gives a [`Report`] whenever a line becomes failed or suspect, or ceases to be.
//! It touches no file, and keeps the command's default `--settle` and `--hold`.
//!
//! ```
#![doc = include_str!("../../examples/track.rs")]
//! ```

use std::time::Duration;

pub use gridproof_core::c37118::Phasor;
use gridproof_core::track::Instant;
pub use gridproof_core::track::{Health, Standing};

use super::grid_file::Export;
use super::notice::{Level, Notice};
use super::session::{Pending, Session};
use super::{Listener, Settings};
use crate::bad_input::refuse;
use crate::device::Endpoint;
use crate::device::access::Access;
use crate::error::{Error, Result};
use crate::model::{BranchRow, Grid};
use crate::report::Report;
use crate::stream::map::ChannelMap;
use crate::stream::time::NS_PER_S;
use crate::verify::options::Options;

/// How often an export that was set aside is tried again.
const RETRY_NS: u64 = NS_PER_S / 2;

/// What a tracker has to say. The wording of notes and warnings may change between releases.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Event {
    /// The set of failed or suspect lines has changed, or nothing explains a step.
    Report(Box<Report>),
    /// Something routine, such as a load step or an export that was taken up.
    Note(String),
    /// Something that limits what is proved, such as a faulty instrument or a gap.
    Warning(String),
    /// A step could not be proved, or its proof failed the check. Tracking goes on.
    Failure(Error),
}

impl Listener for Vec<Event> {
    fn report(&mut self, report: Report) {
        self.push(Event::Report(report.into()));
    }

    fn notice(&mut self, notice: &Notice) {
        let event = if notice.level() == Level::Note { Event::Note } else { Event::Warning };
        self.push(event(notice.to_string()));
    }

    fn fail(&mut self, error: &Error) {
        self.push(Event::Failure(error.clone()));
    }
}

/// What is known of each line of an area, from one instant to the next.
pub struct Tracker {
    session: Session,
    channels: Vec<String>,
    /// The readings in the session's order.
    phasors: Vec<Option<Phasor>>,
    /// Those that the next instant gives out.
    events: Vec<Event>,
    retried_ns: u64,
}

impl Tracker {
    /// Starts on a solved grid, whose topology must be true at the first readings.
    ///
    /// `map_csv` is a channel map, as `watch --channels` takes it. The area and the assumptions are those of `options`.
    pub fn new(grid: &Grid, map_csv: &str, options: &Options) -> Result<Self> {
        let map = ChannelMap::parse("the channel map", map_csv.as_bytes(), grid)?;
        // This process always answers, so the timeout plays no part.
        let settings =
            Settings::new(options.clone(), Access::plain(&Endpoint::Local, Duration::from_secs(2)));
        let mut events = Vec::new();
        let (session, _) = Session::open(&settings, Export::of(grid.clone()), &map, &mut events)?;
        let channels = map.rows.into_iter().map(|row| row.channel).collect();
        Ok(Self { session, channels, phasors: Vec::new(), events, retried_ns: 0 })
    }

    /// The names of the map's rows that have a bus, in its order.
    pub fn channels(&self) -> &[String] {
        &self.channels
    }

    /// Takes one instant, at `time_ns` since 1970, with a reading for each of the [`channels`](Self::channels).
    /// Give ten or more a second.
    ///
    /// Magnitudes are in per unit, and angles from -π to π. Give `None` for a reading that is absent, frozen, or
    /// flagged by its PMU as invalid or out of sync. A magnitude of exactly 0 counts as absent too.
    pub fn take(&mut self, time_ns: u64, readings: &[Option<Phasor>]) -> Result<Vec<Event>> {
        if readings.len() != self.channels.len() {
            let (given, wanted) = (readings.len(), self.channels.len());
            refuse!("the instant has {given} readings, and the map has {wanted} channels");
        }
        self.phasors.clear();
        self.phasors.extend(self.session.watched.channels.iter().map(|channel| readings[channel.row]));
        self.session.take(&Instant::new(time_ns, &self.phasors, &[]), &|_| None, &mut self.events)?;
        if self.session.is_export_due() || time_ns.abs_diff(self.retried_ns) >= RETRY_NS {
            self.retried_ns = time_ns;
            self.session.offer_export(&mut self.events);
        }
        Ok(std::mem::take(&mut self.events))
    }

    /// Gives it the state estimator's next export, which should come at least every hour.
    ///
    /// It is taken up at the next quiet instant, with a note, and branches are then numbered as in it. While it has
    /// a failed line in service it is set aside, with a warning.
    pub fn offer_export(&mut self, grid: &Grid) {
        self.session.pending = Some(Pending::new(Export::of(grid.clone())));
    }

    /// The standing of each line of the area, in the order of their rows.
    pub fn standings(&self) -> Vec<(BranchRow, Standing)> {
        self.session.lines().into_iter().map(|(at, line)| (BranchRow::of(at), line.standing())).collect()
    }

    /// Whether it could see at the last instant. It has no clock, so it cannot tell that instants have stopped.
    pub fn health(&self) -> Health {
        self.session.health()
    }
}
