//! The ranges of an area's lines and buses, given the verdicts so far.

use std::rc::Rc;

use gridproof_core::{Method, Rule, Shedding, State};

use super::injection::{Injection, Shares};
use super::meter::{Flow, Meter};
use crate::check::proofs::{Clash, Quantity, Ranges};
use crate::check::span::Span;
use crate::model::area::{Area, Line, Tie};
use crate::model::assumptions::Assumptions;
use crate::model::findings::Proof;
use crate::model::snapshot::rounding::POWER_ALLOWANCE_MW;

/// Shares that miss each other by less than this are the same to the core's `f32`.
const SHARE_TOLERANCE: f64 = 1e-5;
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
    /// The shares that the assumptions allow any island to keep.
    allowed: Shares,
    /// A label for each bus; those with one label are known to share an island.
    island: Vec<usize>,
    /// For each label, the shares that its island may have kept.
    shares: Vec<Shares>,
}

fn allowed_shares(assumptions: &Assumptions) -> Shares {
    let headroom = if assumptions.is_ac() { assumptions.headroom_pct / 100.0 } else { 0.0 };
    if assumptions.shedding == Shedding::None {
        Shares { load: Span::ONE, generation: Span { lo: (1.0 - headroom).max(0.0), hi: 1.0 + headroom } }
    } else {
        Shares { load: Span::ONE.or_zero(), generation: Span::at(1.0 + headroom).or_zero() }
    }
}

/// The flow on all of a line's circuits together, or `None` where a reading is missing.
fn flow_if_closed(area: &Area, meter: &Meter, line: &Line) -> Option<Flow> {
    let mut sum = Flow::NONE;
    for &branch in &line.branches {
        let flow = meter.flow(&area.grid.branches[branch], area.buses[line.from])?;
        sum = Flow { through: sum.through + flow.through, loss: sum.loss + flow.loss };
    }
    Some(sum)
}

/// `None` for a bus that is de-energised now.
fn injection_before(meter: &Meter, bus: usize) -> Option<Injection> {
    if meter.is_dead(bus) {
        return None;
    }
    let net = meter.bare_power(meter.snapshot.row(bus).before_mw.unwrap_or(0.0));
    Some(Injection::new(meter, bus, net))
}

/// What each bus exports over the boundary. A tie that lacks a reading may carry anything.
fn boundary_exports(area: &Area, meter: &Meter) -> Vec<Span> {
    let mut exports = vec![Span::ZERO; area.buses.len()];
    for tie in &area.ties {
        let flow = meter.flow(&area.grid.branches[tie.branch], area.buses[tie.slot]);
        exports[tie.slot] = exports[tie.slot] + flow.map_or(Span::ANY, Flow::sent);
    }
    exports
}

/// What two ranges of one share have in common. If they miss each other by no more than
/// `tolerance`, that is the gap between them.
fn common_share(a: Span, b: Span, tolerance: f64) -> Result<Span, Clash> {
    let lo = a.lo.max(b.lo);
    let hi = a.hi.min(b.hi);
    if lo <= hi + tolerance { Ok(Span::over([lo, hi])) } else { Err(Clash) }
}

