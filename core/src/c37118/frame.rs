//! What all frames share, and commands.

use super::reader::Reader;

/// The largest frame that the 16 bits of its size allow.
pub const MAX_FRAME_BYTES: usize = 65_535;

pub(super) const SYNC: u8 = 0xAA;
pub(super) const HEADER_BYTES: usize = 14;
pub(super) const CHECKSUM_BYTES: usize = 2;
/// The fields that share a word with flags have 24 bits.
pub(super) const LOW_24_BITS: u32 = 0x00FF_FFFF;

static CRC: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_IBM_3740);

/// The CRC that ends a frame, given all the bytes before it.
pub fn checksum(bytes: &[u8]) -> u16 {
    CRC.checksum(bytes)
}

/// What a frame holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// The readings of one instant.
    Data,
    /// Free text.
    Header,
    /// CFG-1: what the device could send. Data cannot be decoded with it.
    Capabilities,
    /// CFG-2: what the device is sending.
    Configuration2,
    /// An order to the device.
    Command,
    /// CFG-3, or a fragment of it: the same as CFG-2, with longer names and finer scales.
    Configuration3,
}

/// The first six bytes of what may be a frame.
#[derive(Clone, Copy, Debug)]
pub(super) struct Opening {
    kind: Kind,
    pub(super) size: usize,
    pub(super) idcode: u16,
}

impl Opening {
    pub(super) const BYTES: usize = 6;

    pub(super) fn read(bytes: &[u8]) -> Option<Self> {
        let mut reader = Reader(bytes);
        if reader.u8()? != SYNC {
            return None;
        }
        let kind_and_version = reader.u8()?;
        let kind = match kind_and_version >> 4 {
            0 => Kind::Data,
            1 => Kind::Header,
            2 => Kind::Capabilities,
            3 => Kind::Configuration2,
            4 => Kind::Command,
            5 => Kind::Configuration3,
            _ => return None,
        };
        let size = usize::from(reader.u16()?);
        if !matches!(kind_and_version & 0x0F, 1 | 2) || size < HEADER_BYTES + CHECKSUM_BYTES {
            return None;
        }
        Some(Self { kind, size, idcode: reader.u16()? })
    }
}

/// What a frame says of its sender's clock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TimeQuality(pub(super) u8);

impl TimeQuality {
    /// 0 if the clock is locked to UTC; n from 1 to 11 if it is within 10^(n-10) s; 15 if it has failed.
    pub fn code(self) -> u8 {
        self.0 & 0x0F
    }

    /// Whether the time is not to be trusted at all.
    pub fn has_failed(self) -> bool {
        self.code() == 15
    }

    /// Whether a leap second is about to come, or has just been.
    pub fn is_near_leap_second(self) -> bool {
        self.0 & 0x30 != 0
    }
}

/// A whole frame whose CRC holds.
#[derive(Clone, Copy, Debug)]
pub struct Frame<'a> {
    opening: Opening,
    pub(super) seconds: u32,
    /// The time quality, above 24 bits that count parts of a second.
    pub(super) fraction: u32,
    pub(super) body: &'a [u8],
}

impl<'a> Frame<'a> {
    /// The frame that `bytes` start with, if it is whole and sound.
    pub fn parse(bytes: &'a [u8]) -> Option<Self> {
        let opening = Opening::read(bytes)?;
        let (content, stated) = bytes.get(..opening.size)?.split_last_chunk()?;
        if checksum(content) != u16::from_be_bytes(*stated) {
            return None;
        }
        Self::already_checked(bytes)
    }

    pub(super) fn already_checked(bytes: &'a [u8]) -> Option<Self> {
        let opening = Opening::read(bytes)?;
        let mut reader = Reader(bytes.get(Opening::BYTES..opening.size - CHECKSUM_BYTES)?);
        let seconds = reader.u32()?;
        let fraction = reader.u32()?;
        Some(Self { opening, seconds, fraction, body: reader.0 })
    }

    /// What it holds.
    pub fn kind(&self) -> Kind {
        self.opening.kind
    }

    /// The stream that it belongs to.
    pub fn idcode(&self) -> u16 {
        self.opening.idcode
    }

    /// What it says of its sender's clock.
    pub fn time_quality(&self) -> TimeQuality {
        TimeQuality((self.fraction >> 24) as u8)
    }

    /// The command that it holds, if it holds one of those known here.
    pub fn command(&self) -> Option<Command> {
        if self.kind() != Kind::Command {
            return None;
        }
        match Reader(self.body).u16()? {
            1 => Some(Command::Stop),
            2 => Some(Command::Start),
            5 => Some(Command::SendConfiguration2),
            6 => Some(Command::SendConfiguration3),
            _ => None,
        }
    }
}

/// An order to a PMU or a concentrator.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Command {
    /// Stop sending data.
    Stop = 1,
    /// Start sending data.
    Start = 2,
    /// Send CFG-2.
    SendConfiguration2 = 5,
    /// Send CFG-3, which a device need not know.
    SendConfiguration3 = 6,
}

impl Command {
    /// The frame that gives this order to a stream. It has the 2005 version, which all devices take,
    /// and a time of zero.
    pub fn encode(self, idcode: u16) -> [u8; 18] {
        let [high, low] = idcode.to_be_bytes();
        let mut frame = [SYNC, 0x41, 0, 18, high, low, 0, 0, 0, 0, 0, 0, 0, 0, 0, self as u8, 0, 0];
        let [content @ .., crc_high, crc_low] = &mut frame;
        [*crc_high, *crc_low] = checksum(content).to_be_bytes();
        frame
    }
}
