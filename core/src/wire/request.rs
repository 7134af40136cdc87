//! From the host to the gateway.

use serde::{Deserialize, Serialize};

use super::error::WireError;
use super::frame::{Reader, Writer, checksum};
use super::header::{AreaId, RequestKind, Tag, begin_request, finish_request, open};
use super::list::{List, inner_list};
use super::track::{LineSide, StepMessage};
use super::watch::{ChannelMapping, Order};
use crate::model::area::{Area, Branch, Reading};
use crate::model::change::{Bounds, BranchState, BusState, Current, Readings, Voltage};
use crate::model::composition::BusComposition;
use crate::model::settings::Settings;
use crate::model::step::{BranchTraits, BusTraits};
use crate::model::units::BusIndex;
use crate::track::Line;

/// The plain fields of an [`Area`], in the order they are sent.
#[derive(Serialize, Deserialize)]
struct Outline {
    base_mva: f32,
    inside: u16,
    outside: u16,
    witnesses: u16,
    merge_parallel: bool,
}

/// A decoded request.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Request<'a> {
    /// Asks for the capacities.
    Hello,
    /// Replaces the area.
    Area(AreaMessage<'a>),
    /// Asks for verdicts.
    Measure {
        /// The area that the readings belong to.
        area: AreaId,
        /// The method and its assumptions.
        settings: Settings,
        /// One reading for each bus.
        readings: List<'a, Reading>,
    },
    /// Adds to the area that is held, which thereby gets a new name.
    Extend(Extension<'a>),
    /// Asks for verdicts by the change between two frames.
    Compare(CompareMessage<'a>),
    /// Asks for the capacities for proofs on changes.
    Describe,
    /// Starts, follows or stops a watch.
    Order(Order),
    /// Asks for verdicts on a step.
    Step(StepMessage<'a>),
}

/// Two frames as they arrive.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CompareMessage<'a> {
    /// The area that the readings belong to.
    pub area: AreaId,
    /// The assumptions.
    pub bounds: Bounds,
    /// One for each bus.
    pub voltages: List<'a, Voltage>,
    /// Any currents.
    pub currents: List<'a, Current>,
}

/// More of an area than its own message holds. A long list may come in several of these.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Extension<'a> {
    /// The area that it adds to.
    pub extends: AreaId,
    /// What the area is called with it. A gateway that holds that already has nothing to do.
    pub id: AreaId,
    /// What it appends.
    pub details: Details<'a>,
}

/// One of an area's optional lists, or a part of it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Details<'a> {
    /// Of [`Area::makeup`].
    Makeup(List<'a, BusComposition>),
    /// Of [`Area::buses_before`].
    BusStates(List<'a, BusState>),
    /// Of [`Area::branches_before`].
    BranchStates(List<'a, BranchState>),
    /// Of the channels to watch.
    Taps(List<'a, ChannelMapping>),
    /// Of [`Area::bus_traits`].
    BusTraits(List<'a, BusTraits>),
    /// Of [`Area::branch_traits`].
    BranchTraits(List<'a, BranchTraits>),
    /// Of the voltages whose transformers are on the line side.
    LineSides(List<'a, LineSide>),
    /// Of what an earlier watch knew of each branch. It leaves the area's name as it is.
    Lines(u16, List<'a, Line>),
}

/// An area as it arrives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct AreaMessage<'a> {
    /// What measurements will call it.
    pub id: AreaId,
    /// The area, without its routes and branches.
    pub outline: Area<'static>,
    /// Its routes.
    pub routes: List<'a, BusIndex>,
    /// Its branches.
    pub branches: List<'a, Branch>,
    /// Whether its state before follows, for proofs on changes.
    pub is_for_changes: bool,
}

impl<'a> Request<'a> {
    /// Decodes a frame in place, given without its zeros. The tag is the default one when the
    /// frame is too damaged to have one.
    pub fn decode(frame: &'a mut [u8]) -> (Tag, Result<Self, WireError>) {
        match Self::open(frame) {
            Ok((tag, reader)) => (tag, Self::read(reader)),
            Err(error) => (Tag::default(), Err(error)),
        }
    }

    fn open(frame: &'a mut [u8]) -> Result<(Tag, Reader<'a>), WireError> {
        let (mut reader, crc) = open(frame)?;
        let sequence = reader.take()?;
        Ok((Tag { sequence, crc }, reader))
    }

    fn read(mut reader: Reader<'a>) -> Result<Self, WireError> {
        match reader.take()? {
            RequestKind::Hello => reader.end().map(|()| Self::Hello),
            RequestKind::Describe => reader.end().map(|()| Self::Describe),
            RequestKind::Order => reader.take_last().map(Self::Order),
            kind @ (RequestKind::Area | RequestKind::AreaForChanges) => {
                let id = AreaId(checksum(reader.0));
                let Outline { base_mva, inside, outside, witnesses, merge_parallel } = reader.take()?;
                let outline = Area { witnesses, merge_parallel, ..Area::new(base_mva, inside, outside, &[]) };
                let is_for_changes = matches!(kind, RequestKind::AreaForChanges);
                let routes = inner_list(&mut reader)?;
                Ok(Self::Area(AreaMessage {
                    id,
                    outline,
                    routes,
                    branches: List::new(reader)?,
                    is_for_changes,
                }))
            }
            RequestKind::Measure => {
                let (area, settings) = reader.take()?;
                Ok(Self::Measure { area, settings, readings: List::new(reader)? })
            }
            RequestKind::Makeup => Self::extension(reader, |rest| List::new(rest).map(Details::Makeup)),
            RequestKind::BusStates => Self::extension(reader, |rest| List::new(rest).map(Details::BusStates)),
            RequestKind::BranchStates => {
                Self::extension(reader, |rest| List::new(rest).map(Details::BranchStates))
            }
            RequestKind::Taps => Self::extension(reader, |rest| List::new(rest).map(Details::Taps)),
            RequestKind::BusTraits => Self::extension(reader, |rest| List::new(rest).map(Details::BusTraits)),
            RequestKind::BranchTraits => {
                Self::extension(reader, |rest| List::new(rest).map(Details::BranchTraits))
            }
            RequestKind::LineSides => Self::extension(reader, |rest| List::new(rest).map(Details::LineSides)),
            RequestKind::Lines => {
                let (id, start) = reader.take()?;
                Ok(Self::Extend(Extension {
                    extends: id,
                    id,
                    details: Details::Lines(start, List::new(reader)?),
                }))
            }
            RequestKind::Step => Ok(Self::Step(StepMessage::read(reader)?)),
            RequestKind::Compare => {
                let (area, bounds) = reader.take()?;
                let voltages = inner_list(&mut reader)?;
                Ok(Self::Compare(CompareMessage { area, bounds, voltages, currents: List::new(reader)? }))
            }
        }
    }

    fn extension(
        mut reader: Reader<'a>,
        read: fn(Reader<'a>) -> Result<Details<'a>, WireError>,
    ) -> Result<Self, WireError> {
        let id = AreaId(checksum(reader.0));
        let extends = reader.take()?;
        Ok(Self::Extend(Extension { extends, id, details: read(reader)? }))
    }
}

/// Finishes a frame whose body, from `start` on, gives an area its name.
fn finish_naming(writer: Writer<'_>, sequence: u32, start: usize) -> Result<(&[u8], Tag, AreaId), WireError> {
    let id = AreaId(checksum(writer.content().get(start..).unwrap_or_default()));
    finish_request(writer, sequence).map(|(frame, tag)| (frame, tag, id))
}

/// Builds a [`Request::Hello`] in `buffer`. Returns the frame, and the tag of its response.
pub fn encode_hello(buffer: &mut [u8], sequence: u32) -> Result<(&[u8], Tag), WireError> {
    finish_request(begin_request(buffer, sequence, RequestKind::Hello)?, sequence)
}

/// Builds a [`Request::Describe`] in `buffer`. Returns the frame, and the tag of its response.
pub fn encode_describe(buffer: &mut [u8], sequence: u32) -> Result<(&[u8], Tag), WireError> {
    finish_request(begin_request(buffer, sequence, RequestKind::Describe)?, sequence)
}

/// Builds a [`Request::Area`] in `buffer`. Returns the frame, the tag of its response, and the
/// name that the gateway will know the area by. Its optional lists follow by [`encode_extension`].
pub fn encode_area<'a>(
    buffer: &'a mut [u8],
    sequence: u32,
    area: &Area,
) -> Result<(&'a [u8], Tag, AreaId), WireError> {
    let kind = if area.buses_before.is_empty() { RequestKind::Area } else { RequestKind::AreaForChanges };
    let mut writer = begin_request(buffer, sequence, kind)?;
    let start = writer.content().len();
    let Area { base_mva, inside, outside, witnesses, merge_parallel, .. } = *area;
    let outline = Outline { base_mva, inside, outside, witnesses, merge_parallel };
    writer.put(&(outline, area.routes, area.branches))?;
    finish_naming(writer, sequence, start)
}

/// A part of one of an area's optional lists, to be sent.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Part<'a> {
    /// Of [`Area::makeup`].
    Makeup(&'a [BusComposition]),
    /// Of [`Area::buses_before`].
    BusStates(&'a [BusState]),
    /// Of [`Area::branches_before`].
    BranchStates(&'a [BranchState]),
    /// Of the channels to watch.
    Taps(&'a [ChannelMapping]),
    /// Of [`Area::bus_traits`].
    BusTraits(&'a [BusTraits]),
    /// Of [`Area::branch_traits`].
    BranchTraits(&'a [BranchTraits]),
    /// Of the voltages whose transformers are on the line side.
    LineSides(&'a [LineSide]),
    /// Of what an earlier watch knew of each branch, from that position on. It leaves the area's name as it is.
    Lines(u16, &'a [Line]),
}

/// Builds a [`Request::Extend`] in `buffer`. Returns the frame, the tag of its response, and the
/// area's new name.
pub fn encode_extension<'a>(
    buffer: &'a mut [u8],
    sequence: u32,
    extends: AreaId,
    part: Part,
) -> Result<(&'a [u8], Tag, AreaId), WireError> {
    let kind = match part {
        Part::Makeup(_) => RequestKind::Makeup,
        Part::BusStates(_) => RequestKind::BusStates,
        Part::BranchStates(_) => RequestKind::BranchStates,
        Part::Taps(_) => RequestKind::Taps,
        Part::BusTraits(_) => RequestKind::BusTraits,
        Part::BranchTraits(_) => RequestKind::BranchTraits,
        Part::LineSides(_) => RequestKind::LineSides,
        Part::Lines(..) => RequestKind::Lines,
    };
    let mut writer = begin_request(buffer, sequence, kind)?;
    let start = writer.content().len();
    writer.put(&extends)?;
    match part {
        Part::Makeup(items) => writer.put(items)?,
        Part::BusStates(items) => writer.put(items)?,
        Part::BranchStates(items) => writer.put(items)?,
        Part::Taps(items) => writer.put(items)?,
        Part::BusTraits(items) => writer.put(items)?,
        Part::BranchTraits(items) => writer.put(items)?,
        Part::LineSides(items) => writer.put(items)?,
        Part::Lines(first, items) => {
            writer.put(&(first, items))?;
            return finish_request(writer, sequence).map(|(frame, tag)| (frame, tag, extends));
        }
    }
    finish_naming(writer, sequence, start)
}

/// Builds a [`Request::Measure`] in `buffer`. Returns the frame, and the tag of its response.
pub fn encode_measure<'a>(
    buffer: &'a mut [u8],
    sequence: u32,
    area: AreaId,
    settings: &Settings,
    readings: &[Reading],
) -> Result<(&'a [u8], Tag), WireError> {
    let mut writer = begin_request(buffer, sequence, RequestKind::Measure)?;
    writer.put(&(area, settings, readings))?;
    finish_request(writer, sequence)
}

/// Builds a [`Request::Compare`] in `buffer`. Returns the frame, and the tag of its response.
pub fn encode_compare<'a>(
    buffer: &'a mut [u8],
    sequence: u32,
    area: AreaId,
    bounds: &Bounds,
    readings: &Readings,
) -> Result<(&'a [u8], Tag), WireError> {
    let mut writer = begin_request(buffer, sequence, RequestKind::Compare)?;
    writer.put(&(area, bounds, readings.voltages, readings.currents))?;
    finish_request(writer, sequence)
}
