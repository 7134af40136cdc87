//! What the channels see of one edition of the grid.

use std::collections::{BTreeSet, HashMap};

use gridproof_core::change::{Bounds, End};
use gridproof_core::watch::{Jitter, Place};
use gridproof_core::wire::Capacities;
use gridproof_core::{BusIndex, InputError, Model};

use super::grid_file::Edition;
use crate::device::frames::{self, Channels};
use crate::device::layout::Layout;
use crate::error::{Error, Result};
use crate::model::area::Area;
use crate::model::assumptions::ChangeBounds;
use crate::model::state::SolvedState;
use crate::stream::map::ChannelMap;
use crate::verify::options::Options;

/// A row of the map.
pub(super) struct Channel {
    pub(super) row: usize,
    pub(super) name: String,
    pub(super) bus: usize,
    pub(super) branch: Option<usize>,
}

/// The channel of each voltage and each current, by its bus and its branch.
struct Places(HashMap<(usize, Option<usize>), usize>);

impl Channels for Places {
    fn has_voltage(&self, bus: usize) -> bool {
        self.0.contains_key(&(bus, None))
    }

    fn has_current(&self, branch: usize, bus: usize) -> bool {
        self.0.contains_key(&(bus, Some(branch)))
    }
}

/// An area as the core takes it, with the channels that it uses.
pub(super) struct Part {
    pub(super) layout: Layout,
    /// The voltages, and then the currents in the order of their branches.
    pub(super) places: Vec<(usize, Place)>,
}

pub(super) struct View {
    pub(super) edition: Edition,
    /// The voltages, and then the currents.
    pub(super) channels: Vec<Channel>,
    pub(super) voltages: usize,
    pub(super) declared: ChangeBounds,
    /// The buses that are watched.
    pub(super) buses: BTreeSet<usize>,
    /// With no cap on the work.
    pub(super) bounds: Bounds,
    state: SolvedState,
    places: Places,
    merges_parallel: bool,
}

impl View {
    pub(super) fn new(edition: Edition, map: &ChannelMap, options: &Options) -> Result<Self> {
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
        Ok(Self {
            bounds: frames::bounds(&assumptions, &declared, u32::MAX),
            merges_parallel: options.merge_parallel,
            state: state.clone(),
            buses: buses.into_iter().collect(),
            edition,
            channels,
            voltages,
            declared,
            places,
        })
    }

    pub(super) fn warnings(&self) -> impl Iterator<Item = &String> {
        self.edition.grid.warnings().iter().chain(&self.state.warning)
    }

    pub(super) fn jitter(&self) -> Jitter {
        Jitter::new(self.declared.angle_jitter_deg as f32, self.declared.voltage_jitter_pct as f32)
    }

    /// A bus's voltage in the grid file.
    pub(super) fn filed_pu(&self, bus: usize) -> f64 {
        self.state.voltages[bus].norm()
    }

    /// Some of the buses as one area, if that fits `room`.
    pub(super) fn part(
        &self,
        buses: impl IntoIterator<Item = usize>,
        room: &Capacities,
    ) -> Result<Part, InputError> {
        let area = Area::new(&self.edition.grid, buses.into_iter().collect(), self.merges_parallel);
        Ok(self.with_places(Layout::for_changes(&area, &self.state, &self.places, room)?))
    }

    /// All the buses as one area, with as much of its boundary as fits `room`.
    pub(super) fn trimmed_whole(&self, room: &Capacities) -> Result<Part, InputError> {
        let area = Area::new(&self.edition.grid, self.buses.iter().copied().collect(), self.merges_parallel);
        Ok(self.with_places(Layout::trimmed_for_changes(&area, &self.state, &self.places, room)?))
    }

    fn with_places(&self, layout: Layout) -> Part {
        let grid = &self.edition.grid;
        let mut places = Vec::new();
        for (index, &bus) in (0..).map(BusIndex).zip(&layout.buses) {
            if let Some(&channel) = self.places.0.get(&(bus, None)) {
                places.push((channel, Place::Bus(index)));
            }
        }
        for (position, &at) in (0..).zip(&layout.rows) {
            let branch = &grid.branches[at];
            for (end, bus) in [(End::From, branch.from), (End::To, branch.to)] {
                if let Some(&channel) = self.places.0.get(&(bus, Some(at))) {
                    places.push((channel, Place::Branch(position, end)));
                }
            }
        }
        Part { layout, places }
    }
}
