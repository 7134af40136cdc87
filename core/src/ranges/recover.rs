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

use heapless::Vec;
use nalgebra::{SMatrix, SVector};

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
/// What elimination leaves of an entry under this share of its row is rounding, not rank.
const RANK_TOLERANCE: f32 = 1e-4;
/// A block whose `I − Y A` has a larger norm is ill-conditioned.
const MAX_CONTRACTION: f32 = 0.5;
/// An angle known no better than this, about 10°, says too little to be called recovered.
const MAX_ERROR_RAD: f32 = 0.175;
/// The most that a guess may hold along a path. Half a turn would do; the rest is a safety margin.
const MAX_PATH_RAD: f32 = core::f32::consts::FRAC_PI_2;
/// Radii grow by this factor, so that the inequality which the host re-checks is strict.
const STRICT: f32 = 1.001;
/// Each correction of the guess gains about as many digits as `Y` has.
const CORRECTIONS: usize = 2;

type Inverse = SMatrix<f32, BLOCK, ROWS>;

/// Missing angles, and witnesses that touch no other missing angle.
#[derive(Default)]
struct Block {
    unknowns: Vec<(BusIndex, Option<Angle>), BLOCK>,
    witnesses: Vec<BusIndex, ROWS>,
}

/// The balances around the current guess. Rows and columns beyond the block are zero.
struct System {
    slopes: SMatrix<Interval, ROWS, BLOCK>,
    residuals: SVector<Interval, ROWS>,
    /// The largest angle across a branch at each unknown, in radians.
    widest: SVector<f32, BLOCK>,
}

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
            match (found.len() > before, size) {
                (true, _) => size = 1,
                (false, 1) => size = BLOCK,
                (false, _) => break,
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
        let (area, mut block) = (self.area, Block::default());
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
                let fits = Self::around(area, witness).all(|bus| {
                    phasors.angle(bus).is_some()
                        || block.column(bus).is_some()
                        || (block.unknowns.len() < size && block.unknowns.push((bus, None)).is_ok())
                });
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
                    if let Some(at) = block.column(end).map(|at| at % BLOCK) {
                        system.slopes[(row, at)] = system.slopes[(row, at)] + slope;
                        system.widest[at] = greater(system.widest[at], across.magnitude());
                    }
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
        let mut system = System {
            slopes: SMatrix::repeat(Interval::ZERO),
            residuals: SVector::repeat(Interval::ZERO),
            widest: SVector::zeros(),
        };
        // Each round that does not end the loop drops an unknown.
        for _ in 0..BLOCK {
            if block.witnesses.is_empty() || !self.guess(phasors, &mut block)? {
                break;
            }
            self.linearise(phasors, &block, &mut system)?;
            self.budget.spend(cost::UNKNOWN_ANGLE * block.unknowns.len() as u32)?;
            let (inverse, determined) = system.invert();
            if determined.iter().take(block.unknowns.len()).any(|&yes| !yes) {
                block.keep(&system, determined);
                continue;
            }
            for _ in 0..CORRECTIONS {
                let steps = inverse * system.residuals.map(Interval::middle);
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

impl Block {
    fn column(&self, bus: BusIndex) -> Option<usize> {
        self.unknowns.iter().position(|&(unknown, _)| unknown == bus)
    }

    /// A known angle with its error, or the guess for an unknown one.
    fn angle(&self, phasors: Phasors, bus: BusIndex) -> Option<Arc> {
        let guess = || self.unknowns.get(self.column(bus)?)?.1;
        phasors.angle(bus).or_else(|| Some(Arc { centre: guess()?, radius: 0 }))
    }

    /// Drops the unknowns that are not `determined`, and every witness that touches one.
    fn keep(&mut self, system: &System, determined: [bool; BLOCK]) {
        let mut clean = [true; ROWS];
        for (row, clean) in clean.iter_mut().enumerate() {
            let is_zero = |at| system.slopes.get((row, at)) == Some(&Interval::ZERO);
            *clean = determined.iter().enumerate().all(|(at, &kept)| kept || is_zero(at));
        }
        let mut clean = clean.into_iter();
        self.witnesses.retain(|_| clean.next() == Some(true));
        let mut determined = determined.into_iter();
        self.unknowns.retain(|_| determined.next() == Some(true));
    }

    /// Bounds the error of every guess, or gives up on all of them.
    #[inline(never)]
    fn certify(
        &self,
        system: &System,
        inverse: &Inverse,
        stage: u8,
        solved: &mut Vec<Recovered, BLOCK>,
    ) -> Option<()> {
        // A path enters each unknown once, and leaves the last.
        (system.widest.sum() + system.widest.fold(0.0, greater) < MAX_PATH_RAD).then_some(())?;
        let count = self.unknowns.len().min(BLOCK);
        let (mut offsets, mut leaks) = (SVector::<f32, BLOCK>::zeros(), SVector::<f32, BLOCK>::zeros());
        for at in 0..count {
            let weighed = |entry: &dyn Fn(usize) -> Interval| {
                let rows = (0..ROWS).filter(|&row| inverse[(at, row)] != 0.0);
                rows.fold(Interval::ZERO, |sum, row| sum + entry(row) * Interval::exactly(inverse[(at, row)]))
            };
            let offset = weighed(&|row| system.residuals[row % ROWS]);
            // The extra tick keeps the inequality true once the radii are rounded up to ticks.
            offsets[at] = offset.magnitude() + Angle::RADIANS_PER_TICK;
            for other in 0..count {
                let identity = if other == at { Interval::ONE } else { Interval::ZERO };
                let slope = weighed(&|row| system.slopes[(row % ROWS, other % BLOCK)]);
                leaks[at] += (identity - slope).magnitude();
            }
            // Written so that a NaN fails.
            (leaks[at] < MAX_CONTRACTION && offsets[at] < MAX_ERROR_RAD).then_some(())?;
        }
        let worst = offsets.fold(0.0, greater) / (1.0 - leaks.fold(0.0, greater));
        for (at, &(bus, guess)) in (0..count).zip(&self.unknowns) {
            let radians = STRICT * (offsets[at] + leaks[at] * worst);
            let error = Angle((radians / Angle::RADIANS_PER_TICK) as u32 + 1);
            let mut weights = Vec::new();
            for (row, &witness) in (0..ROWS).zip(&self.witnesses) {
                if inverse[(at, row)] != 0.0 {
                    weights.push((witness, inverse[(at, row)])).ok()?;
                }
            }
            solved.push(Recovered { bus, angle: guess?, error, stage, weights }).ok()?;
        }
        Some(())
    }
}

impl System {
    /// A left inverse by Gauss–Jordan elimination with full pivoting, and the columns for which
    /// it is one. Rows are scaled by their error, so the pivots are the sharpest witnesses.
    #[inline(never)]
    fn invert(&self) -> (Inverse, [bool; BLOCK]) {
        let scales = self.residuals.map(|residual| 1.0 / (residual.hi - residual.lo + 1.0));
        let mut left = SMatrix::<f32, ROWS, BLOCK>::zeros();
        let mut right = SMatrix::<f32, ROWS, ROWS>::zeros();
        let mut floors = [0.0; ROWS];
        for row in 0..ROWS {
            right[(row, row)] = scales[row];
            for at in 0..BLOCK {
                left[(row, at)] = self.slopes[(row, at)].middle() * scales[row];
                floors[row] = greater(floors[row], RANK_TOLERANCE * left[(row, at)].abs());
            }
        }
        let mut pivots = [None; BLOCK];
        for _ in 0..BLOCK {
            let mut best = (0.0, 0, 0);
            for row in (0..ROWS).filter(|&row| floors[row] > 0.0) {
                for at in 0..BLOCK {
                    if left[(row, at)].abs() > greater(best.0, floors[row]) {
                        best = (left[(row, at)].abs(), row, at);
                    }
                }
            }
            let (row, at) = (best.1 % ROWS, best.2 % BLOCK);
            if best.0 == 0.0 {
                break;
            }
            (pivots[at], floors[row]) = (Some(row), 0.0);
            let pivot = left[(row, at)];
            let (left_row, right_row) = (left.row(row) / pivot, right.row(row) / pivot);
            for other in 0..ROWS {
                let factor = left[(other, at)];
                if factor != 0.0 {
                    (0..BLOCK).for_each(|column| left[(other, column)] -= factor * left_row[column]);
                    (0..ROWS).for_each(|column| right[(other, column)] -= factor * right_row[column]);
                }
            }
            left.set_row(row, &left_row);
            right.set_row(row, &right_row);
        }
        let (mut inverse, mut determined) = (Inverse::zeros(), [false; BLOCK]);
        for at in 0..BLOCK {
            let Some(row) = pivots[at].map(|row| row % ROWS) else { continue };
            inverse.set_row(at, &right.row(row));
            determined[at] =
                (0..BLOCK).all(|free| pivots[free].is_some() || left[(row, free)].abs() < RANK_TOLERANCE);
        }
        (inverse, determined)
    }
}
