//! What the watcher keeps of each channel.

use core::f32::consts::TAU;

use super::jitter::{Moves, Wander};
use crate::c37118;
use crate::model::change::Phasor;
use crate::model::step::Jitter;
use crate::model::units::{Angle, PerUnit};

/// How many frames are kept: one for each test in a second.
pub(crate) const KEPT: usize = 4;
/// A larger change from one frame to the next is switching or a fault. Swings are slower.
const STEP_PU: f32 = 0.02;
/// A bus under this was dead already, so its readings are noise.
pub(crate) const LIVE_PU: f32 = 0.5;
/// Larger readings are garbage.
pub(crate) const MAX_VOLTAGE_PU: f32 = 2.0;
pub(crate) const MAX_CURRENT_PU: f32 = 1e5;

/// A magnitude of zero stands for no reading.
pub(crate) const MISSING: Phasor = Phasor { magnitude: 0.0, angle: Angle::ZERO };

#[inline(always)]
pub(crate) fn is_read(phasor: &Phasor) -> bool {
    phasor.magnitude > 0.0
}

#[inline(always)]
pub(crate) fn narrowed(reading: Option<c37118::Phasor>, most_pu: f32) -> Phasor {
    match reading {
        Some(read) if read.magnitude > 0.0 && read.magnitude <= most_pu && read.angle_rad.abs() < TAU => {
            // Counting pairs of ticks fits a whole turn either way into the one-instruction conversion.
            let pairs = (read.angle_rad / (2.0 * Angle::RADIANS_PER_TICK)) as i32;
            Phasor { magnitude: read.magnitude, angle: Angle((pairs as u32).wrapping_mul(2)) }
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
    pub(super) kept: [Phasor; KEPT],
    latest: Phasor,
    /// The frame that the others are held against.
    pub(super) before: Phasor,
}

impl History {
    /// No frames. It is all zeros.
    pub const NEW: Self = Self { kept: [MISSING; KEPT], latest: MISSING, before: MISSING };
}

/// What has been learnt of one voltage.
#[derive(Clone, Copy, Debug)]
pub struct Pmu {
    /// The last magnitude that was read, so that a dropout hides no step.
    pub(crate) seen_pu: f32,
    angle: Wander,
    magnitude: Wander,
    /// Room in which to seek a median.
    offset: i32,
}

impl Pmu {
    /// Nothing. It is all zeros.
    pub const NEW: Self = Self { seen_pu: 0.0, angle: Wander::NEW, magnitude: Wander::NEW, offset: 0 };

    /// The jitter that was learnt, or the `declared` one where that is larger.
    #[inline(always)]
    pub(crate) fn jitter(&self, declared: Jitter) -> Jitter {
        let angle_deg = (self.angle.bound_ticks() * Angle::RADIANS_PER_TICK).to_degrees();
        let voltage_pct = 100.0 * self.magnitude.bound_ticks() * PerUnit::STEP;
        Jitter::new(
            bound(declared.angle_deg, angle_deg, Jitter::MAX.angle_deg),
            bound(declared.voltage_pct, voltage_pct, Jitter::MAX.voltage_pct),
        )
    }

    /// Takes in a magnitude, and says whether it has jumped from the last.
    #[inline(always)]
    pub(crate) fn sees_step(&mut self, magnitude_pu: f32) -> bool {
        let noise_pu = 2.0 * self.magnitude.bound_ticks() * PerUnit::STEP;
        let seen_pu = core::mem::replace(&mut self.seen_pu, magnitude_pu);
        seen_pu > 0.0 && (magnitude_pu - seen_pu).abs() > STEP_PU + noise_pu
    }

    #[inline(always)]
    pub(crate) fn each_wander(&mut self, change: fn(&mut Wander)) {
        change(&mut self.angle);
        change(&mut self.magnitude);
    }

    /// Keeps a jump from being learnt as jitter.
    pub(crate) fn forget_window(&mut self) {
        self.each_wander(Wander::distrust);
    }
}

/// The larger of a declared bound and a learnt one, which is rounded up.
#[inline(always)]
pub(crate) fn bound(declared: f32, learnt: f32, most: f32) -> f32 {
    if learnt <= declared {
        declared
    } else if learnt < most - 1.0 {
        ((learnt * Jitter::PARTS) as u32 + 1) as f32 / Jitter::PARTS
    } else {
        most
    }
}

/// Takes a frame into each PMU's jitter. `pmu_of` and `seen` give an item's PMU, and `latest` its reading.
#[inline(always)]
pub(crate) fn learn<T>(
    items: &mut [T],
    pmu_of: impl Fn(&mut T) -> &mut Pmu,
    seen: impl Fn(&T) -> &Pmu,
    latest: impl Fn(usize, &T) -> Phasor,
) {
    let mut learn_of = |ticks_of: fn(&Phasor) -> u32, wander_of: fn(&mut Pmu) -> &mut Wander| {
        let ticks = |at: usize, item: &T| {
            Some(latest(at, item)).filter(|read| read.magnitude >= LIVE_PU).map(|read| ticks_of(&read))
        };
        let mut moves = Moves::NONE;
        for (at, item) in items.iter_mut().enumerate() {
            let ticks = ticks(at, item);
            let pmu = pmu_of(item);
            pmu.offset = moves.add(ticks.and_then(|ticks| wander_of(pmu).moved(ticks)));
        }
        let middle = moves.middle(items.iter().map(|item| seen(item).offset));
        for (at, item) in items.iter_mut().enumerate() {
            if let Some(ticks) = ticks(at, item) {
                wander_of(pmu_of(item)).note(ticks, &middle);
            }
        }
    };
    learn_of(|phasor| phasor.angle.0, |pmu| &mut pmu.angle);
    learn_of(magnitude_ticks, |pmu| &mut pmu.magnitude);
}

/// The watcher's buffers. Give it the same ones on every call.
pub struct Memory<'a> {
    pub(super) histories: &'a mut [History],
    pub(super) pmus: &'a mut [Pmu],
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

    #[cold]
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
            glance.has_step |= pmu.sees_step(phasor.magnitude);
            glance.readings += 1;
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
            history.before = history.kept.get(place).copied().unwrap_or(MISSING);
        }
    }

    /// Whether the latest frame has a voltage that none of the kept ones has.
    pub(super) fn has_newcomer(&self) -> bool {
        let is_new = |history: &History| is_read(&history.latest) && !history.kept.iter().any(is_read);
        self.histories.iter().take(self.pmus.len()).any(is_new)
    }

    pub(super) fn keep_latest(&mut self, place: usize) {
        for history in self.histories.iter_mut() {
            if let Some(kept) = history.kept.get_mut(place) {
                *kept = history.latest;
            }
        }
    }

    /// Takes the latest frame into each PMU's jitter.
    pub(super) fn learn(&mut self) {
        let histories = &*self.histories;
        learn(
            self.pmus,
            |pmu| pmu,
            |pmu| pmu,
            |at, _| histories.get(at).map_or(MISSING, |history| history.latest),
        );
    }

    pub(super) fn each_wander(&mut self, change: fn(&mut Wander)) {
        self.pmus.iter_mut().for_each(|pmu| pmu.each_wander(change));
    }
}
