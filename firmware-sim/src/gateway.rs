//! From the host's requests to their responses.

use embedded_io::{Read, Write};
use gridproof_core::change::Bounds;
use gridproof_core::step::{self, Conditions, Step};
use gridproof_core::wire::seal::{GatewayEnd, Key, Nonce};
use gridproof_core::wire::track::{self, encode_step_answer};
use gridproof_core::wire::watch::{self, Order, encode_piece};
use gridproof_core::wire::{
    AreaId, Capacities, ChangeCapacities, Details, Extension, Notice, Request, Tag, WireError, encode_answer,
};
use gridproof_core::{Settings, Workspace};

use crate::Meter;
use crate::loaded_area::LoadedArea;
use crate::port::{Entry, Port};
use crate::watch::Watch;

/// A watching gateway takes only orders, which fit in this much of its frame. It keeps its events
/// in the rest.
const ORDER_BYTES: usize = 256;
/// The most of an event that one response holds. Sealed, it is sent in 19 ms at 115,200 baud, and
/// the PMUs' queue lasts longer than that.
const PIECE_BYTES: usize = 128;

/// A gateway with all its memory. [`gateway!`](crate::gateway!) gives its capacities by name.
pub struct Gateway<
    const BUSES: usize,
    const LINES: usize,
    const WORDS: usize,
    const READINGS: usize,
    const BRANCHES: usize,
    const FRAME: usize,
    const COMPARED: usize = 0,
    const CHANNELS: usize = 0,
> {
    workspace: Workspace<BUSES, LINES, WORDS>,
    loaded: LoadedArea<BUSES, READINGS, BRANCHES, COMPARED, CHANNELS>,
    watch: Watch<COMPARED, CHANNELS>,
    port: Port,
    /// Holds a request, and then its answer.
    frame: [u8; FRAME],
    /// Bytes of the request so far. More than there is room for marks one that is being discarded.
    received: usize,
}

/// What a request calls for, once it no longer borrows the frame.
enum Job {
    Notify(Notice),
    Answer(AreaId, Question),
    Obey(Order),
}

enum Question {
    Snapshot(Settings),
    Change(Bounds),
    Step(step::Bounds, Conditions),
}

impl<
    const BUSES: usize,
    const LINES: usize,
    const WORDS: usize,
    const READINGS: usize,
    const BRANCHES: usize,
    const FRAME: usize,
    const COMPARED: usize,
    const CHANNELS: usize,
