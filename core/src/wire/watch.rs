//! The messages for a gateway that reads the PMUs itself.
//!
//! 1. The host sends an area with its state before, and then the [`ChannelMapping`]s as one more of its parts.
//! 2. [`Order::Track`] starts the watch, or [`Order::Watch`] one that proves only its first event. From
//!    then on the gateway needs no host.
//! 3. [`Order::Poll`] gives the [`Status`], which names the oldest event that is kept.
//! 4. [`Order::Fetch`] gives that event piece by piece, so that no response keeps the gateway from
//!    its PMUs for long. The next poll says that it was collected.

use serde::{Deserialize, Serialize};

use super::answer::{AnswerMessage, Cost, put_answer};
use super::error::WireError;
use super::frame::Reader;
use super::header::{AreaId, RequestKind, ResponseKind, Tag, begin_request, begin_response, finish_request};
use super::list::{List, inner_list};
pub use super::status::{Status, WatchId};
use crate::model::change::{Bounds, Current, Readings, Voltage};
use crate::watch::{Jitter, Place, Timing};
use crate::workspace::Answer;

/// A digest of a channel's name. Case, spaces, quotes and all that is not ASCII are left out, since
/// people retype names. A gateway reads no channel whose digest another one shares.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct NameKey(#[serde(with = "postcard::fixint::le")] u32);

impl NameKey {
    /// For the name that these parts make together, such as a station's, a colon and a phasor's.
    pub fn of(parts: &[&[u8]]) -> Self {
        const FNV_OFFSET: u32 = 0x811c_9dc5;
        const FNV_PRIME: u32 = 0x0100_0193;
        let mut digest = FNV_OFFSET;
        for &byte in parts.iter().copied().flatten() {
            if byte.is_ascii_graphic() && !matches!(byte, b'"' | b'\'') {
                digest = (digest ^ u32::from(byte.to_ascii_lowercase())).wrapping_mul(FNV_PRIME);
            }
        }
        Self(digest)
    }
}

impl From<NameKey> for u32 {
    fn from(key: NameKey) -> Self {
        key.0
    }
}

/// One row of the channel map. Voltages come first, and then currents in the order of their places.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ChannelMapping {
    /// Of `STATION:NAME`.
    pub name: NameKey,
    /// What it reads.
    pub place: Place,
    /// The per-unit value of one ampere, or of one volt from line to neutral. 0 if that is not known.
    pub per_unit: f32,
    /// The voltage in the state before, which tells whether volts are from line to line instead.
    /// With 0, `per_unit` is taken as it is.
    pub expected_pu: f32,
}

/// The earlier name of [`ChannelMapping`].
#[deprecated(since = "0.3.0", note = "use `ChannelMapping`")]
pub type Tap = ChannelMapping;

impl ChannelMapping {
    /// A channel that is sent in per unit.
    pub const fn new(name: NameKey, place: Place) -> Self {
        Self { name, place, per_unit: 1.0, expected_pu: 0.0 }
    }
}

/// The assumptions and the timing of a watch.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Plan {
    /// The area, with its channel map.
    pub area: AreaId,
    /// What proofs rest on.
    pub bounds: Bounds,
    /// The jitter of a PMU of which less was learnt.
    pub jitter: Jitter,
    /// When to prove.
    pub timing: Timing,
    /// The stream that the gateway asks for.
    pub idcode: u16,
}

impl Plan {
    /// A plan that asks for stream 1.
    pub const fn new(area: AreaId, bounds: Bounds, jitter: Jitter, timing: Timing) -> Self {
        Self { area, bounds, jitter, timing, idcode: 1 }
    }

    /// What a watch by this plan is called.
    pub fn id(&self) -> WatchId {
        WatchId::of(self)
    }
}

/// What a host asks of a watch. Each may be repeated safely.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Order {
    /// Starts to watch, and gives the status.
    Watch(Plan),
    /// Gives the status, or [`Notice::Idle`](super::Notice::Idle).
    Poll {
        /// The watch that the host follows.
        watch: WatchId,
        /// If that is the one running, it forgets the events with serial numbers up to this one.
        collected: u32,
    },
    /// Gives a [`Piece`](super::Response::Piece) of a kept event.
    Fetch {
        /// The event's serial number.
        serial: u32,
        /// Where the piece starts.
        offset: u32,
    },
    /// Ends the watch and forgets its events. The response is [`Notice::Idle`](super::Notice::Idle).
    Stop,
    /// Starts to track, and gives the [`Tidings`](super::track::Tidings).
    Track(super::track::Plan),
    /// As [`Poll`](Self::Poll), but gives the tidings.
    Follow {
        /// The watch that the host follows.
        watch: WatchId,
        /// If that is the one running, it forgets the events with serial numbers up to this one,
        collected: u32,
        /// and this many notices, counted from its start.
        heard: u32,
    },
}

impl Order {
    /// Builds the request in `buffer`. Returns the frame, and the tag of its response.
    pub fn encode<'a>(&self, buffer: &'a mut [u8], sequence: u32) -> Result<(&'a [u8], Tag), WireError> {
        let mut writer = begin_request(buffer, sequence, RequestKind::Order)?;
        writer.put(self)?;
        finish_request(writer, sequence)
    }
}

/// Builds a [`Piece`](super::Response::Piece) in `buffer`.
pub fn encode_piece<'a>(buffer: &'a mut [u8], tag: Tag, piece: &[u8]) -> Result<&'a [u8], WireError> {
    let mut writer = begin_response(buffer, tag, ResponseKind::Piece)?;
    writer.put(piece)?;
    writer.into_frame()
}

/// The circumstances of a proof that a watching gateway made.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Occasion {
    /// The time of the frame before. All proofs of one event share it.
    pub before_ns: u64,
    /// The time of the frame after.
    pub after_ns: u64,
    /// See [`Status::blind_ns`].
    pub blind_ns: u64,
    /// Whether the plan's reactive power was inconsistent, so that the answer does without it.
    pub drops_reactive: bool,
    /// What the proof took.
    pub cost: Option<Cost>,
}

/// A kept event as it arrives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct EventMessage<'a> {
    /// When and how it was proved.
    pub occasion: Occasion,
    /// One for each bus.
    pub voltages: List<'a, Voltage>,
    /// Any currents.
    pub currents: List<'a, Current>,
    /// The verdicts, with their proofs.
    pub answer: AnswerMessage<'a>,
}

impl<'a> EventMessage<'a> {
    pub(super) fn read(mut reader: Reader<'a>) -> Result<Self, WireError> {
        let occasion = reader.take()?;
        let voltages = inner_list(&mut reader)?;
        let currents = inner_list(&mut reader)?;
        Ok(Self { occasion, voltages, currents, answer: AnswerMessage::read(reader)? })
    }
}

/// Builds an [`Event`](super::Response::Event) at the start of `buffer`.
pub fn encode_event<'a, const BUSES: usize, const LINES: usize, const WORDS: usize>(
    buffer: &'a mut [u8],
    occasion: &Occasion,
    area: AreaId,
    readings: &Readings,
    answer: &Answer<BUSES, LINES, WORDS>,
) -> Result<&'a [u8], WireError> {
    let mut writer = begin_response(buffer, Tag::default(), ResponseKind::Event)?;
    writer.put(&(occasion, readings.voltages, readings.currents))?;
    put_answer(&mut writer, area, answer)?;
    writer.into_frame()
}
