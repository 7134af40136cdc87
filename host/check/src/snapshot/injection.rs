//! One bus's power, as a function of the shares that its island's loads and generators keep.

use super::makeup::{Makeup, USUAL_VOLTAGE_PU};
use super::meter::Meter;
use crate::span::Span;

/// The shares of their earlier power that an island's loads, and its generators, keep.
#[derive(Clone, Copy)]
pub(super) struct Shares {
    pub(super) load: Span,
    pub(super) generation: Span,
}

impl Shares {
    /// What is left of a net power. A reading that was rounded to zero may be of either kind.
    fn kept_of(self, net: Span) -> Span {
        let share_for = |mw: f64| if mw > 0.0 { self.generation } else { self.load };
        let least = Span::at(net.lo) * share_for(net.lo);
        let most = Span::at(net.hi) * share_for(net.hi);
        Span { lo: least.lo, hi: most.hi }
    }

    /// These, with one share replaced by what a bus shows that went from `before` to `after`, if
    /// its load and its generation cancel by `overlap`.
    fn shown(self, before: Span, after: Span, overlap: f64) -> Self {
        let overlap = Span::at(overlap);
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
    makeup: Makeup,
    net: Span,
    /// The net power of its load and its generation alone.
    without_shunt: Span,
    /// The most by which its load and its generation cancel.
    overlap: f64,
    /// What its shunt draws now, unless it was shed.
    shunt_now: Span,
}

impl Injection {
    /// For a bus whose true net power lay in `net`.
    pub(super) fn new(meter: &Meter, bus: usize, net: Span) -> Self {
        let makeup = meter.makeup(bus);
        let mut shunt_before = Span::at(makeup.shunt_mw);
        let mut shunt_now = shunt_before;
        if meter.bounds.is_ac {
            let usual = Span::over(USUAL_VOLTAGE_PU);
            let error_pct = meter.bounds.voltage_error_pct;
            let voltage = meter.voltage(bus).map_or(usual.or_zero(), |read| Span::within(read, error_pct));
            shunt_before = shunt_before * usual.square();
            shunt_now = shunt_now * voltage.square().hull(Span::ONE);
        }
        let without_shunt = net + shunt_before;
        let mut overlap = 0.0;
        if let Some([load, generation]) = makeup.load_and_generation_mw {
            let off_the_file = without_shunt - Span::at(generation - load);
            overlap = load.min(generation) + off_the_file.magnitude();
        }
        Self { makeup, net, without_shunt, overlap, shunt_now }
    }

    /// What its shunt draws now: it may have been shed with the load, or spared.
    fn shunt_under(&self, shares: Shares) -> Span {
        self.shunt_now * shares.load.hull(Span::ONE)
    }

    /// What the bus may inject in an island that keeps these shares.
    pub(super) fn under(&self, shares: Shares) -> Span {
        if self.makeup.is_free {
            return Span::ANY;
        }
        // It may have been shed as one load or one generator, or else part by part.
        let as_one = shares.kept_of(self.net);
        let cancelled = (shares.generation - shares.load) * Span::at(self.overlap).or_zero();
        let apart = shares.kept_of(self.without_shunt) + cancelled - self.shunt_under(shares);
        as_one.hull(apart).widen(self.makeup.stray_mw)
    }

    /// The shares that the bus shows by injecting `after` (Lemma IV.1), beside those `known`.
    pub(super) fn shows(&self, after: Span, known: Shares) -> Shares {
        if self.makeup.is_free {
            return known;
        }
        let as_one = known.shown(self.net, after, 0.0);
        let after = after + self.shunt_under(known);
        let least_overlap = known.shown(self.without_shunt, after, 0.0);
        let most_overlap = known.shown(self.without_shunt, after, self.overlap);
        as_one.hull(least_overlap).hull(most_overlap)
    }
}