/// What a line in `state` carries, given what it would carry if it were closed.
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
        let size = area.buses.len();
        let allowed = allowed_shares(meter.assumptions);
        let mut balance = Self {
            area,
            meter,
            states: vec![State::Unverifiable; area.lines.len()],
            closed: area.lines.iter().map(|line| flow_if_closed(area, meter, line)).collect(),
            boundary: boundary_exports(area, meter),
            before: area.buses.iter().map(|&bus| injection_before(meter, bus)).collect(),
            allowed,
            island: (0..size).collect(),
            shares: vec![allowed; size],
        };

        // A plain neighbour shows a share outright. One with both load and generation shows each
        // share only as far as the other is known, so those come last, and more than once.
        let (composite, plain): (Vec<&Tie>, Vec<&Tie>) =
            area.ties.iter().partition(|tie| Injection::new(meter, tie.outer, Span::ZERO).is_composite());
        for tie in plain {
            balance.learn_from(tie)?;
        }
        if meter.assumptions.method == Method::Cuts {
            // Buses that are joined through the outside grid share an island.
            for (slot, &route) in area.routes.iter().enumerate() {
                balance.join(slot, route)?;
            }
        }
        for _ in 0..COMPOSITE_SWEEPS {
            for tie in &composite {
                balance.learn_from(tie)?;
            }
        }
        Ok(balance)
    }

    /// Narrows the shares of an island by what its neighbour's own readings show.
    fn learn_from(&mut self, tie: &Tie) -> Result<(), Clash> {
        if self.meter.assumptions.shedding != Shedding::Proportional {
            return Ok(());
        }
        let row = self.meter.snapshot.row(tie.outer);
        let (Some(before), Some(after)) = (row.before_mw, row.after_mw) else { return Ok(()) };
        let island = self.island[tie.slot];
        let neighbour = Injection::new(self.meter, tie.outer, self.meter.power(before));
        let shown = neighbour.shows(self.meter.power(after), self.shares[island]);
        self.shares[island] = self.combine(self.shares[island], shown, SHARE_TOLERANCE)?;
        Ok(())
    }

    /// What both say of one island, if they miss each other by no more than `tolerance`.
    fn combine(&self, a: Shares, b: Shares, tolerance: f64) -> Result<Shares, Clash> {
        let mut load = common_share(a.load, b.load, tolerance)?;
        let mut generation = common_share(a.generation, b.generation, tolerance)?;
        if self.meter.assumptions.is_ac() {
            return Ok(Shares { load, generation });
        }
        // Without losses, an island that cuts one side and lives on keeps the other whole.
        // Where both look cut, the side that may have kept more is held to that.
        let is_cut = |share: Span| share.lo > 0.0 && share.hi < 1.0;
        let generation_is_cut_deeper = is_cut(generation) && generation.hi < load.hi;
        if is_cut(load) && !generation_is_cut_deeper {
            generation = common_share(generation, Span::ONE, tolerance)?;
        } else if is_cut(generation) {
            load = common_share(load, Span::ONE, tolerance)?;
        }
        Ok(Shares { load, generation })
    }

    /// The shares that a bus's island may have kept.
    fn shares_at(&self, slot: usize) -> Shares {
        self.shares[self.island[slot]]
    }

    /// Whether the ends of a line have shed shares that no one island can have.
    fn separates(&self, line: usize) -> bool {
        let line = &self.area.lines[line];
        let no_tolerance = 0.0;
        self.combine(self.shares_at(line.from), self.shares_at(line.to), no_tolerance).is_err()
    }

    /// Records that two buses share an island.
    pub(crate) fn join(&mut self, a: usize, b: usize) -> Result<(), Clash> {
        let kept = self.island[a];
        let merged = self.island[b];
        if kept == merged {
            return Ok(());
        }
        self.shares[kept] = self.combine(self.shares[kept], self.shares[merged], SHARE_TOLERANCE)?;
        for label in &mut self.island {
            if *label == merged {
                *label = kept;
            }
        }
        Ok(())
    }

    fn injection_under(&self, slot: usize, shares: Shares) -> Span {
        self.before[slot].map_or(Span::ZERO, |before| before.under(shares)).widen(POWER_ALLOWANCE_MW)
    }

    /// What a bus may inject in any island.
    pub(crate) fn allowed_injection(&self, slot: usize) -> Span {
        self.injection_under(slot, self.allowed)
    }

    /// What a bus may inject, given all that is known of its island.
    pub(crate) fn injection(&self, slot: usize) -> Span {
        self.injection_under(slot, self.shares_at(slot))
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
        let if_closed = match self.closed[line] {
            Some(flow) if self.area.lines[line].from == slot => flow.sent(),
            Some(flow) => flow.reversed().sent(),
            None => Span::ANY,
        };
        carried(if_closed, self.states[line])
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
