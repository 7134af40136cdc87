//! Recovery of missing angles from the balance of outside buses (the paper's Assumption 2).
//!
//! Around a guess, the witnesses' balances read `A φ = r`, where `φ` is the guess's error and `A`
//! and `r` are intervals. For any matrix `Y`, `φ = Y r + (I − Y A) φ`. So `Y` may be a rough `f32`
//! inverse: the bound on `φ` comes from intervals alone, and holds whenever `I − Y A` contracts.
//!
//! Readings are known only modulo a turn, so a guess could wind once more than the truth along a
//! path through the unknowns. Such a path is assumed to hold under 180°, as a single branch is, and
//! a guess is kept only if its own paths hold under 90°. The two then cannot differ by a turn.
//!
//! The steps are kept out of line, so that their matrices do not share one deep stack frame.

mod block;
mod system;

use heapless::Vec;

use self::block::Block;
use self::system::System;
use super::arc::Arc;
use super::flow::Physics;
use super::injection::Wattmeter;
use super::interval::{Interval, greater};
use super::phasors::{BLOCK, Phasors, Recovered};
use crate::budget::{Budget, Exhausted, cost};
use crate::model::area::{Area, Branch};
use crate::model::settings::Model;
use crate::model::units::{Angle, BusIndex};

/// The most angles that one answer recovers.
pub(crate) const MAX_RECOVERED: usize = 32;
/// The most witnesses that one block weighs.
const ROWS: usize = 12;
/// Each correction of the guess gains about as many digits as `Y` has.
const CORRECTIONS: usize = 2;

pub(crate) struct Recovery<'a> {
    pub(crate) area: &'a Area<'a>,
    pub(crate) physics: &'a Physics,
    pub(crate) power: Wattmeter,
    pub(crate) budget: &'a mut Budget,
}

