//! The area that a gateway holds, and its latest readings.

use gridproof_core::change::{BranchState, BusState, Current, Readings, Voltage};
use gridproof_core::step::{self, BranchTraits, BusTraits, Prior};
use gridproof_core::track::{Plan, Site};
use gridproof_core::watch::Place;
use gridproof_core::wire::track::{LineSide, StepLists};
use gridproof_core::wire::watch::ChannelMapping;
use gridproof_core::wire::{AreaId, AreaMessage, CompareMessage, Details, Extension, List, WireError};
use gridproof_core::{Area, Branch, BusComposition, BusIndex, Reading, Resource, Workspace};
use heapless::{Vec, VecView};

pub(crate) struct LoadedArea<
    const BUSES: usize,
    const READINGS: usize,
    const BRANCHES: usize,
    const COMPARED: usize,
    const CHANNELS: usize,
> {
    /// At most one. Unlike `None`, an empty `Vec` is all zeros, which keeps the gateway out of flash.
    outline: Vec<(AreaId, Area<'static>), 1>,
    routes: Vec<BusIndex, BUSES>,
    lists: Lists<ForSnapshot<READINGS, BRANCHES>, ForChange<BUSES, COMPARED, CHANNELS>>,
}

/// An area is for one snapshot at a time or for two frames, so the lists of both share their memory.
#[repr(u8)]
enum Lists<S, C> {
    Snapshot(S),
    Change(C),
}

struct ForSnapshot<const READINGS: usize, const BRANCHES: usize> {
    branches: Vec<Branch, BRANCHES>,
    makeup: Vec<BusComposition, READINGS>,
    readings: Vec<Reading, READINGS>,
}

struct ForChange<const BUSES: usize, const COMPARED: usize, const CHANNELS: usize> {
    branches: Vec<Branch, COMPARED>,
    buses_before: Vec<BusState, BUSES>,
    branches_before: Vec<BranchState, COMPARED>,
    mappings: Vec<ChannelMapping, CHANNELS>,
    voltages: Vec<Voltage, COMPARED>,
    currents: Currents<COMPARED, CHANNELS>,
    bus_traits: Vec<BusTraits, BUSES>,
    branch_traits: Vec<BranchTraits, COMPARED>,
    line_sides: Vec<LineSide, CHANNELS>,
    step_voltages: Vec<step::Voltage, COMPARED>,
    priors: Vec<Prior, COMPARED>,
}

/// The currents of two frames, and those of a step. A host asks for one kind at a time, and a watch
/// needs both but has only as many as its channels, so they share their memory.
#[repr(u32)]
enum Currents<const COMPARED: usize, const CHANNELS: usize> {
    TwoFrames(Vec<Current, COMPARED>, Vec<step::Current, 0>),
    Step(Vec<Current, 0>, Vec<step::Current, COMPARED>),
    Tracked(Vec<Current, CHANNELS>, Vec<step::Current, CHANNELS>),
}

impl<const COMPARED: usize, const CHANNELS: usize> Currents<COMPARED, CHANNELS> {
    fn lists(&mut self) -> (&mut VecView<Current>, &mut VecView<step::Current>) {
        match self {
            Self::TwoFrames(two_frames, step) => (two_frames, step),
            Self::Step(two_frames, step) => (two_frames, step),
            Self::Tracked(two_frames, step) => (two_frames, step),
        }
    }
}

/// An area that is held for changes, with the lists for its readings.
pub(crate) struct AreaForChanges<'a> {
    pub(crate) area: Area<'a>,
    pub(crate) mappings: &'a [ChannelMapping],
    pub(crate) voltages: &'a mut VecView<Voltage>,
    pub(crate) currents: &'a mut VecView<Current>,
    pub(crate) line_sides: &'a [LineSide],
    pub(crate) step_voltages: &'a mut VecView<step::Voltage>,
    pub(crate) step_currents: &'a mut VecView<step::Current>,
    pub(crate) priors: &'a mut VecView<Prior>,
}

impl<'a> AreaForChanges<'a> {
    /// Gives each list of readings the length that a tracker of the mappings needs.
    #[cold]
    pub(crate) fn size_lists_to_track(&mut self) {
        let currents =
            self.mappings.iter().filter(|mapping| matches!(mapping.place, Place::Branch(..))).count();
        reset(self.voltages, self.area.readings(), Voltage::default());
        reset(self.currents, currents, Current::default());
        reset(self.step_voltages, self.area.readings(), step::Voltage::default());
        reset(self.step_currents, currents, step::Current::default());
        reset(self.priors, self.area.branches.len(), Prior::Unknown);
    }

