//! The balance of outside buses, where everything is known and nothing may be off.

use super::meter::Meter;
use crate::check::span::Span;
use crate::model::area::Area;
use crate::model::makeup::Makeup;

/// A mismatch under 100 W, or two millionths of the flows at the bus, is the rounding of the data.
const FLOOR_MW: f64 = 1e-4;
const FLOOR_SHARE: f64 = 2e-6;

/// An outside bus whose branches carry away `excess_mw` more than it injects, beyond all bounds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Mismatch {
    pub(crate) bus: usize,
    pub(crate) excess_mw: f64,
}

impl Meter<'_> {
    /// What a bus's branches carry away beyond its injection, and the size of their flows.
    /// `None` unless the snapshot has all that this takes.
    pub(crate) fn excess(&self, bus: usize) -> Option<(Span, f64)> {
        let mut excess = -self.power(self.snapshot.row(bus).after_mw?);
        let mut size = 0.0;
        for (_, branch) in self.grid.at(bus) {
            if branch.defect(self.assumptions.is_ac()).is_some() {
                return None;
            }
            let sent = self.flow(branch, bus)?.sent();
            excess = excess + sent;
            size += sent.magnitude();
        }
        if self.assumptions.is_ac() && self.grid.has_live_loop(bus) {
            return None;
        }
        let stray_mw = Makeup::of(self.grid, bus, self.snapshot, self.assumptions).stray_mw;
        if excess.is_bounded() { Some((excess.widen(stray_mw), size)) } else { None }
    }

    /// Those of `buses` that do not balance, the worst first.
    fn mismatches(&self, buses: impl Iterator<Item = usize>) -> Vec<Mismatch> {
        let mut found = Vec::new();
        for bus in buses {
            let Some((excess, size)) = self.excess(bus) else { continue };
            let excess_mw = excess.nearest(0.0);
            if excess_mw.abs() > FLOOR_MW + FLOOR_SHARE * size {
                found.push(Mismatch { bus, excess_mw });
            }
        }
        found.sort_by(|a, b| b.excess_mw.abs().total_cmp(&a.excess_mw.abs()));
        found
    }

    /// Mismatches next to the area. The verdicts rest on these buses' readings.
    pub(crate) fn near_mismatches(&self, area: &Area) -> Vec<Mismatch> {
        self.mismatches(area.neighbours.iter().copied())
    }

    /// Mismatches farther away.
    pub(crate) fn far_mismatches(&self, area: &Area) -> Vec<Mismatch> {
        let is_far = |&bus: &usize| !area.holds(bus) && !area.is_neighbour(bus);
        self.mismatches(self.snapshot.listed().map(|(bus, _)| bus).filter(is_far))
    }
}
