//! Watching PMUs with no host.
//!
//! ```text
//! bytes ─▶ framer ─▶ receiver ─▶ judge, with the core's tracker ─▶ events
//! ```

mod events;
mod judge;
mod receiver;

use gridproof_core::Workspace;
use gridproof_core::c37118::{Command, Framer};
use gridproof_core::track::{self, Instant, Line};
use gridproof_core::wire::track::Tidings;
use gridproof_core::wire::watch::{Order, Status, WatchId};
use gridproof_core::wire::{AreaId, List, WireError};
use heapless::Vec;

use self::judge::{Judge, Means, Orders};
use self::receiver::Receiver;
use crate::Meter;
use crate::loaded_area::AreaForChanges;

/// A configuration frame takes 50 bytes for a PMU with one phasor, and 20 for each further one.
const FRAME_BYTES_PER_CHANNEL: usize = 51;
/// The most that each part of a kept event takes, with its share of the framing.
const EVENT_BYTES: usize = 192;
const EVENT_BYTES_PER_VOLTAGE: usize = 41;
const EVENT_BYTES_PER_CURRENT: usize = 29;
const EVENT_BYTES_PER_BRANCH: usize = 21;
const EVENT_BYTES_PER_LINE: usize = 26;

/// Holds one C37.118 frame.
struct FrameBuffer<const CHANNELS: usize>([[u8; FRAME_BYTES_PER_CHANNEL]; CHANNELS]);

impl<const CHANNELS: usize> AsRef<[u8]> for FrameBuffer<CHANNELS> {
    fn as_ref(&self) -> &[u8] {
        self.0.as_flattened()
    }
}

impl<const CHANNELS: usize> AsMut<[u8]> for FrameBuffer<CHANNELS> {
    fn as_mut(&mut self) -> &mut [u8] {
        self.0.as_flattened_mut()
    }
}

pub(crate) struct Watch<const BRANCHES: usize, const CHANNELS: usize> {
    /// Present while it runs. Unlike `None`, an empty `Vec` is all zeros.
    orders: Vec<Orders, 1>,
    framer: Framer<FrameBuffer<CHANNELS>>,
    receiver: Receiver<CHANNELS>,
    judge: Judge<BRANCHES, CHANNELS>,
    /// How many instants there had been when the PMUs were last tended.
    tended_instants: u32,
}

impl<const BRANCHES: usize, const CHANNELS: usize> Watch<BRANCHES, CHANNELS> {
    pub(crate) const fn new() -> Self {
        Self {
            orders: Vec::new(),
            framer: Framer::new(FrameBuffer([[0; FRAME_BYTES_PER_CHANNEL]; CHANNELS])),
            receiver: Receiver::new(),
            judge: Judge::new(),
            tended_instants: 0,
        }
    }

    /// The area that is being watched, if any.
    pub(crate) fn area(&self) -> Option<AreaId> {
        self.orders.first().map(|orders| orders.area)
    }

    /// Refuses now whatever would keep an event from being proved and kept.
    #[cold]
    pub(crate) fn start<const BUSES: usize, const LINES: usize, const WORDS: usize>(
        &mut self,
        order: &Order,
        mut loaded: AreaForChanges,
        workspace: &mut Workspace<BUSES, LINES, WORDS>,
        store_bytes: usize,
    ) -> Result<(), WireError> {
        let (id, orders) = match order {
            Order::Track(given) => (
                given.id(),
                Orders { area: given.area, plan: given.plan, idcode: given.idcode, is_for_one_event: false },
            ),
            Order::Watch(given) => {
                let mut plan = track::Plan::ORDINARY;
                plan.bounds.work_budget = given.bounds.work_budget;
                plan.steady = Some(given.bounds);
                plan.jitter = given.jitter;
                plan.timing = given.timing;
                (given.id(), Orders { area: given.area, plan, idcode: given.idcode, is_for_one_event: true })
            }
            _ => return Err(WireError::Malformed),
        };
        if !self.orders.is_empty() {
            return if self.judge.status.watch == id { Ok(()) } else { Err(WireError::Watching) };
        }
        // A bus that has gone dark meanwhile would never show its unit again.
        if !self.judge.can_carry_on(loaded.mappings) {
            self.receiver.forget_units();
        }
        self.receiver.start(loaded.mappings);
        self.judge.start(&loaded, if let Order::Track(given) = order { given.least_widening } else { 1.0 });
        self.judge.status.watch = id;
        self.tended_instants = 0;

        loaded.size_lists_to_track();
        let area = loaded.area;
        let lines =
            area.branches.iter().filter(|branch| branch.from.0.max(branch.to.0) < area.inside).count();
        let largest_event = EVENT_BYTES
            + EVENT_BYTES_PER_VOLTAGE * area.readings()
            + EVENT_BYTES_PER_CURRENT * loaded.currents.len()
            + EVENT_BYTES_PER_BRANCH * area.branches.len()
            + (EVENT_BYTES_PER_LINE + usize::from(area.inside) / 8) * lines;
        self.judge.tracker.admit(&mut loaded.into_site(&orders.plan), workspace)?;
        if largest_event > store_bytes {
            return Err(WireError::TooLong);
        }
        self.orders.push(orders).map_err(|_| WireError::Watching)
    }

