//! Checks the error bounds of recovered angles.
//!
//! Let `φ` be the true errors of one stage's angles. Weighing the witnesses' balances gives
//! `φᵢ = offsetᵢ + Σⱼ leakᵢⱼ φⱼ`. If `|offsetᵢ| + Σⱼ |leakᵢⱼ| boundⱼ < boundᵢ` for every `i`, then
//! no `|φᵢ| / boundᵢ` can be the largest and reach 1.
//!
//! That takes the claimed angles to wind as the true ones do. No true path through them holds 180°,
//! by assumption, so it is enough that no claimed one does.

use std::collections::HashMap;
use std::f64::consts::PI;

use super::meter::{Meter, across};
use super::span::Span;
use crate::model::area::Area;
use crate::model::findings::RecoveredAngle;

/// With so few terms, the rounding of the sums stays far under this share of a bound.
const MAX_WITNESSES: usize = 100;
const MARGIN: f64 = 1e-6;

type Stage<'a> = HashMap<usize, &'a RecoveredAngle>;

impl Meter<'_> {
    /// Takes the claimed angles as known, stage by stage, or says which claim does not hold.
    pub(crate) fn admit(&mut self, area: &Area, claims: &[RecoveredAngle]) -> Result<(), String> {
        for claims in claims.chunk_by(|a, b| a.stage == b.stage) {
            let refuse = |claim: &RecoveredAngle| {
                format!("the recovered angle of bus {} does not follow from its witnesses", claim.bus)
            };
            let mut stage = Stage::new();
            for claim in claims {
                let bus =
                    self.grid.positions.get(&claim.bus).copied().filter(|&bus| self.angle(bus).is_none());
                let in_range = claim.angle_deg.abs() <= 360.0
                    && (0.0..=180.0).contains(&claim.error_deg)
                    && claim.witnesses.len() <= MAX_WITNESSES
                    && !self.assumptions.is_ac();
                if bus.filter(|_| in_range).is_none_or(|bus| stage.insert(bus, claim).is_some()) {
                    return Err(refuse(claim));
                }
            }
            let mut widest = HashMap::new();
            for claim in claims {
                let reach = self.reach(area, &stage, claim, &mut widest);
                // A path enters each bus once, and leaves the last.
                let path = widest.values().sum::<f64>() + widest.values().copied().fold(0.0, f64::max);
                if !(path < PI && reach.is_some_and(|reach| reach < claim.error_deg * (1.0 - MARGIN))) {
                    return Err(refuse(claim));
                }
            }
            self.recovered
                .extend(stage.iter().map(|(&bus, claim)| (bus, (claim.angle_deg, claim.error_deg))));
        }
        Ok(())
    }

    /// `|offset| + Σ |leak| bound` for one claim, in degrees. It raises `widest` to the largest
    /// angle that it meets across a branch at each bus of the stage.
    fn reach(
        &self,
        area: &Area,
        stage: &Stage,
        claim: &RecoveredAngle,
        widest: &mut HashMap<usize, f64>,
    ) -> Option<f64> {
        let bearing = |bus| stage.get(&bus).map(|claim| (claim.angle_deg, 0.0)).or_else(|| self.angle(bus));
        let own = |other: &RecoveredAngle| if other.bus == claim.bus { Span::ONE } else { Span::ZERO };
        let mut leaks: HashMap<usize, Span> = stage.iter().map(|(&bus, other)| (bus, own(other))).collect();
        let mut offset = Span::ZERO;
        for &(witness, weight) in &claim.witnesses {
            let witness = self
                .grid
                .positions
                .get(&witness)
                .copied()
                .filter(|&bus| area.slot(bus).is_none() && weight.abs() < 1e30)?;
            offset = offset + Span::at(weight) * self.power(self.snapshot.row(witness).after_mw?);
            for (_, branch) in self.grid.at(witness) {
                if branch.defect(false).is_some() || branch.is_switch(false) {
                    return None;
                }
                let weight = Span::at(if branch.from == witness { weight } else { -weight });
                let angle = across(branch, bearing(branch.from)?, bearing(branch.to)?);
                offset = offset - weight * self.dc(branch, angle);
                let slope = weight * self.stiffness(branch) * Span::at(1f64.to_radians());
                for (end, slope) in [(branch.from, -slope), (branch.to, slope)] {
                    if let Some(leak) = leaks.get_mut(&end) {
                        *leak = *leak + slope;
                        let most = widest.entry(end).or_default();
                        *most = most.max(angle.magnitude());
                    }
                }
            }
        }
        Some(
            offset.magnitude()
                + leaks.iter().map(|(bus, leak)| leak.magnitude() * stage[bus].error_deg).sum::<f64>(),
        )
    }
}
