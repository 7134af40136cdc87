//! Replays a list of deductions, and accepts each only if its own sums bear it out.

use std::collections::BTreeMap;

use crate::flow::Flow;
use crate::interval::Interval;
use crate::model::{Area, BusNumber, Cut, Finding, Proof, Rule, State};
use crate::refusal::{Clash, Flaw, Refusal};

/// The step of a verdict that no proof gave: it is assumed, or only supposed. The core counts its
/// proofs from 1.
pub const NO_STEP: usize = 0;
/// A cut's stated figures may be stronger than the checker's by this share, through rounding.
const STATED_TOLERANCE: f64 = 1e-6;

/// What must balance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantity {
    /// In MW.
    Real,
    /// In Mvar.
    Reactive,
}

/// The ranges of an area's lines and buses under one model, given the verdicts so far.
pub trait Ranges: Clone {
    /// The area that the ranges are of.
    fn area(&self) -> &Area<'_>;

    /// The verdict so far on each line.
    fn states(&self) -> &[State];

    /// What must balance under this model.
    fn quantities(&self) -> &'static [Quantity] {
        &[Quantity::Real]
    }

    /// What a bus can put into the area's lines.
    fn supply(&self, quantity: Quantity, slot: usize) -> Interval;

    /// What a line in its present state carries, seen from its from end.
    fn flow(&self, quantity: Quantity, line: usize) -> Flow;

    /// Records a verdict, which a proof gave as that `step`.
    fn decide(&mut self, line: usize, state: State, step: usize) -> Result<(), Clash>;

    /// Whether a rule that needs no cut puts `line` in `state`.
    fn bears_out(&self, rule: Rule, line: usize, state: State) -> bool;

    /// Whether the buses `inside` hold a live one, and can be fed by no way but `line`.
    fn are_fed_only_by(&self, _inside: &[bool], _line: usize) -> bool {
        false
    }

    /// The ranges if `lines` were in `state`.
    fn supposing(&self, lines: &[usize], state: State) -> Result<Self, Clash> {
        let mut supposed = self.clone();
        for &line in lines {
            supposed.decide(line, state, NO_STEP)?;
        }
        Ok(supposed)
    }
}

/// One deduction, and the lines that it is about: one, or the circuits of a corridor.
struct Step<'a> {
    proof: Proof<'a>,
    state: State,
    lines: Vec<usize>,
}

/// Checks one finding for each line, in the order of their steps. Returns the ranges with every
/// verdict in them.
pub(crate) fn replay<R: Ranges>(mut ranges: R, findings: &[Finding]) -> Result<R, Refusal> {
    for (number, step) in steps(findings)? {
        check_deduction(&ranges, &step).map_err(|flaw| Refusal::Step(number, step.lines.clone(), flaw))?;
        // At least one circuit of a corridor is open, but the proof cannot tell which, so no range narrows.
        if step.state != State::Unverifiable {
            ranges.decide(step.lines[0], step.state, number)?;
        }
    }
    Ok(ranges)
}

/// The deductions by their step numbers. Only the circuits of one corridor may share a step.
fn steps<'a>(findings: &[Finding<'a>]) -> Result<BTreeMap<usize, Step<'a>>, Refusal> {
    let mut steps = BTreeMap::new();
    for (line, &(state, proof)) in findings.iter().enumerate() {
        let Some(proof) = proof else {
            if state == State::Unverifiable {
                continue;
            }
            return Err(Refusal::NoProof(line));
        };
        let step = steps.entry(proof.step).or_insert(Step { proof, state, lines: Vec::new() });
        step.lines.push(line);
        let is_one_corridor = step.proof == proof && step.state == state && proof.rule == Rule::Corridor;
        if step.lines.len() > 1 && !is_one_corridor {
            return Err(Refusal::Step(proof.step, step.lines.clone(), Flaw::Shared));
        }
    }
    Ok(steps)
}

fn are_parallel(area: &Area, lines: &[usize]) -> bool {
    let corridor = area.lines[lines[0]].corridor();
    lines.iter().all(|&line| area.lines[line].corridor() == corridor)
}

