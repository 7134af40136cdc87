//! The events that wait for a host, each as the frame that the host will decode.
//!
//! They lie one after another at the start of a store that the caller owns. The latest stays even once
//! it is collected, since it holds every line's standing.

use core::cell::Cell;

use gridproof_core::wire::WireError;
use heapless::Deque;

const MAX_EVENTS: usize = 8;

#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub(super) serial: u32,
    pub(super) bytes: usize,
}

pub(super) struct Events {
    /// The oldest first.
    entries: Deque<Entry, MAX_EVENTS>,
    /// It counts on from one watch to the next, so that a host never mistakes one event for another.
    last_serial: u32,
    /// The serial number up to which a host has collected them.
    collected: u32,
    /// How many were lost for want of room.
    pub(super) dropped: u32,
}

impl Events {
    pub(super) const fn new() -> Self {
        Self { entries: Deque::new(), last_serial: 0, collected: 0, dropped: 0 }
    }

    pub(super) fn clear(&mut self) {
        self.entries.clear();
        self.dropped = 0;
    }

    /// Those that no host has collected, the oldest first.
    pub(super) fn waiting(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter().filter(|entry| entry.serial > self.collected)
    }

    pub(super) fn latest(&self) -> Option<&Entry> {
        self.entries.back()
    }

    pub(super) fn get<'a>(&self, serial: u32, store: &'a [u8]) -> Option<&'a [u8]> {
        let mut start = 0;
        for entry in &self.entries {
            if entry.serial == serial {
                return store.get(start..start + entry.bytes);
            }
            start += entry.bytes;
        }
        None
    }

    /// Forgets those with serial numbers up to `collected`.
    pub(super) fn forget(&mut self, collected: u32, store: &mut [u8]) {
        self.collected = self.collected.max(collected.min(self.last_serial));
        while self.entries.len() > 1 && self.is_oldest_collected() {
            self.remove_oldest(store);
        }
    }

    fn is_oldest_collected(&self) -> bool {
        self.entries.front().is_some_and(|entry| entry.serial <= self.collected)
    }

    /// Keeps what `encode` writes. The oldest events make room for it.
    pub(super) fn add(&mut self, store: &mut [u8], encode: &dyn Fn(&mut [u8]) -> Result<usize, WireError>) {
        self.last_serial = self.last_serial.saturating_add(1);
        // Each round but the last removes an event.
        loop {
            let used: usize = self.entries.iter().map(|entry| entry.bytes).sum();
            if let Ok(bytes) = encode(store.get_mut(used..).unwrap_or_default())
                && self.entries.push_back(Entry { serial: self.last_serial, bytes }).is_ok()
            {
                return;
            }
            self.dropped = self.dropped.wrapping_add((!self.is_oldest_collected()).into());
            if self.entries.is_empty() {
                return;
            }
            self.remove_oldest(store);
        }
    }

    fn remove_oldest(&mut self, store: &mut [u8]) {
        let Some(oldest) = self.entries.pop_front() else { return };
        // `copy_within` would link a panic.
        let cells = Cell::from_mut(store).as_slice_of_cells();
        for (to, from) in cells.iter().zip(cells.get(oldest.bytes..).unwrap_or_default()) {
            to.set(from.get());
        }
    }
}
