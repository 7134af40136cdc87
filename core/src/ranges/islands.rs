//! What each bus may inject, given the buses it is known to share an island with (Lemma IV.1).

use super::flow::WATTS_PER_MW;
use super::interval::{Interval, greater};
use super::phasors::Phasors;
use super::range::Range;
use crate::model::area::{Area, Reading};
use crate::model::settings::{Model, Settings, Shedding};
use crate::model::units::BusIndex;
use crate::table::{Bits, PerBus, Table};

/// The errors of a power reading.
#[derive(Clone, Copy)]
pub(crate) struct Wattmeter {
    factor: Interval,
    rounding_w: f32,
}

impl Wattmeter {
    pub(crate) fn new(settings: &Settings) -> Self {
        let rounding_w = Interval::around(settings.power_rounding_mw * WATTS_PER_MW).hi;
        Self { factor: Interval::factor(settings.power_error_pct), rounding_w }
    }

    /// The truth behind a reading, in watts.
    fn truth(self, mw: f32) -> Interval {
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
struct Ratios {
    load: Interval,
    generation: Interval,
}

/// The readings at or next to this bus fit no island under the shedding assumption.
pub(crate) struct Mismatch(pub(crate) BusIndex);

/// Two parts taken to be one island for the sake of a hypothesis.
pub(crate) struct Supposition<const W: usize> {
    /// The buses whose injection that narrows.
    pub(crate) narrowed: Bits<W>,
    earlier: [(BusIndex, Ratios); 2],
}

/// A partition of the area's buses into parts that are known to hang together.
pub(crate) struct Islands<const B: usize> {
    bus_count: u16,
    proportional: bool,
    lossless: bool,
    /// What the assumption allows before anything is observed.
    allowed: Ratios,
    before: PerBus<Interval, B>,
    part: PerBus<BusIndex, B>,
    /// Indexed by part.
    ratios: PerBus<Ratios, B>,
}

impl<const B: usize> Islands<B> {
    pub(crate) const fn new() -> Self {
        let ratios = Ratios { load: Interval::ZERO, generation: Interval::ZERO };
        Self {
            bus_count: 0,
            proportional: false,
            lossless: false,
            allowed: ratios,
            before: Table::filled(Interval::ZERO),
            part: Table::filled(BusIndex(0)),
            ratios: Table::filled(ratios),
        }
    }

    /// Starts with each bus on its own, and with the ratios that its neighbours outside show.
    pub(crate) fn load(
        &mut self,
        area: &Area,
        phasors: Phasors,
        settings: &Settings,
    ) -> Result<(), Mismatch> {
        self.bus_count = area.inside;
        self.proportional = settings.shedding == Shedding::Proportional;
        self.lossless = settings.model == Model::Dc;
        let headroom = Interval::around(settings.headroom_pct / 100.0).hi;
        let moved = if self.lossless { Interval::ONE } else { Interval::ONE.widen(headroom) };
        self.allowed = if settings.shedding == Shedding::None {
            Ratios { load: Interval::ONE, generation: Interval { lo: greater(moved.lo, 0.0), ..moved } }
        } else {
            Ratios { load: Interval { lo: 0.0, hi: 1.0 }, generation: Interval { lo: 0.0, ..moved } }
        };
        let meter = Wattmeter::new(settings);
        for bus in (0..area.inside).map(BusIndex) {
            let dead = !self.lossless && phasors.is_dead(bus);
            self.before[bus] =
                if dead { Interval::ZERO } else { meter.truth(phasors.reading(bus).before_mw) };
            (self.part[bus], self.ratios[bus]) = (bus, self.allowed);
        }
        for (_, inner, outer) in area.ties().filter(|_| settings.shedding != Shedding::Any) {
            if let Some(shown) = self.shown_by(phasors.reading(outer), meter) {
                let ratios = self.combine(self.ratios[inner], shown).ok_or(Mismatch(outer))?;
                if self.proportional {
                    self.ratios[inner] = ratios;
                }
            }
        }
        Ok(())
    }

    fn shown_by(&self, reading: &Reading, meter: Wattmeter) -> Option<Ratios> {
        let before = meter.watts(reading.before_mw);
        let after = meter.watts(reading.after_mw?);
        if before.lo > 0.0 {
            Some(Ratios { generation: after.scale(before.inverse()), ..self.allowed })
        } else {
            (before.hi < 0.0).then(|| Ratios { load: (-after).scale(-before.inverse()), ..self.allowed })
        }
    }

    /// What both say of one island.
    fn combine(&self, a: Ratios, b: Ratios) -> Option<Ratios> {
        let (mut load, mut generation) = (a.load.intersect(b.load)?, a.generation.intersect(b.generation)?);
        // Without losses an island cuts one side and keeps the other whole. A ratio of zero shows
        // nothing of the kind: the island may have blacked out.
        let is_cut = |ratio: Interval| self.lossless && ratio.lo > 0.0 && ratio.hi < 1.0;
        if is_cut(load) {
            generation = generation.intersect(Interval::ONE)?;
        } else if is_cut(generation) {
            load = load.intersect(Interval::ONE)?;
        }
        Some(Ratios { load, generation })
    }

    /// Gives the parts of two buses the ratios they would have as one island, until that is undone.
    pub(crate) fn suppose_joined<const W: usize>(
        &mut self,
        a: BusIndex,
        b: BusIndex,
    ) -> Result<Supposition<W>, Mismatch> {
        let earlier = [a, b].map(|bus| (self.part[bus], self.ratios[self.part[bus]]));
        let mut narrowed = Bits::EMPTY;
        if self.proportional && earlier[0].1 != earlier[1].1 {
            let ratios = self.combine(earlier[0].1, earlier[1].1).ok_or(Mismatch(a))?;
            for (part, _) in earlier.into_iter().filter(|&(_, own)| own != ratios) {
                self.ratios[part] = ratios;
                (0..self.bus_count)
                    .map(BusIndex)
                    .filter(|&bus| self.part[bus] == part)
                    .for_each(|bus| narrowed.insert(bus));
            }
        }
        Ok(Supposition { narrowed, earlier })
    }

    pub(crate) fn undo<const W: usize>(&mut self, supposition: &Supposition<W>) {
        for (part, ratios) in supposition.earlier {
            self.ratios[part] = ratios;
        }
    }

    /// Records that two buses share an island. Returns the buses whose injection that narrows.
    pub(crate) fn join<const W: usize>(&mut self, a: BusIndex, b: BusIndex) -> Result<Bits<W>, Mismatch> {
        let Supposition { narrowed, earlier: [(kept, _), (merged, _)] } = self.suppose_joined(a, b)?;
        if self.proportional && kept != merged {
            for bus in (0..self.bus_count).map(BusIndex) {
                if self.part[bus] == merged {
                    self.part[bus] = kept;
                }
            }
        }
        Ok(narrowed)
    }

    /// What the bus may inject, given all that is known of its island.
    pub(crate) fn injection(&self, bus: BusIndex) -> Range {
        self.injection_under(bus, self.ratios[self.part[bus]])
    }

    /// What the bus may inject in any island.
    pub(crate) fn allowed_injection(&self, bus: BusIndex) -> Range {
        self.injection_under(bus, self.allowed)
    }

    fn injection_under(&self, bus: BusIndex, ratios: Ratios) -> Range {
        let before = self.before[bus];
        // A reading that was rounded to zero may be of a load or of a generator.
        let [lo, hi] =
            [before.lo, before.hi].map(|end| if end > 0.0 { ratios.generation } else { ratios.load });
        Interval { lo: before.scale(lo).lo, hi: before.scale(hi).hi }.into()
    }
}