/// A proof by a cut supposes the opposite of its verdict, and names buses that then cannot balance.
fn check_deduction(ranges: &impl Ranges, Step { proof, state, lines }: &Step) -> Result<(), Flaw> {
    let Some(cut) = &proof.cut else {
        let holds = if proof.rule == Rule::Energised && *state == State::Operational {
            members(ranges.area(), proof.feeds).is_ok_and(|inside| ranges.are_fed_only_by(&inside, lines[0]))
        } else {
            proof.feeds.is_empty() && ranges.bears_out(proof.rule, lines[0], *state)
        };
        return if holds { Ok(()) } else { Err(Flaw::WrongRule) };
    };
    let supposed = match (proof.rule, state) {
        (Rule::Cut | Rule::ReactiveCut, State::Operational) => State::Failed,
        (Rule::Cut | Rule::ReactiveCut, State::Failed) => State::Operational,
        // Each circuit of a corridor stays unverifiable. The claim is only that they are not all closed.
        (Rule::Corridor, State::Unverifiable) if are_parallel(ranges.area(), lines) => State::Operational,
        _ => return Err(Flaw::WrongRule),
    };
    let quantity = if proof.rule == Rule::ReactiveCut { Quantity::Reactive } else { Quantity::Real };
    // `feeds` lists the buses of the energised rule, which has no cut.
    if !ranges.quantities().contains(&quantity) || !proof.feeds.is_empty() {
        return Err(Flaw::WrongRule);
    }
    match ranges.supposing(lines, supposed) {
        Ok(ranges) => cannot_balance(&ranges, quantity, cut),
        // The opposite state already contradicts the readings, so no cut is needed.
        Err(Clash) => Ok(()),
    }
}

/// Says of each of the area's buses whether it is one of `buses`.
fn members(area: &Area, buses: &[BusNumber]) -> Result<Vec<bool>, Flaw> {
    let mut inside = vec![false; area.buses.len()];
    for &number in buses {
        inside[area.slot_of_number(number).ok_or(Flaw::OutsideBus(number))?] = true;
    }
    Ok(inside)
}

/// What the area's lines take from the buses `inside`: the flows out of them, and the losses among them.
fn taken_by_lines(ranges: &impl Ranges, quantity: Quantity, inside: &[bool]) -> Interval {
    let taken =
        ranges.area().lines.iter().enumerate().map(|(at, line)| match (inside[line.from], inside[line.to]) {
            (true, true) => ranges.flow(quantity, at).loss,
            (true, false) => ranges.flow(quantity, at).ends[0],
            (false, true) => ranges.flow(quantity, at).ends[1],
            (false, false) => Interval::ZERO,
        });
    taken.sum()
}

/// Accepts a cut if its lines must carry more than its buses can exchange, and its figures are true.
fn cannot_balance(ranges: &impl Ranges, quantity: Quantity, cut: &Cut) -> Result<(), Flaw> {
    let inside = members(ranges.area(), cut.buses)?;
    let slots = (0..inside.len()).filter(|&slot| inside[slot]);
    let supply: Interval = slots.map(|slot| ranges.supply(quantity, slot)).sum();
    let taken = taken_by_lines(ranges, quantity, &inside);
    let (must, can) = if cut.is_export { (taken.lo, supply.hi) } else { (-taken.hi, -supply.lo) };
    // Written so that a NaN fails.
    let is_contradiction = must > can;
    if !is_contradiction {
        return Err(Flaw::Balances([must, can]));
    }
    // The stated figures are shown to operators, so they must be true as well. The solver clamps
    // very large limits, which only ever weakens them.
    let slack = STATED_TOLERANCE * (must.abs() + can.abs());
    let is_stated_truly =
        cut.must_mw > cut.can_mw && cut.must_mw <= must + slack && cut.can_mw >= can - slack;
    if is_stated_truly { Ok(()) } else { Err(Flaw::WrongFigures([must, can])) }
}
