//! The premises of one snapshot: closed lines join islands, which share their shedding ratios.

use super::{Premises, Quantity, Solver, Stop};
use crate::budget::{Exhausted, cost};
use crate::model::area::{Area, Reading};
use crate::model::settings::{Method, Settings};
use crate::model::units::{BusIndex, LineIndex};
use crate::ranges::islands::{Islands, Supposition};
use crate::ranges::{DeadTie, Range, Ranges};
use crate::table::Bits;
use crate::verdict::{Rule, State};

pub(crate) struct Snapshot<const B: usize, const L: usize, const W: usize> {
    pub(crate) ranges: Ranges<B, L>,
    islands: Islands<B, W>,
    /// At most one. Unlike `None`, an empty `Vec` is all zeros.
    supposed: heapless::Vec<Supposition<W>, 1>,
}

impl<const B: usize, const L: usize, const W: usize> Snapshot<B, L, W> {
    pub(crate) const fn new() -> Self {
        Self { ranges: Ranges::new(), islands: Islands::new(), supposed: heapless::Vec::new() }
    }

    /// Works out the ranges, and gives them to a solver that has begun on the area.
    pub(crate) fn load(
        &mut self,
        solver: &mut Solver<B, L, W>,
        area: &Area,
        readings: &[Reading],
        settings: &Settings,
    ) -> Result<(), Stop<W>> {
        self.supposed.clear();
        self.ranges.recover(area, readings, settings, &mut solver.budget);
        let loaded = self.ranges.load(solver.graph, &mut solver.real.lines, area, readings, settings);
        loaded.map_err(|DeadTie(ends)| Stop::DeadTie(ends))?;
        solver.ledger.unit = self.ranges.unit;

        let measured = Ranges::<B, L>::measured(readings, settings);
        self.islands.load(area, measured, settings)?;
        // Lemma IV.1 as published looks no farther than a bus's own neighbours.
        if settings.method == Method::Cuts {
            for (bus, &route) in solver.graph.buses().zip(area.routes) {
                self.islands.join(route, bus)?;
            }
        }
        self.islands.learn_from_composite_neighbours(area, measured, settings)?;

        for line in solver.graph.lines().filter(|&line| self.ranges.cannot_be_closed[line]) {
            solver.ledger.record(line, State::Failed, Rule::DeEnergised);
        }
        solver.start_networks();
        for bus in solver.graph.buses() {
            self.refresh_supply(solver, bus);
        }
        Ok(())
    }

    /// What a bus can put into the area's lines in any island.
    pub(super) fn allowed_supply(&self, bus: BusIndex) -> Range {
        self.ranges.supply(bus, self.islands.allowed_injection(bus))
    }

    fn refresh_supply(&self, solver: &mut Solver<B, L, W>, bus: BusIndex) {
        solver.network(Quantity::Real).set_supply(bus, self.ranges.supply(bus, self.islands.injection(bus)));
    }

    fn refresh_supplies(&self, solver: &mut Solver<B, L, W>, buses: &Bits<W>) -> Result<(), Exhausted> {
        for bus in buses.iter() {
            self.refresh_supply(solver, bus);
            solver.budget.spend(cost::SUPPLY)?;
        }
        Ok(())
    }
}

impl<const B: usize, const L: usize, const W: usize> Premises<B, L, W> for Snapshot<B, L, W> {
    fn suppose_closed(
        &mut self,
        solver: &mut Solver<B, L, W>,
        line: LineIndex,
    ) -> Result<Option<Rule>, Exhausted> {
        let [from, to] = solver.graph.ends[line];
        let Ok(supposition) = self.islands.suppose_joined(from, to) else {
            return Ok(Some(Rule::SeparateIslands));
        };
        self.refresh_supplies(solver, &supposition.narrowed)?;
        self.supposed.push(supposition).map_err(|_| Exhausted)?;
        Ok(None)
    }

    fn withdraw(&mut self, solver: &mut Solver<B, L, W>) -> Result<(), Exhausted> {
        let Some(supposition) = self.supposed.pop() else { return Ok(()) };
        self.islands.undo(&supposition);
        self.refresh_supplies(solver, &supposition.narrowed)
    }

    fn learn(&mut self, solver: &mut Solver<B, L, W>, line: LineIndex) -> Result<(), Stop<W>> {
        if solver.ledger.state[line] == State::Operational {
            let [from, to] = solver.graph.ends[line];
            let narrowed = self.islands.join(from, to)?;
            solver.touched.add_all(&narrowed);
            self.refresh_supplies(solver, &narrowed)?;
        }
        Ok(())
    }

    fn review(&mut self, _: &mut Solver<B, L, W>) -> Result<(), Stop<W>> {
        Ok(())
    }
}
