//! What is known of each bus's ratio, as currents carry it across closed branches.

use super::Comparison;
use crate::budget::{Exhausted, cost};
use crate::model::change::End;
use crate::model::units::{BusIndex, LineIndex};
use crate::ranges::change::ratio::{Ratio, Source};
use crate::ranges::change::{Circuit, Clash};
use crate::solve::{Solver, Stop};
use crate::table::Bits;

impl<const B: usize, const L: usize, const W: usize> Comparison<'_, B, L, W> {
    /// A line's branches: one, unless parallel circuits are merged.
    pub(super) fn circuits(&self, line: LineIndex) -> impl Iterator<Item = Circuit<'_>> {
        let area = self.gauge.area;
        let first = usize::from(self.known.first_branch[line]);
        let last = if area.merge_parallel { area.branches.len() } else { first + 1 };
        let inner = (first..last)
            .filter_map(|at| self.gauge.circuit(at))
            .filter(|circuit| area.has_inside(circuit.branch));
        let ends = area.branches.get(first).map(|branch| (branch.from, branch.to)).unwrap_or_default();
        inner.take_while(move |circuit| circuit.branch.opposite(ends.0) == Some(ends.1))
    }

    /// A bus's ratio: its own reading, or else what currents give across the boundary and outside it.
    pub(super) fn through_closed_branches(&self, bus: BusIndex) -> Result<Ratio, Clash> {
        let area = self.gauge.area;
        let mut ratio = self.gauge.read(bus);
        if ratio.source != Source::Nowhere {
            return Ok(ratio);
        }
        for current in self.gauge.currents() {
            if let Some(branch) = area.branches.get(usize::from(current.branch))
                && branch.bus_at(current.end.other()) == bus
                && !area.has_inside(branch)
                && let Some(circuit) = self.gauge.circuit(current.branch.into())
                && let Some(derived) = circuit.derive_from(current.end)
            {
                ratio = ratio.with(&derived).ok_or(Clash)?;
            }
        }
        Ok(ratio)
    }

    /// The ratios at a line's two ends if it is closed, given its currents.
    pub(super) fn ratios_if_closed(
        &self,
        solver: &mut Solver<B, L, W>,
        line: LineIndex,
    ) -> Result<Option<[Ratio; 2]>, Exhausted> {
        let [from, to] = solver.graph.ends[line];
        let mut at_from = self.known.ratios[from];
        let mut at_to = self.known.ratios[to];
        if at_from.is_cut_off_from(&at_to) {
            return Ok(None);
        }
        if self.gauge.currents().is_empty() {
            return Ok(Some([at_from, at_to]));
        }
        for circuit in self.circuits(line) {
            for end in End::BOTH {
                let Some(derived) = circuit.derive_from(end) else { continue };
                solver.budget.spend(cost::DERIVATION)?;
                let far = if circuit.branch.bus_at(end) == from { &mut at_to } else { &mut at_from };
                let Some(narrowed) = far.with(&derived) else { return Ok(None) };
                *far = narrowed;
            }
        }
        Ok(Some([at_from, at_to]))
    }

    /// Sets the ratios at a line's ends, and returns the ends for which that is news.
    pub(super) fn set_ratios(&mut self, ends: [BusIndex; 2], ratios: [Ratio; 2]) -> Bits<W> {
        let mut narrowed = Bits::EMPTY;
        for (bus, ratio) in ends.into_iter().zip(ratios) {
            if self.known.ratios[bus] != ratio {
                self.known.ratios[bus] = ratio;
                narrowed.insert(bus);
            }
        }
        narrowed
    }

    /// Takes in the voltages that follow across a line that is known to be closed.
    pub(super) fn carry_voltages(
        &mut self,
        solver: &mut Solver<B, L, W>,
        line: LineIndex,
    ) -> Result<(), Stop<W>> {
        let ends = solver.graph.ends[line];
        let [from, to] = ends.map(|bus| &self.known.ratios[bus]);
        if self.gauge.currents().is_empty() && !from.is_cut_off_from(to) {
            return Ok(());
        }
        let ratios = self.ratios_if_closed(solver, line)?.ok_or(Stop::Currents(ends[0]))?;
        let narrowed = self.set_ratios(ends, ratios);
        narrowed.iter().for_each(|bus| self.note_liveness(bus));
        self.stale.add_all(&narrowed);
        Ok(())
    }

    pub(super) fn note_liveness(&mut self, bus: BusIndex) {
        let feeding = &mut self.known.connectivity;
        if self.known.ratios[bus].is_dead() {
            feeding.dead.insert(bus);
        } else if self.known.ratios[bus].is_live() && !feeding.live.contains(bus) {
            feeding.live.insert(bus);
            self.is_connectivity_stale = true;
        }
    }
}
