//! From the gateway to the host.

use serde::{Deserialize, Serialize};

use super::frame::Writer;
use super::{AreaId, List, Tag, VERSION, WireError, inner_list, open};
use crate::ranges::phasors::Recovered;
use crate::verdict::{Finding, Outcome};
use crate::workspace::Answer;

#[derive(Serialize, Deserialize)]
enum Kind {
    Notice,
    Answer,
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
}

impl Notice {
    /// A buffer of this size holds any notice.
    pub const MAX_BYTES: usize = 64;

    /// Builds the frame in `buffer`.
    pub fn encode<'a>(&self, buffer: &'a mut [u8], tag: Tag) -> Result<&'a [u8], WireError> {
        let mut writer = Writer::new(buffer);
        writer.put(&(VERSION, tag, Kind::Notice, self))?;
        writer.finish().map(|(frame, _)| frame)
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

/// A decoded response.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Response<'a> {
    /// Anything but verdicts.
    Notice(Notice),
    /// Verdicts.
    Answer(AnswerMessage<'a>),
}

impl<'a> Response<'a> {
    /// Decodes a frame in place, given without its zeros.
    pub fn decode(frame: &'a mut [u8]) -> Result<(Tag, Self), WireError> {
        let (mut reader, _) = open(frame)?;
        let (tag, kind) = reader.take()?;
        let response = match kind {
            Kind::Notice => Self::Notice(reader.take().and_then(|notice| reader.end().map(|()| notice))?),
            Kind::Answer => {
                let (area, outcome, objective) = reader.take()?;
                let recovered = inner_list(&mut reader)?;
                Self::Answer(AnswerMessage {
                    area,
                    outcome,
                    objective,
                    recovered,
                    findings: List::new(reader)?,
                })
            }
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
    let (mut writer, mut findings) = (Writer::new(buffer), answer.findings());
    writer.put(&(VERSION, tag, Kind::Answer, area, answer.outcome(), answer.objective()))?;
    writer.put(&(answer.recovered(), findings.len() as u32))?;
    findings.try_for_each(|finding| writer.put(&finding))?;
    writer.finish().map(|(frame, _)| frame)
}
