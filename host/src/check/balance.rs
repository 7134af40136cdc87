//! The ranges of an area's lines and buses, given the verdicts so far.

use std::rc::Rc;

use gridproof_core::{Method, Rule, Shedding, State};

use super::injection::{Injection, Ratios};
use super::meter::{Flow, Meter};
use super::proofs::{Clash, Quantity, Ranges};
use super::span::Span;
use crate::model::area::{Area, Tie};
use crate::model::findings::Proof;
use crate::model::rounding::POWER_ALLOWANCE_MW;

/// Ratios that miss each other by less than this are the same to the core's `f32`.
const RATIO_TOLERANCE: f64 = 1e-5;
/// How often the core goes over the neighbours that have both load and generation.
const COMPOSITE_SWEEPS: usize = 2;

#[derive(Clone)]
pub(crate) struct Balance<'a> {
    pub(crate) area: &'a Area<'a>,
    pub(crate) meter: &'a Meter<'a>,
    pub(crate) states: Vec<State>,
    /// Each line's flow when closed, seen from its from end.
    pub(crate) closed: Rc<[Option<Flow>]>,
    /// What each bus exports over the boundary.
    pub(crate) boundary: Vec<Span>,
    /// Each bus before the attack. `None` if it is de-energised now.
    before: Rc<[Option<Injection>]>,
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
    pub(crate) fn new(area: &'a Area<'a>, meter: &'a Meter<'a>) -> Result<Self, Clash> {
        let (grid, assumptions, size) = (area.grid, meter.assumptions, area.buses.len());
        let closed = area.lines.iter().map(|line| {
            line.branches.iter().try_fold(Flow::NONE, |sum, &branch| {
                let flow = meter.flow(&grid.branches[branch], area.buses[line.from])?;
                Some(Flow { through: sum.through + flow.through, loss: sum.loss + flow.loss })
            })
        });
        let headroom = if assumptions.is_ac() { assumptions.headroom_pct / 100.0 } else { 0.0 };
        let allowed = if assumptions.shedding == Shedding::None {
            Ratios { load: Span::ONE, generation: Span { lo: (1.0 - headroom).max(0.0), hi: 1.0 + headroom } }
        } else {
            Ratios { load: Span::ONE.or_zero(), generation: Span::at(1.0 + headroom).or_zero() }
        };
        let before = area.buses.iter().map(|&bus| {
            let net = meter.bare_power(meter.snapshot.row(bus).before_mw.unwrap_or(0.0));
            (!meter.is_dead(bus)).then(|| Injection::new(meter, bus, net))
        });
        let mut balance = Self {
            area,
            meter,
            states: vec![State::Unverifiable; area.lines.len()],
            closed: closed.collect(),
            boundary: vec![Span::ZERO; size],
            before: before.collect(),
            allowed,
            island: (0..size).collect(),
            ratios: vec![allowed; size],
        };
        for tie in &area.ties {
            let export =
                meter.flow(&grid.branches[tie.branch], area.buses[tie.slot]).map_or(Span::ANY, Flow::sent);
            balance.boundary[tie.slot] = balance.boundary[tie.slot] + export;
        }
        let (composite, plain): (Vec<&Tie>, Vec<&Tie>) =
            area.ties.iter().partition(|tie| Injection::new(meter, tie.outer, Span::ZERO).is_composite());
        plain.iter().try_for_each(|tie| balance.learn_from(tie))?;
        if assumptions.method == Method::Cuts {
            area.routes.iter().enumerate().try_for_each(|(slot, &route)| balance.join(slot, route))?;
        }
        for _ in 0..COMPOSITE_SWEEPS {
            composite.iter().try_for_each(|tie| balance.learn_from(tie))?;
        }
        Ok(balance)
    }

    /// Narrows the shares of an island by what its neighbour's own readings show.
    fn learn_from(&mut self, tie: &Tie) -> Result<(), Clash> {
        let row = self.meter.snapshot.row(tie.outer);
        let (Some(before), Some(after)) = (row.before_mw, row.after_mw) else { return Ok(()) };
        if self.meter.assumptions.shedding == Shedding::Proportional {
            let island = self.island[tie.slot];
            let neighbour = Injection::new(self.meter, tie.outer, self.meter.power(before));
            let shown = neighbour.shows(self.meter.power(after), self.ratios[island]);
            self.ratios[island] = self.combine(self.ratios[island], shown, RATIO_TOLERANCE)?;
        }
        Ok(())
    }

    /// What both say of one island, if they miss each other by no more than `tolerance`.
    fn combine(&self, a: Ratios, b: Ratios, tolerance: f64) -> Result<Ratios, Clash> {
        let both = |a: Span, b: Span| {
            let (lo, hi) = (a.lo.max(b.lo), a.hi.min(b.hi));
            (lo <= hi + tolerance).then(|| Span::over([lo, hi])).ok_or(Clash)
        };
        let load = both(a.load, b.load)?;
        let generation = both(a.generation, b.generation)?;
        // Without losses, an island that cuts one side and lives on keeps the other whole.
        let is_cut = |ratio: Span| !self.meter.assumptions.is_ac() && ratio.lo > 0.0 && ratio.hi < 1.0;
        Ok(if is_cut(load) && !(is_cut(generation) && generation.hi < load.hi) {
            Ratios { load, generation: both(generation, Span::ONE)? }
        } else if is_cut(generation) {
            Ratios { load: both(load, Span::ONE)?, generation }
        } else {
            Ratios { load, generation }
        })
    }

    /// Whether the ends of a line have shed shares that no one island can have.
    fn separates(&self, line: usize) -> bool {
        let [a, b] =
            [self.area.lines[line].from, self.area.lines[line].to].map(|slot| self.ratios[self.island[slot]]);
        self.combine(a, b, 0.0).is_err()
    }

    /// Records that two buses share an island.
    pub(crate) fn join(&mut self, a: usize, b: usize) -> Result<(), Clash> {
        let (kept, merged) = (self.island[a], self.island[b]);
        if kept != merged {
            self.ratios[kept] = self.combine(self.ratios[kept], self.ratios[merged], RATIO_TOLERANCE)?;
            self.island.iter_mut().filter(|label| **label == merged).for_each(|label| *label = kept);
        }
        Ok(())
    }

    fn injection_under(&self, slot: usize, ratios: Ratios) -> Span {
        self.before[slot].map_or(Span::ZERO, |before| before.under(ratios)).widen(POWER_ALLOWANCE_MW)
    }

    /// What a bus may inject in any island.
    pub(crate) fn allowed_injection(&self, slot: usize) -> Span {
        self.injection_under(slot, self.allowed)
    }

    /// What a bus may inject, given all that is known of its island.
    pub(crate) fn injection(&self, slot: usize) -> Span {
        self.injection_under(slot, self.ratios[self.island[slot]])
    }

    fn has_one_dead_end(&self, line: usize) -> bool {
        let line = &self.area.lines[line];
        self.meter.one_is_dead(self.area.buses[line.from], self.area.buses[line.to])
    }
}

