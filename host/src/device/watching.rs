//! Orders to a gateway that reads the PMUs itself.

use gridproof_core::change::{Current, Voltage};
use gridproof_core::wire::watch::{EventMessage, Occasion, Order, Plan, Status, WatchId};
use gridproof_core::wire::{self, AreaId, Notice, Response, WireError};

use super::Device;
use super::answer::{self, Translator};
use super::layout::Layout;
use super::session::{Failure, MAX_FRAME_BYTES};
use crate::error::{Error, Result};
use crate::model::findings::Answer;
use crate::model::grid::Grid;

/// An event as a gateway kept it. Nothing in it has been checked.
pub(crate) struct KeptEvent {
    pub(crate) occasion: Occasion,
    /// One for each bus of the layout.
    pub(crate) voltages: Vec<Voltage>,
    pub(crate) currents: Vec<Current>,
    pub(crate) answer: Answer,
}

impl KeptEvent {
    /// `None` if the event does not fit the area.
    fn read(message: EventMessage, translator: &Translator) -> Option<Self> {
        let voltages: Vec<Voltage> = message.voltages.collect::<Result<_, _>>().ok()?;
        let currents: Vec<Current> = message.currents.collect::<Result<_, _>>().ok()?;
        let layout = translator.layout;
        let is_on_a_branch = |current: &Current| usize::from(current.branch) < layout.rows.len();
        if voltages.len() != layout.buses.len() || !currents.iter().all(is_on_a_branch) {
            return None;
        }
        let answer =
            Answer { cost: message.occasion.cost.map(answer::cost), ..translator.answer(message.answer)? };
        Some(Self { occasion: message.occasion, voltages, currents, answer })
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
        let (request, tag) =
            order.encode(&mut self.buffer, self.session.next_sequence()).map_err(Failure::Refused)?;
        let status = self.session.exchange(request, tag, |response| match response {
            Response::Status(status) => Some(Some(status)),
            Response::Notice(Notice::Idle) => Some(None),
            _ => None,
        });
        status.map_err(|failure| failure.or_too_old("it cannot watch a stream"))
    }

    /// Starts a watch on a gateway that has none running.
    pub(crate) fn start_watch(&mut self, layout: &Layout, plan: &Plan) -> Result<()> {
        self.held = None;
        match self.hold(layout).and_then(|_| self.order(Order::Watch(*plan))) {
            Ok(_) => Ok(()),
            Err(Failure::Refused(WireError::TooLong)) => Err(Error::Input(format!(
                "an event of this area would exceed the memory of the device {}. Name fewer buses",
                self.name
            ))),
            Err(failure) => Err(self.error(failure)),
        }
    }

    /// The status of the watch that is running, if any. If that is `watch`, it forgets the events
    /// with serial numbers up to `collected`.
    pub(crate) fn poll(&mut self, watch: WatchId, collected: u32) -> Result<Option<Status>> {
        self.order(Order::Poll { watch, collected }).map_err(|failure| self.error(failure))
    }

    pub(crate) fn stop_watch(&mut self) -> Result<()> {
        self.order(Order::Stop).map(drop).map_err(|failure| self.error(failure))
    }

    pub(crate) fn send_phasors(&mut self, frames: &[u8]) -> Result<()> {
        self.session.link.send_phasors(frames).map_err(|error| self.error(Failure::Broken(error.to_string())))
    }

    /// The oldest event of a status, or `None` if the gateway has replaced it meanwhile.
    pub(crate) fn fetch(
        &mut self,
        status: &Status,
        grid: &Grid,
        layout: &Layout,
    ) -> Result<Option<KeptEvent>> {
        let mut frame = match self.fetch_bytes(status) {
            Ok(frame) => frame,
            Err(Failure::Refused(WireError::UnknownEvent)) => return Ok(None),
            Err(failure) => return Err(self.error(failure)),
        };
        frame.retain(|&byte| byte != 0);
        let area = self.name_of(layout)?;
        let event = match Response::decode(&mut frame) {
            Ok((_, Response::Event(message))) if message.answer.area == area => {
                KeptEvent::read(message, &Translator { grid, layout })
            }
            _ => None,
        };
        event
            .map(Some)
            .ok_or_else(|| self.error(Failure::Broken("an event that it kept does not fit the area".into())))
    }

    fn fetch_bytes(&mut self, status: &Status) -> Result<Vec<u8>, Failure> {
        let mut bytes = Vec::new();
        while bytes.len() < MAX_FRAME_BYTES.min(status.oldest_bytes as usize) {
            let order = Order::Fetch { serial: status.oldest_serial, offset: bytes.len() as u32 };
            let (request, tag) =
                order.encode(&mut self.buffer, self.session.next_sequence()).map_err(Failure::Refused)?;
            bytes.extend(self.session.exchange(request, tag, |response| match response {
                Response::Piece(piece) if !piece.is_empty() => Some(piece.to_vec()),
                _ => None,
            })?);
        }
        Ok(bytes)
    }
}
