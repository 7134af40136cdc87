//! What the watcher keeps of each channel.

use super::jitter::{Middle, Wander};
use crate::c37118;
use crate::model::change::{Frames, Phasor};
use crate::model::units::{Angle, PerUnit};

/// How many frames are kept: one for each test in a second.
pub(super) const KEPT: usize = 4;
/// A larger change from one frame to the next is switching or a fault. Swings are slower.
const STEP_PU: f32 = 0.02;
/// A voltage that keeps a share in this range is not dead, and may be held down by a short circuit.
const SAGGING: core::ops::Range<f32> = 0.05..0.75;
/// A bus under this was dead already, so its readings are noise.
const LIVE_PU: f32 = 0.5;
/// Larger readings are garbage.
const MAX_VOLTAGE_PU: f32 = 2.0;
const MAX_CURRENT_PU: f32 = 1e5;
/// The most jitter that proofs take.
const MAX_JITTER_DEG: f32 = 45.0;
const MAX_JITTER_PCT: f32 = 50.0;

/// A magnitude of zero stands for no reading.
const MISSING: Phasor = Phasor { magnitude: 0.0, angle: Angle::ZERO };

fn is_read(phasor: &Phasor) -> bool {
    phasor.magnitude > 0.0
}

fn narrowed(reading: Option<c37118::Phasor>, most_pu: f32) -> Phasor {
    match reading {
        Some(read) if read.magnitude > 0.0 && read.magnitude <= most_pu && read.angle_rad.is_finite() => {
            let ticks = (read.angle_rad / Angle::RADIANS_PER_TICK) as i64;
            Phasor { magnitude: read.magnitude, angle: Angle(ticks as u32) }
        }
        _ => MISSING,
    }
}

fn magnitude_ticks(phasor: &Phasor) -> u32 {
    (phasor.magnitude / PerUnit::STEP) as u32
}

/// The frames that are kept of one voltage or one current.
#[derive(Clone, Copy, Debug)]
pub struct History {
    kept: [Phasor; KEPT],
    latest: Phasor,
    pair: Frames,
}

impl History {
    /// No frames. It is all zeros.
    pub const NEW: Self =
        Self { kept: [MISSING; KEPT], latest: MISSING, pair: Frames { before: MISSING, after: MISSING } };
}

/// What has been learnt of one voltage.
#[derive(Clone, Copy, Debug)]
pub struct Pmu {
    /// The last magnitude that was read, so that a dropout hides no step.
    seen_pu: f32,
    angle: Wander,
    magnitude: Wander,
}

impl Pmu {
    /// Nothing. It is all zeros.
    pub const NEW: Self = Self { seen_pu: 0.0, angle: Wander::NEW, magnitude: Wander::NEW };
}

/// The watcher's buffers. Give it the same ones on every call.
pub struct Memory<'a> {
    histories: &'a mut [History],
    pmus: &'a mut [Pmu],
}

/// What a new frame shows.
pub(super) struct Glance {
    pub(super) readings: usize,
    pub(super) has_step: bool,
}

impl<'a> Memory<'a> {
    /// One history for each channel, and one PMU for each voltage. The voltages are the first channels.
    pub const fn new(histories: &'a mut [History], pmus: &'a mut [Pmu]) -> Self {
        Self { histories, pmus }
    }

