//! An area and its readings as the core takes them.

use std::collections::{HashMap, HashSet, VecDeque};

use gridproof_check::BusComposition;
use gridproof_core::change::{BranchState, BusState};
use gridproof_core::step::{BranchTraits, BusTraits};
use gridproof_core::wire::track::LineSide;
use gridproof_core::wire::watch::ChannelMapping;
use gridproof_core::wire::{Capacities, Part};
use gridproof_core::{Angle, Branch, BusIndex, InputError, PerUnit, Reading, Resource, Settings};

use crate::model::{Area, Assumptions, Case, Snapshot, grid};

/// The core recovers 32 angles at most, so more witnesses than this would only slow it.
const MAX_WITNESSES: usize = 96;
/// More than any item of an area's lists takes on the wire, with its share of the frame.
pub(super) const MAX_ITEM_BYTES: usize = 64;

/// The buses and branches that a gateway is given.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Layout {
    /// The grid's bus for each index of the core.
    pub(crate) buses: Vec<usize>,
    /// The grid's branch for each of the core's.
    pub(crate) rows: Vec<usize>,
    pub(super) lines: usize,
    outline: gridproof_core::Area<'static>,
    branches: Vec<Branch>,
    routes: Vec<BusIndex>,
    /// Empty if every bus is plain, so that any gateway can take the area.
    makeup: Vec<gridproof_core::BusComposition>,
    /// Empty for one snapshot.
    pub(super) buses_before: Vec<BusState>,
    pub(super) branches_before: Vec<BranchState>,
    /// Empty but for steps.
    pub(super) bus_traits: Vec<BusTraits>,
    pub(super) branch_traits: Vec<BranchTraits>,
    /// The area's buses that go without their branches over the boundary.
    pub(crate) untied: Vec<usize>,
    /// Empty unless the gateway is to watch.
    pub(crate) taps: Vec<ChannelMapping>,
    pub(crate) line_sides: Vec<LineSide>,
}

/// Outside buses whose balance may recover missing angles, with the buses and branches they add.
#[derive(Default)]
struct Witnesses {
    buses: Vec<usize>,
    around: Vec<usize>,
    branches: Vec<usize>,
}

impl Witnesses {
    /// Works outward from the missing angles, taking each witness that still fits.
    fn choose(area: &Area, snapshot: &Snapshot, mut spare: Spare) -> Self {
        let grid = area.grid;
        let mut chosen = Self::default();
        let is_missing = |bus: &usize| snapshot.row(*bus).angle_deg.is_none();
        let mut queue: VecDeque<usize> = area.with_neighbours().filter(is_missing).collect();
        if queue.is_empty() {
            return chosen;
        }
        let mut buses: HashSet<_> = area.with_neighbours().collect();
        let mut branches: HashSet<_> = area.branches().collect();
        while let Some(missing) = queue.pop_front() {
            for witness in grid.neighbours(missing).chain([missing]) {
                let usable = area.slot(witness).is_none()
                    && chosen.buses.len() < MAX_WITNESSES
                    && !chosen.buses.contains(&witness)
                    && snapshot.row(witness).after_mw.is_some()
                    && grid.at(witness).all(|(_, b)| {
                        b.defect(false).is_none()
                            && !b.is_switch(false)
                            && snapshot.rows[b.opposite(witness)].is_some()
                    });
                let mut new_buses: Vec<_> =
                    grid.neighbours(witness).chain([witness]).filter(|bus| !buses.contains(bus)).collect();
                new_buses.sort_unstable();
                new_buses.dedup();
                let new_branches: Vec<_> =
                    grid.at(witness).map(|(at, _)| at).filter(|at| !branches.contains(at)).collect();
                if usable && new_buses.len() <= spare.buses && new_branches.len() <= spare.branches {
                    spare.buses -= new_buses.len();
                    spare.branches -= new_branches.len();
                    queue.extend(new_buses.iter().copied().filter(is_missing));
                    buses.extend(&new_buses);
                    branches.extend(&new_branches);
                    chosen.buses.push(witness);
                    chosen.around.extend(new_buses);
                    chosen.branches.extend(new_branches);
                }
            }
        }
        chosen
    }
}

