//! The one reusable block of memory, and the order in which its parts work.

mod steps;

pub(crate) use self::steps::{Alarm, Examiner};
use crate::budget::Budget;
use crate::model::area::{Area, Reading, expect_length};
use crate::model::change::{Bounds, Readings};
use crate::model::error::{InputError, Resource};
use crate::model::settings::{Method, Settings};
use crate::model::step::Prior;
use crate::model::units::{BusIndex, LineIndex};
use crate::ranges::Unit;
use crate::ranges::change::Gauge;
use crate::ranges::phasors::Recovered;
use crate::solve::comparison::Comparison;
use crate::solve::cuts::Prover;
use crate::solve::ledger::Certificate;
use crate::solve::memory::{ForChange, ForSnapshot, ModelMemory};
use crate::solve::{Common, Quantity, Stop};
use crate::table::Bits;
use crate::verdict::{BusSet, Contradiction, Finding, Outcome};

/// The third capacity of a [`Workspace`] for that many buses.
pub const fn words(buses: usize) -> usize {
    buses.div_ceil(32)
}

/// All the memory that a verification needs, for areas of up to `BUSES` buses (at most 1,024) and
/// `LINES` lines (at most 4,096). `WORDS` is [`words`]`(BUSES)`, which
/// [`workspace!`](crate::workspace!) fills in.
///
/// A new workspace is all zeros, so as a `static` it takes no flash.
pub struct Workspace<const BUSES: usize, const LINES: usize, const WORDS: usize> {
    common: Common<BUSES, LINES, WORDS>,
    memory: ModelMemory<BUSES, LINES, WORDS>,
    imbalance: Certificate<WORDS>,
    /// The buses that the last step disturbed.
    disturbed: Certificate<WORDS>,
}

/// Names the [`Workspace`] for that many buses and lines, and works out its third capacity.
///
/// ```
/// let workspace = <gridproof_core::workspace!(64, 128)>::new();
/// ```
#[macro_export]
macro_rules! workspace {
    ($buses:expr, $lines:expr) => {
        $crate::Workspace<{ $buses }, { $lines }, { $crate::words($buses) }>
    };
}

/// The result of [`Workspace::fits_all_closed`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fit<'a> {
    /// The frames can be explained with every line closed.
    AllClosed,
    /// They cannot, as these buses show.
    Misfit(BusSet<'a>),
}

