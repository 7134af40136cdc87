//! The one reusable block of memory, and the order in which its parts work.

use crate::budget::Budget;
use crate::model::area::{Area, Reading, expect_length};
use crate::model::error::{InputError, Resource};
use crate::model::settings::{Method, Settings};
use crate::model::units::LineIndex;
use crate::ranges::phasors::Recovered;
use crate::ranges::{DeadTie, Ranges};
use crate::solve::fld::Fld;
use crate::solve::ledger::Certificate;
use crate::solve::{Solver, Stop};
use crate::verdict::{Contradiction, Finding, Outcome};

/// The third capacity of a [`Workspace`] for that many buses.
pub const fn words(buses: usize) -> usize {
    buses.div_ceil(32)
}

/// All the memory that a verification needs, for areas of up to `BUSES` buses (at most 1,024) and
/// `LINES` lines (at most 4,096). `WORDS` is [`words`]`(BUSES)`. Powers of two are the fastest.
///
/// A new workspace is all zeros, so as a `static` it takes no flash.
pub struct Workspace<const BUSES: usize, const LINES: usize, const WORDS: usize> {
    solver: Solver<BUSES, LINES, WORDS>,
    fld: Fld<BUSES, LINES, WORDS>,
    imbalance: Certificate<WORDS>,
}

/// The result of [`Workspace::verify`], borrowed from the workspace.
#[derive(Clone, Copy)]
pub struct Answer<'a, const BUSES: usize, const LINES: usize, const WORDS: usize> {
    workspace: &'a Workspace<BUSES, LINES, WORDS>,
    outcome: Outcome<'a>,
}

impl<const BUSES: usize, const LINES: usize, const WORDS: usize> Workspace<BUSES, LINES, WORDS> {
    /// An empty workspace.
    pub const fn new() -> Self {
        const {
            assert!(BUSES > 0 && BUSES <= 1024 && LINES > 0 && LINES <= 4096, "capacity out of range");
            assert!(WORDS == words(BUSES), "WORDS must be words(BUSES)");
        }
        Self { solver: Solver::new(), fld: Fld::new(), imbalance: Certificate::BLANK }
    }

    /// Checks that an area is well formed and fits, as [`verify`](Self::verify) does.
    pub fn admit(area: &Area) -> Result<(), InputError> {
        Resource::Buses.fits(area.inside.into(), BUSES)?;
        area.validate()?;
        Resource::Lines.fits(area.circuits().filter(|&(_, starts)| starts).count(), LINES)
    }

    /// Judges every line of `area`, given one reading for each of its buses.
    ///
    /// It cannot panic, whatever the input, and uses a bounded stack.
    pub fn verify(
        &mut self,
        area: &Area,
        readings: &[Reading],
        settings: &Settings,
    ) -> Result<Answer<'_, BUSES, LINES, WORDS>, InputError> {
        Self::validate(area, readings, settings)?;
        let contradiction = |contradiction| Outcome::Inconsistent(contradiction);
        let outcome = match self.solve(area, readings, settings) {
            Ok(()) => Outcome::Complete,
            Err(Stop::Exhausted) => Outcome::Truncated,
            Err(Stop::Shedding(bus)) => contradiction(Contradiction::Shedding(bus)),
            Err(Stop::DeadTie(ends)) => contradiction(Contradiction::DeadTie(ends)),
            Err(Stop::Imbalance(certificate)) => {
                self.imbalance = certificate;
                contradiction(Contradiction::Imbalance(self.imbalance.view()))
            }
        };
        Ok(Answer { workspace: self, outcome })
    }

    /// The paper's Lemma III.1, for experiments: given which lines truly `failed`, marks those
    /// that FLD is sure to estimate correctly. Both slices have one entry for each line.
    pub fn guarantee(
        &mut self,
        area: &Area,
        readings: &[Reading],
        settings: &Settings,
        failed: &[bool],
        guaranteed: &mut [bool],
    ) -> Result<(), InputError> {
        let settings = &Settings { method: Method::Paper, ..*settings };
        Self::validate(area, readings, settings)?;
        let loaded = self.load(area, readings, settings);
        expect_length(failed.len(), self.solver.graph.line_count.into())?;
        expect_length(guaranteed.len(), failed.len())?;
        guaranteed.fill(false);
        // A contradiction or the end of the budget leaves the rest unmarked.
        let _ = loaded
            .and_then(|()| Ok(self.fld.guarantee(&mut self.solver, settings.eta, failed, guaranteed)?));
        Ok(())
    }

    fn validate(area: &Area, readings: &[Reading], settings: &Settings) -> Result<(), InputError> {
        Self::admit(area)?;
        area.validate_readings(readings)?;
        settings.validate()
    }

    fn load(&mut self, area: &Area, readings: &[Reading], settings: &Settings) -> Result<(), Stop<WORDS>> {
        let solver = &mut self.solver;
        (solver.budget, self.fld.objective) = (Budget(settings.work_budget), None);
        solver.graph.load(area);
        solver.ledger.clear(solver.graph.lines());
        solver.ranges.recover(area, readings, settings, &mut solver.budget);
        solver
            .ranges
            .load(&solver.graph, area, readings, settings)
            .map_err(|DeadTie(ends)| Stop::DeadTie(ends))?;
        let measured = Ranges::<BUSES, LINES>::measured(readings, settings);
        solver.islands.load(area, measured, settings)?;
        // Lemma IV.1 as published looks no farther than a bus's own neighbours.
        if settings.method == Method::Cuts {
            for (bus, &route) in solver.graph.buses().zip(area.routes) {
                solver.islands.join::<WORDS>(route, bus)?;
            }
        }
        solver.islands.learn_from_composite_neighbours(area, measured, settings)?;
        solver.load_network();
        Ok(())
    }

    fn solve(&mut self, area: &Area, readings: &[Reading], settings: &Settings) -> Result<(), Stop<WORDS>> {
        self.load(area, readings, settings)?;
        match settings.method {
            Method::Paper => self.fld.prove_by_paper(&mut self.solver, settings),
            Method::Cuts => {
                self.solver.prove_by_cuts()?;
                Ok(self.fld.estimate_rest(&mut self.solver, settings.eta)?)
            }
        }
    }
}

impl<const BUSES: usize, const LINES: usize, const WORDS: usize> Default for Workspace<BUSES, LINES, WORDS> {
    fn default() -> Self {
        Self::new()
    }
}

impl<'a, const BUSES: usize, const LINES: usize, const WORDS: usize> Answer<'a, BUSES, LINES, WORDS> {
    /// How the verification ended.
    pub fn outcome(&self) -> Outcome<'a> {
        self.outcome
    }

    /// One finding for each line, in the area's order. None at all after a contradiction.
    pub fn findings(&self) -> impl ExactSizeIterator<Item = Finding<'a>> + use<'a, BUSES, LINES, WORDS> {
        let solver = &self.workspace.solver;
        let count =
            if matches!(self.outcome, Outcome::Inconsistent(_)) { 0 } else { solver.graph.line_count };
        (0..count).map(|line| solver.ledger.finding(LineIndex(line)))
    }

    /// The missing angles that were recovered.
    pub fn recovered(&self) -> &'a [Recovered] {
        &self.workspace.solver.ranges.recovered
    }

    /// The optimum `‖x‖₁` of FLD, if it ran. Under the cuts method it covers the lines left over.
    pub fn objective(&self) -> Option<f32> {
        self.workspace.fld.objective
    }
}
