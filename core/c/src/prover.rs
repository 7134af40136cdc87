//! What lives in the caller's memory, and the order in which calls may come.

use gridproof_core::change::{Bounds, BranchState, BusState, Current, Readings, Voltage};
use gridproof_core::{Answer, Area, Branch, BusComposition, BusIndex, Reading, words};
use heapless::{Vec, VecView};

use crate::answer::{GridproofAnswer, GridproofFinding, GridproofFit, GridproofOutcome};
use crate::area::{AreaLists, GridproofArea, GridproofBranch};
use crate::capacity::{
    GRIDPROOF_MAX_BRANCHES as BRANCHES, GRIDPROOF_MAX_BUSES as BUSES, GRIDPROOF_MAX_CURRENTS as CURRENTS,
    GRIDPROOF_MAX_LINES as LINES, GRIDPROOF_MAX_READINGS as READINGS,
};
use crate::change::{
    FrameLists, GridproofBounds, GridproofBranchState, GridproofBusState, GridproofCurrent, GridproofVoltage,
};
use crate::snapshot::{GridproofReading, GridproofSettings};
use crate::status::{Fault, GridproofStatus as Status};
use crate::tracking::GridproofBranchTraits;

const WORDS: usize = words(BUSES);
pub(crate) type FullWorkspace = gridproof_core::Workspace<BUSES, LINES, WORDS>;

/// How much has been described. Each stage includes those before it.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Stage {
    Empty,
    HasArea,
    HasState,
}

/// One area with the workspace that judges it. It lives in memory that the caller owns.
pub struct GridproofProver {
    /// Tells a prover from memory that was never initialised.
    pub(crate) seal: u64,
    pub(crate) fault_index: u32,
    /// Counts the states that it has been given, so that a tracker knows its own.
    pub(crate) edition: u32,
    stage: Stage,
    held: Held,
    readings: Vec<Reading, READINGS>,
    voltages: Vec<Voltage, READINGS>,
    currents: Vec<Current, CURRENTS>,
    findings: Findings,
    workspace: FullWorkspace,
}

/// The area in the core's types.
struct Held {
    base_mva: f32,
    inside: u16,
    outside: u16,
    witnesses: u16,
    merge_parallel: bool,
    branches: Vec<Branch, BRANCHES>,
    routes: Vec<BusIndex, BUSES>,
    makeup: Vec<BusComposition, READINGS>,
    buses_before: Vec<BusState, BUSES>,
    branches_before: Vec<BranchState, BRANCHES>,
}

/// A copy of the last answer's findings, as the core only lends them.
pub(crate) struct Findings {
    are_current: bool,
    lines: Vec<GridproofFinding, LINES>,
}

impl Held {
    fn area(&self) -> Area<'_> {
        let mut area = Area::new(self.base_mva, self.inside, self.outside, &self.branches);
        area.witnesses = self.witnesses;
        area.merge_parallel = self.merge_parallel;
        area.routes = &self.routes;
        area.makeup = &self.makeup;
        area.buses_before = &self.buses_before;
        area.branches_before = &self.branches_before;
        area
    }
}

impl Findings {
    pub(crate) fn keep(&mut self, answer: &Answer<BUSES, LINES, WORDS>) -> Result<GridproofAnswer, Fault> {
        self.lines.clear();
        for finding in answer.findings() {
            self.lines.push(GridproofFinding::of(finding)).map_err(|_| Status::TooManyLines)?;
        }
        let summary = GridproofAnswer::of(answer.outcome(), self.lines.len());
        self.are_current = summary.outcome != GridproofOutcome::Inconsistent;
        Ok(summary)
    }
}

impl GridproofProver {
    /// All zeros, so that writing it takes neither flash nor stack.
    pub(crate) const BLANK: Self = Self {
        seal: 0,
        fault_index: 0,
        edition: 0,
        stage: Stage::Empty,
        held: Held {
            base_mva: 0.0,
            inside: 0,
            outside: 0,
            witnesses: 0,
            merge_parallel: false,
            branches: Vec::new(),
            routes: Vec::new(),
            makeup: Vec::new(),
            buses_before: Vec::new(),
            branches_before: Vec::new(),
        },
        readings: Vec::new(),
        voltages: Vec::new(),
        currents: Vec::new(),
        findings: Findings { are_current: false, lines: Vec::new() },
        workspace: FullWorkspace::new(),
    };

    /// A caller who misses a refusal must not go on with older data, so each call that replaces
    /// something forgets it first, with one of these three.
    pub(crate) fn forget_area(&mut self) {
        self.stage = Stage::Empty;
        self.forget_state();
    }

    pub(crate) fn forget_state(&mut self) {
        if self.stage == Stage::HasState {
            self.stage = Stage::HasArea;
        }
        self.edition = self.edition.wrapping_add(1).max(1);
        self.held.buses_before.clear();
        self.held.branches_before.clear();
        self.forget_findings();
    }

    pub(crate) fn forget_findings(&mut self) {
        self.findings.are_current = false;
    }

