//! Framing: COBS around a run of postcard values and their CRC-32, ended by a zero byte.
//!
//! COBS is written out here so that it works in place both ways and links no panic. A test holds
//! it against the `cobs` crate.

use core::cell::Cell;

use serde::{Deserialize, Serialize};

use super::encoder::encode;
use super::error::WireError;

static CRC: crc::Crc<u32> = crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC);

/// The longest run of non-zero bytes that one COBS code byte covers.
const RUN: usize = 254;

/// The same as `CRC.checksum`, but it loads a word at a time, which halves the instructions.
#[inline(never)]
pub(super) fn checksum(bytes: &[u8]) -> u32 {
    let [table] = CRC.table();
    let shift = |crc: u32| table[usize::from(crc as u8)] ^ crc >> 8;
    let (words, rest) = bytes.as_chunks();
    let crc = words.iter().fold(!0, |crc, &word| shift(shift(shift(shift(crc ^ u32::from_le_bytes(word))))));
    !rest.iter().fold(crc, |crc, &byte| shift(crc ^ u32::from(byte)))
}

/// Undoes COBS in place. The result starts at the frame's second byte, and ends where this says.
///
/// Each code byte turns into the zero that it stands for, so most bytes stay where they are. Only a
/// code after a full run stands for nothing, and makes the rest move down.
fn unstuff(frame: &mut [u8]) -> Result<usize, WireError> {
    let mut code_at = 0;
    let mut end = 1;
    let mut is_zero_due = false;
    while let Some(&code) = frame.get(code_at) {
        let run = usize::from(code).checked_sub(1).ok_or(WireError::Corrupt)?;
        let run_at = code_at + 1;
        if run_at + run > frame.len() {
            return Err(WireError::Corrupt);
        }
        if is_zero_due {
            store(frame, end, 0)?;
            end += 1;
        }
        if end < run_at {
            move_down(frame.get_mut(end..run_at + run).unwrap_or_default(), run_at - end);
        }
        is_zero_due = run < RUN;
        code_at = run_at + run;
        end += run;
    }
    Ok(end)
}

/// Moves bytes towards the front, over the first `by` of them. `copy_within` would link a panic.
fn move_down(bytes: &mut [u8], by: usize) {
    let cells = Cell::from_mut(bytes).as_slice_of_cells();
    for (to, from) in cells.iter().zip(cells.get(by..).unwrap_or_default()) {
        to.set(from.get());
    }
}

/// Takes values off the front of a frame's content.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reader<'a>(pub(super) &'a [u8]);

impl<'a> Reader<'a> {
    /// Decodes a frame in place, given without its closing zero. Returns its content and CRC.
    #[inline(never)]
    pub(super) fn open(frame: &'a mut [u8]) -> Result<(Self, u32), WireError> {
        let end = unstuff(frame)?;
        let (content, stated) =
            frame.get(1..end).and_then(<[u8]>::split_last_chunk).ok_or(WireError::Corrupt)?;
        let crc = u32::from_le_bytes(*stated);
        if checksum(content) != crc {
            return Err(WireError::Corrupt);
        }
        Ok((Self(content), crc))
    }

    pub(super) fn take<T: Deserialize<'a>>(&mut self) -> Result<T, WireError> {
        let (value, rest) = postcard::take_from_bytes(self.0).map_err(|_| WireError::Malformed)?;
        self.0 = rest;
        Ok(value)
    }

    /// Takes the value that ends the content.
    pub(super) fn take_last<T: Deserialize<'a>>(mut self) -> Result<T, WireError> {
        let value = self.take()?;
        self.end()?;
        Ok(value)
    }

    pub(super) fn end(self) -> Result<(), WireError> {
        if self.0.is_empty() { Ok(()) } else { Err(WireError::Malformed) }
    }
}

/// Builds a frame in one buffer. The content starts far enough in that COBS can be applied in
/// place, which saves a gateway a second buffer.
pub(super) struct Writer<'a> {
    buffer: &'a mut [u8],
    start: usize,
    end: usize,
}

impl<'a> Writer<'a> {
    pub(super) fn new(buffer: &'a mut [u8]) -> Self {
        let start = buffer.len() / RUN + 3;
        Self { buffer, start, end: start }
    }

