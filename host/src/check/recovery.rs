//! Checks the error bounds of recovered angles.
//!
//! Let `φ` be the true errors of one stage's angles. Weighing the witnesses' balances gives
//! `φᵢ = offsetᵢ + Σⱼ leakᵢⱼ φⱼ`. If `|offsetᵢ| + Σⱼ |leakᵢⱼ| boundⱼ < boundᵢ` for every `i`, then
//! no `|φᵢ| / boundᵢ` can be the largest and reach 1.

use std::collections::HashMap;

use super::meter::{Meter, across};
use super::span::Span;
use crate::model::area::Area;
use crate::model::findings::RecoveredAngle;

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
                let in_range =
                    claim.angle_deg.abs() <= 360.0 && claim.error_deg <= 180.0 && !self.assumptions.is_ac();
                if bus.filter(|_| in_range).is_none_or(|bus| stage.insert(bus, claim).is_some()) {
                    return Err(refuse(claim));
                }
            }
            if let Some(claim) = claims
                .iter()
                .find(|claim| !self.reach(area, &stage, claim).is_some_and(|reach| reach < claim.error_deg))
            {
                return Err(refuse(claim));
            }
            self.recovered
                .extend(stage.iter().map(|(&bus, claim)| (bus, (claim.angle_deg, claim.error_deg))));
        }
        Ok(())
    }

    /// `|offset| + Σ |leak| bound` for one claim, in degrees.
    fn reach(&self, area: &Area, stage: &Stage, claim: &RecoveredAngle) -> Option<f64> {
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
                branch.defect(false).is_none().then_some(())?;
                let weight = Span::at(if branch.from == witness { weight } else { -weight });
                offset = offset
                    - weight * self.dc(branch, across(branch, bearing(branch.from)?, bearing(branch.to)?));
                let slope = weight * self.stiffness(branch) * Span::at(1f64.to_radians());
                leaks.entry(branch.from).and_modify(|leak| *leak = *leak - slope);
                leaks.entry(branch.to).and_modify(|leak| *leak = *leak + slope);
            }
        }
        Some(
            offset.magnitude()
                + leaks.iter().map(|(bus, leak)| leak.magnitude() * stage[bus].error_deg).sum::<f64>(),
        )
    }
}