    pub(crate) fn set_area(&mut self, area: &GridproofArea, lists: &AreaLists) -> Result<(), Fault> {
        require(usize::from(area.inside) <= BUSES, Status::TooManyBuses)?;
        require(usize::from(area.inside) + usize::from(area.outside) <= READINGS, Status::TooManyReadings)?;
        require(lists.branches.len() <= BRANCHES, Status::TooManyBranches)?;

        let held = &mut self.held;
        held.base_mva = area.base_mva;
        held.inside = area.inside;
        held.outside = area.outside;
        held.witnesses = area.witnesses;
        held.merge_parallel = area.merge_parallel != 0;
        fill(&mut held.branches, lists.branches, GridproofBranch::to_core, Status::BadBranch)?;
        fill(&mut held.routes, lists.routes, |&bus| Some(BusIndex(bus)), Status::BadArea)?;
        fill(&mut held.makeup, lists.makeup, |makeup| Some(makeup.to_core()), Status::BadArea)?;
        FullWorkspace::admit(&held.area())?;
        self.stage = Stage::HasArea;
        Ok(())
    }

    pub(crate) fn set_state(
        &mut self,
        buses: &[GridproofBusState],
        branches: &[GridproofBranchState],
    ) -> Result<(), Fault> {
        let held = &mut self.held;
        require(self.stage >= Stage::HasArea, Status::NoArea)?;
        require(buses.len() == usize::from(held.inside), Status::WrongLength)?;
        require(branches.len() == held.branches.len(), Status::WrongLength)?;
        fill(&mut held.buses_before, buses, |bus| Some(bus.to_core()), Status::BadArea)?;
        fill(&mut held.branches_before, branches, |branch| Some(branch.to_core()), Status::BadBranch)?;
        self.stage = Stage::HasState;
        Ok(())
    }

    pub(crate) fn verify(
        &mut self,
        readings: &[GridproofReading],
        settings: &GridproofSettings,
    ) -> Result<GridproofAnswer, Fault> {
        require(self.stage >= Stage::HasArea, Status::NoArea)?;
        let settings = settings.to_core().ok_or(Status::BadSettings)?;
        fill(&mut self.readings, readings, GridproofReading::to_core, Status::BadReading)?;
        let answer = self.workspace.verify(&self.held.area(), &self.readings, &settings)?;
        self.findings.keep(&answer)
    }

    pub(crate) fn compare(
        &mut self,
        frames: &FrameLists,
        bounds: &GridproofBounds,
    ) -> Result<GridproofAnswer, Fault> {
        let bounds = self.begin_comparison(frames, bounds)?;
        let readings = Readings::new(&self.voltages, &self.currents);
        let answer = self.workspace.compare(&self.held.area(), &readings, &bounds)?;
        self.findings.keep(&answer)
    }

    pub(crate) fn fits_all_closed(
        &mut self,
        frames: &FrameLists,
        bounds: &GridproofBounds,
    ) -> Result<GridproofFit, Fault> {
        let bounds = self.begin_comparison(frames, bounds)?;
        let readings = Readings::new(&self.voltages, &self.currents);
        let fit = self.workspace.fits_all_closed(&self.held.area(), &readings, &bounds)?;
        Ok(GridproofFit::of(fit))
    }

    fn begin_comparison(&mut self, frames: &FrameLists, bounds: &GridproofBounds) -> Result<Bounds, Fault> {
        require(self.stage >= Stage::HasArea, Status::NoArea)?;
        require(self.stage >= Stage::HasState, Status::NoState)?;
        require(frames.currents.len() <= CURRENTS, Status::TooManyCurrents)?;
        fill(&mut self.voltages, frames.voltages, GridproofVoltage::to_core, Status::BadReading)?;
        fill(&mut self.currents, frames.currents, GridproofCurrent::to_core, Status::BadCurrent)?;
        Ok(bounds.to_core().ok_or(Status::BadSettings)?)
    }

    pub(crate) fn area(&self) -> Area<'_> {
        self.held.area()
    }

    pub(crate) fn mark_transformers(&mut self, branches: &[GridproofBranchTraits]) -> Result<(), Status> {
        require(self.stage >= Stage::HasState, Status::NoState)?;
        require(branches.len() == self.held.branches_before.len(), Status::WrongLength)?;
        for (state, traits) in self.held.branches_before.iter_mut().zip(branches) {
            state.is_transformer = traits.is_transformer != 0;
        }
        Ok(())
    }

    /// What a tracker works with.
    pub(crate) fn lend(&mut self) -> Result<(Area<'_>, &mut FullWorkspace, &mut Findings), Status> {
        require(self.stage >= Stage::HasState, Status::NoState)?;
        Ok((self.held.area(), &mut self.workspace, &mut self.findings))
    }

    pub(crate) fn finding(&self, line: usize) -> Result<GridproofFinding, Fault> {
        require(self.findings.are_current, Status::NoFindings)?;
        Ok(*self.findings.lines.get(line).ok_or(Status::BadIndex)?)
    }
}

pub(crate) fn require(holds: bool, otherwise: Status) -> Result<(), Status> {
    if holds { Ok(()) } else { Err(otherwise) }
}

/// Replaces the content of `store` by a list from C. An entry that cannot be converted is `bad`.
pub(crate) fn fill<Given, Kept>(
    store: &mut VecView<Kept>,
    list: &[Given],
    convert: impl Fn(&Given) -> Option<Kept>,
    bad: Status,
) -> Result<(), Fault> {
    require(list.len() <= store.capacity(), Status::WrongLength)?;
    store.clear();
    for (index, given) in list.iter().enumerate() {
        let kept = convert(given).ok_or(Fault { status: bad, index: index as u32 })?;
        store.push(kept).map_err(|_| Status::WrongLength)?;
    }
    Ok(())
}
