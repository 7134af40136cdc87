//! The ranges of an area's lines and buses, given the verdicts so far.

use std::rc::Rc;

use gridproof_core::{Method, Shedding, State};

use super::meter::{Flow, Meter, POWER_ALLOWANCE_MW};
use super::span::Span;
use crate::model::area::Area;

/// Ratios that miss each other by less than this are the same to the core's `f32`.
const RATIO_TOLERANCE: f64 = 1e-5;

/// The readings fit no island under the shedding assumption.
#[derive(Debug)]
pub(crate) struct SheddingMismatch;

/// The shares of their earlier power that an island's loads, and its generators, keep.
type Ratios = [Span; 2];

#[derive(Clone)]
pub(crate) struct Balance<'a> {
    pub(crate) area: &'a Area<'a>,
    pub(crate) meter: &'a Meter<'a>,
    pub(crate) states: Vec<State>,
    /// Each line's flow when closed, seen from its from end.
    pub(crate) closed: Rc<[Option<Flow>]>,
    /// What each bus exports over the boundary.
    pub(crate) boundary: Vec<Span>,
    allowed: Ratios,
    /// A label for each bus; those with one label are known to share an island.
    island: Vec<usize>,
    ratios: Vec<Ratios>,
}

fn carried(closed: Span, state: State) -> Span {
    match state {
        State::Operational => closed,
        State::Failed => Span::ZERO,
        State::Unverifiable => closed.or_zero(),
    }
}

impl<'a> Balance<'a> {
    /// The ranges before any verdict.
    pub(crate) fn new(area: &'a Area<'a>, meter: &'a Meter<'a>) -> Result<Self, SheddingMismatch> {
        let (grid, assumptions, size) = (area.grid, meter.assumptions, area.buses.len());
        let closed = area.lines.iter().map(|line| {
            line.branches.iter().try_fold(Flow::NONE, |sum, &branch| {
                let flow = meter.flow(&grid.branches[branch], area.buses[line.from])?;
                Some(Flow { through: sum.through + flow.through, loss: sum.loss + flow.loss })
            })
        });
        let headroom = if assumptions.is_ac() { assumptions.headroom_pct / 100.0 } else { 0.0 };
        let allowed = if assumptions.shedding == Shedding::None {
            [Span::ONE, Span { lo: (1.0 - headroom).max(0.0), hi: 1.0 + headroom }]
        } else {
            [Span::ONE.or_zero(), Span::at(1.0 + headroom).or_zero()]
        };
        let mut balance = Self {
            area,
            meter,
            states: vec![State::Unverifiable; area.lines.len()],
            closed: closed.collect(),
            boundary: vec![Span::ZERO; size],
            allowed,
            island: (0..size).collect(),
            ratios: vec![allowed; size],
        };
        for tie in &area.ties {
            let export =
                meter.flow(&grid.branches[tie.branch], area.buses[tie.slot]).map_or(Span::ANY, Flow::sent);
            balance.boundary[tie.slot] = balance.boundary[tie.slot] + export;
            if assumptions.shedding == Shedding::Proportional {
                balance.ratios[tie.slot] = balance.combine(
                    balance.ratios[tie.slot],
                    balance.shown_by(tie.outer),
                    RATIO_TOLERANCE,
                )?;
            }
        }
        if assumptions.method == Method::Cuts {
            area.routes.iter().enumerate().try_for_each(|(slot, &route)| balance.join(slot, route))?;
        }
        Ok(balance)
    }

    /// The ratios that an outside bus's own readings show (Lemma IV.1).
    fn shown_by(&self, bus: usize) -> Ratios {
        let (row, mut ratios) = (self.meter.snapshot.row(bus), self.allowed);
        if let (Some(before), Some(after)) = (row.before_mw.map(|mw| self.meter.power(mw)), row.after_mw)
            && before.nearest(0.0) != 0.0
        {
            ratios[usize::from(before.lo > 0.0)] = self.meter.power(after) * before.inverse();
        }
        ratios
    }

