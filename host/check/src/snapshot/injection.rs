//! One bus's power, as a function of the shares that its island's loads and generators keep.

use super::SnapshotInputs;
use super::composition::{BusComposition, USUAL_VOLTAGE_PU};
use crate::interval::Interval;

/// The shares of their earlier power that an island's loads, and its generators, keep.
#[derive(Clone, Copy)]
pub(super) struct Shares {
    pub(super) load: Interval,
    pub(super) generation: Interval,
}

impl Shares {
    /// What is left of a net power. A reading that was rounded to zero may be of either kind.
    fn kept_of(self, net: Interval) -> Interval {
        let share_for = |mw: f64| if mw > 0.0 { self.generation } else { self.load };
        let least = Interval::at(net.lo) * share_for(net.lo);
        let most = Interval::at(net.hi) * share_for(net.hi);
        Interval { lo: least.lo, hi: most.hi }
    }

    /// These, with one share replaced by what a bus shows that went from `before` to `after`, if
    /// its load and its generation cancel by `overlap`.
    fn shown(self, before: Interval, after: Interval, overlap: f64) -> Self {
        let overlap = Interval::at(overlap);
        if before.lo > 0.0 {
            Self { generation: (after + overlap * self.load) * (before + overlap).inverse(), ..self }
        } else if before.hi < 0.0 {
            Self { load: (overlap * self.generation - after) * (overlap - before).inverse(), ..self }
        } else {
            self
        }
    }

    fn hull(self, other: Self) -> Self {
        Self { load: self.load.hull(other.load), generation: self.generation.hull(other.generation) }
    }
}

/// A bus's power before the attack, both as a whole and taken apart.
#[derive(Clone, Copy)]
pub(super) struct Injection {
    composition: BusComposition,
    net: Interval,
    /// The net power of its load and its generation alone.
    without_shunt: Interval,
    /// The most by which its load and its generation cancel.
    overlap: f64,
    /// What its shunt draws now, unless it was shed.
    shunt_now: Interval,
}

impl Injection {
    /// For a bus whose true net power lay in `net`.
    pub(super) fn new(inputs: &SnapshotInputs, bus: usize, net: Interval) -> Self {
        let composition = inputs.composition(bus);
        let mut shunt_before = Interval::at(composition.shunt_mw);
        let mut shunt_now = shunt_before;
        if inputs.bounds.is_ac {
            let usual = Interval::over(USUAL_VOLTAGE_PU);
            let error_pct = inputs.bounds.voltage_error_pct;
            let voltage =
                inputs.voltage(bus).map_or(usual.or_zero(), |read| Interval::within(read, error_pct));
            shunt_before = shunt_before * usual.square();
            shunt_now = shunt_now * voltage.square().hull(Interval::ONE);
        }
        let without_shunt = net + shunt_before;
        let mut overlap = 0.0;
        if let Some([load, generation]) = composition.load_and_generation_mw {
            let off_the_file = without_shunt - Interval::at(generation - load);
            overlap = load.min(generation) + off_the_file.magnitude();
        }
        Self { composition, net, without_shunt, overlap, shunt_now }
    }

    /// What its shunt draws now: it may have been shed with the load, or spared.
    fn shunt_under(&self, shares: Shares) -> Interval {
        self.shunt_now * shares.load.hull(Interval::ONE)
    }

    /// What the bus may inject in an island that keeps these shares.
    pub(super) fn under(&self, shares: Shares) -> Interval {
        if self.composition.is_free {
            return Interval::ANY;
        }
        // It may have been shed as one load or one generator, or else part by part.
        let as_one = shares.kept_of(self.net);
        let cancelled = (shares.generation - shares.load) * Interval::at(self.overlap).or_zero();
        let apart = shares.kept_of(self.without_shunt) + cancelled - self.shunt_under(shares);
        as_one.hull(apart).widen(self.composition.stray_mw)
    }

    /// The shares that the bus shows by injecting `after` (Lemma IV.1), beside those `known`.
    pub(super) fn shows(&self, after: Interval, known: Shares) -> Shares {
        if self.composition.is_free {
            return known;
        }
        let as_one = known.shown(self.net, after, 0.0);
        let after = after + self.shunt_under(known);
        let least_overlap = known.shown(self.without_shunt, after, 0.0);
        let most_overlap = known.shown(self.without_shunt, after, self.overlap);
        as_one.hull(least_overlap).hull(most_overlap)
    }
}
