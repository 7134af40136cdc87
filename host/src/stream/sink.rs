//! What every source gives, whatever its format.

use std::time::Duration;

use gridproof_core::c37118::{Phasor, Quantity};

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

/// One instant of one stream.
pub(super) struct Readings<'a> {
    pub(super) time_ns: u64,
    /// How many frames or rows it took. A table may spread an instant over several rows.
    pub(super) records: usize,
    /// Reads the channel at a position of the description. Only what is asked for is decoded.
    pub(super) phasor: &'a dyn Fn(usize) -> Option<Phasor>,
}

/// Takes what sources give. A stream is described before its first readings, and whenever it changes.
pub(super) trait Sink {
    fn describe(&mut self, stream: StreamId, description: Description);

    fn read(&mut self, stream: StreamId, readings: &Readings<'_>);

    /// Something odd that does not stop the reading, as a sentence that names its source.
    fn notice(&mut self, text: String);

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
