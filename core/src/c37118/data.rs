//! Data frames.

use core::f32::consts::{PI, TAU};
use core::num::{NonZeroU32, NonZeroU64};

use super::frame::{Frame, Kind, LOW_24_BITS, TimeQuality};
use super::quality::Quality;
use super::reader::Reader;

const NS_PER_S: u64 = 1_000_000_000;
/// What an integer field holds when it has no reading.
const ABSENT: i16 = i16::MIN;
/// Integer angles count these parts of a radian.
const ANGLE_STEP_RAD: f32 = 1e-4;
/// Past this, an `f32` resolves no better than 0.004°, so the angle is taken for garbage.
const MAX_ANGLE_RAD: f32 = 1000.0;

/// One reading.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Phasor {
    /// Above zero. A stream gives RMS volts or amperes.
    pub magnitude: f32,
    /// From -π to π.
    pub angle_rad: f32,
}

/// How often a stream sends: so many frames in so many seconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rate {
    frames: NonZeroU32,
    seconds: NonZeroU32,
}

impl Rate {
    /// Frames a second if positive, and seconds a frame if negative.
    pub(super) fn new(field: i16) -> Option<Self> {
        let count = NonZeroU32::new(field.unsigned_abs().into())?;
        if field > 0 {
            Some(Self { frames: count, seconds: NonZeroU32::MIN })
        } else {
            Some(Self { frames: NonZeroU32::MIN, seconds: count })
        }
    }

    /// Frames a second.
    pub fn per_second(self) -> f32 {
        self.frames.get() as f32 / self.seconds.get() as f32
    }

    /// The time from one frame to the next, rounded down.
    pub fn period_ns(self) -> u64 {
        u64::from(self.seconds.get()) * NS_PER_S / NonZeroU64::from(self.frames)
    }
}

/// What all the data frames of a stream share.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    pub(super) idcode: u16,
    pub(super) time_base: NonZeroU32,
    pub(super) rate: Rate,
    pub(super) body_bytes: usize,
}

impl Layout {
    /// The stream's number.
    pub fn idcode(&self) -> u16 {
        self.idcode
    }

    /// How often the stream sends.
    pub fn rate(&self) -> Rate {
        self.rate
    }

    /// The frame's data, if it is a data frame of this stream and of the size that is due. Another
    /// size means that the configuration has changed.
    pub fn data<'a>(&self, frame: &Frame<'a>) -> Option<Data<'a>> {
        if frame.kind() != Kind::Data || frame.idcode() != self.idcode || frame.body.len() != self.body_bytes
        {
            return None;
        }
        Some(Data { layout: *self, frame: *frame })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Form {
    IntegerRectangular,
    IntegerPolar,
    FloatRectangular,
    FloatPolar,
}

impl Form {
    pub(super) fn of(format: u16) -> Self {
        match format & 0b11 {
            0 => Self::IntegerRectangular,
            1 => Self::IntegerPolar,
            2 => Self::FloatRectangular,
            _ => Self::FloatPolar,
        }
    }

    pub(super) fn is_float(self) -> bool {
        matches!(self, Self::FloatRectangular | Self::FloatPolar)
    }

    pub(super) fn bytes(self) -> usize {
        if self.is_float() { 8 } else { 4 }
    }
}

/// Where one phasor is in a stream's data frames, and how it is written. It takes 14 bytes, and is
/// good only with the [`Layout`] of the same configuration.
#[derive(Clone, Copy, Debug, PartialEq)]
// A gateway keeps one for each channel, beside a stream's 2-byte idcode.
#[repr(Rust, packed(2))]
pub struct Slot {
    pub(super) status: u16,
    pub(super) value: u16,
    pub(super) form: Form,
    pub(super) scale: f32,
    pub(super) offset_rad: f32,
}

impl Slot {
    /// What CFG-3 has subtracted from each angle.
    pub fn angle_offset_rad(&self) -> f32 {
        self.offset_rad
    }
}

/// A PMU's STAT word.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Status(u16);

impl Status {
    /// A word that was recorded, as by a historian.
    pub fn from_bits(bits: u16) -> Self {
        Self(bits)
    }