/// A branch as the core takes it, between buses that have those indices.
fn narrowed_branch(given: &grid::Branch, index: &HashMap<usize, BusIndex>, ac: bool) -> Option<Branch> {
    let mut branch = Branch::new(index[&given.from], index[&given.to], given.reactance_pu as f32);
    branch.resistance_pu = if ac { given.resistance_pu as f32 } else { 0.0 };
    branch.tap = PerUnit::new(given.tap)?;
    branch.shift = Angle::from_degrees(given.shift_deg)?;
    Some(branch)
}

/// How much a gateway holds beyond an area with its neighbours.
#[derive(Clone, Copy)]
pub(super) struct Spare {
    pub(super) buses: usize,
    pub(super) branches: usize,
}

impl Spare {
    /// Refuses an area that does not fit.
    pub(super) fn beside(area: &Area, room: &Capacities) -> Result<Self, InputError> {
        let readings = area.with_neighbours().count();
        let branches = area.branches().count();
        let most_readings = room.readings.min(u16::MAX.into()) as usize;
        Resource::Buses.fits(area.buses.len(), room.buses as usize)?;
        Resource::Lines.fits(area.lines.len(), room.lines as usize)?;
        Resource::Readings.fits(readings, most_readings)?;
        Resource::Branches.fits(branches, room.branches as usize)?;
        Ok(Self { buses: most_readings - readings, branches: room.branches as usize - branches })
    }
}

impl Layout {
    /// An area, with these `outside` buses after its own and `more` branches after its own.
    pub(super) fn plain(
        area: &Area,
        outside: &[usize],
        more: &[usize],
        ac: bool,
    ) -> Result<Self, InputError> {
        let grid = area.grid;
        let buses = [&area.buses, outside].concat();
        let index: HashMap<usize, BusIndex> = buses.iter().copied().zip((0..).map(BusIndex)).collect();
        let mut rows: Vec<usize> = area.branches().chain(more.iter().copied()).collect();
        rows.sort_by_key(|&at| !grid.branches[at].in_service);
        let branches: Option<_> =
            rows.iter().map(|&at| narrowed_branch(&grid.branches[at], &index, ac)).collect();
        let [inside, outside] = [area.buses.len(), outside.len()].map(|count| count as u16);
        let mut outline = gridproof_core::Area::new(grid.base_mva as f32, inside, outside, &[]);
        outline.merge_parallel = area.merged;
        Ok(Self {
            buses,
            rows,
            lines: area.lines.len(),
            outline,
            branches: branches.ok_or(InputError::BadArea)?,
            routes: area.routes.iter().map(|&slot| BusIndex(slot as u16)).collect(),
            makeup: Vec::new(),
            buses_before: Vec::new(),
            branches_before: Vec::new(),
            bus_traits: Vec::new(),
            branch_traits: Vec::new(),
            untied: Vec::new(),
            taps: Vec::new(),
            line_sides: Vec::new(),
        })
    }

    /// For one snapshot. The area must have passed [`Area::require_data`].
    pub(crate) fn new(case: Case, room: &Capacities) -> Result<Self, InputError> {
        let Case { area, snapshot, assumptions } = case;
        let spare = Spare::beside(area, room)?;
        let ac = assumptions.is_ac();
        let witnesses = if ac { Witnesses::default() } else { Witnesses::choose(area, snapshot, spare) };
        let others =
            area.neighbours.iter().chain(&witnesses.around).filter(|bus| !witnesses.buses.contains(bus));
        let outside: Vec<usize> = witnesses.buses.iter().chain(others).copied().collect();

        let mut layout = Self::plain(area, &outside, &witnesses.branches, ac)?;
        layout.outline.witnesses = witnesses.buses.len() as u16;
        let (readings, bounds) = (snapshot.readings(), assumptions.bounds());
        let makeup = |&bus: &usize| narrowed(BusComposition::of(area.grid.tables(), bus, &readings, &bounds));
        layout.makeup = layout.buses.iter().map(makeup).collect();
        if layout.makeup.iter().all(|makeup| *makeup == gridproof_core::BusComposition::PLAIN) {
            layout.makeup.clear();
        }
        Ok(layout)
    }