impl Recovery<'_> {
    /// Adds to `found` what can be recovered. Angles that a single witness gives come first, so
    /// that the capacity of a block only limits angles which truly depend on each other.
    #[inline(never)]
    pub(crate) fn run(
        &mut self,
        measured: Phasors,
        found: &mut Vec<Recovered, MAX_RECOVERED>,
    ) -> Result<(), Exhausted> {
        let mut size = 1;
        // A sweep that finds nothing either raises the size or ends the loop.
        for _ in 0..2 * MAX_RECOVERED {
            let before = found.len();
            for bus in (0..self.area.readings()).map(|at| BusIndex(at as u16)) {
                let phasors = Phasors { recovered: found, ..measured };
                if phasors.angle(bus).is_none() {
                    let size = size.min(MAX_RECOVERED - found.len());
                    let mut solved = Vec::new();
                    self.solve(phasors, bus, size, &mut solved)?;
                    solved.iter().try_for_each(|angle| found.push(angle.clone())).map_err(|_| Exhausted)?;
                }
            }
            if found.len() > before {
                size = 1;
            } else if size == 1 {
                size = BLOCK;
            } else {
                break;
            }
        }
        Ok(())
    }

    /// Pays for one pass over the branches, each a fraction of an ordinary step.
    fn scan(&mut self) -> Result<(), Exhausted> {
        self.budget.spend(cost::scan(self.area.branches.len()))
    }

    /// A bus and those next to it.
    fn around<'a>(area: &'a Area, bus: BusIndex) -> impl Iterator<Item = BusIndex> + 'a {
        core::iter::once(bus).chain(area.branches.iter().filter_map(move |b| b.opposite(bus)))
    }

    /// Grows a block of at most `size` unknowns from `seed`.
    #[inline(never)]
    fn gather(&mut self, phasors: Phasors, seed: BusIndex, size: usize) -> Result<Block, Exhausted> {
        let area = self.area;
        let mut block = Block::default();
        block.unknowns.extend_from_slice(&[(seed, None)]).map_err(|_| Exhausted)?;
        for at in 0..size {
            let Some(&(unknown, _)) = block.unknowns.get(at) else { break };
            self.scan()?;
            for witness in Self::around(area, unknown).filter(|&bus| area.is_witness(bus)) {
                if phasors.reading(witness).after_mw.is_none() || block.witnesses.contains(&witness) {
                    continue;
                }
                self.scan()?;
                let is_switch_here =
                    |branch: &Branch| branch.is_switch(Model::Dc) && branch.opposite(witness).is_some();
                if area.branches.iter().any(is_switch_here) {
                    continue;
                }
                let known = block.unknowns.len();
                let mut fits = true;
                for bus in Self::around(area, witness) {
                    let is_new = phasors.angle(bus).is_none() && block.column(bus).is_none();
                    if is_new && (block.unknowns.len() >= size || block.unknowns.push((bus, None)).is_err()) {
                        fits = false;
                        break;
                    }
                }
                if !fits || block.witnesses.push(witness).is_err() {
                    block.unknowns.truncate(known);
                }
            }
        }
        Ok(block)
    }

    /// Guesses that each unknown has the angle of a neighbour. Says whether each had one.
    fn guess(&mut self, phasors: Phasors, block: &mut Block) -> Result<bool, Exhausted> {
        for _ in 0..block.unknowns.len() {
            self.scan()?;
            for branch in self.area.branches {
                if self.area.contains(branch.from) && self.area.contains(branch.to) {
                    continue;
                }
                let shift = branch.shift.0;
                let ends = [(branch.from, branch.to, shift), (branch.to, branch.from, shift.wrapping_neg())];
                for (near, far, shift) in ends {
                    let Some(column) = block.column(near) else { continue };
                    let known = block.angle(phasors, far);
                    if let (Some((_, guess @ None)), Some(known)) = (block.unknowns.get_mut(column), known) {
                        *guess = Some(Angle(known.centre.0.wrapping_add(shift)));
                    }
                }
            }
            if block.unknowns.iter().all(|(_, guess)| guess.is_some()) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    #[inline(never)]
    fn linearise(&mut self, phasors: Phasors, block: &Block, system: &mut System) -> Result<(), Exhausted> {
        system.slopes.fill(Interval::ZERO);
        system.residuals.fill(Interval::ZERO);
        system.widest.fill(0.0);
        for (row, &witness) in (0..ROWS).zip(&block.witnesses) {
            self.scan()?;
            let after_mw = phasors.reading(witness).after_mw.ok_or(Exhausted)?;
            let mut residual = self.power.watts(after_mw);
            for branch in self.area.branches.iter().filter(|b| b.opposite(witness).is_some()) {
                self.budget.spend(cost::WITNESS_BRANCH)?;
                let angle = |bus| block.angle(phasors, bus).ok_or(Exhausted);
                let across = Arc::across(angle(branch.from)?, angle(branch.to)?, branch.shift).radians();
                let stiffness = self.physics.stiffness(branch);
                let outward = if branch.from == witness { stiffness } else { -stiffness };
                residual = residual - across * outward;
                for (end, slope) in [(branch.from, outward), (branch.to, -outward)] {
                    let Some(at) = block.column(end) else { continue };
                    let sum = system.slopes.get_mut((row, at)).ok_or(Exhausted)?;
                    *sum = *sum + slope;
                    let widest = system.widest.get_mut(at).ok_or(Exhausted)?;
                    *widest = greater(*widest, across.magnitude());
                }
            }
            system.residuals[row] = residual;
        }
        Ok(())
    }

    /// Fills `solved` with the angles that a block grown from `seed` determines.
    fn solve(
        &mut self,
        phasors: Phasors,
        seed: BusIndex,
        size: usize,
        solved: &mut Vec<Recovered, BLOCK>,
    ) -> Result<(), Exhausted> {
        let mut block = self.gather(phasors, seed, size)?;
        let mut system = System::zeros();
        // Each round that does not end the loop drops an unknown.
        for _ in 0..BLOCK {
            if block.witnesses.is_empty() || !self.guess(phasors, &mut block)? {
                break;
            }
            self.linearise(phasors, &block, &mut system)?;
            self.budget.spend(cost::UNKNOWN_ANGLE * block.unknowns.len() as u32)?;
            let inverse = system.invert();
            if inverse.is_determined.iter().take(block.unknowns.len()).any(|&is_determined| !is_determined) {
                block.keep(&system, inverse.is_determined);
                continue;
            }
            for _ in 0..CORRECTIONS {
                let steps = inverse.weights * system.residuals.map(Interval::middle);
                for ((_, guess), radians) in block.unknowns.iter_mut().zip(steps.iter()) {
                    let ticks = (radians / Angle::RADIANS_PER_TICK) as i32;
                    *guess = guess.map(|angle| Angle(angle.0.wrapping_add_signed(ticks)));
                }
                self.linearise(phasors, &block, &mut system)?;
            }
            let stage = phasors.recovered.last().map_or(0, |last| last.stage + 1);
            if block.certify(&system, &inverse, stage, solved).is_none() {
                solved.clear();
            }
            break;
        }
        Ok(())
    }
}
