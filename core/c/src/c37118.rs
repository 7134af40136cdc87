//! The functions that C calls to decode IEEE C37.118 frames. They keep no state: the caller keeps the
//! configuration frame, and hands it in with each data frame.

#![allow(unsafe_code)]

use gridproof_core::c37118::{Channel, Command, Configuration, Data, Frame, Motion, Phasor, Quantity};

use crate::change::GridproofPhasor;
use crate::pointers::{list, list_to_change, output, outputs};
use crate::status::{GridproofStatus, status_of};

/// The size of a command frame.
pub const GRIDPROOF_COMMAND_BYTES: usize = 18;

/// An order to a PMU or a concentrator.
#[repr(u32)]
pub enum GridproofCommand {
    /// Stop sending data.
    Stop = 1,
    /// Start sending data.
    Start = 2,
    /// Send CFG-2.
    SendConfiguration2 = 5,
    /// Send CFG-3, which a device need not know.
    SendConfiguration3 = 6,
}

/// One phasor of a stream.
#[repr(C)]
pub struct GridproofChannel {
    /// Its name, which lies in the configuration frame and does not end in a zero.
    pub name: *const u8,
    /// The length of the name.
    pub name_bytes: usize,
    /// The number of its PMU.
    pub station_idcode: u16,
    /// Whether it is a current in amperes. Otherwise it is a voltage in volts.
    pub is_current: bool,
}

/// What a data frame held besides its phasors.
#[repr(C)]
pub struct GridproofInstant {
    /// Nanoseconds since 1970 in UTC, rounded to the nearest instant at which a frame is due.
    pub time_ns: u64,
    /// How many phasors were written: one for each channel.
    pub phasor_count: usize,
    /// How many of them are missing.
    pub missing_count: usize,
}

/// What the flags of a data frame say of one phasor.
#[repr(C)]
pub struct GridproofQuality {
    /// The stated time error as an angle at 60 Hz, or 0 if none is stated. Add it to the jitter.
    pub angle_error_deg: f32,
    /// It changes with the PMU's lock, its time quality and its "data modified" bit. Never compare two
    /// readings whose codes differ.
    pub code: u8,
    /// Whether the flags disown the reading, so that it is missing.
    pub is_disowned: bool,
    /// STAT bit 10. When it rises or falls, decode no more data until the configuration has come again.
    pub announces_change: bool,
}

/// How one channel's readings have changed from frame to frame. Start it as zeros.
#[repr(C)]
pub struct GridproofMotion {
    /// Only the library reads it.
    pub state: [u16; 3],
}

/// Writes the frame that gives a `GridproofCommand` to a stream. It takes `GRIDPROOF_COMMAND_BYTES`.
///
/// # Safety
/// The pointer rules hold.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gridproof_c37118_command(
    command: u32,
    idcode: u16,
    frame: *mut u8,
    capacity: usize,
) -> GridproofStatus {
    status_of(|| {
        let command = command_of(command).ok_or(GridproofStatus::BadSettings)?;
        let bytes: [u8; GRIDPROOF_COMMAND_BYTES] = command.encode(idcode);
        // SAFETY: the pointer rules.
        let places = unsafe { outputs(frame, capacity, bytes.len()) }?;
        for (place, byte) in places.iter_mut().zip(bytes) {
            place.write(byte);
        }
        Ok(())
    })
}

/// Describes the channel at `index` of a CFG-2 or CFG-3 frame, counting through all its PMUs.
///
/// # Safety
/// The pointer rules hold.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gridproof_c37118_channel(
    configuration: *const u8,
    configuration_bytes: usize,
    index: usize,
    channel: *mut GridproofChannel,
) -> GridproofStatus {
    status_of(|| {
        // SAFETY: the pointer rules.
        let configuration = parse(unsafe { list(configuration, configuration_bytes) }?)?;
        let (station_idcode, found) = channels(&configuration).nth(index).ok_or(GridproofStatus::BadIndex)?;
        // SAFETY: the pointer rules.
        unsafe { output(channel) }?.write(GridproofChannel {
            name: found.name.as_ptr(),
            name_bytes: found.name.len(),
            station_idcode,
            is_current: found.quantity == Quantity::Current,
        });
        Ok(())
    })
}

/// Writes one phasor for each channel of a data frame, in RMS volts or amperes. A phasor that is
/// absent, exactly zero, or from a PMU with a bad status or clock is missing, and is written as NaN.
///
/// # Safety
/// The pointer rules hold.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gridproof_c37118_decode(
    configuration: *const u8,
    configuration_bytes: usize,
    frame: *const u8,
    frame_bytes: usize,
    phasors: *mut GridproofPhasor,
    capacity: usize,
    instant: *mut GridproofInstant,
) -> GridproofStatus {
    status_of(|| {
        // SAFETY: the pointer rules.
        let configuration = parse(unsafe { list(configuration, configuration_bytes) }?)?;
        // SAFETY: the pointer rules.
        let data = data_in(unsafe { list(frame, frame_bytes) }?, &configuration)?;
        let phasor_count = channels(&configuration).count();
        // SAFETY: the pointer rules.
        let places = unsafe { outputs(phasors, capacity, phasor_count) }?;
        // SAFETY: the pointer rules.
        let instant = unsafe { output(instant) }?;

        let mut missing_count = 0;
        for (place, (_, channel)) in places.iter_mut().zip(channels(&configuration)) {
            let phasor = data.phasor(&channel.slot);
            if phasor.is_none() {
                missing_count += 1;
            }
            place.write(phasor.map_or(MISSING, in_degrees));
        }
        instant.write(GridproofInstant { time_ns: data.time_ns(), phasor_count, missing_count });
        Ok(())
    })
}

