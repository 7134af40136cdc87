//! The area that a gateway holds, and its latest readings.

use gridproof_core::change::{BranchState, BusState, Current, Readings, Voltage};
use gridproof_core::wire::{AreaId, AreaMessage, CompareMessage, Details, Extension, List, WireError};
use gridproof_core::{Area, Branch, BusIndex, Makeup, Reading, Resource, Workspace};
use heapless::{Vec, VecView};

pub(crate) struct Held<const BUSES: usize, const READINGS: usize, const BRANCHES: usize> {
    /// At most one. Unlike `None`, an empty `Vec` is all zeros, which keeps the gateway out of flash.
    outline: Vec<(AreaId, Area<'static>), 1>,
    routes: Vec<BusIndex, BUSES>,
    branches: Vec<Branch, BRANCHES>,
    lists: Lists<BUSES, READINGS, BRANCHES>,
}

/// An area is for one snapshot at a time or for two frames, so the lists of both share their memory.
#[repr(u8)]
enum Lists<const BUSES: usize, const READINGS: usize, const BRANCHES: usize> {
    Snapshot {
        makeup: Vec<Makeup, READINGS>,
        readings: Vec<Reading, READINGS>,
    },
    Change {
        buses_before: Vec<BusState, BUSES>,
        branches_before: Vec<BranchState, BRANCHES>,
        voltages: Vec<Voltage, READINGS>,
        currents: Vec<Current, BRANCHES>,
    },
}

impl<const BUSES: usize, const READINGS: usize, const BRANCHES: usize> Lists<BUSES, READINGS, BRANCHES> {
    const fn for_a_snapshot() -> Self {
        Self::Snapshot { makeup: Vec::new(), readings: Vec::new() }
    }

    const fn for_changes() -> Self {
        Self::Change {
            buses_before: Vec::new(),
            branches_before: Vec::new(),
            voltages: Vec::new(),
            currents: Vec::new(),
        }
    }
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

impl<const BUSES: usize, const READINGS: usize, const BRANCHES: usize> Held<BUSES, READINGS, BRANCHES> {
    pub(crate) const fn new() -> Self {
        Self { outline: Vec::new(), routes: Vec::new(), branches: Vec::new(), lists: Lists::for_a_snapshot() }
    }

    fn complete(&self, outline: Area<'static>) -> Area<'_> {
        let mut area: Area = outline;
        area.routes = &self.routes;
        area.branches = &self.branches;
        match &self.lists {
            Lists::Snapshot { makeup, .. } => area.makeup = makeup,
            Lists::Change { buses_before, branches_before, .. } => {
                area.buses_before = buses_before;
                area.branches_before = branches_before;
            }
        }
        area
    }

    fn outline(&self, id: AreaId) -> Result<Area<'static>, WireError> {
        let held = self.outline.iter().find(|(held, _)| *held == id);
        held.map(|&(_, outline)| outline).ok_or(WireError::UnknownArea)
    }

    pub(crate) fn area(&self, id: AreaId) -> Result<Area<'_>, WireError> {
        self.outline(id).map(|outline| self.complete(outline))
    }

    fn name(&mut self, id: AreaId, outline: Area<'static>) -> Result<AreaId, WireError> {
        self.outline.push((id, outline)).map_err(|_| WireError::TooLong)?;
        Ok(id)
    }

    pub(crate) fn replace<const LINES: usize, const WORDS: usize>(
        &mut self,
        message: AreaMessage,
    ) -> Result<AreaId, WireError> {
        self.outline.clear();
        self.lists = Lists::for_a_snapshot();
        fill(&mut self.routes, message.routes, Resource::Buses)?;
        fill(&mut self.branches, message.branches, Resource::Branches)?;
        Workspace::<BUSES, LINES, WORDS>::admit(&self.complete(message.outline))?;
        Resource::Readings.fits(message.outline.readings(), READINGS)?;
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
        let is_still_plain = matches!(&self.lists, Lists::Snapshot { makeup, .. } if makeup.is_empty());
        if is_still_plain && !matches!(extension.details, Details::Makeup(_)) {
            self.lists = Lists::for_changes();
        }
        match (extension.details, &mut self.lists) {
            (Details::Makeup(list), Lists::Snapshot { makeup, .. }) => {
                append(makeup, list, Resource::Readings)?
            }
            (Details::BusStates(list), Lists::Change { buses_before, .. }) => {
                append(buses_before, list, Resource::Buses)?
            }
            (Details::BranchStates(list), Lists::Change { branches_before, .. }) => {
                append(branches_before, list, Resource::Branches)?
            }
            _ => return Err(WireError::Malformed),
        }
        self.name(extension.id, outline)
    }

    /// Takes in one snapshot's readings. An area that is held for changes is not the one meant.
    pub(crate) fn take_readings(&mut self, list: List<Reading>) -> Result<(), WireError> {
        let Lists::Snapshot { readings, .. } = &mut self.lists else { return Err(WireError::UnknownArea) };
        fill(readings, list, Resource::Readings)
    }

    /// Takes in two frames.
    pub(crate) fn take_frames(&mut self, message: CompareMessage) -> Result<(), WireError> {
        let Lists::Change { voltages, currents, .. } = &mut self.lists else {
            return Err(WireError::UnknownArea);
        };
        fill(voltages, message.voltages, Resource::Readings)?;
        fill(currents, message.currents, Resource::Currents)
    }

    pub(crate) fn readings(&self) -> &[Reading] {
        match &self.lists {
            Lists::Snapshot { readings, .. } => readings,
            Lists::Change { .. } => &[],
        }
    }

    pub(crate) fn frames(&self) -> Readings<'_> {
        match &self.lists {
            Lists::Snapshot { .. } => Readings::new(&[], &[]),
            Lists::Change { voltages, currents, .. } => Readings::new(voltages, currents),
        }
    }
}
