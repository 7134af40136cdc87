//! The test that no line has opened, on all the buses of a view. It runs in this process.

use std::collections::BTreeSet;

use gridproof_core::change::{Current, Voltage};
use gridproof_core::watch::Pair;
use gridproof_core::wire::Capacities;
use gridproof_core::{Fit, workspace};

use super::view::{Part, View};
use crate::device::Device;
use crate::error::{Error, Result};
use crate::model::grid::Grid;

/// An area that exceeds the device is tested in parts of this many buses, each with its neighbours.
/// A test may name only one of the places that misfit, so the parts are small.
const PART_BUSES: usize = 24;

/// Parts that overlap, so that each line lies inside one.
fn split(grid: &Grid, buses: &BTreeSet<usize>) -> Vec<Vec<usize>> {
    let mut left = buses.clone();
    let mut parts = Vec::new();
    while let Some(first) = left.pop_first() {
        let mut part = vec![first];
        let mut done = 0;
        while done < part.len() && part.len() < PART_BUSES {
            part.extend(grid.neighbours(part[done]).filter(|bus| left.remove(bus)));
            done += 1;
        }
        let mut part = grid.with_neighbours(part);
        part.retain(|bus| buses.contains(bus));
        parts.push(part);
    }
    parts
}

pub(super) struct Tester {
    /// With the capacities of the local device.
    workspace: Box<workspace!(512, 2048)>,
    room: Capacities,
    parts: Vec<Part>,
    voltages: Vec<Voltage>,
    currents: Vec<Current>,
    /// The buses that stopped balancing in the last test.
    pub(super) misfits: Vec<usize>,
}

impl Tester {
    pub(super) fn new() -> Result<Self> {
        let room = Device::local()?.room_for_changes()?;
        Ok(Self {
            workspace: Box::default(),
            parts: Vec::new(),
            voltages: vec![Voltage::default(); room.readings as usize],
            currents: vec![Current::default(); 2 * room.branches as usize],
            misfits: Vec::new(),
            room,
        })
    }

    /// Tests the view's buses as one area from now on.
    pub(super) fn take_whole(&mut self, view: &View) -> Result<()> {
        self.take(view, vec![view.buses.iter().copied().collect()])
    }

    /// Tests them in small parts.
    pub(super) fn take_in_parts(&mut self, view: &View) -> Result<()> {
        self.take(view, split(&view.edition.grid, &view.buses))
    }

    fn take(&mut self, view: &View, areas: Vec<Vec<usize>>) -> Result<()> {
        let parts: Result<_, _> = areas.into_iter().map(|buses| view.part(buses, &self.room)).collect();
        self.parts = parts.map_err(|error| Error::Input(format!("the area cannot be watched: {error}")))?;
        Ok(())
    }

    pub(super) fn fits(&mut self, view: &View, pair: &Pair) -> bool {
        self.misfits.clear();
        for Part { layout, places } in &self.parts {
            let voltages = &mut self.voltages[..layout.buses.len()];
            let readings = pair.readings(places.iter().copied(), view.jitter(), voltages, &mut self.currents);
            match self.workspace.fits_all_closed(&layout.area(), &readings, &view.bounds) {
                Ok(Fit::AllClosed) => {}
                Ok(Fit::Misfit(buses)) => {
                    self.misfits.extend(buses.iter().map(|bus| layout.buses[usize::from(bus)]))
                }
                // An area that the core refuses must not pass for quiet. The main job names the cause.
                _ => self.misfits.push(layout.buses[0]),
            }
        }
        self.misfits.is_empty()
    }
}
