//! An area with its state before, and two frames, as the core takes them.

use gridproof_core::change::{self, BranchState, BusState, Current, End, Voltage};
use gridproof_core::wire::Capacities;
use gridproof_core::{InputError, Resource};
use num_complex::Complex64;

use super::layout::{Layout, Spare};
use crate::model::power_flow::state::{EndState, SolvedState};
use crate::model::{Area, Assumptions, ChangeBounds, Frames, Snapshot, step};

/// The most that each part of a request to compare takes on the wire.
const FIXED_BYTES: usize = 128;
const VOLTAGE_BYTES: usize = 25;
const CURRENT_BYTES: usize = 21;

fn parts(value: Complex64) -> [f32; 2] {
    [value.re as f32, value.im as f32]
}

fn end_state(end: &EndState) -> change::EndState {
    let mut state = change::EndState::new(end.voltage_pu as f32, parts(end.power));
    state.shunt_pu = parts(end.shunt);
    state
}

fn bus_state(area: &Area, state: &SolvedState, slot: usize) -> BusState {
    let at = area.buses[slot];
    let bus = &area.grid.buses[at];
    let hinterland = area.hinterlands[slot];
    // A swing bus may have to take in power, and then it counts as a motor.
    let supplied_mw = state.generation[at].map_or(0.0, |power| power.re + bus.pumping_mw);
    let mut before = BusState::default();
    before.load_mw = bus.load_mw as f32;
    before.load_mvar = bus.load_mvar as f32;
    before.shunt_mw = (bus.shunt_mw * state.voltages[at].norm_sqr()) as f32;
    before.generation_mw = supplied_mw.max(0.0) as f32;
    before.pumping_mw = (bus.pumping_mw + (-supplied_mw).max(0.0)) as f32;
    before.has_generator = state.generation[at].is_some();
    before.has_bank = bus.has_bank || bus.shunt_mvar != 0.0;
    before.is_free = bus.is_terminal || area.grid.tables().loops_at(at).next().is_some();
    before.is_fed = hinterland.has_source;
    before.grid_share = (hinterland.buses as f64 / area.grid.buses.len() as f64) as f32;
    before
}

fn narrowed(frames: Frames) -> change::Frames {
    change::Frames { before: step::narrowed(frames.before), after: step::narrowed(frames.after) }
}

/// Which voltages and currents there are.
pub(crate) trait Channels {
    fn has_voltage(&self, bus: usize) -> bool;
    fn has_current(&self, branch: usize, bus: usize) -> bool;
}

impl Channels for Snapshot {
    fn has_voltage(&self, bus: usize) -> bool {
        self.row(bus).frames().is_some()
    }

    fn has_current(&self, branch: usize, bus: usize) -> bool {
        self.currents.contains_key(&(branch, bus))
    }
}

/// The slot whose ties are best done without: a source's, since by default its injection is free,
/// and otherwise the one with the most.
fn least_missed(area: &Area) -> Option<usize> {
    let ties_at = |slot: usize| area.ties.iter().filter(|tie| tie.slot == slot).count();
    let is_source = |slot: usize| area.grid.buses[area.buses[slot]].is_source();
    area.ties.iter().map(|tie| tie.slot).max_by_key(|&slot| (is_source(slot), ties_at(slot)))
}

impl Layout {
    /// As [`for_changes`](Self::for_changes), for an area whose boundary may exceed the device. Some
    /// buses then go without their ties, and may take any power instead. That only widens their ranges.
    pub(crate) fn trimmed_for_changes(
        area: &Area,
        state: &SolvedState,
        channels: &impl Channels,
        untied: &[usize],
        room: &Capacities,
    ) -> Result<Self, InputError> {
        Resource::Buses.fits(area.buses.len(), room.buses as usize)?;
        let mut trimmed = area.clone();
        let mut untied: Vec<usize> = untied.iter().filter_map(|&bus| area.slot(bus)).collect();
        untied.iter().for_each(|&slot| trimmed.untie(slot));
        while Spare::beside(&trimmed, room).is_err()
            && let Some(slot) = least_missed(&trimmed)
        {
            trimmed.untie(slot);
            untied.push(slot);
        }
        let mut layout = Self::for_changes(&trimmed, state, channels, room)?;
        for &slot in &untied {
            layout.buses_before[slot].is_free = true;
        }
        layout.untied = untied.iter().map(|&slot| area.buses[slot]).collect();
        Ok(layout)
    }

