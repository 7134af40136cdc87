//! How a watch on a gateway is named, and how it is getting on.

use serde::{Deserialize, Serialize};

use super::answer::Cost;
use super::encoder::encode;
use super::error::WireError;
use super::frame::checksum;
use super::header::{ResponseKind, Tag, begin_response};

/// The CRC-32 of a plan's encoding. A host that comes back knows its own watch by it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct WatchId(#[serde(with = "postcard::fixint::le")] u32);

impl WatchId {
    pub(super) fn of(plan: &impl Serialize) -> Self {
        let mut buffer = [0; 192];
        Self(encode(plan, &mut buffer).and_then(|length| buffer.get(..length)).map_or(0, checksum))
    }
}

/// How a watch is getting on. Counts run from its start and wrap. A time of 0 stands for never.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Status {
    /// Which watch it is.
    pub watch: WatchId,
    /// How many events wait to be collected.
    pub kept: u32,
    /// The serial number of the oldest of them. A better proof of an event gets a new one.
    pub oldest_serial: u32,
    /// The size of that one.
    pub oldest_bytes: u32,
    /// Events that had to make room before they were collected.
    pub dropped: u32,
    /// Bytes taken from the PMUs' link.
    pub bytes: u32,
    /// How often that link lost bytes for want of room.
    pub overruns: u32,
    /// Instants given to the watcher.
    pub instants: u32,
    /// How often the watcher has started afresh, because time went back or leapt.
    pub restarts: u32,
    /// Channels that no configuration so far has named once, and only once.
    pub unknown_channels: u32,
    /// Voltages that the latest instant lacked.
    pub missing_voltages: u32,
    /// Whether an event is under way.
    pub is_in_event: bool,
    /// Whether the grid is disturbed, and has not settled.
    pub is_unsettled: bool,
    /// Whether an event has outdated the state before. There are no more proofs then.
    pub is_stale: bool,
    /// The latest event that got no proof, for that reason or because it never settled.
    pub unproved_ns: u64,
    /// See [`Watcher::last_blind_ns`](crate::watch::Watcher::last_blind_ns).
    pub blind_ns: u64,
    /// What the latest quiet frame that was tested took, from its last byte on.
    pub quiet_cost: Option<Cost>,
}

impl Status {
    /// A status that is all zeros.
    pub const BLANK: Self = Self {
        watch: WatchId(0),
        kept: 0,
        oldest_serial: 0,
        oldest_bytes: 0,
        dropped: 0,
        bytes: 0,
        overruns: 0,
        instants: 0,
        restarts: 0,
        unknown_channels: 0,
        missing_voltages: 0,
        is_in_event: false,
        is_unsettled: false,
        is_stale: false,
        unproved_ns: 0,
        blind_ns: 0,
        quiet_cost: None,
    };

    /// Builds the response in `buffer`.
    pub fn encode<'a>(&self, buffer: &'a mut [u8], tag: Tag) -> Result<&'a [u8], WireError> {
        let mut writer = begin_response(buffer, tag, ResponseKind::Status)?;
        writer.put(self)?;
        writer.into_frame()
    }
}
