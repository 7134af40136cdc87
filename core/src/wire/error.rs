//! What can go wrong on the wire.

use core::fmt;

use serde::{Deserialize, Serialize};

use crate::model::error::InputError;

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
