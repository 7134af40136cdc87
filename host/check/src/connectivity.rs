//! Which buses can reach a source.

use crate::model::{Area, Partition, State};

/// An area with what is known of its lines and its buses.
pub(crate) struct Connectivity<'a> {
    pub(crate) area: &'a Area<'a>,
    pub(crate) states: &'a [State],
    /// For each slot.
    pub(crate) live: Vec<bool>,
    pub(crate) dead: Vec<bool>,
    /// Sources beside those that the grid file has in service.
    pub(crate) sources: Vec<bool>,
}

impl Connectivity<'_> {
    /// Says of each bus whether it may reach a source through buses that are `passable` and not dead.
    pub(crate) fn fed(&self, passable: impl Fn(usize) -> bool) -> Vec<bool> {
        let area = self.area;
        let size = area.buses.len();
        let passable = |slot: usize| passable(slot) && !self.dead[slot];
        // One node stands for each route through the outside grid, and the last for all sources.
        let sources = 2 * size;
        let mut parts = Partition::new(sources + 1, []);
        for slot in (0..size).filter(|&slot| passable(slot)) {
            parts.join(slot, size + area.routes[slot]);
            if area.hinterlands[slot].has_source || self.sources[slot] {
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
    pub(crate) fn has_unfed_bus(&self) -> bool {
        let fed = self.fed(|_| true);
        self.live.iter().zip(fed).any(|(&is_live, is_fed)| is_live && !is_fed)
    }

    /// Whether the buses `inside` hold a live one, and can be fed by no way but `line`.
    pub(crate) fn are_fed_only_by(&self, inside: &[bool], line: usize) -> bool {
        let area = self.area;
        let members = || (0..inside.len()).filter(|&slot| inside[slot]);
        let is_way_out = |slot: usize| !inside[slot] && !self.dead[slot];
        let has_source = members().any(|slot| area.hinterlands[slot].has_source || self.sources[slot]);
        let has_route = (0..inside.len())
            .any(|other| is_way_out(other) && members().any(|slot| area.routes[slot] == area.routes[other]));
        let has_other_line = members().flat_map(|slot| &area.lines_at[slot]).any(|&other| {
            let leads_out = is_way_out(area.lines[other].from) || is_way_out(area.lines[other].to);
            other != line && self.states[other] != State::Failed && leads_out
        });
        members().any(|slot| self.live[slot]) && !has_source && !has_route && !has_other_line
    }
}
