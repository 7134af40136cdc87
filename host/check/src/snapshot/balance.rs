//! The ranges of an area's lines and buses, given the verdicts so far.

use std::ops::Add;
use std::rc::Rc;

use super::SnapshotInputs;
use super::injection::{Injection, Shares};
use crate::flow::Flow;
use crate::interval::Interval;
use crate::model::{Area, Bounds, Line, POWER_ALLOWANCE_MW, Rule, Shedding, State, Tie};
use crate::proofs::{Quantity, Ranges};
use crate::refusal::Clash;

/// Shares that miss each other by less than this are the same to the core's `f32`.
const SHARE_TOLERANCE: f64 = 1e-5;
/// How often the core goes over the neighbours that have both load and generation.
const COMPOSITE_SWEEPS: usize = 2;

/// The ranges for one snapshot.
#[derive(Clone)]
pub struct SnapshotBalance<'a> {
    /// The area.
    pub area: &'a Area<'a>,
    /// What the ranges are made from.
    pub inputs: Rc<SnapshotInputs<'a>>,
    /// The verdict so far on each line.
    pub states: Vec<State>,
    /// Each line's flow when closed, seen from its from end.
    pub closed: Rc<[Option<Flow>]>,
    /// What each bus exports over the boundary.
    pub boundary: Vec<Interval>,
    /// Each bus before the attack. `None` if it is de-energised now.
    before: Rc<[Option<Injection>]>,
    /// A label for each bus; those with one label are known to share an island.
    island: Vec<usize>,
    /// For each label, the shares that its island may have kept.
    shares: Vec<Shares>,
}

/// The shares that the assumptions allow any island to keep.
fn allowed_shares(bounds: &Bounds) -> Shares {
    let headroom = if bounds.is_ac { bounds.headroom_pct / 100.0 } else { 0.0 };
    if bounds.shedding == Shedding::None {
        Shares {
            load: Interval::ONE,
            generation: Interval { lo: (1.0 - headroom).max(0.0), hi: 1.0 + headroom },
        }
    } else {
        Shares { load: Interval::ONE.or_zero(), generation: Interval::at(1.0 + headroom).or_zero() }
    }
}

/// The flow on all of a line's circuits together, or `None` where a reading is missing.
fn flow_if_closed(area: &Area, inputs: &SnapshotInputs, line: &Line) -> Option<Flow> {
    line.branches.iter().try_fold(Flow::ZERO, |sum, &branch| {
        Some(sum.combined(inputs.flow(&area.grid.branches[branch], area.buses[line.from])?, Interval::add))
    })
}

/// `None` for a bus that is de-energised now.
fn injection_before(inputs: &SnapshotInputs, bus: usize) -> Option<Injection> {
    if inputs.is_dead(bus) {
        return None;
    }
    let net = inputs.bare_power(inputs.snapshot.row(bus).before_mw.unwrap_or(0.0));
    Some(Injection::new(inputs, bus, net))
}

/// What each bus exports over the boundary. A tie that lacks a reading may carry anything.
fn boundary_exports(area: &Area, inputs: &SnapshotInputs) -> Vec<Interval> {
    let mut exports = vec![Interval::ZERO; area.buses.len()];
    for tie in &area.ties {
        let flow = inputs.flow(&area.grid.branches[tie.branch], area.buses[tie.slot]);
        exports[tie.slot] = exports[tie.slot] + flow.map_or(Interval::ANY, |flow| flow.ends[0]);
    }
    exports
}

/// What two ranges of one share have in common. If they miss each other by no more than
/// `tolerance`, that is the gap between them.
fn common_share(a: Interval, b: Interval, tolerance: f64) -> Result<Interval, Clash> {
    let lo = a.lo.max(b.lo);
    let hi = a.hi.min(b.hi);
    if lo <= hi + tolerance { Ok(Interval::over([lo, hi])) } else { Err(Clash) }
}

