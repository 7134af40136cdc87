//! One bus's power, as a function of the shares that its island's loads and generators keep.

use super::interval::{Interval, lesser};
use super::range::WATTS_PER_MW;
use crate::model::area::Reading;
use crate::model::composition::BusComposition;
use crate::model::settings::{Model, Settings};

/// The square of a voltage that was not read: from 0.8 to 1.2 p.u., rounded outward.
const USUAL_VOLTAGE_SQUARED: Interval = Interval { lo: 0.639_999, hi: 1.440_001 };

/// The errors of a power reading.
#[derive(Clone, Copy)]
pub(crate) struct Wattmeter {
    factor: Interval,
    rounding_w: f32,
}

impl Wattmeter {
    pub(super) const BLANK: Self = Self { factor: Interval::ZERO, rounding_w: 0.0 };

    pub(crate) fn new(settings: &Settings) -> Self {
        let rounding_w = Interval::around(settings.power_rounding_mw * WATTS_PER_MW).hi;
        Self { factor: Interval::factor(settings.power_error_pct), rounding_w }
    }

    /// The truth behind a reading, in watts.
    pub(super) fn truth(self, mw: f32) -> Interval {
        let read = Interval::around(mw * WATTS_PER_MW);
        if self.rounding_w > 0.0 { read.widen(self.rounding_w) } else { read }.scale(self.factor)
    }

    /// The same with a watt for the last digit of "exact" data, which decides the ratio of a bus
    /// that injects next to nothing.
    pub(crate) fn watts(self, mw: f32) -> Interval {
        self.truth(mw).widen(1.0)
    }
}

/// The shares of their earlier power that an island's loads and generators keep.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Ratios {
    pub(super) load: Interval,
    pub(super) generation: Interval,
}

impl Ratios {
    /// What is left of a net power. A reading that was rounded to zero may be of either kind.
    fn kept_of(self, net: Interval) -> Interval {
        let share = |end: f32| if end > 0.0 { self.generation } else { self.load };
        Interval { lo: net.scale(share(net.lo)).lo, hi: net.scale(share(net.hi)).hi }
    }

    /// These, with one share replaced by what a bus shows that went from `before` to `after`.
    /// Both its load and its generation are larger by `overlap` than its net power tells.
    fn shown(self, before: Interval, after: Interval, overlap: f32) -> Self {
        let is_generator = before.lo > 0.0;
        if !is_generator && before.hi >= 0.0 {
            return self;
        }
        let (mut size, mut kept) = if is_generator { (before, after) } else { (-before, -after) };
        if overlap > 0.0 {
            let other_share = if is_generator { self.load } else { self.generation };
            size = size + Interval::exactly(overlap);
            kept = kept + Interval::exactly(overlap).scale(other_share);
        }
        let share = kept.scale(size.inverse());
        if is_generator { Self { generation: share, ..self } } else { Self { load: share, ..self } }
    }

    fn hull(self, other: Self) -> Self {
        Self { load: self.load.hull(other.load), generation: self.generation.hull(other.generation) }
    }
}

/// A bus's power before the attack, in watts, both as a whole and taken apart.
#[derive(Clone, Copy)]
pub(super) struct Injection {
    net: Interval,
    is_composite: bool,
    is_free: bool,
    /// The net power of its load and its generation alone.
    without_shunt: Interval,
    /// The most by which its load and its generation cancel.
    overlap: f32,
    /// What its shunt draws now, unless it was shed.
    shunt_now: Interval,
    stray: f32,
}

impl Injection {
    pub(super) const NONE: Self = Self {
        net: Interval::ZERO,
        is_composite: false,
        is_free: false,
        without_shunt: Interval::ZERO,
        overlap: 0.0,
        shunt_now: Interval::ZERO,
        stray: 0.0,
    };

    /// For a bus whose true net power lay in `net`.
    pub(super) fn new(
        net: Interval,
        composition: &BusComposition,
        reading: &Reading,
        settings: &Settings,
    ) -> Self {
        let watts = |mw: f32| Interval::around(mw * WATTS_PER_MW);
        let mut injection = Self { net, is_free: composition.is_free, ..Self::NONE };
        if composition.stray_mw > 0.0 {
            injection.stray = watts(composition.stray_mw).hi;
        }
        if !composition.is_composite() {
            return injection;
        }
        let mut shunt_before = watts(composition.shunt_mw);
        let mut shunt_now = shunt_before;
        if settings.model == Model::Ac && composition.shunt_mw != 0.0 {
            let error = Interval::factor(settings.voltage_error_pct);
            let squared = match reading.voltage {
                Some(voltage) => super::flow::real(voltage).scale(error).square(),
                None => USUAL_VOLTAGE_SQUARED.hull(Interval::ZERO),
            };
            shunt_before = shunt_before.scale(USUAL_VOLTAGE_SQUARED);
            shunt_now = shunt_now.scale(squared.hull(Interval::ONE));
        }
        injection.is_composite = true;
        injection.without_shunt = net + shunt_before;
        injection.shunt_now = shunt_now;
        if let Some([load, generation]) = composition.load_and_generation_mw {
            let off_the_file = injection.without_shunt - (watts(generation) - watts(load));
            injection.overlap = watts(lesser(load, generation)).widen(off_the_file.magnitude()).hi;
        }
        injection
    }

    /// What its shunt draws now: it may have been shed with the load, or spared.
    fn shunt_under(&self, ratios: Ratios) -> Interval {
        self.shunt_now.scale(ratios.load.hull(Interval::ONE))
    }

    /// What the bus may inject in an island that keeps these shares.
    pub(super) fn under(&self, ratios: Ratios) -> Interval {
        if self.is_free {
            return Interval::UNKNOWN;
        }
        let mut power = ratios.kept_of(self.net);
        if self.is_composite {
            let cancelled = (ratios.generation - ratios.load).scale(Interval { lo: 0.0, hi: self.overlap });
            power = power.hull(ratios.kept_of(self.without_shunt) + cancelled - self.shunt_under(ratios));
        }
        if self.stray > 0.0 {
            power = power.widen(self.stray);
        }
        power
    }

    /// The shares that the bus shows by injecting `after`, where those `known` leave them open.
    pub(super) fn shows(&self, after: Interval, known: Ratios) -> Ratios {
        if self.is_free {
            return known;
        }
        let as_one = known.shown(self.net, after, 0.0);
        if !self.is_composite {
            return as_one;
        }
        // The share moves one way as the overlap grows, so its two extremes are enough.
        let after = after + self.shunt_under(known);
        let least_overlap = known.shown(self.without_shunt, after, 0.0);
        let most_overlap = known.shown(self.without_shunt, after, self.overlap);
        as_one.hull(least_overlap).hull(most_overlap)
    }
}
