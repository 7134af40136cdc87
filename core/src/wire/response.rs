//! From the gateway to the host.

use serde::{Deserialize, Serialize};

use super::frame::{Reader, Writer};
use super::track::{StepAnswerMessage, Tidings, TrackedMessage};
use super::watch::{EventMessage, Status};
use super::{AreaId, List, Tag, VERSION, WireError, inner_list, open};
use crate::ranges::phasors::Recovered;
use crate::verdict::{Finding, Outcome};
use crate::workspace::Answer;

#[derive(Serialize, Deserialize)]
pub(super) enum Kind {
    Notice,
    Answer,
    Status,
    Piece,
    Event,
    Step,
    Tracked,
    Tidings,
}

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

/// What one answer took.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Cost {
    /// Instructions from the received frame to the encoded answer.
    pub instructions: u32,
    /// The deepest that the stack has been.
    pub stack_bytes: u32,
}

impl Cost {
    /// A cost with these figures.
    pub const fn new(instructions: u32, stack_bytes: u32) -> Self {
        Self { instructions, stack_bytes }
    }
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
        let mut writer = begin(buffer, tag, Kind::Notice)?;
        writer.put(self)?;
        writer.into_frame()
    }
}

/// An [`Answer`] as it arrives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct AnswerMessage<'a> {
    /// The area that it is about.
    pub area: AreaId,
    /// See [`Answer::outcome`].
    pub outcome: Outcome<'a>,
    /// See [`Answer::objective`].
    pub objective: Option<f32>,
    /// See [`Answer::recovered`].
    pub recovered: List<'a, Recovered>,
    /// See [`Answer::findings`].
    pub findings: List<'a, Finding<'a>>,
}

impl<'a> AnswerMessage<'a> {
    pub(super) fn read(mut reader: Reader<'a>) -> Result<Self, WireError> {
        let area = reader.take()?;
        let outcome = reader.take()?;
        let objective = reader.take()?;
        let recovered = inner_list(&mut reader)?;
        Ok(Self { area, outcome, objective, recovered, findings: List::new(reader)? })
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
            Kind::Notice => Self::Notice(reader.take_last()?),
            Kind::Answer => Self::Answer(AnswerMessage::read(reader)?),
            Kind::Status => Self::Status(reader.take_last()?),
            Kind::Piece => Self::Piece(reader.take_last()?),
            Kind::Step => Self::Step(StepAnswerMessage::read(reader)?),
            Kind::Tracked => Self::Tracked(TrackedMessage::read(reader)?),
            Kind::Tidings => Self::Tidings(reader.take_last()?),
            Kind::Event => Self::Event(EventMessage::read(reader)?),
        };
        Ok((tag, response))
    }
}

/// Builds a [`Response::Answer`] in `buffer`.
pub fn encode_answer<'a, const BUSES: usize, const LINES: usize, const WORDS: usize>(
    buffer: &'a mut [u8],
    tag: Tag,
    area: AreaId,
    answer: &Answer<BUSES, LINES, WORDS>,
) -> Result<&'a [u8], WireError> {
    let mut writer = begin(buffer, tag, Kind::Answer)?;
    put_answer(&mut writer, area, answer)?;
    writer.into_frame()
}

#[inline(never)]
pub(super) fn begin(buffer: &mut [u8], tag: Tag, kind: Kind) -> Result<Writer<'_>, WireError> {
    let mut writer = Writer::new(buffer);
    writer.put(&(VERSION, tag, kind))?;
    Ok(writer)
}

#[inline(never)]
pub(super) fn put_answer<const BUSES: usize, const LINES: usize, const WORDS: usize>(
    writer: &mut Writer,
    area: AreaId,
    answer: &Answer<BUSES, LINES, WORDS>,
) -> Result<(), WireError> {
    let mut findings = answer.findings();
    writer.put(&(area, answer.outcome(), answer.objective()))?;
    writer.put(&(answer.recovered(), findings.len() as u32))?;
    findings.try_for_each(|finding| writer.put(&finding))
}
