//! Which buses hang on the bulk grid, and which can reach a source.

use gridproof_core::State;

use super::ratio::Ratio;
use crate::model::area::Area;
use crate::model::partition::Partition;

/// An area with what is known of its lines and its buses.
pub(super) struct Feeding<'a> {
    pub(super) area: &'a Area<'a>,
    pub(super) states: &'a [State],
    pub(super) ratios: &'a [Ratio],
}

impl Feeding<'_> {
    /// Says of each bus whether it may reach a source through buses that are `passable` and not dead.
    fn fed(&self, passable: impl Fn(usize) -> bool) -> Vec<bool> {
        let area = self.area;
        let size = area.buses.len();
        let passable = |slot: usize| passable(slot) && !self.ratios[slot].is_dead();
        // One node stands for each route through the outside grid, and the last for all sources.
        let sources = 2 * size;
        let mut parts = Partition::new(sources + 1, []);
        for slot in (0..size).filter(|&slot| passable(slot)) {
            parts.join(slot, size + area.routes[slot]);
            if area.hinterlands[slot].has_source {
                parts.join(slot, sources);
            }
        }
        for (line, &state) in area.lines.iter().zip(self.states) {
            if state != State::Failed && passable(line.from) && passable(line.to) {
                parts.join(line.from, line.to);
            }
        }
        (0..size).map(|slot| parts.root(slot) == parts.root(sources)).collect()
    }

    /// Whether some live bus can reach no source at all.
    pub(super) fn has_unfed_bus(&self) -> bool {
        self.fed(|_| true).into_iter().zip(self.ratios).any(|(is_fed, ratio)| ratio.is_live() && !is_fed)
    }

    /// Adds to `bulk` the buses that are now known to hang on the bulk grid.
    pub(super) fn extend_bulk(&self, bulk: &mut [bool]) {
        let area = self.area;
        let closed = area.lines.iter().zip(self.states).filter(|(_, state)| **state == State::Operational);
        let links =
            closed.map(|(line, _)| (line.from, line.to)).chain(area.routes.iter().copied().enumerate());
        let parts = Partition::new(bulk.len(), links).parts();
        for part in &parts {
            let routes = part.iter().filter(|&&slot| area.routes[slot] == slot);
            let buses: usize = routes.map(|&slot| area.hinterlands[slot].buses).sum();
            if 2 * buses > area.grid.buses.len() || part.iter().any(|&slot| bulk[slot]) {
                part.iter().for_each(|&slot| bulk[slot] = true);
            }
        }
        // A live bus needs a source. If it can reach none but through the bulk grid, it hangs on that.
        if bulk.contains(&true) {
            let may_stand_alone = self.fed(|slot| !bulk[slot]);
            let is_dependant = |&slot: &usize| self.ratios[slot].is_live() && !may_stand_alone[slot];
            for part in parts.iter().filter(|part| part.iter().any(is_dependant)) {
                part.iter().for_each(|&slot| bulk[slot] = true);
            }
        }
    }

    /// Whether the buses `inside` hold a live one, and can be fed by no way but `line`.
    pub(super) fn are_fed_only_by(&self, inside: &[bool], line: usize) -> bool {
        let area = self.area;
        let members = || (0..inside.len()).filter(|&slot| inside[slot]);
        let is_way_out = |slot: usize| !inside[slot] && !self.ratios[slot].is_dead();
        let has_source = members().any(|slot| area.hinterlands[slot].has_source);
        let has_route = (0..inside.len())
            .any(|other| is_way_out(other) && members().any(|slot| area.routes[slot] == area.routes[other]));
        let has_other_line = members().flat_map(|slot| &area.lines_at[slot]).any(|&other| {
            let leads_out = is_way_out(area.lines[other].from) || is_way_out(area.lines[other].to);
            other != line && self.states[other] != State::Failed && leads_out
        });
        members().any(|slot| self.ratios[slot].is_live()) && !has_source && !has_route && !has_other_line
    }
}
