//! What a frame starts with: its version, its sequence number or tag, and its kind.

use serde::{Deserialize, Serialize};

use super::error::WireError;
use super::frame::{Reader, Writer};

/// The version of the protocol.
pub const VERSION: u8 = 1;

/// Ties a response to its request. The CRC tells apart requests that share a sequence number,
/// as those of two sessions may.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tag {
    /// The request's sequence number.
    pub sequence: u32,
    /// The request's CRC.
    #[serde(with = "postcard::fixint::le")]
    pub crc: u32,
}

/// The CRC-32 of an area's encoding. Measurements and answers name their area by it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct AreaId(#[serde(with = "postcard::fixint::le")] pub(super) u32);

#[derive(Serialize, Deserialize)]
pub(super) enum RequestKind {
    Hello,
    Area,
    Measure,
    Makeup,
    BusStates,
    BranchStates,
    Compare,
    Describe,
    AreaForChanges,
    Taps,
    Order,
    BusTraits,
    BranchTraits,
    Step,
    LineSides,
    Lines,
}

#[derive(Serialize, Deserialize)]
pub(super) enum ResponseKind {
    Notice,
    Answer,
    Status,
    Piece,
    Event,
    Step,
    Tracked,
    Tidings,
}

/// Opens a frame of this version. Returns the rest of its content, and its CRC.
pub(super) fn open(frame: &mut [u8]) -> Result<(Reader<'_>, u32), WireError> {
    let (mut reader, crc) = Reader::open(frame)?;
    match reader.take()? {
        VERSION => Ok((reader, crc)),
        found => Err(WireError::Version { found, spoken: VERSION }),
    }
}

pub(super) fn begin_request(
    buffer: &mut [u8],
    sequence: u32,
    kind: RequestKind,
) -> Result<Writer<'_>, WireError> {
    let mut writer = Writer::new(buffer);
    writer.put(&(VERSION, sequence, kind))?;
    Ok(writer)
}

pub(super) fn finish_request(writer: Writer<'_>, sequence: u32) -> Result<(&[u8], Tag), WireError> {
    writer.finish().map(|(frame, crc)| (frame, Tag { sequence, crc }))
}

#[inline(never)]
pub(super) fn begin_response(
    buffer: &mut [u8],
    tag: Tag,
    kind: ResponseKind,
) -> Result<Writer<'_>, WireError> {
    let mut writer = Writer::new(buffer);
    writer.put(&(VERSION, tag, kind))?;
    Ok(writer)
}
