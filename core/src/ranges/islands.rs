//! What each bus may inject, given the buses it is known to share an island with (Lemma IV.1).

use super::injection::{Injection, Ratios, Wattmeter};
use super::interval::{Interval, greater};
use super::phasors::Phasors;
use crate::model::area::Area;
use crate::model::composition::BusComposition;
use crate::model::settings::{Model, Settings, Shedding};
use crate::model::units::BusIndex;
use crate::table::{Bits, PerBus, Table};

/// The readings at or next to this bus fit no island under the shedding assumption.
pub(crate) struct Mismatch(pub(crate) BusIndex);

/// Two parts taken to be one island for the sake of a hypothesis.
pub(crate) struct Supposition<const W: usize> {
    /// The buses whose injection that narrows.
    pub(crate) narrowed: Bits<W>,
    parts: [BusIndex; 2],
    earlier: [Ratios; 2],
}

/// A partition of the area's buses into parts that are known to hang together.
pub(crate) struct Islands<const B: usize, const W: usize> {
    is_proportional: bool,
    is_lossless: bool,
    meter: Wattmeter,
    /// What the assumption allows before anything is observed.
    allowed: Ratios,
    before: PerBus<Injection, B>,
    part: PerBus<BusIndex, B>,
    /// Indexed by part.
    ratios: PerBus<Ratios, B>,
    members: PerBus<Bits<W>, B>,
}

impl<const B: usize, const W: usize> Islands<B, W> {
    pub(crate) const fn new() -> Self {
        let ratios = Ratios { load: Interval::ZERO, generation: Interval::ZERO };
        Self {
            is_proportional: false,
            is_lossless: false,
            meter: Wattmeter::BLANK,
            allowed: ratios,
            before: Table::filled(Injection::NONE),
            part: Table::filled(BusIndex(0)),
            ratios: Table::filled(ratios),
            members: Table::filled(Bits::EMPTY),
        }
    }

    /// Starts with each bus on its own, and with the ratios that its plain neighbours outside show.
    pub(crate) fn load(
        &mut self,
        area: &Area,
        phasors: Phasors,
        settings: &Settings,
    ) -> Result<(), Mismatch> {
        self.is_proportional = settings.shedding == Shedding::Proportional;
        self.is_lossless = settings.model == Model::Dc;
        let headroom = Interval::around(settings.headroom_pct / 100.0).hi;
        let moved = if self.is_lossless { Interval::ONE } else { Interval::ONE.widen(headroom) };
        self.allowed = if settings.shedding == Shedding::None {
            Ratios { load: Interval::ONE, generation: Interval { lo: greater(moved.lo, 0.0), ..moved } }
        } else {
            Ratios { load: Interval { lo: 0.0, hi: 1.0 }, generation: Interval { lo: 0.0, ..moved } }
        };
        self.meter = Wattmeter::new(settings);
        for bus in (0..area.inside).map(BusIndex) {
            let reading = phasors.reading(bus);
            self.before[bus] = if !self.is_lossless && phasors.is_dead(bus) {
                Injection::NONE
            } else {
                Injection::new(
                    self.meter.truth(reading.before_mw),
                    area.composition_of(bus),
                    reading,
                    settings,
                )
            };
            self.part[bus] = bus;
            self.ratios[bus] = self.allowed;
            self.members[bus] = Bits::only(bus);
        }
        for (_, inner, outer) in area.ties() {
            if !area.composition_of(outer).is_composite() {
                self.learn_from(outer, inner, area, phasors, settings)?;
            }
        }
        Ok(())
    }

    /// A neighbour with both load and generation shows one share only as well as the other is known.
    /// So these come last, and twice, to let each build on the others.
    pub(crate) fn learn_from_composite_neighbours(
        &mut self,
        area: &Area,
        phasors: Phasors,
        settings: &Settings,
    ) -> Result<(), Mismatch> {
        const SWEEPS: usize = 2;
        if !area.makeup.iter().skip(area.inside.into()).any(BusComposition::is_composite) {
            return Ok(());
        }
        for _ in 0..SWEEPS {
            for (_, inner, outer) in area.ties() {
                if area.composition_of(outer).is_composite() {
                    self.learn_from(outer, inner, area, phasors, settings)?;
                }
            }
        }
        Ok(())
    }