    pub(crate) fn into_site(self, plan: &'a Plan) -> Site<'a> {
        Site::new(self.area, plan, self.step_voltages, self.step_currents, self.priors)
            .with_steady(self.voltages, self.currents)
    }

    pub(crate) fn readings(&self) -> Readings<'_> {
        Readings::new(self.voltages, self.currents)
    }
}

/// Makes a list hold `length` times `value`, as far as it has room.
pub(crate) fn reset<T: Clone>(list: &mut VecView<T>, length: usize, value: T) {
    list.clear();
    let _ = list.resize(length.min(list.capacity()), value);
}

/// Adds a list off the wire to `store`.
fn append<'a, T>(store: &mut VecView<T>, list: List<'a, T>, what: Resource) -> Result<(), WireError>
where
    List<'a, T>: Iterator<Item = Result<T, WireError>>,
{
    what.fits(store.len().saturating_add(list.announced()), store.capacity())?;
    for item in list {
        store.push(item?).map_err(|_| WireError::TooLong)?;
    }
    Ok(())
}

/// Replaces the content of `store` by a list off the wire.
fn fill<'a, T>(store: &mut VecView<T>, list: List<'a, T>, what: Resource) -> Result<(), WireError>
where
    List<'a, T>: Iterator<Item = Result<T, WireError>>,
{
    store.clear();
    append(store, list, what)
}

impl<
    const BUSES: usize,
    const READINGS: usize,
    const BRANCHES: usize,
    const COMPARED: usize,
    const CHANNELS: usize,
