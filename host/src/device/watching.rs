//! Orders to a gateway that reads the PMUs itself.

use gridproof_core::track::Line;
use gridproof_core::wire::track::{Occasion, Plan, Tidings, TrackedMessage};
use gridproof_core::wire::watch::{Order, Status, WatchId};
use gridproof_core::wire::{self, AreaId, Notice, Part, Response, WireError};

use super::Device;
use super::answer::{self, Translator};
use super::layout::{Layout, MAX_ITEM_BYTES};
use super::session::{Failure, MAX_FRAME_BYTES};
use super::steps::Lists;
use crate::bad_input::refuse;
use crate::error::Result;
use crate::model::{Answer, Grid, Step};

/// A step as a gateway kept it. Nothing in it has been checked.
pub(crate) struct KeptStep {
    pub(crate) occasion: Occasion,
    pub(crate) step: Step,
    pub(crate) answer: Answer,
    /// One for each branch of the layout, as the step left it.
    pub(crate) lines: Vec<Line>,
}

impl KeptStep {
    /// `None` if the step does not fit the area.
    fn read(message: TrackedMessage, translator: &Translator) -> Option<Self> {
        let layout = translator.layout;
        let lists = Lists::read(message.step, layout)?;
        let lines: Vec<Line> = message.lines.collect::<Result<_, _>>().ok()?;
        let cost = message.occasion.cost.map(answer::cost);
        let answer = Answer { cost, ..translator.step_answer(message.answer, &lists)? };
        let step = layout.step_of(translator.grid, &lists.step());
        (lines.len() == layout.rows.len()).then_some(Self { occasion: message.occasion, step, answer, lines })
    }
}

impl Device {
    /// What the gateway will call an area, without sending it.
    pub(crate) fn name_of(&mut self, layout: &Layout) -> Result<AreaId> {
        let mut buffer = self.buffer.clone();
        let mut name = || {
            let (_, _, mut id) = wire::encode_area(&mut buffer, 0, &layout.area())?;
            for part in layout.parts(buffer.len()) {
                (_, _, id) = wire::encode_extension(&mut buffer, 0, id, part)?;
            }
            Ok(id)
        };
        name().map_err(|error| self.error(Failure::Refused(error)))
    }

    /// The status that follows an order, or `None` if no watch is running.
    fn order(&mut self, order: Order) -> Result<Option<Status>, Failure> {
        let (request, tag) = order.encode(&mut self.buffer, self.session.next_sequence())?;
        let status = self.session.exchange(request, tag, |response| match response {
            Response::Status(status) => Some(Some(status)),
            Response::Notice(Notice::Idle) => Some(None),
            _ => None,
        });
        status.map_err(|failure| failure.or_too_old("it cannot watch a stream"))
    }

    /// The tidings that follow an order, or `None` if no watch is running.
    fn tidings(&mut self, order: Order) -> Result<Option<Tidings>, Failure> {
        let (request, tag) = order.encode(&mut self.buffer, self.session.next_sequence())?;
        self.session.exchange(request, tag, |response| match response {
            Response::Tidings(tidings) => Some(Some(tidings)),
            Response::Notice(Notice::Idle) => Some(None),
            _ => None,
        })
    }

    fn hold_lines(&mut self, layout: &Layout, lines: &[Line]) -> Result<(), Failure> {
        self.held = None;
        let id = self.hold(layout)?;
        let per_frame = (self.buffer.len() / MAX_ITEM_BYTES).max(1);
        for (first, lines) in (0..).step_by(per_frame).zip(lines.chunks(per_frame)) {
            let (sequence, part) = (self.session.next_sequence(), Part::Lines(first, lines));
            let (request, tag, _) = wire::encode_extension(&mut self.buffer, sequence, id, part)?;
            self.session.hold(request, tag, id)?;
        }
        Ok(())
    }

    /// Starts a tracker on a gateway that has no watch running. `lines` are what an earlier one knew.
    pub(crate) fn start_tracking(&mut self, layout: &Layout, lines: &[Line], plan: &Plan) -> Result<()> {
        match self.hold_lines(layout, lines).and_then(|()| self.tidings(Order::Track(*plan))) {
            Ok(_) => Ok(()),
            Err(Failure::Refused(WireError::TooLong)) => refuse!(
                "an event of this area would exceed the memory of the device {}. Name fewer buses",
                self.name
            ),
            Err(failure) => Err(self.error(failure)),
        }
    }

    /// The status of the watch that is running, if any. If that is `watch`, it forgets the events
    /// with serial numbers up to `collected`.
    pub(crate) fn poll(&mut self, watch: WatchId, collected: u32) -> Result<Option<Status>> {
        self.order(Order::Poll { watch, collected }).map_err(|failure| self.error(failure))
    }

    /// The same for a tracker, which also forgets its first `heard` notices.
    pub(crate) fn follow(&mut self, watch: WatchId, collected: u32, heard: u32) -> Result<Option<Tidings>> {
        self.tidings(Order::Follow { watch, collected, heard }).map_err(|failure| self.error(failure))
    }

    pub(crate) fn stop_watch(&mut self) -> Result<()> {
        self.order(Order::Stop).map(drop).map_err(|failure| self.error(failure))
    }

    pub(crate) fn send_phasors(&mut self, frames: &[u8]) -> Result<()> {
        self.session.link.send_phasors(frames).map_err(|error| self.error(Failure::Broken(error.to_string())))
    }

    /// The step with this serial number and size, or `None` if the gateway has replaced it meanwhile.
    pub(crate) fn fetch(
        &mut self,
        kept: (u32, u32),
        grid: &Grid,
        layout: &Layout,
    ) -> Result<Option<KeptStep>> {
        let mut frame = match self.fetch_bytes(kept) {
            Ok(frame) => frame,
            Err(Failure::Refused(WireError::UnknownEvent)) => return Ok(None),
            Err(failure) => return Err(self.error(failure)),
        };
        frame.retain(|&byte| byte != 0);
        let area = self.name_of(layout)?;
        let event = match Response::decode(&mut frame) {
            Ok((_, Response::Tracked(message))) if message.answer.answer.area == area => {
                KeptStep::read(message, &Translator { grid, layout })
            }
            _ => None,
        };
        let misfit = || self.error(Failure::Broken("an event that it kept does not fit the area".into()));
        event.map(Some).ok_or_else(misfit)
    }

    fn fetch_bytes(&mut self, (serial, size): (u32, u32)) -> Result<Vec<u8>, Failure> {
        let mut bytes = Vec::new();
        while bytes.len() < MAX_FRAME_BYTES.min(size as usize) {
            let order = Order::Fetch { serial, offset: bytes.len() as u32 };
            let (request, tag) = order.encode(&mut self.buffer, self.session.next_sequence())?;
            bytes.extend(self.session.exchange(request, tag, |response| match response {
                Response::Piece(piece) if !piece.is_empty() => Some(piece.to_vec()),
                _ => None,
            })?);
        }
        Ok(bytes)
    }
}