    /// Narrows the shares of the part that holds `inner` by the readings of its neighbour `outer`.
    fn learn_from(
        &mut self,
        outer: BusIndex,
        inner: BusIndex,
        area: &Area,
        phasors: Phasors,
        settings: &Settings,
    ) -> Result<(), Mismatch> {
        let reading = phasors.reading(outer);
        let Some(after_mw) = reading.after_mw else { return Ok(()) };
        // A bus that had no power shows no share.
        if settings.shedding == Shedding::Any
            || (reading.before_mw == 0.0 && !area.composition_of(outer).is_composite())
        {
            return Ok(());
        }
        let meter = self.meter;
        let neighbour =
            Injection::new(meter.watts(reading.before_mw), area.composition_of(outer), reading, settings);
        let known = self.ratios[self.part[inner]];
        let ratios =
            self.combine(known, neighbour.shows(meter.watts(after_mw), known)).ok_or(Mismatch(outer))?;
        if self.is_proportional {
            self.ratios[self.part[inner]] = ratios;
        }
        Ok(())
    }

    /// What both say of one island.
    fn combine(&self, a: Ratios, b: Ratios) -> Option<Ratios> {
        let mut load = a.load.intersect(b.load)?;
        let mut generation = a.generation.intersect(b.generation)?;
        // Without losses an island cuts one side and keeps the other whole. A ratio of zero shows
        // nothing of the kind: the island may have blacked out.
        let is_cut = |ratio: Interval| self.is_lossless && ratio.lo > 0.0 && ratio.hi < 1.0;
        if is_cut(load) {
            generation = generation.intersect(Interval::ONE)?;
        } else if is_cut(generation) {
            load = load.intersect(Interval::ONE)?;
        }
        Some(Ratios { load, generation })
    }

    /// Gives the parts of two buses the ratios they would have as one island, until that is undone.
    pub(crate) fn suppose_joined(&mut self, a: BusIndex, b: BusIndex) -> Result<Supposition<W>, Mismatch> {
        let parts = [self.part[a], self.part[b]];
        let earlier = [self.ratios[parts[0]], self.ratios[parts[1]]];
        let mut narrowed = Bits::EMPTY;
        if self.is_proportional && parts[0] != parts[1] && earlier[0] != earlier[1] {
            let ratios = self.combine(earlier[0], earlier[1]).ok_or(Mismatch(a))?;
            for part in parts {
                if self.ratios[part] != ratios {
                    self.ratios[part] = ratios;
                    narrowed.add_all(&self.members[part]);
                }
            }
        }
        Ok(Supposition { narrowed, parts, earlier })
    }

    pub(crate) fn undo(&mut self, supposition: &Supposition<W>) {
        for (part, ratios) in supposition.parts.into_iter().zip(supposition.earlier) {
            self.ratios[part] = ratios;
        }
    }

    /// Records that two buses share an island. Returns the buses whose injection that narrows.
    pub(crate) fn join(&mut self, a: BusIndex, b: BusIndex) -> Result<Bits<W>, Mismatch> {
        if !self.is_proportional || self.part[a] == self.part[b] {
            return Ok(Bits::EMPTY);
        }
        let Supposition { narrowed, parts: [mut kept, mut merged], .. } = self.suppose_joined(a, b)?;
        // A bus on its own is the quicker to rename.
        if self.members[kept] == Bits::only(kept) {
            core::mem::swap(&mut kept, &mut merged);
        }
        let moved = self.members[merged];
        self.members[kept].add_all(&moved);
        for bus in moved.iter() {
            self.part[bus] = kept;
        }
        Ok(narrowed)
    }

    /// What the bus may inject, given all that is known of its island.
    pub(crate) fn injection(&self, bus: BusIndex) -> Interval {
        self.before[bus].under(self.ratios[self.part[bus]])
    }

    /// What the bus may inject in any island.
    pub(crate) fn allowed_injection(&self, bus: BusIndex) -> Interval {
        self.before[bus].under(self.allowed)
    }
}
