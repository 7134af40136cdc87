//! What a report says of each line, read off the checker's ranges. No verdict rests on it.

use gridproof_check::{
    Area, ChangeBalance, Derived, Flow, Interval, LEAST_IMPEDANCE_PU, Line, Ranges, SolvedState, State,
    StepBalance,
};
use gridproof_core::step::Prior;

use crate::model::findings::DerivedVoltage;
use crate::model::grid::{BranchRow, Grid};
use crate::model::step::StepFindings;

/// Under 100 W a line counts as carrying nothing.
const NO_FLOW_MW: f64 = 1e-4;

/// Whether the readings tell a line's two states apart by its own flow.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Contrast {
    Clear,
    MissingReading,
    NoImpedance,
    NoFlow,
    WithinErrorBounds,
    /// Its own current shows that it carries nothing.
    NoCurrent,
    /// It was closed, and would have disturbed a bus by opening.
    NoSignOfChange,
}

pub(crate) struct LineFacts {
    /// From its from end.
    pub(crate) flow_if_closed_mw: Option<Interval>,
    pub(crate) flow_before_mw: Option<f64>,
    pub(crate) contrast: Contrast,
}

/// What is known of an answer whose proofs all hold.
pub(crate) struct Facts {
    pub(crate) lines: Vec<LineFacts>,
    pub(crate) derived: Vec<DerivedVoltage>,
}

/// The mean of what enters a closed branch at one end and what leaves it at the other, in one snapshot.
pub(crate) fn through(Flow { ends: [sent, _], loss }: Flow) -> Interval {
    // The checker added half of each end of the loss to the same end of this.
    Interval { lo: sent.lo - loss.lo / 2.0, hi: sent.hi - loss.hi / 2.0 }
}

pub(super) fn in_snapshot(flow_if_closed: Option<Flow>) -> LineFacts {
    let flow = flow_if_closed.map(through);
    let contrast = match flow {
        None => Contrast::MissingReading,
        Some(flow) if !flow.is_bounded() => Contrast::NoImpedance,
        Some(flow) if flow.middle().abs() < NO_FLOW_MW => Contrast::NoFlow,
        Some(flow) if flow.holds(0.0) => Contrast::WithinErrorBounds,
        Some(_) => Contrast::Clear,
    };
    LineFacts { flow_if_closed_mw: flow.filter(|flow| flow.is_bounded()), flow_before_mw: None, contrast }
}

/// What a line took from its from end before, by the grid file, in MW.
fn filed_flow_mw(area: &Area, state: &SolvedState, line: &Line) -> f64 {
    let entering = |&at: &usize| {
        let branch = &area.grid.branches[at];
        let end = usize::from(branch.to == area.buses[line.from]);
        branch.ends_at(&state.voltages)[end].entering(branch.charging_pu).re
    };
    line.branches.iter().map(entering).sum::<f64>() * area.grid.base_mva
}

/// Whether a line has too little impedance for its flow to show.
fn has_no_impedance(area: &Area, line: &Line) -> bool {
    let mut branches = line.branches.iter().map(|&at| &area.grid.branches[at]);
    branches.any(|branch| branch.resistance_pu.abs().max(branch.reactance_pu.abs()) < LEAST_IMPEDANCE_PU)
}

pub(super) fn of_change(balance: &ChangeBalance, state: &SolvedState, line: usize) -> LineFacts {
    let ends = &balance.area().lines[line];
    let before_mw = filed_flow_mw(balance.area(), state, ends);
    let flow_before_mw = Some(before_mw);
    if balance.is_dead(ends.from) || balance.is_dead(ends.to) {
        return LineFacts { flow_if_closed_mw: None, flow_before_mw, contrast: Contrast::NoFlow };
    }
    let if_closed = balance.flow_change(line, State::Operational).filter(|change| change.is_bounded());
    let if_failed = balance.flow_change(line, State::Failed);
    let contrast = match (if_closed, if_failed) {
        (None, _) if has_no_impedance(balance.area(), ends) => Contrast::NoImpedance,
        (None, _) => Contrast::MissingReading,
        (Some(closed), Some(failed)) if closed.common(failed).is_some() => Contrast::WithinErrorBounds,
        _ => Contrast::Clear,
    };
    let flow_if_closed_mw = if_closed.map(|change| change + Interval::at(before_mw));
    LineFacts { flow_if_closed_mw, flow_before_mw, contrast }
}

pub(super) fn of_step(balance: &StepBalance, found: &StepFindings, line: usize) -> LineFacts {
    let ends = &balance.area().lines[line];
    let flow = |is_after: bool| Some(balance.flow_if_closed(line, is_after)).filter(|flow| flow.is_bounded());
    let is_dark = balance.is_dead(ends.from) || balance.is_dead(ends.to);
    let contrast = match flow(true) {
        _ if found.priors.get(&ends.branches[0]) == Some(&Prior::Closed) => Contrast::NoSignOfChange,
        _ if is_dark => Contrast::NoFlow,
        _ if balance.carries_no_current(line) => Contrast::NoCurrent,
        None if balance.is_switch(line) => Contrast::NoImpedance,
        None => Contrast::MissingReading,
        Some(flow) if flow.holds(0.0) => Contrast::WithinErrorBounds,
        Some(_) => Contrast::Clear,
    };
    LineFacts {
        flow_if_closed_mw: flow(true).filter(|_| !is_dark && !balance.carries_no_current(line)),
        flow_before_mw: flow(false).filter(|_| !balance.was_open(line)).map(Interval::middle),
        contrast,
    }
}

/// The records of the ratios that currents gave, rounded outward to five decimals.
pub(super) fn voltages(grid: &Grid, derived: &[Derived]) -> Vec<DerivedVoltage> {
    const SCALE: f64 = 1e5;
    let outward = |lo: f64, hi: f64| [(lo * SCALE).floor() / SCALE, (hi * SCALE).ceil() / SCALE];
    let record = |&Derived { bus, branch, step, size, angle }: &Derived| {
        let angle = angle.turned_to(0.0);
        DerivedVoltage {
            bus: grid.number(bus),
            from: grid.number(grid.branches[branch].opposite(bus)),
            branch: BranchRow::of(branch),
            step,
            magnitude_ratio: outward(size.lo, size.hi),
            angle_change_deg: outward(angle.lo.to_degrees(), angle.hi.to_degrees()),
        }
    };
    derived.iter().map(record).collect()
}
