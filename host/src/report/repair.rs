//! The order in which to repair the failed lines.
//!
//! An island can serve the lesser of its generation and its load before the attack. Closing a line
//! between two islands brings back the difference that joining them makes. Line ratings and
//! voltages play no part, so the figures are estimates.

use std::collections::HashMap;

use gridproof_check::Partition;
use gridproof_core::State;

use super::{LineReport, Repair, to_watts};
use crate::model::elements::BusExt;
use crate::model::{Branch, BranchRow, Case};

#[derive(Clone, Copy, Default)]
struct Island {
    generation_mw: f64,
    load_mw: f64,
    /// Whether some bus's power had to come from the grid file, not the snapshot.
    uncovered: bool,
}

impl Island {
    fn with(self, other: Self) -> Self {
        Self {
            generation_mw: self.generation_mw + other.generation_mw,
            load_mw: self.load_mw + other.load_mw,
            uncovered: self.uncovered || other.uncovered,
        }
    }

    fn served_mw(self) -> f64 {
        self.generation_mw.min(self.load_mw)
    }
}

/// What a bus sent into its branches before the attack, if that is known.
fn power_before_mw(case: Case, at: usize) -> Option<f64> {
    let grid = case.area.grid;
    // For proofs on changes, the grid file is the state before.
    if case.assumptions.change.is_some()
        && let Ok(state) = grid.state()
    {
        let bus = &grid.buses[at];
        let off_schedule = state.generation[at].map_or(0.0, |power| power.re - bus.generation_mw);
        return Some(bus.scheduled_mw() + off_schedule);
    }
    case.snapshot.row(at).before_mw
}

/// The grid's islands, as repairs join them.
struct Islands {
    parts: Partition,
    /// Each island, at the place of its part's root.
    by_root: Vec<Island>,
}

/// What closing one line would do.
struct Gain {
    mw: f64,
    joins_islands: bool,
}

impl Islands {
    /// With every line open that is not proved operational.
    fn new(case: Case, links: &[LineReport]) -> Self {
        let grid = case.area.grid;
        // On an ordinary day few lines are proved closed, so there the estimate counts.
        let is_closed = |link: &LineReport| {
            link.state == State::Operational
                || (case.assumptions.ordinary.is_some() && link.estimate == Some(State::Operational))
        };
        let closed: HashMap<BranchRow, bool> =
            links.iter().flat_map(|link| link.branches.iter().map(|&row| (row, is_closed(link)))).collect();
        let joins =
            |&(at, branch): &(usize, &Branch)| *closed.get(&BranchRow::of(at)).unwrap_or(&branch.in_service);
        let joining = grid.branches.iter().enumerate().filter(joins);
        let mut parts = Partition::new(grid.buses.len(), joining.map(|(_, branch)| (branch.from, branch.to)));
        let mut by_root = vec![Island::default(); grid.buses.len()];
        for (at, bus) in grid.buses.iter().enumerate() {
            let root = parts.root(at);
            let read = power_before_mw(case, at);
            let mw = read.unwrap_or_else(|| bus.scheduled_mw());
            let uncovered = read.is_none() && mw != 0.0;
            let own = Island { generation_mw: mw.max(0.0), load_mw: (-mw).max(0.0), uncovered };
            by_root[root] = by_root[root].with(own);
        }
        Self { parts, by_root }
    }

    fn of(&mut self, bus: usize) -> Island {
        self.by_root[self.parts.root(bus)]
    }

    fn gain(&mut self, [from, to]: [usize; 2]) -> Gain {
        if self.parts.root(from) == self.parts.root(to) {
            return Gain { mw: 0.0, joins_islands: false };
        }
        let a = self.of(from);
        let b = self.of(to);
        Gain { mw: to_watts(a.with(b).served_mw() - a.served_mw() - b.served_mw()), joins_islands: true }
    }

    /// Closes a line. Gives the load that comes back, unless the snapshot covers too little to tell.
    fn close(&mut self, [from, to]: [usize; 2]) -> Option<f64> {
        let gain = self.gain([from, to]);
        if !gain.joins_islands {
            return Some(gain.mw);
        }
        let joined = self.of(from).with(self.of(to));
        self.parts.join(from, to);
        self.by_root[self.parts.root(from)] = joined;
        if joined.uncovered { None } else { Some(gain.mw) }
    }
}

impl Gain {
    /// Among equals, a line that joins islands may open the way to more.
    fn beats(&self, other: &Self) -> bool {
        self.mw.total_cmp(&other.mw).then(self.joins_islands.cmp(&other.joins_islands)).is_gt()
    }
}

/// Greedy: at each turn, the repair that brings back the most, and of equals the lowest row.
pub(super) fn order(case: Case, links: &[LineReport]) -> Vec<Repair> {
    let grid = case.area.grid;
    // A saved report may list branches that the grid lacks.
    let branch = |line: usize| grid.branches.get(links[line].branches.first()?.0.checked_sub(1)?);
    let ends = |line: usize| branch(line).map_or([0; 2], |branch| [branch.from, branch.to]);
    let mut islands = Islands::new(case, links);
    let mut waiting: Vec<usize> =
        (0..links.len()).filter(|&line| links[line].state == State::Failed).collect();
    let mut order = Vec::new();
    while !waiting.is_empty() {
        let gains: Vec<Gain> = waiting.iter().map(|&line| islands.gain(ends(line))).collect();
        let best = (0..gains.len()).fold(0, |best, at| if gains[at].beats(&gains[best]) { at } else { best });
        let line = waiting.remove(best);
        let estimated_restored_mw = islands.close(ends(line));
        order.push(Repair { branches: links[line].branches.clone(), estimated_restored_mw });
    }
    order
}