> Gateway<BUSES, LINES, WORDS, READINGS, BRANCHES, FRAME, COMPARED, CHANNELS>
{
    /// A gateway that holds no area and has no key.
    #[expect(clippy::new_without_default, reason = "a `Default` invites building it on the stack")]
    pub const fn new() -> Self {
        Self {
            workspace: Workspace::new(),
            loaded: LoadedArea::new(),
            watch: Watch::new(),
            port: Port::new(),
            frame: [0; FRAME],
            received: 0,
        }
    }

    /// From now on it takes only requests that are sealed with `key`. Call it once after each
    /// reset, with a `nonce` that it has never had before.
    pub fn require_key(&mut self, key: Key, nonce: Nonce) {
        self.port.require(GatewayEnd::new(key, nonce));
    }

    /// Answers requests until the stream has no more to give, or fails. Calling it again carries on
    /// where it stopped, with the same area. The greeting advises `cuts_budget` as the work budget.
    pub fn serve<S: Read + Write>(
        &mut self,
        stream: &mut S,
        meter: &mut impl Meter,
        cuts_budget: u32,
    ) -> Result<(), S::Error> {
        let mut chunk = [0; 64];
        loop {
            let count = stream.read(&mut chunk)?;
            if count == 0 {
                return Ok(());
            }
            for &byte in chunk.iter().take(count) {
                if byte != 0 {
                    self.receive(byte);
                } else if self.received > 0 {
                    self.respond(stream, meter, cuts_budget)?;
                    stream.flush()?;
                }
            }
        }
    }

    /// Takes bytes from the PMUs' link, cut in any way, and proves any event that they show.
    /// They are dropped unless a host has started a watch.
    #[inline(never)]
    pub fn take_phasors(&mut self, bytes: &[u8], meter: &mut impl Meter) {
        let store = self.frame.get_mut(ORDER_BYTES..).unwrap_or_default();
        if let Some(area) = self.watch.area()
            && let Ok(loaded) = self.loaded.for_changes(area)
        {
            self.watch.take(bytes, loaded, &mut self.workspace, store, meter);
        }
    }

    /// Notes that the PMUs' link has lost bytes, for the host to hear of.
    pub fn note_overrun(&mut self) {
        self.watch.note_overrun();
    }

    /// Call this about once a second. If the stream has stalled, or lacks its configuration, it
    /// writes the commands that start it.
    pub fn tend_pmus<S: Write>(&mut self, pmu_link: &mut S) -> Result<(), S::Error> {
        match self.watch.commands() {
            Some(commands) => pmu_link.write_all(commands.as_flattened()),
            None => Ok(()),
        }
    }

    fn request_limit(&self) -> usize {
        if self.watch.area().is_some() { ORDER_BYTES } else { FRAME }
    }

    fn receive(&mut self, byte: u8) {
        if self.received < self.request_limit()
            && let Some(slot) = self.frame.get_mut(self.received)
        {
            *slot = byte;
        }
        self.received = self.received.saturating_add(1);
    }

    fn respond<S: Write>(
        &mut self,
        stream: &mut S,
        meter: &mut impl Meter,
        cuts_budget: u32,
    ) -> Result<(), S::Error> {
        meter.start();
        let length = core::mem::take(&mut self.received);
        let Some(frame) = self.frame.get(..length).filter(|_| length <= self.request_limit()) else {
            let cause = if self.watch.area().is_some() { WireError::Watching } else { WireError::TooLong };
            return Port::turn_away(cause, stream);
        };
        if self.port.admit(frame, stream)? == Entry::Denied {
            return Ok(());
        }
        let (tag, job) = self.accept(length, cuts_budget);
        let response_length = match job {
            Ok(Job::Notify(notice)) => return self.port.notify(notice, tag, stream),
            Ok(Job::Obey(order)) => self.obey(tag, &order),
            Ok(Job::Answer(area, question)) => {
                let answered = self.answer(tag, area, &question);
                if let (Ok(_), Some(cost)) = (answered, meter.stop()) {
                    self.port.notify(Notice::Cost(cost), tag, stream)?;
                }
                answered
            }
            Err(error) => Err(error),
        };
        match response_length {
            Ok(length) => self.port.send(self.frame.get(..length).unwrap_or_default(), stream),
            Err(error) => self.port.notify(Notice::Refused(error), tag, stream),
        }
    }

    fn capacities(cuts_budget: u32) -> Capacities {
        let mut own = Capacities::default();
        own.buses = BUSES as u32;
        own.lines = LINES as u32;
        own.readings = READINGS as u32;
        own.branches = BRANCHES as u32;
        own.frame_bytes = FRAME as u32;
        own.cuts_budget = cuts_budget;
        own
    }

    fn change_capacities() -> ChangeCapacities {
        let mut own = ChangeCapacities::default();
        own.readings = COMPARED as u32;
        own.branches = COMPARED as u32;
        own.channels = CHANNELS as u32;
        own
    }

    /// Takes the received frame's content into the gateway's own buffers.
    #[inline(never)]
    fn accept(&mut self, length: usize, cuts_budget: u32) -> (Tag, Result<Job, WireError>) {
        let (tag, request) = Request::decode(self.frame.get_mut(..length).unwrap_or_default());
        let is_held = |id| Job::Notify(Notice::AreaHeld(id));
        let job = request.and_then(|request| match request {
            Request::Hello => Ok(Job::Notify(Notice::Greeting(Self::capacities(cuts_budget)))),
            Request::Describe => Ok(Job::Notify(Notice::Description(Self::change_capacities()))),
            Request::Order(order) => Ok(Job::Obey(order)),
            _ if self.watch.area().is_some() => Err(WireError::Watching),
            Request::Area(area) => self.loaded.replace::<LINES, WORDS>(area).map(is_held),
            Request::Extend(Extension { id, details: Details::Lines(first, list), .. }) => {
                self.loaded.for_changes(id)?;
                self.watch.take_lines(first, list).map(|()| is_held(id))
            }
            Request::Step(message) => {
                let job = Job::Answer(message.area, Question::Step(message.bounds, message.step.conditions));
                self.loaded.take_step(message.step)?;
                Ok(job)
            }
            Request::Extend(extension) => self.loaded.extend(extension).map(is_held),
            Request::Measure { area, settings, readings } if READINGS > 0 => {
                self.loaded.take_readings(readings)?;
                Ok(Job::Answer(area, Question::Snapshot(settings)))
            }
            Request::Compare(message) => {
                let job = Job::Answer(message.area, Question::Change(message.bounds));
                self.loaded.take_frames(message)?;
                Ok(job)
            }
            _ => Err(WireError::Malformed),
        });
        (tag, job)
    }

    /// Builds the answer in the frame, and gives its length.
    #[inline(never)]
    fn answer(&mut self, tag: Tag, id: AreaId, question: &Question) -> Result<usize, WireError> {
        // Testing a capacity lets the linker drop the method that it leaves no room for.
        let answer = match question {
            Question::Snapshot(settings) if READINGS > 0 => {
                let (area, readings) = self.loaded.snapshot(id)?;
                self.workspace.verify(&area, readings, settings)?
            }
            Question::Change(bounds) if COMPARED > 0 => {
                let loaded = self.loaded.for_changes(id)?;
                self.workspace.compare(&loaded.area, &loaded.readings(), bounds)?
            }
            Question::Step(bounds, conditions) if COMPARED > 0 => {
                let loaded = self.loaded.for_changes(id)?;
                let step = Step::new(loaded.step_voltages, loaded.step_currents, loaded.priors, *conditions);
                let answer = self.workspace.prove_step(&loaded.area, &step, bounds)?;
                return encode_step_answer(&mut self.frame, tag, id, &answer).map(<[u8]>::len);
            }
            _ => return Err(WireError::UnknownArea),
        };
        encode_answer(&mut self.frame, tag, id, &answer).map(<[u8]>::len)
    }

    /// Builds the response to an order in the frame, and gives its length.
    #[cold]
    #[inline(never)]
    fn obey(&mut self, tag: Tag, order: &Order) -> Result<usize, WireError> {
        let (buffer, store) = self.frame.split_at_mut_checked(ORDER_BYTES).ok_or(WireError::TooLong)?;
        match *order {
            Order::Watch(watch::Plan { area, .. }) | Order::Track(track::Plan { area, .. }) => {
                self.watch.start(order, self.loaded.for_watching(area)?, &mut self.workspace, store.len())?
            }
            Order::Poll { watch, collected } => self.watch.forget(watch, collected, 0, store),
            Order::Follow { watch, collected, heard } => self.watch.forget(watch, collected, heard, store),
            Order::Stop => self.watch.stop(),
            Order::Fetch { serial, offset } => {
                let rest = self.watch.event(serial, store).and_then(|event| event.get(offset as usize..));
                let rest = rest.ok_or(WireError::UnknownEvent)?;
                return encode_piece(buffer, tag, rest.get(..PIECE_BYTES).unwrap_or(rest)).map(<[u8]>::len);
            }
            _ => return Err(WireError::Malformed),
        }
        let response = match self.watch.tidings() {
            Some(tidings) if matches!(order, Order::Track(_) | Order::Follow { .. }) => {
                tidings.encode(buffer, tag)
            }
            Some(tidings) => tidings.status.encode(buffer, tag),
            None => Notice::Idle.encode(buffer, tag),
        };
        response.map(<[u8]>::len)
    }
}
