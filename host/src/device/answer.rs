//! From a gateway's answer to the user's bus numbers. Nothing in it is taken to be in range.

use gridproof_core::wire::{AnswerMessage, Cost};
use gridproof_core::{self as core, BusIndex, Outcome, Rule, State};

use super::layout::Layout;
use crate::model::{Answer, BusNumber, Contradiction, Cut, DeviceCost, Finding, Grid, Proof, RecoveredAngle};

const WATTS_PER_MW: f64 = 1e6;

pub(super) fn cost(cost: Cost) -> DeviceCost {
    DeviceCost { instructions: cost.instructions, stack_bytes: cost.stack_bytes }
}

pub(super) struct Translator<'a> {
    pub(super) grid: &'a Grid,
    pub(super) layout: &'a Layout,
}

impl Translator<'_> {
    fn number(&self, index: BusIndex) -> Option<BusNumber> {
        self.layout.buses.get(usize::from(index)).map(|&bus| self.grid.number(bus))
    }

    fn cut(&self, cut: core::Cut) -> Option<Cut> {
        let buses = cut.buses.iter().map(|index| self.number(index)).collect::<Option<_>>()?;
        let must_mw = cut.must_w as f64 / WATTS_PER_MW;
        let can_mw = cut.can_w as f64 / WATTS_PER_MW;
        Some(Cut { buses, direction: cut.direction, must_mw, can_mw })
    }

    fn proof(&self, given: core::Proof) -> Option<Proof> {
        let mut proof = Proof { step: given.step.into(), rule: given.rule, cut: None, feeds: Vec::new() };
        match given.cut {
            Some(cut) if given.rule == Rule::Energised => proof.feeds = self.cut(cut)?.buses,
            Some(cut) => proof.cut = Some(self.cut(cut)?),
            None => {}
        }
        Some(proof)
    }

    fn finding(&self, finding: core::Finding) -> Option<Finding> {
        let proof = match finding.proof {
            Some(proof) => Some(self.proof(proof)?),
            None => None,
        };
        let estimate = if finding.state == State::Unverifiable { finding.estimate } else { finding.state };
        let estimate = Some(estimate).filter(|&guess| guess != State::Unverifiable);
        Some(Finding { state: finding.state, estimate, proof })
    }

    fn recovered(&self, found: &core::Recovered) -> Option<RecoveredAngle> {
        let weigh = |&(bus, weight): &(BusIndex, f32)| {
            Some((self.number(bus)?, f64::from(weight).to_degrees() * WATTS_PER_MW))
        };
        Some(RecoveredAngle {
            bus: self.number(found.bus)?,
            angle_deg: found.angle.degrees(),
            error_deg: found.error.degrees(),
            stage: found.stage,
            witnesses: found.weights().iter().map(weigh).collect::<Option<_>>()?,
        })
    }

    fn contradiction(&self, given: core::Contradiction) -> Option<Contradiction> {
        Some(match given {
            core::Contradiction::Imbalance(cut) => Contradiction::Imbalance(self.cut(cut)?),
            core::Contradiction::Shedding(bus) => Contradiction::Shedding(self.number(bus)?),
            core::Contradiction::DeadTie([a, b]) => {
                Contradiction::DeadTie([self.number(a)?, self.number(b)?])
            }
            core::Contradiction::ReactiveImbalance(cut) => Contradiction::ReactiveImbalance(self.cut(cut)?),
            core::Contradiction::Unfed(bus) => Contradiction::Unfed(self.number(bus)?),
            core::Contradiction::Currents(bus) => Contradiction::Currents(self.number(bus)?),
            _ => return None,
        })
    }

    /// `None` if the answer does not fit the area. That of a step has findings even if it is inconsistent.
    pub(super) fn answer(&self, message: AnswerMessage, is_step: bool) -> Option<Answer> {
        let contradiction = match message.outcome {
            Outcome::Complete | Outcome::Truncated => None,
            Outcome::Inconsistent(contradiction) => Some(self.contradiction(contradiction)?),
            _ => return None,
        };
        let findings: Vec<_> =
            message.findings.map(|finding| self.finding(finding.ok()?)).collect::<Option<_>>()?;
        let recovered = message.recovered.map(|found| self.recovered(&found.ok()?)).collect::<Option<_>>()?;
        let findings_due = if contradiction.is_some() && !is_step { 0 } else { self.layout.lines };
        if findings.len() != findings_due {
            return None;
        }
        Some(Answer {
            findings,
            contradiction,
            complete: message.outcome != Outcome::Truncated,
            untied_buses: self.layout.untied.len(),
            recovered,
            objective: message.objective.map(f64::from),
            ..Answer::default()
        })
    }
}
