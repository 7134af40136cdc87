//! The messages between a host and a gateway. Both ends use this one definition.
//!
//! A frame is COBS around postcard values and their CRC-32, with a zero byte on either side. Its
//! first byte is the [`VERSION`]. A request goes on with a sequence number; a response with the
//! [`Tag`] of the request it answers. Decoding works in place and borrows from the frame, and
//! lists are read item by item, so neither end needs an allocator or a second buffer.
//!
//! [`track`] has the messages for steps, [`watch`] those for a gateway that reads PMUs itself, and [`seal`] authenticates frames.

mod frame;
mod request;
mod response;
pub mod seal;
pub mod track;
pub mod watch;

use core::fmt;
use core::marker::PhantomData;

use serde::{Deserialize, Serialize};

use self::frame::Reader;
pub use self::request::{
    AreaMessage, CompareMessage, Details, Extension, Part, Request, encode_area, encode_compare,
    encode_describe, encode_extension, encode_hello, encode_measure,
};
pub use self::response::{
    AnswerMessage, Capacities, ChangeCapacities, Cost, Notice, Response, encode_answer,
};
use crate::model::error::InputError;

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
pub struct AreaId(#[serde(with = "postcard::fixint::le")] u32);

/// Why a frame could not be built, read or answered.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum WireError {
    /// The COBS structure or the CRC is wrong.
    Corrupt,
    /// The frame is of another version of the protocol.
    Version {
        /// The frame's version.
        found: u8,
        /// The reader's version.
        spoken: u8,
    },
    /// The frame does not fit the buffer.
    TooLong,
    /// The frame is intact, but holds no known message.
    Malformed,
    /// The gateway does not hold the area that the measurement names, as after a reset.
    UnknownArea,
    /// The core refused the content.
    Input(InputError),
    /// The gateway has a key, and the frame is not sealed with it.
    Unauthentic,
    /// The frame is a seal, and the gateway has no key.
    NoKey,
    /// The gateway is watching a stream, and takes no other work until it is stopped.
    Watching,
    /// The gateway no longer keeps that event, or has a better proof of it.
    UnknownEvent,
}

impl From<InputError> for WireError {
    fn from(error: InputError) -> Self {
        Self::Input(error)
    }
}

impl fmt::Display for WireError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Corrupt => f.write_str("a frame was corrupted"),
            Self::Version { found, spoken } => write!(f, "protocol version {found} met version {spoken}"),
            Self::TooLong => f.write_str("a frame was too long"),
            Self::Malformed => f.write_str("a frame held no known message"),
            Self::UnknownArea => f.write_str("the gateway does not hold the area"),
            Self::Input(error) => error.fmt(f),
            Self::Unauthentic => f.write_str("the gateway takes only frames that are sealed with its key"),
            Self::NoKey => f.write_str("the gateway has no key"),
            Self::Watching => f.write_str("the gateway is watching a stream"),
            Self::UnknownEvent => f.write_str("the gateway no longer keeps the event"),
        }
    }
}

impl core::error::Error for WireError {}

/// Opens a frame of this version. Returns the rest of its content, and its CRC.
fn open(frame: &mut [u8]) -> Result<(Reader<'_>, u32), WireError> {
    let (mut reader, crc) = Reader::open(frame)?;
    match reader.take()? {
        VERSION => Ok((reader, crc)),
        found => Err(WireError::Version { found, spoken: VERSION }),
    }
}

/// The list that ends a message, decoded item by item. Bytes left after it make its last item
/// an error, and the first error is the last item.
#[derive(Clone, Debug)]
pub struct List<'a, T> {
    reader: Reader<'a>,
    left: usize,
    item: PhantomData<T>,
}

impl<'a, T> List<'a, T> {
    fn new(mut reader: Reader<'a>) -> Result<Self, WireError> {
        let left = reader.take::<u32>()? as usize;
        if left == 0 {
            reader.end()?;
        }
        Ok(Self { reader, left, item: PhantomData })
    }

    /// How many items the message says are left.
    pub fn announced(&self) -> usize {
        self.left
    }
}

impl<'a, T: Deserialize<'a>> Iterator for List<'a, T> {
    type Item = Result<T, WireError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.left = self.left.checked_sub(1)?;
        let item = self.reader.take();
        if item.is_err() {
            self.left = 0;
        }
        if self.left == 0 && self.reader.end().is_err() {
            return Some(Err(WireError::Malformed));
        }
        Some(item)
    }
}

/// Passes over a list inside a message, and returns it.
fn inner_list<'a, T: Deserialize<'a>>(reader: &mut Reader<'a>) -> Result<List<'a, T>, WireError> {
    let start = reader.0;
    // Every item takes at least a byte, so the frame's length bounds this loop.
    for _ in 0..reader.take::<u32>()? {
        reader.take::<T>()?;
    }
    List::new(Reader(start.get(..start.len() - reader.0.len()).unwrap_or_default()))
}
