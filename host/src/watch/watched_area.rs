//! What the channels see of one export of the grid, in parts that each fit the device.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use gridproof_core::change::End;
use gridproof_core::step::Jitter;
use gridproof_core::track::{Line, Plan};
use gridproof_core::watch::{Place, Timing};
use gridproof_core::wire::Capacities;
use gridproof_core::wire::track::LineSide;
use gridproof_core::{BusIndex, InputError, Model, Resource};

use super::grid_file::Export;
use super::notice::Notice;
use super::row_mapping::RowMapping;
use crate::bad_input::{BadInput, refuse};
use crate::device::frames::{self, Channels};
use crate::device::layout::Layout;
use crate::device::steps;
use crate::error::Result;
use crate::model::{Area, Assume, BranchRow, BusNumber, ChangeBounds, Grid};
use crate::stream::map::ChannelMap;
use crate::verify::options::Options;

/// A row of the map.
#[derive(Clone)]
pub(super) struct Channel {
    pub(super) row: usize,
    pub(super) name: String,
    pub(super) bus: usize,
    pub(super) branch: Option<usize>,
    vt_branch: Option<usize>,
    /// Whether a later export lacks its bus or its branch. It keeps its place, and is not read.
    pub(super) is_gone: bool,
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

/// An area as a tracker takes it, with the channels that it uses.
pub(super) struct Part {
    pub(super) buses: Vec<BusNumber>,
    pub(super) layout: Layout,
    /// The voltages, and then the currents in the order of their branches.
    pub(super) places: Vec<(usize, Place)>,
}

/// What a device holds, and how it is to watch.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub(super) capacities: Capacities,
    /// Present if the device watches by itself, and so only one part.
    pub(super) channels: Option<usize>,
    pub(super) timing: Timing,
}

pub(super) struct WatchedArea {
    pub(super) export: Export,
    /// The voltages, and then the currents.
    pub(super) channels: Vec<Channel>,
    pub(super) voltages: usize,
    pub(super) options: Options,
    pub(super) plan: Plan,
    pub(super) parts: Vec<Part>,
    /// What a user should know of it.
    pub(super) notices: Vec<Notice>,
    limits: Limits,
}

/// Sets of buses that overlap, so that each line lies inside one.
fn split(grid: &Grid, buses: &[usize], size: usize) -> Vec<Vec<usize>> {
    let mut left: BTreeSet<usize> = buses.iter().copied().collect();
    let mut parts = Vec::new();
    while !left.is_empty() {
        let mut part = Vec::new();
        let mut done = 0;
        while part.len() < size {
            if let Some(&bus) = part.get(done) {
                part.extend(grid.neighbours(bus).filter(|bus| left.remove(bus)));
                done += 1;
            } else if let Some(bus) = left.pop_first() {
                part.push(bus);
            } else {
                break;
            }
        }
        let mut part = grid.with_neighbours(part);
        part.retain(|bus| buses.binary_search(bus).is_ok());
        parts.push(part);
    }
    parts
}

impl WatchedArea {
    pub(super) fn new(export: Export, map: &ChannelMap, options: &Options, limits: Limits) -> Result<Self> {
        let channel = |(row, given): (usize, &crate::stream::map::MapRow)| Channel {
            row,
            name: given.channel.clone(),
            bus: given.bus,
            branch: given.branch,
            vt_branch: given.vt_branch,
            is_gone: false,
        };
        let mut channels: Vec<Channel> = map.rows.iter().enumerate().map(channel).collect();
        channels.sort_by_key(|channel| channel.branch.is_some());
        let mut watched = Self::bare(export, channels, options.clone(), limits)?;

        let grid = &watched.export.grid;
        let seen =
            grid.with_neighbours(watched.channels[..watched.voltages].iter().map(|channel| channel.bus));
        let mut buses = match &options.area {
            Some(numbers) => Area::of_numbers(grid, numbers, false)?.buses.clone(),
            None => seen.clone(),
        };
        buses.sort_unstable();
        if !buses.iter().any(|bus| seen.binary_search(bus).is_ok() && watched.filed_pu(*bus) > 0.0) {
            refuse!(in_file(&map.name), "has no voltage in or next to an energised bus of the area");
        }
        let may_split = options.area.is_none() && limits.channels.is_none();
        let mut laid_out = watched.lay_out(vec![buses.clone()], !may_split);
        let mut size = limits.capacities.buses as usize / 2;
        while laid_out.is_err() && may_split && size > 0 {
            watched.options.assume = Assume::Ordinary;
            watched.plan.steady = None;
            laid_out = watched.lay_out(split(&watched.export.grid, &buses, size), size == 1);
            size /= 2;
        }
        laid_out?;
        if watched.parts.len() > 1 {
            watched.notices.push(Notice::InParts { buses: buses.len(), parts: watched.parts.len() });
        }
        Ok(watched)
    }

