//! CFG-2 and CFG-3: which phasors a stream holds, and where in its data frames.

use core::fmt;

use super::data::{Form, Layout, Rate, Slot};
use super::frame::{CHECKSUM_BYTES, Frame, HEADER_BYTES, Kind, LOW_24_BITS, MAX_FRAME_BYTES, checksum};
use super::reader::Reader;

const FIXED_NAME_BYTES: usize = 16;
const NAMES_PER_DIGITAL_WORD: usize = 16;
const GLOBAL_ID_BYTES: usize = 16;
/// Latitude, longitude, elevation, service class, window and group delay.
const SITE_BYTES: usize = 21;
/// CFG-2 gives scales in these parts of a volt or an ampere.
const SCALE_STEP: f32 = 1e-5;

const FLOAT_ANALOGS: u16 = 1 << 2;
const FLOAT_FREQUENCY: u16 = 1 << 3;

/// Why a frame gives no configuration.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ConfigurationError {
    /// It is neither CFG-2 nor CFG-3.
    OtherKind,
    /// It is a fragment, and those before it were not seen.
    Fragment,
    /// Its counts do not add up to its size.
    WrongSize,
    /// Its time base or its rate is zero.
    NoTiming,
    /// Its fragments exceed the buffer, or its data would exceed a frame.
    TooLarge,
}

impl fmt::Display for ConfigurationError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::OtherKind => "it is neither CFG-2 nor CFG-3",
            Self::Fragment => "one of its fragments is missing",
            Self::WrongSize => "its counts of channels do not add up to its size",
            Self::NoTiming => "its time base or its rate is zero",
            Self::TooLarge => "it is too large",
        })
    }
}

impl core::error::Error for ConfigurationError {}

/// What a phasor measures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantity {
    /// RMS volts, normally from line to neutral.
    Voltage,
    /// RMS amperes.
    Current,
}

/// Which part of a three-phase set a phasor is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Component {
    /// The zero sequence.
    Zero,
    /// The positive sequence, which is what a grid file models.
    Positive,
    /// The negative sequence.
    Negative,
    /// Phase A, B or C.
    Phase,
}

impl Component {
    fn of(phasor_type: u8) -> Option<Self> {
        match phasor_type & 0b111 {
            0 => Some(Self::Zero),
            1 => Some(Self::Positive),
            2 => Some(Self::Negative),
            4..=6 => Some(Self::Phase),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Edition {
    Two,
    Three,
}

impl Edition {
    /// A name without its padding.
    fn name<'a>(self, reader: &mut Reader<'a>) -> Option<&'a [u8]> {
        let length = match self {
            Self::Two => FIXED_NAME_BYTES,
            Self::Three => usize::from(reader.u8()?),
        };
        let padded = reader.take(length)?;
        let end = padded.iter().position(|&byte| byte == 0).unwrap_or(length);
        padded.get(..end).map(<[u8]>::trim_ascii)
    }
}

/// The description of a stream, read in place from its frame.
#[derive(Clone, Copy, Debug)]
pub struct Configuration<'a> {
    layout: Layout,
    stations: Stations<'a>,
}

impl<'a> Configuration<'a> {
    /// Checks a CFG-2 frame, or a CFG-3 frame that is not a fragment.
    pub fn parse(frame: &Frame<'a>) -> Result<Self, ConfigurationError> {
        match (frame.kind(), frame.body) {
            (Kind::Configuration2, body) => Self::from_body(frame.idcode(), Edition::Two, body),
            (Kind::Configuration3, [0, 0, body @ ..]) => {
                Self::from_body(frame.idcode(), Edition::Three, body)
            }
            (Kind::Configuration3, _) => Err(ConfigurationError::Fragment),
            _ => Err(ConfigurationError::OtherKind),
        }
    }

    pub(super) fn from_body(
        idcode: u16,
        edition: Edition,
        body: &'a [u8],
    ) -> Result<Self, ConfigurationError> {
        use ConfigurationError::{NoTiming, TooLarge, WrongSize};
        let mut reader = Reader(body);
        let time_base = reader.u32().ok_or(WrongSize)? & LOW_24_BITS;
        let count = reader.u16().ok_or(WrongSize)?;
        let stations = Stations { reader, edition, left: count, offset: 0 };

        let mut rest = stations;
        for _ in 0..count {
            rest.next().ok_or(WrongSize)?;
            if rest.offset > MAX_FRAME_BYTES - HEADER_BYTES - CHECKSUM_BYTES {
                return Err(TooLarge);
            }
        }
        let rate = rest.reader.i16().ok_or(WrongSize)?;
        if !rest.reader.0.is_empty() {
            return Err(WrongSize);
        }
        let layout = Layout {
            idcode,
            time_base: time_base.try_into().map_err(|_| NoTiming)?,
            rate: Rate::new(rate).ok_or(NoTiming)?,
            body_bytes: rest.offset,
        };
        Ok(Self { layout, stations })
    }