    /// The two frames that were last tested.
    pub fn pair(&self) -> Pair<'_> {
        Pair { histories: self.histories, pmus: self.pmus }
    }

    pub(super) fn clear(&mut self) {
        self.histories.fill(History::NEW);
        self.pmus.fill(Pmu::NEW);
    }

    pub(super) fn glance(&mut self, phasors: &[Option<c37118::Phasor>]) -> Glance {
        let mut glance = Glance { readings: 0, has_step: false };
        for (pmu, &reading) in self.pmus.iter_mut().zip(phasors) {
            let phasor = narrowed(reading, MAX_VOLTAGE_PU);
            if !is_read(&phasor) {
                continue;
            }
            let noise_pu = 2.0 * pmu.magnitude.bound_ticks() * PerUnit::STEP;
            glance.has_step |=
                pmu.seen_pu > 0.0 && (phasor.magnitude - pmu.seen_pu).abs() > STEP_PU + noise_pu;
            glance.readings += 1;
            pmu.seen_pu = phasor.magnitude;
        }
        // A current counts only beside a voltage.
        if glance.readings > 0 {
            glance.readings += phasors.iter().skip(self.pmus.len()).flatten().count();
        }
        glance
    }

    pub(super) fn store(&mut self, phasors: &[Option<c37118::Phasor>]) {
        for (channel, history) in self.histories.iter_mut().enumerate() {
            let most_pu = if channel < self.pmus.len() { MAX_VOLTAGE_PU } else { MAX_CURRENT_PU };
            history.latest = narrowed(phasors.get(channel).copied().flatten(), most_pu);
        }
    }

    /// Makes a kept frame the frame before.
    pub(super) fn recall(&mut self, place: usize) {
        for history in self.histories.iter_mut() {
            history.pair.before = history.kept.get(place).copied().unwrap_or(MISSING);
        }
    }

    /// Makes the latest frame the frame after, and keeps it.
    pub(super) fn keep(&mut self, place: usize) {
        for history in self.histories.iter_mut() {
            history.pair.after = history.latest;
            if let Some(kept) = history.kept.get_mut(place) {
                *kept = history.latest;
            }
        }
    }

    /// Takes the latest frame into each PMU's jitter.
    pub(super) fn learn(&mut self) {
        let is_live = |history: &History| history.latest.magnitude >= LIVE_PU;
        let live = self.pmus.iter().zip(self.histories.iter()).filter(|(_, history)| is_live(history));
        let angles =
            Middle::of(live.clone().filter_map(|(pmu, history)| pmu.angle.moved(history.latest.angle.0)));
        let magnitudes = Middle::of(
            live.filter_map(|(pmu, history)| pmu.magnitude.moved(magnitude_ticks(&history.latest))),
        );
        for (pmu, history) in self.pmus.iter_mut().zip(self.histories.iter()) {
            if is_live(history) {
                pmu.angle.note(history.latest.angle.0, &angles);
                pmu.magnitude.note(magnitude_ticks(&history.latest), &magnitudes);
            }
        }
    }

    pub(super) fn each_wander(&mut self, change: fn(&mut Wander)) {
        for pmu in self.pmus.iter_mut() {
            change(&mut pmu.angle);
            change(&mut pmu.magnitude);
        }
    }
}

/// A frame before and a frame after, with each PMU's jitter.
#[derive(Clone, Copy)]
pub struct Pair<'a> {
    histories: &'a [History],
    pmus: &'a [Pmu],
}

impl Pair<'_> {
    /// A channel's readings, if both frames have one.
    pub fn frames(&self, channel: usize) -> Option<Frames> {
        let frames = self.histories.get(channel)?.pair;
        if is_read(&frames.before) && is_read(&frames.after) { Some(frames) } else { None }
    }

    /// What was learnt of a voltage's angle. Use the larger of this and the declared bound.
    pub fn angle_jitter_deg(&self, channel: usize) -> f32 {
        let ticks = self.pmus.get(channel).map_or(0.0, |pmu| pmu.angle.bound_ticks());
        (ticks * Angle::RADIANS_PER_TICK).to_degrees().min(MAX_JITTER_DEG)
    }

    /// The same for its magnitude.
    pub fn voltage_jitter_pct(&self, channel: usize) -> f32 {
        let ticks = self.pmus.get(channel).map_or(0.0, |pmu| pmu.magnitude.bound_ticks());
        (100.0 * ticks * PerUnit::STEP).min(MAX_JITTER_PCT)
    }

    /// Whether the frame after may hold a short circuit that has outlasted the settling time.
    pub(super) fn sags(&self) -> bool {
        let voltages = (0..self.pmus.len()).filter_map(|channel| self.frames(channel));
        voltages
            .filter(|frames| frames.before.magnitude >= LIVE_PU)
            .any(|frames| SAGGING.contains(&(frames.after.magnitude / frames.before.magnitude)))
    }

    /// Whether the frame after has every reading that the frame before has.
    pub(super) fn is_whole(&self) -> bool {
        self.histories.iter().all(|history| is_read(&history.pair.after) || !is_read(&history.pair.before))
    }
}
