//! Checks the error bounds of recovered angles.
//!
//! A bus without a PMU gets its angle from the balances of outside buses, its *witnesses*. The
//! angles that were solved together make up a *stage*, and each comes with a claimed bound.
//!
//! Let `φ` be the true errors of one stage's angles. The weighted sum of a claim's balances gives
//! `φᵢ = offsetᵢ + Σⱼ leakᵢⱼ φⱼ`: the *offset* is what the claimed angles leave unbalanced, and a
//! *leak* is how much of another angle's error gets through. The test for each claim is
//!
//! `|offsetᵢ| + Σⱼ |leakᵢⱼ| boundⱼ < boundᵢ`.
//!
//! If all pass, all bounds hold. Suppose not, and take the angle whose error is the largest multiple
//! `k ≥ 1` of its bound. The equation then puts that error under `k` times its bound, which is absurd.
//!
//! Angles are only known up to whole turns, so this needs the claimed angles to wind as the true ones
//! do. No true path through them holds 180°, by assumption, so it is enough that no claimed one does.

use std::collections::HashMap;
use std::f64::consts::PI;

use super::SnapshotInputs;
use super::flows::{across, arc};
use crate::interval::Interval;
use crate::model::{BusNumber, UNDER_DC};
use crate::refusal::Refusal;

/// With so few terms, the rounding of the sums stays far under `MARGIN`.
const MAX_WITNESSES: usize = 100;
/// A claim must pass its test by this share of its bound.
const MARGIN: f64 = 1e-6;
/// A larger weight could overflow the sums.
const MAX_WEIGHT: f64 = 1e30;

/// A missing angle that the balance of outside buses determines.
#[derive(Clone, Copy, Debug)]
pub struct RecoveredAngle<'a> {
    /// The bus that has no reading.
    pub bus: BusNumber,
    /// Its angle.
    pub angle_deg: f64,
    /// A hard bound on the angle's error.
    pub error_deg: f64,
    /// Angles of one stage were solved together, with those of earlier stages as known.
    pub stage: u8,
    /// Outside buses, with weights in degrees per MW under which their balances isolate the angle.
    pub witnesses: &'a [(BusNumber, f64)],
}

/// The claims that were solved together, by their buses.
type Stage<'a> = HashMap<usize, &'a RecoveredAngle<'a>>;

fn is_in_range(claim: &RecoveredAngle) -> bool {
    claim.angle_deg.abs() <= 360.0
        && (0.0..=180.0).contains(&claim.error_deg)
        && claim.witnesses.len() <= MAX_WITNESSES
}

/// The most that a path through a stage can hold, given the widest angle across a branch at each
/// of its buses. A path enters each bus once, and leaves the last.
fn longest_path_rad(widest: &HashMap<usize, f64>) -> f64 {
    let entering: f64 = widest.values().sum();
    let leaving = widest.values().copied().fold(0.0, f64::max);
    entering + leaving
}

impl SnapshotInputs<'_> {
    /// Takes the claimed angles as known, stage by stage, or says which claim does not hold.
    pub fn admit(&mut self, claims: &[RecoveredAngle]) -> Result<(), Refusal> {
        for claims in claims.chunk_by(|a, b| a.stage == b.stage) {
            let stage = self.stage_of(claims)?;
            let mut widest = HashMap::new();
            for claim in claims {
                let reach = self.reach(&stage, claim, &mut widest);
                let keeps_its_bound = reach.is_some_and(|reach| reach < claim.error_deg * (1.0 - MARGIN));
                let winds_truly = longest_path_rad(&widest) < PI;
                if !(keeps_its_bound && winds_truly) {
                    return Err(Refusal::Recovery(claim.bus));
                }
            }
            self.recovered
                .extend(stage.iter().map(|(&bus, claim)| (bus, arc(claim.angle_deg, claim.error_deg))));
        }
        Ok(())
    }

    /// Refuses a claim unless it is in range, under DC, and the only one for a bus with no angle.
    fn stage_of<'c>(&self, claims: &'c [RecoveredAngle]) -> Result<Stage<'c>, Refusal> {
        let mut stage = Stage::new();
        for claim in claims {
            let bus = *self.area.grid.positions.get(&claim.bus).ok_or(Refusal::Recovery(claim.bus))?;
            let is_known = self.angle(bus).is_some() || stage.contains_key(&bus);
            if is_known || !is_in_range(claim) || self.bounds.is_ac {
                return Err(Refusal::Recovery(claim.bus));
            }
            stage.insert(bus, claim);
        }
        Ok(stage)
    }

    /// `|offset| + Σ |leak| bound` for one claim, in degrees. It raises `widest` to the largest
    /// angle that it meets across a branch at each bus of the stage.
    fn reach(&self, stage: &Stage, claim: &RecoveredAngle, widest: &mut HashMap<usize, f64>) -> Option<f64> {
        // The stage's own angles count as exact here: their errors are the unknowns `φ`.
        let angle_at = |bus| stage.get(&bus).map(|claim| arc(claim.angle_deg, 0.0)).or(self.angle(bus));
        let own =
            |other: &RecoveredAngle| if other.bus == claim.bus { Interval::ONE } else { Interval::ZERO };
        let mut leaks: HashMap<usize, Interval> =
            stage.iter().map(|(&bus, other)| (bus, own(other))).collect();
        let mut offset = Interval::ZERO;
        for &(witness, weight) in claim.witnesses {
            let witness = *self.area.grid.positions.get(&witness)?;
            let is_usable = !self.area.holds(witness) && weight.abs() < MAX_WEIGHT;
            if !is_usable {
                return None;
            }
            offset = offset + Interval::at(weight) * self.power(self.snapshot.row(witness).after_mw?);
            for (_, branch) in self.area.grid.at(witness) {
                if branch.defect(UNDER_DC).is_some() || branch.is_switch(UNDER_DC) {
                    return None;
                }
                let weight = Interval::at(if branch.from == witness { weight } else { -weight });
                let angle = across(branch, angle_at(branch.from)?, angle_at(branch.to)?);
                offset = offset - weight * self.dc(branch, angle);
                let slope = weight * self.stiffness(branch) * Interval::at(1f64.to_radians());
                for (end, slope) in [(branch.from, -slope), (branch.to, slope)] {
                    if let Some(leak) = leaks.get_mut(&end) {
                        *leak = *leak + slope;
                        let most = widest.entry(end).or_default();
                        *most = most.max(angle.magnitude());
                    }
                }
            }
        }
        let leaked: f64 = leaks.iter().map(|(bus, leak)| leak.magnitude() * stage[bus].error_deg).sum();
        Some(offset.magnitude() + leaked)
    }
}