/// The result of [`Workspace::verify`], [`Workspace::compare`] or [`Workspace::prove_step`], borrowed
/// from the workspace.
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
        Self {
            common: Common::new(),
            memory: ModelMemory::new(),
            imbalance: Certificate::BLANK,
            disturbed: Certificate::BLANK,
        }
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
        let solved = self.solve(area, readings, settings);
        Ok(self.answer(solved))
    }

    /// Judges every line of `area` by the change between two frames. The area must hold its state
    /// before the attack.
    ///
    /// If only reactive power is inconsistent, a tap may have moved: ask again without it.
    /// It cannot panic, whatever the input, and uses a bounded stack.
    #[inline(never)]
    pub fn compare(
        &mut self,
        area: &Area,
        readings: &Readings,
        bounds: &Bounds,
    ) -> Result<Answer<'_, BUSES, LINES, WORDS>, InputError> {
        Self::validate_change(area, readings, bounds)?;
        let (solved, _) = self.solve_change(area, readings, bounds);
        Ok(self.answer(solved))
    }

    /// The same, but if that is inconsistent it asks again without reactive power, and says so. The two
    /// attempts share one work budget.
    pub fn compare_or_drop_reactive(
        &mut self,
        area: &Area,
        readings: &Readings,
        bounds: &Bounds,
    ) -> Result<(Answer<'_, BUSES, LINES, WORDS>, bool), InputError> {
        Self::validate_change(area, readings, bounds)?;
        let (solved, Budget(work_budget)) = self.solve_change(area, readings, bounds);
        if !bounds.balances_reactive || matches!(solved, Ok(()) | Err(Stop::Exhausted)) {
            return Ok((self.answer(solved), false));
        }
        let (solved, _) =
            self.solve_change(area, readings, &Bounds { balances_reactive: false, work_budget, ..*bounds });
        Ok((self.answer(solved), true))
    }

    /// Also gives what the proofs left of the budget.
    #[inline(never)]
    fn solve_change(
        &mut self,
        area: &Area,
        readings: &Readings,
        bounds: &Bounds,
    ) -> (Result<(), Stop<WORDS>>, Budget) {
        let gauge = Gauge::new(area, readings, bounds);
        self.common.begin(area, gauge.unit);
        let ForChange { knowledge, reactive } = self.memory.for_change();
        let mut solver = self.common.solver(Budget(bounds.work_budget));
        if bounds.balances_reactive {
            solver.balance_also(Quantity::BOTH, reactive);
        }
        let mut comparison = Comparison::new(gauge, knowledge, &solver);
        let proved = comparison
            .load(&mut solver)
            .and_then(|()| Prover { solver: &mut solver, premises: &mut comparison }.run());
        let Budget(left) = solver.budget;
        let solved = proved.and_then(|()| {
            Ok(self
                .memory
                .for_snapshot()
                .fld
                .estimate_rest(&mut self.common.solver(Budget(left)), bounds.eta)?)
        });
        (solved, Budget(left))
    }

    /// Whether "no line has opened" fits the real power of two frames. That is far less work than
    /// [`compare`](Self::compare), and is how a watcher notices an event.
    #[inline(never)]
    pub fn fits_all_closed(
        &mut self,
        area: &Area,
        readings: &Readings,
        bounds: &Bounds,
    ) -> Result<Fit<'_>, InputError> {
        let bounds = &Bounds { balances_reactive: false, ..*bounds };
        Self::validate_change(area, readings, bounds)?;
        let gauge = Gauge::new(area, readings, bounds);
        self.common.begin(area, gauge.unit);
        let knowledge = &mut self.memory.for_change().knowledge;
        let solver = &mut self.common.solver(Budget(u32::MAX));
        let mut comparison = Comparison::new(gauge, knowledge, solver);
        let mut buses = Bits::EMPTY;
        match comparison.load_all_closed(solver).and_then(|()| solver.require_balance()) {
            Ok(()) | Err(Stop::Exhausted) => return Ok(Fit::AllClosed),
            Err(Stop::Imbalance(_, certificate)) => {
                buses = solver.buses_that_cannot_balance_alone();
                if buses.is_empty() {
                    buses = certificate.buses();
                }
            }
            Err(Stop::DeadTie([bus, _]) | Stop::Shedding(bus) | Stop::Unfed(bus) | Stop::Currents(bus)) => {
                buses.insert(nearest_inside(area, bus));
            }
        }
        self.imbalance = Certificate::naming(&buses);
        Ok(Fit::Misfit(self.imbalance.bus_set()))
    }

    fn validate_change(area: &Area, readings: &Readings, bounds: &Bounds) -> Result<(), InputError> {
        Self::admit(area)?;
        area.validate_state()?;
        readings.validate(area)?;
        bounds.validate()
    }

    fn answer(&mut self, solved: Result<(), Stop<WORDS>>) -> Answer<'_, BUSES, LINES, WORDS> {
        if let Err(Stop::Imbalance(_, certificate)) = solved {
            self.imbalance = certificate;
        }
        let outcome = match solved {
            Ok(()) => Outcome::Complete,
            Err(Stop::Exhausted) => Outcome::Truncated,
            Err(Stop::Shedding(bus)) => Outcome::Inconsistent(Contradiction::Shedding(bus)),
            Err(Stop::DeadTie(ends)) => Outcome::Inconsistent(Contradiction::DeadTie(ends)),
            Err(Stop::Unfed(bus)) => Outcome::Inconsistent(Contradiction::Unfed(bus)),
            Err(Stop::Currents(bus)) => Outcome::Inconsistent(Contradiction::Currents(bus)),
            Err(Stop::Imbalance(Quantity::Real, _)) => {
                Outcome::Inconsistent(Contradiction::Imbalance(self.imbalance.view(self.common.ledger.unit)))
            }
            Err(Stop::Imbalance(Quantity::Reactive, _)) => Outcome::Inconsistent(
                Contradiction::ReactiveImbalance(self.imbalance.view(self.common.ledger.unit)),
            ),
        };
        Answer { workspace: self, outcome }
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
        self.common.begin(area, Unit::WATT);
        expect_length(failed.len(), self.common.graph.line_count.into())?;
        expect_length(guaranteed.len(), failed.len())?;
        guaranteed.fill(false);
        let ForSnapshot { snapshot, fld } = self.memory.for_snapshot();
        let solver = &mut self.common.solver(Budget(settings.work_budget));
        // A contradiction or the end of the budget leaves the rest unmarked.
        if snapshot.load(solver, area, readings, settings).is_ok() {
            let _ = fld.guarantee(solver, snapshot, settings.eta, failed, guaranteed);
        }
        Ok(())
    }

    fn validate(area: &Area, readings: &[Reading], settings: &Settings) -> Result<(), InputError> {
        Self::admit(area)?;
        area.validate_readings(readings)?;
        settings.validate()
    }

    fn solve(&mut self, area: &Area, readings: &[Reading], settings: &Settings) -> Result<(), Stop<WORDS>> {
        self.common.begin(area, Unit::WATT);
        let ForSnapshot { snapshot, fld } = self.memory.for_snapshot();
        let solver = &mut self.common.solver(Budget(settings.work_budget));
        fld.objective = None;
        snapshot.load(solver, area, readings, settings)?;
        match settings.method {
            Method::Paper => fld.prove_by_paper(solver, snapshot, settings),
            Method::Cuts => {
                Prover { solver, premises: snapshot }.run()?;
                Ok(fld.estimate_rest(solver, settings.eta)?)
            }
        }
    }
}

