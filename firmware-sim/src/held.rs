//! The area that a gateway holds, and its latest readings.

use gridproof_core::wire::{AreaId, AreaMessage, Details, Extension, List, WireError};
use gridproof_core::{Area, Branch, BusIndex, Makeup, Reading, Resource, Workspace};
use heapless::{Vec, VecView};

pub(crate) struct Held<const BUSES: usize, const READINGS: usize, const BRANCHES: usize> {
    /// At most one. Unlike `None`, an empty `Vec` is all zeros, which keeps the gateway out of flash.
    outline: Vec<(AreaId, Area<'static>), 1>,
    routes: Vec<BusIndex, BUSES>,
    branches: Vec<Branch, BRANCHES>,
    makeup: Vec<Makeup, READINGS>,
    pub(crate) readings: Vec<Reading, READINGS>,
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
pub(crate) fn fill<'a, T>(store: &mut VecView<T>, list: List<'a, T>, what: Resource) -> Result<(), WireError>
where
    List<'a, T>: Iterator<Item = Result<T, WireError>>,
{
    store.clear();
    append(store, list, what)
}

impl<const BUSES: usize, const READINGS: usize, const BRANCHES: usize> Held<BUSES, READINGS, BRANCHES> {
    pub(crate) const fn new() -> Self {
        Self {
            outline: Vec::new(),
            routes: Vec::new(),
            branches: Vec::new(),
            makeup: Vec::new(),
            readings: Vec::new(),
        }
    }

    fn complete(&self, outline: Area<'static>) -> Area<'_> {
        let mut area: Area = outline;
        area.routes = &self.routes;
        area.branches = &self.branches;
        area.makeup = &self.makeup;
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
        self.makeup.clear();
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
        match extension.details {
            Details::Makeup(list) => append(&mut self.makeup, list, Resource::Readings)?,
            _ => return Err(WireError::Malformed),
        }
        self.name(extension.id, outline)
    }
}