impl<'a> SnapshotBalance<'a> {
    /// The ranges before any verdict.
    pub fn new(inputs: SnapshotInputs<'a>) -> Result<Self, Clash> {
        let inputs = &Rc::new(inputs);
        let area = inputs.area;
        let size = area.buses.len();
        let mut balance = Self {
            area,
            inputs: Rc::clone(inputs),
            states: vec![State::Unverifiable; area.lines.len()],
            closed: area.lines.iter().map(|line| flow_if_closed(area, inputs, line)).collect(),
            boundary: boundary_exports(area, inputs),
            before: area.buses.iter().map(|&bus| injection_before(inputs, bus)).collect(),
            island: (0..size).collect(),
            shares: vec![allowed_shares(&inputs.bounds); size],
        };

        // A plain neighbour shows a share outright. One with both load and generation shows each
        // share only as far as the other is known, so those come last, and more than once.
        let is_composite = |tie: &&Tie| inputs.composition(tie.outer).is_composite();
        let (composite, plain): (Vec<&Tie>, Vec<&Tie>) = area.ties.iter().partition(is_composite);
        for tie in plain {
            balance.learn_from(tie)?;
        }
        if !inputs.bounds.is_paper {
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
        if self.inputs.bounds.shedding != Shedding::Proportional {
            return Ok(());
        }
        let row = self.inputs.snapshot.row(tie.outer);
        let (Some(before), Some(after)) = (row.before_mw, row.after_mw) else { return Ok(()) };
        let island = self.island[tie.slot];
        let neighbour = Injection::new(&self.inputs, tie.outer, self.inputs.power(before));
        let shown = neighbour.shows(self.inputs.power(after), self.shares[island]);
        self.shares[island] = self.combine(self.shares[island], shown, SHARE_TOLERANCE)?;
        Ok(())
    }

    /// What both say of one island, if they miss each other by no more than `tolerance`.
    fn combine(&self, a: Shares, b: Shares, tolerance: f64) -> Result<Shares, Clash> {
        let mut load = common_share(a.load, b.load, tolerance)?;
        let mut generation = common_share(a.generation, b.generation, tolerance)?;
        if self.inputs.bounds.is_ac {
            return Ok(Shares { load, generation });
        }
        // Without losses, an island that cuts one side and lives on keeps the other whole.
        // Where both look cut, the side that may have kept more is held to that.
        let is_cut = |share: Interval| share.lo > 0.0 && share.hi < 1.0;
        let generation_is_cut_deeper = is_cut(generation) && generation.hi < load.hi;
        if is_cut(load) && !generation_is_cut_deeper {
            generation = common_share(generation, Interval::ONE, tolerance)?;
        } else if is_cut(generation) {
            load = common_share(load, Interval::ONE, tolerance)?;
        }
        Ok(Shares { load, generation })
    }

    /// The shares that a bus's island may have kept.
    fn shares_at(&self, slot: usize) -> Shares {
        self.shares[self.island[slot]]
    }

    /// Records that two buses share an island.
    fn join(&mut self, a: usize, b: usize) -> Result<(), Clash> {
        let (kept, merged) = (self.island[a], self.island[b]);
        if kept == merged {
            return Ok(());
        }
        self.shares[kept] = self.combine(self.shares[kept], self.shares[merged], SHARE_TOLERANCE)?;
        self.island.iter_mut().filter(|label| **label == merged).for_each(|label| *label = kept);
        Ok(())
    }

    /// What a bus may inject, given all that is known of its island.
    pub fn injection(&self, slot: usize) -> Interval {
        self.before[slot]
            .map_or(Interval::ZERO, |before| before.under(self.shares_at(slot)))
            .widen(POWER_ALLOWANCE_MW)
    }
}

impl Ranges for SnapshotBalance<'_> {
    fn area(&self) -> &Area<'_> {
        self.area
    }

    fn states(&self) -> &[State] {
        &self.states
    }

    fn supply(&self, _: Quantity, slot: usize) -> Interval {
        self.injection(slot) - self.boundary[slot]
    }

    fn decide(&mut self, line: usize, state: State, _: usize) -> Result<(), Clash> {
        self.states[line] = state;
        let line = &self.area.lines[line];
        if state == State::Operational { self.join(line.from, line.to) } else { Ok(()) }
    }

    fn flow(&self, _: Quantity, line: usize) -> Flow {
        let unknown_loss = if self.inputs.bounds.is_ac { Interval::ANY } else { Interval::ZERO };
        let if_closed = self.closed[line].unwrap_or(Flow { loss: unknown_loss, ..Flow::ANY });
        match self.states[line] {
            State::Operational => if_closed,
            State::Failed => Flow::ZERO,
            State::Unverifiable => if_closed.map(Interval::or_zero),
        }
    }

    fn bears_out(&self, rule: Rule, line: usize, state: State) -> bool {
        let Line { from, to, .. } = self.area.lines[line];
        let no_tolerance = 0.0;
        match (rule, state) {
            (Rule::DeEnergised, State::Failed) => {
                self.inputs.one_is_dead(self.area.buses[from], self.area.buses[to])
            }
            // Its ends have shed shares that no one island can have.
            (Rule::SeparateIslands, State::Failed) => {
                self.combine(self.shares_at(from), self.shares_at(to), no_tolerance).is_err()
            }
            _ => false,
        }
    }
}
