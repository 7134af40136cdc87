//! Telling a measured value from one that a concentrator or a historian repeats.

use super::data::Phasor;

/// Histories: 15 changes and then one repeat; and 14 changes and then two repeats or more.
const FIRST_REPEAT: u16 = 0xFFFE;
const LONGER_HOLD: u16 = 0xFFFC;
/// The readings in which a channel must have changed twice running, if it is to keep up with others.
const LAST_EIGHT: u16 = 0x00FF;

/// How one channel's readings have changed from frame to frame. It takes 6 bytes, and starts as zeros.
///
/// A measured phasor turns with the frequency and carries noise, so it rarely repeats digit for
/// digit. A repeat is taken for a held value if the channel had changed in each of its last 15
/// readings, or if other channels do so while this one has not changed twice running in its last
/// eight. So a coarsely rounded channel may repeat now and then, and readings that have never moved,
/// as a simulation's without noise, are believed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C)]
pub struct Motion {
    /// Of the last reading.
    digest: [u16; 2],
    /// A bit for each reading, the latest lowest, which is set if it differed from the one before.
    history: u16,
}

impl Motion {
    /// A channel that has given no reading.
    pub const NEW: Self = Self { digest: [0; 2], history: 0 };

    /// Whether any of these channels changes with every frame, or did until it was held.
    pub fn any_moves(channels: &[Self]) -> bool {
        channels.iter().any(|channel| channel.history >= LONGER_HOLD)
    }

    /// Takes the channel's next reading, and says whether it is a held value. `any_moves` is what
    /// [`any_moves`](Self::any_moves) said of all channels before this instant.
    pub fn is_held(&mut self, phasor: Phasor, any_moves: bool) -> bool {
        const ODD_FACTOR: u32 = 0x9E37_79B1;
        let word = phasor.magnitude.to_bits().wrapping_mul(ODD_FACTOR) ^ phasor.angle_rad.to_bits();
        let digest = [word as u16, (word >> 16) as u16];
        let has_changed = core::mem::replace(&mut self.digest, digest) != digest;
        self.history = match (self.history, has_changed) {
            // A single repeat may be chance, and is remembered as such. A longer one was a hold.
            (LONGER_HOLD, true) => u16::MAX,
            (LONGER_HOLD, false) => LONGER_HOLD,
            (history, _) => history << 1 | u16::from(has_changed),
        };
        let lags = any_moves && self.history & self.history >> 1 & LAST_EIGHT == 0;
        !has_changed && (lags || matches!(self.history, FIRST_REPEAT | LONGER_HOLD))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A bit for each of 64 frames in which the first of two channels is held. Each gives its angle.
    fn held(first: impl Fn(u64) -> u64, second: impl Fn(u64) -> u64) -> u64 {
        let phasor = |angle: u64| Phasor { magnitude: 1.0, angle_rad: angle as f32 / 100.0 };
        let mut motions = [Motion::NEW; 2];
        (0..64).fold(0, |bits, frame| {
            let any_moves = Motion::any_moves(&motions);
            let [own, other] = &mut motions;
            other.is_held(phasor(second(frame)), any_moves);
            bits | u64::from(own.is_held(phasor(first(frame)), any_moves)) << frame
        })
    }

    #[test]
    fn a_value_is_held_from_its_first_repeat_until_it_moves_again() {
        let pausing = |frame| if (20..50).contains(&frame) { 20 } else { frame };
        assert_eq!(held(pausing, |frame| frame), (1 << 50) - (1 << 21));
        assert_eq!(held(pausing, pausing), (1 << 50) - (1 << 21), "the whole stream freezes");
    }

    #[test]
    fn a_value_that_never_moves_or_is_sent_twice_is_held_once_another_is_seen_to_move() {
        assert_eq!(held(|_| 7, |frame| frame), u64::MAX << 16);
        assert_eq!(held(|frame| frame / 2, |frame| frame), 0xAAAA_AAAA_AAAA_AAAA << 16);
    }

    #[test]
    fn coarse_readings_and_those_without_noise_are_believed() {
        assert_eq!(held(|frame| frame * 3 / 4, |frame| frame), 0);
        assert_eq!(held(|frame| frame / 30, |frame| frame / 30), 0);
        assert_eq!(held(|_| 7, |frame| frame / 30), 0);
    }
}