    pub(super) fn put<T: Serialize + ?Sized>(&mut self, value: &T) -> Result<(), WireError> {
        let free = self.buffer.get_mut(self.end..).ok_or(WireError::TooLong)?;
        self.end += encode(value, free).ok_or(WireError::TooLong)?;
        Ok(())
    }

    /// Writes what `put` does, after its length in four bytes.
    #[inline(never)]
    pub(super) fn put_sized(
        &mut self,
        put: &mut dyn FnMut(&mut Self) -> Result<(), WireError>,
    ) -> Result<(), WireError> {
        let length_at = self.end;
        self.put(&[0u8; 4])?;
        let start = self.end;
        put(self)?;
        let length = (self.end - start) as u32;
        (length_at..).zip(length.to_le_bytes()).try_for_each(|(at, byte)| store(self.buffer, at, byte))
    }

    pub(super) fn content(&self) -> &[u8] {
        self.buffer.get(self.start..self.end).unwrap_or_default()
    }

    pub(super) fn into_frame(self) -> Result<&'a [u8], WireError> {
        self.finish().map(|(frame, _)| frame)
    }

    /// The frame with a zero on either side, and its CRC. The first zero ends any noise before it.
    #[inline(never)]
    pub(super) fn finish(mut self) -> Result<(&'a [u8], u32), WireError> {
        let crc = checksum(self.content());
        self.put(&crc.to_le_bytes())?;
        let Self { buffer, start, end } = self;
        // The frame overtakes its content by one byte in each full run, which `start` allows for.
        let cells = Cell::from_mut(&mut *buffer).as_slice_of_cells();
        let mut content = cells.get(start..end).unwrap_or_default();
        let mut len = 1;
        // Each round takes at least one byte, or ends the loop.
        loop {
            let (code, room) = cells.get(len..).and_then(<[_]>::split_first).ok_or(WireError::TooLong)?;
            let run = copy_run(content.get(..RUN).unwrap_or(content), room);
            code.set(run as u8 + 1);
            len += run + 1;
            let taken = if run == RUN { run } else { run + 1 };
            let Some(rest) = content.get(taken..) else { break };
            content = rest;
        }
        store(buffer, 0, 0)?;
        store(buffer, len, 0)?;
        Ok((buffer.get(..=len).ok_or(WireError::TooLong)?, crc))
    }
}

/// Copies bytes up to the first zero, and says how many.
fn copy_run(from: &[Cell<u8>], to: &[Cell<u8>]) -> usize {
    let mut count = 0;
    for (from, to) in from.iter().zip(to) {
        if from.get() == 0 {
            break;
        }
        to.set(from.get());
        count += 1;
    }
    count
}

fn store(buffer: &mut [u8], at: usize, byte: u8) -> Result<(), WireError> {
    buffer.get_mut(at).map(|slot| *slot = byte).ok_or(WireError::TooLong)
}

#[cfg(test)]
mod tests {
    use std::vec;

    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(1000))]

        #[test]
        fn a_frame_is_standard_cobs_or_too_long(
            content in prop::collection::vec(prop_oneof![1 => Just(0u8), 400 => 1u8..], 0..900),
            spare in 0usize..20,
        ) {
            let mut buffer = vec![0xAA; content.len() + spare];
            let mut writer = Writer::new(&mut buffer);
            let written = content.iter().try_for_each(|byte| writer.put(byte)).and_then(|()| writer.finish());
            prop_assert!(written.is_ok() || (spare < 11 && written == Err(WireError::TooLong)));
            if let Ok(([0, body @ .., 0], crc)) = written {
                prop_assert_eq!(crc, CRC.checksum(&content));
                let mut plain = body.to_vec();
                let len = cobs::decode_in_place(&mut plain).unwrap();
                prop_assert_eq!(&plain[..len], [&content[..], &crc.to_le_bytes()].concat());
                for mut frame in [body.to_vec(), cobs::encode_vec(&plain[..len])] {
                    prop_assert_eq!(Reader::open(&mut frame).unwrap().0.0, &content[..]);
                }
            } else {
                prop_assert!(written.is_err());
            }
        }
    }
}
