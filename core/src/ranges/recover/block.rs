//! Missing angles that are solved for together, and the bounds on their errors.

use heapless::Vec;

use super::ROWS;
use super::system::{Inverse, System};
use crate::model::units::{Angle, BusIndex};
use crate::ranges::arc::Arc;
use crate::ranges::interval::{Interval, greater};
use crate::ranges::phasors::{BLOCK, Phasors, Recovered};

/// A block whose `I − Y A` has a larger norm is ill-conditioned.
const MAX_CONTRACTION: f32 = 0.5;
/// An angle known no better than this, about 10°, says too little to be called recovered.
const MAX_ERROR_RAD: f32 = 0.175;
/// The most that a guess may hold along a path. Half a turn would do; the rest is a safety margin.
const MAX_PATH_RAD: f32 = core::f32::consts::FRAC_PI_2;
/// The host checks that each radius exceeds what the radii together allow. They grow by this
/// factor so that it is more, and not just equal.
const STRICT: f32 = 1.001;

/// Missing angles with their guesses, and witnesses that touch no other missing angle.
#[derive(Default)]
pub(super) struct Block {
    pub(super) unknowns: Vec<(BusIndex, Option<Angle>), BLOCK>,
    pub(super) witnesses: Vec<BusIndex, ROWS>,
}

/// One row of `φ = Y r + (I − Y A) φ`, in size: `|φ| ≤ offset + leak × the largest |φ|`.
#[derive(Clone, Copy, Default)]
struct Bound {
    offset_rad: f32,
    leak: f32,
}

impl Block {
    pub(super) fn column(&self, bus: BusIndex) -> Option<usize> {
        self.unknowns.iter().position(|&(unknown, _)| unknown == bus)
    }

    /// A known angle with its error, or the guess for an unknown one.
    pub(super) fn angle(&self, phasors: Phasors, bus: BusIndex) -> Option<Arc> {
        let guess = || self.unknowns.get(self.column(bus)?)?.1;
        phasors.angle(bus).or_else(|| Some(Arc { centre: guess()?, radius: 0 }))
    }

    /// Drops the unknowns that are not determined, and every witness that touches one.
    pub(super) fn keep(&mut self, system: &System, is_determined: [bool; BLOCK]) {
        let mut clean = [true; ROWS];
        for (row, clean) in clean.iter_mut().enumerate() {
            let is_zero = |at| system.slopes.get((row, at)) == Some(&Interval::ZERO);
            *clean = is_determined.iter().enumerate().all(|(at, &kept)| kept || is_zero(at));
        }
        let mut clean = clean.into_iter();
        self.witnesses.retain(|_| clean.next() == Some(true));
        let mut determined = is_determined.into_iter();
        self.unknowns.retain(|_| determined.next() == Some(true));
    }

    /// Bounds the error of every guess, or gives up on all of them.
    #[inline(never)]
    pub(super) fn certify(
        &self,
        system: &System,
        inverse: &Inverse,
        stage: u8,
        solved: &mut Vec<Recovered, BLOCK>,
    ) -> Option<()> {
        // A path enters each unknown once, and leaves the last. The tests are written so that a NaN fails.
        let is_short = system.widest.sum() + system.widest.fold(0.0, greater) < MAX_PATH_RAD;
        if !is_short {
            return None;
        }
        let count = self.unknowns.len().min(BLOCK);
        let mut bounds = [Bound::default(); BLOCK];
        let mut worst = Bound::default();
        for (at, bound) in bounds.iter_mut().enumerate().take(count) {
            *bound = Self::bound(system, inverse, at, count)?;
            let is_useful = bound.leak < MAX_CONTRACTION && bound.offset_rad < MAX_ERROR_RAD;
            if !is_useful {
                return None;
            }
            worst.offset_rad = greater(worst.offset_rad, bound.offset_rad);
            worst.leak = greater(worst.leak, bound.leak);
        }
        let largest_rad = worst.offset_rad / (1.0 - worst.leak);
        for (at, (bound, &(bus, guess))) in bounds.iter().zip(&self.unknowns).enumerate() {
            let radius_rad = STRICT * (bound.offset_rad + bound.leak * largest_rad);
            let error = Angle((radius_rad / Angle::RADIANS_PER_TICK) as u32 + 1);
            let mut weights = Vec::new();
            for (row, &witness) in self.witnesses.iter().enumerate() {
                let weight = *inverse.weights.get((at, row))?;
                if weight != 0.0 {
                    weights.push((witness, weight)).ok()?;
                }
            }
            solved.push(Recovered { bus, angle: guess?, error, stage, weights }).ok()?;
        }
        Some(())
    }

    /// For the unknown `at`, of the first `count`.
    fn bound(system: &System, inverse: &Inverse, at: usize, count: usize) -> Option<Bound> {
        let weighed = |entry: &dyn Fn(usize) -> Option<Interval>| {
            let mut sum = Interval::ZERO;
            for row in 0..ROWS {
                let weight = *inverse.weights.get((at, row))?;
                if weight != 0.0 {
                    sum = sum + entry(row)? * Interval::exactly(weight);
                }
            }
            Some(sum)
        };
        // Each radius is later rounded up by as much as a tick, and that leaks into the others.
        // A tick more here makes room for it.
        let offset_rad =
            weighed(&|row| system.residuals.get(row).copied())?.magnitude() + Angle::RADIANS_PER_TICK;
        let mut leak = 0.0;
        for other in 0..count {
            let identity = if other == at { Interval::ONE } else { Interval::ZERO };
            let slope = weighed(&|row| system.slopes.get((row, other)).copied())?;
            leak += (identity - slope).magnitude();
        }
        Some(Bound { offset_rad, leak })
    }
}
