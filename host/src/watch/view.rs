//! What the channels see of one edition of the grid, and the test that no line has opened there.

use std::collections::{BTreeSet, HashMap};

use gridproof_core::change::{Bounds, Current, End, Voltage};
use gridproof_core::watch::{CurrentChannel, Pair, Scope};
use gridproof_core::wire::Capacities;
use gridproof_core::{Fit, Model, Workspace, words};

use super::grid_file::Edition;
use crate::device::Device;
use crate::device::frames::{self, Channels};
use crate::device::layout::Layout;
use crate::error::{Error, Result};
use crate::model::area::Area;
use crate::model::assumptions::ChangeBounds;
use crate::model::grid::Grid;
use crate::stream::map::ChannelMap;
use crate::verify::options::Options;

/// An area that exceeds the device is tested in parts of this many buses, each with its neighbours.
/// A test may name only one of the places that misfit, so the parts are small.
const PART_BUSES: usize = 24;
/// How far a cut-out area reaches from the buses that stopped balancing, if the device has room.
const CUT_STEPS: usize = 3;

/// With the capacities of the local device.
type LocalWorkspace = Workspace<512, 2048, { words(512) }>;

/// A row of the map.
pub(super) struct Channel {
    pub(super) row: usize,
    pub(super) name: String,
    pub(super) bus: usize,
    pub(super) branch: Option<usize>,
}

/// The channel of each voltage and each current, by its bus and its branch.
struct Places(HashMap<(usize, Option<usize>), u16>);

impl Channels for Places {
    fn has_voltage(&self, bus: usize) -> bool {
        self.0.contains_key(&(bus, None))
    }

    fn has_current(&self, branch: usize, bus: usize) -> bool {
        self.0.contains_key(&(bus, Some(branch)))
    }
}

/// An area that is tested in one go.
struct Part {
    layout: Layout,
    voltages: Vec<Option<u16>>,
    currents: Vec<CurrentChannel>,
}

impl Part {
    fn new(area: &Area, places: &Places, room: &Capacities) -> Result<Self> {
        let refuse = |error| Error::Input(format!("the area cannot be watched: {error}"));
        let layout = Layout::for_changes(area, area.grid.state()?, places, room).map_err(refuse)?;
        let voltages = layout.buses.iter().map(|&bus| places.0.get(&(bus, None)).copied()).collect();
        let mut currents = Vec::new();
        for (position, &at) in layout.rows.iter().enumerate() {
            let branch = &area.grid.branches[at];
            for (end, bus) in [(End::From, branch.from), (End::To, branch.to)] {
                if let Some(&channel) = places.0.get(&(bus, Some(at))) {
                    currents.push(CurrentChannel::new(channel, position as u16, end));
                }
            }
        }
        Ok(Self { layout, voltages, currents })
    }
}

pub(super) struct View {
    pub(super) edition: Edition,
    /// The voltages, and then the currents.
    pub(super) channels: Vec<Channel>,
    pub(super) voltages: usize,
    pub(super) declared: ChangeBounds,
    /// The buses that are watched.
    pub(super) buses: BTreeSet<usize>,
    pub(super) exceeds_device: bool,
    places: Places,
    parts: Vec<Part>,
    bounds: Bounds,
    merges_parallel: bool,
}

