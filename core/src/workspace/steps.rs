//! The order of the work on a step.

use super::{Answer, Fit, Workspace};
use crate::budget::Budget;
use crate::model::area::Area;
use crate::model::change;
use crate::model::error::{InputError, Resource};
use crate::model::step::{Bounds, BranchFit, Prior, Step, Survey};
use crate::model::units::BusIndex;
use crate::ranges::step::{Gauge, survey};
use crate::solve::ledger::Certificate;
use crate::solve::step::{Entry, Examination, Generators, Watched};
use crate::solve::{Solver, Stop};
use crate::verdict::Outcome;

impl Step<'_> {
    /// Holds the baseline against the grid file, and shows `each` what that says of every branch. The
    /// priors and the widening play no part.
    pub fn survey(
        &self,
        area: &Area,
        bounds: &Bounds,
        each: &mut dyn FnMut(usize, BranchFit),
    ) -> Result<Survey, InputError> {
        area.validate()?;
        validate(area, self, bounds)?;
        let mut step = *self;
        step.conditions.widening = 1.0;
        Ok(survey(&Gauge::new(area, &step, bounds), each))
    }
}

#[inline(never)]
fn validate(area: &Area, step: &Step, bounds: &Bounds) -> Result<(), InputError> {
    area.validate_state()?;
    area.validate_traits()?;
    step.validate(area)?;
    bounds.validate()
}

impl<const BUSES: usize, const LINES: usize, const WORDS: usize> Workspace<BUSES, LINES, WORDS> {
    /// Judges every line of `area` after one step of an ordinary day. The area must hold its state at
    /// the baseline, and at most `2 × LINES` branches.
    ///
    /// It cannot panic, whatever the input, and uses a bounded stack.
    #[inline(never)]
    pub fn prove_step(
        &mut self,
        area: &Area,
        step: &Step,
        bounds: &Bounds,
    ) -> Result<Answer<'_, BUSES, LINES, WORDS>, InputError> {
        self.admit_step(area, step, bounds)?;
        let (mut examination, mut solver) = self.examine(area, step, bounds, false);
        examination.find_disturbed(&mut solver, Generators::Steady);
        examination.keep_priors(&solver);

        solver.budget = Budget(bounds.work_budget);
        let solved = examination.prove(&mut solver);
        if !matches!(solved, Ok(()) | Err(Stop::Exhausted)) {
            solver.ledger.clear(solver.graph.lines());
            examination.record_unchanged(&mut solver);
        }
        examination.adopt_verdicts(&solver);
        examination.estimate(&mut solver);
        self.disturbed = Certificate::naming(examination.disturbed());
        Ok(self.answer(solved))
    }

    /// Takes in the readings of a step that was admitted.
    fn examine<'a>(
        &'a mut self,
        area: &'a Area,
        step: &'a Step,
        bounds: &'a Bounds,
        is_quick: bool,
    ) -> (Examination<'a, BUSES, LINES, WORDS>, Solver<'a, BUSES, LINES, WORDS>) {
        let gauge = Gauge::new(area, step, bounds);
        self.common.begin(area, gauge.unit);
        // The test is bounded by the area's size. Were the budget to end it, priors would be kept wrongly.
        let solver = self.common.solver(Budget(u32::MAX));
        (Examination::new(gauge, self.memory.for_step(), &solver, is_quick), solver)
    }
}

/// What a step would raise.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Alarm {
    None,
    /// A line that was not known to be open would be failed.
    Failure,
    Unexplained,
}

/// What a tracker asks of a workspace, whatever its capacities.
pub(crate) trait Examiner {
    /// Checks that a step is well formed and fits.
    fn admit_step(&self, area: &Area, step: &Step, bounds: &Bounds) -> Result<(), InputError>;
    /// Whether a step that was admitted disturbs no bus. The calls below tell more of it.
    fn is_quiet(&mut self, area: &Area, step: &Step, bounds: &Bounds, generators: Generators) -> bool;
    /// A quick part of that test, at some buses and their neighbours. The calls below tell nothing of it.
    fn may_be_quiet_around(&mut self, area: &Area, step: &Step, bounds: &Bounds, buses: &[BusIndex]) -> bool;
    /// Proves a step, and keeps only its entries.
    fn alarm(&mut self, area: &Area, step: &Step, bounds: &Bounds) -> Alarm;
    fn is_disturbed(&self, bus: BusIndex) -> bool;
    /// Whether the readings contradict each other, whatever the lines have done.
    fn has_clash(&self) -> bool;
    fn entries(&self) -> &[Entry];
    fn is_borne_out_dark(&self, area: &Area, bus: BusIndex, watched: Watched) -> bool;
    /// Whether "no line has opened" fits under the assumptions of a steady grid.
    fn fits_when_steady(&mut self, area: &Area, readings: &change::Readings, bounds: &change::Bounds)
    -> bool;
}

impl<const BUSES: usize, const LINES: usize, const WORDS: usize> Examiner for Workspace<BUSES, LINES, WORDS> {
    fn admit_step(&self, area: &Area, step: &Step, bounds: &Bounds) -> Result<(), InputError> {
        Self::admit(area)?;
        Resource::Branches.fits(area.branches.len(), 2 * LINES)?;
        validate(area, step, bounds)
    }

    #[inline(never)]
    fn is_quiet(&mut self, area: &Area, step: &Step, bounds: &Bounds, generators: Generators) -> bool {
        let (mut examination, mut solver) = self.examine(area, step, bounds, true);
        examination.find_disturbed(&mut solver, generators);
        if generators == Generators::Steady {
            examination.keep_priors(&solver);
        }
        examination.disturbed().is_empty()
    }

    fn may_be_quiet_around(&mut self, area: &Area, step: &Step, bounds: &Bounds, buses: &[BusIndex]) -> bool {
        let (mut examination, solver) = self.examine(area, step, bounds, true);
        examination.may_be_quiet_around(&solver, buses)
    }

    fn alarm(&mut self, area: &Area, step: &Step, bounds: &Bounds) -> Alarm {
        if self
            .prove_step(area, step, bounds)
            .is_ok_and(|answer| matches!(answer.outcome(), Outcome::Inconsistent(_)))
        {
            return Alarm::Unexplained;
        }
        let mut branches = area.branches.iter().zip(step.priors).zip(self.entries());
        let is_new = branches.any(|((branch, &prior), entry)| {
            area.has_inside(branch) && entry.after == Prior::Open && prior != Prior::Open
        });
        if is_new { Alarm::Failure } else { Alarm::None }
    }

    fn is_disturbed(&self, bus: BusIndex) -> bool {
        bus.0 < self.common.graph.bus_count
            && self.memory.step().is_some_and(|known| known.disturbed.contains(bus))
    }

    fn has_clash(&self) -> bool {
        let is_neither = |entry: &Entry| entry.flows.cannot_be_closed && entry.flows.cannot_be_open;
        self.memory.step().is_some_and(|known| known.has_clash || known.entries().iter().any(is_neither))
    }

    fn entries(&self) -> &[Entry] {
        self.memory.step().map_or(&[], |known| known.entries())
    }

    fn is_borne_out_dark(&self, area: &Area, bus: BusIndex, watched: Watched) -> bool {
        self.memory.step().is_some_and(|known| known.is_borne_out_dark(area, bus, watched))
    }

    fn fits_when_steady(
        &mut self,
        area: &Area,
        readings: &change::Readings,
        bounds: &change::Bounds,
    ) -> bool {
        self.fits_all_closed(area, readings, bounds) == Ok(Fit::AllClosed)
    }
}
