//! The balance of outside buses, where everything is known and nothing may be off.

use super::SnapshotInputs;
use crate::interval::Interval;

/// A mismatch under 100 W, or two millionths of the flows at the bus, is the rounding of the data.
const FLOOR_MW: f64 = 1e-4;
const FLOOR_SHARE: f64 = 2e-6;

impl SnapshotInputs<'_> {
    /// What a bus's branches carry away beyond its injection, and the size of their flows.
    /// `None` unless the snapshot has all that this takes.
    pub fn excess(&self, bus: usize) -> Option<(Interval, f64)> {
        let mut excess = -self.power(self.snapshot.row(bus).after_mw?);
        let mut size = 0.0;
        for (_, branch) in self.area.grid.at(bus) {
            if branch.defect(self.bounds.is_ac).is_some() {
                return None;
            }
            let sent = self.flow(branch, bus)?.ends[0];
            excess = excess + sent;
            size += sent.magnitude();
        }
        if self.bounds.is_ac && self.area.grid.has_live_loop(bus) {
            return None;
        }
        let stray_mw = self.composition(bus).stray_mw;
        if excess.is_bounded() { Some((excess.widen(stray_mw), size)) } else { None }
    }

    /// How much more a bus's branches carry away than it injects, beyond all bounds, if it does not balance.
    pub fn mismatch_mw(&self, bus: usize) -> Option<f64> {
        let (excess, size) = self.excess(bus)?;
        Some(excess.nearest(0.0)).filter(|mw| mw.abs() > FLOOR_MW + FLOOR_SHARE * size)
    }
}