    /// The same channels and parts in a later export.
    pub(super) fn in_export(&self, mut export: Export, mapping: &RowMapping) -> Result<Self> {
        let earlier = &self.export.grid;
        export.grid.open(&mapping.rows(&earlier.opened))?;
        let grid = &export.grid;
        let channels = self.channels.iter().map(|channel| {
            let bus = grid.positions.get(&earlier.number(channel.bus)).copied();
            let [branch, vt_branch] =
                [channel.branch, channel.vt_branch].map(|branch| branch.map(|at| mapping.branch(at)));
            Channel {
                bus: bus.unwrap_or(0),
                branch: branch.map(Option::unwrap_or_default),
                vt_branch: vt_branch.flatten(),
                is_gone: channel.is_gone || bus.is_none() || branch == Some(None) || vt_branch == Some(None),
                ..channel.clone()
            }
        });
        let channels = channels.collect();
        let positions = |part: &Part| {
            part.buses.iter().filter_map(|number| grid.positions.get(number).copied()).collect()
        };
        let areas = self.parts.iter().map(positions).collect();
        let mut options = self.options.clone();
        options.phase_shifters = mapping.rows(&options.phase_shifters);
        options.free_buses.retain(|number| grid.positions.contains_key(number));
        let mut watched = Self::bare(export, channels, options, self.limits)?;
        watched.lay_out(areas, true)?;
        let in_parts = self.notices.iter().filter(|notice| matches!(notice, Notice::InParts { .. }));
        watched.notices.extend(in_parts.cloned());
        for (part, earlier) in watched.parts.iter_mut().zip(&self.parts) {
            part.buses = earlier.buses.clone();
        }
        Ok(watched)
    }

    fn bare(export: Export, channels: Vec<Channel>, options: Options, limits: Limits) -> Result<Self> {
        let grid = &export.grid;
        let budget = options.work_budget.unwrap_or(limits.capacities.cuts_budget);
        let given = options.assumptions(grid, Model::Change)?;
        let ordinary =
            Options { assume: Assume::Ordinary, ..options.clone() }.assumptions(grid, Model::Change)?;
        let declared = ordinary.change.unwrap_or(ChangeBounds::USUAL);
        let mut plan = Plan::ORDINARY;
        plan.bounds = steps::bounds(&ordinary, budget);
        plan.steady = (given.assume == Some(Assume::Steady)).then(|| frames::bounds(&given, budget));
        plan.jitter = Jitter::new(declared.angle_jitter_deg as f32, declared.voltage_jitter_pct as f32);
        plan.timing = limits.timing;
        grid.state()?;
        let voltages = channels.partition_point(|channel| channel.branch.is_none());
        Ok(Self { export, channels, voltages, options, plan, parts: Vec::new(), notices: Vec::new(), limits })
    }

    /// Makes a part of each area. Unless it `may_trim` their boundaries, they must fit whole.
    fn lay_out(&mut self, areas: Vec<Vec<usize>>, may_trim: bool) -> Result<()> {
        let present = self.channels.iter().zip(0..).filter(|(channel, _)| !channel.is_gone);
        let places = Places(present.map(|(channel, at)| ((channel.bus, channel.branch), at)).collect());
        let grid = &self.export.grid;
        let mut notices: Vec<Notice> =
            grid.warnings().iter().chain(&grid.state()?.warning).cloned().map(Notice::GridFile).collect();
        let parts: Result<Vec<Part>, InputError> =
            areas.into_iter().map(|buses| self.part(buses, &places, may_trim, &mut notices)).collect();
        let advice = if self.limits.channels.is_some() {
            "With --on-device, name an --area that fits"
        } else {
            "Name fewer buses, or leave out --area"
        };
        self.parts =
            parts.map_err(|error| BadInput::of_arguments(format!("{error} on this device. {advice}")))?;
        self.parts.retain(|part| !part.places.is_empty());
        self.notices = notices;
        Ok(())
    }

