//! Which buses hang on the bulk grid, and which can reach a source.

use super::Solver;
use crate::budget::Exhausted;
use crate::model::area::Area;
use crate::model::change::Bounds;
use crate::model::settings::Shedding;
use crate::model::units::{BusIndex, LineIndex};
use crate::table::{Bits, PerBus, Table};
use crate::verdict::State;

/// The bulk grid holds over half of all buses. The margin covers the rounding of sums of shares.
const OVER_HALF: f32 = 0.5001;

pub(crate) struct Feeding<const B: usize, const W: usize> {
    /// The buses that each one reaches through the outside grid, itself included.
    routed: PerBus<Bits<W>, B>,
    /// The buses that each one is proved to be connected to, itself included.
    part: PerBus<Bits<W>, B>,
    /// The share of the whole grid in that part.
    share: PerBus<f32, B>,
    /// Whether any bus is spared from shedding at all.
    has_bulk: bool,
    /// The buses known to hang on the bulk grid.
    pub(super) bulk: Bits<W>,
    /// Those with a source on them, or in the outside grid that they reach.
    sources: Bits<W>,
    pub(super) live: Bits<W>,
    pub(super) dead: Bits<W>,
}

/// The buses that a search has reached, and whether it ended at one of its targets.
struct Reach<const W: usize> {
    buses: Bits<W>,
    is_on_target: bool,
}

impl<const B: usize, const W: usize> Feeding<B, W> {
    #[inline(always)]
    pub(crate) const fn new() -> Self {
        Self {
            routed: Table::filled(Bits::EMPTY),
            part: Table::filled(Bits::EMPTY),
            share: Table::filled(0.0),
            has_bulk: false,
            bulk: Bits::EMPTY,
            sources: Bits::EMPTY,
            live: Bits::EMPTY,
            dead: Bits::EMPTY,
        }
    }

    /// Starts with the buses connected through the outside grid only.
    pub(super) fn load(&mut self, area: &Area, bounds: &Bounds) {
        let buses = || (0..area.inside).map(BusIndex);
        let route = |bus: BusIndex| area.routes.get(usize::from(bus)).copied().unwrap_or(bus);
        self.has_bulk = bounds.shedding == Shedding::Islands;
        self.bulk = Bits::EMPTY;
        self.sources = Bits::EMPTY;
        self.live = Bits::EMPTY;
        self.dead = Bits::EMPTY;
        for (bus, state) in buses().zip(area.buses_before) {
            self.part[bus] = Bits::only(bus);
            self.share[bus] = state.grid_share;
            if state.is_fed {
                self.sources.insert(bus);
            }
        }
        // Each of the buses on one route has counted the same part of the grid.
        for bus in buses().filter(|&bus| route(bus) != bus) {
            self.merge(bus, route(bus), self.share[bus]);
        }
        for bus in buses() {
            self.routed[bus] = self.part[bus];
            if self.has_bulk && self.share[bus] > OVER_HALF {
                self.bulk.insert(bus);
            }
        }
    }

    fn merge(&mut self, a: BusIndex, b: BusIndex, share: f32) {
        let mut part = self.part[a];
        part.add_all(&self.part[b]);
        for bus in part.iter() {
            self.part[bus] = part;
            self.share[bus] = share;
        }
    }

    /// The buses that a closed line between `a` and `b` would put on the bulk grid.
    pub(super) fn gained_by(&self, a: BusIndex, b: BusIndex) -> Bits<W> {
        if !self.has_bulk || self.part[a].contains(b) {
            return Bits::EMPTY;
        }
        let is_bulk =
            self.bulk.contains(a) || self.bulk.contains(b) || self.share[a] + self.share[b] > OVER_HALF;
        let mut both = self.part[a];
        both.add_all(&self.part[b]);
        if is_bulk { both.without(&self.bulk) } else { Bits::EMPTY }
    }

    /// Records a closed line. Returns the buses that it puts on the bulk grid.
    pub(super) fn join(&mut self, a: BusIndex, b: BusIndex) -> Bits<W> {
        let gained = self.gained_by(a, b);
        self.bulk.add_all(&gained);
        if !self.part[a].contains(b) {
            self.merge(a, b, self.share[a] + self.share[b]);
        }
        gained
    }

    /// Spreads from `start` until it meets a `target`, over routes and over lines that may be
    /// closed, bar the `open` one. It enters no dead bus, and none that is `barred`.
    fn spread<const L: usize>(
        &self,
        solver: &mut Solver<B, L, W>,
        start: Bits<W>,
        barred: &Bits<W>,
        targets: &Bits<W>,
        open: Option<LineIndex>,
    ) -> Result<Reach<W>, Exhausted> {
        let mut buses = start.without(&self.dead).without(barred);
        let mut waiting = buses;
        let mut steps = 1;
        // Each bus waits at most once.
        while let Some(bus) = waiting.pop() {
            let mut next = self.routed[bus];
            for hop in solver.graph.hops(bus) {
                steps += 1;
                if Some(hop.line) != open && solver.ledger.state[hop.line] != State::Failed {
                    next.insert(hop.to);
                }
            }
            let next = next.without(&self.dead).without(barred);
            if next.without(targets) != next {
                return solver.budget.spend(steps).map(|()| Reach { buses, is_on_target: true });
            }
            waiting.add_all(&next.without(&buses));
            buses.add_all(&next);
        }
        solver.budget.spend(steps).map(|()| Reach { buses, is_on_target: false })
    }

    pub(super) fn has_live_buses_off_the_bulk_grid(&self) -> bool {
        !self.live.without(&self.bulk).is_empty()
    }

    /// A live bus that can reach no source at all, if there is one.
    pub(super) fn unfed<const L: usize>(
        &self,
        solver: &mut Solver<B, L, W>,
    ) -> Result<Option<BusIndex>, Exhausted> {
        let fed = self.spread(solver, self.sources, &Bits::EMPTY, &Bits::EMPTY, None)?;
        Ok(self.live.without(&fed.buses).iter().next())
    }

    /// A live bus needs a source. One that can reach none without passing through the bulk grid
    /// therefore hangs on it. Returns those that were not known to.
    pub(super) fn adopt_dependants<const L: usize>(
        &mut self,
        solver: &mut Solver<B, L, W>,
    ) -> Result<Bits<W>, Exhausted> {
        let mut gained = Bits::EMPTY;
        if !self.bulk.is_empty() {
            let may_stand_alone = self.spread(solver, self.sources, &self.bulk, &Bits::EMPTY, None)?.buses;
            for bus in self.live.without(&self.bulk).without(&may_stand_alone).iter() {
                gained.add_all(&self.part[bus]);
            }
            self.bulk.add_all(&gained);
        }
        Ok(gained)
    }

    /// The buses that only `line` can feed, if one of them is live.
    pub(super) fn fed_only_by<const L: usize>(
        &self,
        solver: &mut Solver<B, L, W>,
        line: LineIndex,
    ) -> Result<Option<Bits<W>>, Exhausted> {
        for end in solver.graph.ends[line] {
            let reach = self.spread(solver, Bits::only(end), &Bits::EMPTY, &self.sources, Some(line))?;
            if !reach.is_on_target && reach.buses.without(&self.live) != reach.buses {
                return Ok(Some(reach.buses));
            }
        }
        Ok(None)
    }
}