impl View {
    pub(super) fn new(
        edition: Edition,
        map: &ChannelMap,
        options: &Options,
        device: &Capacities,
        tester: &Tester,
    ) -> Result<Self> {
        let grid = &edition.grid;
        let assumptions = options.assumptions(grid, Model::Change)?;
        let declared = assumptions.change.unwrap_or(ChangeBounds::USUAL);
        let mut channels = Vec::new();
        for (row, given) in map.rows.iter().enumerate() {
            channels.push(Channel { row, name: given.channel.clone(), bus: given.bus, branch: given.branch });
        }
        channels.sort_by_key(|channel| channel.branch.is_some());
        let voltages = channels.partition_point(|channel| channel.branch.is_none());
        let places = Places(channels.iter().map(|channel| (channel.bus, channel.branch)).zip(0..).collect());

        let state = grid.state()?;
        let is_live = |bus: &usize| state.voltages[*bus].norm() > 0.0;
        let seen = grid.with_neighbours(channels[..voltages].iter().map(|channel| channel.bus));
        let mut buses = match &options.area {
            Some(numbers) => Area::of_numbers(grid, numbers, options.merge_parallel)?.buses,
            None => seen.clone(),
        };
        buses.retain(is_live);
        if !buses.iter().any(|bus| seen.binary_search(bus).is_ok()) {
            return Err(Error::in_file(
                &map.name,
                "has no voltage in or next to an energised bus of the area",
            ));
        }
        let area = Area::new(grid, buses, options.merge_parallel);
        let refusal = Layout::for_changes(&area, state, &places, device).err();
        if let Some(error) = refusal.filter(|_| options.area.is_some()) {
            return Err(Error::Input(format!(
                "{error} on this device. Name fewer buses, or leave out --area"
            )));
        }
        let buses: BTreeSet<usize> = area.buses.iter().copied().collect();
        let mut parts = Vec::new();
        if refusal.is_none() {
            parts.push(Part::new(&area, &places, &tester.room)?);
        } else {
            for part in split(grid, &buses) {
                parts.push(Part::new(&Area::new(grid, part, options.merge_parallel), &places, &tester.room)?);
            }
        }
        Ok(Self {
            bounds: frames::bounds(&assumptions, &declared, u32::MAX),
            exceeds_device: refusal.is_some(),
            merges_parallel: options.merge_parallel,
            edition,
            channels,
            voltages,
            declared,
            buses,
            places,
            parts,
        })
    }

    pub(super) fn warnings(&self) -> impl Iterator<Item = &String> {
        let grid = &self.edition.grid;
        grid.warnings().iter().chain(grid.state().ok().and_then(|state| state.warning.as_ref()))
    }

    /// The buses that misfit, and as many steps around them as the device holds. With no step at all,
    /// a line that has opened could be taken for a closed one that leaves the area, so that gives `None`.
    pub(super) fn cut_out(&self, misfits: &BTreeSet<usize>, device: &Capacities) -> Option<Vec<usize>> {
        let grid = &self.edition.grid;
        let mut buses: Vec<usize> = misfits.iter().copied().collect();
        let mut largest = None;
        for _ in 0..CUT_STEPS {
            buses = grid.with_neighbours(buses);
            buses.retain(|bus| self.buses.contains(bus));
            let area = Area::new(grid, buses.clone(), self.merges_parallel);
            if Layout::for_changes(&area, grid.state().ok()?, &self.places, device).is_err() {
                break;
            }
            largest = Some(buses.clone());
        }
        largest
    }
}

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

/// The memory for the test, which always runs in this process.
pub(super) struct Tester {
    workspace: Box<LocalWorkspace>,
    room: Capacities,
    voltages: Vec<Voltage>,
    currents: Vec<Current>,
    /// The buses that stopped balancing in the last test.
    pub(super) misfits: Vec<usize>,
}

impl Tester {
    pub(super) fn new() -> Result<Self> {
        let room = Device::local()?.capacities;
        Ok(Self {
            workspace: Box::default(),
            voltages: vec![Voltage::default(); room.readings as usize],
            currents: vec![Current::default(); 2 * room.branches as usize],
            misfits: Vec::new(),
            room,
        })
    }

    pub(super) fn fits(&mut self, view: &View, pair: &Pair) -> bool {
        self.misfits.clear();
        for part in &view.parts {
            let mut scope = Scope::new(&part.voltages, &part.currents);
            scope.angle_jitter_deg = view.declared.angle_jitter_deg as f32;
            scope.voltage_jitter_pct = view.declared.voltage_jitter_pct as f32;
            let readings = scope.readings(pair, &mut self.voltages, &mut self.currents);
            match self.workspace.fits_all_closed(&part.layout.area(), &readings, &view.bounds) {
                Ok(Fit::AllClosed) => {}
                Ok(Fit::Misfit(buses)) => {
                    self.misfits.extend(buses.iter().map(|bus| part.layout.buses[usize::from(bus)]));
                }
                // An area that the core refuses must not pass for quiet. The main job names the cause.
                _ => self.misfits.push(part.layout.buses[0]),
            }
        }
        self.misfits.is_empty()
    }
}
