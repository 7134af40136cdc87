//! From the gateway to the host.

use serde::{Deserialize, Serialize};

use super::answer::{AnswerMessage, Cost};
use super::error::WireError;
use super::header::{AreaId, ResponseKind, Tag, begin_response, open};
use super::track::{StepAnswerMessage, Tidings, TrackedMessage};
use super::watch::{EventMessage, Status};

/// What a gateway can hold, and how much work it gives one answer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Capacities {
    /// Buses inside an area.
    pub buses: u32,
    /// Lines to judge.
    pub lines: u32,
    /// Buses inside and around an area.
    pub readings: u32,
    /// Branches inside and around an area.
    pub branches: u32,
    /// Bytes in a frame.
    pub frame_bytes: u32,
    /// The work budget with which the cuts method keeps the gateway's deadline.
    pub cuts_budget: u32,
}

/// What a gateway can hold for proofs on changes, where that differs from its [`Capacities`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ChangeCapacities {
    /// Buses inside and around an area.
    pub readings: u32,
    /// Branches inside and around an area, and as many currents.
    pub branches: u32,
    /// Phasors that it can watch. 0 if it cannot watch.
    pub channels: u32,
}

/// A short response.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Notice {
    /// The request was not carried out.
    Refused(WireError),
    /// The response to a hello.
    Greeting(Capacities),
    /// The area is now held.
    AreaHeld(AreaId),
    /// Sent just before an answer, by a gateway that can measure it.
    Cost(Cost),
    /// The response to a request to describe itself.
    Description(ChangeCapacities),
    /// No watch is running.
    Idle,
}

impl Notice {
    /// A buffer of this size holds any notice.
    pub const MAX_BYTES: usize = 64;

    /// Builds the frame in `buffer`.
    pub fn encode<'a>(&self, buffer: &'a mut [u8], tag: Tag) -> Result<&'a [u8], WireError> {
        let mut writer = begin_response(buffer, tag, ResponseKind::Notice)?;
        writer.put(self)?;
        writer.into_frame()
    }
}

/// A decoded response.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Response<'a> {
    /// Anything but verdicts.
    Notice(Notice),
    /// Verdicts.
    Answer(AnswerMessage<'a>),
    /// How a watch is getting on.
    Status(Status),
    /// Some bytes of a kept event. Joined, they are the frame of an [`Event`](Self::Event).
    Piece(&'a [u8]),
    /// Two frames that a watching gateway has proved.
    Event(EventMessage<'a>),
    /// Verdicts on a step.
    Step(StepAnswerMessage<'a>),
    /// A step that a tracking gateway has proved. It comes in pieces, as an event does.
    Tracked(TrackedMessage<'a>),
    /// How a tracking gateway is getting on.
    Tidings(Tidings),
}

impl<'a> Response<'a> {
    /// Decodes a frame in place, given without its zeros.
    pub fn decode(frame: &'a mut [u8]) -> Result<(Tag, Self), WireError> {
        let (mut reader, _) = open(frame)?;
        let (tag, kind) = reader.take()?;
        let response = match kind {
            ResponseKind::Notice => Self::Notice(reader.take_last()?),
            ResponseKind::Answer => Self::Answer(AnswerMessage::read(reader)?),
            ResponseKind::Status => Self::Status(reader.take_last()?),
            ResponseKind::Piece => Self::Piece(reader.take_last()?),
            ResponseKind::Step => Self::Step(StepAnswerMessage::read(reader)?),
            ResponseKind::Tracked => Self::Tracked(TrackedMessage::read(reader)?),
            ResponseKind::Tidings => Self::Tidings(reader.take_last()?),
            ResponseKind::Event => Self::Event(EventMessage::read(reader)?),
        };
        Ok((tag, response))
    }
}
