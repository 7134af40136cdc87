//! Frames of C37.118.2-2024, which are recognised only so that they can be named.

use gridproof_core::c37118::checksum;

pub(super) const UNREAD: &str = "frames of version 3 (IEEE C37.118.2-2024), which are not read. Set the device to the 2011 or 2005 edition";

const SYNC: u8 = 0xAA;
const LEAST_FRAME_BYTES: usize = 12;
/// Each false header costs a CRC, so only this many are tried.
const MAX_TRIES: usize = 16;

/// Whether some bytes hold a sound frame of version 3.
pub(super) fn holds_2024_frame(bytes: &[u8]) -> bool {
    holds_frame(bytes, |version| version == 3)
}

/// Whether they hold a sound frame of one of some versions.
pub(super) fn holds_frame(bytes: &[u8], is_wanted: impl Fn(u8) -> bool) -> bool {
    let frames = bytes.windows(4).enumerate().filter_map(|(at, opening)| match *opening {
        [SYNC, kind, high, low] if is_wanted(kind & 0x0F) => bytes[at..]
            .get(..usize::from(u16::from_be_bytes([high, low])))
            .filter(|frame| frame.len() >= LEAST_FRAME_BYTES),
        _ => None,
    });
    let mut parts = frames.take(MAX_TRIES).filter_map(<[u8]>::split_last_chunk);
    parts.any(|(content, stated)| checksum(content) == u16::from_be_bytes(*stated))
}
