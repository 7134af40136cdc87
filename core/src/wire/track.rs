//! The messages for steps, and for a gateway that tracks its area by itself.

use serde::{Deserialize, Serialize};

use super::answer::{AnswerMessage, Cost, put_answer};
use super::error::WireError;
use super::frame::{Reader, Writer};
use super::header::{AreaId, RequestKind, ResponseKind, Tag, begin_request, begin_response, finish_request};
use super::list::{List, inner_list};
use super::status::{Status, WatchId};
use crate::model::step::{Bounds, Conditions, Current, Prior, Step, Voltage};
use crate::track::{self, Health, Line, Notice, Request};
use crate::verdict::BusSet;
use crate::workspace::Answer;

/// A step as it arrives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StepLists<'a> {
    /// Its times, and the fit of the grid file.
    pub conditions: Conditions,
    /// One for each bus.
    pub voltages: List<'a, Voltage>,
    /// Any currents.
    pub currents: List<'a, Current>,
    /// One for each branch.
    pub priors: List<'a, Prior>,
}

/// Writes a list after the length of its encoding, so that a reader can pass over it without decoding it.
fn put_sized<T: Serialize>(writer: &mut Writer, items: &[T]) -> Result<(), WireError> {
    writer.put_sized(&mut |writer| writer.put(items))
}

fn sized_list<'a, T>(reader: &mut Reader<'a>) -> Result<List<'a, T>, WireError> {
    let length = u32::from_le_bytes(reader.take()?) as usize;
    let (list, rest) = reader.0.split_at_checked(length).ok_or(WireError::Malformed)?;
    reader.0 = rest;
    List::new(Reader(list))
}

impl<'a> StepLists<'a> {
    fn read(reader: &mut Reader<'a>) -> Result<Self, WireError> {
        Ok(Self {
            conditions: reader.take()?,
            voltages: sized_list(reader)?,
            currents: sized_list(reader)?,
            priors: sized_list(reader)?,
        })
    }

    #[inline(never)]
    fn put(writer: &mut Writer, step: &Step) -> Result<(), WireError> {
        writer.put(&step.conditions)?;
        put_sized(writer, step.voltages)?;
        put_sized(writer, step.currents)?;
        put_sized(writer, step.priors)
    }
}

/// A request for verdicts on a step.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StepMessage<'a> {
    /// The area that the readings belong to.
    pub area: AreaId,
    /// The assumptions.
    pub bounds: Bounds,
    /// The step.
    pub step: StepLists<'a>,
}

impl<'a> StepMessage<'a> {
    pub(super) fn read(mut reader: Reader<'a>) -> Result<Self, WireError> {
        let (area, bounds) = reader.take()?;
        let step = StepLists::read(&mut reader)?;
        reader.end().map(|()| Self { area, bounds, step })
    }
}

/// Builds a [`Request::Step`](super::Request::Step) in `buffer`. Returns the frame, and the tag of its response.
pub fn encode_step<'a>(
    buffer: &'a mut [u8],
    sequence: u32,
    area: AreaId,
    bounds: &Bounds,
    step: &Step,
) -> Result<(&'a [u8], Tag), WireError> {
    let mut writer = begin_request(buffer, sequence, RequestKind::Step)?;
    writer.put(&(area, bounds))?;
    StepLists::put(&mut writer, step)?;
    finish_request(writer, sequence)
}

/// The answer on a step as it arrives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StepAnswerMessage<'a> {
    /// See [`Answer::disturbed`]. It is `None` for an answer under the steady bounds.
    pub disturbed: Option<BusSet<'a>>,
    /// See [`Answer::priors`].
    pub priors: List<'a, Prior>,
    /// The verdicts, with their proofs.
    pub answer: AnswerMessage<'a>,
}

impl<'a> StepAnswerMessage<'a> {
    pub(super) fn read(mut reader: Reader<'a>) -> Result<Self, WireError> {
        Ok(Self {
            disturbed: reader.take()?,
            priors: inner_list(&mut reader)?,
            answer: AnswerMessage::read(reader)?,
        })
    }
}

#[inline(never)]
fn put_step_answer<const BUSES: usize, const LINES: usize, const WORDS: usize>(
    writer: &mut Writer,
    area: AreaId,
    answer: &Answer<BUSES, LINES, WORDS>,
) -> Result<(), WireError> {
    let mut priors = answer.priors();
    writer.put(&(answer.disturbed(), priors.len() as u32))?;
    priors.try_for_each(|prior| writer.put(&prior))?;
    put_answer(writer, area, answer)
}

