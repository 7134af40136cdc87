//! Watching PMUs with no host.
//!
//! ```text
//! bytes ─▶ framer ─▶ receiver ─▶ judge ─▶ tally ─▶ events
//! ```

mod events;
mod judge;
mod receiver;
mod tally;

use gridproof_core::c37118::{Command, Framer};
use gridproof_core::change::Readings;
use gridproof_core::wire::watch::{Plan, Status, WatchId};
use gridproof_core::wire::{AreaId, WireError};
use gridproof_core::{InputError, Workspace};
use heapless::{Vec, VecView};

use self::judge::{Judge, Means};
use self::receiver::Receiver;
use crate::Meter;
use crate::held::View;

/// A configuration frame takes 50 bytes for a PMU with one phasor, and 20 for each further one.
const FRAME_BYTES_PER_CHANNEL: usize = 51;
/// The most that each part of a kept event takes, with its share of the framing.
const EVENT_BYTES: usize = 128;
const EVENT_BYTES_PER_VOLTAGE: usize = 25;
const EVENT_BYTES_PER_CURRENT: usize = 21;
const EVENT_BYTES_PER_LINE: usize = 26;

/// Room for one C37.118 frame.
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

/// Makes a list hold `length` times `value`, as far as it has room.
fn reset<T: Clone>(list: &mut VecView<T>, length: usize, value: T) {
    list.clear();
    let _ = list.resize(length.min(list.capacity()), value);
}

pub(crate) struct Watch<const LINES: usize, const CHANNELS: usize> {
    /// Present while it runs. Unlike `None`, an empty `Vec` is all zeros.
    plan: Vec<Plan, 1>,
    framer: Framer<FrameBuffer<CHANNELS>>,
    receiver: Receiver<CHANNELS>,
    judge: Judge<LINES, CHANNELS>,
    /// How many instants there had been when the PMUs were last tended.
    tended_instants: u32,
}

impl<const LINES: usize, const CHANNELS: usize> Watch<LINES, CHANNELS> {
    pub(crate) const fn new() -> Self {
        Self {
            plan: Vec::new(),
            framer: Framer::new(FrameBuffer([[0; FRAME_BYTES_PER_CHANNEL]; CHANNELS])),
            receiver: Receiver::new(),
            judge: Judge::new(),
            tended_instants: 0,
        }
    }

    /// The area that is being watched, if any.
    pub(crate) fn area(&self) -> Option<AreaId> {
        self.plan.first().map(|plan| plan.area)
    }

    /// Refuses now whatever would keep an event from being proved and kept.
    #[cold]
    pub(crate) fn start<const BUSES: usize, const WORDS: usize>(
        &mut self,
        plan: &Plan,
        mut view: View,
        workspace: &mut Workspace<BUSES, LINES, WORDS>,
        store_bytes: usize,
    ) -> Result<(), WireError> {
        let id = plan.id();
        if !self.plan.is_empty() {
            return if self.judge.status.watch == id { Ok(()) } else { Err(WireError::Watching) };
        }
        if view.taps.is_empty() {
            return Err(InputError::BadArea.into());
        }
        // A bus that has gone dark meanwhile would never show its unit again.
        if !self.judge.can_carry_on(view.taps) {
            self.receiver.forget_units();
        }
        self.receiver.start(view.taps);
        self.judge.start(&mut view);
        self.judge.status.watch = id;
        self.tended_instants = 0;

        let lines =
            workspace.compare(&view.area, &Readings::new(view.voltages, &[]), &plan.bounds)?.findings().len();
        let largest_event = EVENT_BYTES
            + EVENT_BYTES_PER_VOLTAGE * view.voltages.len()
            + EVENT_BYTES_PER_CURRENT * view.currents.len()
            + (EVENT_BYTES_PER_LINE + usize::from(view.area.inside) / 8) * lines;
        if largest_event > store_bytes {
            return Err(WireError::TooLong);
        }
        self.plan.push(*plan).map_err(|_| WireError::Watching)
    }

    pub(crate) fn stop(&mut self) {
        self.plan.clear();
        self.judge.events.clear();
        // Half a frame would otherwise wait for the next watch.
        self.framer.flush();
        while self.framer.pop().is_some() {}
    }

    pub(crate) fn take<const BUSES: usize, const WORDS: usize>(
        &mut self,
        bytes: &[u8],
        view: View,
        workspace: &mut Workspace<BUSES, LINES, WORDS>,
        store: &mut [u8],
        meter: &mut dyn Meter,
    ) {
        let Some(plan) = self.plan.first() else { return };
        meter.start();
        let taps = view.taps;
        let view = View { area: view.area, taps, voltages: view.voltages, currents: view.currents };
        let mut means = Means { plan, view, workspace, store, meter };
        let mut rest = bytes;
        // The framer has room again whenever it has no frame left, so each round takes some bytes.
        while !rest.is_empty() {
            rest = rest.get(self.framer.push(rest)..).unwrap_or_default();
            while let Some(frame) = self.framer.pop() {
                self.receiver.take(&frame, taps, &mut |time_ns, phasors, _qualities| {
                    self.judge.take(time_ns, phasors, &mut means)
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
        let idcode = self.plan.first()?.idcode;
        let has_stalled = self.judge.status.instants == self.tended_instants;
        self.tended_instants = self.judge.status.instants;
        if !has_stalled && !core::mem::take(&mut self.receiver.has_lost_a_stream) {
            return None;
        }
        Some([Command::SendConfiguration2.encode(idcode), Command::Start.encode(idcode)])
    }

    pub(crate) fn status(&self) -> Option<Status> {
        self.plan.first()?;
        let events = &self.judge.events;
        let mut status = self.judge.status;
        status.unknown_channels = self.receiver.unknown_channels() as u32;
        status.kept = events.len() as u32;
        status.dropped = events.dropped;
        if let Some(oldest) = events.oldest() {
            status.oldest_serial = oldest.serial;
            status.oldest_bytes = oldest.bytes as u32;
        }
        Some(status)
    }

    pub(crate) fn event<'a>(&self, serial: u32, store: &'a [u8]) -> Option<&'a [u8]> {
        self.judge.events.get(serial, store)
    }

    /// Forgets the events that a host of this very watch has collected.
    pub(crate) fn forget(&mut self, watch: WatchId, collected: u32, store: &mut [u8]) {
        if watch == self.judge.status.watch {
            self.judge.events.forget(collected, store);
        }
    }
}
