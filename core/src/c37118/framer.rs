//! Cutting a stream of bytes into frames.

use super::frame::{Frame, MAX_FRAME_BYTES, Opening, SYNC};

/// Each false header costs a CRC over the size that it claims, so a run of them could take thousands
/// of times longer than sound input. That work is paid from a credit, in bytes, which each byte that
/// arrives adds to. Random noise needs about 6 for each of its bytes.
const CREDIT_PER_BYTE: usize = 32;
const MAX_CREDIT: usize = 16 * MAX_FRAME_BYTES;

/// Where in the buffer a header stands, and where its frame would end.
#[derive(Clone, Copy, Debug)]
struct Span {
    start: usize,
    end: usize,
}

/// Finds the frames in bytes that come split, joined or damaged.
///
/// After damage it searches on from the next byte. A header that claims a large size is given up as
/// soon as a sound frame shows behind it, so it neither loses that frame nor holds it back.
///
/// The buffer is an array, a slice or a vector. A frame that is larger than it counts as damage, and
/// [`MAX_FRAME_BYTES`] holds any.
#[derive(Clone, Debug)]
pub struct Framer<B> {
    buffer: B,
    /// The bytes not yet judged are `start..end`.
    start: usize,
    end: usize,
    /// A header before this position whose frame is not whole is false.
    settled: usize,
    /// How far the search behind an unfinished frame has come.
    scouted: usize,
    /// Of the unfinished frames that this search has met, the first to end.
    awaited: Option<Span>,
    /// That of the last sound frame.
    idcode: Option<u16>,
    /// How much of the credit is spent. It starts at zero, as does all else.
    debt: usize,
    skipped: u64,
}

impl<B: AsRef<[u8]> + AsMut<[u8]>> Framer<B> {
    /// A framer that has seen nothing.
    pub const fn new(buffer: B) -> Self {
        Self {
            buffer,
            start: 0,
            end: 0,
            settled: 0,
            scouted: 0,
            awaited: None,
            idcode: None,
            debt: 0,
            skipped: 0,
        }
    }

    /// Takes as many of the bytes as fit, and says how many. There is room for more whenever
    /// [`pop`](Self::pop) has given `None`.
    pub fn push(&mut self, bytes: &[u8]) -> usize {
        let lacks_room = bytes.len() > self.buffer.as_ref().len().saturating_sub(self.end);
        if lacks_room || self.start == self.end {
            self.move_to_front();
        }
        let room = self.buffer.as_mut().get_mut(self.end..).unwrap_or_default();
        let taken = room.len().min(bytes.len());
        copy(bytes, room);
        self.end += taken;
        self.debt = self.debt.saturating_sub(taken.saturating_mul(CREDIT_PER_BYTE));
        taken
    }

    /// Says that no frame goes on past the bytes given so far, as at the end of a file or before a gap.
    pub fn flush(&mut self) {
        self.settled = self.end;
    }

    /// The next sound frame, or `None` if that needs more bytes.
    pub fn pop(&mut self) -> Option<Frame<'_>> {
        while self.start < self.end {
            let held = self.held_from(self.start);
            let size = match Opening::read(held) {
                Some(opening) => opening.size,
                None if held.len() < Opening::BYTES && held.first() == Some(&SYNC) => Opening::BYTES,
                None => {
                    self.skip_byte();
                    continue;
                }
            };
            let span = Span { start: self.start, end: self.start + size };
            if span.end > self.end {
                if self.is_worth_waiting_for(span) && !self.finds_frame_behind() {
                    return None;
                }
            } else if self.is_sound(span) {
                self.start = span.end;
                let frame = Frame::already_checked(self.buffer.as_ref().get(span.start..span.end)?)?;
                self.idcode = Some(frame.idcode());
                return Some(frame);
            }
            self.skip_byte();
        }
        None
    }

    /// How many bytes so far were part of no sound frame.
    pub fn skipped(&self) -> u64 {
        self.skipped
    }

    fn held_from(&self, position: usize) -> &[u8] {
        self.buffer.as_ref().get(position..self.end).unwrap_or_default()
    }

    fn skip_byte(&mut self) {
        self.start += 1;
        self.skipped = self.skipped.saturating_add(1);
    }

    /// Whether an unfinished frame can still come whole, and its CRC then be paid for.
    fn is_worth_waiting_for(&self, span: Span) -> bool {
        let size = span.end - span.start;
        let credit_by_then = MAX_CREDIT - self.debt + (span.end - self.end) * CREDIT_PER_BYTE;
        span.start >= self.settled && size <= self.buffer.as_ref().len() && size <= credit_by_then
    }

    fn is_sound(&mut self, span: Span) -> bool {
        let debt = self.debt + (span.end - span.start);
        if debt > MAX_CREDIT {
            return false;
        }
        let is_sound = Frame::parse(self.held_from(span.start)).is_some();
        if !is_sound {
            self.debt = debt;
        }
        is_sound
    }

    /// Whether a sound frame lies within the unfinished one at `start`. It must be of the same stream
    /// as the last, so that the readings in a true frame do not pass for one by chance.
    fn finds_frame_behind(&mut self) -> bool {
        let awaited = self.awaited.take();
        if awaited.is_some_and(|span| span.start > self.start && self.consider(span)) {
            return true;
        }
        self.scouted = self.scouted.max(self.start + 1);
        while self.scouted + Opening::BYTES <= self.end {
            let start = self.scouted;
            self.scouted += 1;
            let Some(opening) = Opening::read(self.held_from(start)) else { continue };
            let is_same_stream = self.idcode.is_none_or(|idcode| idcode == opening.idcode);
            if is_same_stream && self.consider(Span { start, end: start + opening.size }) {
                return true;
            }
        }
        false
    }

    /// Whether the span is a sound frame. If that cannot be told yet, it may be kept for later.
    fn consider(&mut self, span: Span) -> bool {
        if span.end > self.end {
            if self.awaited.is_none_or(|awaited| span.end < awaited.end) {
                self.awaited = Some(span);
            }
            return false;
        }
        let is_sound = self.is_sound(span);
        if is_sound {
            self.settled = span.start;
        }
        is_sound
    }

    fn move_to_front(&mut self) {
        let shift = self.start;
        if shift == 0 {
            return;
        }
        // `copy_within` would link a panic.
        let buffer = self.buffer.as_mut();
        for from in shift..self.end {
            let byte = buffer.get(from).copied().unwrap_or_default();
            if let Some(to) = buffer.get_mut(from - shift) {
                *to = byte;
            }
        }
        self.start = 0;
        self.end -= shift;
        self.settled = self.settled.saturating_sub(shift);
        self.scouted = self.scouted.saturating_sub(shift);
        self.awaited = match self.awaited {
            Some(span) if span.start >= shift => {
                Some(Span { start: span.start - shift, end: span.end - shift })
            }
            _ => None,
        };
    }
}

/// Copies as much as fits. `copy_from_slice` would link a panic.
pub(super) fn copy(from: &[u8], to: &mut [u8]) {
    for (to, from) in to.iter_mut().zip(from) {
        *to = *from;
    }
}
