//! A step as the core takes it, and as a gateway answers it.

use std::collections::BTreeMap;

use gridproof_core::change::End;
use gridproof_core::step::{
    self, BranchTraits, BusTraits, Conditions, Current, Frames, Jitter, Prior, Voltage,
};
use gridproof_core::wire::Capacities;
use gridproof_core::wire::track::{StepAnswerMessage, StepLists};
use gridproof_core::{BusIndex, InputError};

use super::answer::Translator;
use super::frames::Channels;
use super::layout::Layout;
use crate::model::{Answer, Area, Assumptions, Grid, OrdinaryBounds, Step, StepFindings};

/// The most that each part of a request for a step takes on the wire.
const FIXED_BYTES: usize = 160;
const VOLTAGE_BYTES: usize = 41;
const CURRENT_BYTES: usize = 29;

impl Channels for Step {
    fn has_voltage(&self, bus: usize) -> bool {
        self.voltages.contains_key(&bus)
    }

    fn has_current(&self, branch: usize, bus: usize) -> bool {
        self.currents.contains_key(&(branch, bus))
    }
}

/// A step's lists in the order of a layout.
pub(crate) struct Lists {
    pub(crate) voltages: Vec<Voltage>,
    pub(crate) currents: Vec<Current>,
    pub(crate) priors: Vec<Prior>,
    pub(crate) conditions: Conditions,
}

impl Lists {
    pub(crate) fn step(&self) -> step::Step<'_> {
        step::Step::new(&self.voltages, &self.currents, &self.priors, self.conditions)
    }

    /// `None` if they do not fit the layout.
    pub(super) fn read(lists: StepLists, layout: &Layout) -> Option<Self> {
        let own = Self {
            voltages: lists.voltages.collect::<Result<_, _>>().ok()?,
            currents: lists.currents.collect::<Result<_, _>>().ok()?,
            priors: lists.priors.collect::<Result<_, _>>().ok()?,
            conditions: lists.conditions,
        };
        let is_on_a_branch = |current: &Current| usize::from(current.branch) < layout.rows.len();
        let fits = own.voltages.len() == layout.buses.len() && own.priors.len() == layout.rows.len();
        (fits && own.currents.iter().all(is_on_a_branch)).then_some(own)
    }
}

impl Layout {
    /// For steps. The area must hold the branches that are out of service. Those of the `untied` buses
    /// that leave it are left out, and as many more as do not fit.
    pub(crate) fn for_steps(
        area: &Area,
        channels: &impl Channels,
        untied: &[usize],
        ordinary: &OrdinaryBounds,
        room: &Capacities,
    ) -> Result<Self, InputError> {
        let grid = area.grid;
        let state = grid.state().map_err(|_| InputError::BadArea)?;
        let mut layout = Self::trimmed_for_changes(area, state, channels, untied, room)?;
        for (slot, &bus) in area.buses.iter().enumerate() {
            let mut traits = BusTraits::default();
            traits.has_free_load = grid.tables().has_free_load(bus, &ordinary.free_buses);
            traits.is_dead = state.voltages[bus].norm() == 0.0;
            traits.may_be_fed = area.may_be_fed[slot];
            layout.bus_traits.push(traits);
        }
        for &at in &layout.rows {
            let mut traits = BranchTraits::default();
            traits.is_out = !grid.branches[at].in_service;
            traits.shifts = grid.tables().shifts(at, &ordinary.phase_shifters);
            layout.branch_traits.push(traits);
        }
        Ok(layout)
    }

    /// The readings that fit a request, with the currents on the area's lines first.
    pub(crate) fn lists(&self, grid: &Grid, step: &Step, room: &Capacities) -> Lists {
        let unread = Voltage::new(Frames::MISSING, Jitter::NONE);
        let mut currents = Vec::new();
        for (position, &at) in (0..).zip(&self.rows) {
            for (end, bus) in [(End::From, grid.branches[at].from), (End::To, grid.branches[at].to)] {
                currents
                    .extend(step.currents.get(&(at, bus)).map(|&frames| Current::new(position, end, frames)));
            }
        }
        let others = FIXED_BYTES + VOLTAGE_BYTES * self.buses.len() + self.rows.len();
        let spare_bytes = (room.frame_bytes as usize).saturating_sub(others);
        currents.truncate((spare_bytes / CURRENT_BYTES).min(room.branches as usize));
        let voltage = |bus| step.voltages.get(bus).copied().unwrap_or(unread);
        Lists {
            voltages: self.buses.iter().map(voltage).collect(),
            currents,
            priors: self.rows.iter().map(|&at| step.prior(at)).collect(),
            conditions: step.conditions,
        }
    }

