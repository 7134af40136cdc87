//! Verdicts with their proofs, as several responses carry them.

use serde::{Deserialize, Serialize};

use super::error::WireError;
use super::frame::{Reader, Writer};
use super::header::{AreaId, ResponseKind, Tag, begin_response};
use super::list::{List, inner_list};
use crate::ranges::phasors::Recovered;
use crate::verdict::{Finding, Outcome};
use crate::workspace::Answer;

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

/// Builds a [`Response::Answer`](super::Response::Answer) in `buffer`.
pub fn encode_answer<'a, const BUSES: usize, const LINES: usize, const WORDS: usize>(
    buffer: &'a mut [u8],
    tag: Tag,
    area: AreaId,
    answer: &Answer<BUSES, LINES, WORDS>,
) -> Result<&'a [u8], WireError> {
    let mut writer = begin_response(buffer, tag, ResponseKind::Answer)?;
    put_answer(&mut writer, area, answer)?;
    writer.into_frame()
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
