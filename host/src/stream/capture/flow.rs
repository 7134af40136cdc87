//! One direction of a conversation, put back in order and cut into frames.

use std::collections::BTreeMap;

use gridproof_core::c37118::{Framer, MAX_FRAME_BYTES};

use super::Deliver;
use crate::stream::decoder::Sender;

/// How much may wait behind a missing segment before that is taken as lost. The count of frames keeps
/// the wait short on a thin stream, and the others bound the memory.
const MAX_HELD_FRAMES: usize = 48;
const MAX_HELD_SEGMENTS: usize = 512;
const MAX_HELD_BYTES: usize = 256 << 10;
/// A segment further than this from the expected one is of a new connection, whose start was not captured.
const MAX_DISTANCE: u32 = 16 << 20;
const FIRST_BYTE_OF_FRAME: u8 = 0xAA;

#[derive(Default)]
pub(super) struct Flow {
    sender: Sender,
    /// Made at the first byte that may start a frame, so that most other traffic costs no buffer.
    framer: Option<Framer<Vec<u8>>>,
    /// The sequence number of the next byte that is due.
    expected: Option<u32>,
    /// The same byte, counted without wrapping. `held` goes by this count.
    position: u64,
    held: BTreeMap<u64, Vec<u8>>,
    opening: Option<u32>,
    has_frames: bool,
    pub(super) last_packet: u64,
}

impl Flow {
    pub(super) fn new(sender: Sender) -> Self {
        Self { sender, ..Self::default() }
    }

    /// Higher for a flow that is more worth keeping.
    pub(super) fn rank(&self) -> (bool, u64) {
        (self.has_frames, self.last_packet)
    }

    pub(super) fn skipped_bytes(&self) -> u64 {
        self.framer.as_ref().filter(|_| self.has_frames).map_or(0, Framer::skipped)
    }

    /// A SYN starts a connection, unless it is a repeat.
    pub(super) fn open(&mut self, sequence: u32, deliver: Deliver<'_>) {
        if self.opening != Some(sequence) {
            self.finish(deliver);
            self.opening = Some(sequence);
            self.expected = Some(sequence.wrapping_add(1));
        }
    }

    pub(super) fn take_segment(&mut self, sequence: u32, bytes: &[u8], deliver: Deliver<'_>) {
        let mut ahead = sequence.wrapping_sub(*self.expected.get_or_insert(sequence)) as i32;
        if ahead.unsigned_abs() > MAX_DISTANCE {
            self.finish(deliver);
            self.expected = Some(sequence);
            ahead = 0;
        }
        if ahead <= 0 {
            self.take_next(bytes.get(ahead.unsigned_abs() as usize..).unwrap_or_default(), deliver);
            self.take_held(deliver);
            return;
        }
        let held = self.held.entry(self.position + ahead as u64).or_default();
        if bytes.len() > held.len() {
            *held = bytes.into();
        }
        while self.holds_too_much() {
            self.skip_gap(deliver);
        }
    }

    pub(super) fn take_bytes(&mut self, mut bytes: &[u8], deliver: Deliver<'_>) {
        if self.framer.is_none() && bytes.contains(&FIRST_BYTE_OF_FRAME) {
            self.framer = Some(Framer::new(vec![0; MAX_FRAME_BYTES]));
        }
        while let Some(framer) = self.framer.as_mut().filter(|_| !bytes.is_empty()) {
            bytes = &bytes[framer.push(bytes)..];
            self.deliver_frames(deliver);
        }
    }

    /// Gives up waiting for anything.
    pub(super) fn finish(&mut self, deliver: Deliver<'_>) {
        while !self.held.is_empty() {
            self.skip_gap(deliver);
        }
        self.flush(deliver);
    }

    fn holds_too_much(&self) -> bool {
        let frames = self.held.values().filter(|bytes| bytes.first() == Some(&FIRST_BYTE_OF_FRAME)).count();
        frames > MAX_HELD_FRAMES
            || self.held.len() > MAX_HELD_SEGMENTS
            || self.held.values().map(Vec::len).sum::<usize>() > MAX_HELD_BYTES
    }

    fn advance(&mut self, count: u64) {
        self.position += count;
        self.expected = self.expected.map(|expected| expected.wrapping_add(count as u32));
    }

    fn take_next(&mut self, bytes: &[u8], deliver: Deliver<'_>) {
        self.advance(bytes.len() as u64);
        self.take_bytes(bytes, deliver);
    }

    fn take_held(&mut self, deliver: Deliver<'_>) {
        while let Some(first) = self.held.first_entry().filter(|first| *first.key() <= self.position) {
            let (start, bytes) = first.remove_entry();
            self.take_next(bytes.get((self.position - start) as usize..).unwrap_or_default(), deliver);
        }
    }

    fn skip_gap(&mut self, deliver: Deliver<'_>) {
        self.flush(deliver);
        if let Some(&start) = self.held.keys().next() {
            self.advance(start - self.position);
            self.take_held(deliver);
        }
    }

    fn flush(&mut self, deliver: Deliver<'_>) {
        if let Some(framer) = &mut self.framer {
            framer.flush();
        }
        self.deliver_frames(deliver);
    }

    fn deliver_frames(&mut self, deliver: Deliver<'_>) {
        while let Some(frame) = self.framer.as_mut().and_then(Framer::pop) {
            self.has_frames = true;
            deliver(self.sender, &frame);
        }
    }
}