    /// `None` if the word disowns its readings: it is not [good](Self::is_good), or the time error is
    /// unknown or may exceed 100 µs.
    pub fn quality(self) -> Option<Quality> {
        Quality::new(self, TimeQuality(0))
    }

    /// The word as it was sent.
    pub fn bits(self) -> u16 {
        self.0
    }

    /// Whether the PMU reports no error and no test, is in sync, and was sorted by its timestamp.
    pub fn is_good(self) -> bool {
        self.0 & 0xF000 == 0
    }

    /// Whether the configuration is about to change, or has just changed.
    pub fn announces_change(self) -> bool {
        self.0 & 0x0400 != 0
    }
}

/// A data frame that fits its stream's layout.
#[derive(Clone, Copy, Debug)]
pub struct Data<'a> {
    layout: Layout,
    frame: Frame<'a>,
}

impl Data<'_> {
    /// Nanoseconds since 1970 in UTC, rounded to the nearest instant at which a frame is due. So
    /// devices with different time bases give equal times for one instant.
    pub fn time_ns(&self) -> u64 {
        let time_base = NonZeroU64::from(self.layout.time_base);
        let frames = NonZeroU64::from(self.layout.rate.frames);
        let fraction = u64::from(self.frame.fraction & LOW_24_BITS);
        let frame_in_second = (fraction * frames.get() + time_base.get() / 2) / time_base;
        let seconds = u64::from(self.frame.seconds) + frame_in_second / frames;
        seconds * NS_PER_S + (frame_in_second % frames) * NS_PER_S / frames
    }

    /// What the frame says of its sender's clock.
    pub fn time_quality(&self) -> TimeQuality {
        self.frame.time_quality()
    }

    /// The status of the PMU that has this phasor.
    pub fn status(&self, slot: &Slot) -> Option<Status> {
        Reader::at(self.frame.body, slot.status.into())?.u16().map(Status)
    }

    /// The quality of a phasor. It is `None` if its PMU's status is not good, or if the time error
    /// of its PMU or of the frame is unknown or may exceed 100 µs.
    pub fn quality(&self, slot: &Slot) -> Option<Quality> {
        Quality::new(self.status(slot)?, self.time_quality())
    }

    /// One reading. It is missing if it has no [quality](Self::quality), or is absent, not a number or
    /// exactly zero.
    pub fn phasor(&self, slot: &Slot) -> Option<Phasor> {
        self.quality(slot)?;
        let mut reader = Reader::at(self.frame.body, slot.value.into())?;
        let sent = match slot.form {
            Form::IntegerRectangular => from_parts(present(reader.i16()?)?, present(reader.i16()?)?),
            Form::IntegerPolar => Phasor {
                magnitude: reader.u16()?.into(),
                angle_rad: present(reader.i16()?)? * ANGLE_STEP_RAD,
            },
            Form::FloatRectangular => from_parts(reader.f32()?, reader.f32()?),
            Form::FloatPolar => Phasor { magnitude: reader.f32()?, angle_rad: reader.f32()? },
        };
        let magnitude = sent.magnitude * slot.scale;
        let angle_rad = sent.angle_rad - slot.offset_rad;
        if magnitude > 0.0 && magnitude.is_finite() && angle_rad.abs() <= MAX_ANGLE_RAD {
            Some(Phasor { magnitude, angle_rad: wrapped(angle_rad) })
        } else {
            None
        }
    }
}

fn present(count: i16) -> Option<f32> {
    if count == ABSENT { None } else { Some(count.into()) }
}

fn from_parts(real: f32, imaginary: f32) -> Phasor {
    Phasor {
        magnitude: libm::sqrtf(real * real + imaginary * imaginary),
        angle_rad: libm::atan2f(imaginary, real),
    }
}

fn wrapped(angle_rad: f32) -> f32 {
    if angle_rad.abs() <= PI {
        return angle_rad;
    }
    (angle_rad - TAU * libm::roundf(angle_rad / TAU)).clamp(-PI, PI)
}