    /// The priors of the branches in and at the area.
    pub(crate) fn by_branch(&self, priors: impl IntoIterator<Item = Prior>) -> BTreeMap<usize, Prior> {
        let area = self.area();
        let is_at_area = area.branches.iter().map(|branch| branch.from.min(branch.to).0 < area.inside);
        let priors = self.rows.iter().copied().zip(priors).zip(is_at_area);
        priors.filter_map(|(pair, is_at_area)| is_at_area.then_some(pair)).collect()
    }

    /// The step that the core was given, by the grid's buses and branches.
    pub(crate) fn step_of(&self, grid: &Grid, given: &step::Step) -> Step {
        let is_read = |frames: &Frames| {
            [frames.baseline, frames.before, frames.after].iter().any(|read| read.magnitude > 0.0)
        };
        let current = |current: &Current| {
            let at = self.rows[usize::from(current.branch)];
            let bus = if current.end == End::From { grid.branches[at].from } else { grid.branches[at].to };
            ((at, bus), current.frames)
        };
        let voltages = self.buses.iter().copied().zip(given.voltages.iter().copied());
        Step {
            voltages: voltages.filter(|(_, voltage)| is_read(&voltage.frames)).collect(),
            currents: given.currents.iter().map(current).collect(),
            priors: self.by_branch(given.priors.iter().copied()),
            conditions: given.conditions,
            untied: self.untied.clone(),
        }
    }

    /// Takes the frame before for the baseline. The grid file gives the priors, as far as the readings
    /// bear it out, and currents that are wrongly wired are left out.
    pub(crate) fn survey(&self, lists: &mut Lists, bounds: &step::Bounds) -> Result<(), InputError> {
        let mut fits = Vec::new();
        lists.conditions.widening =
            lists.step().survey(&self.area(), bounds, &mut |_, fit| fits.push(fit))?.widening;
        lists.priors = fits.iter().map(|fit| fit.prior).collect();
        lists.currents.retain(|current| {
            !fits[usize::from(current.branch)].is_current_doubted[usize::from(current.end == End::To)]
        });
        Ok(())
    }
}

impl Translator<'_> {
    /// `None` if the answer does not fit the area. Under the steady bounds it has nothing of a step.
    pub(super) fn step_answer(&self, message: StepAnswerMessage, lists: &Lists) -> Option<Answer> {
        let Some(disturbed) = message.disturbed else { return self.answer(message.answer, false) };
        let inside = |index: BusIndex| {
            self.layout.buses.get(usize::from(index)).copied().filter(|_| index.0 < self.layout.area().inside)
        };
        let priors: Vec<Prior> = message.priors.collect::<Result<_, _>>().ok()?;
        if priors.len() != self.layout.rows.len() {
            return None;
        }
        let findings = StepFindings {
            step: self.layout.step_of(self.grid, &lists.step()),
            disturbed: disturbed.iter().map(inside).collect::<Option<_>>()?,
            priors: self.layout.by_branch(priors),
        };
        Some(Answer { step: Some(findings), ..self.answer(message.answer, true)? })
    }
}

pub(crate) fn bounds(assumptions: &Assumptions, work_budget: u32) -> step::Bounds {
    let given = assumptions.bounds();
    let mut bounds = step::Bounds::ORDINARY;
    bounds.angle_error_deg = given.angle_error_deg as f32;
    bounds.voltage_error_pct = given.voltage_error_pct as f32;
    bounds.impedance_error_pct = given.impedance_error_pct as f32;
    bounds.resistance_error_pct = given.resistance_error_pct as f32;
    bounds.flow_error_pct = given.flow_error_pct as f32;
    bounds.flow_floor_mva = given.flow_floor_mva as f32;
    bounds.current_error_pct = given.current_error_pct as f32;
    bounds.current_floor_pu = given.current_floor_pu as f32;
    bounds.load_ceiling_pct = given.load_ceiling_pct as f32;
    bounds.wander = Jitter::new(given.angle_wander_deg as f32, given.voltage_wander_pct as f32);
    bounds.work_budget = work_budget;
    bounds
}