/// A bus of the area, or else one that it is tied to.
fn nearest_inside(area: &Area, bus: BusIndex) -> BusIndex {
    let tie = area.ties().find(|&(_, _, outer)| outer == bus);
    tie.map_or(bus, |(_, inner, _)| inner)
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

    /// One finding for each line, in the area's order. After a contradiction there are none, except
    /// in a step, where the lines that were open and show no change are still failed.
    pub fn findings(&self) -> impl ExactSizeIterator<Item = Finding<'a>> + use<'a, BUSES, LINES, WORDS> {
        let common = &self.workspace.common;
        let has_none =
            matches!(self.outcome, Outcome::Inconsistent(_)) && self.workspace.memory.step().is_none();
        let count = if has_none { 0 } else { common.graph.line_count };
        (0..count).map(|line| common.ledger.finding(LineIndex(line)))
    }

    pub(crate) fn finding(&self, line: usize) -> Option<Finding<'a>> {
        (line < self.findings().len()).then(|| self.workspace.common.ledger.finding(LineIndex(line as u16)))
    }

    pub(crate) fn prior_of(&self, branch: usize) -> Option<Prior> {
        Some(self.workspace.memory.step()?.entries().get(branch)?.after)
    }

    /// After a step, each branch's prior for the next one. Otherwise there are none.
    pub fn priors(&self) -> impl ExactSizeIterator<Item = Prior> + use<'a, BUSES, LINES, WORDS> {
        self.workspace.memory.step().map_or(&[][..], |known| known.entries()).iter().map(|entry| entry.after)
    }

    /// After a step, the buses that cannot balance if no line has switched and no load or generator has moved.
    pub fn disturbed(&self) -> Option<BusSet<'a>> {
        self.workspace.memory.step().map(|_| self.workspace.disturbed.bus_set())
    }

    /// The missing angles that were recovered.
    pub fn recovered(&self) -> &'a [Recovered] {
        self.workspace.memory.snapshot().map_or(&[], |side| &side.snapshot.ranges.recovered)
    }

    /// The optimum `‖x‖₁` of FLD, if it ran. Under the cuts method it covers the lines left over.
    pub fn objective(&self) -> Option<f32> {
        self.workspace.memory.snapshot()?.fld.objective
    }
}