    /// What both say of one island, if they miss each other by no more than `tolerance`.
    fn combine(&self, a: Ratios, b: Ratios, tolerance: f64) -> Result<Ratios, SheddingMismatch> {
        let both = |a: Span, b: Span| {
            let (lo, hi) = (a.lo.max(b.lo), a.hi.min(b.hi));
            (lo <= hi + tolerance).then(|| Span::over([lo, hi])).ok_or(SheddingMismatch)
        };
        let [load, generation] = [both(a[0], b[0])?, both(a[1], b[1])?];
        // Without losses, an island that cuts one side and lives on keeps the other whole.
        let is_cut = |ratio: Span| !self.meter.assumptions.is_ac() && ratio.lo > 0.0 && ratio.hi < 1.0;
        Ok(if is_cut(load) && !(is_cut(generation) && generation.hi < load.hi) {
            [load, both(generation, Span::ONE)?]
        } else if is_cut(generation) {
            [both(load, Span::ONE)?, generation]
        } else {
            [load, generation]
        })
    }

    /// Whether the ends of a line have shed shares that no one island can have.
    pub(crate) fn separates(&self, line: usize) -> bool {
        let [a, b] =
            [self.area.lines[line].from, self.area.lines[line].to].map(|slot| self.ratios[self.island[slot]]);
        self.combine(a, b, 0.0).is_err()
    }

    /// The ranges if `lines` were in `state`.
    pub(crate) fn supposing(&self, lines: &[usize], state: State) -> Result<Self, SheddingMismatch> {
        let mut supposed = self.clone();
        lines.iter().try_for_each(|&line| supposed.decide(line, state)).map(|()| supposed)
    }

    /// Records that two buses share an island.
    pub(crate) fn join(&mut self, a: usize, b: usize) -> Result<(), SheddingMismatch> {
        let (kept, merged) = (self.island[a], self.island[b]);
        if kept != merged {
            self.ratios[kept] = self.combine(self.ratios[kept], self.ratios[merged], RATIO_TOLERANCE)?;
            self.island.iter_mut().filter(|label| **label == merged).for_each(|label| *label = kept);
        }
        Ok(())
    }

    /// Records a verdict.
    pub(crate) fn decide(&mut self, line: usize, state: State) -> Result<(), SheddingMismatch> {
        self.states[line] = state;
        let line = &self.area.lines[line];
        if state == State::Operational { self.join(line.from, line.to) } else { Ok(()) }
    }

    fn injection_under(&self, slot: usize, ratios: Ratios) -> Span {
        let bus = self.area.buses[slot];
        let before = self.meter.snapshot.row(bus).before_mw.filter(|_| !self.meter.is_dead(bus));
        let power = before.map_or(Span::ZERO, |mw| self.meter.bare_power(mw));
        // A reading that was rounded to zero may be of a load or of a generator.
        let kept = |end: f64| Span::at(end) * ratios[usize::from(end > 0.0)];
        Span { lo: kept(power.lo).lo, hi: kept(power.hi).hi }.widen(POWER_ALLOWANCE_MW)
    }

    /// What a bus may inject in any island.
    pub(crate) fn allowed_injection(&self, slot: usize) -> Span {
        self.injection_under(slot, self.allowed)
    }

    /// What a bus may inject, given all that is known of its island.
    pub(crate) fn injection(&self, slot: usize) -> Span {
        self.injection_under(slot, self.ratios[self.island[slot]])
    }

    /// What a bus can put into the area's lines.
    pub(crate) fn supply(&self, slot: usize) -> Span {
        self.injection(slot) - self.boundary[slot]
    }

    /// What a line in its present state takes from its end at `slot`.
    pub(crate) fn sent(&self, line: usize, slot: usize) -> Span {
        let seen = |flow: Flow| if self.area.lines[line].from == slot { flow } else { flow.reversed() };
        carried(self.closed[line].map_or(Span::ANY, |flow| seen(flow).sent()), self.states[line])
    }

    /// What a line in its present state loses.
    pub(crate) fn lost(&self, line: usize) -> Span {
        let unknown = if self.meter.assumptions.is_ac() { Span::ANY } else { Span::ZERO };
        carried(self.closed[line].map_or(unknown, |flow| flow.loss), self.states[line])
    }
}