/// Builds a [`Response::Step`](super::Response::Step) in `buffer`.
pub fn encode_step_answer<'a, const BUSES: usize, const LINES: usize, const WORDS: usize>(
    buffer: &'a mut [u8],
    tag: Tag,
    area: AreaId,
    answer: &Answer<BUSES, LINES, WORDS>,
) -> Result<&'a [u8], WireError> {
    let mut writer = begin_response(buffer, tag, ResponseKind::Step)?;
    put_step_answer(&mut writer, area, answer)?;
    writer.into_frame()
}

/// A voltage whose transformer sits on the line side of a breaker.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct LineSide {
    /// The row of the channel map that reads it.
    pub channel: u16,
    /// The position of the branch.
    pub branch: u16,
}

/// What a gateway is to track.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Plan {
    /// The area, with its channel map.
    pub area: AreaId,
    /// The assumptions and the timing.
    pub plan: track::Plan,
    /// The stream that the gateway asks for.
    pub idcode: u16,
    /// What the host knows of the grid file's misfit, or 1. It is no part of the watch's name.
    pub least_widening: f32,
}

impl Plan {
    /// A plan that asks for stream 1.
    pub const fn new(area: AreaId, plan: track::Plan) -> Self {
        Self { area, plan, idcode: 1, least_widening: 1.0 }
    }

    /// What a watch by this plan is called.
    pub fn id(&self) -> WatchId {
        WatchId::of(&Self { least_widening: 1.0, ..*self })
    }
}

/// How a tracking gateway is getting on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Tidings {
    /// Its counts, and its oldest event.
    pub status: Status,
    /// Whether it can see.
    pub health: Health,
    /// The time of its latest instant that had a reading.
    pub latest_ns: u64,
    /// The serial number and the size of its latest event, which it keeps even once that is collected.
    pub latest_event: Option<(u32, u32)>,
    /// The oldest notice that it keeps, with the number of notices before it.
    pub notice: Option<(u32, Notice)>,
}

impl Tidings {
    /// Builds the response in `buffer`.
    pub fn encode<'a>(&self, buffer: &'a mut [u8], tag: Tag) -> Result<&'a [u8], WireError> {
        let mut writer = begin_response(buffer, tag, ResponseKind::Tidings)?;
        writer.put(self)?;
        writer.into_frame()
    }
}

/// The circumstances of a step that a tracking gateway has proved.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Occasion {
    /// Its times.
    pub request: Request,
    /// Whether it calls for a report, and is not only kept as evidence.
    pub is_report: bool,
    /// Whether steady bounds were inconsistent with reactive power, so that the answer does without it.
    pub drops_reactive: bool,
    /// What the proof took.
    pub cost: Option<Cost>,
}

/// A kept step as it arrives. It holds every line's standing, so the latest alone gives the whole state.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TrackedMessage<'a> {
    /// When and how it was proved.
    pub occasion: Occasion,
    /// Its readings and its priors.
    pub step: StepLists<'a>,
    /// Each branch after it.
    pub lines: List<'a, Line>,
    /// The verdicts, with their proofs.
    pub answer: StepAnswerMessage<'a>,
}

impl<'a> TrackedMessage<'a> {
    pub(super) fn read(mut reader: Reader<'a>) -> Result<Self, WireError> {
        let occasion = reader.take()?;
        let step = StepLists::read(&mut reader)?;
        Ok(Self { occasion, step, lines: sized_list(&mut reader)?, answer: StepAnswerMessage::read(reader)? })
    }
}

/// Builds a [`Tracked`](super::Response::Tracked) at the start of `buffer`.
pub fn encode_tracked<'a, const BUSES: usize, const LINES: usize, const WORDS: usize>(
    buffer: &'a mut [u8],
    occasion: &Occasion,
    area: AreaId,
    step: &Step,
    lines: &[Line],
    answer: &Answer<BUSES, LINES, WORDS>,
) -> Result<&'a [u8], WireError> {
    let mut writer = begin_response(buffer, Tag::default(), ResponseKind::Tracked)?;
    writer.put(occasion)?;
    StepLists::put(&mut writer, step)?;
    put_sized(&mut writer, lines)?;
    put_step_answer(&mut writer, area, answer)?;
    writer.into_frame()
}