    pub(crate) fn area(&self) -> gridproof_core::Area<'_> {
        let mut area: gridproof_core::Area = self.outline;
        area.branches = &self.branches;
        area.routes = &self.routes;
        area.makeup = &self.makeup;
        area.buses_before = &self.buses_before;
        area.branches_before = &self.branches_before;
        area.bus_traits = &self.bus_traits;
        area.branch_traits = &self.branch_traits;
        area
    }

    /// The area's optional lists, in parts that each fit a frame of that size.
    pub(super) fn parts(&self, frame_bytes: usize) -> Vec<Part<'_>> {
        let per_frame = (frame_bytes / MAX_ITEM_BYTES).max(1);
        let mut parts = Vec::from_iter(self.makeup.chunks(per_frame).map(Part::Makeup));
        parts.extend(self.buses_before.chunks(per_frame).map(Part::BusStates));
        parts.extend(self.branches_before.chunks(per_frame).map(Part::BranchStates));
        parts.extend(self.taps.chunks(per_frame).map(Part::Taps));
        parts.extend(self.bus_traits.chunks(per_frame).map(Part::BusTraits));
        parts.extend(self.branch_traits.chunks(per_frame).map(Part::BranchTraits));
        parts.extend(self.line_sides.chunks(per_frame).map(Part::LineSides));
        parts
    }

    pub(crate) fn readings(&self, snapshot: &Snapshot, ac: bool) -> Vec<Reading> {
        let convert = |(index, &bus): (usize, &usize)| {
            let row = snapshot.row(bus);
            let after_mw = row.after_mw.filter(|_| index >= self.outline.inside.into()).map(|mw| mw as f32);
            let angle = row.angle_deg.and_then(Angle::from_degrees);
            let mut reading = Reading::new(angle, row.before_mw.unwrap_or(0.0) as f32, after_mw);
            reading.voltage = row.voltage_pu.filter(|_| ac).and_then(PerUnit::new);
            reading
        };
        self.buses.iter().enumerate().map(convert).collect()
    }
}

fn narrowed(makeup: BusComposition) -> gridproof_core::BusComposition {
    let mut narrowed = gridproof_core::BusComposition::PLAIN;
    narrowed.load_and_generation_mw = makeup.load_and_generation_mw.map(|both| both.map(|mw| mw as f32));
    narrowed.shunt_mw = makeup.shunt_mw as f32;
    narrowed.stray_mw = makeup.stray_mw as f32;
    narrowed.is_free = makeup.is_free;
    narrowed
}

pub(crate) fn settings(assumptions: &Assumptions, work_budget: u32) -> Settings {
    let mut settings = Settings::exact(assumptions.method, assumptions.model);
    let errors = assumptions.errors;
    settings.shedding = assumptions.shedding;
    settings.angle_error_deg = errors.angle_error_deg as f32;
    settings.voltage_error_pct = errors.voltage_error_pct as f32;
    settings.impedance_error_pct = errors.impedance_error_pct as f32;
    settings.power_error_pct = errors.power_error_pct as f32;
    settings.power_rounding_mw = assumptions.power_rounding_mw as f32;
    settings.headroom_pct = assumptions.headroom_pct as f32;
    settings.eta = assumptions.eta as f32;
    settings.work_budget = work_budget;
    settings
}
