//! What a PMU's flags say of a reading that they do not disown.

use serde::{Deserialize, Serialize};

use super::data::Status;
use super::frame::TimeQuality;

/// STAT's codes for the time error run from 0 (not stated) and 1 (under 100 ns) to this one (under
/// 100 µs). The next allows 21.6°, which leaves nothing of an angle.
const WORST_STATUS_CODE: u8 = 4;
/// The same for the time quality of a frame, whose codes start at 1 ns.
const WORST_CLOCK_CODE: u8 = 6;
/// By how much a frame's code exceeds STAT's for the same error.
const CLOCK_CODE_OFFSET: u8 = WORST_CLOCK_CODE - WORST_STATUS_CODE;
/// A frame's codes for 1 ns and 10 ns count as one, so that everything fits a byte.
const CLOCK_LEVELS: u8 = WORST_CLOCK_CODE;
const UNLOCKED: u8 = 0b011;
const MODIFIED: u8 = 0b100;
const FLAG_BITS: u8 = 3;

/// A PMU's lock, its time quality and its "data modified" bit, with the time quality of its frame.
///
/// A PMU's angle can step when any of these changes, so two readings may be compared only if their
/// qualities are equal.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Quality(u8);

impl Quality {
    /// Locked and unmodified, with no time error stated.
    pub const GOOD: Self = Self(0);

    /// `None` if the flags disown the reading.
    pub(super) fn new(status: Status, clock: TimeQuality) -> Option<Self> {
        let bits = status.bits();
        let status_code = (bits >> 6) as u8 & 0b111;
        if !status.is_good() || status_code > WORST_STATUS_CODE || clock.code() > WORST_CLOCK_CODE {
            return None;
        }
        let clock_level = clock.code() - u8::from(clock.code() > 1);
        let flags = (bits >> 4) as u8 & UNLOCKED | (bits >> 7) as u8 & MODIFIED;
        Some(Self((status_code * CLOCK_LEVELS + clock_level) << FLAG_BITS | flags))
    }

    /// The stated time error as an angle at 60 Hz, or 0 if none is stated. It is at most 2.16°.
    pub fn angle_error_deg(self) -> f32 {
        match self.error_code() {
            0 => 0.0,
            1 => 0.002_16,
            2 => 0.021_6,
            3 => 0.216,
            _ => 2.16,
        }
    }

    /// Whether the data were modified after measurement, as by interpolation or down-sampling.
    pub fn is_modified(self) -> bool {
        self.0 & MODIFIED != 0
    }

    /// A STAT word that says the same, for passing a reading on. It states the worse of the PMU's
    /// time error and the frame's.
    pub fn status(self) -> Status {
        let flags = u16::from(self.0 & UNLOCKED) << 4 | u16::from(self.0 & MODIFIED) << 7;
        Status::from_bits(flags | u16::from(self.error_code()) << 6)
    }

    /// The byte, which means nothing but that equal qualities have equal bytes, and `GOOD` has 0.
    pub fn code(self) -> u8 {
        self.0
    }

    /// The quality with that [`code`](Self::code).
    pub const fn from_code(code: u8) -> Self {
        Self(code)
    }

    /// The worse of the two time errors, in STAT's code.
    fn error_code(self) -> u8 {
        let times = self.0 >> FLAG_BITS;
        let of_clock = match times % CLOCK_LEVELS {
            0 => 0,
            level => (level + 1 - CLOCK_CODE_OFFSET).max(1),
        };
        (times / CLOCK_LEVELS).max(of_clock)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn quality(bits: u16, clock: u8) -> Option<Quality> {
        Quality::new(Status::from_bits(bits), TimeQuality(clock))
    }

    #[test]
    fn each_lock_time_quality_and_modified_bit_has_a_quality_of_its_own() {
        let mut is_taken = [false; 256];
        for bits in (0..64).map(|flags| flags << 4) {
            for clock in [0, 1, 3, 4, 5, 6] {
                let Some(found) = quality(bits, clock) else { continue };
                let place = is_taken.get_mut(usize::from(found.code())).unwrap();
                assert!(!core::mem::replace(place, true), "{bits:#x} {clock}");
                assert_eq!(found.is_modified(), bits & 0x0200 != 0);
                assert_eq!(found.status().quality().unwrap().angle_error_deg(), found.angle_error_deg());
            }
            assert!(quality(bits, 0).is_none_or(|found| found.status().bits() == bits));
        }
        assert_eq!(is_taken.iter().filter(|&&is_taken| is_taken).count(), 240);
    }

    #[test]
    fn a_trigger_an_announced_change_and_a_leap_second_leave_the_quality_good() {
        assert_eq!(quality(0x0C0F, 0x70), Some(Quality::GOOD));
    }

    #[test]
    fn the_worse_of_the_two_time_errors_is_the_angle_error() {
        let error = |bits, clock| quality(bits, clock).map(Quality::angle_error_deg);
        assert_eq!(error(0x0230, 0), Some(0.0));
        assert_eq!([error(0x0080, 0), error(0, 4), error(0x0040, 4)], [Some(0.0216); 3]);
        assert_eq!([error(0x0100, 1), error(0x0080, 6)], [Some(2.16); 2]);
    }

    #[test]
    fn a_time_error_that_is_unknown_or_may_pass_100_us_disowns_the_reading() {
        for (bits, clock) in [(0x0140, 0), (0x0180, 0), (0x01C0, 0), (0, 7), (0, 12), (0, 15), (0x2000, 0)] {
            assert_eq!(quality(bits, clock), None, "{bits:#x} {clock}");
        }
    }
}