impl Ranges for Balance<'_> {
    fn area(&self) -> &Area<'_> {
        self.area
    }

    fn states(&self) -> &[State] {
        &self.states
    }

    fn quantities(&self) -> &'static [Quantity] {
        &[Quantity::Real]
    }

    fn supply(&self, _: Quantity, slot: usize) -> Span {
        self.injection(slot) - self.boundary[slot]
    }

    fn sent(&self, _: Quantity, line: usize, slot: usize) -> Span {
        let seen = |flow: Flow| if self.area.lines[line].from == slot { flow } else { flow.reversed() };
        carried(self.closed[line].map_or(Span::ANY, |flow| seen(flow).sent()), self.states[line])
    }

    fn lost(&self, _: Quantity, line: usize) -> Span {
        let unknown = if self.meter.assumptions.is_ac() { Span::ANY } else { Span::ZERO };
        carried(self.closed[line].map_or(unknown, |flow| flow.loss), self.states[line])
    }

    fn sender(&self, line: usize) -> Option<usize> {
        let runs_backward = self.closed[line].is_some_and(|flow| flow.through.middle() < 0.0);
        Some(if runs_backward { self.area.lines[line].to } else { self.area.lines[line].from })
    }

    fn decide(&mut self, line: usize, state: State, _: usize) -> Result<(), Clash> {
        self.states[line] = state;
        let line = &self.area.lines[line];
        if state == State::Operational { self.join(line.from, line.to) } else { Ok(()) }
    }

    fn bears_out(&self, proof: &Proof, line: usize, state: State) -> bool {
        let cannot_be_closed = match proof.rule {
            Rule::DeEnergised => self.has_one_dead_end(line),
            Rule::SeparateIslands => self.separates(line),
            _ => false,
        };
        cannot_be_closed && state == State::Failed && proof.feeds.is_empty()
    }

    fn rules_out(&self, line: usize, state: State) -> bool {
        state == State::Operational && (self.has_one_dead_end(line) || self.separates(line))
    }
}