> LoadedArea<BUSES, READINGS, BRANCHES, COMPARED, CHANNELS>
{
    pub(crate) const fn new() -> Self {
        let lists =
            Lists::Snapshot(ForSnapshot { branches: Vec::new(), makeup: Vec::new(), readings: Vec::new() });
        Self { outline: Vec::new(), routes: Vec::new(), lists }
    }

    fn outline(&self, id: AreaId) -> Result<Area<'static>, WireError> {
        let held = self.outline.iter().find(|(held, _)| *held == id);
        held.map(|&(_, outline)| outline).ok_or(WireError::UnknownArea)
    }

    fn name(&mut self, id: AreaId, outline: Area<'static>) -> Result<AreaId, WireError> {
        self.outline.push((id, outline)).map_err(|_| WireError::TooLong)?;
        Ok(id)
    }

    /// The area for one snapshot, with its readings.
    pub(crate) fn snapshot(&self, id: AreaId) -> Result<(Area<'_>, &[Reading]), WireError> {
        let mut area: Area = self.outline(id)?;
        let Lists::Snapshot(lists) = &self.lists else { return Err(WireError::UnknownArea) };
        area.routes = &self.routes;
        area.branches = &lists.branches;
        area.makeup = &lists.makeup;
        Ok((area, &lists.readings))
    }

    pub(crate) fn for_changes(&mut self, id: AreaId) -> Result<AreaForChanges<'_>, WireError> {
        let mut area: Area = self.outline(id)?;
        let Lists::Change(lists) = &mut self.lists else { return Err(WireError::UnknownArea) };
        area.routes = &self.routes;
        area.branches = &lists.branches;
        area.buses_before = &lists.buses_before;
        area.branches_before = &lists.branches_before;
        area.bus_traits = &lists.bus_traits;
        area.branch_traits = &lists.branch_traits;
        let (currents, step_currents) = lists.currents.lists();
        Ok(AreaForChanges {
            area,
            mappings: &lists.mappings,
            voltages: &mut lists.voltages,
            currents,
            line_sides: &lists.line_sides,
            step_voltages: &mut lists.step_voltages,
            step_currents,
            priors: &mut lists.priors,
        })
    }

    /// The area, with lists of currents for a watch. Those of a watch that is running stay as they are.
    pub(crate) fn for_watching(&mut self, id: AreaId) -> Result<AreaForChanges<'_>, WireError> {
        if let Lists::Change(lists) = &mut self.lists
            && !matches!(lists.currents, Currents::Tracked(..))
        {
            lists.currents = Currents::Tracked(Vec::new(), Vec::new());
        }
        self.for_changes(id)
    }

    #[inline(never)]
    fn empty_lists(&mut self, message: &AreaMessage) {
        if message.is_for_changes {
            self.lists = Lists::Change(ForChange {
                branches: Vec::new(),
                buses_before: Vec::new(),
                branches_before: Vec::new(),
                mappings: Vec::new(),
                voltages: Vec::new(),
                currents: Currents::Tracked(Vec::new(), Vec::new()),
                bus_traits: Vec::new(),
                branch_traits: Vec::new(),
                line_sides: Vec::new(),
                step_voltages: Vec::new(),
                priors: Vec::new(),
            });
        } else {
            self.lists = Lists::Snapshot(ForSnapshot {
                branches: Vec::new(),
                makeup: Vec::new(),
                readings: Vec::new(),
            });
        }
    }

    pub(crate) fn replace<const LINES: usize, const WORDS: usize>(
        &mut self,
        message: AreaMessage,
    ) -> Result<AreaId, WireError> {
        self.outline.clear();
        self.empty_lists(&message);
        let (branches, most_readings): (&mut VecView<Branch>, usize) = match &mut self.lists {
            Lists::Snapshot(lists) => (&mut lists.branches, READINGS),
            Lists::Change(lists) => (&mut lists.branches, COMPARED),
        };
        fill(&mut self.routes, message.routes, Resource::Buses)?;
        fill(branches, message.branches, Resource::Branches)?;

        let mut area: Area = message.outline;
        area.routes = &self.routes;
        area.branches = branches;
        Workspace::<BUSES, LINES, WORDS>::admit(&area)?;
        Resource::Readings.fits(area.readings(), most_readings)?;
        self.name(message.id, message.outline)
    }

    /// Appends to one of the area's lists. If that fails halfway, no area is held.
    pub(crate) fn extend(&mut self, extension: Extension) -> Result<AreaId, WireError> {
        let is_repeated = self.outline(extension.id).is_ok();
        if is_repeated {
            return Ok(extension.id);
        }
        let outline = self.outline(extension.extends)?;
        self.outline.clear();
        match (extension.details, &mut self.lists) {
            (Details::Makeup(list), Lists::Snapshot(lists)) => {
                append(&mut lists.makeup, list, Resource::Readings)?
            }
            (Details::BusStates(list), Lists::Change(lists)) => {
                append(&mut lists.buses_before, list, Resource::Buses)?
            }
            (Details::BranchStates(list), Lists::Change(lists)) => {
                append(&mut lists.branches_before, list, Resource::Branches)?
            }
            (Details::Taps(list), Lists::Change(lists)) => {
                append(&mut lists.mappings, list, Resource::Channels)?
            }
            (Details::BusTraits(list), Lists::Change(lists)) => {
                append(&mut lists.bus_traits, list, Resource::Buses)?
            }
            (Details::BranchTraits(list), Lists::Change(lists)) => {
                append(&mut lists.branch_traits, list, Resource::Branches)?
            }
            (Details::LineSides(list), Lists::Change(lists)) => {
                append(&mut lists.line_sides, list, Resource::Channels)?
            }
            _ => return Err(WireError::Malformed),
        }
        self.name(extension.id, outline)
    }

    /// Takes in one snapshot's readings. An area that is held for changes is not the one meant.
    pub(crate) fn take_readings(&mut self, list: List<Reading>) -> Result<(), WireError> {
        let Lists::Snapshot(lists) = &mut self.lists else { return Err(WireError::UnknownArea) };
        fill(&mut lists.readings, list, Resource::Readings)
    }

    /// Takes in a step's readings and priors.
    pub(crate) fn take_step(&mut self, step: StepLists) -> Result<(), WireError> {
        let Lists::Change(lists) = &mut self.lists else { return Err(WireError::UnknownArea) };
        fill(&mut lists.step_voltages, step.voltages, Resource::Readings)?;
        lists.currents = Currents::Step(Vec::new(), Vec::new());
        fill(lists.currents.lists().1, step.currents, Resource::Currents)?;
        fill(&mut lists.priors, step.priors, Resource::Branches)
    }

    /// Takes in two frames.
    pub(crate) fn take_frames(&mut self, message: CompareMessage) -> Result<(), WireError> {
        let Lists::Change(lists) = &mut self.lists else { return Err(WireError::UnknownArea) };
        fill(&mut lists.voltages, message.voltages, Resource::Readings)?;
        lists.currents = Currents::TwoFrames(Vec::new(), Vec::new());
        fill(lists.currents.lists().0, message.currents, Resource::Currents)
    }
}
