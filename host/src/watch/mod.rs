//! Watching a stream: the core's tracker follows it, and `verify` proves and checks its steps.
//!
//! ```text
//! feed ─▶ input ─────────────┬─▶ session ─┬─▶ local: trackers, then a device ──────┬─▶ reporter ─┬─▶ listener
//! grid file ─▶ watched area ─┘            └─▶ forwarder ─▶ remote: a gateway's own ─┘             └─▶ archive
//! ```

// In the order that data move.
pub(crate) mod grid_file;
pub(crate) mod notice;
mod row_mapping;
pub(crate) mod service_notice;
mod watched_area;

mod angle_history;
mod input;
mod unit_scaling;

mod forwarder;
mod local;
mod proved;
mod remote;

mod archive;
mod reload;
mod reporter;
mod retention;
pub(crate) mod session;
pub(crate) mod state;

// The command's loop, and the library's.
mod run;
pub mod track;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use gridproof_core::track::{Health, Instant, Line};
use gridproof_core::watch::Timing;
use gridproof_core::wire::track::Tidings;

use self::grid_file::Export;
use self::local::Tracker;
use self::notice::Notice;
pub(crate) use self::reload::Handover;
use self::reporter::Outlet;
pub(crate) use self::run::{Sources, Watch};
use self::state::SavedPart;
use self::watched_area::{Limits, WatchedArea};
use crate::device::Device;
use crate::device::access::Access;
use crate::error::{Error, Result};
use crate::files::input::unreadable;
use crate::model::{BranchRow, Grid, Step};
use crate::report::Report;
use crate::stream::map::ChannelMap;
use crate::stream::spec::SourceSpec;
use crate::verify::options::Options;
use crate::words;

/// The longest wait for a frame, so that an interrupt is heeded at once.
const WAIT: Duration = Duration::from_millis(100);
/// The factor on the flows' bounds while the grid file has lines in service that were seen to open, and
/// no frame from before is left. It leaves the verdicts that need no flow from the file.
const UNKNOWN_TOPOLOGY_WIDENING: f32 = 100.0;

pub(crate) const DEFAULT_SETTLE: Duration = Duration::from_millis(500);
pub(crate) const DEFAULT_HOLD: Duration = Duration::from_secs(10);
pub(crate) const DEFAULT_OUT_LIMIT: u64 = 1_000_000_000;

#[derive(Clone)]
pub(crate) struct Settings {
    /// Empty if the PMUs are wired to the gateway.
    pub(crate) sources: Vec<SourceSpec>,
    pub(crate) idcode: Option<u16>,
    pub(crate) channels: PathBuf,
    pub(crate) options: Options,
    pub(crate) settle: Duration,
    pub(crate) hold: Duration,
    pub(crate) out: Option<PathBuf>,
    /// The most bytes that `out` may hold.
    pub(crate) out_limit: u64,
    /// The state to go on from after a reload, in place of the one that `out` holds.
    pub(crate) handover: Option<Handover>,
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
            out_limit: DEFAULT_OUT_LIMIT,
            handover: None,
            is_fresh: false,
            access,
            is_on_device: false,
        }
    }

    fn timing(&self) -> Timing {
        Timing::new(self.settle.as_nanos() as u64, self.hold.as_nanos() as u64)
    }

    /// Refuses what the files alone show to be wrong, and gives the number of buses that are judged. It opens
    /// neither the device nor a live source, which a running watch may hold.
    pub(crate) fn check(&self, export: &Export, map: &ChannelMap) -> Result<usize> {
        let capacities = Device::local()?.room_for_changes()?;
        let limits = Limits { capacities, channels: None, timing: self.timing() };
        self.out.as_deref().filter(|_| !self.is_fresh).map(state::Saved::read).transpose()?;
        for source in &self.sources {
            if let SourceSpec::File(path) = source
                && path.as_os_str() != "-"
            {
                path.metadata().map_err(|error| unreadable(&words::path(path), error))?;
            }
        }
        Ok(WatchedArea::new(export.clone(), map, &self.options, limits)?.buses().len())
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

/// What a watch knows at one moment.
pub(crate) struct Picture<'a> {
    pub(crate) grid: &'a Grid,
    /// The bytes of that grid's file. Each export has an allocation of its own.
    pub(crate) export: &'a Arc<Vec<u8>>,
    /// Each judged line, by its branch in the grid.
    pub(crate) lines: BTreeMap<usize, Line>,
    pub(crate) health: Health,
    /// The time of the last frame, or 0.
    pub(crate) time_ns: u64,
    pub(crate) baseline_ns: Option<u64>,
    /// How many instants have come since the last picture, and how long the work on them took.
    pub(crate) new_frames: u32,
    pub(crate) work: Duration,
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
    fn wants_pictures(&self) -> bool {
        false
    }
    /// Called after each instant, and while none comes, if it wants them.
    fn picture(&mut self, _picture: &Picture) {}
    fn wants_to_stop(&self) -> bool {
        false
    }
}

/// What each part of a watched area takes over from an earlier watch.
struct Inheritance<'a> {
    /// The watched area that the driver has had so far, if its frames still count.
    earlier: Option<&'a WatchedArea>,
    lines: Vec<Vec<Line>>,
    least_widening: Vec<f32>,
}

/// Drives a tracker for each part of a watched area, in this process or on a gateway.
trait Driver: Send {
    /// Takes up the outlet's area. If that is refused, any earlier one stays in use.
    fn start(&mut self, inheritance: Inheritance, outlet: &mut Outlet) -> Result<()>;
    /// Goes on from saved trackers instead, if it can.
    fn resume(&mut self, _view: &WatchedArea, _saved: &[SavedPart]) -> bool {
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
    fn last_step(&mut self, watched: &WatchedArea, part: usize) -> Option<Step>;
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