    /// What is needed to read the stream's data frames.
    pub fn layout(&self) -> Layout {
        self.layout
    }

    /// What tells one configuration from the next. It covers each PMU's count of changes.
    pub(super) fn digest(&self) -> (Edition, u16) {
        (self.stations.edition, checksum(self.stations.reader.0))
    }

    /// The PMUs, in the order of their data.
    pub fn stations(&self) -> impl Iterator<Item = Station<'a>> + use<'a> {
        self.stations
    }
}

#[derive(Clone, Copy, Debug)]
struct Stations<'a> {
    reader: Reader<'a>,
    edition: Edition,
    left: u16,
    /// Where the next station starts in the body of a data frame.
    offset: usize,
}

impl<'a> Iterator for Stations<'a> {
    type Item = Station<'a>;

    fn next(&mut self) -> Option<Station<'a>> {
        self.left = self.left.checked_sub(1)?;
        let edition = self.edition;
        let reader = &mut self.reader;
        let name = edition.name(reader)?;
        let idcode = reader.u16()?;
        if edition == Edition::Three {
            reader.take(GLOBAL_ID_BYTES)?;
        }
        let format = reader.u16()?;
        let phasors = usize::from(reader.u16()?);
        let analogs = usize::from(reader.u16()?);
        let words = usize::from(reader.u16()?);

        let names = *reader;
        for _ in 0..phasors + analogs + NAMES_PER_DIGITAL_WORD * words {
            edition.name(reader)?;
        }
        let scales = *reader;
        reader.take(match edition {
            Edition::Two => 4 * (phasors + analogs + words),
            Edition::Three => 12 * phasors + 8 * analogs + 4 * words + SITE_BYTES,
        })?;
        let nominal_hz = if reader.u16()? & 1 == 1 { 50 } else { 60 };
        let _change_count = reader.u16()?;

        let form = Form::of(format);
        let channels =
            Channels { names, scales, edition, form, status: self.offset, next: 0, count: phasors };
        let width = |float_flag: u16| if format & float_flag == 0 { 2 } else { 4 };
        // The status word, the phasors, the frequency and its rate of change, and the rest.
        self.offset += 2 + phasors * form.bytes() + 2 * width(FLOAT_FREQUENCY);
        self.offset += analogs * width(FLOAT_ANALOGS) + 2 * words;
        Some(Station { name, idcode, nominal_hz, channels })
    }
}

/// One PMU of a stream.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Station<'a> {
    /// Its name, without padding. It need not be UTF-8.
    pub name: &'a [u8],
    /// Its own number, which need not be the stream's.
    pub idcode: u16,
    /// 50 or 60.
    pub nominal_hz: u8,
    channels: Channels<'a>,
}

impl<'a> Station<'a> {
    /// Its phasors.
    pub fn channels(&self) -> impl Iterator<Item = Channel<'a>> + use<'a> {
        self.channels
    }
}

/// One phasor of a PMU.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Channel<'a> {
    /// Its name, without padding. It need not be UTF-8.
    pub name: &'a [u8],
    /// What it measures.
    pub quantity: Quantity,
    /// Its sequence or phase, which only CFG-3 states.
    pub component: Option<Component>,
    /// How to read it from a data frame.
    pub slot: Slot,
}

#[derive(Clone, Copy, Debug)]
struct Channels<'a> {
    names: Reader<'a>,
    scales: Reader<'a>,
    edition: Edition,
    form: Form,
    /// Where the station's status word is in the body of a data frame. Its phasors follow.
    status: usize,
    next: usize,
    count: usize,
}

impl<'a> Iterator for Channels<'a> {
    type Item = Channel<'a>;

    fn next(&mut self) -> Option<Channel<'a>> {
        if self.next == self.count {
            return None;
        }
        let name = self.edition.name(&mut self.names)?;
        let mut slot = Slot {
            status: self.status.try_into().ok()?,
            value: (self.status + 2 + self.next * self.form.bytes()).try_into().ok()?,
            form: self.form,
            scale: 1.0,
            offset_rad: 0.0,
        };
        self.next += 1;
        let word = self.scales.u32()?;
        let (is_current, component) = match self.edition {
            Edition::Two => {
                // Under CFG-2, floats are sent in volts or amperes, whatever the scale says.
                if !self.form.is_float() {
                    slot.scale = (word & LOW_24_BITS) as f32 * SCALE_STEP;
                }
                (word >> 24 != 0, None)
            }
            Edition::Three => {
                let scale = self.scales.f32()?;
                // A sender of floats that has no use for the scale may leave it at zero.
                if scale != 0.0 || !self.form.is_float() {
                    slot.scale = scale;
                }
                slot.offset_rad = self.scales.f32()?;
                (word & 0x0800 != 0, Component::of((word >> 8) as u8))
            }
        };
        let quantity = if is_current { Quantity::Current } else { Quantity::Voltage };
        Some(Channel { name, quantity, component, slot })
    }
}