    pub(crate) fn stop(&mut self) {
        self.orders.clear();
        self.judge.events.clear();
        // Half a frame would otherwise wait for the next watch.
        self.framer.flush();
        while self.framer.pop().is_some() {}
    }

    pub(crate) fn take<const BUSES: usize, const LINES: usize, const WORDS: usize>(
        &mut self,
        bytes: &[u8],
        loaded: AreaForChanges,
        workspace: &mut Workspace<BUSES, LINES, WORDS>,
        store: &mut [u8],
        meter: &mut dyn Meter,
    ) {
        let Some(orders) = self.orders.first() else { return };
        meter.start();
        let mappings = loaded.mappings;
        let mut means = Means { orders, site: loaded.into_site(&orders.plan), workspace, store, meter };
        let mut rest = bytes;
        // The framer has room again whenever it has no frame left, so each round takes some bytes.
        while !rest.is_empty() {
            rest = rest.get(self.framer.push(rest)..).unwrap_or_default();
            while let Some(frame) = self.framer.pop() {
                self.receiver.take(&frame, mappings, &mut |time_ns, phasors, qualities| {
                    self.judge.take(&Instant::new(time_ns, phasors, qualities), &mut means)
                });
            }
        }
        self.judge.status.bytes = self.judge.status.bytes.wrapping_add(bytes.len() as u32);
    }

    pub(crate) fn note_overrun(&mut self) {
        self.judge.status.overruns = self.judge.status.overruns.wrapping_add(1);
    }

    /// What to send to a stream that has stalled since the last call, or lacks its configuration.
    pub(crate) fn commands(&mut self) -> Option<[[u8; 18]; 2]> {
        let idcode = self.orders.first()?.idcode;
        let has_stalled = self.judge.status.instants == self.tended_instants;
        self.tended_instants = self.judge.status.instants;
        if !has_stalled && !core::mem::take(&mut self.receiver.has_lost_a_stream) {
            return None;
        }
        Some([Command::SendConfiguration2.encode(idcode), Command::Start.encode(idcode)])
    }

    pub(crate) fn status(&self) -> Option<Status> {
        self.orders.first()?;
        let events = &self.judge.events;
        let mut status = self.judge.status;
        status.unknown_channels = self.receiver.unknown_channels() as u32;
        status.kept = events.waiting().count() as u32;
        status.dropped = events.dropped;
        if let Some(oldest) = events.waiting().next() {
            status.oldest_serial = oldest.serial;
            status.oldest_bytes = oldest.bytes as u32;
        }
        Some(status)
    }

    pub(crate) fn tidings(&self) -> Option<Tidings> {
        let judge = &self.judge;
        let mut tidings = Tidings::default();
        tidings.status = self.status()?;
        tidings.health = judge.tracker.health();
        tidings.latest_ns = judge.tracker.latest_ns();
        tidings.latest_event = judge.events.latest().map(|entry| (entry.serial, entry.bytes as u32));
        tidings.notice = judge.notices.front().map(|&notice| (judge.past_notices, notice));
        Some(tidings)
    }

    pub(crate) fn take_lines(&mut self, first: u16, list: List<Line>) -> Result<(), WireError> {
        self.judge.take_lines(first, list)
    }

    pub(crate) fn event<'a>(&self, serial: u32, store: &'a [u8]) -> Option<&'a [u8]> {
        self.judge.events.get(serial, store)
    }

    /// Forgets the events and the notices that a host of this very watch has collected.
    pub(crate) fn forget(&mut self, watch: WatchId, collected: u32, heard: u32, store: &mut [u8]) {
        if watch == self.judge.status.watch {
            self.judge.events.forget(collected, store);
            self.judge.forget_notices(heard);
        }
    }
}
