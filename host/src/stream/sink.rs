//! What every source gives, whatever its format.

use std::io;
use std::time::Duration;

use gridproof_core::c37118::{Component, Phasor, Quality, Quantity, Status};

use super::spec::Address;

/// One stream of one source. Both count from 0, in the order given or met.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct StreamId {
    pub(super) source: usize,
    pub(super) stream: usize,
}

/// The unit of a magnitude. Kilovolts and kiloamperes have been converted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unit {
    /// No source says whether from line to neutral, as is usual, or from line to line.
    Volts,
    Amperes,
    /// Per unit.
    Pu,
    /// A table that does not say. Its numbers are passed on as they are.
    Unknown,
}

/// One phasor of a stream.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Channel {
    /// `STATION:NAME`, or the heading of the magnitude.
    pub(crate) name: String,
    /// Only in a table: the heading of the angle.
    pub(crate) angle_name: Option<String>,
    /// Only in frames: the PMU's name.
    pub(crate) station: Option<String>,
    pub(crate) quantity: Option<Quantity>,
    pub(crate) unit: Unit,
    /// Only CFG-3 says.
    pub(crate) component: Option<Component>,
}

/// What a stream holds.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Description {
    /// What messages call the stream.
    pub(super) name: String,
    /// Unknown only for a table of one row.
    pub(super) period_ns: Option<u64>,
    pub(super) channels: Vec<Channel>,
    /// The headings of a table that are part of no phasor.
    pub(super) other_columns: Vec<String>,
}

/// Why a channel has no reading at an instant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Absence {
    /// Its stream has no frame or row for the instant: it is down, late, astray or slower.
    NoFrame,
    /// The value is empty, absent, not a number, a filler or exactly zero.
    Empty,
    /// Its status marks the data as invalid or as a test.
    Flagged,
    /// Its flags say that it is out of sync, sorted by arrival, or has too large a time error.
    OutOfSync,
    /// The value repeats digit for digit.
    Frozen,
    /// A change of configuration was announced, and the new one has not come.
    Reconfiguring,
}

impl Absence {
    /// Why a reading that has no quality has none.
    pub(super) fn of_disowned(status: Status) -> Self {
        if status.bits() & 0xC000 == 0 { Self::OutOfSync } else { Self::Flagged }
    }
}

pub(super) type Reading = Result<(Phasor, Quality), Absence>;

/// One instant of one stream.
pub(super) struct Readings<'a> {
    pub(super) time_ns: u64,
    /// How many frames or rows it took. A table may spread an instant over several rows.
    pub(super) records: usize,
    /// Reads the channel at a position of the description. Only what is asked for is decoded.
    pub(super) reading: &'a dyn Fn(usize) -> Reading,
}

/// Why a live source is out of reach.
#[derive(Debug, thiserror::Error)]
pub(super) enum LinkDown {
    #[error("{0}: cannot connect ({1})")]
    NoConnection(Address, io::Error),
    #[error("{0}: the link dropped ({1})")]
    Dropped(Address, io::Error),
}

/// Takes what sources give. A stream is described before its first readings, and whenever it changes.
pub(super) trait Sink {
    fn describe(&mut self, stream: StreamId, description: Description);

    fn read(&mut self, stream: StreamId, readings: &Readings<'_>);

    /// Something odd that does not stop the reading, as a sentence that names its source.
    fn notice(&mut self, text: String);

    /// Only for live sources, and once until readings come again.
    fn link_down(&mut self, cause: LinkDown) {
        self.notice(format!("{cause}; trying again"));
    }

    /// Only for live sources: how long after their opening the next thing arrived, or nothing did.
    fn set_clock(&mut self, _elapsed: Duration) {}

    /// Only for files.
    fn end(&mut self, _source: usize) {}
}

/// Whether there is more to read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Progress {
    More,
    Ended,
}
