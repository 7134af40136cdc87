//! Which buses hang on the bulk grid, which is assumed to shed nothing.

use crate::connectivity::Connectivity;
use crate::model::{Partition, State};

impl Connectivity<'_> {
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
    pub(super) fn extended_bulk(&self, known: &[bool]) -> Vec<bool> {
        let mut bulk = known.to_vec();
        let parts = self.joined_parts();
        let is_bulk =
            |part: &&Vec<usize>| self.holds_most_buses(part) || part.iter().any(|&slot| known[slot]);
        parts.iter().filter(is_bulk).flatten().for_each(|&slot| bulk[slot] = true);
        // A live bus needs a source. If it can reach none but through the bulk grid, it hangs on that.
        if bulk.contains(&true) {
            let may_stand_alone = self.fed(|slot| !bulk[slot]);
            let is_dependant = |&slot: &usize| self.live[slot] && !may_stand_alone[slot];
            let dependants = parts.iter().filter(|part| part.iter().any(is_dependant));
            dependants.flatten().for_each(|&slot| bulk[slot] = true);
        }
        bulk
    }
}
