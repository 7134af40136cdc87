//! The gateway's end of the link to its host: which frames are let in, and how responses leave.

use embedded_io::Write;
use gridproof_core::wire::seal::{self, Admission, GatewayEnd, MAX_SEAL_BYTES};
use gridproof_core::wire::{Notice, Tag, WireError};
use heapless::Vec;

/// What becomes of a frame.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Entry {
    /// It is to be carried out.
    Granted,
    /// The port has dealt with it.
    Denied,
}

pub(crate) struct Port {
    /// Present if there is a key. Unlike `None`, an empty `Vec` is all zeros, which keeps the
    /// gateway out of flash.
    sealed: Vec<GatewayEnd, 1>,
}

impl Port {
    pub(crate) const fn new() -> Self {
        Self { sealed: Vec::new() }
    }

    pub(crate) fn require(&mut self, end: GatewayEnd) {
        self.sealed.clear();
        // It has just been emptied.
        let _ = self.sealed.push(end);
    }

    #[inline(never)]
    pub(crate) fn admit<S: Write>(&mut self, frame: &[u8], stream: &mut S) -> Result<Entry, S::Error> {
        let Some(end) = self.sealed.first_mut() else {
            if !seal::is_seal(frame) {
                return Ok(Entry::Granted);
            }
            Self::turn_away(WireError::NoKey, stream)?;
            return Ok(Entry::Denied);
        };
        match end.admit(frame) {
            Admission::Fresh => return Ok(Entry::Granted),
            Admission::Seal => {}
            Admission::Stale => {
                stream.write_all(end.correction(&mut [0; MAX_SEAL_BYTES]).unwrap_or_default())?
            }
            Admission::Unauthentic => Self::turn_away(WireError::Unauthentic, stream)?,
        }
        Ok(Entry::Denied)
    }

    /// Says why a frame was not let in. This goes unsealed, so a host with a key takes it only as a hint.
    #[inline(never)]
    pub(crate) fn turn_away<S: Write>(cause: WireError, stream: &mut S) -> Result<(), S::Error> {
        let mut buffer = [0; Notice::MAX_BYTES];
        stream.write_all(Notice::Refused(cause).encode(&mut buffer, Tag::default()).unwrap_or_default())
    }

    /// Sends a response to the frame that was last let in.
    #[inline(never)]
    pub(crate) fn send<S: Write>(&self, response: &[u8], stream: &mut S) -> Result<(), S::Error> {
        if let Some(end) = self.sealed.first() {
            stream.write_all(end.seal(response, &mut [0; MAX_SEAL_BYTES]).unwrap_or_default())?;
        }
        stream.write_all(response)
    }

    #[inline(never)]
    pub(crate) fn notify<S: Write>(&self, notice: Notice, tag: Tag, stream: &mut S) -> Result<(), S::Error> {
        self.send(notice.encode(&mut [0; Notice::MAX_BYTES], tag).unwrap_or_default(), stream)
    }
}
