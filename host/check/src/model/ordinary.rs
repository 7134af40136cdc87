//! The grid and the area on an ordinary day, when what is out of service may return.

use std::collections::BTreeSet;

use super::{Area, Branch, BranchRow, BusNumber, EndState, Grid, Partition, SolvedState, Tie, UNDER_AC};

/// A larger flow comes only from an open switch.
const MOST_FLOW_PU: f64 = 1e4;

impl Grid<'_> {
    /// Whether a branch shifts the phase, by the grid file or as one of the `named`.
    pub fn shifts(self, at: usize, named: &[BranchRow]) -> bool {
        self.branches[at].shift_deg != 0.0 || named.contains(&BranchRow::of(at))
    }

    /// Whether a bus's net load may be anything on an ordinary day, as may that of the `named`.
    /// A branch that is out and has no usable impedance could bring any power, were it closed.
    pub fn has_free_load(self, bus: usize, named: &[BusNumber]) -> bool {
        self.buses[bus].has_idle_generator
            || named.contains(&self.buses[bus].number)
            || self.ending_at(bus).any(|(_, branch)| !branch.in_service && branch.defect(UNDER_AC).is_some())
    }
}

impl Area<'_> {
    /// The same area on an ordinary day, when the branches that are out of service may close.
    pub fn on_an_ordinary_day(mut self, free_buses: &[BusNumber]) -> Self {
        let grid = self.grid;
        let may_close = |&(_, branch): &(usize, &Branch)| {
            !branch.in_service && branch.from != branch.to && branch.defect(UNDER_AC).is_none()
        };
        let at_the_area = self.buses.iter().flat_map(|&bus| grid.ending_at(bus));
        let out: BTreeSet<usize> = at_the_area.filter(may_close).map(|(at, _)| at).collect();
        let mut islands = (!out.is_empty()).then(|| grid.partition(|_, _| true));
        for at in out {
            let branch = &grid.branches[at];
            if islands.as_mut().is_some_and(|islands| islands.root(branch.from) != islands.root(branch.to)) {
                self.between_islands.insert(at);
            }
            match (self.slot(branch.from), self.slot(branch.to)) {
                (Some(from), Some(to)) => self.add_circuit(at, from, to),
                (Some(slot), None) => self.ties.push(Tie { branch: at, slot, outer: branch.to }),
                (None, Some(slot)) => self.ties.push(Tie { branch: at, slot, outer: branch.from }),
                (None, None) => {}
            }
        }
        self.find_neighbours();

        let outer = grid.branches.iter().filter(|branch| !self.holds(branch.from) || !self.holds(branch.to));
        let mut outside = Partition::new(grid.buses.len(), outer.map(|branch| (branch.from, branch.to)));
        let wider = self.hinterlands_in(&mut outside, |bus| grid.has_free_load(bus, free_buses));
        for (slot, wider) in wider.into_iter().enumerate() {
            self.may_be_fed[slot] = wider.has_source || wider.buses != self.hinterlands[slot].buses;
        }
        self
    }

    /// A branch's from end and to end in the solved state, and whether its flow is known. One that is
    /// out of service has the flow that the state's voltages would drive through it.
    pub fn ends_at_baseline(&self, at: usize, state: &SolvedState) -> ([EndState; 2], bool) {
        let branch = &self.grid.branches[at];
        let ends = branch.ends_at(&state.voltages);
        let is_odd =
            |end: &EndState| end.voltage_pu == 0.0 || (!branch.in_service && end.power.norm() > MOST_FLOW_PU);
        if ends.iter().any(is_odd) || self.between_islands.contains(&at) {
            let voltage_pu = |end: EndState| if end.voltage_pu == 0.0 { 1.0 } else { end.voltage_pu };
            let without_flow = |end| EndState { voltage_pu: voltage_pu(end), power: 0.0.into(), ..end };
            return (ends.map(without_flow), false);
        }
        (ends, !state.looped_switches.contains(&at))
    }
}