    /// For proofs on changes. As far as there is room, it takes in the PMUs two steps out whose
    /// currents give the voltage of a neighbour that has none.
    pub(crate) fn for_changes(
        area: &Area,
        state: &SolvedState,
        channels: &impl Channels,
        room: &Capacities,
    ) -> Result<Self, InputError> {
        let grid = area.grid;
        let spare = Spare::beside(area, room)?;
        let mut outside = area.neighbours.clone();
        let mut more = Vec::new();
        for &unread in area.neighbours.iter().filter(|&&bus| !channels.has_voltage(bus)) {
            for (at, branch) in grid.at(unread) {
                let bus = branch.opposite(unread);
                let is_of_use =
                    area.slot(bus).is_none() && channels.has_voltage(bus) && channels.has_current(at, bus);
                let fits = more.len() < spare.branches && outside.len() < area.neighbours.len() + spare.buses;
                if is_of_use && fits {
                    more.push(at);
                    if !outside.contains(&bus) {
                        outside.push(bus);
                    }
                }
            }
        }
        let mut layout = Self::plain(area, &outside, &more, true)?;
        layout.buses_before = (0..area.buses.len()).map(|slot| bus_state(area, state, slot)).collect();
        for &at in &layout.rows {
            let ([from, to], is_flow_known) = area.ends_at_baseline(at, state);
            let mut before = BranchState::new(end_state(&from), end_state(&to));
            before.charging_pu = grid.branches[at].charging_pu as f32;
            before.is_flow_unknown = !is_flow_known;
            before.is_transformer = grid.tables().is_transformer(at);
            layout.branches_before.push(before);
        }
        Ok(layout)
    }

    pub(crate) fn voltages(&self, snapshot: &Snapshot, bounds: &ChangeBounds) -> Vec<Voltage> {
        let voltage = |&bus: &usize| {
            let row = snapshot.row(bus);
            let [angle_deg, voltage_pct] = bounds.jitter_of(&row);
            Voltage::new(row.frames().map(narrowed).unwrap_or_default(), angle_deg as f32, voltage_pct as f32)
        };
        self.buses.iter().map(voltage).collect()
    }

    /// The currents that say something new, as far as they fit. Those on the area's lines come first.
    pub(crate) fn currents(&self, area: &Area, snapshot: &Snapshot, room: &Capacities) -> Vec<Current> {
        let is_read = |at: usize, bus: usize| snapshot.has_voltage(bus) && snapshot.has_current(at, bus);
        let mut currents = Vec::new();
        for (position, &at) in self.rows.iter().enumerate() {
            let branch = &area.grid.branches[at];
            for (end, bus) in [(End::From, branch.from), (End::To, branch.to)] {
                let is_read_inside = area.slot(bus).is_none() && is_read(at, branch.opposite(bus));
                if is_read(at, bus) && !is_read_inside {
                    let frames = narrowed(snapshot.currents[&(at, bus)]);
                    currents.push(Current::new(position as u16, end, frames));
                }
            }
        }
        let spare_bytes =
            (room.frame_bytes as usize).saturating_sub(FIXED_BYTES + VOLTAGE_BYTES * self.buses.len());
        currents.truncate((spare_bytes / CURRENT_BYTES).min(room.branches as usize));
        currents
    }
}

pub(crate) fn bounds(assumptions: &Assumptions, work_budget: u32) -> change::Bounds {
    let given = assumptions.bounds();
    let mut bounds = change::Bounds::USUAL;
    bounds.angle_error_deg = given.angle_error_deg as f32;
    bounds.voltage_error_pct = given.voltage_error_pct as f32;
    bounds.impedance_error_pct = given.impedance_error_pct as f32;
    bounds.power_error_pct = given.power_error_pct as f32;
    bounds.flow_error_pct = given.flow_error_pct as f32;
    bounds.flow_floor_mva = given.flow_floor_mva as f32;
    bounds.load_drift_pct = given.load_drift_pct as f32;
    bounds.current_error_pct = given.current_error_pct as f32;
    bounds.current_floor_pu = given.current_floor_pu as f32;
    bounds.headroom_pct = if given.generators_free { None } else { Some(assumptions.headroom_pct as f32) };
    bounds.shedding = assumptions.shedding;
    bounds.balances_reactive = given.reactive;
    bounds.eta = assumptions.eta as f32;
    bounds.work_budget = work_budget;
    bounds
}
