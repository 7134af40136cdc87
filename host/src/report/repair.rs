//! The order in which to repair the failed lines.
//!
//! An island can serve the lesser of its generation and its load before the attack. Closing a line
//! between two islands brings back the difference that joining them makes. Line ratings and
//! voltages play no part, so the figures are estimates.

use std::collections::HashSet;

use gridproof_core::State;

use super::{LineReport, Repair, to_watts};
use crate::model::case::Case;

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

/// Greedy: at each turn, the repair that brings back the most.
pub(super) fn order(Case { area, snapshot, assumptions }: Case, links: &[LineReport]) -> Vec<Repair> {
    // For proofs on changes, the grid file is the state before.
    let state = assumptions.change.and_then(|_| area.grid.state().ok());
    let (grid, lines) = (area.grid, || area.lines.iter().zip(links));
    let open: HashSet<usize> = lines()
        .filter(|(_, link)| link.state != State::Operational)
        .flat_map(|(line, _)| line.branches.iter().copied())
        .collect();
    let mut parts = grid.partition(|branch, _| !open.contains(&branch));
    let mut islands = vec![Island::default(); grid.buses.len()];
    for (at, bus) in grid.buses.iter().enumerate() {
        let root = parts.root(at);
        let read = match state {
            Some(state) => Some(
                bus.scheduled_mw() + state.generation[at].map_or(0.0, |power| power.re - bus.generation_mw),
            ),
            None => snapshot.row(at).before_mw,
        };
        let mw = read.unwrap_or_else(|| bus.scheduled_mw());
        let own = Island {
            generation_mw: mw.max(0.0),
            load_mw: (-mw).max(0.0),
            uncovered: read.is_none() && mw != 0.0,
        };
        islands[root] = islands[root].with(own);
    }

    let mut waiting: Vec<_> = lines().filter(|(_, link)| link.state == State::Failed).collect();
    let mut order = Vec::new();
    loop {
        let candidates = waiting.iter().enumerate().map(|(at, (line, _))| {
            let [a, b] = [line.from, line.to].map(|slot| parts.root(area.buses[slot]));
            let gain =
                islands[a].with(islands[b]).served_mw() - islands[a].served_mw() - islands[b].served_mw();
            (at, a, b, if a == b { 0.0 } else { to_watts(gain) })
        });
        // Among equals, a line that joins islands may open the way to more; then the lowest row.
        let best = candidates
            .max_by(|x, y| x.3.total_cmp(&y.3).then((x.1 != x.2).cmp(&(y.1 != y.2))).then(y.0.cmp(&x.0)));
        let Some((at, a, b, gain)) = best else { return order };
        let joined = if a == b { islands[a] } else { islands[a].with(islands[b]) };
        parts.join(a, b);
        islands[parts.root(a)] = joined;
        let estimated_restored_mw = (a == b || !joined.uncovered).then_some(gain);
        order.push(Repair { branches: waiting.remove(at).1.branches.clone(), estimated_restored_mw });
    }
}