/// Writes one quality for each channel of a data frame.
///
/// # Safety
/// The pointer rules hold.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gridproof_c37118_qualities(
    configuration: *const u8,
    configuration_bytes: usize,
    frame: *const u8,
    frame_bytes: usize,
    qualities: *mut GridproofQuality,
    capacity: usize,
) -> GridproofStatus {
    status_of(|| {
        // SAFETY: the pointer rules.
        let configuration = parse(unsafe { list(configuration, configuration_bytes) }?)?;
        // SAFETY: the pointer rules.
        let data = data_in(unsafe { list(frame, frame_bytes) }?, &configuration)?;
        // SAFETY: the pointer rules.
        let places = unsafe { outputs(qualities, capacity, channels(&configuration).count()) }?;
        for (place, (_, channel)) in places.iter_mut().zip(channels(&configuration)) {
            let quality = data.quality(&channel.slot);
            place.write(GridproofQuality {
                angle_error_deg: quality.unwrap_or_default().angle_error_deg(),
                code: quality.unwrap_or_default().code(),
                is_disowned: quality.is_none(),
                announces_change: data.status(&channel.slot).is_some_and(|status| status.announces_change()),
            });
        }
        Ok(())
    })
}

/// Makes NaN of each phasor that is only a repeat of an earlier one, as when a concentrator holds a lost
/// PMU's last value or a whole stream freezes. Call it with every decoded frame of a stream, and keep
/// one motion for each channel between calls.
///
/// # Safety
/// The pointer rules hold.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gridproof_c37118_drop_held(
    phasors: *mut GridproofPhasor,
    motions: *mut GridproofMotion,
    count: usize,
) -> GridproofStatus {
    const _: () = assert!(size_of::<GridproofMotion>() == size_of::<Motion>());
    const _: () = assert!(align_of::<GridproofMotion>() == align_of::<Motion>());
    status_of(|| {
        // SAFETY: the pointer rules.
        let phasors = unsafe { list_to_change(phasors, count) }?;
        // SAFETY: the pointer rules. A `Motion` is three `u16`, of which any bits are valid.
        let motions = unsafe { list_to_change(motions.cast::<Motion>(), count) }?;
        let any_moves = Motion::any_moves(motions);
        for (phasor, motion) in phasors.iter_mut().zip(motions) {
            let read =
                Phasor { magnitude: phasor.magnitude, angle_rad: phasor.angle_deg.to_radians() as f32 };
            if !read.magnitude.is_nan() && motion.is_held(read, any_moves) {
                *phasor = MISSING;
            }
        }
        Ok(())
    })
}

/// A zero would pass for a dead bus or an open line. NaN is refused if it is handed on.
const MISSING: GridproofPhasor = GridproofPhasor { magnitude: f32::NAN, angle_deg: f64::NAN };

fn in_degrees(phasor: Phasor) -> GridproofPhasor {
    GridproofPhasor { magnitude: phasor.magnitude, angle_deg: f64::from(phasor.angle_rad).to_degrees() }
}

fn command_of(code: u32) -> Option<Command> {
    match code {
        _ if code == GridproofCommand::Stop as u32 => Some(Command::Stop),
        _ if code == GridproofCommand::Start as u32 => Some(Command::Start),
        _ if code == GridproofCommand::SendConfiguration2 as u32 => Some(Command::SendConfiguration2),
        _ if code == GridproofCommand::SendConfiguration3 as u32 => Some(Command::SendConfiguration3),
        _ => None,
    }
}

fn parse(bytes: &[u8]) -> Result<Configuration<'_>, GridproofStatus> {
    let frame = Frame::parse(bytes).ok_or(GridproofStatus::BadConfiguration)?;
    Configuration::parse(&frame).map_err(|_| GridproofStatus::BadConfiguration)
}

fn data_in<'a>(bytes: &'a [u8], configuration: &Configuration<'_>) -> Result<Data<'a>, GridproofStatus> {
    let frame = Frame::parse(bytes).ok_or(GridproofStatus::BadFrame)?;
    configuration.layout().data(&frame).ok_or(GridproofStatus::BadFrame)
}

/// Every channel of a stream, with the number of its PMU.
fn channels<'a>(configuration: &Configuration<'a>) -> impl Iterator<Item = (u16, Channel<'a>)> + use<'a> {
    configuration
        .stations()
        .flat_map(|station| station.channels().map(move |channel| (station.idcode, channel)))
}
