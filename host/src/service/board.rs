//! The one state that every server reads.

use std::collections::{BTreeMap, VecDeque};
use std::net::IpAddr;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use gridproof_core::track::{Health, Standing};

use super::access::Network;
use super::points::Points;
use crate::model::{BranchRow, BusNumber};
use crate::report::Report;
use crate::report::html::Drawing;

/// How many entries the timeline keeps.
pub(super) const MAX_ENTRIES: usize = 200;
/// A watch that has been silent for this long is stuck.
const STUCK: Duration = Duration::from_secs(10);

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Line {
    pub(super) row: BranchRow,
    /// What the grid file calls it.
    pub(super) label: String,
    pub(super) ends: [BusNumber; 2],
    pub(super) address: Option<u32>,
    pub(super) standing: Standing,
    /// 0 before the first baseline.
    pub(super) since_ns: u64,
}

#[derive(Clone)]
pub(super) enum Happening {
    Step(Arc<Report>),
    /// With its cause, and when it ended.
    Blind(String, Option<u64>),
}

#[derive(Clone)]
pub(super) struct Entry {
    pub(super) id: u64,
    pub(super) time_ns: u64,
    pub(super) happening: Happening,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Figures {
    pub(super) frames: u64,
    pub(super) frames_per_second: f64,
    /// This machine's clock when the last frame was taken, less that frame's time.
    pub(super) lag_s: Option<f64>,
    pub(super) pmus: usize,
    pub(super) missing_pmus: usize,
    pub(super) baseline_ns: Option<u64>,
    pub(super) reports: u64,
    pub(super) proving: Duration,
    pub(super) warnings: u64,
}

/// What a request is answered from. It is cheap to copy, so that the lock is soon free again.
#[derive(Clone, Default)]
pub(super) struct State {
    /// It rises whenever the page would change.
    pub(super) version: u64,
    pub(super) health: Health,
    /// Why the watch is blind.
    pub(super) cause: String,
    /// The time of the last frame, or 0.
    pub(super) time_ns: u64,
    pub(super) heartbeat: Option<Instant>,
    pub(super) grid: String,
    pub(super) lines: Arc<Vec<Line>>,
    pub(super) drawing: Arc<Drawing>,
    pub(super) timeline: Arc<VecDeque<Entry>>,
    pub(super) figures: Figures,
    pub(super) folder: Option<PathBuf>,
}

impl State {
    pub(super) fn count(&self, standing: Standing) -> usize {
        self.lines.iter().filter(|line| line.standing == standing).count()
    }

    /// The health, and what it means.
    pub(super) fn condition(&self) -> (Health, &str) {
        match self.health {
            _ if self.heartbeat.is_some_and(|last| last.elapsed() > STUCK) => {
                (Health::Blind, "the watch has stopped taking frames")
            }
            Health::Learning => (Health::Learning, "waiting for enough frames to learn each PMU's jitter"),
            Health::Watching => (Health::Watching, "frames arrive, and are tested"),
            Health::Blind => (Health::Blind, &self.cause),
        }
    }

    pub(super) fn record(&mut self, time_ns: u64, happening: Happening) {
        self.version += 1;
        let timeline = Arc::make_mut(&mut self.timeline);
        if timeline.len() == MAX_ENTRIES {
            timeline.pop_front();
        }
        timeline.push_back(Entry { id: self.version, time_ns, happening });
    }
}

pub(super) fn health_name(health: Health) -> &'static str {
    match health {
        Health::Learning => "learning",
        Health::Watching => "watching",
        Health::Blind => "blind",
    }
}

#[derive(Default)]
pub(super) struct Contents {
    pub(super) state: State,
    pub(super) points: Points,
    /// For each 104 master, the first change that it has not acknowledged.
    pub(super) acknowledged: BTreeMap<IpAddr, u64>,
    pub(super) common_address: u16,
    pub(super) clients: Vec<Network>,
}

#[derive(Clone, Default)]
pub(super) struct Board(Arc<Mutex<Contents>>);

impl Board {
    pub(super) fn lock(&self) -> MutexGuard<'_, Contents> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn state(&self) -> State {
        self.lock().state.clone()
    }
}
