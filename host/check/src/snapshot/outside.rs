//! The balance of outside buses, where everything is known and nothing may be off.

use super::{Makeup, Meter};
use crate::span::Span;

/// A mismatch under 100 W, or two millionths of the flows at the bus, is the rounding of the data.
const FLOOR_MW: f64 = 1e-4;
const FLOOR_SHARE: f64 = 2e-6;

/// An outside bus that does not balance.
#[derive(Clone, Copy, Debug)]
pub struct Mismatch {
    /// The bus.
    pub bus: usize,
    /// How much more its branches carry away than it injects, beyond all bounds.
    pub excess_mw: f64,
}

impl Meter<'_> {
    /// What a bus's branches carry away beyond its injection, and the size of their flows.
    /// `None` unless the snapshot has all that this takes.
    pub fn excess(&self, bus: usize) -> Option<(Span, f64)> {
        let mut excess = -self.power(self.snapshot.row(bus).after_mw?);
        let mut size = 0.0;
        for (_, branch) in self.area.grid.at(bus) {
            if branch.defect(self.bounds.is_ac).is_some() {
                return None;
            }
            let sent = self.flow(branch, bus)?.sent();
            excess = excess + sent;
            size += sent.magnitude();
        }
        if self.bounds.is_ac && self.area.grid.has_live_loop(bus) {
            return None;
        }
        let stray_mw = Makeup::of(self.area.grid, bus, &self.snapshot, &self.bounds).stray_mw;
        if excess.is_bounded() { Some((excess.widen(stray_mw), size)) } else { None }
    }

    /// Those of `buses` that do not balance, the worst first.
    pub fn mismatches(&self, buses: impl Iterator<Item = usize>) -> Vec<Mismatch> {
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
}
