//! Which buses hang on the bulk grid, and which can reach a source.

use crate::budget::Exhausted;
use crate::model::area::Area;
use crate::model::units::{BusIndex, LineIndex};
use crate::solve::Solver;
use crate::table::{Bits, PerBus, Table};
use crate::verdict::State;

/// The bulk grid holds over half of all buses. The margin covers the rounding of sums of shares.
const OVER_HALF: f32 = 0.5001;

pub(crate) struct Connectivity<const B: usize, const W: usize> {
    /// The buses that each one reaches through the outside grid, itself included.
    routed: PerBus<Bits<W>, B>,
    /// Buses that are proved to be connected form a part, which one of them stands for.
    part: PerBus<BusIndex, B>,
    /// The buses of each part, and their share of the whole grid.
    members: PerBus<Bits<W>, B>,
    share: PerBus<f32, B>,
    /// Whether any bus is spared from shedding at all.
    has_bulk: bool,
    /// The buses known to hang on the bulk grid.
    pub(super) bulk: Bits<W>,
    /// Those with a source on them, or in the outside grid that they reach.
    pub(super) sources: Bits<W>,
    pub(super) live: Bits<W>,
    pub(super) dead: Bits<W>,
    feeder: PerBus<Option<LineIndex>, B>,
    /// The buses whose ways were found before each bus's own, and so do without its feeder.
    fed_earlier: PerBus<Bits<W>, B>,
}

/// The buses that a search has reached, and whether it ended at one of its targets.
struct Reach<const W: usize> {
    buses: Bits<W>,
    is_on_target: bool,
}

impl<const B: usize, const W: usize> Connectivity<B, W> {
    pub(crate) const fn new() -> Self {
        Self {
            routed: Table::filled(Bits::EMPTY),
            part: Table::filled(BusIndex(0)),
            members: Table::filled(Bits::EMPTY),
            share: Table::filled(0.0),
            has_bulk: false,
            bulk: Bits::EMPTY,
            sources: Bits::EMPTY,
            live: Bits::EMPTY,
            dead: Bits::EMPTY,
            feeder: Table::filled(None),
            fed_earlier: Table::filled(Bits::EMPTY),
        }
    }

    /// Starts with the buses connected through the outside grid only.
    pub(super) fn load(&mut self, area: &Area, has_bulk: bool) {
        let buses = || (0..area.inside).map(BusIndex);
        let route = |bus: BusIndex| area.routes.get(usize::from(bus)).copied().unwrap_or(bus);
        self.has_bulk = has_bulk;
        self.bulk = Bits::EMPTY;
        self.sources = Bits::EMPTY;
        self.live = Bits::EMPTY;
        self.dead = Bits::EMPTY;
        for (bus, state) in buses().zip(area.buses_before) {
            self.part[bus] = bus;
            self.members[bus] = Bits::only(bus);
            self.share[bus] = state.grid_share;
            if state.is_fed {
                self.sources.insert(bus);
            }
        }
        // Each of the buses on one route has counted the same part of the grid.
        for bus in buses().filter(|&bus| route(bus) != bus) {
            self.merge(route(bus), bus, self.share_at(bus));
        }
        for bus in buses() {
            self.routed[bus] = *self.part_at(bus);
            if self.has_bulk && self.share_at(bus) > OVER_HALF {
                self.bulk.insert(bus);
            }
        }
    }

    fn part_at(&self, bus: BusIndex) -> &Bits<W> {
        &self.members[self.part[bus]]
    }

    fn share_at(&self, bus: BusIndex) -> f32 {
        self.share[self.part[bus]]
    }

    /// Makes the parts of two buses one, with that share of the grid.
    fn merge(&mut self, a: BusIndex, b: BusIndex, share: f32) {
        // A bus on its own is the quicker to rename.
        let is_alone = *self.part_at(a) == Bits::only(a);
        let [kept, merged] =
            if is_alone { [self.part[b], self.part[a]] } else { [self.part[a], self.part[b]] };
        let moved = self.members[merged];
        self.members[kept].add_all(&moved);
        self.share[kept] = share;
        for bus in moved.iter() {
            self.part[bus] = kept;
        }
    }

