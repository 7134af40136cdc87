//! For this project's own tests and fuzzer: the readers of streams, which are no part of the public API.

use std::path::Path;
use std::time::Duration;

use gridproof_core::c37118::{Phasor, Quality, Quantity};

use crate::bad_input::BadInput;
use crate::error::Result;
use crate::files::input::Input;
use crate::model::{BranchRow, Grid};
pub use crate::service::fuzzing::{http, iec104, modbus};
use crate::stream::feed;
use crate::stream::map::ChannelMap;
use crate::stream::spec::SourceSpec;
use crate::stream::survey::{Survey, guess};
use crate::stream::writer::{FrameWriter, Pmu, StreamSettings};

/// A row of a map: its bus, its branch's row, and its channel.
pub type MapRow = (u64, Option<usize>, String);

pub fn read_map(bytes: &[u8], grid: &Grid) -> Result<Vec<MapRow>> {
    let rows = ChannelMap::parse("map.csv", bytes, grid)?.rows.into_iter();
    Ok(rows
        .map(|row| (grid.number(row.bus).0, row.branch.map(|at| BranchRow::of(at).0), row.channel))
        .collect())
}

/// Does what `inspect` does with a recording, and gives the number of frames.
pub fn survey(path: &Path, grid: &Grid) -> Result<usize> {
    let survey = Survey::of_file(Input::open(path)?)?;
    guess::buses(&survey.channels, Some(grid));
    Ok(survey.streams.iter().map(|stream| stream.frames).sum())
}

/// The worst imbalance of real or reactive power at a grid's stored voltages.
pub fn mismatch_mva(grid: &Grid) -> f64 {
    (0..grid.buses.len())
        .filter_map(|bus| grid.imbalance_mva(bus))
        .map(|left| left.norm())
        .fold(0.0, f64::max)
}

pub fn branch_names(grid: &Grid) -> Vec<String> {
    grid.branches.iter().filter_map(|branch| branch.name.clone()).collect()
}

#[derive(Clone, Debug, PartialEq)]
pub enum Step {
    Instant(u64, Vec<Option<Phasor>>),
    Notice(String),
    Idle,
    End,
}

pub struct Feed(feed::Feed);

impl Feed {
    pub fn open(sources: &[&str], idcode: Option<u16>, map: &Path, grid: &Grid) -> Result<Self> {
        let sources: Result<Vec<SourceSpec>, _> = sources.iter().map(|source| source.parse()).collect();
        let sources = sources.map_err(BadInput::of_arguments)?;
        Ok(Self(feed::Feed::open(&sources, idcode, &ChannelMap::read(map, grid)?)?))
    }

    pub fn step(&mut self, timeout: Duration) -> Result<Step> {
        Ok(match self.0.next(timeout)? {
            feed::Step::Instant { time_ns, phasors } => Step::Instant(time_ns, phasors.into()),
            feed::Step::Notice(text) => Step::Notice(text),
            feed::Step::Idle => Step::Idle,
            feed::Step::End => Step::End,
        })
    }

    pub fn qualities(&self) -> &[Quality] {
        self.0.qualities()
    }

    /// Why each row is missing at the last instant, or `Read`.
    pub fn absences(&self) -> Vec<String> {
        self.0
            .absences()
            .iter()
            .map(|absence| absence.map_or("Read".into(), |why| format!("{why:?}")))
            .collect()
    }

    /// Whether it is live, its rate and its units.
    pub fn facts(&self) -> String {
        format!(
            "{} {:?} {:?}",
            if self.0.is_live() { "live" } else { "recorded" },
            self.0.rate(),
            self.0.units()
        )
    }
}

/// A stream of PMUs that each have a voltage `V1` and a current `I1`.
pub struct Writer(FrameWriter);

impl Writer {
    pub fn new(idcode: u16, frames_per_second: u16, stations: &[&str]) -> Result<Self> {
        let phasors = vec![("V1".to_string(), Quantity::Voltage), ("I1".to_string(), Quantity::Current)];
        let pmus: Vec<_> =
            stations.iter().map(|&name| Pmu { name: name.into(), phasors: phasors.clone() }).collect();
        Ok(Self(FrameWriter::new(StreamSettings { idcode, frames_per_second, nominal_hz: 60 }, &pmus)?))
    }

    pub fn configuration(&self) -> Vec<u8> {
        let mut frame = Vec::new();
        self.0.configuration(0, &mut frame);
        frame
    }

    pub fn data(&self, time_ns: u64, phasors: &[Option<Phasor>]) -> Vec<u8> {
        let mut frame = Vec::new();
        self.0.data(time_ns, phasors, &[], &mut frame);
        frame
    }
}