    /// The buses of a part that are judged. The steady assumptions know nothing of a de-energised one.
    pub(super) fn area(&self, mut buses: Vec<usize>) -> Area<'_> {
        buses.retain(|&bus| self.plan.steady.is_none() || self.filed_pu(bus) > 0.0);
        Area::new(&self.export.grid, buses, self.options.merge_parallel)
            .on_an_ordinary_day(&self.options.ordinary())
    }

    fn part(
        &self,
        buses: Vec<usize>,
        places: &Places,
        may_trim: bool,
        notices: &mut Vec<Notice>,
    ) -> Result<Part, InputError> {
        let grid = &self.export.grid;
        let mut capacities = self.limits.capacities;
        Resource::Buses.fits(buses.len(), capacities.buses as usize)?;
        let area = self.area(buses.clone());
        let mut layout = Layout::for_steps(&area, places, &[], &self.options.ordinary(), &capacities)?;
        let most = self.limits.channels.unwrap_or(usize::MAX);
        if layout.buses.iter().filter(|&&bus| places.has_voltage(bus)).count() > most {
            Resource::Channels.fits(area.buses.len(), most)?;
            capacities.readings = most as u32;
            layout = Layout::for_steps(&area, places, &[], &self.options.ordinary(), &capacities)?;
        }
        if !layout.untied.is_empty() {
            may_trim.then_some(()).ok_or(InputError::BadArea)?;
            notices.push(Notice::Untied { buses: layout.untied.len() });
        }

        let mut used = Vec::new();
        for (index, &bus) in (0..).map(BusIndex).zip(&layout.buses) {
            let Some(&channel) = places.0.get(&(bus, None)) else { continue };
            if let Some(at) = self.channels[channel].vt_branch {
                let is_at_area = area.holds(grid.branches[at].from) || area.holds(grid.branches[at].to);
                let Some(branch) = layout.rows.iter().position(|&row| row == at).filter(|_| is_at_area)
                else {
                    notices.push(Notice::UntrackedVt { channel: self.channels[channel].name.clone() });
                    continue;
                };
                layout.line_sides.push(LineSide { channel: used.len() as u16, branch: branch as u16 });
            }
            used.push((channel, Place::Bus(index)));
        }
        let mut currents = Vec::new();
        for (position, &at) in (0..).zip(&layout.rows) {
            let branch = &grid.branches[at];
            let ends = [(End::From, branch.from), (End::To, branch.to)];
            let read =
                ends.into_iter().filter_map(|(end, bus)| Some((*places.0.get(&(bus, Some(at)))?, end)));
            // Where room is short, a branch's second current is the first to go, and then those on the boundary.
            currents.extend(read.enumerate().map(|(nth, (channel, end))| (nth, position, end, channel)));
        }
        let spare = (most - used.len()).min(capacities.branches as usize);
        if currents.len() > spare {
            if currents.iter().filter(|(nth, ..)| *nth == 0).count() > spare {
                let count = currents.len() - spare;
                notices.push(Notice::CurrentsLeftOut { most: used.len() + spare, count });
            }
            currents.sort_unstable();
            currents.truncate(spare);
            currents.sort_unstable_by_key(|&(_, position, end, _)| (position, end));
        }
        used.extend(
            currents.iter().map(|&(_, position, end, channel)| (channel, Place::Branch(position, end))),
        );
        Ok(Part { buses: grid.numbers(buses), layout, places: used })
    }

    /// A bus's voltage in the grid file.
    pub(super) fn filed_pu(&self, bus: usize) -> f64 {
        self.export.grid.state().map_or(0.0, |state| state.voltages[bus].norm())
    }

    /// The buses that are judged.
    pub(super) fn buses(&self) -> BTreeSet<usize> {
        self.parts.iter().flat_map(Part::inside).copied().collect()
    }
}

impl Part {
    /// The line that was known of each of its branches, by the grid's.
    pub(super) fn lines_from(&self, known: &BTreeMap<usize, Line>) -> Vec<Line> {
        self.layout.rows.iter().map(|at| known.get(at).copied().unwrap_or(Line::NEW)).collect()
    }

    pub(super) fn branches(&self) -> Vec<BranchRow> {
        self.layout.rows.iter().copied().map(BranchRow::of).collect()
    }

    pub(super) fn channel_names(&self, watched: &WatchedArea) -> Vec<String> {
        self.places.iter().map(|&(channel, _)| watched.channels[channel].name.clone()).collect()
    }
    pub(super) fn inside(&self) -> &[usize] {
        &self.layout.buses[..self.layout.area().inside.into()]
    }

    /// The position of each of its lines among its branches, with the grid's branch.
    pub(super) fn lines(&self) -> impl Iterator<Item = (usize, usize)> {
        let area = self.layout.area();
        let is_line = move |&(position, _): &(usize, usize)| {
            area.branches[position].from.max(area.branches[position].to).0 < area.inside
        };
        self.layout.rows.iter().copied().enumerate().filter(is_line)
    }
}