    /// The buses that a closed line between `a` and `b` would put on the bulk grid.
    pub(super) fn gained_by(&self, a: BusIndex, b: BusIndex) -> Bits<W> {
        if !self.has_bulk || self.part[a] == self.part[b] {
            return Bits::EMPTY;
        }
        let is_bulk =
            self.bulk.contains(a) || self.bulk.contains(b) || self.share_at(a) + self.share_at(b) > OVER_HALF;
        let mut both = *self.part_at(a);
        both.add_all(self.part_at(b));
        if is_bulk { both.without(&self.bulk) } else { Bits::EMPTY }
    }

    /// Records a closed line. Returns the buses that it puts on the bulk grid.
    pub(super) fn join(&mut self, a: BusIndex, b: BusIndex) -> Bits<W> {
        let gained = self.gained_by(a, b);
        self.bulk.add_all(&gained);
        if self.part[a] != self.part[b] {
            self.merge(a, b, self.share_at(a) + self.share_at(b));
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
                solver.budget.spend(steps)?;
                return Ok(Reach { buses, is_on_target: true });
            }
            waiting.add_all(&next.without(&buses));
            buses.add_all(&next);
        }
        solver.budget.spend(steps)?;
        Ok(Reach { buses, is_on_target: false })
    }

    pub(super) fn has_live_buses_off_the_bulk_grid(&self) -> bool {
        !self.live.without(&self.bulk).is_empty()
    }

    /// Finds one way from a source to each bus, and gives a live bus that has none.
    ///
    /// Each bus's way ends with its `feeder`. A line that is no bus's feeder is needed by none.
    pub(super) fn trace_ways<const L: usize>(
        &mut self,
        solver: &mut Solver<B, L, W>,
    ) -> Result<Option<BusIndex>, Exhausted> {
        let mut fed = self.anchored();
        let mut waiting = fed;
        let mut steps = 1;
        for bus in solver.graph.buses() {
            self.feeder[bus] = None;
        }
        // Each bus waits at most once.
        while let Some(bus) = waiting.pop() {
            let routed = self.routed[bus].without(&self.dead).without(&fed);
            fed.add_all(&routed);
            waiting.add_all(&routed);
            for hop in solver.graph.hops(bus) {
                steps += 1;
                if !fed.contains(hop.to)
                    && !self.dead.contains(hop.to)
                    && solver.ledger.state[hop.line] != State::Failed
                {
                    self.feeder[hop.to] = Some(hop.line);
                    self.fed_earlier[hop.to] = fed;
                    fed.insert(hop.to);
                    waiting.insert(hop.to);
                }
            }
        }
        solver.budget.spend(steps)?;
        Ok(self.live.without(&fed).iter().next())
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
                gained.add_all(self.part_at(bus));
            }
            self.bulk.add_all(&gained);
        }
        Ok(gained)
    }

    /// The buses that are proved to be connected to a source, and so need no undecided line.
    fn anchored(&self) -> Bits<W> {
        let mut anchored = Bits::EMPTY;
        for source in self.sources.without(&self.dead).iter() {
            anchored.add_all(self.part_at(source));
        }
        anchored.without(&self.dead)
    }

    /// The buses that only `line` can feed, if one of them is live. The ways must be traced.
    pub(super) fn fed_only_by<const L: usize>(
        &self,
        solver: &mut Solver<B, L, W>,
        line: LineIndex,
    ) -> Result<Option<Bits<W>>, Exhausted> {
        for end in solver.graph.ends[line] {
            if self.feeder[end] != Some(line) {
                continue;
            }
            let reach =
                self.spread(solver, Bits::only(end), &Bits::EMPTY, &self.fed_earlier[end], Some(line))?;
            if !reach.is_on_target && reach.buses.without(&self.live) != reach.buses {
                return Ok(Some(reach.buses));
            }
        }
        Ok(None)
    }
}
