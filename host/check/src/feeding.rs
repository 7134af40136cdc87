//! Which buses hang on the bulk grid, and which can reach a source.

use crate::model::{Area, Partition, State};

/// An area with what is known of its lines and its buses.
pub(crate) struct Feeding<'a> {
    pub(crate) area: &'a Area<'a>,
    pub(crate) states: &'a [State],
    /// For each slot.
    pub(crate) live: Vec<bool>,
    pub(crate) dead: Vec<bool>,
    /// Sources beside those that the grid file has in service.
    pub(crate) sources: Vec<bool>,
}

fn mark(flags: &mut [bool], slots: &[usize]) {
    for &slot in slots {
        flags[slot] = true;
    }
}

impl Feeding<'_> {
    /// Says of each bus whether it may reach a source through buses that are `passable` and not dead.
    fn fed(&self, passable: impl Fn(usize) -> bool) -> Vec<bool> {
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

    /// The groups of buses that are known to hang together, by closed lines or through the outside grid.
    fn joined_parts(&self) -> Vec<Vec<usize>> {
        let mut parts = Partition::new(self.area.buses.len(), self.area.routes.iter().copied().enumerate());
        for (line, &state) in self.area.lines.iter().zip(self.states) {
            if state == State::Operational {
                parts.join(line.from, line.to);
            }
        }
        parts.parts()
    }

    /// Whether some joined buses, with their hinterlands, make up over half of the grid.
    fn holds_most_buses(&self, part: &[usize]) -> bool {
        let area = self.area;
        // A hinterland is counted once, at the first slot that reaches it.
        let routes = part.iter().filter(|&&slot| area.routes[slot] == slot);
        let buses: usize = routes.map(|&slot| area.hinterlands[slot].buses).sum();
        2 * buses > area.grid.buses.len()
    }

    /// Says of each bus whether it hangs on the bulk grid, given those already `known` to.
    pub(crate) fn extended_bulk(&self, known: &[bool]) -> Vec<bool> {
        let mut bulk = known.to_vec();
        let parts = self.joined_parts();
        for part in &parts {
            if self.holds_most_buses(part) || part.iter().any(|&slot| known[slot]) {
                mark(&mut bulk, part);
            }
        }
        // A live bus needs a source. If it can reach none but through the bulk grid, it hangs on that.
        if bulk.contains(&true) {
            let may_stand_alone = self.fed(|slot| !bulk[slot]);
            let is_dependant = |&slot: &usize| self.live[slot] && !may_stand_alone[slot];
            for part in parts.iter().filter(|part| part.iter().any(is_dependant)) {
                mark(&mut bulk, part);
            }
        }
        bulk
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
