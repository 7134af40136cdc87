//! An area and its readings as the core takes them.

use std::collections::{HashMap, HashSet, VecDeque};

use gridproof_core::wire::{Capacities, Part};
use gridproof_core::{Angle, Branch, BusIndex, InputError, PerUnit, Reading, Resource, Settings};

use crate::model::area::Area;
use crate::model::assumptions::Assumptions;
use crate::model::makeup::Makeup;
use crate::model::snapshot::Snapshot;

/// The core recovers 32 angles at most, so more witnesses than this would only slow it.
const MAX_WITNESSES: usize = 96;
/// More than any item of an area's lists takes on the wire, with its share of the frame.
const MAX_ITEM_BYTES: usize = 64;

/// The buses and branches that a gateway is given.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Layout {
    /// The grid's bus for each index of the core.
    pub(super) buses: Vec<usize>,
    pub(super) lines: usize,
    outline: gridproof_core::Area<'static>,
    branches: Vec<Branch>,
    routes: Vec<BusIndex>,
    /// Empty if every bus is plain, so that any gateway can take the area.
    makeup: Vec<gridproof_core::Makeup>,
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
    fn choose(area: &Area, snapshot: &Snapshot, mut spare_buses: usize, mut spare_branches: usize) -> Self {
        let (grid, mut chosen) = (area.grid, Self::default());
        let is_missing = |bus: &usize| snapshot.row(*bus).angle_deg.is_none();
        let mut queue: VecDeque<usize> = area.with_neighbours().filter(is_missing).collect();
        if queue.is_empty() {
            return chosen;
        }
        let (mut buses, mut branches): (HashSet<_>, HashSet<_>) =
            (area.with_neighbours().collect(), area.branches().collect());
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
                if usable && new_buses.len() <= spare_buses && new_branches.len() <= spare_branches {
                    (spare_buses, spare_branches) =
                        (spare_buses - new_buses.len(), spare_branches - new_branches.len());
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

impl Layout {
    /// The area must have passed [`Area::require_data`].
    pub(crate) fn new(
        area: &Area,
        snapshot: &Snapshot,
        assumptions: &Assumptions,
        room: &Capacities,
    ) -> Result<Self, InputError> {
        let (grid, readings, branches) = (area.grid, area.with_neighbours().count(), area.branches().count());
        let ac = assumptions.is_ac();
        let most_readings = room.readings.min(u16::MAX.into()) as usize;
        Resource::Buses.fits(area.buses.len(), room.buses as usize)?;
        Resource::Lines.fits(area.lines.len(), room.lines as usize)?;
        Resource::Readings.fits(readings, most_readings)?;
        Resource::Branches.fits(branches, room.branches as usize)?;
        let (spare_buses, spare_branches) = (most_readings - readings, room.branches as usize - branches);
        let witnesses = if ac {
            Witnesses::default()
        } else {
            Witnesses::choose(area, snapshot, spare_buses, spare_branches)
        };

        let others =
            area.neighbours.iter().chain(&witnesses.around).filter(|bus| !witnesses.buses.contains(bus));
        let buses: Vec<usize> = area.buses.iter().chain(&witnesses.buses).chain(others).copied().collect();
        let index: HashMap<usize, BusIndex> = buses.iter().copied().zip((0..).map(BusIndex)).collect();
        let convert = |at: usize| {
            let given = &grid.branches[at];
            let mut branch = Branch::new(index[&given.from], index[&given.to], given.reactance_pu as f32);
            branch.resistance_pu = if ac { given.resistance_pu as f32 } else { 0.0 };
            (branch.tap, branch.shift) = (PerUnit::new(given.tap)?, Angle::from_degrees(given.shift_deg)?);
            Some(branch)
        };
        let branches =
            area.branches().chain(witnesses.branches.iter().copied()).map(convert).collect::<Option<_>>();

        let (inside, outside) = (area.buses.len() as u16, (buses.len() - area.buses.len()) as u16);
        let mut outline = gridproof_core::Area::new(grid.base_mva as f32, inside, outside, &[]);
        (outline.witnesses, outline.merge_parallel) = (witnesses.buses.len() as u16, area.merged);
        let routes = area.routes.iter().map(|&slot| BusIndex(slot as u16)).collect();
        let mut makeup: Vec<_> =
            buses.iter().map(|&bus| narrowed(Makeup::of(grid, bus, snapshot, assumptions))).collect();
        if makeup.iter().all(|makeup| *makeup == gridproof_core::Makeup::PLAIN) {
            makeup.clear();
        }
        Ok(Self {
            buses,
            makeup,
            lines: area.lines.len(),
            outline,
            branches: branches.ok_or(InputError::BadArea)?,
            routes,
        })
    }

    pub(crate) fn area(&self) -> gridproof_core::Area<'_> {
        let mut area: gridproof_core::Area = self.outline;
        area.branches = &self.branches;
        area.routes = &self.routes;
        area.makeup = &self.makeup;
        area
    }

    /// The area's optional lists, in parts that each fit a frame of that size.
    pub(super) fn parts(&self, frame_bytes: usize) -> Vec<Part<'_>> {
        let per_frame = (frame_bytes / MAX_ITEM_BYTES).max(1);
        self.makeup.chunks(per_frame).map(Part::Makeup).collect()
    }

    /// What a gateway of release 0.1 lacks for this area, and the way round that.
    pub(super) fn beyond_the_first_release(&self) -> &'static str {
        "it cannot keep a bus's load, generation and shunt apart. Update it, \
         or give --mixed-buses net --shunts constant, which assume more"
    }

    pub(crate) fn readings(&self, snapshot: &Snapshot, ac: bool) -> Vec<Reading> {
        let convert = |(index, &bus): (usize, &usize)| {
            let row = snapshot.row(bus);
            let after_mw = row.after_mw.filter(|_| index >= self.outline.inside.into()).map(|mw| mw as f32);
            let mut reading = Reading::new(
                row.angle_deg.and_then(Angle::from_degrees),
                row.before_mw.unwrap_or(0.0) as f32,
                after_mw,
            );
            reading.voltage = row.voltage_pu.filter(|_| ac).and_then(PerUnit::new);
            reading
        };
        self.buses.iter().enumerate().map(convert).collect()
    }
}

fn narrowed(makeup: Makeup) -> gridproof_core::Makeup {
    let mut narrowed = gridproof_core::Makeup::PLAIN;
    narrowed.load_and_generation_mw = makeup.load_and_generation_mw.map(|both| both.map(|mw| mw as f32));
    narrowed.shunt_mw = makeup.shunt_mw as f32;
    narrowed.stray_mw = makeup.stray_mw as f32;
    narrowed.is_free = makeup.is_free;
    narrowed
}

pub(crate) fn settings(assumptions: &Assumptions, work_budget: u32) -> Settings {
    let (mut settings, errors) = (Settings::exact(assumptions.method, assumptions.model), assumptions.errors);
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
